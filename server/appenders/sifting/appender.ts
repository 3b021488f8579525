// The `SiftingAppender`. Start here: a discriminator gives each event a value, and each value gets a `NestedAppender`,
// called a child. limiter.ts bounds how many are open, and escape.ts makes a client's value safe in a path.
import { type LogEvent, markerContains } from '../../../core/event/event.js'
import {
  type Appender,
  type AppenderContext,
  type AppenderPlan,
  type AppenderReader,
  type HeldEvent,
  INVALID_PLAN,
  isFormatted,
  type Receipt,
  type Sink,
} from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import { SIFTED_VALUE } from '../../routing/storage.js'
import { Problems } from '../../settings/problems.js'
import type { Settings } from '../../settings/settings.js'
import { type Discriminator, readDiscriminator } from './discriminators.js'
import { escapeSiftValue } from './escape.js'
import { OpenAppenderLimiter } from './limiter.js'
import { NestedAppender, type SiftingContext } from './nested-appender.js'

const DEFAULT_TIMEOUT_MS = 30 * 60_000
/** Half of the 1,024 descriptors that a process can count on. */
const DEFAULT_MAX_APPENDERS = 512

export const readSiftingAppender: AppenderReader = (settings, scope) => {
  const timeout = settings.duration('timeout', DEFAULT_TIMEOUT_MS)
  const maxAppenderCount = settings.integer('maxAppenderCount', DEFAULT_MAX_APPENDERS, 1)
  const discriminator = readDiscriminator(settings, scope)
  const template = readTemplate(settings)
  if (!template || !discriminator?.key) return INVALID_PLAN
  const bind = (value: string, problems?: Problems) => template.rebind(new Map([[discriminator.key, value]]), problems)

  const sample = bind(discriminator.defaultValue)
  const { guarantee } = scope.readAppender(sample) ?? INVALID_PLAN
  sample.reportUnknown()

  function planFor(value: string): AppenderPlan {
    const problems = new Problems()
    const plan = scope.readAppender(bind(value, problems))
    problems.assertNone()
    return plan ?? INVALID_PLAN
  }
  return {
    guarantee,
    open: (context) => new SiftingAppender({ timeout, maxAppenderCount, discriminator, planFor }, context),
    get storage() {
      const nested = scope.readAppender(bind(SIFTED_VALUE, new Problems()))?.storage
      return nested && { ...nested, sifted: discriminator.origin ?? { source: 'unknown', name: discriminator.key } }
    },
  }
}

function readTemplate(settings: Settings): Settings | undefined {
  const nested = settings.child('sift')?.children('appender') ?? []
  // The template cannot be checked until the discriminator's variable is bound.
  for (const template of nested) template.skip()
  if (nested.length !== 1) settings.error('a SiftingAppender needs a <sift> with exactly one <appender> in it')
  return nested[0]
}

interface SiftingOptions {
  readonly discriminator: Discriminator
  readonly timeout: number
  readonly maxAppenderCount: number
  planFor(value: string): AppenderPlan
}

/** As in logback, an appender outlives the end of its session by this long, for late events. */
const LINGER_MS = 10_000
const SWEEP_INTERVAL_MS = 1000

/** The open sifting appenders of one name. After a reload these are the replaced appender and its successor. */
class OpenSiftingAppenders extends Set<SiftingAppender> {}

/** Passes each event to the child for its value. Children share no queue, so a stuck child blocks no other. */
class SiftingAppender implements Appender {
  readonly #options: SiftingOptions
  readonly #parent: SiftingContext
  /** The latest child of each value. */
  readonly #latest = new Map<string, NestedAppender>()
  /** All children that have not closed yet. */
  readonly #children = new Set<NestedAppender>()
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref()
  readonly #sameName: Lease<OpenSiftingAppenders>
  #last = { sent: '', safe: escapeSiftValue('') }

  constructor(options: SiftingOptions, context: AppenderContext) {
    this.#options = options
    this.#parent = { context, limiter: new OpenAppenderLimiter(options.maxAppenderCount), planFor: options.planFor }
    this.#sameName = context.resources.lease(OpenSiftingAppenders, context.id, () => new OpenSiftingAppenders())
  }

  /** After a reload, reopens each value whose old child has undelivered events, so the new child inherits the queue. */
  start(): void {
    for (const replaced of this.#sameName.value) {
      for (const [value, { hasStuckQueue }] of replaced.#latest) {
        if (!hasStuckQueue || this.#latest.has(value)) continue
        const child = this.#addChild(value, undefined)
        child.expiresAt = this.#parent.context.now() + this.#options.timeout
        child.requestedBy(this)
      }
    }
    this.#sameName.value.add(this)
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
    child.requestedBy(client)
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
    this.#sameName.value.delete(this)
    this.#sameName.release()
  }

  #valueOf(event: LogEvent): string {
    if (isFormatted(event) && event.siftValue !== undefined) return event.siftValue
    const { discriminator } = this.#options
    const sent = discriminator.discriminate(event)
    if (sent === null || sent === undefined) return discriminator.defaultValue
    if (sent !== this.#last.sent) this.#last = { sent, safe: escapeSiftValue(sent) }
    return this.#last.safe
  }

  #addChild(value: string, previous: NestedAppender | undefined): NestedAppender {
    const child = new NestedAppender(value, this.#parent, previous)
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
    for (const child of this.#children) if (child.expiresAt <= now) child.evict()
    this.#parent.limiter.restoreLimit()
  }
}
