import { zoneOffset } from '../../layouts/date/zone.js'
import { type DateToken, type FileNamePattern, render, type Token } from './pattern.js'

/** What the name of an archive says about it. */
export interface ArchiveName {
  /** A time within its period. Undefined where the name has no year, and so comes round again. */
  readonly time: number | undefined
  readonly index: number
  readonly compressed: boolean
}

/** Fixed text, or a field: the index, or a run of one letter in a date pattern, such as `MM`. */
interface Part {
  readonly token: Token
  readonly source: string
  readonly letter?: string
}

type Found = Part & { readonly text: string }

const DATE_PART = /'((?:[^']|'')*)'|([a-zA-Z])\2*|./gs
const DAY = 86_400_000

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

/** Where an archive goes whose own name is taken. */
export const duplicateName = (plain: string, copy: number): string => (copy === 0 ? plain : `${plain}.dup${copy}`)

/** Reads paths back, to tell the files that a pattern has named from all others. */
export class ArchiveNames {
  /** The folder that holds all the archives, with its final slash. */
  readonly root: string
  /** What the folders between the root and an archive are called, level by level. */
  readonly folders: readonly RegExp[]
  /** Whether the names hold a year. */
  readonly dated: boolean
  readonly #pattern: FileNamePattern
  readonly #parts: readonly Part[]
  readonly #whole: RegExp

  constructor(pattern: FileNamePattern) {
    const start = render(pattern.tokens.slice(0, 1), 0, 0)
    this.#pattern = pattern
    this.#parts = pattern.tokens.flatMap(partsOf)
    this.dated = this.#parts.some(({ letter }) => letter !== undefined && 'yuY'.includes(letter))
    this.root = start.slice(0, start.lastIndexOf('/') + 1)
    const sources = this.#parts.map(({ source }) => source)
    const levels = sources.join('').split('/')
    this.folders = levels.slice(this.root.split('/').length - 1, -1).map((level) => new RegExp(`^${level}$`))
    const groups = sources.map((source) => `(${source})`).join('')
    this.#whole = new RegExp(`^${groups}(?:\\.dup\\d+)?(?<suffix>${escapeRegExp(pattern.compression)})?$`)
  }

  read(path: string): ArchiveName | undefined {
    const match = this.#whole.exec(path)
    if (!match) return undefined
    const found = this.#parts.map((part, at) => ({ ...part, text: match[at + 1] as string }))
    const index = found.find(({ token }) => token.kind === 'index')
    if (index && render([index.token], 0, Number(index.text)) !== index.text) return undefined
    const { primary } = this.#pattern
    const dated = primary !== undefined && this.dated
    const time = dated ? findTime(primary, found) : undefined
    if (dated && time === undefined) return undefined
    return { time, index: Number(index?.text ?? 0), compressed: Boolean(match.groups?.suffix) }
  }
}

function partsOf(token: Token): Part[] {
  if (token.kind === 'text') return [{ token, source: escapeRegExp(token.text) }]
  if (token.kind === 'index') return [{ token, source: '\\d{1,20}' }]
  return [...token.pattern.matchAll(DATE_PART)].map(([run, quoted, letter]) => {
    if (letter) return { token, letter, source: fieldSource(letter, run.length) }
    return { token, source: escapeRegExp(quoted === undefined ? run : quoted.replaceAll("''", "'") || "'") }
  })
}

/** Numbers have their width, so that `yyyyMMdd` splits in the right places. */
function fieldSource(letter: string, count: number): string {
  if ('yuY'.includes(letter)) return `\\d{${count === 2 ? 2 : Math.max(4, count)}}`
  if ('DS'.includes(letter)) return `\\d{${count},${Math.max(3, count)}}`
  if ('dHkKhmswWF'.includes(letter) || ('ML'.includes(letter) && count < 3))
    return `\\d{${count},${Math.max(2, count)}}`
  return '[^\\x2f]{1,40}?'
}

/** Tries the times that the numbers in a name allow, until the formatter gives that name back. */
function findTime(primary: DateToken, found: readonly Found[]): number | undefined {
  const own = found.filter(({ token }) => token === primary)
  const expected = own.map(({ text }) => text).join('')
  const field = (letters: string, among = [...own, ...found]) =>
    among.find(({ letter, text }) => letter && letters.includes(letter) && /^\d+$/.test(text))?.text
  const clock = (letters: string, fallback: number) => Number(field(letters, own) ?? fallback)
  const choices = (text: string | undefined, count: number) =>
    text === undefined ? Array.from({ length: count }, (_, at) => at + 1) : [Number(text)]

  const yearText = field('yuY') ?? ''
  const year = Number(yearText) + (yearText.length === 2 ? 2000 : 0)
  const dayOfYear = field('D', own)
  const hour = field('Hk', own)
  const halfHour = clock('hK', 6) % 12
  // Fields that the name lacks are set late in their range, clear of the stretch that daylight saving skips.
  const withinHour = (clock('m', 45) * 60 + clock('s', 0)) * 1000 + Number(field('S', own)?.padEnd(3, '0') ?? 0)
  const offsetAt = zoneOffset(primary.zone)

  // The year of a week may begin in the calendar year before.
  for (const y of field('yu') ? [year] : [year, year - 1]) {
    for (const month of dayOfYear ? [1] : choices(field('ML'), 12)) {
      for (const day of choices(dayOfYear ?? field('d', own), 31)) {
        for (const h of hour ? [Number(hour) % 24] : [halfHour, halfHour + 12]) {
          const local = Date.UTC(y, month - 1, day, h) + withinHour
          const times = [local - offsetAt(local + DAY), local - offsetAt(local - DAY)]
          const time = times.find((candidate) => primary.format(candidate) === expected)
          if (time !== undefined) return time
        }
      }
    }
  }
  return undefined
}
