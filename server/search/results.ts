import type { LogEvent } from '../../core/event/event.js'
import { LEVELS } from '../../core/event/level.js'
import { formattedMessage } from '../../core/event/message.js'
import { SECOND_MS } from '../../core/time/units.js'
import { type SortedRow, Sorter } from './sorter.js'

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
const DIGEST_LENGTH = 200

/** The events that a search has found. */
export class Results {
  /** Events before this time cannot be among the last ones. */
  #floor = -Infinity
  readonly #options: ResultOptions
  /** How many appenders may have a copy of one event. */
  readonly #copies: number
  readonly #sorter = new Sorter()
  readonly #latestTimes: number[] = []
  #added = 0

  constructor(options: ResultOptions, copies: number) {
    this.#options = options
    this.#copies = copies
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
    if (!format && !keepsAll && this.#copies === 1) return
    const row = {
      time,
      rank,
      source,
      level: LEVELS.indexOf(event.level),
      digest: this.#copies > 1 ? digestOf(event) : 0,
    }
    this.#sorter.add(row, format && time >= this.#floor ? format(event) : '')
    this.#raiseFloor(time)
  }

  /** With `last`, it may leave out events before those, unless all are kept. */
  count(): number {
    if (this.#copies === 1) return this.#added
    let count = 0
    for (const _ of this.rows()) count++
    return count
  }

  /** Oldest first, with each event once. It may be called again. */
  rows(): Iterable<SortedRow> {
    return this.#copies === 1 ? this.#sorter.sorted() : withoutCopies(this.#sorter.sorted())
  }

  close(): void {
    this.#sorter.close()
  }

  #raiseFloor(time: number): void {
    const wanted = (this.#options.last ?? Infinity) * this.#copies
    const times = this.#latestTimes
    if (wanted > MAX_TRACKED || time < this.#floor || times.push(time) < 2 * wanted + 100) return
    times.sort((one, other) => other - one).length = wanted
    // Copies are told within a second, so the floor must not part them.
    this.#floor = Math.floor((times.at(-1) ?? Infinity) / SECOND_MS) * SECOND_MS
  }
}

/** Of the start of the message, and only of what every layout prints alike. */
function digestOf(event: LogEvent): number {
  const [start = ''] = (formattedMessage(event) ?? '').slice(0, DIGEST_LENGTH).split(/[^ -[\]-~]/, 1)
  let digest = 0
  for (let at = 0; at < start.length; at++) digest = Math.imul(digest ^ start.charCodeAt(at), 0x01000193)
  return digest
}

/** Within each second, a message is given as often as the one appender has it that has it most often. */
function* withoutCopies(rows: Iterable<SortedRow>): Generator<SortedRow> {
  const counts = new Map<number, number[]>()
  let second = Number.NaN
  for (const row of rows) {
    if (Math.floor(row.time / SECOND_MS) !== second) counts.clear()
    second = Math.floor(row.time / SECOND_MS)
    const bySource = counts.get(row.digest) ?? []
    const own = bySource[row.source] ?? 0
    if (bySource.every((count) => count <= own)) yield row
    bySource[row.source] = own + 1
    counts.set(row.digest, bySource)
  }
}
