// This folder turns bytes into events, and knows nothing of sockets. Start at `Decoder`, which java/, json/ and
// syslog/ implement. detect.ts picks among them by the first bytes, and records.ts frames the two text formats.
import type { TlslogdError } from '../errors.js'
import type { LogEvent, Peer } from '../event/event.js'
import type { StreamLimits } from './limits.js'

export const FORMATS = ['java', 'json', 'syslog', 'http', 'relp'] as const
export type Format = (typeof FORMATS)[number]
/** The formats whose clients wait for answers. Only a server can take them. */
export type Protocol = Extract<Format, 'http' | 'relp'>

/** How long a stream must be silent before an event that may be whole is taken to be so. */
export const PAUSE_MS = 250

export interface DecoderOptions {
  readonly limits?: StreamLimits
  /** The sender, which is set on every decoded event. */
  readonly peer?: Peer | null
  /** Called once for each distinct warning about a part of an event that could not be read. */
  readonly warn?: (text: string) => void
  /**
   * Called for each event that exceeds a limit, after `next` has skipped it and before `next` returns a later event.
   * Without this callback `next` throws the cause, so that no event is lost unnoticed.
   */
  readonly skipped?: (cause: TlslogdError) => void
}

/** Decodes one stream into events. The input may be split at any byte. A decoder that has thrown cannot be used again. */
export interface Decoder {
  /** Undefined until the format has been detected. */
  readonly format: Format | undefined
  set limits(limits: StreamLimits)
  /** About how many characters the latest event prints as. */
  readonly weight: number
  /** An estimate, in bytes, of all that the decoder holds. */
  readonly memory: number
  /** Whether an incomplete event is buffered. Valid after `next` has returned undefined. */
  readonly midEvent: boolean
  /** Whether the buffered event may be whole. If no more bytes come for `PAUSE_MS`, call `end`, and then carry on. */
  readonly mayHaveEnded?: boolean
  /** Takes a copy of the bytes. */
  push(bytes: Uint8Array): void
  /** The next whole event, or undefined until more bytes come. */
  next(): LogEvent | undefined
  /** Frees memory, dropping the event that is being read if necessary. Returns false if little could be freed. */
  shed(cause: TlslogdError): boolean
  /**
   * Call this when the input has ended and `next` has returned undefined. Returns a last event that lacks only its
   * delimiter, and throws if an event was cut off.
   */
  end(): LogEvent | undefined
}

/** The events of an input that is in memory whole, such as a request's body. */
export type EventReader = Pick<Decoder, 'next' | 'weight'>

/** The default for `DecoderOptions.skipped`. */
export function refuseEvent(cause: TlslogdError): never {
  throw cause
}
