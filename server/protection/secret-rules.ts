// Finds secrets in a text. Every rule here takes time in proportion to the text, whatever a client sends.
import type * as Re2 from 're2js'
import { lazyLoader } from '../../core/lazy.js'
import { type Glob, matchesGlob } from '../../core/query/words.js'
import { escapeRegExp } from '../../core/text/escape.js'

const load = lazyLoader(import.meta.url)

export const MASK = '****'

/** A secret's place in a text, and what stands for it if that is not `MASK`. */
export type Span = readonly [start: number, end: number, mask?: string]

export interface SecretRule {
  /** The rule's kind or built-in name, under which its finds are counted. */
  readonly name: string
  /** The source of a regular expression that any text with a find matches, in any case. Absent if there is none. */
  readonly trigger?: string
  find(text: string): Iterable<Span>
}

/** A rule whose secret is the pattern's first group. No quantifier in the pattern may make it try a place twice. */
const byGroup = (name: string, trigger: string, pattern: RegExp): SecretRule => ({
  name,
  trigger,
  *find(text) {
    for (const { indices } of text.matchAll(pattern)) if (indices?.[1]) yield indices[1]
  },
})

function passesLuhn(digits: string): boolean {
  let sum = 0
  for (let at = 0; at < digits.length; at++) {
    const digit = Number(digits[digits.length - 1 - at]) * (1 + (at % 2))
    sum += digit > 9 ? digit - 9 : digit
  }
  return sum % 10 === 0
}

/** Card numbers have 13 to 19 digits and begin with 2 to 6, which tells them from times in milliseconds. */
const CARDS: SecretRule = {
  name: 'cards',
  trigger: String.raw`[2-6]\d{3}[ -]?\d{4}[ -]?\d{2}[ -]?\d`,
  *find(text) {
    const candidate = /(?:(?<![A-Za-z\d]|\d\.)|(?<=\\[nrt]))[2-6]\d{3}(?:[ -]?\d){9,15}(?![A-Za-z\d])/g
    for (let match = candidate.exec(text); match; match = candidate.exec(text)) {
      // The last groups of digits may be something else, such as the card's expiry date.
      const groups = match[0].split(/[ -]/)
      while (groups.length > 0 && !passesLuhn(groups.join(''))) groups.pop()
      const length = groups.join('').length >= 13 ? groups.join(' ').length : 0
      if (length > 0) yield [match.index, match.index + length]
      candidate.lastIndex = match.index + Math.max(1, length)
    }
  },
}

const PRIVATE_KEYS: SecretRule = {
  name: 'private-keys',
  trigger: '-----BEGIN ',
  *find(text) {
    const begin = /-----BEGIN [A-Z\d ]{0,20}PRIVATE KEY(?: BLOCK)?-----/g
    while (begin.test(text)) {
      const found = text.indexOf('-----END ', begin.lastIndex)
      const end = found < 0 ? text.length : found
      yield [begin.lastIndex, end]
      begin.lastIndex = end
    }
  },
}

/** A secret may begin right after an escape such as `\n`, as it does in a line of JSON that was cut short. */
export const BUILT_IN_RULES: readonly SecretRule[] = [
  CARDS,
  byGroup('bearer', 'bearer ', /(?:\b|(?<=\\[nrt]))bearer {1,8}([\w.~+/-]{4,}=*)/dgi),
  byGroup('jwt', 'eyJ', /(?:(?<![\w-])|(?<=\\[nrt]))(eyJ[\w-]+\.[\w-]+\.[\w.-]*)/dg),
  byGroup('url-passwords', '://', /:\/\/[^\s:/"]*:([^\s/"]+)@/dg),
  PRIVATE_KEYS,
]

/** Each search for a match is linear, so their number is bounded. The rest of such a text is masked whole. */
const MAX_MATCHES = 256

/** Throws if the pattern is not one of RE2's, or matches the empty text. */
export function patternRule(source: string): SecretRule {
  const pattern = load<typeof Re2>('re2js').RE2JS.compile(source)
  if (pattern.test('')) throw new Error('it matches the empty text')
  return {
    name: 'pattern',
    *find(text) {
      if (!pattern.test(text)) return
      const matcher = pattern.matcher(text)
      for (let count = 1; matcher.find(); count++) {
        yield [matcher.start(), count < MAX_MATCHES ? matcher.end() : text.length]
        if (count === MAX_MATCHES) return
      }
    },
  }
}

const NAME_CHARACTER = /[\p{L}\p{N}_.-]/u
/** What follows a name: its closing quote if it has one, and then `=`, `:` or `=>`. */
const SEPARATOR = /(\\{0,7}["']|)[ \t]{0,8}(?:=>|[=:])[ \t]{0,8}/y
const OPENING_QUOTE = /\\{0,7}["']/y
const JSON_SCALAR = /[^\s,}\]]+/y
/** A password may hold any punctuation, so a bare value runs on to white space, a quote or the next parameter. */
const BARE_VALUE = /(?:(?:basic|bearer|digest|token) )?[^\s&"]+/iy
const TRAILING_PUNCTUATION = ",;)]}'"

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

/** The offset of the quote that closes a string whose content begins at `from`, or the end of the text. */
function closingQuote(text: string, quote: string, from: number): number {
  for (let at = from; at < text.length; at++) {
    if (text.startsWith(quote, at)) return at
    // In JSON within JSON, an escaped quote has further backslashes before it.
    if (text[at] === '\\') at += quote.length
  }
  return text.length
}

/** The offset after the JSON object or array that begins at `from`, or the end of the text. */
export function afterBrackets(text: string, from: number): number {
  for (let [at, depth] = [from, 0]; at < text.length; at++) {
    const character = text[at]
    if (character === '\\') at++
    else if (character === '"') at = closingQuote(text, '"', at + 1)
    else if (character === '{' || character === '[') depth++
    else if ((character === '}' || character === ']') && --depth === 0) return at + 1
  }
  return text.length
}

/** The value after a name that ends at `at`. Where the name is quoted, the mask keeps the text valid JSON. */
function valueAfter(text: string, at: number): Span | undefined {
  const [separator, nameQuote = ''] = matchAt(SEPARATOR, text, at) ?? []
  if (separator === undefined) return undefined
  const start = at + separator.length
  const quote = matchAt(OPENING_QUOTE, text, start)?.[0]
  if (quote) return [start + quote.length, closingQuote(text, quote, start + quote.length)]
  const mask = nameQuote + MASK + nameQuote
  if (text[start] === '{' || text[start] === '[') return [start, afterBrackets(text, start), mask]
  let end = start + (matchAt(nameQuote ? JSON_SCALAR : BARE_VALUE, text, start)?.[0].length ?? 0)
  if (end > start && text.startsWith('\\"', end - 1)) end--
  while (end > start && TRAILING_PUNCTUATION.includes(text[end - 1] as string)) end--
  return [start, end, mask]
}

/** The `<key>`s: names whose values are secret, in a field or inside any text. */
export class SecretKeys implements SecretRule {
  readonly name = 'key'
  readonly trigger: string
  readonly #globs: readonly Glob[]

  /** Each key must have a character that is no `*`. */
  constructor(keys: readonly string[]) {
    this.#globs = keys.map((key) => key.toLowerCase().split('*'))
    const longestParts = this.#globs.map((glob) =>
      glob.reduce((one, other) => (other.length > one.length ? other : one)),
    )
    this.trigger = longestParts.map(escapeRegExp).join('|')
  }

  /** A dotted name is a path, so any of its parts may fit. */
  fits(name: string): boolean {
    const lower = name.toLowerCase().replace(/^-+/, '')
    const names = lower.includes('.') ? [lower, ...lower.split('.')] : [lower]
    return this.#globs.some((glob) => names.some((each) => matchesGlob(glob, each)))
  }

  *find(text: string): Generator<Span> {
    const candidate = new RegExp(this.trigger, 'gi')
    for (let [match, done] = [candidate.exec(text), 0]; match; match = candidate.exec(text)) {
      let [start, end] = [match.index, candidate.lastIndex]
      while (start > done && NAME_CHARACTER.test(text[start - 1] as string)) start--
      while (end < text.length && NAME_CHARACTER.test(text[end] as string)) end++
      const name = text.slice(start, end)
      // The name may follow an escape, as in `\npassword`, or be a JVM's `-Dpassword`.
      const isPrefixed = text[start - 1] === '\\' || name.startsWith('-D')
      const fits = this.fits(name) || (isPrefixed && this.fits(name.replace(/^-?./, '')))
      const span = fits ? valueAfter(text, end) : undefined
      if (span && span[1] > span[0]) yield span
      done = candidate.lastIndex = span?.[1] ?? end
    }
  }
}
