import type { Encoder } from '../../layouts/layout.js'

/**
 * A formatted event is a tree of small strings. Encoding them early, in groups of this size, frees them while they are
 * still cheap for the garbage collector.
 */
const GROUP_SIZE = 32
const NOTHING: Buffer = Buffer.alloc(0)

// Fresh memory costs a page fault for each 4 KB, and lingers as garbage. So large buffers are kept and reused.
const LARGE_BUFFER = 1280 * 1024
const SMALL_LIMIT = 64 * 1024
const MAX_SPARES = 4
const spares: Buffer[] = []
const NO_SIZES: Uint32Array = new Uint32Array(0)
const FEW_SIZES = 256
const MANY_SIZES = 16_384
const spareSizes: Uint32Array[] = []

function sizesFor(count: number): Uint32Array {
  if (count <= FEW_SIZES || count > MANY_SIZES) return new Uint32Array(2 * count)
  return spareSizes.pop() ?? new Uint32Array(MANY_SIZES)
}

function bufferFor(size: number): Buffer {
  if (size <= SMALL_LIMIT || size > LARGE_BUFFER) return Buffer.allocUnsafe(2 * size)
  return spares.pop() ?? Buffer.allocUnsafeSlow(LARGE_BUFFER)
}

/** The bytes of one batch of events. */
export class Printout {
  /** How many events it holds. */
  length = 0
  /** The text of the last of them. */
  last = ''
  readonly #encoder: Encoder
  readonly #keepsSizes: boolean
  #group: string[] = []
  #buffer = NOTHING
  #size = 0
  #sizes = NO_SIZES

  constructor(encoder: Encoder, { keepsSizes = false } = {}) {
    this.#encoder = encoder
    this.#keepsSizes = keepsSizes
  }

  /** The size in bytes of each event encoded so far, if `keepsSizes` is set. After `bytes`, every event is encoded. */
  get sizes(): Uint32Array {
    return this.#sizes.subarray(0, this.length - this.#group.length)
  }

  push(text: string): void {
    this.length++
    this.last = text
    if (this.#group.push(text) === GROUP_SIZE) this.#encodeGroup()
  }

  /** Gives the bytes of all the events. They are valid only until `release`, since the buffer is reused. */
  bytes(): Buffer {
    this.#encodeGroup()
    return this.#buffer.subarray(0, this.#size)
  }

  /** The texts of the last so many events. It needs `keepsSizes`, and UTF-8. */
  lastTexts(count: number): string[] {
    const bytes = this.bytes()
    const sizes = this.sizes.subarray(this.length - count)
    let end = sizes.reduce((start, size) => start - size, bytes.length)
    return Array.from(sizes, (size) => {
      end += size
      return bytes.toString('utf8', end - size, end)
    })
  }

  release(): void {
    this.#releaseBuffer()
    if (this.#sizes.length === MANY_SIZES && spareSizes.length < MAX_SPARES) spareSizes.push(this.#sizes)
    this.#sizes = NO_SIZES
  }

  #noteSizes(isOneByteEach: boolean): void {
    if (this.length > this.#sizes.length) {
      const larger = sizesFor(this.length)
      larger.set(this.#sizes)
      this.#sizes = larger
    }
    let at = this.length - this.#group.length
    for (const text of this.#group) this.#sizes[at++] = isOneByteEach ? text.length : this.#encoder.byteLength(text)
  }

  #releaseBuffer(): void {
    if (this.#buffer.length === LARGE_BUFFER && spares.length < MAX_SPARES) spares.push(this.#buffer)
    this.#buffer = NOTHING
  }

  #encodeGroup(): void {
    const text = this.#group.join('')
    const { writeInto } = this.#encoder
    const fits = this.#size + 3 * text.length <= this.#buffer.length
    const length =
      writeInto && fits ? writeInto(text, this.#buffer, this.#size) : this.#copyIn(this.#encoder.bytes(text))
    if (this.#keepsSizes) this.#noteSizes(length === text.length)
    this.#group = []
    this.#size += length
  }

  #copyIn(bytes: Buffer): number {
    const size = this.#size + bytes.length
    if (size > this.#buffer.length) {
      const larger = bufferFor(size)
      this.#buffer.copy(larger, 0, 0, this.#size)
      this.#releaseBuffer()
      this.#buffer = larger
    }
    this.#buffer.set(bytes, this.#size)
    return bytes.length
  }
}
