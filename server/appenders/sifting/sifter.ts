import type { LogEvent } from '../../../core/event/event.js'
import { markerContains } from '../../../core/event/event.js'
import type { Appender, AppenderContext, AppenderPlan, Sink } from '../../routing/appender.js'
import { type HeldEvent, isFormatted, type Receipt } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import { Child, type Parent } from './child.js'
import type { Discriminator } from './discriminators.js'
import { OpenAppenderLimiter } from './limiter.js'
import { safeValue } from './safe-value.js'

interface SifterOptions {
  readonly discriminator: Discriminator
  readonly timeout: number
  readonly maxAppenderCount: number
  planFor(value: string): AppenderPlan
}

/** As in logback, an appender outlives the end of its session by this long, for late events. */
const LINGER_MS = 10_000
const SWEEP_INTERVAL_MS = 1000

/** The sifters of one name that have not closed yet. There are several after a reload. */
class OpenSifters extends Set<Sifter> {}

/** Passes each event to the child of its value. Children share nothing that a stuck child could hold on to. */
export class Sifter implements Appender {
  readonly #options: SifterOptions
  readonly #parent: Parent
  /** The latest child of each value. */
  readonly #latest = new Map<string, Child>()
  /** All children that have not closed yet. */
  readonly #children = new Set<Child>()
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref()
  readonly #namesakes: Lease<OpenSifters>
  #last = { sent: '', safe: safeValue('') }

  constructor(options: SifterOptions, context: AppenderContext) {
    this.#options = options
    this.#parent = { context, limiter: new OpenAppenderLimiter(options.maxAppenderCount), planFor: options.planFor }
    this.#namesakes = context.resources.lease(OpenSifters, context.id, () => new OpenSifters())
  }

  /** Opens a child for each value whose replaced child cannot deliver, so that the new child leases its queue. */
  start(): void {
    for (const replaced of this.#namesakes.value) {
      for (const [value, { hasStuckQueue }] of replaced.#latest) {
        if (!hasStuckQueue || this.#latest.has(value)) continue
        const child = this.#addChild(value, undefined)
        child.expiresAt = this.#parent.context.now() + this.#options.timeout
        child.neededBy(this)
      }
    }
    this.#namesakes.value.add(this)
  }

  get problem(): string | undefined {
    for (const { problem } of this.#children) if (problem) return problem
    return undefined
  }

  append(event: LogEvent, receipt: Receipt): void {
    this.sinkFor(event, this).append(event, receipt)
  }

  sinkFor(event: LogEvent, client: object): Sink {
    const { timeout } = this.#options
    const value = this.#valueOf(event)
    const latest = this.#latest.get(value)
    const child = latest?.isSealed === false ? latest : this.#addChild(value, latest)
    const isLast = event.markers.some((marker) => markerContains(marker, 'FINALIZE_SESSION'))
    child.expiresAt = this.#parent.context.now() + (isLast ? Math.min(timeout, LINGER_MS) : timeout)
    child.neededBy(client)
    return child
  }

  async flush(): Promise<void> {
    await Promise.all(Array.from(this.#children, (child) => child.flush()))
  }

  async withdraw(): Promise<HeldEvent[]> {
    return (await Promise.all(Array.from(this.#children, (child) => child.withdraw()))).flat()
  }

  async abandon(): Promise<number> {
    const counts = await Promise.all(Array.from(this.#children, (child) => child.abandon()))
    return counts.reduce((sum, count) => sum + count, 0)
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper)
    await Promise.all(Array.from(this.#children, (child) => child.close()))
    this.#namesakes.value.delete(this)
    this.#namesakes.release()
  }

  #valueOf(event: LogEvent): string {
    if (isFormatted(event) && event.siftValue !== undefined) return event.siftValue
    const { discriminator } = this.#options
    const sent = discriminator.discriminate(event)
    if (sent === null || sent === undefined) return discriminator.defaultValue
    if (sent !== this.#last.sent) this.#last = { sent, safe: safeValue(sent) }
    return this.#last.safe
  }

  #addChild(value: string, previous: Child | undefined): Child {
    const child = new Child(value, this.#parent, previous)
    this.#latest.set(value, child)
    this.#children.add(child)
    child.closed.then(() => {
      this.#children.delete(child)
      if (this.#latest.get(value) === child) this.#latest.delete(value)
    })
    return child
  }

  #sweep(): void {
    const now = this.#parent.context.now()
    for (const child of this.#children) if (child.expiresAt <= now) child.retire()
    this.#parent.limiter.relax()
  }
}
