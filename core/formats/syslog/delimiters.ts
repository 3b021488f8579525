// Finds the end of a syslog message that has no octet count. Most senders end a message with LF. Python ends it with
// NUL, and puts line feeds inside it. Either byte may thus be text, and no stream says which of them it uses.
import { LF, NUL } from '../records.js'

const [LESS_THAN, DIGIT_0, DIGIT_9] = [0x3c, 0x30, 0x39]

/** A second message's header, with no delimiter before it. */
const RUN_TOGETHER = /[^\0\n]<\d{1,3}>(?:1 (?:\d{4}-\d\d-\d\dT|- )|[A-Z][a-z]{2} {1,2}\d\d? \d\d:\d\d:\d\d )/
/** How much of a stream's first message is searched for `RUN_TOGETHER`, and may be lines that await a NUL. */
const OPENING_SIZE = 64 * 1024
const LONGEST_HEADER = 32
const NO_DELIMITER =
  'this seems to be syslog with no delimiter, so its messages run together into one event; ' +
  'in Log4j 2, set newLine="true", or use the Syslog appender with format="RFC5424" over SSL'

/** A first line that cannot be Python's: it has no priority, has the header of RFC 5424, or ends in CR LF. */
const WHOLE_LINE = /^(?!<\d)|^<\d+>1 |\r$/
/** After this many messages that ended in NUL, and none that ended in LF, a line feed is always text. */
const ENOUGH_NULS = 2

/** Returns the offset of the first byte that may be a delimiter, or else `last`. */
function skipText(bytes: Buffer, from: number, last: number): number {
  let at = from
  while (
    at + 4 <= last &&
    Math.min(bytes[at] as number, bytes[at + 1] as number, bytes[at + 2] as number, bytes[at + 3] as number) > LF
  )
    at += 4
  while (at < last && (bytes[at] as number) > LF) at++
  return at
}

/**
 * The byte that ended the previous message also ends the next. The other byte is a doubtful delimiter: it ends a message
 * only if a priority follows, or if the stream ends or pauses there. In a stream's first message both are doubtful.
 */
export class DelimiterScanner {
  /** Whether the latest `findEnd` took in the `<` that begins the next message. */
  hasOverrun = false
  readonly #warn: (text: string) => void
  #delimiter: number | undefined = undefined
  #hasLines = false
  #nuls = 0
  /** The doubtful delimiter that the scanned bytes end in, perhaps with a `<` after it. */
  #doubtful: number | undefined = undefined
  #isAfterLessThan = false
  /** The first bytes of the stream's first message. */
  #opening = ''
  #hasSeenLf = false
  #hasWarned = false

  constructor(warn: (text: string) => void) {
    this.#warn = warn
  }

  /** Whether the scanned bytes end in a doubtful delimiter. */
  get mayHaveEnded(): boolean {
    return this.#doubtful !== undefined && !this.#isAfterLessThan
  }

  /** Returns the offset after the message's end, or -1 if the end has not arrived. */
  findEnd(bytes: Buffer, from: number, to: number): number {
    const end = this.#scan(bytes, from, to)
    if (end < 0 && this.#delimiter === undefined) this.#extendOpening(bytes, from, to)
    return end
  }

  /** Called after each message, also after one that was ended by a pause. */
  reset(): void {
    if (this.#doubtful !== undefined && !this.#isAfterLessThan) this.#learn(this.#doubtful)
    this.#doubtful = undefined
    this.#isAfterLessThan = this.hasOverrun = false
  }

  #scan(bytes: Buffer, from: number, to: number): number {
    const isLfText = !this.#hasLines && this.#nuls >= ENOUGH_NULS
    for (let at = from; at < to; at++) {
      if (this.#doubtful === undefined) at = skipText(bytes, at, to - 1)
      const byte = bytes[at] as number
      if (this.#doubtful !== undefined) {
        if (this.#isAfterLessThan && byte >= DIGIT_0 && byte <= DIGIT_9) {
          this.#learn(this.#doubtful)
          this.hasOverrun = true
          return at
        }
        this.#isAfterLessThan = byte === LESS_THAN && !this.#isAfterLessThan
        if (!this.#isAfterLessThan) this.#doubtful = undefined
      }
      if (byte !== NUL && (byte !== LF || isLfText)) continue
      if (byte === this.#delimiter || (byte === LF && this.#isFirstLineWhole(bytes, from, at))) {
        this.#learn(byte)
        return at + 1
      }
      this.#doubtful = byte
    }
    return -1
  }

  #learn(delimiter: number): void {
    this.#delimiter = delimiter
    this.#opening = ''
    if (delimiter === LF) this.#hasLines = true
    else this.#nuls++
  }

  #isFirstLineWhole(bytes: Buffer, from: number, end: number): boolean {
    if (this.#delimiter !== undefined) return false
    if (this.#opening.length + end - from >= OPENING_SIZE) return true
    if (this.#hasSeenLf) return false
    this.#hasSeenLf = true
    return WHOLE_LINE.test(this.#opening + bytes.toString('latin1', from, end))
  }

  /** Warns if messages lack a delimiter. They are not split, because a message may also quote a header. */
  #extendOpening(bytes: Buffer, from: number, to: number): void {
    if (this.#opening.length >= OPENING_SIZE) return
    const seen = Math.max(0, this.#opening.length - LONGEST_HEADER)
    this.#opening += bytes.toString('latin1', from, Math.min(to, from + OPENING_SIZE))
    if (this.#hasWarned || this.#hasSeenLf || !RUN_TOGETHER.test(this.#opening.slice(seen))) return
    this.#hasWarned = true
    this.#warn(NO_DELIMITER)
  }
}
