import { isAscii } from 'node:buffer'

const NOTHING = Buffer.alloc(0)

/** One freed buffer is kept for reuse, as a busy stream frees its buffer after each read and needs one for the next. */
let spare: Buffer = NOTHING
const SPARE = { least: 4 * 1024, most: 128 * 1024 }

function allocate(size: number): Buffer {
  if (size === 0) return NOTHING
  if (size < SPARE.least || size > SPARE.most) return Buffer.allocUnsafeSlow(size)
  const bytes = size <= spare.length && spare.length <= 4 * size ? spare : Buffer.allocUnsafeSlow(size + SPARE.least)
  spare = NOTHING
  return bytes
}

/** The bytes that have arrived and are not yet read. Callers ask `has` before they read. */
export class InputBuffer {
  #bytes: Buffer = NOTHING
  #at = 0
  #end = 0
  /** The stream offset of the buffer's first byte. */
  #base = 0
  /** How many bytes that have not arrived yet are to be dropped by `push`. */
  #toDiscard = 0

  /** The unread bytes are those of this buffer from `start` to `end`. All three change with `push` and `trim`. */
  get bytes(): Buffer {
    return this.#bytes
  }

  get start(): number {
    return this.#at
  }

  get end(): number {
    return this.#end
  }

  get position(): number {
    return this.#base + this.#at
  }

  get available(): number {
    return this.#end - this.#at
  }

  get capacity(): number {
    return this.#bytes.length
  }

  /** Appends a copy of the bytes. Capacity doubles, so a large value takes linear time however it is split. */
  push(bytes: Uint8Array): void {
    const chunk = this.#toDiscard === 0 ? bytes : bytes.subarray(this.#toDiscard)
    this.#toDiscard -= bytes.length - chunk.length
    if (this.#end + chunk.length > this.#bytes.length) this.#move(2 * this.available + chunk.length)
    this.#bytes.set(chunk, this.#end)
    this.#end += chunk.length
  }

  /** Shrinks the buffer, so that an idle connection holds no memory. */
  trim(): void {
    if (this.#bytes.length > 4 * this.available) this.#move(this.available)
  }

  has(count: number): boolean {
    return this.#at + count <= this.#end
  }

  skip(count: number): void {
    this.#at += count
  }

  /** Skips bytes without waiting for them: those that have yet to come are never stored. */
  discard(count: number): void {
    const here = Math.min(count, this.available)
    this.#at += here
    this.#base += count - here
    this.#toDiscard += count - here
  }

  byteAt(offset: number): number {
    return this.#bytes[this.#at + offset] as number
  }

  shortAt(offset: number): number {
    return (this.byteAt(offset) << 8) | this.byteAt(offset + 1)
  }

  intAt(offset: number): number {
    return (this.shortAt(offset) << 16) | this.shortAt(offset + 2)
  }

  /** Exact up to 2^53, which is beyond any time or length. */
  longAt(offset: number): number {
    return this.intAt(offset) * 2 ** 32 + (this.intAt(offset + 4) >>> 0)
  }

  floatAt(offset: number): number {
    return this.#bytes.readFloatBE(this.#at + offset)
  }

  doubleAt(offset: number): number {
    return this.#bytes.readDoubleBE(this.#at + offset)
  }

  #move(capacity: number): void {
    const bytes = allocate(capacity)
    bytes.set(this.#bytes.subarray(this.#at, this.#end))
    if (this.#bytes.length >= SPARE.least && this.#bytes.length <= SPARE.most) spare = this.#bytes
    this.#end -= this.#at
    this.#base += this.#at
    this.#bytes = bytes
    this.#at = 0
  }
}

/** How many bytes are decoded at once. A string sliced from the window keeps the whole window in memory. */
const WINDOW_SIZE = 32 * 1024

/**
 * A window of an `InputBuffer`'s unread bytes, as text. A call into Node to decode a line costs as much as reading its
 * fields, so many lines are decoded at once and then sliced. Offsets count from the first unread byte.
 */
export class Lookahead {
  readonly input: InputBuffer
  /** The window as Latin-1, which equals its UTF-8 text only if `#isAscii`. */
  #characters = ''
  #isAscii = true
  /** The stream offset of the window's first character. */
  #position = 0

  constructor(input: InputBuffer) {
    this.input = input
  }

  /** The offset of the next occurrence of an ASCII character, or -1 if the window has none. */
  indexOf(character: string): number {
    const from = this.input.position - this.#position
    const found = this.#characters.indexOf(character, from)
    if (found >= 0) return found - from
    return this.#slideTo(Math.min(this.input.available, WINDOW_SIZE)) ? this.#characters.indexOf(character) : -1
  }

  /** Decodes a range as UTF-8. Invalid bytes become U+FFFD. */
  text(from: number, to: number): string {
    const { bytes, start, position } = this.input
    if (to <= WINDOW_SIZE) this.#slideTo(to)
    if (to > WINDOW_SIZE || !this.#isAscii) return bytes.toString(undefined, start + from, start + to)
    const offset = position - this.#position
    return this.#characters.slice(offset + from, offset + to)
  }

  /** Frees the window, so that an idle connection holds no memory. */
  clear(): void {
    this.#characters = ''
    this.#position = 0
  }

  /** Moves the window if it ends before this offset. Returns whether it moved. */
  #slideTo(offset: number): boolean {
    const { bytes, start, available, position } = this.input
    if (position + offset <= this.#position + this.#characters.length) return false
    const ahead = bytes.subarray(start, start + Math.min(available, WINDOW_SIZE))
    this.#characters = ahead.toString('latin1')
    this.#isAscii = isAscii(ahead)
    this.#position = position
    return true
  }
}
