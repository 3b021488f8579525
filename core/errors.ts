const FAILED = 1
const USAGE = 64
const CONFIG = 78

/** The code of every error that a user can cause, with its exit status. `docs/reference/errors.md` explains each. */
export const EXIT_STATUS = {
  E_USAGE: USAGE,
  E_CONFIG: CONFIG,
  E_PATTERN: CONFIG,
  E_EXPRESSION: CONFIG,
  E_VARIABLE: CONFIG,
  E_STORE_MISSING: CONFIG,
  E_STORE_PASSWORD: CONFIG,
  E_STORE_FORMAT: CONFIG,
  E_STORE_CONTENT: CONFIG,
  E_SSL_POLICY: CONFIG,
  E_CRL: CONFIG,
  E_CERTS: FAILED,
  E_LISTEN: FAILED,
  E_CONNECT: FAILED,
  E_HANDSHAKE: FAILED,
  E_NOT_ALLOWED: FAILED,
  E_STREAM_CORRUPT: FAILED,
  E_STREAM_TRUNCATED: FAILED,
  E_STREAM_ABORTED: FAILED,
  E_LIMIT: FAILED,
  E_READ: FAILED,
  E_WRITE: FAILED,
  E_DROPPED: FAILED,
} as const

export type ErrorCode = keyof typeof EXIT_STATUS

/** An expected failure, not a bug. Its message names the cause and the fix, and is shown without a stack trace. */
export class TlslogdError extends Error {
  override readonly name = 'TlslogdError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

/** The `code` of a system or OpenSSL error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}
