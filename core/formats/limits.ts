import { TlslogdError } from '../errors.js'
import { formatSize } from '../text/quantities.js'

/** The resource limits of one stream, named as in the configuration. */
export interface StreamLimits {
  /** Bytes of one event: on the wire, and again as its weight. */
  readonly maxEventSize: number
  /** How deeply objects may nest. */
  readonly maxDepth: number
  /** Elements of one array, list or map. */
  readonly maxCollectionLength: number
  /** Bytes of the handle table, which holds all that was sent since the last reset. */
  readonly maxRetainedSize: number
}

export const DEFAULT_STREAM_LIMITS: StreamLimits = {
  maxEventSize: 16 * 2 ** 20,
  maxDepth: 500,
  maxCollectionLength: 100_000,
  maxRetainedSize: 256 * 2 ** 20,
}

/** For text that has been checked against the limits already, or that a server will check later. */
export const NO_LIMITS: StreamLimits = {
  maxEventSize: Infinity,
  maxDepth: Infinity,
  maxCollectionLength: Infinity,
  maxRetainedSize: Infinity,
}

/** An event that exceeds a limit by up to this factor is skipped. A larger excess fails the whole stream. */
export const MAX_OVERRUN_FACTOR = 16

/** The most that `maxEventSize` can be set to. A larger event would outgrow a JavaScript string in a layout. */
export const LARGEST_EVENT_SIZE = 128 * 2 ** 20

const LIMIT_MESSAGES: Record<keyof StreamLimits, (limit: number) => string> = {
  maxEventSize: (limit) => `an event is larger than ${formatSize(limit)}; log less in one event`,
  maxDepth: (limit) => `an event nests more than ${limit} deep; shorten its chain of causes or markers`,
  maxCollectionLength: (limit) => `an array or map has more than ${limit} elements; log fewer`,
  maxRetainedSize: (limit) =>
    `the events since the stream's last reset hold more than ${formatSize(limit)}; log less in one event`,
}

export const overLimit = (name: keyof StreamLimits, limits: StreamLimits): TlslogdError =>
  new TlslogdError('E_LIMIT', `${LIMIT_MESSAGES[name](limits[name])}, or raise <${name}>`)

export const corrupt = (what: string): TlslogdError =>
  new TlslogdError('E_STREAM_CORRUPT', `${what}; the sender must be one of logback's socket appenders, or tlslogd's`)
