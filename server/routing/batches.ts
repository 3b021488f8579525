import type { Receipt, Sink } from './appender.js'
import { add, subtract } from './counters.js'

/** Where an event came from. One object serves all the events that a sender hands in without a break. */
export interface Origin {
  readonly sender: BatchListener
  /** An event's receipt, less this, is its number among the sender's events. */
  readonly offset: number
  /** False behind `neverBlock`, where the sender does not wait for the event to be written. */
  readonly awaited: boolean
}

/** A sender, as the batches that hold its events see it. */
export interface BatchListener {
  /** Called with the number of the sender's first event in the batch. */
  joined(batch: Batch, number: number): void
  /** Called when a batch that the sender has joined changes its state. */
  changed(batch: Batch, from: BatchState): void
  rejected(number: number, reason: string): void
}

/**
 * Which clients a batch slows down. A `flowing` batch counts against every client, and a `stalled` batch only against
 * the clients that have events in a stalled batch. A `retired` batch is in an appender that a reload has replaced, and
 * counts against nobody.
 */
export type BatchState = 'flowing' | 'stalled' | 'retired' | 'settled'

/** The events that one sink was given between two flushes. */
export class Batch {
  readonly sink: Sink
  readonly listeners = new Set<BatchListener>()
  readonly receipts: Receipt[] = []
  /** The origin of each receipt. */
  readonly origins: Origin[] = []
  state: BatchState
  weight = 0
  /** The weight that the batch counts against senders. */
  load = 0
  /** How many checks for stalls have found the batch unsettled. */
  age = 0

  constructor(sink: Sink, state: BatchState) {
    this.sink = sink
    this.state = state
  }
}

const STALL_CHECK_MS = 250
/** A sink has stalled once it has left a batch unsettled for this many checks, which is a second. */
const STALL_AGE = 5
/** Extra load for a sink's first batch, since it may have a file to open. This keeps reading close to writing. */
const SINK_COST = 512

/** Adds up the unsettled batches of all appenders for backpressure, and notices the sinks that have stalled. */
export class BatchTracker {
  /** The load of all batches, by their state. */
  readonly loads: Record<BatchState, number> = { flowing: 0, stalled: 0, retired: 0, settled: 0 }
  /** Called whenever a client that was held up might be able to go on. */
  onLoadDropped: (stallsChanged: boolean) => void = () => {}
  readonly #unsettled = new Set<Batch>()
  /** How many unsettled batches each sink has. */
  readonly #busySinks = new Map<Sink, number>()
  #stalledSinks = new Set<Sink>()
  #stallTimer: NodeJS.Timeout | undefined

  open(sink: Sink): Batch {
    const batch = new Batch(sink, this.#stalledSinks.has(sink) ? 'stalled' : 'flowing')
    this.#unsettled.add(batch)
    add(this.#busySinks, sink)
    this.#stallTimer ??= setInterval(() => this.#checkForStalls(), STALL_CHECK_MS).unref()
    return batch
  }

  add(batch: Batch, receipt: Receipt, weight: number, origin: Origin): void {
    const previous = batch.origins.at(-1)
    batch.receipts.push(receipt)
    batch.origins.push(origin)
    batch.weight += weight
    if (!origin.awaited) return
    const load = !previous && this.#busySinks.get(batch.sink) === 1 ? weight + SINK_COST : weight
    batch.load += load
    this.loads[batch.state] += load
    if (origin === previous || batch.listeners.has(origin.sender)) return
    batch.listeners.add(origin.sender)
    origin.sender.joined(batch, receipt - origin.offset)
  }

  /** Ends a batch whose events have all been written, rejected, or moved to other batches. */
  settle(batch: Batch): void {
    const wasStalled = batch.state === 'stalled'
    this.#unsettled.delete(batch)
    subtract(this.#busySinks, batch.sink)
    this.#setState(batch, 'settled')
    this.onLoadDropped(wasStalled)
  }

  /** An operator who replaces a stuck appender expects events to flow again, even while the old one keeps trying. */
  retire(batches: Iterable<Batch>): void {
    for (const batch of batches) this.#setState(batch, 'retired')
    this.onLoadDropped(true)
  }

  #checkForStalls(): void {
    const live = [...this.#unsettled].filter(({ state }) => state !== 'retired')
    for (const batch of live) batch.age++
    this.#stalledSinks = new Set(live.filter(({ age }) => age >= STALL_AGE).map(({ sink }) => sink))
    for (const batch of live) this.#setState(batch, this.#stalledSinks.has(batch.sink) ? 'stalled' : 'flowing')
    this.onLoadDropped(true)
    if (live.length > 0) return
    clearInterval(this.#stallTimer)
    this.#stallTimer = undefined
  }

  #setState(batch: Batch, state: BatchState): void {
    const from = batch.state
    if (from === state) return
    batch.state = state
    this.loads[from] -= batch.load
    this.loads[state] += batch.load
    for (const listener of batch.listeners) listener.changed(batch, from)
  }
}
