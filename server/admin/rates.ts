import { LEVELS, type Level } from '../../core/event/level.js'
import type { Daemon } from '../daemon.js'
import type { Connection } from '../receivers/connection.js'
import { sum } from './shared/format.js'
import { HISTORY_SECONDS, type RateSample } from './shared/report.js'

interface Reading {
  readonly at: number
  readonly total: number
  readonly byConnection: WeakMap<Connection, number>
}

/** A rate is averaged over one to two periods of this length. */
const READING_SECONDS = 5

const perSecond = (count: number, milliseconds: number): number =>
  Math.round((count * 10_000) / Math.max(1000, milliseconds)) / 10

/** Computes events per second by sampling the counters once a second, which adds no cost to an event. */
export class EventRates {
  readonly history: RateSample[] = []
  readonly #daemon: Daemon
  readonly #timer = setInterval(() => this.#tick(), 1000).unref()
  #last: { readonly at: number; readonly received: Readonly<Record<Level, number>> }
  #older: Reading
  #newer: Reading

  constructor(daemon: Daemon) {
    this.#daemon = daemon
    this.#last = { at: performance.now(), received: { ...daemon.counters.received } }
    this.#older = this.#newer = this.#read()
  }

  get total(): number {
    return perSecond(sum(this.#daemon.counters.received) - this.#older.total, performance.now() - this.#older.at)
  }

  of(connection: Connection): number {
    const { at, byConnection } = this.#older
    const span = Math.min(performance.now() - at, Date.now() - connection.since)
    return perSecond(connection.events - (byConnection.get(connection) ?? 0), span)
  }

  stop(): void {
    clearInterval(this.#timer)
  }

  #read(): Reading {
    const { counters, connections } = this.#daemon
    const byConnection = new WeakMap(Array.from(connections.open, (each) => [each, each.events] as const))
    return { at: performance.now(), total: sum(counters.received), byConnection }
  }

  #tick(): void {
    const [last, at, received] = [this.#last, performance.now(), { ...this.#daemon.counters.received }]
    const rates = LEVELS.map((level) => [level, perSecond(received[level] - last.received[level], at - last.at)])
    this.history.push({ time: Date.now(), ...Object.fromEntries(rates) })
    if (this.history.length > HISTORY_SECONDS) this.history.shift()
    this.#last = { at, received }
    if (at - this.#newer.at >= READING_SECONDS * 1000) [this.#older, this.#newer] = [this.#newer, this.#read()]
  }
}
