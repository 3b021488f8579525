// Changes a certificate folder so that a daemon watching it never reads half a file.
import fs from 'node:fs'
import path from 'node:path'
import { codeOf, messageOf, TlslogdError } from '../../errors.js'

/** New contents by file name. `undefined` removes a file. */
export type Files = Record<string, string | Buffer | undefined>

/** Holds the files being written. Only one command can create it, so it is also the folder's lock. */
const STAGING = '.pending'

const isPublic = (name: string): boolean => /\.(crt|crl|pem)$|^ca\.p12$/.test(name)

/**
 * Applies what `plan` gives, and returns the paths written. With `keepAccess` a replaced file keeps its owner and
 * mode, so that a daemon running as another user can still read it.
 */
export function changeFolder(dir: string, { keepAccess }: { keepAccess: boolean }, plan: () => Files): string[] {
  const staging = path.join(dir, STAGING)
  try {
    fs.mkdirSync(dir, { recursive: true })
    lock(staging)
    try {
      return apply(dir, staging, plan(), keepAccess)
    } finally {
      fs.rmSync(staging, { recursive: true, force: true })
    }
  } catch (cause) {
    if (!(cause instanceof Error && 'syscall' in cause)) throw cause
    const fix = 'choose a folder that this user may change, with --dir'
    throw new TlslogdError('E_CERTS', `cannot write to ${dir}: ${messageOf(cause)}; ${fix}`, { cause })
  }
}

function lock(staging: string): void {
  try {
    fs.mkdirSync(staging, { mode: 0o700 })
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    throw new TlslogdError('E_CERTS', `another command is changing this folder; if none is running, remove ${staging}`)
  }
}

function apply(dir: string, staging: string, files: Files, keepAccess: boolean): string[] {
  const written: string[] = []
  for (const [name, content] of Object.entries(files)) {
    if (content === undefined) continue
    const draft = path.join(staging, name)
    fs.writeFileSync(draft, content, { mode: isPublic(name) ? 0o644 : 0o600, flush: true })
    if (keepAccess) copyAccess(path.join(dir, name), draft)
    written.push(name)
  }
  for (const name of Object.keys(files)) {
    if (written.includes(name)) fs.renameSync(path.join(staging, name), path.join(dir, name))
    else fs.rmSync(path.join(dir, name), { force: true })
  }
  return written.map((name) => path.join(dir, name))
}

function copyAccess(from: string, to: string): void {
  const old = fs.statSync(from, { throwIfNoEntry: false })
  if (!old) return
  try {
    fs.chownSync(to, old.uid, old.gid)
    fs.chmodSync(to, old.mode)
  } catch (error) {
    // Only root may give a file away. The old mode was meant for the old owner and group, so it goes too.
    if (codeOf(error) !== 'EPERM') throw error
  }
}

export function refuseOverwrite(dir: string, names: readonly string[], advice: string): void {
  const existing = names.filter((name) => fs.lstatSync(path.join(dir, name), { throwIfNoEntry: false }))
  if (existing.length > 0) throw new TlslogdError('E_CERTS', `${dir} already holds ${existing.join(', ')}; ${advice}`)
}
