/** How many bytes are decoded at once. A string sliced from the window keeps the whole window in memory. */
const WINDOW_SIZE = 16 * 1024
/** Node decodes a longer string more quickly than a loop here can check that it is ASCII. */
const LONGEST_SLICE = 256
const LONGEST_NAME = 64
const CACHE_SIZE = 64
const TRACE_ID_LENGTH = 16

/**
 * Decodes the UTF-8 strings within a request. A call into Node costs more than all the rest of reading a short string,
 * so many bytes are decoded at once as Latin-1, and ASCII strings are sliced from that.
 */
export class Utf8Strings {
  readonly #bytes: Buffer
  #window = ''
  #windowStart = 0
  /** The latest names, by a hash of their bytes. */
  readonly #names: string[] = new Array(CACHE_SIZE).fill('')
  readonly #traceId = { start: 0, text: '' }
  readonly #otherId = { start: 0, text: '' }

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  /** Invalid bytes become U+FFFD. */
  text(start: number, end: number): string {
    const bytes = this.#bytes
    let bits = end - start > LONGEST_SLICE ? 0x80 : 0
    if (bits === 0) for (let at = start; at < end; at++) bits |= bytes[at] as number
    if (bits >= 0x80) return bytes.toString(undefined, start, end)
    if (start < this.#windowStart || end > this.#windowStart + this.#window.length) {
      this.#window = bytes.toString('latin1', start, start + WINDOW_SIZE)
      this.#windowStart = start
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart)
  }

  /** Consecutive records often belong to one trace or span, so the latest id of each kind is kept. */
  hex(start: number, end: number): string {
    const bytes = this.#bytes
    const length = end - start
    const latest = length === TRACE_ID_LENGTH ? this.#traceId : this.#otherId
    let same = 0
    if (latest.text.length === 2 * length)
      while (same < length && bytes[latest.start + same] === bytes[start + same]) same++
    if (same < length || length === 0) {
      latest.start = start
      latest.text = bytes.toString('hex', start, end)
    }
    return latest.text
  }

  /** Returns the same string object for a name that comes again, so that a map need not hash it anew. */
  name(start: number, end: number): string {
    const bytes = this.#bytes
    const length = end - start
    if (length === 0 || length > LONGEST_NAME) return this.text(start, end)
    const slot = (7 * length + 3 * (bytes[start] as number) + (bytes[end - 1] as number)) % CACHE_SIZE
    const known = this.#names[slot] as string
    let same = 0
    if (known.length === length) while (same < length && known.charCodeAt(same) === bytes[start + same]) same++
    if (same === length) return known
    const name = bytes.toString(undefined, start, end)
    // Only an ASCII name has the same codes as its bytes.
    if (name.length === length) this.#names[slot] = name
    return name
  }
}
