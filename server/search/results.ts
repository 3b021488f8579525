import type { LogEvent } from '../../core/event/event.js'
import { LEVELS } from '../../core/event/level.js'
import { SECOND_MS } from '../../core/time/units.js'
import { Copies } from './copies.js'
import type { Choice } from './shelves.js'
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

/** The events that a search has found. */
export class Results {
  /** Events before this time cannot be among the last ones. */
  #floor = -Infinity
  readonly #options: ResultOptions
  /** Undefined where no two appenders can have the same event. */
  readonly #copies: Copies | undefined
  readonly #sorter = new Sorter()
  readonly #latestTimes: number[] = []
  #added = 0

  constructor(options: ResultOptions, overlapping: Choice['read']) {
    this.#options = options
    this.#copies = overlapping.length > 1 ? new Copies(overlapping) : undefined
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
    // Copies are told within a second, so the floor must not part them.
    this.#floor = Math.floor((times.at(-1) ?? Infinity) / SECOND_MS) * SECOND_MS
  }
}
