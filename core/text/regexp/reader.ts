import { TlslogdError } from '../../errors.js'
import { type CharSet, complement, intersection, property, range, shorthand, union } from './sets.js'

const MAX_DEPTH = 100
const LAST_CODE_POINT = 0x10ffff
const CONTROLS: Record<string, number> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 }

/** A position in a Java regular expression, with the flags in force there. It reads all that stands for one character. */
export class Reader {
  /** Java's flag letters, such as `i` and `x`. */
  flags: string
  readonly #original: string
  readonly #source: string
  #at = 0
  #depth = 0

  constructor(source: string, flags: string) {
    this.flags = flags
    this.#original = source
    this.#source = source.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (match, quoted?: string) =>
      quoted === undefined ? match : quoted.replace(/./gsu, (text) => `\\x{${text.codePointAt(0)?.toString(16)}}`),
    )
  }

  get done(): boolean {
    return this.#at >= this.#source.length
  }

  has(flag: string): boolean {
    return this.flags.includes(flag)
  }

  sees(text: string): boolean {
    return this.#source.startsWith(text, this.#at)
  }

  eat(text: string): boolean {
    const found = this.sees(text)
    if (found) this.#at += text.length
    return found
  }

  /** Consumes a match of a sticky expression. */
  take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.#at
    const match = sticky.exec(this.#source)
    if (match) this.#at = sticky.lastIndex
    return match
  }

  skipComments(): void {
    if (this.has('x')) while (this.take(/[ \t-\r]+|#[^\n\r]*/y));
  }

  nested<T>(read: () => T): T {
    if (++this.#depth > MAX_DEPTH) throw this.failure('it nests too deeply; simplify it')
    const result = read()
    this.#depth--
    return result
  }

  failure(problem: string): TlslogdError {
    return new TlslogdError('E_PATTERN', `cannot use the regular expression "${this.#original}": ${problem}`)
  }

  /** A literal, an escape or a class in brackets. */
  characters(): CharSet {
    const item = this.#item()
    return typeof item === 'number' ? this.#range(item, item) : item
  }

  #item(): CharSet | number {
    if (this.eat('[')) return this.nested(() => this.#class())
    return this.eat('\\') ? this.#escape() : this.#codePoint()
  }

  #class(): CharSet {
    const negated = this.eat('^')
    const operands: CharSet[][] = [[]]
    for (let first = true; ; first = false) {
      this.skipComments()
      if (this.done) throw this.failure('a [ is never closed; add ], or write \\[ for the character')
      if (!first && this.eat(']')) break
      if (this.eat('&&')) operands.push([])
      else operands.at(-1)?.push(this.#member())
    }
    const sets = operands.filter((members) => members.length > 0).map(union)
    if (sets.length === 0) throw this.failure('&& needs characters on one side at least')
    const set = sets.reduce(intersection)
    return negated ? complement(set) : set
  }

  #member(): CharSet {
    const first = this.#item()
    if (typeof first !== 'number') return first
    if (!this.take(/-(?=[^[\]])/y)) return this.#range(first, first)
    const last = this.#item()
    if (typeof last === 'number' && last >= first) return this.#range(first, last)
    throw this.failure('a range must run from a character to a later one; write \\- for a hyphen')
  }

  #range(first: number, last: number): CharSet {
    if (!this.has('i')) return range(first, last, 'none')
    return range(first, last, this.has('u') || this.has('U') ? 'unicode' : 'ascii')
  }

  #escape(): CharSet | number {
    const numeric = this.#numericEscape()
    if (numeric !== undefined) return numeric
    const [, sign, long, short] = this.take(/([pP])(?:\{([^}]*)\}|([A-Z]))/y) ?? []
    if (sign) {
      const name = long ?? short ?? ''
      const set = property(name, this.has('U'), this.has('i'))
      if (!set) throw this.failure(`\\p{${name}} is not supported; use a script, a category or a range of characters`)
      return sign === 'p' ? set : complement(set)
    }
    const letter = this.take(/[a-zA-Z0-9]/y)?.[0]
    if (letter === undefined) return this.#codePoint()
    const meaning = CONTROLS[letter] ?? shorthand(letter, this.has('U'))
    if (meaning === undefined) throw this.failure(`\\${letter} is not supported here; write \\\\ for a backslash`)
    return meaning
  }

  #numericEscape(): number | undefined {
    const octal = this.take(/0([0-3][0-7]{2}|[0-7]{1,2})/y)?.[1]
    if (octal) return Number.parseInt(octal, 8)
    const control = this.take(/c([ -~])/y)?.[1]
    if (control) return control.charCodeAt(0) ^ 0x40
    const [, high, low] = this.take(/u([dD][89abAB]\p{AHex}{2})\\u([dD][c-fC-F]\p{AHex}{2})/uy) ?? []
    if (high && low) return String.fromCharCode(Number.parseInt(high, 16), Number.parseInt(low, 16)).codePointAt(0)
    const hex = this.take(/x\p{AHex}{2}|x\{\p{AHex}+\}|u\p{AHex}{4}/uy)?.[0]
    if (!hex) return undefined
    const code = Number.parseInt(hex.replace(/[xu{}]/g, ''), 16)
    if (code > LAST_CODE_POINT) throw this.failure(`\\${hex} is beyond the last character, \\x{10ffff}`)
    return code
  }

  #codePoint(): number {
    const code = this.#source.codePointAt(this.#at)
    if (code === undefined) throw this.failure('it ends in a backslash; write \\\\ for the character')
    this.#at += code > 0xffff ? 2 : 1
    return code
  }
}
