import { codeOf, messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { markerContains } from '../../../core/event/marker.js'
import type { Appender, AppenderContext, AppenderPlan } from '../appender.js'
import { Batcher, Lane } from '../file/lane.js'
import { Outage } from '../file/outage.js'
import { type Lease, Shared } from '../file/shared.js'
import { Children } from './children.js'
import type { Discriminator } from './discriminators.js'
import { safeValue } from './safe-value.js'

interface SifterOptions {
  readonly name: string
  readonly discriminator: Discriminator
  readonly timeout: number
  readonly maxAppenderCount: number
  planFor(value: string): AppenderPlan
}

/** As in logback, an appender outlives the end of its session by this long, for late events. */
const LINGER_MS = 10_000
/** Closing several at once is quicker than one by one. */
const SHARE_AT_LIMIT = 1 / 16
/** The receivers need descriptors too. */
const SHARE_WITHOUT_DESCRIPTORS = 1 / 2
const NO_DESCRIPTORS = ['EMFILE', 'ENFILE']
/** Failures that no single value is to blame for. Waiting out any other would let one client stop the daemon. */
const PASSING = [...NO_DESCRIPTORS, 'ENOSPC', 'EDQUOT', 'EIO']

const backlogs = new Shared<Lane>()

/** Passes each event to the appender of its value. Events whose appender is not yet open wait in a backlog. */
export class Sifter implements Appender {
  readonly #options: SifterOptions
  readonly #context: AppenderContext
  readonly #children: Children
  /** Shared with this appender's successor, whose events must not overtake the backlog. */
  readonly #backlog: Lease<Lane>
  readonly #batcher: Batcher<LogEvent, LogEvent[]>
  readonly #outage = new Outage()
  #last = { sent: '', safe: safeValue('') }

  constructor(options: SifterOptions, context: AppenderContext) {
    this.#options = options
    this.#context = context
    this.#children = new Children(options.maxAppenderCount, context)
    this.#backlog = backlogs.lease(`${options.name}\n${options.discriminator.key}`, () => new Lane())
    this.#batcher = new Batcher(
      this.#backlog.value,
      context,
      (): LogEvent[] => [],
      (events) => this.#workOff(events),
    )
  }

  get problem(): string | undefined {
    return this.#outage.problem ?? this.#children.problem
  }

  append(event: LogEvent): void {
    if (!this.#backlog.value.idle || !this.#deliver(this.#valueOf(event), event)) this.#batcher.add(event, 1)
  }

  async flush(): Promise<void> {
    if (!this.#backlog.value.idle) await this.#backlog.value.drained()
    await this.#children.flush()
  }

  async close(): Promise<void> {
    await this.#backlog.value.drained()
    this.#backlog.release()
    await this.#children.close()
  }

  #valueOf(event: LogEvent): string {
    const { discriminator } = this.#options
    const sent = discriminator.discriminate(event)
    if (sent === null || sent === undefined) return discriminator.defaultValue
    if (sent !== this.#last.sent) this.#last = { sent, safe: safeValue(sent) }
    return this.#last.safe
  }

  /** False if the value has no open appender. */
  #deliver(value: string, event: LogEvent): boolean {
    const { timeout } = this.#options
    const isLast = event.markers.some((marker) => markerContains(marker, 'FINALIZE_SESSION'))
    const child = this.#children.use(value, isLast ? Math.min(timeout, LINGER_MS) : timeout)
    try {
      child?.append(event)
    } catch (error) {
      this.#context.dropped(1, 'appender_failed', messageOf(error))
    }
    return child !== undefined
  }

  /** Events that have to wait for room are grouped by value, so that a file is opened once a batch, not an event. */
  async #workOff(events: readonly LogEvent[]): Promise<void> {
    const waiting = new Map<string, LogEvent[]>()
    for (const event of events) {
      const value = this.#valueOf(event)
      const group = waiting.get(value)
      if (group) group.push(event)
      else if (this.#deliver(value, event)) continue
      else if (!this.#children.full && this.#open(value) === undefined) this.#deliver(value, event)
      else waiting.set(value, [event])
    }
    for (const [value, group] of waiting) await this.#openAndDeliver(value, group)
  }

  #openAndDeliver(value: string, events: readonly LogEvent[]): Promise<void> {
    return this.#outage.outlast(this.#context.status, `the file for "${value}"`, async () => {
      while (this.#children.full) await this.#children.makeRoom(SHARE_AT_LIMIT)
      let failure = this.#open(value)
      while (isOneOf(NO_DESCRIPTORS, failure) && (await this.#children.makeRoom(SHARE_WITHOUT_DESCRIPTORS))) {
        failure = this.#open(value)
      }
      if (isOneOf(PASSING, failure)) throw failure?.cause
      if (failure) this.#context.dropped(events.length, 'undeliverable', failure.message)
      else for (const event of events) this.#deliver(value, event)
    })
  }

  /** Gives the failure, if there is one. */
  #open(value: string): Error | undefined {
    try {
      this.#children.add(value, this.#options.planFor(value).open(this.#context))
      return undefined
    } catch (error) {
      return error instanceof Error ? error : new Error(String(error))
    }
  }
}

const isOneOf = (codes: readonly string[], failure: Error | undefined): boolean =>
  codes.includes(codeOf(failure?.cause) ?? '')
