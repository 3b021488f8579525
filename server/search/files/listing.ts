// Which files an appender has written, by its `<file>` and its `<fileNamePattern>`, or by logrotate's names.
import fs from 'node:fs'
import { sep } from 'node:path'
import { codeOf } from '../../../core/errors.js'
import { escapeRegExp } from '../../../core/text/escape.js'
import { compileDateReader } from '../../../core/time/date/reader.js'
import { type NameToken, parseFileNamePattern } from '../../appenders/rolling/pattern.js'
import { INDEX_FOLDER } from '../../files/index-folder.js'
import { SIFTED_VALUE, type Storage } from '../../routing/storage.js'

export interface LogFileEntry {
  readonly path: string
  readonly stats: fs.Stats
}

/** The files of one appender, or of one value of a sifting appender. */
export interface LogFileSet {
  /** The sifted value as it appears in the file names. */
  readonly value: string | undefined
  live: LogFileEntry | undefined
  readonly archives: LogFileEntry[]
}

/** A file, and the sifted value in its name. */
type Found = [LogFileEntry, string | undefined]

export type FileErrorHandler = (path: string, error: unknown) => void

/** With `isNamed`, the user named `file` on the command line, so no file beside it is read. */
export type SearchedStorage = Storage & { readonly isNamed?: boolean }

const COMPRESSION = '\\.(?:gz|zip|xz|zst|bz2|lz4)'
const ARCHIVE_ENDING = `(?:\\.dup\\d+)?(?:${COMPRESSION})?`
export const COMPRESSED_SUFFIX = new RegExp(`${COMPRESSION}$`)

/** What logrotate adds to a name: a number, or with `dateext` a date that begins with the year. */
const ROTATION_NUMBER = '\\.\\d{1,5}'
const ROTATION_DATE = '[-._]\\d{4}[-._T\\d]*\\d'

const ANY_VALUE = '([^\\x2f]+?)'

function tokenSource(token: NameToken): string {
  if (token.kind === 'text') return escapeRegExp(token.text)
  if (token.kind === 'index') return '\\d+'
  return dateSource(token.pattern, token.zone)
}

/** A regular expression for a date pattern. Slashes stay literal, because they separate folders. */
const dateSource = (pattern: string, zone?: string): string =>
  compileDateReader(pattern, { zone }).source.replaceAll('\\u002f', '/')

/** Yields the files whose paths match a regular expression, each with the text of its first capture group. */
function* walk(source: string, onError: FileErrorHandler): Generator<Found> {
  let paths = ['']
  for (const [depth, level] of source.split('/').entries()) {
    const below = (folder: string, name: string) => (depth === 0 ? name : `${folder}/${name}`)
    const isFixed = !/[([+*?]|\\[du]/.test(level.replace(/\\[^du]/g, ''))
    const pattern = new RegExp(`^${level}$`)
    paths = paths.flatMap((folder) => {
      const names = isFixed
        ? [level.replace(/\\(.)/g, '$1')]
        : namesIn(folder, onError).filter((name) => name !== INDEX_FOLDER && pattern.test(name))
      return names.map((name) => below(folder, name))
    })
  }
  const whole = new RegExp(`^${source}$`)
  for (const path of paths) {
    const [, ...values] = whole.exec(path) ?? []
    if (new Set(values).size > 1) continue
    let entry: LogFileEntry | undefined
    for (const name of namesOfArchive(path)) entry ??= whole.test(name) ? entryAt(name, onError) : undefined
    if (entry) yield [entry, values[0]]
  }
}

/** Reads the folder twice, because one listing during a rename may miss both the old and the new name. */
function namesIn(folder: string, onError: FileErrorHandler): string[] {
  try {
    return [...new Set([...fs.readdirSync(folder || '/'), ...fs.readdirSync(folder || '/')])]
  } catch (error) {
    if (!isFileMissing(error)) onError(folder, error)
    return []
  }
}

export const isFileMissing = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'

/** The names that an archive may have by now, since it may have been compressed after it was listed. */
export const namesOfArchive = (path: string): string[] =>
  COMPRESSED_SUFFIX.test(path) ? [path] : [path, `${path}.gz`, `${path}.zip`]

function entryAt(path: string, onError: FileErrorHandler): LogFileEntry | undefined {
  try {
    const stats = fs.statSync(path)
    return stats.isFile() ? { path, stats } : undefined
  } catch (error) {
    if (!isFileMissing(error)) onError(path, error)
    return undefined
  }
}

/** When a file name fits two appenders' patterns, the pattern with more fixed text owns the file. */
const fixedLength = ({ sifted, file, archives }: Storage): number =>
  sifted ? (file ?? archives ?? '').length : Infinity

export class LogFileLister {
  readonly #isFixedWindow: boolean
  /** Matches the files that logrotate has numbered. Undefined for an appender that logrotate is not expected on. */
  readonly #numbered: RegExp | undefined
  /** Regular expressions for the paths. `SIFTED_VALUE` in them is still to be substituted. */
  readonly #live: string | undefined
  readonly #archives: string | undefined
  /** The paths of other appenders, which this appender's patterns may match too. */
  readonly #foreign: RegExp[]
  /** Live files whose names would also fit an archive. */
  readonly #ambiguousLive = new Set<string>()
  readonly #onError: FileErrorHandler

  constructor(storage: SearchedStorage, onError: FileErrorHandler, all: readonly Storage[] = []) {
    const { file, archives } = storage
    const pattern = archives === undefined ? undefined : parseFileNamePattern(archives)
    this.#isFixedWindow = pattern !== undefined && pattern.primary === undefined
    this.#live = file && escapeRegExp(file.replaceAll(sep, '/'))
    this.#archives = pattern && pattern.tokens.map(tokenSource).join('') + ARCHIVE_ENDING
    // If a name ends in a sifted value, a number after it cannot be told from a part of the value.
    if (file && !pattern && !storage.isNamed && !file.endsWith(SIFTED_VALUE)) {
      this.#archives = `${this.#live}(?:${ROTATION_NUMBER}|${ROTATION_DATE})${ARCHIVE_ENDING}`
      this.#numbered = anchored(this.#live + ROTATION_NUMBER + ARCHIVE_ENDING)
    }
    this.#foreign = all.flatMap((other) => {
      const isMoreSpecific = fixedLength(other) > fixedLength(storage)
      // A name that another appender is configured to write is not a file of logrotate's.
      const mayLookRotated = this.#numbered && !other.sifted && other.file !== file
      if (!isMoreSpecific && !mayLookRotated) return []
      const lister = new LogFileLister(other, onError)
      const names = isMoreSpecific || other.archives ? [lister.#live, lister.#archives] : [lister.#live]
      return names.map(anchored)
    })
    // A folder may be listed many times, but its error is reported once.
    const reported = new Set<string>()
    this.#onError = (path, error) => {
      if (!reported.has(path)) onError(path, error)
      reported.add(path)
    }
  }

  /** Whether a rollover may rename these archives too, as a fixed window and logrotate do. */
  renamesArchives({ archives }: LogFileSet): boolean {
    return this.#isFixedWindow || archives.some((entry) => this.isNumbered(entry))
  }

  /** Whether this archive's name has a number that grows with its age. */
  isNumbered({ path }: LogFileEntry): boolean {
    return this.#isFixedWindow || this.#numbered?.test(path) === true
  }

  /** Whether the appender's file names fit this absolute path. */
  fits(path: string): boolean {
    const isOwn = [this.#live, this.#archives].some((source) => anchored(source).test(path))
    return isOwn && !this.#foreign.some((names) => names.test(path))
  }

  /** Lists the live files first, so that a file that rolls over meanwhile is found among the archives. */
  list(only?: string): Map<string | undefined, LogFileSet> {
    const fileSets = new Map<string | undefined, LogFileSet>()
    const fileSetOf = (value: string | undefined) => {
      const fileSet = fileSets.get(value) ?? { value, live: undefined, archives: [] }
      fileSets.set(value, fileSet)
      return fileSet
    }
    const [liveFiles, archives] = [[...this.#find(this.#live, only)], [...this.#find(this.#archives, only)]]
    if (only === undefined) this.#resolveAmbiguous(liveFiles, archives)
    const isArchive = anchored(this.#archives)
    for (const [entry, value] of liveFiles) {
      if (!isArchive.test(entry.path) || this.#ambiguousLive.has(entry.path)) fileSetOf(value).live = entry
    }
    for (const [entry, value] of archives)
      if (!this.#ambiguousLive.has(entry.path)) fileSetOf(value).archives.push(entry)
    return fileSets
  }

  /**
   * Yields the text that each placeholder matches in each file's path. `placeholders` maps each to a regular
   * expression. Live files come before archives, and newer files before older ones.
   */
  *valuesOf(placeholders: ReadonlyMap<string, string>): Generator<(string | undefined)[]> {
    for (const source of [this.#live, this.#archives]) {
      let [anyFile, withGroups] = [source, source]
      for (const [at, [mark, any]] of [...placeholders].entries()) {
        anyFile = anyFile?.replaceAll(mark, () => any)
        withGroups = withGroups?.replace(mark, () => `(?<mark${at}>${any})`).replaceAll(mark, `\\k<mark${at}>`)
      }
      const pattern = anchored(withGroups)
      const entries = Array.from(this.#find(anyFile, undefined), ([entry]) => entry)
      for (const { path } of entries.sort((one, other) => other.stats.mtimeMs - one.stats.mtimeMs)) {
        const groups = pattern.exec(path)?.groups
        if (groups) yield Array.from(placeholders, (_, at) => groups[`mark${at}`])
      }
    }
  }

  /** Decides from the other files whether `web-1.log` is the live file of the value web-1 or an archive of web. */
  #resolveAmbiguous(liveFiles: readonly Found[], archives: readonly Found[]): void {
    const [isLive, isArchive] = [anchored(this.#live), anchored(this.#archives)]
    const isAmbiguous = ([{ path }]: Found) => isLive.test(path) && isArchive.test(path)
    const known = new Set([...liveFiles, ...archives].filter((found) => !isAmbiguous(found)).map(([, value]) => value))
    for (const [{ path }, value] of liveFiles.filter(isAmbiguous)) {
      // A sifted value often ends in a number like a fixed window's index, but rarely in a date.
      if (known.has(value) || (this.#isFixedWindow && !known.has(isArchive.exec(path)?.[1])))
        this.#ambiguousLive.add(path)
    }
  }

  *#find(source: string | undefined, only: string | undefined): Generator<Found> {
    if (source === undefined) return
    const value = only === undefined ? ANY_VALUE : `(${escapeRegExp(only)})`
    for (const found of walk(
      source.replaceAll(SIFTED_VALUE, () => value),
      this.#onError,
    )) {
      if (!this.#foreign.some((names) => names.test(found[0].path))) yield found
    }
  }
}

const anchored = (source = '(?!)'): RegExp => new RegExp(`^${source.replaceAll(SIFTED_VALUE, ANY_VALUE)}$`)

/** The `<timestamp>` and `${PID}` values in an appender's file names, each with a regular expression for any run. */
export type RunVariables = readonly (readonly [text: string, source: string])[]

/** A shorter process id could be in a path by chance, and is a container's, which is the same at every start. */
const SHORTEST_PROCESS_ID = 3

/** `dates` has the text and the pattern of each `<timestamp>`. */
export function runVariablesIn(
  { file, archives }: Storage,
  dates: ReadonlyMap<string, string>,
  processId: string | undefined,
): RunVariables {
  const isInName = (text: string) => text !== '' && (file?.includes(text) || archives?.includes(text))
  const variables = [...dates].flatMap(
    ([text, pattern]): RunVariables => (isInName(text) ? [[text, dateSource(pattern)]] : []),
  )
  const numbers = `${file} ${archives}`.match(/\d+/g) ?? []
  const id = numbers.find((number) => number === processId && number.length >= SHORTEST_PROCESS_ID)
  return id ? [...variables, [id, '\\d+']] : variables
}

/** The placeholders for run variables in a path are consecutive private-use characters, starting here. */
const FIRST_PLACEHOLDER = 0xe001

/** Returns a copy of `storage` for each run of the server that has left files, with that run's file names. */
export function storagePerRun(storage: Storage, variables: RunVariables, onError: FileErrorHandler): Storage[] {
  if (variables.length === 0) return [storage]
  const placeholders = variables.map((_, at) => String.fromCharCode(FIRST_PLACEHOLDER + at))
  const texts = variables.map(([text]) => text)
  const marked = replaced(storage, texts, placeholders)
  const sources = new Map(variables.map(([, source], at) => [placeholders[at] as string, source]))
  const runs = [...new LogFileLister(marked, onError).valuesOf(sources), []].map((found) =>
    replaced(
      marked,
      placeholders,
      texts.map((text, at) => found[at] ?? text),
    ),
  )
  // If only one of `<file>` and `<fileNamePattern>` has a run variable, the other belongs to the latest run.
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
