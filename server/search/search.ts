// Searches the files that appenders wrote. `sources.ts` selects the appenders, `files/` lists and reads their files,
// `records/` parses the text back into events, `scanner.ts` matches them and `results.ts` sorts them. Start at
// `searchFiles` below.
import fs from 'node:fs'
import { setFlagsFromString } from 'node:v8'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { LF } from '../../core/formats/records.js'
import { collectGarbageEarly } from '../../core/heap.js'
import { formatSize } from '../../core/text/quantities.js'
import { SIFTED_VALUE, type Storage } from '../routing/storage.js'
import { LogFileLister, type LogFileSet, storagePerRun } from './files/listing.js'
import { readDecompressed, transcoder } from './files/read.js'
import { openSnapshotFile, type SnapshotFile, snapshotOf } from './files/snapshot.js'
import type { SearchQuery } from './query.js'
import type { RecordLayout } from './records/layout.js'
import { MAX_RECORD_SIZE, RecordSplitter } from './records/splitter.js'
import { type ResultOptions, SearchResults } from './results.js'
import { RecordScanner } from './scanner.js'
import { isRuledOut, type SiftedValue, siftedValueOf } from './sifted.js'
import type { SearchSource, SourceSelection } from './sources.js'
import { BlockFilter, blocksWithin, type IndexBlock, TimeIndexBuilder, TimeIndexCache } from './time-index.js'

/** zlib inflates on the thread pool, so three files keep two cores busy. */
const FILES_AT_ONCE = 3
/** A file's rank is its set's number times this, plus its index in the set. Ranks order events of equal time. */
const MAX_SET_SIZE = 2 ** 20

export interface SearchOptions extends ResultOptions {
  /** All appenders that write files, so that a sifting appender's pattern does not claim another appender's file. */
  readonly sources: readonly SearchSource[]
  warn(text: string): void
  /** Reports progress in bytes on the disk, before decompression. */
  progress?(done: number, total: number): void
}

type Selected = Pick<SourceSelection, 'read' | 'overlaps'>

interface Job {
  readonly file: SnapshotFile
  readonly sourceIndex: number
  readonly rank: number
  readonly layout: RecordLayout
  readonly encoding: string | undefined
  readonly siftedValue: SiftedValue | undefined
  readonly cache: TimeIndexCache
}

/** The files that an appender wrote in one run of the server. Runs differ only by a time or process id in the names. */
interface Run {
  /** The appender's index among the selected sources. */
  readonly sourceIndex: number
  readonly storage: Storage
  readonly layout: RecordLayout
  readonly lister: LogFileLister
  readonly fileSets: LogFileSet[]
  readonly cache: TimeIndexCache
}

export async function searchFiles(
  selection: Selected,
  query: SearchQuery,
  options: SearchOptions,
): Promise<SearchResults> {
  // A pattern with many free-text fields can backtrack for very long on a line that does not fit it.
  setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks')
  collectGarbageEarly()
  const search = new Search(selection, query, options)
  const jobs = search.jobs()
  await Promise.all(
    Array.from({ length: FILES_AT_ONCE }, async () => {
      for (let job = jobs.next(); !job.done; job = jobs.next()) await search.run(job.value)
    }),
  )
  search.saveCaches()
  return search.results
}

class Search {
  readonly results: SearchResults
  readonly #query: SearchQuery
  readonly #options: SearchOptions
  readonly #runs: Run[]
  readonly #total: number
  #done = 0

  constructor({ read, overlaps }: Selected, query: SearchQuery, options: SearchOptions) {
    this.#query = query
    this.#options = options
    this.results = new SearchResults(options, overlaps ? read : [])
    this.#runs = read.flatMap(({ source, layout }, sourceIndex) => this.#listRuns(source, layout, sourceIndex))
    const files = this.#runs.flatMap(({ fileSets }) =>
      fileSets.flatMap(({ live, archives }) => (live ? [live, ...archives] : archives)),
    )
    this.#total = files.reduce((sum, { stats }) => sum + stats.size, 0)
  }

  /** Yields the newest files first, so that a search for the last events can soon skip the older files. */
  *jobs(): Generator<Job> {
    let setNumber = 0
    for (const { sourceIndex, storage, layout, lister, fileSets, cache } of this.#runs) {
      const { sifted, encoding } = storage
      for (const fileSet of fileSets) {
        const siftedValue =
          sifted && fileSet.value !== undefined ? siftedValueOf(sifted, fileSet.value, layout, this.#query) : undefined
        const base = setNumber++ * MAX_SET_SIZE
        const files = snapshotOf(fileSet, lister, this.#onFileError)
        yield* files
          .map((file, at) => ({ file, sourceIndex, rank: base + at, layout, encoding, siftedValue, cache }))
          .reverse()
      }
    }
  }

  async run(job: Job): Promise<void> {
    const { file, cache } = job
    const known = cache.get(file)
    const { since, until } = this.#query
    const wanted = known && blocksWithin(known, Math.max(since, this.results.cutoff), until)
    if (!wanted || wanted.length > 0) return this.#read(job, wanted)
    if (file.fd !== undefined) fs.closeSync(file.fd)
    this.#advance(file.stats.size)
  }

  saveCaches(): void {
    for (const { cache } of this.#runs) cache.save()
  }

  #listRuns(source: SearchSource, layout: RecordLayout, sourceIndex: number): Run[] {
    const { sifted, file, archives } = source.storage
    const all = this.#options.sources.map(({ storage }) => storage)
    const runs = storagePerRun(source.storage, source.runVariables, this.#onFileError).map((storage) => {
      const lister = new LogFileLister(storage, this.#onFileError, all)
      const fileSets = [...lister.list().values()]
      return { sourceIndex, storage, layout, lister, fileSets, cache: new TimeIndexCache(storage) }
    })
    if (runs.every(({ fileSets }) => fileSets.length === 0))
      this.#options.warn(`${source.name} has no file yet at ${(file ?? archives)?.replaceAll(SIFTED_VALUE, '*')}`)
    const mayMatch = ({ value }: LogFileSet) =>
      !sifted || value === undefined || !isRuledOut(sifted, value, this.#query)
    return runs.map((run) => ({ ...run, fileSets: run.fileSets.filter(mayMatch) }))
  }

  /** Scans the `wanted` blocks of a file. Without them, scans the whole file and indexes it if it is an archive. */
  async #read(job: Job, wanted: readonly IndexBlock[] | undefined): Promise<void> {
    const { file, sourceIndex, rank, layout, encoding, siftedValue, cache } = job
    const { results } = this
    const scanner = new RecordScanner({
      layout,
      sifted: siftedValue,
      query: this.#query,
      mtime: Math.floor(file.stats.mtimeMs),
      cutoff: () => results.cutoff,
      found: (event) => results.add(event, sourceIndex, rank),
    })
    const sink = wanted ? new BlockFilter(scanner, wanted) : new TimeIndexBuilder(scanner)
    const isDone = () => sink instanceof BlockFilter && sink.isDone
    const splitter = new RecordSplitter(layout, sink)
    let [toUtf8, isInLine] = [transcoder(encoding), false]
    let isWhole = true
    try {
      const { fd } = openSnapshotFile(file)
      const onData = (chunk: Buffer) => {
        const text = toUtf8(chunk)
        if (text.length > 0) isInLine = text.at(-1) !== LF
        splitter.push(text)
      }
      const onEntry = () => {
        if (isInLine) splitter.push(Buffer.of(LF))
        isInLine = false
        toUtf8 = transcoder(encoding)
      }
      const onProgress = (bytes: number) => this.#advance(bytes)
      await readDecompressed(fd, { onData, onEntry, isDone, onProgress }).finally(() => fs.closeSync(fd))
    } catch (error) {
      if (error instanceof TlslogdError) throw error
      isWhole = false
      this.#onFileError(file.path, error)
    }
    const flawsBeforeEnd = scanner.flaws()
    const endsCleanly = isDone() || splitter.end()
    if (isWhole && !endsCleanly)
      this.#options.warn(`${file.path} ends in the middle of a line, which is read as far as it goes`)
    // The flaw of a half-written last line needs no second warning.
    for (const flaw of endsCleanly ? scanner.flaws() : flawsBeforeEnd) this.#options.warn(`${file.path} has ${flaw}`)
    if (splitter.hasSplitRecord)
      this.#options.warn(`${file.path} has an event of over ${formatSize(MAX_RECORD_SIZE)}, which is read in parts`)
    const blocks =
      sink instanceof TimeIndexBuilder && isWhole && endsCleanly && !file.isLive ? sink.finish() : undefined
    if (blocks) cache.set(file, blocks)
  }

  #advance(bytes: number): void {
    this.#done += bytes
    this.#options.progress?.(Math.min(this.#done, this.#total), this.#total)
  }

  readonly #onFileError = (path: string, error: unknown): void => {
    const isDamaged = codeOf(error)?.startsWith('Z_')
    this.#options.warn(
      isDamaged
        ? `${path} is cut or damaged (${messageOf(error)}), and is read as far as it goes`
        : `cannot read ${path}: ${messageOf(error)}`,
    )
  }
}
