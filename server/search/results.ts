import { formattedMessage, type LogEvent } from '../../core/event/event.js'
import { LEVELS } from '../../core/event/level.js'
import { collectGarbageAsUsual, collectGarbageEarly } from '../../core/heap.js'
import { MINUTE_MS, SECOND_MS } from '../../core/time/units.js'
import type { IndexBlock } from './index/format.js'
import type { Need } from './records/layout.js'
import { ExternalSorter, type Row, type SortedRow } from './sorter.js'
import type { SourceSelection } from './sources.js'

export interface ResultOptions {
  /** Formats an event for output. Without it, events are only counted. */
  readonly format?: ((event: LogEvent) => string) | undefined
  /** Sees each event as it is found: in no order, and once for each appender that has it. */
  readonly each?: ((event: LogEvent, source: number, rank: number) => void) | undefined
  /** Only this many of the latest events need their text. */
  readonly last?: number | undefined
  /** With `keepsAll`, the `last` events are the latest that are before this time. */
  readonly lastBefore?: number
  /** Whether events before the `last` ones still get a row without text, as a histogram needs. */
  readonly keepsAll?: boolean
}

/** A block of the index, with its counts by level narrowed to the levels that match. */
export type CountedBlock = Pick<IndexBlock, 'earliest' | 'latest' | 'counts'>

export const sumOf = (counts: readonly number[]): number => counts.reduce((sum, count) => sum + count, 0)

/** A time from which the blocks hold at least `count` events. */
export function startOfLatest(blocks: readonly CountedBlock[], count: number): number {
  let left = count
  for (const { earliest, counts } of blocks.toSorted((one, other) => other.earliest - one.earliest)) {
    left -= sumOf(counts)
    if (left <= 0) return earliest
  }
  return -Infinity
}

/** Above this many `last` events no cutoff is tracked, because its memory would outweigh the work saved. */
const MAX_TRACKED = 200_000
/** Collecting garbage early bounds the heap of a search with many matches, but would slow a mere scan by half. */
const MANY_MATCHES = 10_000

/** The events that a search has found. */
export class SearchResults {
  /** Events before this time cannot be among the `last` ones. */
  #cutoff = -Infinity
  readonly #options: ResultOptions
  /** Undefined where no two appenders can have the same event. */
  readonly #deduplicator: Deduplicator | undefined
  readonly #sorter: ExternalSorter
  readonly #latestTimes: number[] = []
  #added = 0

  constructor(options: ResultOptions, overlapping: SourceSelection['read']) {
    this.#options = options
    const needsAll = options.last === undefined || options.keepsAll
    this.#sorter = new ExternalSorter(undefined, needsAll ? undefined : (rows) => this.#surplusOf(rows))
    this.#deduplicator = overlapping.length > 1 ? new Deduplicator(overlapping) : undefined
  }

  /** Events before this time need not be looked for. */
  get cutoff(): number {
    return this.#options.keepsAll ? -Infinity : this.#cutoff
  }

  /** Raises the cutoff by matches that the index has counted, and that are yet to be added. */
  expect(blocks: readonly CountedBlock[]): void {
    const { last, keepsAll } = this.#options
    if (last !== undefined && !keepsAll) this.#cutoff = Math.max(this.#cutoff, startOfLatest(blocks, last))
  }

  add(event: LogEvent, source: number, rank: number): void {
    const { format, keepsAll } = this.#options
    const time = event.timestamp
    if (time < this.cutoff) return
    if (++this.#added === MANY_MATCHES) collectGarbageEarly()
    this.#options.each?.(event, source, rank)
    if (!format && !keepsAll && !this.#deduplicator) return
    this.addText(event, source, rank, format && time >= this.#cutoff ? format(event) : '')
  }

  /** Adds an event that the caller has formatted. It shows in `rows`, but `count` may miss it. */
  addText(event: LogEvent, source: number, rank: number, text: string): void {
    const time = event.timestamp
    const row = {
      time,
      rank,
      source,
      level: LEVELS.indexOf(event.level),
      digest: this.#deduplicator?.register(event, source) ?? 0,
    }
    this.#sorter.add(row, text)
    if (time < (this.#options.lastBefore ?? Infinity)) this.#raiseCutoff(time)
  }

  /** Counts the matches. With `last` and without `keepsAll`, events before the last ones may be missing. */
  count(): number {
    if (!this.#deduplicator) return this.#added - this.#sorter.discarded
    let count = 0
    for (const _ of this.rows()) count++
    return count
  }

  /** Returns the rows oldest first, without duplicates. It may be called repeatedly. */
  rows(): Iterable<SortedRow> {
    return this.#deduplicator?.distinct(this.#sorter.sorted()) ?? this.#sorter.sorted()
  }

  close(): void {
    this.#sorter.close()
    if (this.#added >= MANY_MATCHES) collectGarbageAsUsual()
  }

  /** Counts the rows that cannot be among the `last` ones. Copies of an event are discarded together, by time. */
  #surplusOf(rows: readonly Pick<Row, 'time'>[]): number {
    if (this.#deduplicator) return rows.findLastIndex(({ time }) => time < this.#cutoff) + 1
    return Math.max(0, rows.length - (this.#options.last ?? Infinity))
  }

  #raiseCutoff(time: number): void {
    const wanted = (this.#options.last ?? Infinity) * (this.#deduplicator?.maxCopies ?? 1)
    const times = this.#latestTimes
    if (wanted > MAX_TRACKED || time < this.#cutoff || times.push(time) < 2 * wanted + 100) return
    times.sort((one, other) => other - one).length = wanted
    // Duplicates are matched within a second, so the cutoff is rounded down to keep them together.
    this.#cutoff = Math.max(this.#cutoff, Math.floor((times.at(-1) ?? Infinity) / SECOND_MS) * SECOND_MS)
  }
}

const MESSAGE_LENGTH = 200
/** Messages are compared up to the first character that a layout may escape or that another charset may lack. */
const UNRELIABLE = /[\p{C}\p{Zl}\p{Zp}\\\ufffd]/u
const UNRELIABLE_IN_CHARSETS = /[^ -[\]-~]/

/** Recognizes an event in several appenders' files by the parts that all their layouts print. */
export class Deduplicator {
  /** An event has at most one copy for each appender. */
  readonly maxCopies: number
  readonly #parts: ((event: LogEvent) => string)[]
  /** Each appender's observed time resolution in milliseconds, since a layout may round times down. */
  readonly #units: number[] = []

  constructor(read: SourceSelection['read']) {
    const unreliable = read.some(({ source }) => source.storage.encoding) ? UNRELIABLE_IN_CHARSETS : UNRELIABLE
    const parts: [Need, (event: LogEvent) => string][] = [
      ['level', ({ level }) => level],
      // Only the last part of a logger's name survives abbreviation.
      ['logger', ({ loggerName }) => loggerName.slice(loggerName.lastIndexOf('.') + 1)],
      [
        'text',
        (event) => (formattedMessage(event) ?? '').slice(0, MESSAGE_LENGTH).split(unreliable, 1).join('').trim(),
      ],
    ]
    this.maxCopies = read.length
    this.#parts = parts.filter(([need]) => read.every(({ layout }) => !layout.lacks(need))).map(([, part]) => part)
  }

  /** Updates the appender's time resolution, and returns a digest that is equal for all copies of the event. */
  register(event: LogEvent, source: number): number {
    let unit = this.#units[source] ?? MINUTE_MS
    while (unit > 1 && event.timestamp % unit !== 0) unit = Math.min(unit / 10, SECOND_MS)
    this.#units[source] = unit
    const text = this.#parts.map((part) => part(event)).join('\n')
    let digest = 0
    for (let at = 0; at < text.length; at++) digest = Math.imul(digest ^ text.charCodeAt(at), 0x01000193)
    return digest
  }

  /**
   * Drops the copies of an event that several appenders wrote, but keeps real repeats. If one appender has an event
   * twice within a unit of time and another has it three times, it is yielded three times.
   */
  *distinct(rows: Iterable<SortedRow>): Generator<SortedRow> {
    const unit = this.#units.reduce((one, other) => Math.max(one, other), 1)
    const counts = new Map<number, number[]>()
    let bucket = Number.NaN
    for (const row of rows) {
      if (Math.floor(row.time / unit) !== bucket) counts.clear()
      bucket = Math.floor(row.time / unit)
      const bySource = counts.get(row.digest) ?? []
      const own = bySource[row.source] ?? 0
      if (bySource.every((count) => count <= own)) yield row
      bySource[row.source] = own + 1
      counts.set(row.digest, bySource)
    }
  }
}
