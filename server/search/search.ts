// Reads the files of some appenders, a few at a time, and gathers the events that answer a query.
import fs from 'node:fs'
import { setFlagsFromString } from 'node:v8'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { collectGarbageEarly } from '../../core/heap.js'
import { pluralize } from '../../core/text/quantities.js'
import { SIFTED_VALUE, type Storage } from '../routing/storage.js'
import { LogFileLister, type LogFileSet, storagePerRun } from './files/listing.js'
import { readDecompressed, transcoder } from './files/read.js'
import { openSnapshotFile, type SnapshotFile, snapshotOf } from './files/snapshot.js'
import type { SearchQuery } from './query.js'
import type { RecordLayout } from './records/layout.js'
import { RecordSplitter } from './records/splitter.js'
import { type ResultOptions, SearchResults } from './results.js'
import { RecordScanner } from './scanner.js'
import { isRuledOut, type SiftedValue, siftedValueOf } from './sifted.js'
import type { SearchSource, SourceSelection } from './sources.js'
import { BlockFilter, blocksWithin, type IndexBlock, TimeIndexBuilder, TimeIndexCache } from './time-index.js'

/** Inflating runs on other threads, so this keeps two cores busy. */
const FILES_AT_ONCE = 3
/** A file's rank is its family's number and then its place in that family. */
const MAX_FAMILY_SIZE = 2 ** 20

export interface SearchOptions extends ResultOptions {
  /** All the appenders that write files, so that a sifting one does not take another's file for its own. */
  readonly sources: readonly SearchSource[]
  warn(text: string): void
  /** In bytes on the disk. */
  progress?(done: number, total: number): void
}

interface Job {
  readonly part: SnapshotFile
  readonly sourceIndex: number
  readonly rank: number
  readonly layout: RecordLayout
  readonly encoding: string | undefined
  readonly name: SiftedValue | undefined
  readonly cache: TimeIndexCache
}

/** The files that one run of an appender has left. Only a time or a process id in their names tells runs apart. */
interface Run {
  /** The appender's place among those that are read. */
  readonly sourceIndex: number
  readonly storage: Storage
  readonly layout: RecordLayout
  readonly lister: LogFileLister
  readonly families: LogFileSet[]
  readonly cache: TimeIndexCache
}

export async function searchFiles(
  selection: Pick<SourceSelection, 'read' | 'overlaps'>,
  query: SearchQuery,
  options: SearchOptions,
): Promise<SearchResults> {
  // A pattern with many free fields can make a line that does not fit it take very long to refuse.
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

  constructor(
    { read, overlaps }: Pick<SourceSelection, 'read' | 'overlaps'>,
    query: SearchQuery,
    options: SearchOptions,
  ) {
    this.#query = query
    this.#options = options
    this.results = new SearchResults(options, overlaps ? read : [])
    this.#runs = read.flatMap(({ source, layout }, sourceIndex) => this.#listRuns(source, layout, sourceIndex))
    const files = this.#runs.flatMap(({ families }) =>
      families.flatMap(({ live, archives }) => (live ? [live, ...archives] : archives)),
    )
    this.#total = files.reduce((sum, { stats }) => sum + stats.size, 0)
  }

  /** The newest files come first, so that a search for the last events can soon pass over older ones. */
  *jobs(): Generator<Job> {
    let familyNumber = 0
    for (const { sourceIndex, storage, layout, lister, families, cache } of this.#runs) {
      const { sifted, encoding } = storage
      for (const family of families) {
        const name =
          sifted && family.value !== undefined ? siftedValueOf(sifted, family.value, layout, this.#query) : undefined
        const base = familyNumber++ * MAX_FAMILY_SIZE
        const parts = snapshotOf(family, lister, this.#complain)
        yield* parts
          .map((part, at) => ({ part, sourceIndex, rank: base + at, layout, encoding, name, cache }))
          .reverse()
      }
    }
  }

  async run(job: Job): Promise<void> {
    const { part, cache } = job
    const known = cache.get(part)
    const { since, until } = this.#query
    const wanted = known && blocksWithin(known, Math.max(since, this.results.floor), until)
    if (!wanted || wanted.length > 0) return this.#read(job, wanted)
    if (part.fd !== undefined) fs.closeSync(part.fd)
    this.#advance(part.stats.size)
  }

  saveCaches(): void {
    for (const { cache } of this.#runs) cache.save()
  }

  #listRuns(source: SearchSource, layout: RecordLayout, sourceIndex: number): Run[] {
    const { sifted, file, archives } = source.storage
    const all = this.#options.sources.map(({ storage }) => storage)
    const runs = storagePerRun(source.storage, source.runVariables, this.#complain).map((storage) => {
      const lister = new LogFileLister(storage, this.#complain, all)
      return {
        sourceIndex,
        storage,
        layout,
        lister,
        families: [...lister.list().values()],
        cache: new TimeIndexCache(storage),
      }
    })
    if (runs.every(({ families }) => families.length === 0))
      this.#options.warn(`${source.name} has no file yet at ${(file ?? archives)?.replaceAll(SIFTED_VALUE, '*')}`)
    const mayAnswer = ({ value }: LogFileSet) =>
      !sifted || value === undefined || !isRuledOut(sifted, value, this.#query)
    return runs.map((run) => ({ ...run, families: run.families.filter(mayAnswer) }))
  }

  /** Without `wanted`, all of the file is read. */
  async #read(job: Job, wanted: readonly IndexBlock[] | undefined): Promise<void> {
    const { part, sourceIndex, rank, layout, encoding, name, cache } = job
    const { results } = this
    const scanner = new RecordScanner({
      layout,
      name,
      query: this.#query,
      written: Math.floor(part.stats.mtimeMs),
      floor: () => results.floor,
      found: (event) => results.add(event, sourceIndex, rank),
    })
    const sink = wanted ? new BlockFilter(scanner, wanted) : new TimeIndexBuilder(scanner)
    const hasEnough = () => sink instanceof BlockFilter && sink.isDone
    const cutter = new RecordSplitter(layout, sink)
    const toUtf8 = transcoder(encoding)
    let isWhole = true
    try {
      const { fd } = openSnapshotFile(part)
      const take = (chunk: Buffer) => cutter.push(toUtf8(chunk))
      await readDecompressed(fd, { take, hasEnough, advanced: (bytes) => this.#advance(bytes) }).finally(() =>
        fs.closeSync(fd),
      )
    } catch (error) {
      if (error instanceof TlslogdError) throw error
      isWhole = false
      this.#complain(part.path, error)
    }
    const endsWell = hasEnough() || cutter.end()
    if (isWhole && !endsWell)
      this.#options.warn(`${part.path} ends in the middle of a line, which is read as far as it goes`)
    else if (scanner.misfits > 0)
      this.#options.warn(`${part.path} has ${pluralize(scanner.misfits, 'line')} of another layout, read as plain text`)
    const stretches =
      sink instanceof TimeIndexBuilder && isWhole && endsWell && !part.isLive ? sink.finish() : undefined
    if (stretches) cache.set(part, stretches)
  }

  #advance(bytes: number): void {
    this.#done += bytes
    this.#options.progress?.(Math.min(this.#done, this.#total), this.#total)
  }

  readonly #complain = (path: string, error: unknown): void => {
    const isDamaged = codeOf(error)?.startsWith('Z_')
    this.#options.warn(
      isDamaged
        ? `${path} is cut or damaged (${messageOf(error)}), and is read as far as it goes`
        : `cannot read ${path}: ${messageOf(error)}`,
    )
  }
}
