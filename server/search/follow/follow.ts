// Searches the stored events, and then polls the files for new ones. The search hands over the position at which it
// stopped in each file, so no event is missed or repeated.
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, TlslogdError } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { SECOND_MS } from '../../../core/time/units.js'
import { LogFileLister, storagePerRun } from '../files/listing.js'
import { type SnapshotFile, snapshotOf } from '../files/snapshot.js'
import type { SearchQuery } from '../query.js'
import { Deduplicator, SearchResults } from '../results.js'
import { RecordScanner } from '../scanner.js'
import { type SearchOptions, searchFiles } from '../search.js'
import { isRuledOut, siftedValueOf } from '../sifted.js'
import type { SourceSelection } from '../sources.js'
import { FollowedFileSet } from './file-set.js'

const POLL_MS = 200
/** With very many files, the pause is this many times as long as their listing took. */
const PAUSE_PER_LISTING = 5
/** So many of the latest events are remembered, to recognize their copies in other appenders' files. */
const MAX_REMEMBERED = 50_000

type Selected = Pick<SourceSelection, 'read' | 'overlaps'>
type Appender = Selected['read'][number]

export class Follower {
  readonly #selection: Selected
  readonly #query: SearchQuery
  readonly #options: SearchOptions
  /** For each selected appender, its file sets by their sifted value. */
  readonly #fileSets: Map<string | undefined, FollowedFileSet>[]
  readonly #copies: RecentCopies | undefined
  #listingMs = 0

  constructor(selection: Selected, query: SearchQuery, options: SearchOptions) {
    this.#selection = selection
    this.#query = query
    this.#options = options
    this.#fileSets = selection.read.map(() => new Map())
    this.#copies = selection.overlaps ? new RecentCopies(selection.read) : undefined
  }

  /** The events that the files have now. Call it once, before `next`. */
  stored(): Promise<SearchResults> {
    return searchFiles(this.#selection, this.#query, {
      ...this.#options,
      each: (event, source) => this.#copies?.isNew(event, source),
      handOver: (fd, source, value) => this.#fileSet(source, value).adopt(fd),
    })
  }

  /** Waits until the files have new matches, and returns them. */
  async next(): Promise<SearchResults> {
    for (;;) {
      await sleep(Math.max(POLL_MS, PAUSE_PER_LISTING * this.#listingMs))
      const results = await this.#poll()
      if (results) return results
    }
  }

  /** The matches that have been written since the last call, if there are any. */
  async #poll(): Promise<SearchResults | undefined> {
    const query = this.#query
    let results: SearchResults | undefined
    this.#listingMs = 0
    for (const [source, appender] of this.#selection.read.entries()) {
      const [{ layout }, { sifted }] = [appender, appender.source.storage]
      const found = (event: LogEvent) => {
        if (this.#copies?.isNew(event, source) === false) return
        results ??= new SearchResults({ format: this.#options.format }, [])
        results.add(event, source, 0)
      }
      for (const [value, files] of this.#list(appender, source)) {
        const siftedValue = sifted && value !== undefined ? siftedValueOf(sifted, value, layout, query) : undefined
        let scanner: RecordScanner | undefined
        const scan = () => {
          const mtime = Date.now()
          scanner ??= new RecordScanner({ layout, query, sifted: siftedValue, mtime, cutoff: () => -Infinity, found })
          return scanner
        }
        await this.#fileSet(source, value).read(files, {
          records: (bytes) => scan().records(bytes),
          leadingLines: (bytes) => scan().leadingLines(bytes),
        })
        for (const flaw of scanner?.flaws() ?? []) this.#options.warn(`${appender.source.name} has ${flaw}`)
      }
    }
    return results
  }

  /** The appender's files by sifted value, oldest first, over all runs of the server. */
  #list({ source: { storage, runVariables } }: Appender, source: number): Map<string | undefined, SnapshotFile[]> {
    const began = performance.now()
    const all = this.#options.sources.map((other) => other.storage)
    const listing = new Map(Array.from(this.#fileSets[source]?.keys() ?? [], (value) => [value, [] as SnapshotFile[]]))
    for (const run of storagePerRun(storage, runVariables, this.#onFileError)) {
      const lister = new LogFileLister(run, this.#onFileError, all)
      for (const [value, fileSet] of lister.list()) {
        if (run.sifted && value !== undefined && isRuledOut(run.sifted, value, this.#query)) continue
        listing.set(value, [...snapshotOf(fileSet, lister, this.#onFileError), ...(listing.get(value) ?? [])])
      }
    }
    this.#listingMs += performance.now() - began
    return listing
  }

  #fileSet(index: number, value: string | undefined): FollowedFileSet {
    const { source, layout } = this.#selection.read[index] as Appender
    const fileSet =
      this.#fileSets[index]?.get(value) ??
      new FollowedFileSet({ layout, encoding: source.storage.encoding }, this.#onFileError)
    this.#fileSets[index]?.set(value, fileSet)
    return fileSet
  }

  readonly #onFileError = (path: string, error: unknown): void => {
    if (error instanceof TlslogdError) throw error
    this.#options.warn(`cannot read ${path}: ${messageOf(error)}`)
  }
}

/** Recognizes an event that another appender's files have given already, even in an earlier poll. */
class RecentCopies {
  readonly #deduplicator: Deduplicator
  readonly #seen = new Map<string, { second: number; countBySource: number[] }>()

  constructor(read: Selected['read']) {
    this.#deduplicator = new Deduplicator(read)
  }

  isNew(event: LogEvent, source: number): boolean {
    if (this.#seen.size >= 2 * MAX_REMEMBERED) {
      const latestFirst = [...this.#seen].sort(([, one], [, other]) => other.second - one.second)
      for (const [key] of latestFirst.slice(MAX_REMEMBERED)) this.#seen.delete(key)
    }
    const second = Math.floor(event.timestamp / SECOND_MS)
    const key = `${second} ${this.#deduplicator.register(event, source)}`
    const { countBySource } = this.#seen.get(key) ?? { countBySource: [] as number[] }
    this.#seen.set(key, { second, countBySource })
    const own = countBySource[source] ?? 0
    const isNew = countBySource.every((count) => count <= own)
    countBySource[source] = own + 1
    return isNew
  }
}
