// Searches the files that appenders wrote. `sources.ts` selects the appenders, `files/` lists and reads their files,
// `index/` tells which blocks can be skipped, `records/` parses the text back into events, `scanner.ts` matches them and
// `results.ts` sorts them. Start at `searchFiles` below.

import fs from 'node:fs'
import { setFlagsFromString } from 'node:v8'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { LEVELS } from '../../core/event/level.js'
import type { QueryFilter } from '../../core/query/filter.js'
import { formatSize } from '../../core/text/quantities.js'
import { SIFTED_VALUE, type Storage } from '../routing/storage.js'
import { LogFileLister, type LogFileSet, storagePerRun } from './files/listing.js'
import { type LogFileFormat, readLogFile } from './files/records.js'
import { openSnapshotFile, type SnapshotFile, snapshotOf } from './files/snapshot.js'
import { buildIndex, needsIndex } from './index/builder.js'
import type { FileIndex, IndexBlock } from './index/format.js'
import { BlockFilter, canSeek, readBlocks, wantedBlocks } from './index/reader.js'
import { IndexStore } from './index/store.js'
import type { SearchQuery } from './query.js'
import type { RecordLayout } from './records/layout.js'
import { MAX_RECORD_SIZE, type RecordSink } from './records/splitter.js'
import { type CountedBlock, type ResultOptions, SearchResults } from './results.js'
import { RecordScanner } from './scanner.js'
import { isRuledOut, type SiftedValue, siftedValueOf } from './sifted.js'
import type { SearchSource, SourceSelection } from './sources.js'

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
  /** Is offered each block whose matches the index can count. A block that it takes, by returning true, is not read. */
  countBlock?(block: CountedBlock): boolean
  /** Narrows the query's time range: a block for which this is false need not be read. */
  wantsBlock?(block: CountedBlock): boolean
  /** Is shown every file. If it returns a function, that reads what the index does not cover, in the search's place. */
  handOver?(
    fd: number,
    sourceIndex: number,
    value: string | undefined,
  ): ((start: number, sink: RecordSink) => Promise<void>) | undefined
  /** Receives a task for each file whose index is missing or behind, newest first. The task never rejects. */
  onUnindexed?(build: () => Promise<unknown>): void
}

type Selected = Pick<SourceSelection, 'read' | 'overlaps'>

interface Job extends LogFileFormat {
  readonly file: SnapshotFile
  readonly sourceIndex: number
  readonly rank: number
  readonly value: string | undefined
  readonly siftedValue: SiftedValue | undefined
  readonly store: IndexStore
}

/** The files that an appender wrote in one run of the server. Runs differ only by a time or process id in the names. */
interface Run {
  /** The appender's index among the selected sources. */
  readonly sourceIndex: number
  readonly storage: Storage
  readonly layout: RecordLayout
  readonly lister: LogFileLister
  readonly fileSets: LogFileSet[]
  readonly store: IndexStore
}

export async function searchFiles(
  selection: Selected,
  query: SearchQuery,
  options: SearchOptions,
): Promise<SearchResults> {
  // A pattern with many free-text fields can backtrack for very long on a line that does not fit it.
  setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks')
  const search = new Search(selection, query, options)
  const jobs = search.jobs()
  await Promise.all(
    Array.from({ length: FILES_AT_ONCE }, async () => {
      for (let job = jobs.next(); !job.done; job = jobs.next()) await search.run(job.value)
    }),
  )
  return search.results
}

class Search {
  readonly results: SearchResults
  readonly #query: SearchQuery
  readonly #options: SearchOptions
  readonly #overlaps: boolean
  readonly #runs: Run[]
  readonly #total: number
  #done = 0

  constructor({ read, overlaps }: Selected, query: SearchQuery, options: SearchOptions) {
    this.#query = query
    this.#options = options
    this.#overlaps = overlaps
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
    for (const { sourceIndex, storage, layout, lister, fileSets, store } of this.#runs) {
      const { sifted, encoding } = storage
      for (const fileSet of fileSets) {
        const siftedValue =
          sifted && fileSet.value !== undefined ? siftedValueOf(sifted, fileSet.value, layout, this.#query) : undefined
        const base = setNumber++ * MAX_SET_SIZE
        const files = snapshotOf(fileSet, lister, this.#onFileError)
        yield* files
          .map((file, at) => ({
            file,
            sourceIndex,
            rank: base + at,
            layout,
            encoding,
            value: fileSet.value,
            siftedValue,
            store,
          }))
          .reverse()
      }
    }
  }

  async run(job: Job): Promise<void> {
    const { file, store } = job
    let [fd, index]: [number?, (FileIndex | undefined)?] = []
    let unreported = file.stats.size
    const onProgress = (bytes: number) => {
      unreported -= bytes
      this.#advance(bytes)
    }
    try {
      const opened = openSnapshotFile(file)
      fd = opened.fd
      index = store.open(opened.path, fd)
      await this.#scan(job, fd, index, onProgress)
      if (index?.isDamaged) store.discard({ path: opened.path, stats: fs.fstatSync(fd) })
      else if (this.#options.onUnindexed && needsIndex(index, fd, file.isLive, job)) {
        this.#options.onUnindexed(() => buildIndex(opened.path, file.isLive, job, store).catch(() => {}))
      }
    } catch (error) {
      if (error instanceof TlslogdError) throw error
      this.#onFileError(file.path, error)
    } finally {
      index?.close()
      if (fd !== undefined) fs.closeSync(fd)
    }
    onProgress(Math.max(0, unreported))
  }

  #listRuns(source: SearchSource, layout: RecordLayout, sourceIndex: number): Run[] {
    const { sifted, file, archives } = source.storage
    const all = this.#options.sources.map(({ storage }) => storage)
    const runs = storagePerRun(source.storage, source.runVariables, this.#onFileError).map((storage) => {
      const lister = new LogFileLister(storage, this.#onFileError, all)
      const fileSets = [...lister.list().values()]
      return { sourceIndex, storage, layout, lister, fileSets, store: new IndexStore(storage) }
    })
    if (runs.every(({ fileSets }) => fileSets.length === 0))
      this.#options.warn(`${source.name} has no file yet at ${(file ?? archives)?.replaceAll(SIFTED_VALUE, '*')}`)
    const mayMatch = ({ value }: LogFileSet) =>
      !sifted || value === undefined || !isRuledOut(sifted, value, this.#query)
    return runs.map((run) => ({ ...run, fileSets: run.fileSets.filter(mayMatch) }))
  }

  /** Scans the blocks that the index cannot rule out, and whatever of the file it does not cover. */
  async #scan(job: Job, fd: number, index: FileIndex | undefined, onProgress: (bytes: number) => void): Promise<void> {
    const { file, sourceIndex, rank, layout, siftedValue } = job
    const { results } = this
    const readRest = this.#options.handOver?.(fd, sourceIndex, job.value)
    const scanner = new RecordScanner({
      layout,
      sifted: siftedValue,
      query: this.#query,
      mtime: Math.floor(file.stats.mtimeMs),
      cutoff: () => results.cutoff,
      found: (event) => results.add(event, sourceIndex, rank),
    })
    const warn = (text: string) => this.#options.warn(`${file.path} ${text}`)
    const since = Math.max(this.#query.since, results.cutoff)
    const blockQuery = { filter: scanner.filter, since, until: this.#query.until, unwritten: siftedValue?.texts ?? [] }
    const wanted =
      index && index.header.covers !== 'none'
        ? this.#uncounted(wantedBlocks(index, blockQuery).filter(this.#options.wantsBlock ?? Boolean), scanner.filter)
        : undefined
    const seeks = index !== undefined && wanted?.every(canSeek) === true
    const inRange = {
      records: (bytes: Buffer) => scanner.recordsInRange(bytes),
      leadingLines: (bytes: Buffer) => scanner.leadingLines(bytes),
    }
    if (seeks) await readBlocks(fd, index, wanted, layout, inRange, () => results.cutoff)
    let flaws = scanner.flaws()
    if (readRest) {
      await readRest(seeks ? index.end : 0, scanner)
      flaws = scanner.flaws()
    } else if (!seeks || index.header.covers === 'prefix') {
      const filter = wanted && !seeks ? new BlockFilter(scanner, wanted) : undefined
      const { error, endsCleanly, hasSplitRecord } = await readLogFile(fd, job, filter ?? scanner, {
        start: seeks ? index.end : 0,
        isDone: () => filter?.isDone ?? false,
        onProgress,
        beforeLastRecord() {
          flaws = scanner.flaws()
        },
      })
      if (error !== undefined) this.#onFileError(file.path, error)
      else if (!endsCleanly) warn('ends in the middle of a line, which is read as far as it goes')
      if (hasSplitRecord) warn(`has an event of over ${formatSize(MAX_RECORD_SIZE)}, which is read in parts`)
      // The flaw of a half-written last line needs no second warning.
      if (endsCleanly) flaws = scanner.flaws()
    }
    for (const flaw of flaws) warn(`has ${flaw}`)
  }

  /**
   * Returns the blocks that must be read once their matches have been counted. The index can count them if only the
   * level decides, and no other appender has copies of them.
   */
  #uncounted(blocks: IndexBlock[], filter: QueryFilter): IndexBlock[] {
    if (this.#overlaps || filter.needs.some((key) => key !== 'level')) return blocks
    const { since, until } = this.#query
    const passes = LEVELS.map((level) => filter.matches({ level, values: () => [] }))
    const counted: CountedBlock[] = []
    const untaken = blocks.filter(({ earliest, latest, counts }) => {
      if (!Number.isFinite(earliest) || earliest < since || latest >= until) return true
      const block = { earliest, latest, counts: counts.map((count, at) => (passes[at] ? count : 0)) }
      counted.push(block)
      return !this.#options.countBlock?.(block)
    })
    this.results.expect(counted)
    return untaken.filter(({ latest }) => latest >= this.results.cutoff)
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
