import { createEvent, type LogEvent, type Peer } from '../../../core/event/event.js'
import type { Level } from '../../../core/event/level.js'
import { BufferPool } from '../../../core/formats/buffer-pool.js'
import { decodeCharset } from '../../layouts/charset.js'
import type { Encoder } from '../../layouts/layout.js'
import type { FormattedEvent, HeldEvent, Receipt } from '../../routing/appender.js'

/**
 * A formatted event is a tree of small strings. Encoding them early, in groups of this size, frees them while they are
 * still cheap for the garbage collector.
 */
const GROUP_SIZE = 32
const NOTHING: Buffer = Buffer.alloc(0)

const buffers = new BufferPool(1280 * 1024, 4)
const MAX_POOLED = 4
const NO_SIZES: Uint32Array = new Uint32Array(0)
const FEW_SIZES = 256
const MANY_SIZES = 16_384
const sizesPool: Uint32Array[] = []

function sizesFor(count: number): Uint32Array {
  if (count <= FEW_SIZES || count > MANY_SIZES) return new Uint32Array(2 * count)
  return sizesPool.pop() ?? new Uint32Array(MANY_SIZES)
}

/** A batch of events encoded into one buffer, with the progress of its write. */
export class EncodedBatch {
  /** The text of the last event. */
  last = ''
  /** How many bytes have reached the destination. */
  written = 0
  readonly #receipts: Receipt[] = []
  readonly #levels: Level[] = []
  readonly #peers: (Peer | null)[] = []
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
    return this.#sizes.subarray(0, this.#receipts.length - this.#group.length)
  }

  push({ level, peer }: LogEvent, receipt: Receipt, text: string): void {
    this.#levels.push(level)
    this.#peers.push(peer)
    this.#receipts.push(receipt)
    this.last = text
    if (this.#group.push(text) === GROUP_SIZE) this.#encodeGroup()
  }

  /** Gives the bytes of all the events. They are valid only until `release`, since the buffer is reused. */
  bytes(): Buffer {
    this.#encodeGroup()
    return this.#buffer.subarray(0, this.#size)
  }

  /** The receipts of the events that are not wholly written. */
  unwritten(): Receipt[] {
    return this.#receipts.slice(this.#progress().whole)
  }

  /** Rebuilds the events that are not wholly written from their bytes, for the appender that replaces this one. */
  unwrittenEvents(): HeldEvent[] {
    const bytes = this.bytes()
    const { sizes } = this
    const { whole, torn } = this.#progress()
    let end = this.written - torn
    return this.unwritten().map((receipt, at) => {
      const start = end
      end += sizes[whole + at] as number
      const formatted = decodeCharset(bytes.subarray(start, end), this.#encoder.encoding)
      const [level, peer] = [this.#levels[whole + at], this.#peers[whole + at]]
      const event: FormattedEvent = { ...createEvent({ level, peer, message: formatted.trimEnd() }), formatted }
      return { event, receipt }
    })
  }

  /** How many bytes are written of an event that is only partly written. */
  get tornBytes(): number {
    return this.#progress().torn
  }

  release(): void {
    buffers.release(this.#buffer)
    this.#buffer = NOTHING
    if (this.#sizes.length === MANY_SIZES && sizesPool.length < MAX_POOLED) sizesPool.push(this.#sizes)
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

  #recordSizes(isOneByteEach: boolean): void {
    if (this.#receipts.length > this.#sizes.length) {
      const larger = sizesFor(this.#receipts.length)
      larger.set(this.#sizes)
      this.#sizes = larger
    }
    let at = this.#receipts.length - this.#group.length
    for (const text of this.#group) this.#sizes[at++] = isOneByteEach ? text.length : this.#encoder.byteLength(text)
  }

  #encodeGroup(): void {
    const text = this.#group.join('')
    const { writeInto } = this.#encoder
    const fits = this.#size + 3 * text.length <= this.#buffer.length
    const length =
      writeInto && fits ? writeInto(text, this.#buffer, this.#size) : this.#copyIn(this.#encoder.bytes(text))
    this.#recordSizes(length === text.length)
    this.#group = []
    this.#size += length
  }

  #copyIn(bytes: Buffer): number {
    const size = this.#size + bytes.length
    if (size > this.#buffer.length) this.#buffer = buffers.grow(this.#buffer, this.#size, size)
    this.#buffer.set(bytes, this.#size)
    return bytes.length
  }
}
