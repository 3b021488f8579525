import { TlslogdError } from '../../errors.js'
import type { Fields } from './messages.js'

/** Where a time is put. */
export interface Instant {
  timestamp: number | undefined
  nanoseconds: number | undefined
}

/** Where an attribute is put. */
export interface Pair {
  key: string
  text: string
}

/**
 * Reads a request's messages in place, in either of OTLP's encodings. After `field`, the caller reads or skips the
 * value. Each method throws `E_STREAM_CORRUPT` if the value is cut off or of another type.
 */
export interface MessageCursor {
  /** The offset of the next value. */
  readonly at: number
  /** How many fields `field` has passed over because it does not know them. */
  readonly unknownFields: number
  /** Enters the request, and returns a token for `field`. */
  openRequest(): number
  /** Enters the message that is the current value, and returns a token for `field`. */
  open(): number
  /** Goes back to a message that `skipMessage` has passed over at this offset, and enters it. */
  openAt(offset: number): number
  /** Moves to the message's next known field and returns its number, or leaves the message and returns 0. */
  field(message: number, fields: Fields): number
  /** Whether the repeated field has an element here. */
  firstElement(): boolean
  /** Whether another element follows. In protobuf each element is a field of its own, so none does. */
  nextElement(): boolean
  /** A fast path, which reads a `KeyValue` if it is short and its value is a string. Otherwise it reads nothing. */
  shortTextPair?(into: Pair): boolean
  skip(): void
  skipMessage(): void
  string(): string
  /** A string that is likely to come again in the next records. */
  name(): string
  boolean(): boolean
  /** A 64-bit integer, in decimal. */
  integer(): string
  double(): number
  severity(): number
  /** Reads nanoseconds since 1970. Zero means unknown, and leaves `into` as it is. */
  time(into: Instant): void
  base64(): string
  /** A trace's or span's id, in lower-case hex. */
  id(): string
}

export const malformed = (what: string): TlslogdError => new TlslogdError('E_STREAM_CORRUPT', `malformed OTLP: ${what}`)
