// Bloom filters in lines of 64 bytes. All of a word's bits lie in one line, so a lookup reads one line of each filter.
import { wordsIn } from '../../../core/query/words.js'

export const LINE_SIZE = 64
/** With 8 bits set for each word, about one filter in 600 answers yes for a word that it lacks. */
const BITS_PER_WORD = 15
const BITS_SET = 8

const [FNV_BASIS, FNV_PRIME] = [0x811c9dc5 | 0, 0x01000193]

/** The finalizer of MurmurHash3, which spreads FNV's weak low bits. */
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}

/** The hash of a word whose case has been folded. */
export function hashWord(word: string): number {
  let hash = FNV_BASIS
  for (let at = 0; at < word.length; at++) hash = Math.imul(hash ^ word.charCodeAt(at), FNV_PRIME)
  return mix(hash)
}

/** Each ASCII character of a word in lower case, and 0 for any other. */
const FOLDED = Uint8Array.from({ length: 128 }, (_, code) => wordsIn(String.fromCharCode(code))[0]?.charCodeAt(0) ?? 0)

/** Collects the hashes of one block's words. */
export class WordHashes {
  #hashes = new Uint32Array(2 ** 16)
  #count = 0

  /** ASCII is hashed as it is scanned, since making a string of each word would take most of the time. */
  addText(text: string): void {
    const before = this.#count
    let [hash, length] = [FNV_BASIS, 0]
    for (let at = 0; at <= text.length; at++) {
      const code = at < text.length ? text.charCodeAt(at) : 0
      if (code >= FOLDED.length) {
        this.#count = before
        for (const word of wordsIn(text)) this.#add(hashWord(word))
        return
      }
      const folded = FOLDED[code] as number
      if (folded !== 0) {
        hash = Math.imul(hash ^ folded, FNV_PRIME)
        length++
      } else if (length > 0) {
        this.#add(mix(hash))
        hash = FNV_BASIS
        length = 0
      }
    }
  }

  /** Returns the distinct hashes so far, and starts afresh. */
  take(): Uint32Array {
    const sorted = this.#hashes.subarray(0, this.#count).sort()
    let distinct = 0
    for (const hash of sorted) if (distinct === 0 || hash !== sorted[distinct - 1]) sorted[distinct++] = hash
    this.#count = 0
    return sorted.slice(0, distinct)
  }

  #add(hash: number): void {
    if (this.#count === this.#hashes.length) {
      const larger = new Uint32Array(2 * this.#count)
      larger.set(this.#hashes)
      this.#hashes = larger
    }
    this.#hashes[this.#count++] = hash
  }
}

export const linesFor = (words: number): number => Math.max(1, Math.ceil((words * BITS_PER_WORD) / (8 * LINE_SIZE)))

const bitOf = (hash: number, number: number): number => mix(hash + Math.imul(number, 0x9e3779b9)) % (8 * LINE_SIZE)

/** Sets a word's bits in the line that begins at offset `line`. */
export function setBits(bytes: Buffer, line: number, hash: number): void {
  for (let number = 1; number <= BITS_SET; number++) {
    const bit = bitOf(hash, number)
    bytes[line + (bit >> 3)] = (bytes[line + (bit >> 3)] as number) | (1 << (bit & 7))
  }
}

export function hasBits(bytes: Buffer, line: number, hash: number): boolean {
  for (let number = 1; number <= BITS_SET; number++) {
    const bit = bitOf(hash, number)
    if (((bytes[line + (bit >> 3)] as number) & (1 << (bit & 7))) === 0) return false
  }
  return true
}
