import { compileDate, NAMED_PATTERNS } from '../../../core/time/date/format.js'
import { zoneOffset } from '../../../core/time/date/zone.js'
import { DAY_MS, HOUR_MS } from '../../../core/time/units.js'
import { wordsOf } from '../../files/folder-index.js'
import type { DateToken, FileNamePattern, NameToken } from './pattern.js'

/** What the name of an archive says about it. */
export interface ArchiveName {
  /** A time within its period. Undefined where the name comes round again, as one without a year does. */
  readonly time: number | undefined
  readonly index: number
  /** Above 0 for an archive whose own name was taken. */
  readonly copy: number
  readonly compressed: boolean
}

type Index = Extract<NameToken, { kind: 'index' }>
type Part = string | DateField | Index

/** One way to read the start of a path. */
interface Attempt {
  readonly at: number
  readonly readings: readonly DateFieldMatch[]
  readonly index: number | undefined
}

const ENDING = /^(?:\.dup([1-9]\d{0,8}))?(\.gz|\.zip)?$/
/** More digits than these would not be counted exactly. */
const MAX_INDEX = 10 ** 15
/** A letter that stands for a field, so that a word which touches a field can be told from a whole one. */
const FIELD_MARK = 'ǁ'

/** Where an archive goes whose own name is taken. */
export const duplicateName = (plain: string, copy: number): string => (copy === 0 ? plain : `${plain}.dup${copy}`)

/** Reads paths back, to tell the files that a pattern has named from all others. */
export class ArchiveNameParser {
  /** The folder that holds all the archives, with its final slash. */
  readonly root: string
  /** For each level of folders below the root, and last for the files: the words that all names there have. */
  readonly levels: readonly (readonly string[])[]
  /** Whether the names hold a year. */
  readonly dated: boolean
  readonly #compression: string
  readonly #parts: readonly Part[]
  readonly #fields: readonly DateField[]

  constructor({ tokens, compression }: FileNamePattern) {
    this.#compression = compression
    this.#parts = tokens.flatMap(partsOf)
    this.#fields = this.#parts.filter((part) => typeof part !== 'string' && 'letter' in part)
    this.dated = this.#fields.some(({ letter }) => 'yuY'.includes(letter))
    const start = this.#parts[0] as string
    this.root = start.slice(0, start.lastIndexOf('/') + 1)
    const outline = this.#parts.map((part) => (typeof part === 'string' ? part : FIELD_MARK)).join('')
    this.levels = outline
      .slice(this.root.length)
      .split('/')
      .map((level) => wordsOf(level).filter((word) => !word.includes(FIELD_MARK)))
  }

  /** Undefined unless there is a time and an index for which the pattern gives just this path. */
  read(path: string): ArchiveName | undefined {
    for (const { at, readings, index = 0 } of this.#attempts(path)) {
      const [ending, copy = 0, suffix] = ENDING.exec(path.slice(at)) ?? []
      if (ending === undefined || (suffix && suffix !== this.#compression)) continue
      const time = findTime(readings)
      if (time === undefined) continue
      return {
        time: identifiesPeriod(this.#fields) ? time : undefined,
        index,
        copy: Number(copy),
        compressed: !!suffix,
      }
    }
    return undefined
  }

  /** Whether archives can be in or below this folder, given with its final slash. */
  leadsTo(folder: string): boolean {
    let attempts = [START]
    for (const part of this.#parts) {
      if (typeof part === 'string' && attempts.some(({ at }) => part.startsWith(folder.slice(at)))) return true
      attempts = attempts.flatMap((attempt) => advance(attempt, part, folder))
    }
    return false
  }

  #attempts(path: string): Attempt[] {
    let attempts = [START]
    for (const part of this.#parts) {
      attempts = attempts.flatMap((attempt) => advance(attempt, part, path))
      if (attempts.length === 0) break
    }
    return attempts
  }
}

const START: Attempt = { at: 0, readings: [], index: undefined }

function partsOf(token: NameToken): readonly Part[] {
  if (token.kind === 'text') return [token.text]
  return token.kind === 'index' ? [token] : splitDatePattern(token)
}

/** There may be several ways to go on, since numbers without padding can split in several places. */
function advance(attempt: Attempt, part: Part, path: string): Attempt[] {
  const { at, readings } = attempt
  if (typeof part === 'string') return path.startsWith(part, at) ? [{ ...attempt, at: at + part.length }] : []
  if ('letter' in part) {
    const after = (text: string) => ({
      ...attempt,
      at: at + text.length,
      readings: [...readings, { field: part, text }],
    })
    return part.textsAt(path, at).map(after)
  }
  const next: Attempt[] = []
  for (let digits = /^\d*/.exec(path.slice(at))?.[0] ?? ''; digits; digits = digits.slice(0, -1)) {
    const index = Number(digits)
    const isIndex = index < MAX_INDEX && String(index).padStart(part.width, '0') === digits
    if (isIndex && index === (attempt.index ?? index)) next.push({ at: at + digits.length, readings, index })
  }
  return next
}

/** A run of one letter in a date pattern, such as `MM`. */
interface DateField {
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
interface DateFieldMatch {
  readonly field: DateField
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

const pieces = new WeakMap<DateToken, readonly (string | DateField)[]>()

/** The fixed texts and the fields of a `%d`, in order. */
function splitDatePattern(token: DateToken): readonly (string | DateField)[] {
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

function fieldOf(token: DateToken, run: string, letter: string): DateField {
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
function findTime(readings: readonly DateFieldMatch[]): number | undefined {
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
function spanOf(readings: readonly DateFieldMatch[]): [from: number, to: number] {
  const dated = readings.find(({ field }) => 'yuY'.includes(field.letter))
  if (!dated) return [FIRST_SAMPLE, FIRST_SAMPLE + CYCLE]
  const numberOf = (letters: string) =>
    Number(readings.find(({ field }) => field.token === dated.field.token && letters.includes(field.letter))?.text)
  const year = Number(dated.text) + (dated.text.length === 2 ? 2000 : 0)
  const [month, day] = [numberOf('ML'), numberOf('d')]
  if (dated.field.letter === 'Y' || !month) return [Date.UTC(year, 0, -7), Date.UTC(year + 1, 0, 8)]
  return [Date.UTC(year, month - 1, (day || 1) - 1), Date.UTC(year, month - 1, (day || 31) + 2)]
}

function nextChange({ unit, offsetAt }: DateField, time: number): number {
  const local = (Math.floor((time + offsetAt(time)) / unit) + 1) * unit
  const next = local - offsetAt(time)
  // Daylight saving may cut the day short.
  const sooner = local - offsetAt(next)
  return sooner > time && sooner < next ? sooner : next
}

/** Whether these fields tell one period of the primary date from all others. `yyyy-dd` does not, for one. */
function identifiesPeriod(fields: readonly DateField[]): boolean {
  const has = (letters: string, among = fields) => among.some(({ letter }) => letters.includes(letter))
  const primary = fields.filter(({ token }) => !token.auxiliary)
  const week = (has('w') && has('Y')) || (has('WF') && has('ML'))
  const day = has('Dg') || (has('d') && has('ML')) || (week && has('Eec'))
  const hour = day && (has('Hk') || (has('hK') && has('a')))
  const needs = { wWF: week || day, dEeca: day, HkhKB: hour, m: hour, sSn: hour && has('m') && has('s') }
  return has('yuY') && Object.entries(needs).every(([letters, isMet]) => isMet || !has(letters, primary))
}
