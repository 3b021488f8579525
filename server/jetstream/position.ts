import type { Reporter } from '../../core/status.js'
import { pluralize } from '../../core/text/quantities.js'
import type { Counters } from '../routing/counters.js'
import type { StoredMessage, Subscription } from './subscription.js'

/** A delivered message and the same message looked up in the stream have timestamps that are rounded differently. */
const ROUNDING_MS = 1

/**
 * A receiver's position in a stream. A stream that is restored from a backup reuses sequence numbers, so the position
 * also includes the time at which its message was stored.
 */
export class StreamPosition {
  /** The sequence number of the last message that was passed to the pipeline, or counted as lost. */
  seq = 0
  /** When JetStream stored the last message that was passed to the pipeline. */
  #time: number | undefined
  /** The creation time of the consumer that this position belongs to. */
  #created = ''
  /** A missing message up to this sequence number is no loss, as an earlier process may have written it. */
  #settled = 0
  readonly #stream: string
  readonly #status: Reporter
  readonly #counters: Counters

  constructor(stream: string, status: Reporter, counters: Counters) {
    this.#stream = stream
    this.#status = status
    this.#counters = counters
  }

  /** Checks the position after connecting. The consumer's own position is adopted only if the consumer is a new one. */
  async resume(subscription: Subscription): Promise<void> {
    const { name, created, floor, settled, last } = subscription
    if (created !== this.#created) {
      this.#created = created
      this.#settled = settled
      this.#time = undefined
      this.seq = floor
      this.#status.info(`reading the stream ${this.#stream} as ${name}, from message ${floor + 1}`)
    }
    if (last === undefined || (last >= this.seq && (await this.#isValidIn(subscription)))) return
    let seq = Math.min(this.seq, floor, last)
    // A consumer that was not restored with its stream counts new messages as acknowledged.
    for (; seq > 0; seq--) {
      const message = await subscription.message(seq)
      if (!message || !this.#isNewer(message)) break
    }
    this.#rewindTo(seq)
  }

  /**
   * Rewinds if a message has an old sequence number but a newer timestamp, which shows that the stream was restored.
   */
  checkAgainst(message: StoredMessage): void {
    if (message.seq <= this.seq && this.#isNewer(message)) this.#rewindTo(message.seq - 1)
  }

  /** Advances to a message that is passed to the pipeline. Any messages skipped on the way are counted as lost. */
  advanceTo({ seq, time }: StoredMessage): void {
    this.skipLostTo(seq - 1)
    this.seq = seq
    this.#time = time.getTime()
  }

  /** Moves past messages that the stream no longer holds, and reports them. */
  skipLostTo(seq: number): void {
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

  async #isValidIn(subscription: Subscription): Promise<boolean> {
    const message = this.#time === undefined ? null : await subscription.message(this.seq)
    // If the user may not look messages up, the position is assumed to be valid.
    if (message === undefined) return true
    if (message) return Math.abs(message.time.getTime() - (this.#time ?? 0)) <= ROUNDING_MS
    return subscription.delivered >= this.seq
  }

  #isNewer({ time }: StoredMessage): boolean {
    return this.#time !== undefined && time.getTime() > this.#time + ROUNDING_MS
  }

  #rewindTo(seq: number): void {
    this.#status.warn(
      `the stream ${this.#stream} has gone back from message ${this.seq}, as after a restore from a backup; ` +
        `reading on from message ${seq + 1}. Events that it lost unread cannot be counted, and some may be written twice`,
    )
    this.seq = seq
    this.#settled = Math.min(this.#settled, seq)
    this.#time = undefined
  }
}
