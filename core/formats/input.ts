const NOTHING = Buffer.alloc(0)

/** A busy stream lets go of its room after each read, and needs it again for the next. So one buffer goes round. */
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
export class Input {
  #bytes: Buffer = NOTHING
  #at = 0
  #end = 0
  /** The place in the stream of the buffer's first byte. */
  #base = 0
  /** Bytes that were discarded before they came. */
  #unwanted = 0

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
