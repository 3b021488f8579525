import { formattedMessage, type LogEvent } from '../../core/event/event.js'
import { LEVELS } from '../../core/event/level.js'
import { MINUTE_MS, SECOND_MS } from '../../core/time/units.js'
import type { Need } from './records/layout.js'
import { ExternalSorter, type SortedRow } from './sorter.js'
import type { SourceSelection } from './sources.js'

export interface ResultOptions {
  /** Makes the text that is kept of an event. Without it, events are only counted. */
  readonly format?: ((event: LogEvent) => string) | undefined
  /** Only this many of the latest events need their text. */
  readonly last?: number | undefined
  /** Whether the earlier ones must have a row all the same, as for a histogram. */
  readonly keepsAll?: boolean
}

/** Keeping track of more of the latest times than this would take more memory than it saves work. */
const MAX_TRACKED = 200_000

/** The events that a search has found. */
export class SearchResults {
  /** Events before this time cannot be among the last ones. */
  #floor = -Infinity
  readonly #options: ResultOptions
  /** Undefined where no two appenders can have the same event. */
  readonly #copies: Deduplicator | undefined
  readonly #sorter = new ExternalSorter()
  readonly #latestTimes: number[] = []
  #added = 0

  constructor(options: ResultOptions, overlapping: SourceSelection['read']) {
    this.#options = options
    this.#copies = overlapping.length > 1 ? new Deduplicator(overlapping) : undefined
  }

  /** Events before this time need not be looked for. */
  get floor(): number {
    return this.#options.keepsAll ? -Infinity : this.#floor
  }

  add(event: LogEvent, source: number, rank: number): void {
    const { format, keepsAll } = this.#options
    const time = event.timestamp
    if (time < this.floor) return
    this.#added++
    if (!format && !keepsAll && !this.#copies) return
    const row = {
      time,
      rank,
      source,
      level: LEVELS.indexOf(event.level),
      digest: this.#copies?.note(event, source) ?? 0,
    }
    this.#sorter.add(row, format && time >= this.#floor ? format(event) : '')
    this.#raiseFloor(time)
  }

  /** With `last`, it may leave out events before those, unless all are kept. */
  count(): number {
    if (!this.#copies) return this.#added
    let count = 0
    for (const _ of this.rows()) count++
    return count
  }

  /** Oldest first, with each event once. It may be called again. */
  rows(): Iterable<SortedRow> {
    return this.#copies?.without(this.#sorter.sorted()) ?? this.#sorter.sorted()
  }

  close(): void {
    this.#sorter.close()
  }

  #raiseFloor(time: number): void {
    const wanted = (this.#options.last ?? Infinity) * (this.#copies?.most ?? 1)
    const times = this.#latestTimes
    if (wanted > MAX_TRACKED || time < this.#floor || times.push(time) < 2 * wanted + 100) return
    times.sort((one, other) => other - one).length = wanted
    // Deduplicator are told within a second, so the floor must not part them.
    this.#floor = Math.floor((times.at(-1) ?? Infinity) / SECOND_MS) * SECOND_MS
  }
}

// Tells an event's copy in another appender's files from another event, by all that their layouts have in common.

const MESSAGE_LENGTH = 200
/** A layout may escape a control or a backslash, and another charset may lack any character but those of ASCII. */
const UNLIKE = /[\p{C}\p{Zl}\p{Zp}\\\ufffd]/u
const UNLIKE_IN_CHARSETS = /[^ -[\]-~]/

class Deduplicator {
  /** How many copies of one event there may be. */
  readonly most: number
  readonly #parts: ((event: LogEvent) => string)[]
  /** For each appender, the coarsest unit that all its times are multiples of, since a layout may round them down. */
  readonly #units: number[] = []

  constructor(read: SourceSelection['read']) {
    const unlike = read.some(({ source }) => source.storage.encoding) ? UNLIKE_IN_CHARSETS : UNLIKE
    const parts: [Need, (event: LogEvent) => string][] = [
      ['level', ({ level }) => level],
      // A shortened name keeps its last part.
      ['logger', ({ loggerName }) => loggerName.slice(loggerName.lastIndexOf('.') + 1)],
      ['text', (event) => (formattedMessage(event) ?? '').slice(0, MESSAGE_LENGTH).split(unlike, 1).join('').trim()],
    ]
    this.most = read.length
    this.#parts = parts.filter(([need]) => read.every(({ layout }) => !layout.lacks(need))).map(([, part]) => part)
  }

  /** Takes note of an event that was found, and gives the digest that its copies have too. */
  note(event: LogEvent, source: number): number {
    let unit = this.#units[source] ?? MINUTE_MS
    while (unit > 1 && event.timestamp % unit !== 0) unit = Math.min(unit / 10, SECOND_MS)
    this.#units[source] = unit
    const text = this.#parts.map((part) => part(event)).join('\n')
    let digest = 0
    for (let at = 0; at < text.length; at++) digest = Math.imul(digest ^ text.charCodeAt(at), 0x01000193)
    return digest
  }

  /** Within each unit of time, an event is given as often as the one appender has it that has it most often. */
  *without(rows: Iterable<SortedRow>): Generator<SortedRow> {
    const unit = this.#units.reduce((one, other) => Math.max(one, other), 1)
    const counts = new Map<number, number[]>()
    let moment = Number.NaN
    for (const row of rows) {
      if (Math.floor(row.time / unit) !== moment) counts.clear()
      moment = Math.floor(row.time / unit)
      const bySource = counts.get(row.digest) ?? []
      const own = bySource[row.source] ?? 0
      if (bySource.every((count) => count <= own)) yield row
      bySource[row.source] = own + 1
      counts.set(row.digest, bySource)
    }
  }
}
