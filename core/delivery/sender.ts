// Sends events to another server, for the client library and for relays. Start with `Sender`: it queues events in a
// `Backlog` (memory and spool), and a `Connector` sends them over one `Session` at a time. Destinations that need no
// spool, such as mail, use retry-queue.ts instead.
import { messageOf } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { endpointText } from '../text/endpoint.js'
import { formatSize, LONGEST_TIMER_MS, pluralize } from '../text/quantities.js'
import { Backlog, type DeliveryObserver, type LossReason } from './backlog.js'
import { Connector, type ConnectorListener } from './connector.js'
import type { Destination } from './dial.js'
import type { Spool } from './spool/spool.js'

export const DEFAULT_QUEUE_SIZE = 64 * 2 ** 20

/** How long to wait for the server to close its side of the connection, after the last event is delivered. */
const GRACEFUL_CLOSE_MS = 1000
/** How long to wait for the last acknowledgements of a server that the new settings no longer name. */
const REDIRECT_MS = 250

/** What takes a sender's backlog to the server: a `Connector`, or another protocol's counterpart of it. */
export type SenderTransport = Pick<Connector, keyof Connector>
export type TransportFactory = (backlog: Backlog, listener: ConnectorListener) => SenderTransport

export interface SenderOptions extends DeliveryObserver {
  readonly destination: Destination
  /** Takes the place of the `Connector`, for a destination that is not a stream of events. */
  readonly transport?: TransportFactory | undefined
  /** The most bytes of events that may wait in memory. */
  readonly maxQueueSize: number
  /** The sender never closes the spool. That is left to the caller that opened it. */
  readonly spool: Spool | undefined
  /** Makes the event that tells the server of a loss. */
  notice(text: string): LogEvent
}

/** While a server goes on rejecting events, their losses are added up for this long before the next notice. */
const NOTICE_INTERVAL_MS = 1000

interface Waiter {
  isMet(): boolean
  settle(met: boolean): void
}

/** A bounded queue of events that drains to a server. None of its methods throws or rejects. */
export class Sender {
  #options: SenderOptions
  #backlog: Backlog
  #connector: SenderTransport
  /** Forwards reports to the current options, which `redirect` may replace. */
  readonly #listener: ConnectorListener = {
    status: {
      info: (...message) => this.#options.status.info(...message),
      warn: (...message) => this.#options.status.warn(...message),
      error: (...message) => this.#options.status.error(...message),
    },
    dropped: (count, reason, cause) => this.#drop(count, reason, cause),
    changed: () => this.#checkWaiters(),
    warnOnce: (text) => {
      if (!this.#warnings.has(text)) this.#options.status.warn(text, 'E_CONNECT')
      this.#warnings.add(text)
    },
  }
  readonly #warnings = new Set<string>()
  readonly #waiters = new Set<Waiter>()
  /** How many dropped events have not yet been reported to the server in a notice. */
  #unreportedDrops = 0
  #lastNoticeAt = Number.NEGATIVE_INFINITY
  #scheduled = false
  #state: 'running' | 'closing' | 'stopped' = 'running'

  constructor(options: SenderOptions) {
    this.#options = options
    this.#backlog = new Backlog(options.spool, this.#listener)
    this.#connector = this.#connect()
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

  /** Whether there is a connection, to a server that is still running. It may take as long as an attempt to connect. */
  isServerAlive(): Promise<boolean> {
    // A sender's sockets do not keep the process alive, so this timer does until the caller has its answer.
    const keepAlive = setTimeout(() => {}, LONGEST_TIMER_MS)
    return this.#connector.isServerAlive().finally(() => clearTimeout(keepAlive))
  }

  /**
   * Queues the event. If that fails, the drop is reported to `refused` if given, and otherwise to `options.dropped`.
   */
  append(event: LogEvent, refused?: DeliveryObserver['dropped']): void {
    if (this.#stopped) this.#drop(1, 'shutdown', 'the appender is closed; close it after the last event', refused)
    else if (this.#isFull()) this.#drop(1, 'queue_full', this.#explainFull(), refused)
    else this.#enqueue(event, refused)
  }

  /** Writes what was appended to the spool, if there is one, and sends what can be sent. */
  commit(): void {
    if (this.#stopped) return
    if (this.#backlog.spool) this.#backlog.seal()
    this.#connector.pump()
    this.#checkWaiters()
  }

  /** Waits until every event appended so far has left the queue. False if `timeout` milliseconds pass first. */
  flush(timeout: number): Promise<boolean> {
    const { end } = this.#backlog
    return this.#wait(() => this.#backlog.delivered >= end, timeout)
  }

  /**
   * Lets a source slow down instead of losing events. Resolves when the queue is at most half full, no server can be
   * reached, or `signal` is aborted.
   */
  async room(signal: AbortSignal): Promise<void> {
    const review = () => this.#checkWaiters()
    signal.addEventListener('abort', review)
    await this.#wait(() => this.hasRoom || this.#connector.unreachable || signal.aborted, Infinity)
    signal.removeEventListener('abort', review)
  }

  /**
   * Waits up to `timeout` milliseconds, and tells whether the queue is empty. If the spool has every event, the wait
   * ends as soon as each server has been tried in vain.
   */
  async drain(timeout: number): Promise<boolean> {
    const isEmpty = () => this.#backlog.length === 0
    this.#connector.unreachable = false
    await this.#wait(() => isEmpty() || (this.#backlog.saved && this.#connector.unreachable), timeout)
    return isEmpty()
  }

  /** Delivers what it can within `timeout` milliseconds, and stops. True if no event had to be dropped. */
  async close(timeout: number): Promise<boolean> {
    const deadline = performance.now() + timeout
    await this.drain(timeout)
    if (this.#state === 'running') this.#state = 'closing'
    await this.#disconnect(Math.min(GRACEFUL_CLOSE_MS, deadline - performance.now()))
    return this.abandon('no server took them in time')
  }

  /** Stops at once, and drops the events that are not in the spool. True if there were none to drop. */
  abandon(cause: string): boolean {
    if (this.#stopped) return this.#backlog.length === 0
    this.#state = 'stopped'
    this.#connector.destroy()
    for (const waiter of this.#waiters) waiter.settle(false)
    this.#adoptSpool()
    const { lost, kept } = this.#backlog.abandon()
    if (lost > 0) this.#drop(lost, 'shutdown', this.problem ? `${cause}: ${this.problem}` : cause)
    const { spool } = this.#backlog
    if (spool && kept > 0) this.#options.status.info(`left ${pluralize(kept, 'event')} waiting in ${spool.directory}`)
    return lost === 0
  }

  /**
   * Switches to new options, which must name the same spool if one is in use. The present connection sends nothing
   * further. If the new options still name its server, it stays open until the events already sent are acknowledged, so
   * that none is sent twice.
   */
  async redirect(options: SenderOptions): Promise<void> {
    const connector = this.#connector
    const server = connector.endpoint && endpointText(connector.endpoint)
    const isStillWanted = options.destination.endpoints.some((endpoint) => endpointText(endpoint) === server)
    this.#options = options
    await this.#disconnect(isStillWanted ? Infinity : REDIRECT_MS)
    if (this.#state !== 'running' || this.#connector !== connector) return
    this.#adoptSpool()
    this.#connector = this.#connect()
    this.#connector.urgent = this.#waiters.size > 0
  }

  get #stopped(): boolean {
    return this.#state === 'stopped'
  }

  #connect(): SenderTransport {
    const { destination, transport } = this.#options
    return transport?.(this.#backlog, this.#listener) ?? new Connector(destination, this.#backlog, this.#listener)
  }

  #adoptSpool(): void {
    const { spool } = this.#options
    if (spool && !this.#backlog.spool) this.#backlog = this.#backlog.moveTo(spool)
  }

  #explainFull(): string {
    const { maxQueueSize, spool } = this.#options
    const fix = spool ? "or the spool's maxSize" : 'or add a spool'
    return `the queue of ${formatSize(maxQueueSize)} is full; raise maxQueueSize, ${fix}`
  }

  #isFull(): boolean {
    const backlog = this.#backlog
    const { maxQueueSize } = this.#options
    if (backlog.size >= maxQueueSize && backlog.spool && !backlog.overflowing) backlog.seal()
    return backlog.size >= maxQueueSize
  }

  #enqueue(event: LogEvent, refused: DeliveryObserver['dropped'] | undefined): void {
    try {
      if (this.#backlog.append(event)) this.#connector.pump()
    } catch (error) {
      this.#drop(1, 'undeliverable', `the event cannot be encoded: ${messageOf(error)}`, refused)
    }
    this.#commitSoon()
  }

  #commitSoon(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      this.commit()
    })
  }

  #drop(count: number, reason: LossReason, cause: string, report?: DeliveryObserver['dropped']): void {
    this.#unreportedDrops += count
    if (report) report(count, reason, cause)
    else this.#options.dropped(count, reason, cause)
    // The drop may have emptied the queue, and then no acknowledgement will arrive to wake the callers of `flush`.
    this.#commitSoon()
  }

  #sendDropNotice(): void {
    const count = this.#unreportedDrops
    if (count === 0) return
    this.#lastNoticeAt = performance.now()
    this.#unreportedDrops = 0
    const text = `dropped ${pluralize(count, 'event')}; the sender's log says why`
    this.#backlog.appendNotice(this.#options.notice(text))
    this.#commitSoon()
  }

  #checkWaiters(): void {
    if (this.#stopped) return
    const isNoticeDue = this.pending === 0 || performance.now() - this.#lastNoticeAt >= NOTICE_INTERVAL_MS
    if (isNoticeDue && this.hasRoom && this.problem === undefined) this.#sendDropNotice()
    for (const waiter of this.#waiters) if (waiter.isMet()) waiter.settle(true)
  }

  /**
   * Waits until `isMet` holds, or returns false at the timeout. The timer keeps the process alive; the socket does not.
   */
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

  /** Closes the connection gracefully, and destroys it if that takes longer than `timeout`. */
  async #disconnect(timeout: number): Promise<void> {
    const connector = this.#connector
    const timer = setTimeout(() => connector.destroy(), Math.min(Math.max(0, timeout), LONGEST_TIMER_MS))
    connector.finish()
    await connector.stopped
    clearTimeout(timer)
  }
}
