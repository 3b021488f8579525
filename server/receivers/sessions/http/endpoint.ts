import type { IncomingHttpHeaders } from 'node:http'
import type { Transform } from 'node:stream'
import type { EventReader } from '../../../../core/formats/decoder.js'
import type { OtlpOptions } from '../../../../core/formats/otlp/record.js'
import { formatSize } from '../../../../core/text/quantities.js'
import type { Limits } from '../../../settings/limits.js'

/** Why a request is not taken. None of its events is kept. */
export class HttpRefusal extends Error {
  /** The HTTP status. A client may retry after 503, and must not after any other. */
  readonly status: number

  constructor(status: number, reason: string) {
    super(reason)
    this.status = status
  }
}

export const tooLarge = (limit: number): HttpRefusal =>
  new HttpRefusal(
    413,
    `the request is larger than ${formatSize(limit)}; send smaller batches, or raise <maxRequestSize>`,
  )

/** What became of a request's events. `reason` is that of the first rejection. */
export interface RequestOutcome {
  written: number
  rejected: number
  reason?: string | undefined
}

export interface HttpResponse {
  readonly status: number
  readonly headers: Readonly<Record<string, string>>
  readonly body: string | Uint8Array
  readonly trailers?: Readonly<Record<string, string>>
}

export interface RequestHead {
  readonly path: string
  readonly headers: IncomingHttpHeaders
  /** The `Content-Type` in lower case, without its parameters. */
  readonly mediaType: string
}

/** How long a client is asked to wait after a 503. */
export const RETRY_AFTER_SECONDS = 2

export const INFLATE_OPTIONS = { chunkSize: 64 * 1024 }

/** One kind of request: how its body is read, and how it is answered. */
export interface HttpEndpoint {
  /** For a body with framing of its own: a stream that gives the content, or fails with an `HttpRefusal`. */
  unframe?(headers: IncomingHttpHeaders, maxSize: number): Transform
  /**
   * Checks the body as far as it can without decoding its events, and throws if the request as a whole is bad: an
   * `HttpRefusal`, or a `TlslogdError` that becomes 413 for `E_LIMIT` and else 400.
   */
  read(body: Buffer, options: OtlpOptions & { readonly limits: Limits }): EventReader
  success(outcome: RequestOutcome): HttpResponse
  refusal(refusal: HttpRefusal): HttpResponse
}
