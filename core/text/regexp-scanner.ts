import { TlslogdError } from '../errors.js'

const MAX_DEPTH = 100
const LAST_CODE_POINT = 0x10ffff
const CONTROLS: Record<string, number> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 }

/** A cursor in a Java regular expression, with the flags in force there. It parses literals, escapes and classes. */
export class RegExpScanner {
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

/**
 * A set of characters, as JavaScript source that matches one of them. `body` is defined if the set can be written
 * inside the brackets of a class; Java's nested classes and intersections need look-aheads instead.
 */
export interface CharSet {
  readonly source: string
  readonly body?: string
}

const setOf = (body: string): CharSet => ({ source: `[${body}]`, body })

const complement = ({ source, body }: CharSet): CharSet => ({
  source: body === undefined ? `(?:(?!${source})[^])` : `[^${body}]`,
})

const intersection = (left: CharSet, right: CharSet): CharSet => ({
  source: `(?:(?=${left.source})${right.source})`,
})

function union(sets: readonly CharSet[]): CharSet {
  if (sets.every(({ body }) => body !== undefined)) return setOf(sets.map(({ body }) => body).join(''))
  return { source: `(?:(?=${sets.map(({ source }) => source).join('|')})[^])` }
}

export function character(code: number): string {
  const text = String.fromCodePoint(code)
  return /\w/.test(text) ? text : `\\u{${code.toString(16)}}`
}

const LAST_ASCII = 0x7f
const LAST_CASED = 0x1e943

/** The characters from `first` to `last`, and their other case: Java folds only ASCII unless told otherwise. */
function range(first: number, last: number, fold: 'none' | 'ascii' | 'unicode'): CharSet {
  let body = first === last ? character(first) : `${character(first)}-${character(last)}`
  const foldUpTo = Math.min(last, { none: -1, ascii: LAST_ASCII, unicode: LAST_CASED }[fold])
  for (let code = first; code <= foldUpTo; code++) {
    const text = String.fromCodePoint(code)
    for (const other of [text.toLowerCase(), text.toUpperCase()]) {
      const otherCode = other.codePointAt(0) as number
      if (other.length === text.length && (otherCode < first || otherCode > last)) body += character(otherCode)
    }
  }
  return setOf(body)
}

const HORIZONTAL = String.raw` \t\xa0\u1680\u180e\u2000-\u200a\u202f\u205f\u3000`
const VERTICAL = String.raw`\n-\r\x85\u2028\u2029`
const VISIBLE = String.raw`\p{L}\p{M}\p{N}\p{P}\p{S}\p{Cf}\p{Co}`

/** Each POSIX class: its ASCII meaning, and its meaning under `(?U)` or with the prefix `Is`. */
const POSIX = new Map<string, readonly [string, string]>([
  ['lower', ['a-z', '\\p{Lowercase}']],
  ['upper', ['A-Z', '\\p{Uppercase}']],
  ['ascii', ['\\x00-\\x7f', '\\x00-\\x7f']],
  ['alpha', ['a-zA-Z', '\\p{Alphabetic}']],
  ['digit', ['0-9', '\\p{Nd}']],
  ['alnum', ['a-zA-Z0-9', '\\p{Alphabetic}\\p{Nd}']],
  ['punct', ['!-\\/:-@\\[-`\\{-~', '\\p{P}']],
  ['graph', ['!-~', VISIBLE]],
  ['print', [' -~', `${VISIBLE}\\p{Zs}`]],
  ['blank', [' \\t', '\\p{Zs}\\t']],
  ['cntrl', ['\\x00-\\x1f\\x7f', '\\p{Cc}']],
  ['xdigit', ['0-9a-fA-F', '\\p{Nd}\\p{Hex_Digit}']],
  ['space', [' \\t-\\r', '\\p{White_Space}']],
  ['word', ['\\w', '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}']],
])

const PROPERTIES = new Map([
  ['alphabetic', '\\p{Alphabetic}'],
  ['assigned', '\\p{Assigned}'],
  ['control', '\\p{Cc}'],
  ['digit', '\\p{Nd}'],
  ['hexdigit', '\\p{Nd}\\p{Hex_Digit}'],
  ['ideographic', '\\p{Ideographic}'],
  ['isocontrol', '\\p{Cc}'],
  ['letter', '\\p{L}'],
  ['letterordigit', '\\p{L}\\p{Nd}'],
  ['lowercase', '\\p{Lowercase}'],
  ['punctuation', '\\p{P}'],
  ['spacechar', '\\p{Z}'],
  ['titlecase', '\\p{Lt}'],
  ['uppercase', '\\p{Uppercase}'],
  ['whitespace', '\\p{White_Space}'],
])
const JAVA_WHITESPACE = String.raw`\t-\r\x1c-\x20\u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000`

const SHORTHANDS: Record<string, string> = { d: 'digit', s: 'space', w: 'word' }

/** `\d`, `\s`, `\w`, `\h`, `\v` and their upper-case complements. */
export function shorthand(letter: string, unicode: boolean): CharSet | undefined {
  const lower = letter.toLowerCase()
  const body = { h: HORIZONTAL, v: VERTICAL }[lower] ?? POSIX.get(SHORTHANDS[lower] ?? '')?.[unicode ? 1 : 0]
  if (body === undefined) return undefined
  return letter === lower ? setOf(body) : complement(setOf(body))
}

/** `\p{name}`. Undefined for an unknown name, and for Unicode blocks, of which JavaScript knows nothing. */
function property(name: string, unicode: boolean, ignoreCase: boolean): CharSet | undefined {
  const body = propertyBody(name, unicode)
  if (body === undefined) return undefined
  if (ignoreCase && /^(?:a-z|A-Z)$/.test(body)) return setOf('a-zA-Z')
  if (ignoreCase && /^\\p\{(?:L[ult]|Lowercase|Uppercase)\}$/.test(body)) return setOf('\\p{Cased}')
  return setOf(body)
}

function propertyBody(name: string, unicode: boolean): string | undefined {
  if (name === 'javaWhitespace') return JAVA_WHITESPACE
  const [, prefix, bare = ''] = /^(Is|java|(?:sc|script|gc|general_category)=)?(\w+)$/.exec(name) ?? []
  if (/^[CLMNPSZ][a-zC]?$/.test(bare)) return known(`\\p{${bare}}`)
  const key = bare.toLowerCase().replaceAll('_', '')
  if (prefix === undefined) return POSIX.get(key)?.[unicode ? 1 : 0]
  const script = bare.toLowerCase().replace(/(?<=^|_)[a-z]/g, (initial) => initial.toUpperCase())
  return PROPERTIES.get(key) ?? POSIX.get(key)?.[1] ?? known(`\\p{Script=${script}}`)
}

function known(body: string): string | undefined {
  try {
    return new RegExp(body, 'u').source
  } catch {
    return undefined
  }
}
