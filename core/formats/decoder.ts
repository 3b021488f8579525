import type { TlslogdError } from '../errors.js'
import type { LogEvent, Peer } from '../event/event.js'
import type { StreamLimits } from './limits.js'

export const FORMATS = ['java', 'json', 'syslog'] as const
export type Format = (typeof FORMATS)[number]

export interface DecoderOptions {
  readonly limits?: StreamLimits
  /** Stamped on every event. */
  readonly peer?: Peer | null
  /** Told, once each, of the parts of events that could not be read. */
  readonly warn?: (text: string) => void
  /**
   * Told of each event that was past a limit, once `next` has read past it and before it gives a later one. Without
   * this, `next` throws the cause, so that no event goes missing unnoticed.
   */
  readonly skipped?: (cause: TlslogdError) => void
}

/**
 * Bytes in, events out, for one stream in one format. The input may be cut at any byte. After a decoder has thrown, it
 * is of no further use.
 */
export interface Decoder {
  /** Undefined until the first bytes have told. */
  readonly format: Format | undefined
  set limits(limits: StreamLimits)
  /** About how many characters the latest event prints as. */
  readonly weight: number
  /** An estimate, in bytes, of all that the decoder holds. */
  readonly memory: number
  /** Once `next` has given undefined, this says whether an event has begun and not ended. */
  readonly midEvent: boolean
  /** Takes a copy of the bytes. */
  push(bytes: Uint8Array): void
  /** The next whole event, or undefined until more bytes come. */
  next(): LogEvent | undefined
  /** Frees memory, if need be by giving up the event that is being read. False if little could be freed. */
  shed(cause: TlslogdError): boolean
  /**
   * Call this when the input has ended and `next` has given undefined. It gives a last event that lacks only its
   * delimiter, and throws if the end has cost an event.
   */
  end(): LogEvent | undefined
}

/** What a decoder does with an event past a limit, unless it is given `skipped`. */
export function refuseEvent(cause: TlslogdError): never {
  throw cause
}
