import { messageOf } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import type { Reporter } from '../../core/status.js'
import { counted } from '../../core/text/plural.js'
import type { Appender, DropReason, Sink } from './appender.js'
import { type AppenderCounters, add } from './counters.js'
import type { WritingAppender } from './routes.js'

const DROP_REPORT_MS = 5000
/** An appender that a reload has replaced is reported if it still cannot write after this long. */
const LINGER_MS = 3000

/** An open appender as the daemon holds it: its faults are contained, and every event given to it is accounted for. */
export class Outlet {
  readonly model: WritingAppender
  readonly counters: AppenderCounters
  /** The weight of the events that it has taken and not yet written. */
  backlog = 0
  readonly #appender: Appender
  readonly #status: Reporter
  #phase: 'opened' | 'started' | 'abandoned' = 'opened'
  #unwritten = 0
  /** Drops that the appender reported of events that a flush is yet to account for. */
  #discount = 0
  readonly #unreported = new Map<string, number>()
  #reportTimer: NodeJS.Timeout | undefined

  constructor(model: WritingAppender, counters: AppenderCounters, status: Reporter) {
    this.model = model
    this.counters = counters
    this.#status = status
    const dropped = (count: number, reason: DropReason, cause: string) => {
      this.#discount += count
      this.drop(count, reason, cause)
    }
    this.#appender = model.plan.open({ status, dropped, now: Date.now })
  }

  get ready(): Promise<void> | undefined {
    return this.#appender.ready
  }

  get problem(): string | undefined {
    return this.#appender.problem
  }

  /** Lets the appender begin, now that its configuration is accepted. */
  start(): void {
    if (this.#phase !== 'opened') return
    this.#phase = 'started'
    this.#appender.start?.()
  }

  /** Offers the appender what the one that it replaces cannot write. */
  succeed(replaced: Outlet): void {
    this.#appender.succeed?.(replaced.#appender)
  }

  /** Whether it holds events that it cannot write just now. */
  get stuck(): boolean {
    return this.#unwritten > 0 && this.problem !== undefined
  }

  /** Closes an appender that a reload has taken out, and warns if that has to wait. Never rejects. */
  async retire(): Promise<void> {
    const timer = setTimeout(() => {
      if (!this.stuck) return
      const state = `a reload has replaced it, but it still holds ${counted(this.#unwritten, 'event')}: ${this.problem}`
      const advice = 'Senders that are acknowledged wait with them; mend that, or restart to have them sent again'
      this.#status.warn(`${state}. ${advice}`, 'E_WRITE')
    }, LINGER_MS).unref()
    await this.close()
    clearTimeout(timer)
  }

  /** Gives the sink that has taken the event, or undefined if it was dropped. */
  append(event: LogEvent, weight: number): Sink | undefined {
    const appender = this.#appender
    try {
      let sink: Sink = appender
      if (appender.appendToSink) sink = appender.appendToSink(event)
      else appender.append(event)
      this.#unwritten++
      this.backlog += weight
      return sink
    } catch (error) {
      this.drop(1, 'appender_failed', `the appender failed: ${messageOf(error)}`)
      return undefined
    }
  }

  /** Has a sink write the events that it was given since its last flush. Never rejects. */
  async flush({ sink, events, weight }: { sink: Sink; events: number; weight: number }): Promise<void> {
    let failure: string | undefined
    try {
      await sink.flush()
    } catch (error) {
      failure = messageOf(error)
    }
    // An appender that has been abandoned did not write these events, so they must never be acknowledged.
    if (this.#phase === 'abandoned') return new Promise(() => {})
    const discounted = Math.min(events, this.#discount)
    this.#discount -= discounted
    this.#unwritten -= events
    this.backlog -= weight
    if (failure === undefined) this.counters.written += events - discounted
    else this.drop(events - discounted, 'appender_failed', `the appender failed: ${failure}`)
  }

  /** Never rejects. */
  async close(): Promise<void> {
    try {
      await this.#appender.close()
    } catch (error) {
      this.#status.error(`the appender failed to close: ${messageOf(error)}`, 'E_WRITE')
    }
    this.#report()
  }

  /** Gives up on what is not written yet, as the process is about to end. */
  async abandon(): Promise<void> {
    const cause = this.problem ?? 'it was still writing at the deadline; raise <stopTimeout>'
    this.#phase = 'abandoned'
    this.drop((await this.#appender.abandon?.()) ?? this.#unwritten, 'shutdown', cause)
    this.#report()
  }

  /** The first drop is reported at once, and those that follow every few seconds. */
  drop(count: number, reason: DropReason, cause: string): void {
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
      this.#status.error(`dropped ${counted(count, 'event')}, ${total} in all: ${cause}`, 'E_DROPPED')
    }
    this.#unreported.clear()
  }
}
