import type { Reporter } from '../../core/status.js'
import { pluralize } from '../../core/text/quantities.js'
import type { Counters } from '../routing/counters.js'
import type { StoredMessage, Subscription } from './subscription.js'

/** A delivery and a look-up round the same message's time differently. */
const ROUNDING_MS = 1

/**
 * How far a receiver has come in a stream. A stream that is restored from a backup gives its sequence numbers out
 * again, so the place is also known by the time at which its message was stored.
 */
export class StreamPosition {
  /** The sequence number of the last message that was handed on, or given up. */
  seq = 0
  /** When the last message that was handed on was stored. */
  #time: number | undefined
  /** The consumer for which the place holds. */
  #created = ''
  /** Up to here, a message that is missing may have been written by an earlier run. */
  #settled = 0
  readonly #stream: string
  readonly #status: Reporter
  readonly #counters: Counters

  constructor(stream: string, status: Reporter, counters: Counters) {
    this.#stream = stream
    this.#status = status
    this.#counters = counters
  }

  /** Checks the place against a new connection. It is taken from the consumer only if that is new to us. */
  async resume(subscription: Subscription): Promise<void> {
    const { name, created, floor, settled, last } = subscription
    if (created !== this.#created) {
      this.#created = created
      this.#settled = settled
      this.#time = undefined
      this.seq = floor
      this.#status.info(`reading the stream ${this.#stream} as ${name}, from message ${floor + 1}`)
    }
    if (last === undefined || (last >= this.seq && (await this.#holdsIn(subscription)))) return
    let seq = Math.min(this.seq, floor, last)
    // A consumer that was not restored with its stream counts new messages as acknowledged.
    for (; seq > 0; seq--) {
      const message = await subscription.message(seq)
      if (!message || !this.#isNewer(message)) break
    }
    this.#goBackTo(seq)
  }

  /** Goes back if a delivery has a number that was passed, and yet is newer than all that was handed on. */
  checkAgainst(message: StoredMessage): void {
    if (message.seq <= this.seq && this.#isNewer(message)) this.#goBackTo(message.seq - 1)
  }

  /** Moves on to a message that is handed on. Those before it that were not are lost. */
  advanceTo({ seq, time }: StoredMessage): void {
    this.giveUpTo(seq - 1)
    this.seq = seq
    this.#time = time.getTime()
  }

  /** Moves past messages that the stream no longer holds, and reports them. */
  giveUpTo(seq: number): void {
    const first = Math.max(this.seq, this.#settled) + 1
    this.seq = Math.max(this.seq, seq)
    if (seq < first) return
    const count = seq - first + 1
    this.#counters.lostUpstream += count
    const which = `${pluralize(count, 'message')} (${count > 1 ? `${first} to ${seq}` : seq})`
    const fix = 'check its limits, its maximum age and its discard policy'
    this.#status.error(
      `the stream ${this.#stream} discarded ${which} unread, with one event or more in each; ${fix}`,
      'E_DROPPED',
    )
  }

  async #holdsIn(subscription: Subscription): Promise<boolean> {
    const message = this.#time === undefined ? null : await subscription.message(this.seq)
    // What may not be looked up is taken to hold.
    if (message === undefined) return true
    if (message) return Math.abs(message.time.getTime() - (this.#time ?? 0)) <= ROUNDING_MS
    return subscription.delivered >= this.seq
  }

  #isNewer({ time }: StoredMessage): boolean {
    return this.#time !== undefined && time.getTime() > this.#time + ROUNDING_MS
  }

  #goBackTo(seq: number): void {
    this.#status.warn(
      `the stream ${this.#stream} has gone back from message ${this.seq}, as after a restore from a backup; ` +
        `reading on from message ${seq + 1}. Events that it lost unread cannot be counted, and some may be written twice`,
    )
    this.seq = seq
    this.#settled = Math.min(this.#settled, seq)
    this.#time = undefined
  }
}
