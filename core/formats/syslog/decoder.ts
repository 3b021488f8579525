// Syslog over a stream. This file finds where each message ends, by octet count or with delimiters.ts, and message.ts
// parses the message.
import type { LogEvent } from '../../event/event.js'
import type { Decoder, DecoderOptions } from '../decoder.js'
import type { EventDefaults } from '../draft.js'
import type { Lookahead } from '../input.js'
import type { StreamLimits } from '../limits.js'
import { CR, LF, NUL, RecordDecoder, type RecordFormat, recordText } from '../records.js'
import { DelimiterScanner } from './delimiters.js'
import { MessageReader } from './message.js'

const [SPACE, LESS_THAN, DIGIT_0, DIGIT_9] = [0x20, 0x3c, 0x30, 0x39]
const MAX_COUNT_DIGITS = 10

/** The scanner's state. `after count` follows a number and a space; the number is an octet count only if `<` is next. */
type ScanState = 'blank' | 'count' | 'after count' | 'counted' | 'line'

/** Syslog messages, each after a count of its bytes (RFC 5425), or ended by LF or NUL. */
class SyslogRecords implements RecordFormat {
  readonly name = 'syslog'
  readonly #reader: MessageReader
  readonly #delimiters: DelimiterScanner
  #state: ScanState = 'blank'
  /** The first message decides whether the stream has octet counts. */
  #framing: 'unknown' | 'counts' | 'delimiters' = 'unknown'
  #digits = 0
  /** The count, and then the bytes of the message that are still to come. */
  #count = 0
  /** Whether the `<` that begins this message was scanned as the last byte of the previous record. */
  #lacksLessThan = false

  constructor(origin: EventDefaults, warn: (text: string) => void) {
    this.#reader = new MessageReader(origin, warn)
    this.#delimiters = new DelimiterScanner(warn)
  }

  get begun(): boolean {
    return this.#state !== 'blank'
  }

  get mayHaveEnded(): boolean {
    return this.#delimiters.mayHaveEnded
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
    const text = recordText(ahead, start, this.#delimiters.hasOverrun ? length - 1 : length)
    return this.#reader.read(this.#lacksLessThan ? `<${text}` : text, limits)
  }

  reset(): void {
    this.#lacksLessThan = this.#delimiters.hasOverrun
    this.#state = this.#lacksLessThan ? 'line' : 'blank'
    this.#digits = this.#count = 0
    this.#delimiters.reset()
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
    if (this.#framing !== 'counts') {
      this.#framing = 'delimiters'
      return this.#delimiters.findEnd(bytes, from, to)
    }
    // Text between counted messages ends at either delimiter.
    for (let at = from; at < to; at++) if (bytes[at] === LF || bytes[at] === NUL) return at + 1
    return -1
  }
}

export const syslogDecoder = ({ peer = null, warn = () => {}, ...options }: DecoderOptions = {}): Decoder =>
  new RecordDecoder(new SyslogRecords({ peer }, warn), options)
