// Which files an appender has written, by its `<file>` and its `<fileNamePattern>`.
import fs from 'node:fs'
import { sep } from 'node:path'
import { codeOf } from '../../../core/errors.js'
import { escapeRegExp } from '../../../core/text/escape.js'
import { compileDateReader } from '../../../core/time/date/reader.js'
import { type NameToken, parseFileNamePattern } from '../../appenders/rolling/pattern.js'
import { SIFTED_VALUE, type Storage } from '../../routing/storage.js'

export interface LogFileEntry {
  readonly path: string
  readonly stats: fs.Stats
}

/** The files of one appender, or of one value of a sifting appender. */
export interface LogFileSet {
  /** As it stands in the names. */
  readonly value: string | undefined
  live: LogFileEntry | undefined
  readonly archives: LogFileEntry[]
}

/** A file, and the sifted value in its name. */
type Found = [LogFileEntry, string | undefined]

export type FileErrorHandler = (path: string, error: unknown) => void

const ARCHIVE_ENDING = '(?:\\.dup\\d+)?(?:\\.gz|\\.zip|\\.xz)?'
export const COMPRESSED_SUFFIX = /\.(?:gz|zip|xz)$/

const ANY_VALUE = '([^\\x2f]+?)'

function tokenSource(token: NameToken): string {
  if (token.kind === 'text') return escapeRegExp(token.text)
  if (token.kind === 'index') return '\\d+'
  return dateSource(token.pattern, token.zone)
}

/** A slash in the date begins a folder. */
const dateSource = (pattern: string, zone?: string): string =>
  compileDateReader(pattern, { zone }).source.replaceAll('\\u002f', '/')

/** The paths that a regular expression matches, found folder by folder. Each comes with its first group. */
function* walk(source: string, complain: FileErrorHandler): Generator<Found> {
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
function namesIn(folder: string, complain: FileErrorHandler): string[] {
  try {
    return [...new Set([...fs.readdirSync(folder || '/'), ...fs.readdirSync(folder || '/')])]
  } catch (error) {
    if (!isFileMissing(error)) complain(folder, error)
    return []
  }
}

export const isFileMissing = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'

/** A plain archive may have been compressed since it was listed. */
export const namesOfArchive = (path: string): string[] =>
  COMPRESSED_SUFFIX.test(path) ? [path] : [path, `${path}.gz`, `${path}.zip`]

function entryAt(path: string, complain: FileErrorHandler): LogFileEntry | undefined {
  try {
    const stats = fs.statSync(path)
    return stats.isFile() ? { path, stats } : undefined
  } catch (error) {
    if (!isFileMissing(error)) complain(path, error)
    return undefined
  }
}

/** Of two patterns that give one name, that with more fixed text is taken to have made it. */
const fixedLength = ({ sifted, file, archives }: Storage): number =>
  sifted ? (file ?? archives ?? '').length : Infinity

export class LogFileLister {
  /** Whether a rollover renames the archives too, as a fixed window does. */
  readonly shifts: boolean
  /** Regular expressions, but for the sifted value that they may hold. */
  readonly #live: string | undefined
  readonly #archives: string | undefined
  /** The names that this appender's patterns may give, and that are another's. */
  readonly #foreign: RegExp[]
  /** Live files whose names would also fit an archive. */
  readonly #lookalikes = new Set<string>()
  readonly #complain: FileErrorHandler

  constructor(storage: Storage, complain: FileErrorHandler, all: readonly Storage[] = []) {
    const { file, archives } = storage
    const pattern = archives === undefined ? undefined : parseFileNamePattern(archives)
    this.shifts = pattern !== undefined && pattern.primary === undefined
    this.#live = file && escapeRegExp(file.replaceAll(sep, '/'))
    this.#archives = pattern && pattern.tokens.map(tokenSource).join('') + ARCHIVE_ENDING
    this.#foreign = all
      .filter((other) => fixedLength(other) > fixedLength(storage))
      .map((other) => new LogFileLister(other, complain))
      .flatMap((other) => [other.#live, other.#archives].map(wholly))
    // A folder may be listed many times, and one complaint is enough.
    const faulty = new Set<string>()
    this.#complain = (path, error) => {
      if (!faulty.has(path)) complain(path, error)
      faulty.add(path)
    }
  }

  /** The live files are looked at first, so one that rolls over meanwhile is among the archives. */
  list(only?: string): Map<string | undefined, LogFileSet> {
    const families = new Map<string | undefined, LogFileSet>()
    const familyOf = (value: string | undefined) => {
      const family = families.get(value) ?? { value, live: undefined, archives: [] }
      families.set(value, family)
      return family
    }
    const [lives, archives] = [[...this.#find(this.#live, only)], [...this.#find(this.#archives, only)]]
    if (only === undefined) this.#judgeLookalikes(lives, archives)
    const isArchive = wholly(this.#archives)
    for (const [entry, value] of lives) {
      if (!isArchive.test(entry.path) || this.#lookalikes.has(entry.path)) familyOf(value).live = entry
    }
    for (const [entry, value] of archives) if (!this.#lookalikes.has(entry.path)) familyOf(value).archives.push(entry)
    return families
  }

  /**
   * For names that hold marks, each of which stands for a regular expression: what the marks are in each file that fits.
   * Live files come first, and the latest of them first of all.
   */
  *valuesOf(marks: ReadonlyMap<string, string>): Generator<(string | undefined)[]> {
    for (const source of [this.#live, this.#archives]) {
      let [anyFile, withGroups] = [source, source]
      for (const [at, [mark, any]] of [...marks].entries()) {
        anyFile = anyFile?.replaceAll(mark, () => any)
        withGroups = withGroups?.replace(mark, () => `(?<mark${at}>${any})`).replaceAll(mark, `\\k<mark${at}>`)
      }
      const pattern = wholly(withGroups)
      const entries = Array.from(this.#find(anyFile, undefined), ([entry]) => entry)
      for (const { path } of entries.sort((one, other) => other.stats.mtimeMs - one.stats.mtimeMs)) {
        const groups = pattern.exec(path)?.groups
        if (groups) yield Array.from(marks, (_, at) => groups[`mark${at}`])
      }
    }
  }

  /** `web-1.log` may be the live file of web-1 or an archive of web. The other files show which value there is. */
  #judgeLookalikes(lives: readonly Found[], archives: readonly Found[]): void {
    const [isLive, isArchive] = [wholly(this.#live), wholly(this.#archives)]
    const isDoubtful = ([{ path }]: Found) => isLive.test(path) && isArchive.test(path)
    const known = new Set([...lives, ...archives].filter((found) => !isDoubtful(found)).map(([, value]) => value))
    for (const [{ path }, value] of lives.filter(isDoubtful)) {
      // A value often ends in a number, but hardly in a date.
      if (known.has(value) || (this.shifts && !known.has(isArchive.exec(path)?.[1]))) this.#lookalikes.add(path)
    }
  }

  *#find(source: string | undefined, only: string | undefined): Generator<Found> {
    if (source === undefined) return
    const value = only === undefined ? ANY_VALUE : `(${escapeRegExp(only)})`
    for (const found of walk(
      source.replaceAll(SIFTED_VALUE, () => value),
      this.#complain,
    )) {
      if (!this.#foreign.some((names) => names.test(found[0].path))) yield found
    }
  }
}

const wholly = (source = '(?!)'): RegExp => new RegExp(`^${source.replaceAll(SIFTED_VALUE, ANY_VALUE)}$`)

// A `<timestamp>` or `${PID}` in a file's name gives each run of the server files of its own.

/** The texts in a name that differ from run to run, each with a regular expression for what it may be. */
export type RunVariables = readonly (readonly [text: string, source: string])[]

/** A shorter id is too likely to be in a path by chance. It is a container's, and so the same at every start. */
const SHORTEST_PROCESS_ID = 3

/** `dates` has the text and the pattern of each `<timestamp>`. */
export function runVariablesIn(
  { file, archives }: Storage,
  dates: ReadonlyMap<string, string>,
  processId: string | undefined,
): RunVariables {
  const isInName = (text: string) => text !== '' && (file?.includes(text) || archives?.includes(text))
  const stamps = [...dates].flatMap(
    ([text, pattern]): RunVariables => (isInName(text) ? [[text, dateSource(pattern)]] : []),
  )
  const numbers = `${file} ${archives}`.match(/\d+/g) ?? []
  const id = numbers.find((number) => number === processId && number.length >= SHORTEST_PROCESS_ID)
  return id ? [...stamps, [id, '\\d+']] : stamps
}

/** Stands for the first stamp in a path, and the characters after it for the others. They are for private use. */
const FIRST_MARK = 0xe001

/** The storage as each run that has left files saw it. */
export function storagePerRun(storage: Storage, stamps: RunVariables, complain: FileErrorHandler): Storage[] {
  if (stamps.length === 0) return [storage]
  const marks = stamps.map((_, at) => String.fromCharCode(FIRST_MARK + at))
  const texts = stamps.map(([text]) => text)
  const marked = replaced(storage, texts, marks)
  const sources = new Map(stamps.map(([, source], at) => [marks[at] as string, source]))
  const runs = [...new LogFileLister(marked, complain).valuesOf(sources), []].map((found) =>
    replaced(
      marked,
      marks,
      texts.map((text, at) => found[at] ?? text),
    ),
  )
  // Where only one of the two names has a stamp, the other is left to the latest run.
  const taken = new Set<string | undefined>()
  function once(name: string | undefined): string | undefined {
    if (taken.has(name)) return undefined
    taken.add(name)
    return name
  }
  return runs
    .map((run) => ({ ...run, file: once(run.file), archives: once(run.archives) }))
    .filter(({ file, archives }) => file ?? archives)
}

function replaced(storage: Storage, from: readonly string[], to: readonly string[]): Storage {
  const longestFirst = from.toSorted((one, other) => other.length - one.length)
  const any = new RegExp(longestFirst.map(escapeRegExp).join('|'), 'g')
  const replace = (path: string | undefined) => path?.replace(any, (text) => to[from.indexOf(text)] as string)
  return { ...storage, file: replace(storage.file), archives: replace(storage.archives) }
}
