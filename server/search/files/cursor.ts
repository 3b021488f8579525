import fs from 'node:fs'
import { promisify } from 'node:util'

const read = promisify(fs.read)

const READ_SIZE = 512 * 1024

/** A buffered read position in a file. It ends at the size that the file had when the cursor was made. */
export class FileCursor {
  readonly size: number
  position = 0
  readonly #fd: number
  readonly #buffer: Buffer
  /** The range of the file that the buffer holds. */
  #start = 0
  #end = 0

  constructor(fd: number) {
    this.#fd = fd
    this.size = fs.fstatSync(fd).size
    this.#buffer = Buffer.allocUnsafeSlow(Math.min(this.size, READ_SIZE))
  }

  /** Returns at least `length` bytes from the position on, unless the file ends first. Valid until the next call. */
  async peek(length = 1): Promise<Buffer> {
    const { position, size } = this
    if (position >= size) return Buffer.alloc(0)
    if (Math.min(position + length, size) > this.#end) {
      const wanted = Math.min(this.#buffer.length, size - position)
      const { bytesRead } = await read(this.#fd, this.#buffer, 0, wanted, position)
      this.#start = position
      this.#end = position + bytesRead
    }
    return this.#buffer.subarray(position - this.#start, this.#end - this.#start)
  }

  /** Consumes exactly `length` bytes, and returns a copy of them. */
  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length)
    if (bytes.length < length) throw damaged('unexpected end of file')
    this.position += length
    return Buffer.from(bytes.subarray(0, length))
  }

  /** Moves to the next occurrence of `marker`, or to the end. Returns whether any byte on the way was not zero. */
  async skipTo(marker: Buffer): Promise<boolean> {
    for (let hasData = false; ; ) {
      const bytes = await this.peek(marker.length)
      const found = bytes.indexOf(marker)
      const isLast = bytes.length < marker.length
      // The last bytes of the buffer may be the start of the marker, so they are looked at again.
      const skipped = found >= 0 ? found : isLast ? bytes.length : bytes.length - marker.length + 1
      hasData ||= bytes.subarray(0, skipped).some((byte) => byte !== 0)
      this.position += skipped
      if (found >= 0 || isLast) return hasData
    }
  }
}

/** An error with the code that zlib gives to damaged input. */
export const damaged = (message: string): Error => Object.assign(new Error(message), { code: 'Z_DATA_ERROR' })
