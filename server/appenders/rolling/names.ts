import { wordsOf } from '../../files/folder-index.js'
import { type DateReading, findTime, type NameField, piecesOf, tellsPeriod } from './date-fields.js'
import type { FileNamePattern, NameToken } from './pattern.js'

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
type Part = string | NameField | Index

/** One way to read the start of a path. */
interface Attempt {
  readonly at: number
  readonly readings: readonly DateReading[]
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
export class ArchiveNames {
  /** The folder that holds all the archives, with its final slash. */
  readonly root: string
  /** For each level of folders below the root, and last for the files: the words that all names there have. */
  readonly levels: readonly (readonly string[])[]
  /** Whether the names hold a year. */
  readonly dated: boolean
  readonly #compression: string
  readonly #parts: readonly Part[]
  readonly #fields: readonly NameField[]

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
      return { time: tellsPeriod(this.#fields) ? time : undefined, index, copy: Number(copy), compressed: !!suffix }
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
  return token.kind === 'index' ? [token] : piecesOf(token)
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
