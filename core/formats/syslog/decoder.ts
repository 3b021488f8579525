// Syslog over a stream. This file finds where each message ends, by octet count or by delimiter, and message.ts
// parses the message.
import type { LogEvent } from '../../event/event.js'
import type { Decoder, DecoderOptions } from '../decoder.js'
import type { EventDefaults } from '../draft.js'
import type { Lookahead } from '../input.js'
import type { StreamLimits } from '../limits.js'
import { CR, LF, NUL, RecordDecoder, type RecordFormat, recordText } from '../records.js'
import { readSyslogMessage } from './message.js'

const [SPACE, LESS_THAN, DIGIT_0, DIGIT_9] = [0x20, 0x3c, 0x30, 0x39]
const MAX_COUNT_DIGITS = 10

/** A second message's header, with no delimiter before it. */
const RUN_TOGETHER = /.<\d{1,3}>(?:1 (?:\d{4}-\d\d-\d\dT|- )|[A-Z][a-z]{2} {1,2}\d\d? \d\d:\d\d:\d\d )/
/** How much of a stream's first message is searched for `RUN_TOGETHER`. */
const OPENING_SIZE = 64 * 1024
const LONGEST_HEADER = 32
const NO_DELIMITER =
  'this seems to be syslog with no delimiter, so its messages run together into one event; ' +
  'in Log4j 2, set newLine="true", or use the Syslog appender with format="RFC5424" over SSL'

/** The scanner's state. `after count` follows a number and a space; the number is an octet count only if `<` is next. */
type ScanState = 'blank' | 'count' | 'after count' | 'counted' | 'line'

/** Syslog messages, each after a count of its bytes (RFC 5425), or ended by LF or NUL. */
class SyslogRecords implements RecordFormat {
  readonly name = 'syslog'
  readonly #origin: EventDefaults
  readonly #warn: (text: string) => void
  #state: ScanState = 'blank'
  /** The first message decides the framing. After a message has ended in NUL, messages may contain line feeds. */
  #framing: 'unknown' | 'counts' | 'lines' | 'NULs' = 'unknown'
  #digits = 0
  /** The count, and then the bytes of the message that are still to come. */
  #count = 0
  /** The stream's first bytes, for as long as it is not known whether it has delimiters. */
  #opening: string | undefined = ''

  constructor(origin: EventDefaults, warn: (text: string) => void) {
    this.#origin = origin
    this.#warn = warn
  }

  get begun(): boolean {
    return this.#state !== 'blank'
  }

  findEnd(bytes: Buffer, from: number, to: number): number {
    let at = from
    for (; at < to && this.#state !== 'counted' && this.#state !== 'line'; at++) {
      const byte = bytes[at] as number
      if (this.#state === 'blank' && (byte === LF || byte === NUL || byte === CR)) return at + 1
      this.#state = this.#stateAfter(byte)
      if (this.#state === 'counted' || this.#state === 'line') break
    }
    if (this.#state === 'counted') return this.#endOfCount(at, to)
    return this.#state === 'line' ? this.#endOfLine(bytes, at, to) : -1
  }

  read(ahead: Lookahead, length: number, limits: StreamLimits): LogEvent | 'blank' {
    if (this.#state === 'blank') return 'blank'
    const start = this.#state === 'counted' ? this.#digits + 1 : 0
    return readSyslogMessage(recordText(ahead, start, length), this.#origin, limits)
  }

  reset(): void {
    this.#state = 'blank'
    this.#digits = this.#count = 0
  }

  #stateAfter(byte: number): ScanState {
    if (this.#state === 'after count') return byte === LESS_THAN ? 'counted' : 'line'
    if (this.#state === 'count' && byte === SPACE && this.#count > 0) return 'after count'
    const mayBeCounted = this.#framing === 'unknown' || this.#framing === 'counts'
    if (!mayBeCounted || byte < DIGIT_0 || byte > DIGIT_9 || ++this.#digits > MAX_COUNT_DIGITS) return 'line'
    this.#count = 10 * this.#count + byte - DIGIT_0
    return 'count'
  }

  #endOfCount(from: number, to: number): number {
    if (this.#framing === 'unknown') this.#framing = 'counts'
    const end = from + this.#count
    this.#count = end - to
    return end <= to ? end : -1
  }

  #endOfLine(bytes: Buffer, from: number, to: number): number {
    const other = this.#framing === 'NULs' ? NUL : LF
    for (let at = from; at < to; at++) {
      const byte = bytes[at]
      if (byte !== other && byte !== NUL) continue
      if (this.#framing !== 'counts') this.#framing = byte === NUL ? 'NULs' : 'lines'
      this.#opening = undefined
      return at + 1
    }
    if (this.#framing === 'unknown') this.#lookForRunTogether(bytes, from, to)
    return -1
  }

  /** Warns if messages lack a delimiter. They are not split, because a message may also quote a header. */
  #lookForRunTogether(bytes: Buffer, from: number, to: number): void {
    if (this.#opening === undefined) return
    const seen = Math.max(0, this.#opening.length - LONGEST_HEADER)
    this.#opening += bytes.toString('latin1', from, Math.min(to, from + OPENING_SIZE))
    const found = RUN_TOGETHER.test(this.#opening.slice(seen))
    if (found) this.#warn(NO_DELIMITER)
    if (found || this.#opening.length >= OPENING_SIZE) this.#opening = undefined
  }
}

export const syslogDecoder = ({ peer = null, warn = () => {}, ...options }: DecoderOptions = {}): Decoder =>
  new RecordDecoder(new SyslogRecords({ peer }, warn), options)
