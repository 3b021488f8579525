import type { LogEvent } from '../../core/event/event.js'
import type { Batch, BatchListener, BatchState } from './batches.js'

/** The part of the pipeline that a producer uses. */
export interface ProducerHost {
  accept(event: LogEvent, weight: number, sender: Producer): void
  /** The unwritten weight that counts against a client, which depends on whether it logs to a stalled sink. */
  load(stalled: boolean): number
  whenUncongested(producer: Producer, callback: () => void): void
}

/** An event that was not written, and that no retry would help. `number` counts the producer's events from 1. */
export interface RejectedEvent {
  readonly number: number
  readonly reason: string
}

// The unwritten weight, in about characters, at which reading stops, at which decoding stops too, and at which decoding
// stops even for a connection that a stop is cutting off.
export const CONGESTION_WEIGHT = 4 * 2 ** 20
const FULL_WEIGHT = 12 * 2 ** 20
const FINAL_DRAIN_WEIGHT = 256 * 2 ** 20
/** A rejection that waits behind an unwritten event takes memory too, so it counts against its client. */
const REJECTION_WEIGHT = 256

/** One client's handle on the pipeline. It numbers the client's events, and reports their outcomes in that order. */
export class Producer implements BatchListener {
  /** How many events the client has sent, accepted or not. */
  count = 0
  /** Set for a client that is acknowledged. Only `whenSettled` takes rejections away, so no other client keeps any. */
  keepsRejections: boolean
  readonly #host: ProducerHost
  /** The unsettled batches that hold the client's events, each with the number of the first such event. */
  readonly #batches = new Map<Batch, number>()
  readonly #rejections = new Map<number, string>()
  readonly #waits: { readonly upTo: number; readonly callback: (rejections: RejectedEvent[]) => void }[] = []
  #reported = 0
  #stalledBatches = 0

  constructor(host: ProducerHost, acknowledged: boolean) {
    this.#host = host
    this.keepsRejections = acknowledged
  }

  /** Whether some of the client's events wait for a sink that has stalled. */
  get stalled(): boolean {
    return this.#stalledBatches > 0
  }

  /** Whether an event has been rejected that `whenSettled` has not reported yet. */
  get hasRejections(): boolean {
    return this.#rejections.size > 0
  }

  /** While this is true, the receiver must read nothing more. It may hand in the events that it has read already. */
  get congested(): boolean {
    return this.#load >= CONGESTION_WEIGHT
  }

  /**
   * While this is true, the receiver must stop handing in events, even those that it has read already. A connection
   * that is being cut off at a stop gets more room, which `isFinalDrain` asks for.
   */
  isFull(isFinalDrain: boolean): boolean {
    return this.#load >= (isFinalDrain ? FINAL_DRAIN_WEIGHT : FULL_WEIGHT)
  }

  /** `weight` is about the event's size in characters. */
  accept(event: LogEvent, weight: number): void {
    this.count++
    this.#host.accept(event, weight, this)
  }

  /** Takes the place of `accept` for an event that the receiver has dropped, such as one past a limit. */
  reject(reason: string): void {
    this.rejected(++this.count, reason)
  }

  /** Calls back once the congestion has passed. A second call before then replaces the callback. */
  whenUncongested(callback: () => void): void {
    this.#host.whenUncongested(this, callback)
  }

  /**
   * Calls back once every event so far is written or rejected, with the rejections since the previous callback.
   * Callbacks keep their order, and an event is listed once however many appenders rejected it.
   */
  whenSettled(callback: (rejections: RejectedEvent[]) => void): void {
    if (this.#waits.push({ upTo: this.count, callback }) === 1) queueMicrotask(() => this.#report())
  }

  joined(batch: Batch, number: number): void {
    this.#batches.set(batch, number)
    if (batch.state === 'stalled') this.#stalledBatches++
  }

  changed(batch: Batch, from: BatchState): void {
    if (from === 'stalled') this.#stalledBatches--
    if (batch.state === 'stalled') this.#stalledBatches++
    if (batch.state !== 'settled') return
    this.#batches.delete(batch)
    if (this.#waits.length > 0) this.#report()
  }

  rejected(number: number, reason: string): void {
    if (this.keepsRejections && number > this.#reported) this.#rejections.set(number, reason)
  }

  get #load(): number {
    return this.#host.load(this.stalled) + this.#rejections.size * REJECTION_WEIGHT
  }

  #report(): void {
    for (let wait = this.#waits[0]; wait && this.#isSettled(wait.upTo); wait = this.#waits[0]) {
      const rejections: RejectedEvent[] = []
      for (let number = this.#reported + 1; number <= wait.upTo && this.#rejections.size > 0; number++) {
        const reason = this.#rejections.get(number)
        if (reason !== undefined) rejections.push({ number, reason })
        this.#rejections.delete(number)
      }
      this.#reported = wait.upTo
      this.#waits.shift()
      wait.callback(rejections)
    }
  }

  /** A hand-over puts old events into new batches, so the oldest batch need not hold the oldest event. */
  #isSettled(upTo: number): boolean {
    for (const first of this.#batches.values()) if (first <= upTo) return false
    return true
  }
}
