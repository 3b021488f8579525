import { messageOf } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import type { Reporter } from '../status.js'
import { EventEncoder, type Run } from '../wire/encoder.js'
import { type Batch, endOf, restOf } from './batch.js'
import type { Spool } from './spool/spool.js'

export type LossReason = 'queue_full' | 'undeliverable' | 'shutdown'

export interface Observer {
  readonly status: Reporter
  /** `cause` names why, and the fix. */
  dropped(count: number, reason: LossReason, cause: string): void
}

/**
 * The events that are yet to be delivered, in order: those taken for sending, those in the spool, those in memory,
 * and the run that is still being written. With a spool, memory holds only what the spool has no room for.
 */
export class Backlog {
  /** Every event with a lower number is done with. */
  delivered: number
  readonly spool: Spool | undefined
  readonly #observer: Observer
  readonly #encoder = new EventEncoder()
  /** Numbers have gaps where events were lost from the spool. */
  #takenTo: number
  #sealedTo: number
  readonly #taken: Batch[] = []
  /** How many of the taken batches the present connection has had. */
  #sent = 0
  /** The taken batches that came from the spool. */
  readonly #saved = new WeakSet<Batch>()
  readonly #waiting: Batch[] = []
  /** Of the batches that are in memory only. */
  #size = 0
  #spoolFailing = false

  constructor(spool: Spool | undefined, observer: Observer) {
    this.spool = spool
    this.#observer = observer
    spool?.rewind()
    this.delivered = this.#takenTo = spool?.delivered ?? 0
    this.#sealedTo = Math.max(this.delivered, spool?.end ?? 0)
  }

  /** The number that the next event will get. */
  get end(): number {
    return this.#sealedTo + this.#encoder.count
  }

  get length(): number {
    return this.end - this.delivered
  }

  /** The bytes that the spool does not have. */
  get size(): number {
    return this.#size + this.#encoder.size
  }

  /** Whether the spool has every event. */
  get saved(): boolean {
    return this.size === 0
  }

  /** Whether batches wait that no spool has taken. */
  get overflowing(): boolean {
    return this.#waiting.length > 0
  }

  /** True if that filled a batch. */
  append(event: LogEvent): boolean {
    try {
      this.#encoder.write(event)
    } catch (error) {
      this.add(this.#encoder.take())
      throw error
    }
    if (!this.#encoder.full) return false
    this.seal()
    return true
  }

  /** Ends the open run, and moves all that it can to the spool. */
  seal(): void {
    if (this.#encoder.size > 0) this.add(this.#encoder.take())
    else this.#spill()
  }

  add({ count, bytes }: Run): void {
    if (count > 0) {
      this.#waiting.push({ first: this.#sealedTo, count, bytes })
      this.#sealedTo += count
      this.#size += bytes.length
    }
    this.#spill()
  }

  /** The next batch for the present connection. With `unfilled`, the open run will do. */
  next(unfilled: boolean): Batch | undefined {
    if (this.#sent === this.#taken.length) {
      if (unfilled && this.#takenTo === this.#sealedTo && this.#encoder.count > 0) this.seal()
      this.#take()
    }
    const batch = this.#taken[this.#sent]
    if (batch) this.#sent++
    return batch
  }

  /** Has `next` begin again, with the first event that is not delivered. */
  rewind(): void {
    this.#sent = 0
    const [head] = this.#taken
    if (!head || head.first >= this.delivered) return
    const rest = this.#restOf(head, this.delivered)
    if (!this.#saved.has(head)) this.#size += rest.bytes.length - head.bytes.length
    this.#taken[0] = rest
    this.confirm(0)
  }

  /** Whether the first event that is not delivered was sent right after a stream reset. */
  get atReset(): boolean {
    return this.#taken[0]?.first === this.delivered
  }

  /** Is done with so many more of the events that were taken. */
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
    this.#onSpool((spool) => spool.release(this.delivered))
    this.#spill()
  }

  /** What would be lost with this process: the batches that the spool does not have. */
  unsaved(): Batch[] {
    this.seal()
    this.rewind()
    return [...this.#taken.filter((batch) => !this.#saved.has(batch)), ...this.#waiting]
  }

  #take(): void {
    const { spool } = this
    const from = this.#takenTo
    let batch: Batch | undefined
    if (spool && from < spool.end) {
      const read = this.#onSpool(() => ({ batch: spool.read(from) }))
      if (!read) return
      batch = read.batch
      const resumesAt = Math.max(from, batch?.first ?? spool.end)
      if (batch) this.#saved.add(batch)
      if (resumesAt > from) this.#lose(resumesAt - from, `the spool ${spool.directory} is damaged or was cut short`)
      this.#takenTo = resumesAt
    }
    batch ??= this.#waiting.shift()
    if (batch) {
      this.#takenTo = endOf(batch)
      this.#taken.push(batch.first < from ? this.#restOf(batch, from) : batch)
    }
    if (this.#taken.length === 0 && this.#takenTo > from) this.confirm(0)
  }

  #restOf(batch: Batch, from: number): Batch {
    const rest = restOf(batch, from)
    if (this.#saved.has(batch)) this.#saved.add(rest)
    if (endOf(rest) < endOf(batch)) this.#lose(endOf(batch) - endOf(rest), 'they could not be read back from the queue')
    return rest
  }

  #lose(count: number, cause: string): void {
    this.#observer.dropped(count, 'undeliverable', cause)
  }

  #spill(): void {
    if (this.#waiting.length === 0) return
    this.#onSpool((spool) => {
      for (let batch = this.#waiting[0]; batch && spool.append(batch); batch = this.#waiting[0]) {
        this.#waiting.shift()
        this.#size -= batch.bytes.length
        this.#spoolFailing = false
      }
    })
  }

  /** Undefined if there is no spool, or it fails. */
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
