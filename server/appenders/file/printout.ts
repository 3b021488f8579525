import type { Encoder } from '../../layouts/layout.js'

/** A formatted event is a tree of small strings. Encoding them early and in groups lets them all die young. */
const GROUP_SIZE = 32
const NOTHING: Buffer = Buffer.alloc(0)

// Fresh memory costs a page fault for each 4 KB, and lingers as garbage. So a busy appender's buffers go round.
const LARGE_BUFFER = 1280 * 1024
const SMALL_LIMIT = 64 * 1024
const MAX_SPARES = 4
const spares: Buffer[] = []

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
  /** Each event's size in bytes, if that was asked for. Complete once `bytes` has been called. */
  readonly sizes: number[] = []
  readonly #encoder: Encoder
  readonly #keepsSizes: boolean
  #group: string[] = []
  #buffer = NOTHING
  #size = 0

  constructor(encoder: Encoder, { keepsSizes = false } = {}) {
    this.#encoder = encoder
    this.#keepsSizes = keepsSizes
  }

  push(text: string): void {
    this.length++
    this.last = text
    if (this.#group.push(text) === GROUP_SIZE) this.#encodeGroup()
  }

  /** Valid until `release`. */
  bytes(): Buffer {
    this.#encodeGroup()
    return this.#buffer.subarray(0, this.#size)
  }

  release(): void {
    if (this.#buffer.length === LARGE_BUFFER && spares.length < MAX_SPARES) spares.push(this.#buffer)
    this.#buffer = NOTHING
  }

  #encodeGroup(): void {
    const text = this.#group.join('')
    const bytes = this.#encoder.bytes(text)
    if (this.#keepsSizes) {
      for (const each of this.#group) {
        this.sizes.push(bytes.length === text.length ? each.length : this.#encoder.byteLength(each))
      }
    }
    this.#group = []
    const size = this.#size + bytes.length
    if (size > this.#buffer.length) {
      const larger = bufferFor(size)
      this.#buffer.copy(larger, 0, 0, this.#size)
      this.release()
      this.#buffer = larger
    }
    this.#buffer.set(bytes, this.#size)
    this.#size = size
  }
}
