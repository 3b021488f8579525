// A prefilter scans raw bytes for a text that every matching record must contain, so that most are never parsed.
import { isAscii } from 'node:buffer'
import { LEVELS, type Level } from '../../../core/event/level.js'
import { COMPARISONS, type Constraint } from '../../../core/query/filter.js'
import { foldCase } from '../../../core/query/words.js'
import type { PrintedForm } from './layout.js'

/** Returns the offset of the next candidate match, or -1. */
type Finder = (from: number) => number

export type BytePrefilter = (bytes: Buffer) => Finder

const MIN_TOKEN_LENGTH = 2

/** Returns the runs of letters and digits, longest first. No layout escapes or splits such a token. */
const tokensIn = (text: string): string[] =>
  [...(text.match(/[A-Za-z0-9]+/g) ?? [])].sort((one, other) => other.length - one.length)

/** Combines finders. Each finder's result is cached until `from` has passed it. */
function earliestOf(finders: readonly Finder[]): Finder {
  const next = finders.map(() => -1)
  return (from) => {
    for (const [at, find] of finders.entries()) {
      if ((next[at] as number) >= from) continue
      const found = find(from)
      next[at] = found < 0 ? Infinity : found
    }
    const first = Math.min(...next)
    return first === Infinity ? -1 : first
  }
}

function anyOf(texts: readonly string[]): BytePrefilter {
  const needles = texts.map((text) => Buffer.from(text))
  return (bytes) => earliestOf(needles.map((needle) => (from) => bytes.indexOf(needle, from)))
}

/** The letters whose case folding contains ASCII. For example, a search for "strasse" must find "Straße". */
const FOLD_TO_ASCII = [...'ßİıŉſǰẖẗẘẙẚẞ\u212aﬀﬁﬂﬃﬄﬅﬆ']
const FOLDING_LETTER = new RegExp(FOLD_TO_ASCII.map((letter) => Buffer.from(letter).toString('latin1')).join('|'), 'g')
const LONGEST_LETTER = 3
/** Bytes are decoded in windows of this size, because allocating a much longer string costs a system call. */
const WINDOW_SIZE = 64 * 1024

/** Finds the last byte of a regular expression's match. Windows overlap by `maxMatchLength`, so none is split. */
function finderIn(bytes: Buffer, pattern: RegExp, maxMatchLength: number): Finder {
  let [start, text] = [-Infinity, '']
  return (from) => {
    for (let at = from; at < bytes.length; at = start + WINDOW_SIZE) {
      if (at >= start + WINDOW_SIZE)
        [start, text] = [at, bytes.toString('latin1', at, at + WINDOW_SIZE + maxMatchLength)]
      pattern.lastIndex = at - start
      if (pattern.test(text)) return start + pattern.lastIndex - 1
    }
    return -1
  }
}

/**
 * Finds the token that is rarest in a sample of the file, ignoring case. That suffices, as a match has every token.
 * Also finds `markers`, Unicode escapes and letters that fold to ASCII, since each may hide a token.
 */
function inAnyCase(tokens: readonly string[], markers: readonly string[]): BytePrefilter {
  const marked = anyOf(['\\u', ...markers])
  let rarest: string | undefined
  return (bytes) => {
    if (rarest === undefined && bytes.length >= WINDOW_SIZE) {
      const sample = bytes.toString('latin1', 0, WINDOW_SIZE).toLowerCase()
      rarest = tokens.toSorted((one, other) => sample.split(one).length - sample.split(other).length)[0]
    }
    const token = rarest ?? tokens[0] ?? ''
    const folding = isAscii(bytes) ? [] : [finderIn(bytes, FOLDING_LETTER, LONGEST_LETTER)]
    return earliestOf([finderIn(bytes, new RegExp(token, 'gi'), token.length), marked(bytes), ...folding])
  }
}

const [QUOTE, COMMA, DOT, DIGIT_0, COLON, CLOSING_BRACE] = Buffer.from('",.0:}')
/** With at most this many digits, a number is computed here just as `Number` would round it. */
const MAX_DIGITS = 15

/** The JSON value after the quote that ends a key, if it is an unsigned decimal number, bare or quoted. Else NaN. */
function numberAfter(bytes: Buffer, quote: number): number {
  if (bytes[quote + 1] !== COLON) return Number.NaN
  let [value, digits, divisor] = [0, 0, 0]
  for (let at = quote + (bytes[quote + 2] === QUOTE ? 3 : 2); digits <= MAX_DIGITS; at++) {
    const byte = bytes[at] ?? 0
    const digit = byte - (DIGIT_0 as number)
    if (digit >= 0 && digit <= 9) {
      value = 10 * value + digit
      divisor *= 10
      digits++
    } else if (byte === DOT && divisor === 0) divisor = 1
    else if (digits > 0 && (byte === QUOTE || byte === COMMA || byte === CLOSING_BRACE)) return value / (divisor || 1)
    else break
  }
  return Number.NaN
}

/**
 * Finds the JSON members whose key ends in `suffix`, except those whose value is plainly a number that fails the test.
 * Also finds Unicode escapes, since one may hide the key, and a key before `\"`, as in an object stored as text.
 */
function numberMember(suffix: string, passes: (value: number) => boolean): BytePrefilter {
  const escaped = anyOf(['\\u'])
  return (bytes) => {
    const nextKey = finderIn(bytes, new RegExp(`${suffix}["\\\\]`, 'g'), suffix.length + 1)
    function nextMember(from: number): number {
      for (let quote = nextKey(from); quote >= 0; quote = nextKey(quote + 1)) {
        const value = numberAfter(bytes, quote)
        if (Number.isNaN(value) || passes(value)) return quote
      }
      return -1
    }
    return earliestOf([nextMember, escaped(bytes)])
  }
}

/** The names of severe levels share these letters, so two passes over the bytes find them all. */
const LEVEL_ANCHORS = ['ER', 'AL']

function anyLevelOf(names: readonly string[]): BytePrefilter {
  const anchorOf = (name: string) => LEVEL_ANCHORS.find((anchor) => name.includes(anchor)) ?? name
  const finderOf = (anchor: string): BytePrefilter => {
    const needle = Buffer.from(anchor)
    const own = names.filter((name) => anchorOf(name) === anchor).map((name) => [name, name.indexOf(anchor)] as const)
    const isAt = (bytes: Buffer, start: number, name: string) => {
      for (let at = 0; at < name.length; at++) if (bytes[start + at] !== name.charCodeAt(at)) return false
      return true
    }
    return (bytes) => (from) => {
      for (let at = bytes.indexOf(needle, from); at >= 0; at = bytes.indexOf(needle, at + 1))
        for (const [name, offset] of own) if (isAt(bytes, at - offset, name)) return at
      return -1
    }
  }
  if (names.length <= LEVEL_ANCHORS.length) return anyOf(names)
  const finders = [...new Set(names.map(anchorOf))].map(finderOf)
  return (bytes) => earliestOf(finders.map((finder) => finder(bytes)))
}

/** Returns the names of this level and those above. A name such as WARNING is left out, since WARN finds it. */
function levelNamesFrom(lowest: Level, { foreignLevels = new Map() }: PrintedForm): string[] {
  const own: string[] = LEVELS.slice(LEVELS.indexOf(lowest))
  const foreign = [...foreignLevels].filter(([, level]) => level === 'FATAL' || own.includes(level))
  const names = [...own, ...foreign.map(([name]) => name)]
  return names.filter((name) => !names.some((other) => other !== name && name.includes(other)))
}

/**
 * Returns the most selective prefilter for a query, or undefined if there is none. `unwritten` are the texts that an
 * event gets from outside its record, such as from the file's name, and which therefore cannot be looked for.
 */
export function prefilterFor(
  constraints: readonly Constraint[],
  printing: PrintedForm,
  unwritten: readonly string[],
): BytePrefilter | undefined {
  const textsOf = (kind: 'text' | 'logger') => constraints.flatMap((each) => (each.kind === kind ? each.text : []))
  const values = constraints.flatMap((each) => (each.kind === 'field' ? each.value : []))
  const level = LEVELS.findLast((lowest) => constraints.some((each) => each.kind === 'level' && each.lowest === lowest))
  const known = foldCase([...unwritten, ...printing.unwrittenKeys, 'null'].join(' '))
  const isUsable = (token: string) => token.length >= MIN_TOKEN_LENGTH && !known.includes(token.toLowerCase())
  const [value = ''] = tokensIn(values.join(' ')).filter(isUsable)
  if (value.length > MIN_TOKEN_LENGTH) return anyOf([value])
  if (printing.spellsLevels && (level === 'WARN' || level === 'ERROR'))
    return anyLevelOf(levelNamesFrom(level, printing))
  const words = tokensIn(foldCase(textsOf('text').join(' '))).filter(isUsable)
  if (words.length > 0) return inAnyCase(words, printing.fragmentMarkers)
  for (const each of printing.hasJsonKeys ? constraints : []) {
    if (each.kind !== 'number') continue
    const [suffix = ''] = /[A-Za-z0-9]+$/.exec(each.key) ?? []
    const holds = COMPARISONS[each.comparison]
    // An unknown level becomes a field named level, whatever its member is called.
    if (isUsable(suffix) && suffix !== 'level') return numberMember(suffix, (number) => holds(number, each.bound))
  }
  const names = tokensIn(foldCase(textsOf('logger').join(' '))).filter(
    (name) => isUsable(name) && !'root'.includes(name),
  )
  if (names.length > 0 && !printing.shortensLoggers) return inAnyCase(names, [])
  return value === '' ? undefined : anyOf([value])
}
