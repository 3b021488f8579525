import type { LogEvent } from '../../../core/event/event.js'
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

/** One batch of events, their bytes, and how far those are written. */
export class EncodedBatch {
  /** The text of the last event. */
  last = ''
  /** How many bytes have reached the destination. */
  written = 0
  readonly #events: LogEvent[] = []
  readonly #encoder: Encoder
  #group: string[] = []
  #buffer = NOTHING
  #size = 0
  #sizes = NO_SIZES

  constructor(encoder: Encoder) {
    this.#encoder = encoder
  }

  /** The size in bytes of each event encoded so far. After `bytes`, every event is encoded. */
  get sizes(): Uint32Array {
    return this.#sizes.subarray(0, this.#events.length - this.#group.length)
  }

  push(event: LogEvent, text: string): void {
    this.#events.push(event)
    this.last = text
    if (this.#group.push(text) === GROUP_SIZE) this.#encodeGroup()
  }

  /** Gives the bytes of all the events. They are valid only until `release`, since the buffer is reused. */
  bytes(): Buffer {
    this.#encodeGroup()
    return this.#buffer.subarray(0, this.#size)
  }

  /** The events that are not wholly written. */
  unwritten(): LogEvent[] {
    return this.#events.slice(this.#progress().whole)
  }

  /** How many bytes are written of an event that is only partly written. */
  get tornBytes(): number {
    return this.#progress().torn
  }

  release(): void {
    this.#releaseBuffer()
    if (this.#sizes.length === MANY_SIZES && spareSizes.length < MAX_SPARES) spareSizes.push(this.#sizes)
    this.#sizes = NO_SIZES
  }

  #progress(): { whole: number; torn: number } {
    let [whole, torn] = [0, this.written]
    for (const size of this.sizes) {
      if (size > torn) break
      torn -= size
      whole++
    }
    return { whole, torn }
  }

  #noteSizes(isOneByteEach: boolean): void {
    if (this.#events.length > this.#sizes.length) {
      const larger = sizesFor(this.#events.length)
      larger.set(this.#sizes)
      this.#sizes = larger
    }
    let at = this.#events.length - this.#group.length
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
    this.#noteSizes(length === text.length)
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
