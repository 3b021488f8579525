import { compileDate, NAMED_PATTERNS } from '../../../core/time/date/format.js'
import { zoneOffset } from '../../../core/time/date/zone.js'
import { DAY_MS, HOUR_MS } from '../../../core/time/units.js'
import { wordsOf } from '../../files/folder-index.js'
import type { DateToken, FileNamePattern, NameToken } from './pattern.js'

/** What the name of an archive says about it. */
export interface ArchiveName {
  /** A time within the archive's period. Undefined if the pattern's names repeat, as they do without a year. */
  readonly time: number | undefined
  readonly index: number
  /** The N of a `.dupN` suffix, which an archive gets when its name is taken, or 0. */
  readonly copy: number
  readonly compressed: boolean
}

type Index = Extract<NameToken, { kind: 'index' }>
type Part = string | DateField | Index

/** One way in which the start of the pattern matches a path, up to the offset `at`. */
interface PartialMatch {
  readonly at: number
  readonly dateMatches: readonly DateFieldMatch[]
  readonly index: number | undefined
}

const ENDING = /^(?:\.dup([1-9]\d{0,8}))?(\.gz|\.zip|\.xz)?$/
/** A larger index could lose precision as a JavaScript number. */
const MAX_INDEX = 10 ** 15
/** A letter that stands for a field, so that a word which touches a field can be told from a whole one. */
const FIELD_MARK = 'ǁ'

/** The alternative name for an archive whose own name is taken. */
export const duplicateName = (plain: string, copy: number): string => (copy === 0 ? plain : `${plain}.dup${copy}`)

/** Parses a path by a `<fileNamePattern>`, to tell that pattern's archives from all other files. */
export class ArchiveNameParser {
  /** The folder that holds all the archives, with its final slash. */
  readonly root: string
  /** For each level of folders below the root, and last for the files: the words that all names there have. */
  readonly levels: readonly (readonly string[])[]
  /** Whether the names hold a year. */
  readonly dated: boolean
  readonly #suffixes: readonly string[]
  readonly #parts: readonly Part[]
  readonly #fields: readonly DateField[]

  constructor({ tokens, suffixes }: FileNamePattern) {
    this.#suffixes = suffixes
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

  /** Returns undefined unless the pattern gives exactly this path for some time and index. */
  read(path: string): ArchiveName | undefined {
    for (const { at, dateMatches, index = 0 } of this.#matches(path)) {
      const [ending, copy = 0, suffix] = ENDING.exec(path.slice(at)) ?? []
      if (ending === undefined || (suffix && !this.#suffixes.includes(suffix))) continue
      const time = findTime(dateMatches)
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
    let matches = [START]
    for (const part of this.#parts) {
      if (typeof part === 'string' && matches.some(({ at }) => part.startsWith(folder.slice(at)))) return true
      matches = matches.flatMap((match) => advance(match, part, folder))
    }
    return false
  }

  #matches(path: string): PartialMatch[] {
    let matches = [START]
    for (const part of this.#parts) {
      matches = matches.flatMap((match) => advance(match, part, path))
      if (matches.length === 0) break
    }
    return matches
  }
}

const START: PartialMatch = { at: 0, dateMatches: [], index: undefined }

function partsOf(token: NameToken): readonly Part[] {
  if (token.kind === 'text') return [token.text]
  return token.kind === 'index' ? [token] : splitDatePattern(token)
}

/** Extends a match by one part of the pattern. Unpadded numbers can split in several ways, so there may be many. */
function advance(match: PartialMatch, part: Part, path: string): PartialMatch[] {
  const { at, dateMatches } = match
  if (typeof part === 'string') return path.startsWith(part, at) ? [{ ...match, at: at + part.length }] : []
  if ('letter' in part) {
    const after = (text: string) => ({
      ...match,
      at: at + text.length,
      dateMatches: [...dateMatches, { field: part, text }],
    })
    return part.textsAt(path, at).map(after)
  }
  const next: PartialMatch[] = []
  for (let digits = /^\d*/.exec(path.slice(at))?.[0] ?? ''; digits; digits = digits.slice(0, -1)) {
    const index = Number(digits)
    const isIndex = index < MAX_INDEX && String(index).padStart(part.width, '0') === digits
    if (isIndex && index === (match.index ?? index)) next.push({ at: at + digits.length, dateMatches, index })
  }
  return next
}

/** A run of one letter in a date pattern, such as `MM`. */
interface DateField {
  readonly token: DateToken
  readonly letter: string
  /** How long the field's text stays the same on its zone's clock, such as a day or an hour, in milliseconds. */
  readonly unit: number
  readonly format: (time: number) => string
  readonly offsetAt: (time: number) => number
  /** The substrings of `path` that start at `at` and are valid values of this field. */
  textsAt(path: string, at: number): string[]
}

/** A date field, and the text that a file name has for it. */
interface DateFieldMatch {
  readonly field: DateField
  readonly text: string
}

const UNITS = Object.entries({ aHkKhzvOXxZ: HOUR_MS, mB: 60_000, s: 1000, SnAN: 1 })
const ZONE_LETTERS = 'zvOXxZ'
/** The pattern letters whose fields have too many values to enumerate. */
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

/** The first time at which every field formats as its matched text. Undefined if none, as for 31 February. */
function findTime(dateMatches: readonly DateFieldMatch[]): number | undefined {
  const coarsestFirst = dateMatches.toSorted((a, b) => b.field.unit - a.field.unit)
  let [time, end] = spanOf(dateMatches)
  for (let left = MAX_STEPS; left > 0 && time < end; left--) {
    const wrong = coarsestFirst.find(({ field, text }) => field.format(time) !== text)
    if (!wrong) return time
    time = nextChange(wrong.field, time)
  }
  return undefined
}

/** The time range to search, with a margin for time zones and for a week-based year, which may begin in December. */
function spanOf(dateMatches: readonly DateFieldMatch[]): [from: number, to: number] {
  const dated = dateMatches.find(({ field }) => 'yuY'.includes(field.letter))
  if (!dated) return [FIRST_SAMPLE, FIRST_SAMPLE + CYCLE]
  const numberOf = (letters: string) =>
    Number(dateMatches.find(({ field }) => field.token === dated.field.token && letters.includes(field.letter))?.text)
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

/** Whether these fields identify a single period of the primary `%d`. For example, `yyyy-dd` does not. */
function identifiesPeriod(fields: readonly DateField[]): boolean {
  const has = (letters: string, among = fields) => among.some(({ letter }) => letters.includes(letter))
  const primary = fields.filter(({ token }) => !token.auxiliary)
  const week = (has('w') && has('Y')) || (has('WF') && has('ML'))
  const day = has('Dg') || (has('d') && has('ML')) || (week && has('Eec'))
  const hour = day && (has('Hk') || (has('hK') && has('a')))
  const needs = { wWF: week || day, dEeca: day, HkhKB: hour, m: hour, sSn: hour && has('m') && has('s') }
  return has('yuY') && Object.entries(needs).every(([letters, isMet]) => isMet || !has(letters, primary))
}
