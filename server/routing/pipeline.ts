import type { LogEvent } from '../../core/event/event.js'
import type { Counters } from '../counters.js'
import type { Outlet } from './outlet.js'
import type { Router } from './router.js'

interface Batch {
  /** Counts towards congestion until the batch is written. */
  weight: number
  written: boolean
  readonly callbacks: (() => void)[]
}

/** In the decoder's weights, which are about characters. */
const BATCH_WEIGHT = 256 * 1024
const CONGESTION_WEIGHT = 4 * 2 ** 20
const FULL_WEIGHT = 12 * 2 ** 20
const LAST_CALL_WEIGHT = 256 * 2 ** 20
/** About what one read of a socket brings. Waking more receivers than there is room for would fill their buffers. */
const READ_WEIGHT = 256 * 1024

const newBatch = (): Batch => ({ weight: 0, written: false, callbacks: [] })

/**
 * Where receivers hand in events. It cuts them into batches, one for each turn of the event loop at least, and
 * tracks each until it is written: that gives backpressure, acknowledgements, reload and shutdown.
 */
export class Pipeline {
  /** Sees every event before it is routed. Set only while somebody is watching. */
  tap: ((event: LogEvent) => void) | undefined
  readonly #counters: Counters
  #router: Router
  #open = newBatch()
  /** Oldest first. */
  #flushing = new Set<Batch>()
  readonly #turns = new WeakMap<object, Promise<void>>()
  readonly #waiting: (() => void)[] = []
  readonly #retiring = new Map<Outlet, Promise<void>>()
  #unwritten = 0
  #scheduled = false

  constructor(router: Router, counters: Counters) {
    this.#router = router
    this.#counters = counters
  }

  get router(): Router {
    return this.#router
  }

  /** About the bytes that have been accepted and are not yet written. */
  get unwritten(): number {
    return this.#unwritten
  }

  /** While true, receivers must read nothing more, and wait with `whenClear`. They may hand in what they have read. */
  get congested(): boolean {
    return this.#unwritten >= CONGESTION_WEIGHT
  }

  /** While true, they must keep that too. Only one that is being closed has more room, which `lastCall` asks for. */
  isFull(lastCall: boolean): boolean {
    return this.#unwritten >= (lastCall ? LAST_CALL_WEIGHT : FULL_WEIGHT)
  }

  /** `weight` is about the event's size in characters. */
  accept(event: LogEvent, weight: number): void {
    this.#counters.received[event.level]++
    this.tap?.(event)
    this.#router.route(event, weight)
    this.#unwritten += weight
    this.#open.weight += weight
    if (this.#open.weight >= BATCH_WEIGHT) this.#flush()
    else this.#schedule()
  }

  /**
   * Calls back once all the events that `owner` has handed in are written. Ask in the tick in which they were. Each
   * owner has its own turn, so an appender that a reload has retired holds up only those whose events it has.
   */
  afterWrite(owner: object, callback: () => void): void {
    const written = new Promise<void>((resolve) => this.#open.callbacks.push(resolve))
    this.#turns.set(owner, Promise.all([this.#turns.get(owner), written]).then(callback))
    this.#schedule()
  }

  /** Calls back when the congestion has passed. Callers take turns, so that none can starve another. */
  whenClear(callback: () => void): void {
    this.#waiting.push(callback)
    if (!this.congested) this.#schedule()
  }

  /** Sends all further events to the new router, and closes the appenders that it did not take over. */
  replace(router: Router): void {
    this.#flush()
    const retired = this.#router.outlets.filter((outlet) => !router.outlets.includes(outlet))
    this.#router = router
    if (retired.length === 0) return
    for (const outlet of retired) this.#retire(outlet)
    // An operator who moves a log off a full disk expects events to flow again, while the old appender keeps trying.
    for (const batch of this.#flushing) this.#release(batch)
    this.#flushing = new Set()
    this.#schedule()
  }

  /** Writes what is left, and closes every appender. */
  async close(): Promise<void> {
    this.#flush()
    for (const outlet of this.#router.outlets) this.#retire(outlet)
    await Promise.all(this.#retiring.values())
  }

  /** Counts as dropped what a `close` that takes too long has not written. */
  abandon(): void {
    for (const outlet of this.#retiring.keys()) outlet.abandon()
  }

  #retire(outlet: Outlet): void {
    const closed = outlet.close().then(() => void this.#retiring.delete(outlet))
    this.#retiring.set(outlet, closed)
  }

  #schedule(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      this.#flush()
    })
  }

  #flush(): void {
    const batch = this.#open
    if (batch.weight === 0 && batch.callbacks.length === 0 && this.#waiting.length === 0) return
    this.#open = newBatch()
    const flushing = this.#flushing.add(batch)
    // The next step waits for a turn of its own, or appenders that never wait would keep the sockets from being read.
    this.#router.flush().then(() => setImmediate(() => this.#complete(batch, flushing)))
  }

  #complete(batch: Batch, flushing: Set<Batch>): void {
    batch.written = true
    this.#release(batch)
    if (batch.callbacks.length === 0) flushing.delete(batch)
    for (const oldest of flushing) {
      if (!oldest.written) break
      flushing.delete(oldest)
      for (const callback of oldest.callbacks) callback()
    }
    this.#wake()
  }

  #wake(): void {
    const turns = this.#waiting.length
    for (let woken = 0; woken < turns && this.#unwritten + woken * READ_WEIGHT < CONGESTION_WEIGHT; woken++) {
      this.#waiting.shift()?.()
    }
    if (this.#waiting.length > 0 && !this.congested) this.#schedule()
  }

  #release(batch: Batch): void {
    this.#unwritten -= batch.weight
    batch.weight = 0
  }
}
