import { compileDate, NAMED_PATTERNS } from '../../../core/time/date/format.js'
import { zoneOffset } from '../../../core/time/date/zone.js'
import { DAY_MS, HOUR_MS } from '../../../core/time/units.js'
import type { DateToken } from './pattern.js'

/** A run of one letter in a date pattern, such as `MM`. */
export interface NameField {
  readonly token: DateToken
  readonly letter: string
  /** It reads the same throughout a day, an hour or whatever else of its zone's clock lasts this long. */
  readonly unit: number
  readonly format: (time: number) => string
  readonly offsetAt: (time: number) => number
  /** The texts that it could have put at this place in a path. */
  textsAt(path: string, at: number): string[]
}

/** What a name has in the place of a field. */
export interface DateReading {
  readonly field: NameField
  readonly text: string
}

const UNITS = Object.entries({ aHkKhzvOXxZ: HOUR_MS, mB: 60_000, s: 1000, SnAN: 1 })
const ZONE_LETTERS = 'zvOXxZ'
/** These have too many values to list. */
const LARGE_LETTERS = 'yuYgSnAN'
const PIECE = /'((?:[^']|'')*)'(?!')|p*([a-oq-zA-Z])\2*|./gs
const MAX_TEXT_LENGTH = 40
/** The three years from this day on have a leap day and a 53rd week. */
const FIRST_SAMPLE = Date.UTC(2022, 0, 1)
const SAMPLE_DAYS = 1096
/** The calendar repeats after 28 years. */
const CYCLE = 28 * 366 * DAY_MS
const MAX_STEPS = 20_000

const pieces = new WeakMap<DateToken, readonly (string | NameField)[]>()

/** The fixed texts and the fields of a `%d`, in order. */
export function piecesOf(token: DateToken): readonly (string | NameField)[] {
  const known = pieces.get(token)
  if (known) return known
  const pattern = NAMED_PATTERNS.get(token.pattern) ?? token.pattern
  const found = [...pattern.matchAll(PIECE)].map(([run, quoted, letter]) => {
    if (letter === 'V') return compileDate(run, { zone: token.zone })(0)
    if (letter) return fieldOf(token, run, letter)
    return quoted === undefined ? run.replace(/[[\]]/, '') : quoted.replaceAll("''", "'") || "'"
  })
  pieces.set(token, found)
  return found
}

function fieldOf(token: DateToken, run: string, letter: string): NameField {
  const unit = UNITS.find(([letters]) => letters.includes(letter))?.[1] ?? DAY_MS
  const format = compileDate(run, { zone: token.zone })
  let values: ReadonlySet<string> | undefined
  function isValue(text: string): boolean {
    if (LARGE_LETTERS.includes(letter)) {
      return /^ *\d+$/.test(text) && (!'yuYS'.includes(letter) || text.length === format(FIRST_SAMPLE).length)
    }
    values ??= ZONE_LETTERS.includes(letter)
      ? sample(format, 30 * DAY_MS)
      : sample(compileDate(run, { zone: 'UTC' }), unit === DAY_MS ? DAY_MS : HOUR_MS * 25 + 61_000)
    return values.has(text)
  }
  function textsAt(path: string, at: number): string[] {
    const texts: string[] = []
    for (let end = Math.min(path.length, at + MAX_TEXT_LENGTH); end > at; end--) {
      if (isValue(path.slice(at, end))) texts.push(path.slice(at, end))
    }
    return texts
  }
  return { token, letter, unit, format, offsetAt: zoneOffset(token.zone), textsAt }
}

function sample(format: (time: number) => string, step: number): Set<string> {
  const length = (SAMPLE_DAYS * DAY_MS) / step
  return new Set(Array.from({ length }, (_, count) => format(FIRST_SAMPLE + count * step)))
}

/** The first time at which all the fields read like this. Undefined if there is none, as for the 31st of February. */
export function findTime(readings: readonly DateReading[]): number | undefined {
  const coarsestFirst = readings.toSorted((a, b) => b.field.unit - a.field.unit)
  let [time, end] = spanOf(readings)
  for (let left = MAX_STEPS; left > 0 && time < end; left--) {
    const wrong = coarsestFirst.find(({ field, text }) => field.format(time) !== text)
    if (!wrong) return time
    time = nextChange(wrong.field, time)
  }
  return undefined
}

/** Where to look, with a margin for the zone and for a week's year, which may begin in the calendar year before. */
function spanOf(readings: readonly DateReading[]): [from: number, to: number] {
  const dated = readings.find(({ field }) => 'yuY'.includes(field.letter))
  if (!dated) return [FIRST_SAMPLE, FIRST_SAMPLE + CYCLE]
  const numberOf = (letters: string) =>
    Number(readings.find(({ field }) => field.token === dated.field.token && letters.includes(field.letter))?.text)
  const year = Number(dated.text) + (dated.text.length === 2 ? 2000 : 0)
  const [month, day] = [numberOf('ML'), numberOf('d')]
  if (dated.field.letter === 'Y' || !month) return [Date.UTC(year, 0, -7), Date.UTC(year + 1, 0, 8)]
  return [Date.UTC(year, month - 1, (day || 1) - 1), Date.UTC(year, month - 1, (day || 31) + 2)]
}

function nextChange({ unit, offsetAt }: NameField, time: number): number {
  const local = (Math.floor((time + offsetAt(time)) / unit) + 1) * unit
  const next = local - offsetAt(time)
  // Daylight saving may cut the day short.
  const sooner = local - offsetAt(next)
  return sooner > time && sooner < next ? sooner : next
}

/** Whether these fields tell one period of the primary date from all others. `yyyy-dd` does not, for one. */
export function tellsPeriod(fields: readonly NameField[]): boolean {
  const has = (letters: string, among = fields) => among.some(({ letter }) => letters.includes(letter))
  const primary = fields.filter(({ token }) => !token.auxiliary)
  const week = (has('w') && has('Y')) || (has('WF') && has('ML'))
  const day = has('Dg') || (has('d') && has('ML')) || (week && has('Eec'))
  const hour = day && (has('Hk') || (has('hK') && has('a')))
  const needs = { wWF: week || day, dEeca: day, HkhKB: hour, m: hour, sSn: hour && has('m') && has('s') }
  return has('yuY') && Object.entries(needs).every(([letters, isMet]) => isMet || !has(letters, primary))
}
