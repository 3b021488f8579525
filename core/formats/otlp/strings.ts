/** How many bytes are decoded at once. A string sliced from the window keeps the whole window in memory. */
const WINDOW_SIZE = 16 * 1024
/** Node decodes a longer string more quickly than a loop here can check that it is ASCII. */
const LONGEST_SLICE = 256
const LONGEST_NAME = 64
const CACHE_SIZE = 64
const HEX_DIGITS = Buffer.from('0123456789abcdef')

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
  readonly #traceIdCodes: number[] = Array.from({ length: 32 }, () => 0)
  readonly #spanIdCodes: number[] = Array.from({ length: 16 }, () => 0)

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

  hex(start: number, end: number): string {
    const bytes = this.#bytes
    const codes = end - start === 16 ? this.#traceIdCodes : end - start === 8 ? this.#spanIdCodes : undefined
    if (!codes) return bytes.toString('hex', start, end)
    for (let at = start, digit = 0; at < end; at++) {
      codes[digit++] = HEX_DIGITS[(bytes[at] as number) >> 4] as number
      codes[digit++] = HEX_DIGITS[(bytes[at] as number) & 15] as number
    }
    return String.fromCharCode.apply(null, codes)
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
