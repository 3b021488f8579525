import { parseJson } from '../json/members.js'
import { type Instant, type MessageCursor, malformed } from './cursor.js'
import { type Fields, SEVERITY_LEVELS } from './messages.js'
import { Utf8Strings } from './strings.js'

const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a]
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [0x7b, 0x7d, 0x5b, 0x5d]
const [SPACE, LETTER_N] = [0x20, 0x6e]
const END = -1
/** Only the outermost message needs a token, because nothing may follow it. */
const [INNER, OUTERMOST] = [0, 1]
const NUMBER = /^-?\d{1,400}(?:\.\d{1,400})?(?:e[+-]?\d{1,3})?$/i
const SEVERITY_NAME = /^SEVERITY_NUMBER_([A-Z]+)[2-4]?$/

const endsScalar = (byte: number): boolean =>
  byte <= SPACE || byte === COMMA || byte === CLOSE_BRACE || byte === CLOSE_BRACKET

/**
 * OTLP's JSON encoding. `JSON.parse` would round 64-bit numbers, and build all of a request's objects at once. As other
 * receivers do, this also takes the field names and severity names of protobuf's own mapping.
 */
export class JsonCursor implements MessageCursor {
  at = 0
  unknownFields = 0
  readonly #bytes: Buffer
  readonly #strings: Utf8Strings
  /** Whether the open message has had no field yet. */
  #isAtStart = false

  constructor(bytes: Buffer) {
    this.#bytes = bytes
    this.#strings = new Utf8Strings(bytes)
  }

  openRequest(): number {
    this.openAt(this.#bytes.toString('utf8', 0, 3) === '\ufeff' ? 3 : 0)
    return OUTERMOST
  }

  open(): number {
    this.#expect(OPEN_BRACE, 'an object')
    this.#isAtStart = true
    return INNER
  }

  openAt(offset: number): number {
    this.at = offset
    return this.open()
  }

  field(message: number, fields: Fields): number {
    for (;;) {
      const isFirst = this.#isAtStart
      this.#isAtStart = false
      if (this.#accept(CLOSE_BRACE)) break
      if (!isFirst) this.#expect(COMMA, 'a comma or a closing brace')
      const number = fields.numbers.get(this.name())
      this.#expect(COLON, 'a colon')
      if (this.#peek() === LETTER_N) {
        if (this.#scalar() !== 'null') throw this.#expected('a value')
      } else if (number !== undefined) return number
      else {
        this.unknownFields++
        this.skip()
      }
    }
    if (message === OUTERMOST && this.#peek() !== END) throw this.#expected('the end of the request')
    return 0
  }

  firstElement(): boolean {
    this.#expect(OPEN_BRACKET, 'an array')
    return !this.#accept(CLOSE_BRACKET)
  }

  nextElement(): boolean {
    if (this.#accept(CLOSE_BRACKET)) return false
    this.#expect(COMMA, 'a comma or a closing bracket')
    return true
  }

  /** Finds the end of an object or array by its brackets alone, so that a fault within a record costs only that record. */
  skip(): void {
    const bytes = this.#bytes
    const first = this.#peek()
    if (first === QUOTE) this.at = this.#afterString(this.at)
    else if (first !== OPEN_BRACE && first !== OPEN_BRACKET) this.#scalar()
    else {
      let at = this.at + 1
      for (let depth = 1; depth > 0; ) {
        if (at >= bytes.length) throw malformed('the JSON ends before its brackets are closed')
        const byte = bytes[at]
        at = byte === QUOTE ? this.#afterString(at) : at + 1
        if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++
        else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--
      }
      this.at = at
    }
  }

  skipMessage(): void {
    this.skip()
  }

  string(): string {
    if (this.#peek() !== QUOTE) throw this.#expected('a string')
    const start = this.at
    this.at = this.#afterString(start)
    const raw = this.#strings.text(start + 1, this.at - 1)
    const text = raw.includes('\\') ? parseJson(`"${raw}"`) : raw
    if (typeof text !== 'string') throw this.#expected('a string with valid escapes')
    return text
  }

  name(): string {
    return this.string()
  }

  boolean(): boolean {
    const text = this.#scalar()
    if (text !== 'true' && text !== 'false') throw this.#expected('true or false')
    return text === 'true'
  }

  integer(): string {
    return String(this.#bigInteger(this.#scalar()))
  }

  double(): number {
    const text = this.#scalar()
    if (!NUMBER.test(text) && !/^(?:NaN|-?Infinity)$/.test(text)) throw this.#expected('a number')
    return Number(text)
  }

  severity(): number {
    const text = this.#scalar()
    const name = SEVERITY_NAME.exec(text)?.[1]
    if (name === undefined) return Number(this.#bigInteger(text))
    return name === 'UNSPECIFIED' ? 0 : 4 * (SEVERITY_LEVELS as readonly string[]).indexOf(name) + 1
  }

  time(into: Instant): void {
    const time = this.#bigInteger(this.#scalar())
    if (time !== BigInt.asUintN(64, time)) throw this.#expected('a time in nanoseconds since 1970')
    if (time === 0n) return
    into.timestamp = Number(time / 1_000_000n)
    into.nanoseconds = Number(time % 1_000_000_000n)
  }

  base64(): string {
    return this.string()
  }

  /** An id that is not hex stays as it was sent. */
  id(): string {
    const text = this.string()
    return /[^\da-f]/i.test(text) ? text : text.toLowerCase()
  }

  #bigInteger(text: string): bigint {
    if (/^-?\d{1,40}$/.test(text)) return BigInt(text)
    if (NUMBER.test(text) && Number.isInteger(Number(text))) return BigInt(Number(text))
    throw this.#expected('a whole number')
  }

  /** The text of a number or a literal, which may be in quotes. */
  #scalar(): string {
    if (this.#peek() === QUOTE) return this.string()
    const start = this.at
    while (!endsScalar(this.#bytes[this.at] ?? END)) this.at++
    if (this.at === start) throw this.#expected('a value')
    return this.#strings.text(start, this.at)
  }

  #afterString(start: number): number {
    const bytes = this.#bytes
    for (let at = start + 1; at < bytes.length; at++) {
      const byte = bytes[at]
      if (byte === QUOTE) return at + 1
      if (byte === BACKSLASH) at++
    }
    throw malformed('the JSON ends within a string')
  }

  /** Passes over white space, and returns the next byte. */
  #peek(): number {
    const bytes = this.#bytes
    for (; this.at < bytes.length; this.at++) if ((bytes[this.at] as number) > SPACE) return bytes[this.at] as number
    return END
  }

  #accept(byte: number): boolean {
    const isThere = this.#peek() === byte
    if (isThere) this.at++
    return isThere
  }

  #expect(byte: number, what: string): void {
    if (!this.#accept(byte)) throw this.#expected(what)
  }

  #expected(what: string): Error {
    return malformed(`the JSON should have ${what} near byte ${this.at}`)
  }
}
