import fs from 'node:fs'
import { messageOf } from '../core/errors.js'
import type { SslOptions } from '../core/ssl/options.js'
import { type ResolvedSsl, resolveSsl } from '../core/ssl/resolve.js'
import type { StoreEnvironment } from '../core/ssl/stores/load.js'
import type { Reporter } from '../core/status.js'

/** Reads the stores now, and again whenever they are asked for after a change: a renewal needs no restart. */
export function currentSsl(options: SslOptions, environment: StoreEnvironment, status: Reporter): () => ResolvedSsl {
  let ssl = resolveSsl(options, 'client', environment)
  let readAs = versionOf(ssl.files)
  return () => {
    const version = versionOf(ssl.files)
    if (version === readAs) return ssl
    readAs = version
    try {
      ssl = resolveSsl(options, 'client', environment)
    } catch (error) {
      status.warn(`the earlier certificates stay in use: ${messageOf(error)}`)
    }
    return ssl
  }
}

function versionOf(files: readonly string[]): string {
  try {
    return files.map((file) => fs.statSync(file).ctimeMs).join()
  } catch {
    return 'unreadable'
  }
}
