import { DAY_MS } from '../units.js'
import type { DateLocale, NameStyle, WeekRule } from './locale.js'
import { gmtText, offsetText, zoneId, zoneName } from './zone.js'

// The calendar functions take a wall clock: a `Date` whose UTC fields hold the local time.

const modulo = (value: number, base: number): number => ((value % base) + base) % base

const epochDay = (clock: Date): number => Math.floor(clock.getTime() / DAY_MS)

const millisecondOfDay = (clock: Date): number => modulo(clock.getTime(), DAY_MS)

// `Date.UTC` would take the years 0 to 99 for 1900 to 1999.
const newYear = (year: number): number => new Date(0).setUTCFullYear(year) / DAY_MS

const dayOfYear = (clock: Date): number => epochDay(clock) - newYear(clock.getUTCFullYear()) + 1

/** The weekday of an epoch day, where 0 is the rule's first day. 1 January 1970 was a Thursday. */
const placeInWeek = (day: number, rule: WeekRule): number => modulo(day + 4 - rule.firstDay, 7)

const dayOfWeek = (clock: Date, rule: WeekRule): number => placeInWeek(epochDay(clock), rule) + 1

/** The week's number in a period that begins on the day `start`; 0 or less before the first week. */
function weekSince(start: number, clock: Date, rule: WeekRule): number {
  const before = placeInWeek(start, rule)
  const firstWeek = start - before + (7 - before >= rule.minimalDays ? 0 : 7)
  return Math.floor((epochDay(clock) - firstWeek) / 7) + 1
}

const weekOfMonth = (clock: Date, rule: WeekRule): number =>
  weekSince(epochDay(clock) - clock.getUTCDate() + 1, clock, rule)

/** The year that the week counts towards, which near New Year may be the one before or after. */
function weekYear(clock: Date, rule: WeekRule): number {
  const year = clock.getUTCFullYear()
  return [year + 1, year].find((candidate) => weekSince(newYear(candidate), clock, rule) >= 1) ?? year - 1
}

const weekOfYear = (clock: Date, rule: WeekRule): number => weekSince(newYear(weekYear(clock, rule)), clock, rule)

/** One whole second in one zone. */
export interface ZonedSecond {
  readonly timestamp: number
  readonly offset: number
  /** A `Date` whose UTC fields hold the local time. */
  readonly clock: Date
}

/** A run of one letter in a date pattern. A field is cached per second, unless it is `subSecond`. */
export interface DateField {
  readonly subSecond?: boolean
  text(second: ZonedSecond, nanoseconds: number): string
}

interface Setting {
  readonly zone: string | undefined
  readonly locale: DateLocale
}

/** Builds the field for a letter repeated `count` times. Returns undefined if Java does not allow that count. */
type Letter = (count: number, setting: Setting) => DateField | undefined
type Reading = (clock: Date) => number

const MAX_DIGITS = 19
const MODIFIED_JULIAN_DAY_OF_1970 = 40_587
const THOUSAND = Array.from({ length: 1000 }, (_, value) => String(value).padStart(3, '0'))

const pad = (value: number, width: number): string =>
  (value < 0 ? '-' : '') + String(Math.abs(value)).padStart(width, '0')

const widthOf = (count: number): NameStyle => (count < 4 ? 'short' : count === 4 ? 'long' : 'narrow')

const number =
  (read: Reading, maxCount = 2): Letter =>
  (count) =>
    count > maxCount ? undefined : { text: ({ clock }) => pad(read(clock), count) }

const named =
  (read: Reading, names: (locale: DateLocale, width: NameStyle) => readonly string[], maxCount = 5): Letter =>
  (count, { locale }) => {
    if (count > maxCount) return undefined
    const table = names(locale, widthOf(count))
    return { text: ({ clock }) => table[read(clock)] ?? '' }
  }

const numberOrName =
  (numeric: Letter, name: Letter): Letter =>
  (count, setting) =>
    (count < 3 ? numeric : name)(count, setting)

const byWeekRule =
  (read: (clock: Date, rule: WeekRule) => number, letter: (read: Reading) => Letter): Letter =>
  (count, setting) => {
    const rule = setting.locale.week()
    return letter((clock) => read(clock, rule))(count, setting)
  }

/** Two letters give the last two digits. From four on, a year that overflows them gets a plus sign. */
const year =
  (read: Reading): Letter =>
  (count, setting) => {
    if (count === 2) return number((clock) => Math.abs(read(clock)) % 100)(count, setting)
    if (count > MAX_DIGITS) return undefined
    return { text: ({ clock }) => (count >= 4 && read(clock) >= 10 ** count ? '+' : '') + pad(read(clock), count) }
  }

const subSecond =
  (read: (clock: Date, nanoseconds: number) => number): Letter =>
  (count) =>
    count > MAX_DIGITS ? undefined : { subSecond: true, text: ({ clock }, nanos) => pad(read(clock, nanos), count) }

const fraction: Letter = (count) => {
  if (count === 3) return { subSecond: true, text: (_, nanos) => THOUSAND[Math.floor(nanos / 1e6)] ?? '000' }
  return count > 9 ? undefined : { subSecond: true, text: (_, nanos) => pad(nanos, 9).slice(0, count) }
}

const month = (standalone: boolean): Letter =>
  numberOrName(
    number((clock) => clock.getUTCMonth() + 1),
    named(
      (clock) => clock.getUTCMonth(),
      (locale, width) => locale.months(width, standalone),
    ),
  )

const weekday = (standalone: boolean): Letter =>
  named(
    (clock) => clock.getUTCDay(),
    (locale, width) => locale.weekdays(width, standalone),
  )

const QUARTERS: Record<NameStyle, readonly string[]> = {
  short: ['Q1', 'Q2', 'Q3', 'Q4'],
  long: ['1st quarter', '2nd quarter', '3rd quarter', '4th quarter'],
  narrow: ['1', '2', '3', '4'],
}
const quarterIndex: Reading = (clock) => Math.floor(clock.getUTCMonth() / 3)
const quarter = numberOrName(
  number((clock) => quarterIndex(clock) + 1),
  named(quarterIndex, (_, width) => QUARTERS[width]),
)

function dayPeriod(clock: Date, narrow: boolean): string {
  const hour = clock.getUTCHours()
  if (hour === 0 && clock.getUTCMinutes() === 0) return narrow ? 'mi' : 'midnight'
  if (hour === 12 && clock.getUTCMinutes() === 0) return narrow ? 'n' : 'noon'
  if (hour < 6 || hour >= 21) return 'at night'
  return hour < 12 ? 'in the morning' : hour < 18 ? 'in the afternoon' : 'in the evening'
}

const isoOffset =
  (zero: string | undefined): Letter =>
  (count) =>
    count > 5 ? undefined : { text: ({ offset }) => (offset === 0 && zero ? zero : offsetText(offset, count)) }

const gmtOffset: Letter = (count) =>
  count === 1 || count === 4 ? { text: ({ offset }) => gmtText(offset, count === 4) } : undefined

function nameOfZone(count: number, { zone, locale }: Setting, generic: boolean): DateField {
  const name = zoneName(zone, { full: count === 4, generic, locale: locale.tag })
  return { text: ({ timestamp }) => name(timestamp) }
}

/** The letters of `java.time.format.DateTimeFormatter`. */
export const PATTERN_LETTERS: Readonly<Record<string, Letter>> = {
  G: named(
    (clock) => Number(clock.getUTCFullYear() > 0),
    (locale, width) => locale.eras(width),
  ),
  u: year((clock) => clock.getUTCFullYear()),
  y: year((clock) => Math.max(clock.getUTCFullYear(), 1 - clock.getUTCFullYear())),
  Y: byWeekRule(weekYear, year),
  Q: quarter,
  q: quarter,
  M: month(false),
  L: month(true),
  w: byWeekRule(weekOfYear, number),
  W: byWeekRule(weekOfMonth, (read) => number(read, 1)),
  F: number((clock) => Math.ceil(clock.getUTCDate() / 7), 1),
  d: number((clock) => clock.getUTCDate()),
  D: number(dayOfYear, 3),
  g: number((clock) => epochDay(clock) + MODIFIED_JULIAN_DAY_OF_1970, MAX_DIGITS),
  E: weekday(false),
  e: numberOrName(byWeekRule(dayOfWeek, number), weekday(false)),
  c: numberOrName(
    byWeekRule(dayOfWeek, (read) => number(read, 1)),
    weekday(true),
  ),
  a: named(
    (clock) => Number(clock.getUTCHours() >= 12),
    (locale) => locale.halfDays(),
    1,
  ),
  B: (count) => ([1, 4, 5].includes(count) ? { text: ({ clock }) => dayPeriod(clock, count === 5) } : undefined),
  H: number((clock) => clock.getUTCHours()),
  k: number((clock) => clock.getUTCHours() || 24),
  K: number((clock) => clock.getUTCHours() % 12),
  h: number((clock) => clock.getUTCHours() % 12 || 12),
  m: number((clock) => clock.getUTCMinutes()),
  s: number((clock) => clock.getUTCSeconds()),
  S: fraction,
  n: subSecond((_, nanoseconds) => nanoseconds),
  A: subSecond((clock, nanoseconds) => millisecondOfDay(clock) + Math.floor(nanoseconds / 1e6)),
  N: subSecond((clock, nanoseconds) => millisecondOfDay(clock) * 1e6 + nanoseconds),
  V: (count, { zone }) => {
    const id = zoneId(zone)
    return count === 2 ? { text: () => id } : undefined
  },
  z: (count, setting) => (count <= 4 ? nameOfZone(count, setting, false) : undefined),
  v: (count, setting) => (count === 1 || count === 4 ? nameOfZone(count, setting, true) : undefined),
  O: gmtOffset,
  X: isoOffset('Z'),
  x: isoOffset(undefined),
  Z: (count, setting) => {
    if (count < 4) return isoOffset(undefined)(2, setting)
    return (count === 4 ? gmtOffset : isoOffset('Z'))(count, setting)
  },
}
