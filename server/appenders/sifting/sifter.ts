import type { LogEvent } from '../../../core/event/event.js'
import { markerContains } from '../../../core/event/marker.js'
import type { Appender, AppenderContext, AppenderPlan, Sink } from '../../routing/appender.js'
import { Lane } from '../file/lane.js'
import { Shared } from '../file/shared.js'
import { Child, type Family } from './child.js'
import type { Discriminator } from './discriminators.js'
import { Room } from './room.js'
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
const SWEEP_INTERVAL_MS = 1000

const turns = new Shared<Lane>()

/** Passes each event to the child of its value. Children share nothing that a stuck one could hold on to. */
export class Sifter implements Appender {
  readonly #options: SifterOptions
  readonly #family: Family
  /** The children that take events, by value. */
  readonly #current = new Map<string, Child>()
  /** Those, and the ones that are closing. */
  readonly #children = new Set<Child>()
  readonly #abandoned = new AbortController()
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref()
  #last = { sent: '', safe: safeValue('') }

  constructor(options: SifterOptions, context: AppenderContext) {
    this.#options = options
    this.#family = {
      context,
      room: new Room(options.maxAppenderCount),
      abandoned: this.#abandoned.signal,
      planFor: options.planFor,
      onSealed: ({ value }) => this.#current.delete(value),
    }
  }

  get problem(): string | undefined {
    for (const { problem } of this.#children) if (problem) return problem
    return undefined
  }

  /** The sender of a value that is stuck may send nothing more, so its new child cannot wait for an event. */
  succeed(replaced: Appender): void {
    if (!(replaced instanceof Sifter)) return
    for (const elder of replaced.#current.values()) {
      if (elder.problem === undefined) continue
      const child = this.#addChild(elder.value)
      child.expiresAt = this.#family.context.now() + this.#options.timeout
      child.succeed(elder)
    }
  }

  append(event: LogEvent): void {
    this.appendToSink(event)
  }

  appendToSink(event: LogEvent): Sink {
    const { timeout } = this.#options
    const value = this.#valueOf(event)
    const child = this.#current.get(value) ?? this.#addChild(value)
    const isLast = event.markers.some((marker) => markerContains(marker, 'FINALIZE_SESSION'))
    child.expiresAt = this.#family.context.now() + (isLast ? Math.min(timeout, LINGER_MS) : timeout)
    child.append(event)
    return child
  }

  async flush(): Promise<void> {
    await Promise.all(Array.from(this.#children, (child) => child.flush()))
  }

  async abandon(): Promise<number> {
    this.#abandoned.abort()
    const counts = await Promise.all(Array.from(this.#children, (child) => child.abandon()))
    return counts.reduce((sum, count) => sum + count, 0)
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper)
    await Promise.all(Array.from(this.#children, (child) => child.close()))
  }

  #valueOf(event: LogEvent): string {
    const { discriminator } = this.#options
    const sent = discriminator.discriminate(event)
    if (sent === null || sent === undefined) return discriminator.defaultValue
    if (sent !== this.#last.sent) this.#last = { sent, safe: safeValue(sent) }
    return this.#last.safe
  }

  #addChild(value: string): Child {
    const { name, discriminator } = this.#options
    const lease = turns.lease(`${name}\n${discriminator.key}\n${value}`, () => new Lane())
    const child = new Child(value, lease.value, this.#family)
    this.#current.set(value, child)
    this.#children.add(child)
    child.gone.then(() => {
      this.#children.delete(child)
      lease.release()
    })
    return child
  }

  #sweep(): void {
    const now = this.#family.context.now()
    for (const child of this.#current.values()) if (child.expiresAt <= now) child.retire()
    this.#family.room.relax()
  }
}
