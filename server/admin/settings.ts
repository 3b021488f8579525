import { auditWarnings } from '../../core/ssl/audit.js'
import type { StoreOptions } from '../../core/ssl/options.js'
import { type ResolvedSsl, resolveSsl } from '../../core/ssl/resolve.js'
import type { Endpoint } from '../../core/text/endpoint.js'

export interface AdminSettings {
  readonly endpoint: Endpoint
  /** Undefined if a token is to be generated at the start. */
  readonly token: string | undefined
  /** Further names that a request's Host header may have. */
  readonly hosts: readonly string[]
  /** Undefined for plain HTTP. */
  readonly keyStore: StoreOptions | undefined
}

const GOOD_TOKEN_LENGTH = 16

export const adminSsl = ({ keyStore }: AdminSettings): ResolvedSsl | undefined =>
  keyStore && resolveSsl({ keyStore }, 'server', { searchPath: [] })

export const adminWarnings = ({ token }: AdminSettings, ssl: ResolvedSsl | undefined): string[] => [
  ...(token && token.length < GOOD_TOKEN_LENGTH
    ? ['the token is short enough to be guessed; make one with "openssl rand -hex 24"']
    : []),
  ...(ssl ? auditWarnings(ssl.audit, Date.now()) : []),
]
