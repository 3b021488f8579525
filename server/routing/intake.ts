import type { LogEvent } from '../../core/event/event.js'
import type { Batch, BatchState, Waiter } from './ledger.js'

/** The part of the pipeline that an intake uses. */
export interface Conveyor {
  accept(event: LogEvent, weight: number, from: Intake): void
  /** The unwritten weight that counts against a client, which depends on whether it logs to a stalled sink. */
  load(stalled: boolean): number
  whenClear(intake: Intake, callback: () => void): void
}

/** In the decoder's weights, which are about characters. */
export const CONGESTION_WEIGHT = 4 * 2 ** 20
const FULL_WEIGHT = 12 * 2 ** 20
const LAST_CALL_WEIGHT = 256 * 2 ** 20

/** One client's way into the pipeline. It knows which of that client's events are still to be written. */
export class Intake implements Waiter {
  readonly #conveyor: Conveyor
  /** The unwritten batches that hold its events, numbered in the order in which it joined them. */
  readonly #batches = new Map<Batch, number>()
  readonly #callbacks: { readonly lastBatch: number; readonly callback: () => void }[] = []
  #lastBatch = 0
  #stalledBatches = 0

  constructor(conveyor: Conveyor) {
    this.#conveyor = conveyor
  }

  /** Whether some of its events wait for a sink that has stalled. */
  get stalled(): boolean {
    return this.#stalledBatches > 0
  }

  /** While this is true, the receiver must read nothing more. It may hand in the events that it has read already. */
  get congested(): boolean {
    return this.#conveyor.load(this.stalled) >= CONGESTION_WEIGHT
  }

  /**
   * While this is true, the receiver must stop handing in events, even ones that it has read already. A connection
   * that is being cut off at a stop gets more room, which `lastCall` asks for.
   */
  isFull(lastCall: boolean): boolean {
    return this.#conveyor.load(this.stalled) >= (lastCall ? LAST_CALL_WEIGHT : FULL_WEIGHT)
  }

  /** `weight` is about the event's size in characters. */
  accept(event: LogEvent, weight: number): void {
    this.#conveyor.accept(event, weight, this)
  }

  /** Calls back once the congestion has passed. A second call before then replaces the callback. */
  whenClear(callback: () => void): void {
    this.#conveyor.whenClear(this, callback)
  }

  /** Calls back once all the events that were handed in before the call are written. Callbacks keep their order. */
  afterWrite(callback: () => void): void {
    this.#callbacks.push({ lastBatch: this.#lastBatch, callback })
    if (this.#batches.size === 0) queueMicrotask(() => this.#callBack())
  }

  joined(batch: Batch): void {
    this.#batches.set(batch, ++this.#lastBatch)
    if (batch.state === 'stalled') this.#stalledBatches++
  }

  moved(batch: Batch, from: BatchState): void {
    if (from === 'stalled') this.#stalledBatches--
    if (batch.state === 'stalled') this.#stalledBatches++
    if (batch.state !== 'written') return
    this.#batches.delete(batch)
    if (this.#callbacks.length > 0) this.#callBack()
  }

  #callBack(): void {
    const [oldestUnwritten = Infinity] = this.#batches.values()
    while ((this.#callbacks[0]?.lastBatch ?? Infinity) < oldestUnwritten) this.#callbacks.shift()?.callback()
  }
}
