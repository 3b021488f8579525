// Parses the dates that a `DateTimeFormatter` pattern prints.
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../units.js'
import { compileDate, DATE_TOKENS, type DateOptions, NAMED_PATTERNS } from './format.js'
import { fixedOffset, zoneOffset } from './zone.js'

export interface DateReader {
  /** A regular expression without groups that matches what the pattern prints. */
  readonly source: string
  /** Whether the pattern includes the year, the day and the hour. */
  readonly isWhole: boolean
  /** Parses a date, or returns NaN. A missing year or day is chosen to give the last time up to about `latest`. */
  read(text: string, latest: number): number
}

type Slot =
  | 'year'
  | 'month'
  | 'day'
  | 'dayOfYear'
  | 'hour'
  | 'halfDayHour'
  | 'half'
  | 'minute'
  | 'second'
  | 'millis'
  | 'offset'
  | 'zone'

interface Piece {
  readonly source: string
  readonly slot?: Slot | undefined
  value?(text: string): number
}

const NUMBER_SLOTS: Readonly<Record<string, Slot>> = {
  ...{ y: 'year', u: 'year', Y: 'year', M: 'month', L: 'month', d: 'day', D: 'dayOfYear' },
  ...{ H: 'hour', k: 'hour', h: 'halfDayHour', K: 'halfDayHour', m: 'minute', s: 'second' },
}

const EACH_MONTH = Array.from({ length: 12 }, (_, month) => Date.UTC(2001, month))
const EACH_WEEKDAY = Array.from({ length: 7 }, (_, day) => day * DAY_MS)

const literal = (text: string): string =>
  text.replace(/[^\w ]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)

/** `Date.UTC` is quicker, but takes the years 0 to 99 for 1900 to 1999. */
const startOfDay = (year: number, month: number, day: number): number =>
  year < 100 ? new Date(0).setUTCFullYear(year, month, day) : Date.UTC(year, month, day)

function offsetOf(text: string): number {
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d?):?(\d\d)?/.exec(text) ?? []
  return (sign === '-' ? -1 : 1) * (Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS)
}

/** Parses a field that prints a name, such as a month. The names are found by formatting each of `times`. */
function namedPiece(run: string, locale: string | undefined, times: number[], slot?: Slot, first = 0): Piece {
  const format = compileDate(run, { zone: 'UTC', locale })
  const names = times.map((time) => format(time))
  return { source: `(?:${names.map(literal).join('|')})`, slot, value: (text) => names.indexOf(text) + first }
}

function pieceOf(run: string, locale: string | undefined): Piece {
  const [letter = '', count] = [run[0], run.length]
  if ('ML'.includes(letter) && count > 2) return namedPiece(run, locale, EACH_MONTH, 'month', 1)
  if (letter === 'E' || ('ec'.includes(letter) && count > 2)) return namedPiece(run, locale, EACH_WEEKDAY)
  if (letter === 'a') return namedPiece(run, locale, [0, 12 * HOUR_MS], 'half')
  if ('XxZO'.includes(letter))
    return { source: '(?:Z|GMT|(?:GMT)?[+-]\\d\\d?(?::?\\d\\d){0,2})', slot: 'offset', value: offsetOf }
  if (letter === 'z') return { source: '.+?', slot: 'zone' }
  if (letter === 'S')
    return { source: `\\d{${count}}`, slot: 'millis', value: (text) => Number(text.padEnd(3, '0').slice(0, 3)) }
  if (letter === 'n') return { source: '\\d+', slot: 'millis', value: (text) => Math.floor(Number(text) / 1e6) }
  if ('yuY'.includes(letter)) {
    // Two-digit years from 69 are in the 1900s, because a clock that was never set shows 1970.
    const inCentury = (text: string) => (Number(text) < 69 ? 2000 : 1900) + Number(text)
    if (count === 2) return { source: '\\d\\d', slot: 'year', value: inCentury }
    return { source: `[+-]?\\d{${count},${Math.max(count, 4)}}\\d*?`, slot: 'year' }
  }
  const slot = NUMBER_SLOTS[letter]
  if (slot) return { source: `\\d{${count},${letter === 'D' ? 3 : 2}}`, slot }
  return { source: 'wWFgAN'.includes(letter) ? '\\d+?' : '.+?' }
}

/**
 * The pattern must be one that `compileDate` takes. A local time that comes twice is taken as the earlier one, unless the
 * zone's name says otherwise. Names such as CST stand for several zones, so only those of fixed offsets replace `zone`.
 */
export function compileDateReader(pattern: string, { zone, locale }: DateOptions = {}): DateReader {
  const pieces = Array.from(
    (NAMED_PATTERNS.get(pattern) ?? pattern).matchAll(DATE_TOKENS),
    ({ 0: token, groups = {} }): Piece => {
      if (groups.run === undefined) {
        const text =
          groups.quoted === undefined ? token.replace(/[[\]]/, '') : groups.quoted.replaceAll("''", "'") || "'"
        return { source: literal(text) }
      }
      const piece = pieceOf(groups.run, locale)
      return groups.padding ? { ...piece, source: ` *${piece.source}` } : piece
    },
  )
  const captured = pieces.filter(({ slot }) => slot)
  const whole = new RegExp(`^${pieces.map(({ source, slot }) => (slot ? `(${source})` : source)).join('')}$`)
  const has = (slot: Slot) => captured.some((piece) => piece.slot === slot)
  const hasDay = has('dayOfYear') || (has('month') && has('day'))
  const offsetAt = zoneOffset(zone)
  const weekYear = Array.from(pattern.matchAll(DATE_TOKENS)).some(({ groups }) => groups?.run?.startsWith('Y'))
    ? compileDate('YYYY', { zone: 'UTC', locale })
    : undefined
  const zoneAt = captured.findIndex(({ slot }) => slot === 'zone')
  const format = zoneAt < 0 ? undefined : compileDate(pattern, { zone, locale })

  function read(text: string, latest: number): number {
    const match = whole.exec(text)
    if (!match) return Number.NaN
    const parts: Partial<Record<Slot, number>> = {}
    for (const [at, { slot, value = Number }] of captured.entries())
      parts[slot as Slot] = value((match[at + 1] as string).trim())
    const offset = parts.offset ?? (format && fixedOffset(match[zoneAt + 1] as string))
    const hour = (parts.hour ?? ((parts.halfDayHour ?? 0) % 12) + 12 * (parts.half ?? 0)) % 24
    const clock = hour * HOUR_MS + (parts.minute ?? 0) * MINUTE_MS + (parts.second ?? 0) * 1000 + (parts.millis ?? 0)
    const on = (year: number, month: number, day: number) => {
      const local = startOfDay(year, month, day) + clock
      if (offset !== undefined) return local - offset
      const before = local - offsetAt(local - DAY_MS)
      const fitsBefore = before + offsetAt(before) === local
      if (fitsBefore && !format) return before
      const after = local - offsetAt(local + DAY_MS)
      if (!fitsBefore) return after
      const isRepeat = after !== before && format?.(after) === text
      return isRepeat ? after : before
    }
    const inYear = (year: number) => on(year, (parts.month ?? 1) - 1, parts.day ?? parts.dayOfYear ?? 1)
    if (hasDay && parts.year !== undefined) {
      const { year, month = 1, day = parts.dayOfYear ?? 1 } = parts
      // `YYYY` is the year of the week, which is often written for `yyyy` and differs from it around New Year.
      const fits = (each: number) => Number(weekYear?.(startOfDay(each, month - 1, day))) === year
      return inYear((weekYear && [year, year - 1, year + 1].find(fits)) ?? year)
    }
    const near = new Date(latest + offsetAt(latest))
    const guess = (back: number) =>
      hasDay
        ? inYear(near.getUTCFullYear() - back)
        : on(near.getUTCFullYear(), near.getUTCMonth(), near.getUTCDate() - back)
    return guess(0) > latest + HOUR_MS ? guess(1) : guess(0)
  }

  return {
    source: pieces.map(({ source }) => source).join(''),
    isWhole: hasDay && has('year') && (has('hour') || (has('halfDayHour') && has('half'))),
    read,
  }
}
