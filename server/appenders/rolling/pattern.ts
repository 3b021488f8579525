import { isAbsolute, normalize, sep } from 'node:path'
import { TlslogdError } from '../../../core/errors.js'
import { compileDate } from '../../../core/time/date/format.js'
import { DAY_MS, HOUR_MS } from '../../../core/time/units.js'
import { withForwardSlashes } from '../../files/registry.js'

export interface DateToken {
  readonly kind: 'date'
  readonly pattern: string
  readonly zone: string | undefined
  readonly auxiliary: boolean
  readonly format: (time: number) => string
}

export type NameToken =
  { readonly kind: 'text'; readonly text: string } | { readonly kind: 'index'; readonly width: number } | DateToken

export type Compression = '' | '.gz' | '.zip'

/** A `<fileNamePattern>`. Its tokens spell an absolute path, without the suffix that asks for compression. */
export interface FileNamePattern {
  /** The same for two patterns that name the same files before compression. */
  readonly key: string
  readonly tokens: readonly NameToken[]
  readonly compression: Compression
  /** The suffixes of compressed archives. A pattern that asks for `.xz` gets `.gz`, and owns logback's `.xz` too. */
  readonly suffixes: readonly string[]
  /** The `%d` that decides when to roll over. */
  readonly primary: DateToken | undefined
  readonly hasIndex: boolean
}

const CONVERSION = /%-?(\d*)([a-zA-Z]\w*)?(?:\{([^}]*)\})?/g
const OPTION = /\s*(?:"([^"]*)"|'([^']*)'(?=\s*(?:,|$))|([^,]+))/g
const MAX_INDEX_WIDTH = 20
const MAX_DATE_TOKENS = 256

/** Caches date tokens, since a sifting appender parses its pattern each time that it opens a file. */
const dateTokens = new Map<string, DateToken>()

export function parseFileNamePattern(source: string): FileNamePattern {
  const suffix = (['.gz', '.zip', '.xz'] as const).find((each) => source.endsWith(each)) ?? ''
  const compression = suffix === '.xz' ? '.gz' : suffix
  const plain = withForwardSlashes(source.slice(0, source.length - suffix.length))
  // The working folder is kept out of the parse, since its name may hold a percent sign.
  const [, start = '', rest = ''] = /^([^%]*)(.*)$/s.exec(plain) ?? []
  const base = withForwardSlashes(normalize(isAbsolute(start) ? `${start}_` : `${process.cwd()}${sep}${start}_`)).slice(
    0,
    -1,
  )
  const tokens: NameToken[] = [{ kind: 'text', text: base }]
  let from = 0
  for (const match of rest.matchAll(CONVERSION)) {
    tokens.push(textToken(rest.slice(from, match.index)), conversionToken(match))
    from = match.index + match[0].length
  }
  tokens.push(textToken(rest.slice(from)))
  return {
    key: base + rest,
    tokens,
    compression,
    suffixes: suffix ? [...new Set([compression, suffix])] : [],
    primary: tokens.find((token): token is DateToken => token.kind === 'date' && !token.auxiliary),
    hasIndex: tokens.some(({ kind }) => kind === 'index'),
  }
}

/** The path of an archive, before compression. */
export function renderFileName(tokens: readonly NameToken[], time: number, index: number): string {
  const renderToken = (token: NameToken) => {
    if (token.kind === 'text') return token.text
    return token.kind === 'date' ? token.format(time) : String(index).padStart(token.width, '0')
  }
  return tokens.map(renderToken).join('')
}

const textToken = (text: string): NameToken => ({ kind: 'text', text: text.replace(/\/{2,}/g, '/') })

function conversionToken([whole, width, word, options = '']: RegExpMatchArray): NameToken {
  if (word === 'i' && Number(width) <= MAX_INDEX_WIDTH) return { kind: 'index', width: Number(width) }
  if (word !== 'd') {
    throw new TlslogdError(
      'E_PATTERN',
      `a file name pattern cannot hold ${whole}; use %d{…} for the date, %i for the index`,
    )
  }
  const token = dateTokens.get(options) ?? dateToken(options)
  if (dateTokens.size >= MAX_DATE_TOKENS) dateTokens.clear()
  dateTokens.set(options, token)
  return token
}

function dateToken(options: string): DateToken {
  const [first, ...others] = [...options.matchAll(OPTION)].map((match) => (match[1] ?? match[2] ?? match[0]).trim())
  const pattern = first || 'yyyy-MM-dd'
  const isAux = (option: string) => option.toLowerCase() === 'aux'
  const zone = others.findLast((option) => option !== '' && !isAux(option))
  const format = compileDate(pattern, zone === undefined ? {} : { zone })
  return { kind: 'date', pattern, zone, auxiliary: others.some(isAux), format }
}

/** Short enough that a step never skips a half-day, even one that daylight saving has shortened. */
const CALENDAR_STEP = 6 * HOUR_MS
const EVEN_LENGTHS = [1, 1000, 60_000, HOUR_MS]
const STEPS_IN_A_YEAR = 367 * 4

const periodsByToken = new WeakMap<DateToken, Periods>()

/** Returns the token's cached `Periods`, which all nested appenders of a sifting appender share. */
export function periodsOf(token: DateToken): Periods {
  const periods = periodsByToken.get(token) ?? new Periods(token)
  periodsByToken.set(token, periods)
  return periods
}

/**
 * The rollover periods of a `%d`. A period is a time range in which the formatted date stays the same. So the formatter
 * handles zones, daylight saving and the first day of the week, and a name always matches its period.
 */
export class Periods {
  readonly #format: (time: number) => string
  readonly #step: number
  /** The last result of `endOf`, which holds for every time from `from` up to `end`. */
  #cached = { from: 0, end: 0 }

  constructor({ pattern, format }: DateToken) {
    const utc = compileDate(pattern, { zone: 'UTC' })
    const changesAfter = (length: number) => utc(length) !== utc(0)
    if (![...EVEN_LENGTHS, 12 * HOUR_MS, DAY_MS, 40 * DAY_MS, 400 * DAY_MS].some(changesAfter)) {
      throw new TlslogdError('E_PATTERN', `%d{${pattern}} never changes; use a date such as %d{yyyy-MM-dd}`)
    }
    this.#format = format
    this.#step = EVEN_LENGTHS.find(changesAfter) ?? CALENDAR_STEP
  }

  /** The first instant of the next period. */
  endOf(time: number): number {
    const { from, end } = this.#cached
    if (time >= from && time < end) return end
    this.#cached = { from: time, end: this.#nearestChange(time, this.#step) }
    return this.#cached.end
  }

  /**
   * The start of the period `count` periods before that of `time`. The search may stop early once it passes `limit`.
   */
  startBefore(time: number, count: number, limit: number): number {
    let start = this.#startOf(time)
    if (this.#step !== CALENDAR_STEP) {
      const within = start - count * this.#step
      return within < limit ? within : this.#startOf(within)
    }
    for (let left = count; left > 0 && start > limit; left--) start = this.#startOf(start - 1)
    return start
  }

  #startOf(time: number): number {
    return this.#nearestChange(time, -this.#step) + 1
  }

  /** The nearest instant, in the direction of `step`, at which the formatted date changes. */
  #nearestChange(time: number, step: number): number {
    const text = this.#format(time)
    let inside = time
    for (let left = STEPS_IN_A_YEAR; left > 0 && this.#format(inside + step) === text; left--) inside += step
    let outside = inside + step
    while (Math.abs(outside - inside) > 1) {
      const middle = Math.floor((inside + outside) / 2)
      if (this.#format(middle) === text) inside = middle
      else outside = middle
    }
    return outside
  }
}
