import { messageOf } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { formatSize, LONGEST_TIMER_MS } from '../text/quantities.js'
import type { Run } from '../wire/encoder.js'
import { Backlog, type LossReason, type Observer } from './backlog.js'
import { Connector, type Destination } from './connector.js'
import type { Spool } from './spool/spool.js'

export const DEFAULT_QUEUE_SIZE = 64 * 2 ** 20

/** How long a server has to close its side, once it has everything. */
const FAREWELL_MS = 1000

export interface SenderOptions extends Observer {
  readonly destination: Destination
  /** Bytes in memory. */
  readonly maxQueueSize: number
  /** Whoever opened it closes it. */
  readonly spool: Spool | undefined
  /** What another sender has handed over. It goes first. */
  readonly inherited?: readonly Run[]
  /** Makes the event that tells the server of a loss. */
  notice(text: string): LogEvent
}

interface Waiter {
  isMet(): boolean
  settle(met: boolean): void
}

/** A bounded queue of events that drains to a server. None of its methods throws or rejects. */
export class Sender {
  readonly #options: SenderOptions
  readonly #backlog: Backlog
  readonly #connector: Connector
  readonly #waiters = new Set<Waiter>()
  readonly #whenFull: string
  /** Losses that the server has not been told of. */
  #untold = 0
  #noticeEnd: number | undefined
  #scheduled = false
  #stopped = false

  constructor(options: SenderOptions) {
    const { destination, maxQueueSize, spool, status, inherited = [] } = options
    const observer: Observer = { status, dropped: (count, reason, cause) => this.#drop(count, reason, cause) }
    this.#options = options
    const fix = spool ? "or the spool's maxSize" : 'or add a spool'
    this.#whenFull = `the queue of ${formatSize(maxQueueSize)} is full; raise maxQueueSize, ${fix}`
    this.#backlog = new Backlog(spool, observer)
    for (const run of inherited) this.#backlog.add(run)
    this.#connector = new Connector(destination, this.#backlog, observer, () => this.#review())
  }

  /** Events that are not delivered yet. */
  get pending(): number {
    return this.#backlog.length
  }

  get hasRoom(): boolean {
    return this.#backlog.size <= this.#options.maxQueueSize / 2
  }

  get problem(): string | undefined {
    return this.#connector.problem
  }

  append(event: LogEvent): void {
    if (this.#stopped) this.#drop(1, 'shutdown', 'the appender is closed; close it after the last event')
    else if (this.#isFull()) this.#drop(1, 'queue_full', this.#whenFull)
    else this.#enqueue(event)
  }

  /** Writes what was appended to the spool, if there is one, and sends what can be sent. */
  commit(): void {
    if (this.#stopped) return
    if (this.#backlog.spool) this.#backlog.seal()
    this.#connector.pump()
    this.#review()
  }

  /** Whether all that was appended before the call has been dealt with in this time. */
  flush(timeout: number): Promise<boolean> {
    const { end } = this.#backlog
    return this.#wait(() => this.#backlog.delivered >= end, timeout)
  }

  /** For a source that can wait: settles when the queue is half empty, or no server can be reached. */
  async room(signal: AbortSignal): Promise<void> {
    const review = () => this.#review()
    signal.addEventListener('abort', review)
    await this.#wait(() => this.hasRoom || this.#connector.unreachable || signal.aborted, Infinity)
    signal.removeEventListener('abort', review)
  }

  /** Whether the queue has emptied in this time. What is in the spool is left there if one round of attempts fails. */
  async drain(timeout: number): Promise<boolean> {
    const backlog = this.#backlog
    this.#connector.unreachable = false
    await this.#wait(() => backlog.length === 0 || (backlog.saved && this.#connector.unreachable), timeout)
    return backlog.length === 0
  }

  /** Delivers what it can in this time. True if no event is left that would be lost. */
  async close(timeout: number): Promise<boolean> {
    const deadline = performance.now() + timeout
    await this.drain(timeout)
    await this.#disconnect(Math.min(FAREWELL_MS, deadline - performance.now()))
    return this.abandon('no server took them in time')
  }

  /** Stops at once, and gives up on what the spool does not have. True if that is nothing. */
  abandon(cause: string): boolean {
    if (this.#stopped) return this.#backlog.length === 0
    const lost = this.#stop().reduce((sum, { count }) => sum + count, 0)
    if (lost > 0) this.#drop(lost, 'shutdown', this.problem ? `${cause}: ${this.problem}` : cause)
    const { spool, length } = this.#backlog
    const kept = length - lost
    if (spool && kept > 0)
      this.#options.status.info(`${kept} ${kept === 1 ? 'event waits' : 'events wait'} in ${spool.directory}`)
    return lost === 0
  }

  /** Stops within this time, and gives what is neither delivered nor in the spool. */
  async handOver(timeout: number): Promise<Run[]> {
    await this.#disconnect(timeout)
    this.#tellLosses()
    return this.#stop()
  }

  #isFull(): boolean {
    const backlog = this.#backlog
    const { maxQueueSize } = this.#options
    if (backlog.size >= maxQueueSize && backlog.spool && !backlog.overflowing) backlog.seal()
    return backlog.size >= maxQueueSize
  }

  #enqueue(event: LogEvent): void {
    try {
      if (this.#backlog.append(event)) this.#connector.pump()
    } catch (error) {
      this.#drop(1, 'undeliverable', `the event cannot be encoded: ${messageOf(error)}`)
    }
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      this.commit()
    })
  }

  #drop(count: number, reason: LossReason, cause: string): void {
    // A server that rejects the notice itself must not be sent one after another.
    if (reason !== 'undeliverable' || this.#backlog.delivered !== this.#noticeEnd) this.#untold += count
    this.#options.dropped(count, reason, cause)
  }

  #tellLosses(): void {
    const count = this.#untold
    if (count === 0) return
    this.#untold = 0
    this.#enqueue(this.#options.notice(`dropped ${count} event${count === 1 ? '' : 's'}; the sender's log says why`))
    this.#noticeEnd = this.#backlog.end
  }

  #review(): void {
    if (this.#stopped) return
    if (this.hasRoom && this.problem === undefined) this.#tellLosses()
    for (const waiter of this.#waiters) if (waiter.isMet()) waiter.settle(true)
  }

  /** The wait keeps the process alive, which nothing else here does. */
  #wait(isMet: () => boolean, timeout: number): Promise<boolean> {
    if (!isMet()) this.commit()
    if (this.#stopped || isMet()) return Promise.resolve(isMet())
    return new Promise((resolve) => {
      const settle = (met: boolean) => {
        clearTimeout(timer)
        this.#waiters.delete(waiter)
        this.#connector.urgent = this.#waiters.size > 0
        resolve(met)
      }
      const waiter = { isMet, settle }
      const timer = setTimeout(settle, Math.min(timeout, LONGEST_TIMER_MS), false)
      this.#waiters.add(waiter)
      this.#connector.urgent = true
    })
  }

  async #disconnect(timeout: number): Promise<void> {
    const timer = setTimeout(() => this.#connector.destroy(), Math.max(0, timeout))
    this.#connector.finish()
    await this.#connector.stopped
    clearTimeout(timer)
  }

  #stop(): Run[] {
    this.#stopped = true
    this.#connector.destroy()
    for (const waiter of this.#waiters) waiter.settle(false)
    return this.#backlog.unsaved()
  }
}
