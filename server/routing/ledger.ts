import type { Sink } from './appender.js'
import { add, subtract } from './counters.js'
import type { Outlet } from './outlet.js'

/**
 * Whom a batch holds up. A flowing one counts against every client. A stalled one counts only against the clients
 * with events in a stalled batch. A retired one is in an appender that a reload has replaced, and counts against none.
 */
export type BatchState = 'flowing' | 'stalled' | 'retired' | 'written'

/** Somebody who waits for a batch to be written. */
export interface Waiter {
  joined(batch: Batch): void
  /** Called when a batch that it has joined changes its state. */
  moved(batch: Batch, from: BatchState): void
}

/** The events that one sink was given between two flushes. */
export class Batch {
  readonly outlet: Outlet
  readonly sink: Sink
  readonly since = performance.now()
  readonly waiters = new Set<Waiter>()
  state: BatchState
  events = 0
  weight = 0
  /** The part of the weight that somebody waits for. Nobody waits for what came through `neverBlock`. */
  awaitedWeight = 0

  constructor(outlet: Outlet, sink: Sink, state: BatchState) {
    this.outlet = outlet
    this.sink = sink
    this.state = state
  }
}

/** A sink that leaves a batch unwritten for this long has stalled. */
const STALL_MS = 1000
const REVIEW_MS = 250
/** Each busy sink may have a file to open. Charging for that keeps the reading close to the writing. */
const SINK_COST = 512

/** All the events that appenders have taken and not yet written, in batches by sink. */
export class Ledger {
  /** The weight that is awaited, by the state of its batch. */
  readonly weights: Record<BatchState, number> = { flowing: 0, stalled: 0, retired: 0, written: 0 }
  /** The weight that has been added since the last flush. */
  unflushed = 0
  readonly #eased: (stallsChanged: boolean) => void
  readonly #open = new Map<Outlet, Map<Sink, Batch>>()
  readonly #unwritten = new Set<Batch>()
  /** How many unwritten batches each sink has. */
  readonly #busySinks = new Map<Sink, number>()
  #stalledSinks = new Set<Sink>()
  #latest: Batch | undefined
  #reviewer: NodeJS.Timeout | undefined

  /** `eased` is called whenever a client that was held up might be able to go on. */
  constructor(eased: (stallsChanged: boolean) => void) {
    this.#eased = eased
  }

  /** Notes an event that the sink has taken. */
  add(outlet: Outlet, sink: Sink, weight: number, waiter: Waiter | undefined): void {
    const latest = this.#latest
    const batch = latest?.sink === sink && latest.outlet === outlet ? latest : this.#openBatch(outlet, sink)
    batch.events++
    batch.weight += weight
    this.unflushed += weight
    if (!waiter) return
    const cost = batch.events === 1 && this.#busySinks.get(sink) === 1 ? weight + SINK_COST : weight
    batch.awaitedWeight += cost
    this.weights[batch.state] += cost
    if (batch.waiters.has(waiter)) return
    batch.waiters.add(waiter)
    waiter.joined(batch)
  }

  /** Closes the open batches, and has their sinks write them. */
  flush(): void {
    const batches = [...this.#open.values()].flatMap((bySink) => [...bySink.values()])
    this.#open.clear()
    this.#latest = undefined
    this.unflushed = 0
    for (const batch of batches) batch.outlet.flush(batch).then(() => this.#complete(batch))
  }

  /** An operator who moves a log off a full disk expects events to flow again, while the old appender keeps trying. */
  retire(outlets: readonly Outlet[]): void {
    for (const batch of this.#unwritten) if (outlets.includes(batch.outlet)) this.#move(batch, 'retired')
    this.#eased(true)
  }

  #openBatch(outlet: Outlet, sink: Sink): Batch {
    const bySink = this.#open.get(outlet) ?? new Map<Sink, Batch>()
    let batch = bySink.get(sink)
    if (!batch) {
      batch = new Batch(outlet, sink, this.#stalledSinks.has(sink) ? 'stalled' : 'flowing')
      this.#open.set(outlet, bySink.set(sink, batch))
      this.#unwritten.add(batch)
      add(this.#busySinks, sink)
      this.#reviewer ??= setInterval(() => this.#review(), REVIEW_MS).unref()
    }
    this.#latest = batch
    return batch
  }

  #complete(batch: Batch): void {
    const wasStalled = batch.state === 'stalled'
    this.#unwritten.delete(batch)
    subtract(this.#busySinks, batch.sink)
    this.#move(batch, 'written')
    this.#eased(wasStalled)
  }

  #review(): void {
    const overdue = performance.now() - STALL_MS
    const live = [...this.#unwritten].filter(({ state }) => state !== 'retired')
    this.#stalledSinks = new Set(live.filter(({ since }) => since < overdue).map(({ sink }) => sink))
    for (const batch of live) this.#move(batch, this.#stalledSinks.has(batch.sink) ? 'stalled' : 'flowing')
    this.#eased(true)
    if (live.length > 0) return
    clearInterval(this.#reviewer)
    this.#reviewer = undefined
  }

  #move(batch: Batch, state: BatchState): void {
    const from = batch.state
    if (from === state) return
    batch.state = state
    this.weights[from] -= batch.awaitedWeight
    this.weights[state] += batch.awaitedWeight
    for (const waiter of batch.waiters) waiter.moved(batch, from)
  }
}
