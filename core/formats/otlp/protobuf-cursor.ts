import { type Instant, type MessageCursor, malformed, type Pair } from './cursor.js'
import type { Fields } from './messages.js'
import { Utf8Strings } from './strings.js'

const [VARINT, FIXED64, LENGTH_DELIMITED, FIXED32] = [0, 1, 2, 5]
const [KEY_TAG, VALUE_TAG, STRING_TAG] = [0x0a, 0x12, 0x0a]
const MAX_VARINT_LENGTH = 10

/**
 * Protobuf's binary encoding. The reader of `pbf` is not used, because it rounds 64-bit integers, ignores wire types and
 * reads past the end of a message.
 */
export class ProtobufCursor implements MessageCursor {
  at = 0
  unknownFields = 0
  readonly #bytes: Buffer
  readonly #view: DataView
  readonly #strings: Utf8Strings
  /** The wire type of the current value. */
  #type = LENGTH_DELIMITED
  /** Where the message that holds the current value ends. */
  #end: number

  constructor(bytes: Buffer) {
    this.#bytes = bytes
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.#strings = new Utf8Strings(bytes)
    this.#end = bytes.length
  }

  openRequest(): number {
    return this.#bytes.length
  }

  open(): number {
    this.#expect(LENGTH_DELIMITED)
    const length = this.#varint()
    if (length > this.#end - this.at) throw cutOff()
    return this.at + length
  }

  openAt(offset: number): number {
    this.at = offset
    this.#type = LENGTH_DELIMITED
    this.#end = this.#bytes.length
    return this.open()
  }

  field(end: number, fields: Fields): number {
    this.#end = end
    while (this.at < end) {
      const tag = this.#varint()
      if (tag < 8 || tag > 0xffffffff) throw malformed('a field has no valid number, so this may not be protobuf')
      this.#type = tag & 7
      const number = tag >>> 3
      if (number < 32 && (fields.mask >>> number) & 1) return number
      this.unknownFields++
      this.skip()
    }
    return 0
  }

  firstElement(): boolean {
    return true
  }

  nextElement(): boolean {
    return false
  }

  shortTextPair(into: Pair): boolean {
    const bytes = this.#bytes
    const { at } = this
    const length = bytes[at] as number
    const end = at + 1 + length
    if (this.#type !== LENGTH_DELIMITED || !(length < 0x80 && end <= this.#end) || bytes[at + 1] !== KEY_TAG)
      return false
    const keyEnd = at + 3 + (bytes[at + 2] as number)
    if (bytes[keyEnd] !== VALUE_TAG || bytes[keyEnd + 1] !== end - keyEnd - 2) return false
    if (bytes[keyEnd + 2] !== STRING_TAG || bytes[keyEnd + 3] !== end - keyEnd - 4) return false
    into.key = this.#strings.name(at + 3, keyEnd)
    into.text = this.#strings.text(keyEnd + 4, end)
    this.at = end
    return true
  }

  skip(): void {
    if (this.#type === VARINT) this.#varint()
    else if (this.#type === LENGTH_DELIMITED) this.skipMessage()
    else if (this.#type === FIXED64) this.#advance(8)
    else if (this.#type === FIXED32) this.#advance(4)
    else throw malformed('a field has no valid wire type, so this may not be protobuf')
  }

  skipMessage(): void {
    this.at = this.open()
  }

  string(): string {
    return this.#strings.text(this.#skipBytes(), this.at)
  }

  name(): string {
    return this.#strings.name(this.#skipBytes(), this.at)
  }

  boolean(): boolean {
    this.#expect(VARINT)
    return this.#varint() !== 0
  }

  integer(): string {
    this.#expect(VARINT)
    const start = this.at
    const rounded = this.#varint()
    if (rounded <= Number.MAX_SAFE_INTEGER) return String(rounded)
    const exact = this.#bytes.subarray(start, this.at).reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n)
    return String(BigInt.asIntN(64, exact))
  }

  double(): number {
    this.#expect(FIXED64)
    return this.#view.getFloat64(this.#advance(8), true)
  }

  severity(): number {
    this.#expect(VARINT)
    return this.#varint()
  }

  time(into: Instant): void {
    this.#expect(FIXED64)
    const start = this.#advance(8)
    const low = this.#view.getUint32(start, true)
    const rounded = this.#view.getUint32(start + 4, true) * 2 ** 32 + low
    if (rounded === 0) return
    // A double rounds the time, so these seconds may be off by one. The low 32 bits give the exact remainder.
    const seconds = Math.floor(rounded / 1e9)
    const remainder = (low - Math.imul(seconds, 1e9)) | 0
    into.timestamp = seconds * 1000 + Math.floor(remainder / 1e6)
    into.nanoseconds = remainder < 0 ? remainder + 1e9 : remainder % 1e9
  }

  base64(): string {
    return this.#bytes.toString('base64', this.#skipBytes(), this.at)
  }

  id(): string {
    return this.#strings.hex(this.#skipBytes(), this.at)
  }

  /** Passes over a value that has a length, and returns the offset of its content. */
  #skipBytes(): number {
    const end = this.open()
    const start = this.at
    this.at = end
    return start
  }

  #expect(type: number): void {
    if (this.#type !== type) throw malformed('a field has the wrong wire type')
  }

  /** Passes over this many bytes, and returns the offset of the first. */
  #advance(length: number): number {
    if (length > this.#end - this.at) throw cutOff()
    this.at += length
    return this.at - length
  }

  #varint(): number {
    const first = this.at < this.#end ? (this.#bytes[this.at] as number) : 0x80
    if (first >= 0x80) return this.#longVarint()
    this.at++
    return first
  }

  /** A value above 2^53 is rounded. */
  #longVarint(): number {
    const bytes = this.#bytes
    const end = Math.min(this.#end, this.at + MAX_VARINT_LENGTH)
    for (let value = 0, unit = 1; this.at < end; unit *= 0x80) {
      const byte = bytes[this.at++] as number
      value += (byte & 0x7f) * unit
      if (byte < 0x80) return value
    }
    throw cutOff()
  }
}

const cutOff = () => malformed('a field runs past the end of its message')
