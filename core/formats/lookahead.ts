import { isAscii } from 'node:buffer'
import type { Input } from './input.js'

/** How many bytes are decoded at once. A value that is cut from them keeps them all in memory while it lives. */
const REACH = 32 * 1024

/**
 * The unread bytes of an input as text. A call into Node to decode a line costs as much as reading its fields, so many
 * lines are decoded at once and then sliced. Places are counted in bytes from the first unread one.
 */
export class Lookahead {
  readonly input: Input
  /** One character for each byte, which is the true text only if all of them are ASCII. */
  #characters = ''
  #isAscii = true
  /** The place in the stream of the first character. */
  #position = 0

  constructor(input: Input) {
    this.input = input
  }

  /** The place of the next such ASCII character, or -1 if it has not arrived or is far ahead. */
  indexOf(character: string): number {
    const from = this.input.position - this.#position
    const found = this.#characters.indexOf(character, from)
    if (found >= 0) return found - from
    return this.#reach(Math.min(this.input.available, REACH)) ? this.#characters.indexOf(character) : -1
  }

  /** Bytes that are no UTF-8 become U+FFFD. */
  text(from: number, to: number): string {
    const { bytes, start, position } = this.input
    if (to <= REACH) this.#reach(to)
    if (to > REACH || !this.#isAscii) return bytes.toString(undefined, start + from, start + to)
    const offset = position - this.#position
    return this.#characters.slice(offset + from, offset + to)
  }

  /** Lets go of the text, so that an idle connection holds none. */
  clear(): void {
    this.#characters = ''
    this.#position = 0
  }

  /** Decodes anew if the text ends before this place, and says whether it did. */
  #reach(place: number): boolean {
    const { bytes, start, available, position } = this.input
    if (position + place <= this.#position + this.#characters.length) return false
    const ahead = bytes.subarray(start, start + Math.min(available, REACH))
    this.#characters = ahead.toString('latin1')
    this.#isAscii = isAscii(ahead)
    this.#position = position
    return true
  }
}
