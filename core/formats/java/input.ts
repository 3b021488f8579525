import { readModifiedUtf8 } from './modified-utf8.js'

const NOTHING = Buffer.alloc(0)

/** The bytes that have arrived and are not yet read. Callers ask `has` before they read. */
export class Input {
  #bytes: Buffer = NOTHING
  #at = 0
  #end = 0
  /** The place in the stream of the buffer's first byte. */
  #base = 0
  /** Bytes that were discarded before they came. */
  #unwanted = 0

  get position(): number {
    return this.#base + this.#at
  }

  get available(): number {
    return this.#end - this.#at
  }

  get capacity(): number {
    return this.#bytes.length
  }

  /** Copies the chunk. Room doubles, so a large value costs the same however slowly it comes. */
  push(bytes: Uint8Array): void {
    const chunk = this.#unwanted === 0 ? bytes : bytes.subarray(this.#unwanted)
    this.#unwanted -= bytes.length - chunk.length
    if (this.#end + chunk.length > this.#bytes.length) this.#move(2 * this.available + chunk.length)
    this.#bytes.set(chunk, this.#end)
    this.#end += chunk.length
  }

  /** Lets go of room that is no longer needed, so that an idle connection holds none. */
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
    this.#unwanted += count - here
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

  /** Takes a string of `length` bytes that follows `prefix` bytes of tag and length. */
  takeString(prefix: number, length: number): string {
    const start = this.#at + prefix
    this.#at = start + length
    return readModifiedUtf8(this.#bytes, start, this.#at)
  }

  #move(capacity: number): void {
    const bytes = capacity === 0 ? NOTHING : Buffer.allocUnsafeSlow(capacity)
    bytes.set(this.#bytes.subarray(this.#at, this.#end))
    this.#end -= this.#at
    this.#base += this.#at
    this.#bytes = bytes
    this.#at = 0
  }
}
