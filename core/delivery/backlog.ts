import { messageOf } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { type EncodedRun, JavaEncoder } from '../formats/java/encoder.js'
import type { Reporter } from '../status.js'
import { endOf, type QueuedRun, type Range, RangeSet, sliceRun } from './batch.js'
import type { Spool } from './spool/spool.js'

export type LossReason = 'queue_full' | 'undeliverable' | 'shutdown'

export interface DeliveryObserver {
  readonly status: Reporter
  /** `cause` tells the operator why the events were dropped, and how to prevent that. */
  dropped(count: number, reason: LossReason, cause: string): void
}

/**
 * The queue of undelivered events, in order: batches taken for sending, batches in the spool, batches in memory, and
 * the open run that is still being encoded. With a spool, memory holds only what the spool has no room for.
 */
export class Backlog {
  /** Every event with a lower number has been delivered or counted as dropped. */
  delivered: number
  readonly spool: Spool | undefined
  readonly #observer: DeliveryObserver
  readonly #encoder = new JavaEncoder()
  /** The events whose loss must not be counted: the sender's own notices, and events already counted as dropped. */
  readonly #uncounted: RangeSet
  /** The number after the last event that was taken for sending, or was found to be lost from the spool. */
  #takenTo: number
  /** The number of the first event of the open run. */
  #sealedTo: number
  readonly #taken: QueuedRun[] = []
  /** How many of the taken batches have been sent on the present connection. */
  #sent = 0
  /** The taken batches that came from the spool. */
  readonly #saved = new WeakSet<QueuedRun>()
  readonly #waiting: QueuedRun[] = []
  /** The bytes of the batches that are in memory only. */
  #size = 0
  #spoolFailing = false

  constructor(spool: Spool | undefined, observer: DeliveryObserver) {
    this.spool = spool
    this.#observer = observer
    this.#uncounted = spool?.uncounted ?? new RangeSet()
    spool?.start(observer.status)
    this.delivered = this.#takenTo = spool?.delivered ?? 0
    this.#sealedTo = Math.max(this.delivered, spool?.end ?? 0)
    this.#checkpoint()
  }

  /** The number that the next event will get. */
  get end(): number {
    return this.#sealedTo + this.#encoder.count
  }

  get length(): number {
    return this.end - this.delivered
  }

  /** The bytes of the events that are only in memory. */
  get size(): number {
    return this.#size + this.#encoder.size
  }

  /** Whether the spool has every event. */
  get saved(): boolean {
    return this.size === 0
  }

  /** Whether finished batches are waiting in memory, because there is no spool or it could not take them. */
  get overflowing(): boolean {
    return this.#waiting.length > 0
  }

  /** Adds the event to the open run, and gives true if that filled the run. */
  append(event: LogEvent): boolean {
    try {
      this.#encoder.write(event)
    } catch (error) {
      this.#add(this.#encoder.take())
      throw error
    }
    if (!this.#encoder.full) return false
    this.seal()
    return true
  }

  /** Adds an event that the sender made itself. Losing such a notice does not count as a drop. */
  appendNotice(event: LogEvent): void {
    this.#uncounted.add({ from: this.end, to: this.end + 1 })
    this.append(event)
  }

  /** Ends the open run, and moves as many waiting batches to the spool as fit. */
  seal(): void {
    if (this.#encoder.size > 0) this.#add(this.#encoder.take())
    else this.#spill()
  }

  /**
   * Gives the next batch to send on the present connection. If `unfilled` is true and no finished batch waits, the open
   * run is ended and given, though it is not full.
   */
  next(unfilled: boolean): QueuedRun | undefined {
    if (this.#sent === this.#taken.length) {
      if (unfilled && this.#takenTo === this.#sealedTo && this.#encoder.count > 0) this.seal()
      this.#take()
    }
    const batch = this.#taken[this.#sent]
    if (batch) this.#sent++
    return batch
  }

  /** Makes `next` start again from the first undelivered event, as a new connection needs. */
  rewind(): void {
    this.#sent = 0
    const [head] = this.#taken
    if (!head || head.first >= this.delivered) return
    const rest = this.#sliceRun(head, this.delivered)
    if (!this.#saved.has(head)) this.#size += rest.bytes.length - head.bytes.length
    this.#taken[0] = rest
    this.confirm(0)
  }

  /** Whether the first event that is not delivered was sent right after a stream reset. */
  get atReset(): boolean {
    return this.#taken[0]?.first === this.#nextToConfirm
  }

  /** Removes this many of the oldest events that were sent, because the server has them. */
  confirm(count: number): void {
    let left = count
    for (let head = this.#taken[0]; head; head = this.#taken[0]) {
      const from = Math.max(this.delivered, head.first)
      this.delivered = Math.min(from + left, endOf(head))
      left -= this.delivered - from
      if (this.delivered < endOf(head)) break
      this.#taken.shift()
      if (!this.#saved.has(head)) this.#size -= head.bytes.length
      this.#sent = Math.max(0, this.#sent - 1)
    }
    if (this.#taken.length === 0) this.delivered = this.#takenTo
    this.#uncounted.forgetBelow(this.delivered)
    this.#checkpoint()
    this.#spill()
  }

  /** Removes the oldest event that was sent and counts it as dropped, because the server will never take it. */
  reject(cause: string): void {
    this.#countLost({ from: this.#nextToConfirm, to: this.#nextToConfirm + 1 }, cause)
    this.confirm(1)
  }

  /**
   * Gives up the events that are only in memory. `lost` counts them, apart from notices and events that were counted
   * before. `kept` counts the events that stay in the spool.
   */
  abandon(): { lost: number; kept: number } {
    let [lost, unsaved] = [0, 0]
    for (const batch of this.#unsaved()) {
      lost += this.#uncounted.add({ from: batch.first, to: endOf(batch) })
      unsaved += batch.count
    }
    if (this.length > unsaved) this.#checkpoint()
    return { lost, kept: this.length - unsaved }
  }

  /** Moves the events of a backlog without a spool to a new one, after those that this spool has already. */
  moveTo(spool: Spool): Backlog {
    const successor = new Backlog(spool, this.#observer)
    for (const batch of this.#unsaved()) {
      const shift = successor.end - batch.first
      for (const { from, to } of this.#uncounted.ranges) {
        successor.#uncounted.add({ from: Math.max(from, batch.first) + shift, to: Math.min(to, endOf(batch)) + shift })
      }
      successor.#add(batch)
    }
    return successor
  }

  /**
   * The number of the oldest taken event that is not confirmed. It is higher than `delivered` if the events in between
   * were lost from the spool.
   */
  get #nextToConfirm(): number {
    return Math.max(this.delivered, this.#taken[0]?.first ?? 0)
  }

  #unsaved(): QueuedRun[] {
    this.seal()
    this.rewind()
    return [...this.#taken.filter((batch) => !this.#saved.has(batch)), ...this.#waiting]
  }

  #add({ count, bytes }: EncodedRun): void {
    if (count > 0) {
      this.#waiting.push({ first: this.#sealedTo, count, bytes })
      this.#sealedTo += count
      this.#size += bytes.length
    }
    this.#spill()
  }

  #take(): void {
    const { spool } = this
    const from = this.#takenTo
    let batch: QueuedRun | undefined
    if (spool && from < spool.end) {
      const read = this.#onSpool(() => ({ batch: spool.read(from) }))
      if (!read) return
      batch = read.batch
      const resumesAt = Math.max(from, batch?.first ?? spool.end)
      if (batch) this.#saved.add(batch)
      this.#countLost({ from, to: resumesAt }, `a part of the spool ${spool.directory} was removed, cut or damaged`)
      this.#takenTo = resumesAt
    }
    batch ??= this.#waiting.shift()
    if (batch) {
      this.#takenTo = endOf(batch)
      this.#taken.push(batch.first < from ? this.#sliceRun(batch, from) : batch)
    }
    if (this.#taken.length === 0 && this.#takenTo > from) this.confirm(0)
  }

  #sliceRun(batch: QueuedRun, from: number): QueuedRun {
    const rest = sliceRun(batch, from)
    if (this.#saved.has(batch)) this.#saved.add(rest)
    this.#countLost({ from: endOf(rest), to: endOf(batch) }, 'they could not be read back from the queue')
    return rest
  }

  #countLost(range: Range, cause: string): void {
    const count = this.#uncounted.add(range)
    if (count > 0) this.#observer.dropped(count, 'undeliverable', cause)
  }

  #checkpoint(): void {
    this.#onSpool((spool) => spool.checkpoint(this.delivered))
  }

  /** Moves waiting batches to the spool, for as long as it has room. */
  #spill(): void {
    const waiting = this.#waiting.length
    this.#onSpool((spool) => {
      for (let batch = this.#waiting[0]; batch && spool.append(batch); batch = this.#waiting[0]) {
        this.#waiting.shift()
        this.#size -= batch.bytes.length
      }
    })
    if (this.#waiting.length === waiting) return
    this.#onSpool((spool) => {
      spool.checkpoint(this.delivered)
      this.#spoolFailing = false
    })
  }

  /**
   * Runs `step` on the spool. Returns undefined if there is no spool or the step throws. An outage is reported once.
   */
  #onSpool<Result>(step: (spool: Spool) => Result): Result | undefined {
    if (!this.spool) return undefined
    try {
      return step(this.spool)
    } catch (error) {
      const text = `cannot use the spool ${this.spool.directory} (${messageOf(error)}); events wait in memory meanwhile`
      if (!this.#spoolFailing) this.#observer.status.error(text, 'E_WRITE')
      this.#spoolFailing = true
      return undefined
    }
  }
}
