import { messageOf } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import type { Reporter, StatusLog } from '../../core/status.js'
import { pluralize } from '../../core/text/quantities.js'
import type { Appender, DropReason, Receipt, Sink } from './appender.js'
import type { Batch, BatchTracker, Origin } from './batches.js'
import { type AppenderCounters, add, type Counters, subtract } from './counters.js'
import type { SharedResources } from './resources.js'
import type { OutputAppenderModel } from './routes.js'

/** The daemon's state that all appenders share, and that outlives a reload. */
export interface Services {
  readonly log: StatusLog
  readonly counters: Counters
  readonly batches: BatchTracker
  readonly resources: SharedResources
}

/** What a batch knows of one of its events. */
type Ticket = { readonly receipt: Receipt; readonly origin: Origin; readonly weight: number }
type Moved = Ticket & { readonly event: LogEvent }

const DROP_REPORT_MS = 5000
/** How long a failed flush keeps the server not ready. With no end, a load balancer would send no further event. */
const FAILURE_LAPSE_MS = 10_000
/** How far behind an appender may be before `neverBlock` drops its events. */
const MAX_UNAWAITED_BACKLOG = 32 * 2 ** 20

/** An open appender with its unsettled batches. Its faults are contained, and every event given to it gets an outcome. */
export class ManagedAppender {
  readonly model: OutputAppenderModel
  readonly counters: AppenderCounters
  readonly status: Reporter
  /** The weight of the events that the appender has taken and not yet written. */
  backlog = 0
  /** Every unsettled batch, oldest first. */
  readonly batches = new Set<Batch>()
  readonly #appender: Appender
  readonly #tracker: BatchTracker
  /** The batches that have not been flushed yet, and so still take events. */
  readonly #open = new Map<Sink, Batch>()
  /** The open batch that took the last event, which spares most events a look-up. */
  #latest: Batch | undefined
  #phase: 'opened' | 'started' | 'abandoned' = 'opened'
  /** The event whose `append` is running. Its origin is undefined between calls, and once it has been rejected. */
  readonly #appending: { receipt: Receipt; origin: Origin | undefined } = { receipt: 0, origin: undefined }
  /** While the appender is paused, new events collect here, in a batch that no sink has seen. */
  #paused: { readonly batch: Batch; readonly events: Moved[] } | undefined
  /** Pending while events are being withdrawn. A flush that resolves meanwhile does not prove them written. */
  #handingOver: Promise<void> | undefined
  #failure: { readonly text: string; readonly until: number } | undefined
  /** Events that the appender has reported by `dropped`, and that must not be counted as written too. */
  #countedDrops = 0
  readonly #unreported = new Map<string, number>()
  #reportTimer: NodeJS.Timeout | undefined

  constructor(model: OutputAppenderModel, { log, counters, batches, resources }: Services) {
    this.model = model
    this.counters = counters.ofAppender(model.name)
    this.status = log.reporter(`${model.kind}[${model.name}]`)
    this.#tracker = batches
    this.#appender = model.plan.open({
      id: model.name,
      status: this.status,
      resources,
      now: Date.now,
      rejected: (receipts, reason, cause) => this.#reject(receipts, reason, cause),
      dropped: (count, reason, cause) => this.#dropByCount(count, reason, cause),
    })
  }

  get ready(): Promise<void> | undefined {
    return this.#appender.ready
  }

  get problem(): string | undefined {
    const failure = this.#failure
    return this.#appender.problem ?? (failure && Date.now() < failure.until ? failure.text : undefined)
  }

  /** Whether the appender holds events that it cannot write just now. */
  get stuck(): boolean {
    return this.batches.size > 0 && this.problem !== undefined
  }

  get unwritten(): number {
    return [...this.batches].reduce((sum, { receipts }) => sum + receipts.length, 0)
  }

  /** Lets the appender begin, now that its configuration is accepted. */
  start(): void {
    if (this.#phase !== 'opened') return
    this.#phase = 'started'
    this.#appender.start?.()
  }

  readonly append = (event: LogEvent, receipt: Receipt, weight: number, origin: Origin): void => {
    if (!origin.awaited && this.backlog > MAX_UNAWAITED_BACKLOG) {
      this.#tellSender(receipt, origin, 'queue_full')
      this.#countDrops(1, 'queue_full', 'the appender is far behind; take out <neverBlock> to slow the senders instead')
    } else if (this.#paused) {
      this.#track(this.#paused.batch, receipt, weight, origin)
      this.#paused.events.push({ event, receipt, weight, origin })
    } else this.#write(event, receipt, weight, origin)
  }

  /** Closes the open batches, and has their sinks write them. */
  flush(): void {
    for (const batch of this.#open.values()) this.#flush(batch)
    this.#open.clear()
    this.#latest = undefined
  }

  /**
   * Takes over the events that the appenders which this one replaces cannot write. They are given oldest first. New
   * events wait meanwhile, so that the order is kept. Never rejects.
   */
  async takeOver(replaced: readonly ManagedAppender[]): Promise<void> {
    this.flush()
    const paused = { batch: this.#openBatch({ append() {}, async flush() {} }), events: [] }
    this.#paused = paused
    const moved = Promise.all(replaced.map((old) => old.#withdraw())).then((withdrawn) => {
      const events = withdrawn.flat()
      if (events.length > 0) this.status.info(`took over ${pluralize(events.length, 'event')} at a reload`)
      this.#paused = undefined
      for (const each of [...events, ...paused.events]) this.#write(each.event, each.receipt, each.weight, each.origin)
      this.#settle(paused.batch)
      this.flush()
    })
    for (const old of replaced) old.#handingOver = moved
    await moved
  }

  /** Never rejects. */
  async close(): Promise<void> {
    try {
      await this.#appender.close()
    } catch (error) {
      this.status.error(`the appender failed to close: ${messageOf(error)}`, 'E_WRITE')
    }
    await this.#handingOver
    this.#report()
  }

  /** Gives up on what is not written yet, as the process is about to end. */
  async abandon(): Promise<void> {
    const cause = this.problem ?? 'it was still writing at the deadline; raise <stopTimeout>'
    this.#phase = 'abandoned'
    const inAppender = await this.#appender.abandon?.()
    const count = inAppender === undefined ? this.unwritten : inAppender + (this.#paused?.events.length ?? 0)
    this.#countDrops(count, 'shutdown', cause)
    this.#report()
  }

  #write(event: LogEvent, receipt: Receipt, weight: number, origin: Origin): void {
    const appender = this.#appender
    const appending = this.#appending
    appending.receipt = receipt
    appending.origin = origin
    try {
      const sink = appender.sinkFor?.(event, origin.sender) ?? appender
      sink.append(event, receipt)
      if (!appending.origin) return
      if (this.#latest?.sink !== sink) {
        this.#latest = this.#open.get(sink) ?? this.#openBatch(sink)
        this.#open.set(sink, this.#latest)
      }
      this.#track(this.#latest, receipt, weight, origin)
    } catch (error) {
      if (appending.origin) this.#reject([receipt], 'appender_failed', `the appender failed: ${messageOf(error)}`)
    }
    appending.origin = undefined
  }

  #openBatch(sink: Sink): Batch {
    const batch = this.#tracker.open(sink)
    this.batches.add(batch)
    return batch
  }

  #track(batch: Batch, receipt: Receipt, weight: number, origin: Origin): void {
    this.backlog += weight
    this.#tracker.add(batch, receipt, weight, origin)
  }

  async #flush(batch: Batch): Promise<void> {
    let failure: string | undefined
    try {
      await batch.sink.flush()
    } catch (error) {
      failure = `the appender failed: ${messageOf(error)}`
    }
    if (this.#handingOver) await this.#handingOver
    // An abandoned appender did not write these events, so they must never be acknowledged.
    if (this.#phase === 'abandoned') return
    const discounted = Math.min(batch.receipts.length, this.#countedDrops)
    this.#countedDrops -= discounted
    this.#failure = failure === undefined ? undefined : { text: failure, until: Date.now() + FAILURE_LAPSE_MS }
    if (failure === undefined) this.counters.written += batch.receipts.length - discounted
    else {
      this.#tellSenders(batch, 'appender_failed')
      this.#countDrops(batch.receipts.length - discounted, 'appender_failed', failure)
    }
    this.#settle(batch)
  }

  #settle(batch: Batch): void {
    this.backlog -= batch.weight
    this.batches.delete(batch)
    this.#tracker.settle(batch)
  }

  async #withdraw(): Promise<Moved[]> {
    const sinks = new Set(Array.from(this.batches, ({ sink }) => sink))
    const held = (await Promise.all(Array.from(sinks, (sink) => sink.withdraw?.() ?? []))).flat()
    const events = new Map(held.map(({ receipt, event }) => [receipt, event]))
    // The events of different sinks may go to one sink next, so their order has to be restored.
    const tickets = this.#remove(held.map(({ receipt }) => receipt)).sort((a, b) => a.receipt - b.receipt)
    return tickets.map((ticket) => ({ ...ticket, event: events.get(ticket.receipt) as LogEvent }))
  }

  /** Takes events out of their batches. An event that two loggers led here has its receipt in them twice. */
  #remove(receipts: readonly Receipt[]): Ticket[] {
    const wanted = new Map<Receipt, number>()
    for (const receipt of receipts) add(wanted, receipt)
    const removed: Ticket[] = []
    for (const batch of this.batches) {
      if (wanted.size === 0) break
      const weight = Math.ceil(batch.weight / batch.receipts.length)
      let kept = 0
      batch.receipts.forEach((receipt, at) => {
        const origin = batch.origins[at] as Origin
        if (wanted.has(receipt)) {
          subtract(wanted, receipt)
          removed.push({ receipt, origin, weight })
        } else {
          batch.receipts[kept] = receipt
          batch.origins[kept++] = origin
        }
      })
      batch.receipts.length = batch.origins.length = kept
    }
    return removed
  }

  #reject(receipts: readonly Receipt[], reason: DropReason, cause: string): void {
    const { receipt, origin } = this.#appending
    const includesCurrent = origin !== undefined && receipts.includes(receipt)
    if (includesCurrent) {
      this.#tellSender(receipt, origin, reason)
      this.#appending.origin = undefined
    }
    const earlier = includesCurrent && receipts.length === 1 ? [] : this.#remove(receipts)
    for (const ticket of earlier) this.#tellSender(ticket.receipt, ticket.origin, reason)
    this.#countDrops(receipts.length, reason, cause)
  }

  /**
   * A plug-in promises that a flush writes its events, and can report a drop only by a count. If the count does not
   * single out the event being appended, every unflushed event is rejected to its sender.
   */
  #dropByCount(count: number, reason: DropReason, cause: string): void {
    this.#countedDrops += count
    this.#countDrops(count, reason, cause)
    if (count <= 0 || this.model.plan.guarantee.whenFull === 'drop') return
    const { receipt, origin } = this.#appending
    if (origin) this.#tellSender(receipt, origin, reason)
    if (!origin || count > 1) for (const batch of this.batches) this.#tellSenders(batch, reason)
  }

  #tellSenders({ receipts, origins }: Batch, reason: DropReason): void {
    for (const [at, receipt] of receipts.entries()) this.#tellSender(receipt, origins[at] as Origin, reason)
  }

  /** A sender is not told the cause itself, which may quote the server's paths or a plug-in's secrets. */
  #tellSender(receipt: Receipt, { sender, offset }: Origin, reason: DropReason): void {
    sender.rejected(receipt - offset, `the appender ${this.model.name} dropped it (${reason}); read the server's log`)
  }

  /** The first drop is reported at once, and those that follow every few seconds. */
  #countDrops(count: number, reason: DropReason, cause: string): void {
    if (count <= 0) return
    add(this.counters.dropped, reason, count)
    add(this.#unreported, this.#unreported.size < 10 || this.#unreported.has(cause) ? cause : reason, count)
    if (this.#reportTimer) return
    this.#report()
    this.#reportTimer = setTimeout(() => this.#report(), DROP_REPORT_MS).unref()
  }

  #report(): void {
    clearTimeout(this.#reportTimer)
    this.#reportTimer = undefined
    const total = [...this.counters.dropped.values()].reduce((sum, count) => sum + count, 0)
    for (const [cause, count] of this.#unreported) {
      this.status.error(`dropped ${pluralize(count, 'event')}, ${total} in all: ${cause}`, 'E_DROPPED')
    }
    this.#unreported.clear()
  }
}
