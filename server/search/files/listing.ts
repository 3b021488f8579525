// Which files an appender has written, by its `<file>` and its `<fileNamePattern>`.
import fs from 'node:fs'
import { codeOf } from '../../../core/errors.js'
import { escapeRegExp } from '../../../core/text/escape-regexp.js'
import { compileDateReader } from '../../../core/time/date/reader.js'
import { type NameToken, parseFileNamePattern, slashed } from '../../appenders/rolling/pattern.js'
import { SIFTED_VALUE, type Storage } from '../../routing/storage.js'

export interface LogFileEntry {
  readonly path: string
  readonly stats: fs.Stats
}

/** The files of one appender, or of one value of a sifting appender. */
export interface FileFamily {
  /** As it stands in the names. */
  readonly value: string | undefined
  live: LogFileEntry | undefined
  readonly archives: LogFileEntry[]
}

export type Complaint = (path: string, error: unknown) => void

const ARCHIVE_ENDING = '(?:\\.dup\\d+)?(?:\\.gz|\\.zip|\\.xz)?'
export const COMPRESSED = /\.(?:gz|zip|xz)$/

const textSource = (text: string) => escapeRegExp(text).replaceAll(SIFTED_VALUE, '([^\\x2f]+?)')

function tokenSource(token: NameToken): string {
  if (token.kind === 'text') return textSource(token.text)
  if (token.kind === 'index') return '\\d+'
  return compileDateReader(token.pattern, { zone: token.zone }).source.replaceAll('\\u002f', '/')
}

/** The paths that a regular expression matches, found folder by folder. Each comes with its first group. */
function* walk(source: string, complain: Complaint): Generator<[LogFileEntry, string | undefined]> {
  let paths = ['']
  for (const [depth, level] of source.split('/').entries()) {
    const below = (folder: string, name: string) => (depth === 0 ? name : `${folder}/${name}`)
    const isFixed = !/[([+*?]|\\[du]/.test(level.replace(/\\[^du]/g, ''))
    const pattern = new RegExp(`^${level}$`)
    paths = paths.flatMap((folder) => {
      const names = isFixed
        ? [level.replace(/\\(.)/g, '$1')]
        : namesIn(folder, complain).filter((name) => pattern.test(name))
      return names.map((name) => below(folder, name))
    })
  }
  const whole = new RegExp(`^${source}$`)
  for (const path of paths) {
    const [, ...values] = whole.exec(path) ?? []
    if (new Set(values).size > 1) continue
    let entry: LogFileEntry | undefined
    for (const name of namesOfArchive(path)) entry ??= whole.test(name) ? entryAt(name, complain) : undefined
    if (entry) yield [entry, values[0]]
  }
}

/** A folder that changes while it is read may show neither the old name of a file nor its new one, so it is read twice. */
function namesIn(folder: string, complain: Complaint): string[] {
  try {
    return [...new Set([...fs.readdirSync(folder || '/'), ...fs.readdirSync(folder || '/')])]
  } catch (error) {
    if (!isAbsent(error)) complain(folder, error)
    return []
  }
}

export const isAbsent = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'

/** A plain archive may have been compressed since it was listed. */
export const namesOfArchive = (path: string): string[] =>
  COMPRESSED.test(path) ? [path] : [path, `${path}.gz`, `${path}.zip`]

function entryAt(path: string, complain: Complaint): LogFileEntry | undefined {
  try {
    const stats = fs.statSync(path)
    return stats.isFile() ? { path, stats } : undefined
  } catch (error) {
    if (!isAbsent(error)) complain(path, error)
    return undefined
  }
}

export class Lister {
  /** Whether a rollover renames the archives too, as a fixed window does. */
  readonly shifts: boolean
  readonly #live: string | undefined
  readonly #archives: string | undefined
  readonly #complain: Complaint

  constructor({ file, archives }: Pick<Storage, 'file' | 'archives'>, complain: Complaint) {
    const pattern = archives === undefined ? undefined : parseFileNamePattern(archives)
    this.shifts = pattern !== undefined && pattern.primary === undefined
    this.#live = file && textSource(slashed(file))
    this.#archives = pattern && pattern.tokens.map(tokenSource).join('') + ARCHIVE_ENDING
    this.#complain = complain
  }

  /** Whether this is one of the appender's names. */
  owns(path: string): boolean {
    return [this.#live, this.#archives].some((source) => source !== undefined && new RegExp(`^${source}$`).test(path))
  }

  /** The live files are looked at first, so one that rolls over meanwhile is among the archives. */
  list(): Map<string | undefined, FileFamily> {
    const families = new Map<string | undefined, FileFamily>()
    const familyOf = (value: string | undefined) => {
      const family = families.get(value) ?? { value, live: undefined, archives: [] }
      families.set(value, family)
      return family
    }
    const isArchive = new RegExp(`^${this.#archives ?? '(?!)'}$`)
    for (const [entry, value] of this.#live ? walk(this.#live, this.#complain) : []) {
      if (!isArchive.test(entry.path)) familyOf(value).live = entry
    }
    for (const [entry, value] of this.#archives ? walk(this.#archives, this.#complain) : [])
      familyOf(value).archives.push(entry)
    return families
  }
}
