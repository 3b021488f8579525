/**
 * Keeps a few buffers of one size for reuse. Fresh memory costs a page fault for each 4 KB, and V8 answers a churn of
 * buffers with full garbage collections.
 */
export class BufferPool {
  readonly #size: number
  readonly #most: number
  readonly #spares: Buffer[] = []

  constructor(size: number, most: number) {
    this.#size = size
    this.#most = most
  }

  /**
   * Returns a buffer of at least `size` bytes that begins with the `used` bytes of `buffer`, which is released. A small
   * need gets a pooled buffer only if one is spare.
   */
  grow(buffer: Buffer, used: number, size: number): Buffer {
    const isPooled = size <= this.#size && (this.#spares.length > 0 || size > this.#size / 32)
    const larger = isPooled ? (this.#spares.pop() ?? Buffer.allocUnsafeSlow(this.#size)) : Buffer.allocUnsafe(2 * size)
    buffer.copy(larger, 0, 0, used)
    this.release(buffer)
    return larger
  }

  /** Nothing may use the buffer afterwards. */
  release(buffer: Buffer): void {
    if (buffer.length === this.#size && this.#spares.length < this.#most) this.#spares.push(buffer)
  }
}
