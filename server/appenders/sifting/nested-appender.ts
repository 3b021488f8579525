import { codeOf, messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import {
  type Appender,
  type AppenderContext,
  type AppenderPlan,
  type HeldEvent,
  isFormatted,
  type Receipt,
  type Sink,
} from '../../routing/appender.js'
import { WriteRetrier } from '../file/write-retrier.js'
import type { Evictable, OpenAppenderLimiter } from './limiter.js'

const NO_DESCRIPTORS = ['EMFILE', 'ENFILE']
/** The errors for an invalid file name. They are permanent, so the events are rejected rather than held. */
const BAD_NAME = ['ENAMETOOLONG', 'EINVAL', 'EILSEQ']

/** What a sifting appender gives to each of its children. */
export interface SiftingContext {
  readonly context: AppenderContext
  readonly limiter: OpenAppenderLimiter
  planFor(value: string): AppenderPlan
}

/**
 * A `draining` child is about to close but still takes events, so that a stuck value keeps its one sink. A `sealed`
 * child takes no more, and the next event of its value needs a new child.
 */
type State = 'waiting' | 'open' | 'draining' | 'sealed'

/** The nested appender of one value, from the first event that waits for it until it is closed. */
export class NestedAppender implements Sink, Evictable {
  /** Resolves once the nested appender is closed. */
  readonly closed: Promise<void>
  expiresAt = Number.POSITIVE_INFINITY
  readonly #value: string
  readonly #parent: SiftingContext
  readonly #retrier = new WriteRetrier()
  readonly #cancelled = new AbortController()
  readonly #opened: Promise<void>
  readonly #clients = new Set<object>()
  #state: State = 'waiting'
  #waiting: HeldEvent[] = []
  #appender: Appender | undefined
  #appended = 0
  #flushed = 0
  /** The latest flush. Callers share it until the next event, so that each of them learns of a failure. */
  #lastFlush: Promise<void> | undefined
  #onEvicted: (() => void) | undefined

  /** The child opens only when the `previous` child of its value has written its last events, to keep their order. */
  constructor(value: string, parent: SiftingContext, previous: NestedAppender | undefined) {
    this.#value = value
    this.#parent = parent
    const evicted = new Promise<void>((resolve) => {
      this.#onEvicted = resolve
    })
    this.#opened = this.#open(previous?.flush())
    this.closed = this.#opened.then(async () => {
      if (this.#state !== 'sealed') await evicted.then(() => this.#drain())
      await this.#discard()
    })
  }

  get isSealed(): boolean {
    return this.#state === 'sealed'
  }

  get problem(): string | undefined {
    return this.#appender?.problem ?? (this.isSealed ? undefined : this.#retrier.problem)
  }

  /** Whether the appender has flushed events that it cannot deliver, as a socket appender has during an outage. */
  get hasStuckQueue(): boolean {
    return this.#appender?.problem !== undefined && this.#flushed === this.#appended
  }

  /** Marks an open child as recently used, or queues a waiting child to open at this client's turn. */
  requestedBy(client: object): void {
    if (this.#state === 'open') this.#parent.limiter.used(this)
    if (this.#state !== 'waiting') return
    this.#clients.add(client)
    this.#parent.limiter.enqueueFor(this, client)
  }

  append(event: LogEvent, receipt: Receipt): void {
    if (this.#state === 'waiting') this.#waiting.push({ event, receipt })
    else this.#deliver(event, receipt)
  }

  async flush(): Promise<void> {
    if (this.#state === 'waiting') await this.#opened
    this.#lastFlush ??= this.#flushAppender()
    await this.#lastFlush
  }

  async withdraw(): Promise<readonly HeldEvent[]> {
    if (this.#state === 'waiting') return this.#cancel()
    const held = (await this.#appender?.withdraw?.()) ?? []
    const siftValue = this.#value
    return held.map(({ event, receipt }) => ({ event: isFormatted(event) ? { ...event, siftValue } : event, receipt }))
  }

  async abandon(): Promise<number> {
    if (this.#state === 'waiting') return this.#cancel().length
    return (await this.#appender?.abandon?.()) ?? this.#appended - this.#flushed
  }

  /** Begins to close the child. Does nothing unless the child is open. */
  evict(): void {
    if (this.#state !== 'open') return
    this.#state = 'draining'
    this.#parent.limiter.closing(this)
    this.#onEvicted?.()
  }

  async close(): Promise<void> {
    await this.#opened
    this.evict()
    await this.closed
  }

  /** Stops trying to open, and gives the events that were waiting for that. */
  #cancel(): HeldEvent[] {
    this.#state = 'sealed'
    this.#cancelled.abort()
    return this.#waiting.splice(0)
  }

  async #open(previous: Promise<void> | undefined): Promise<void> {
    const { context, limiter } = this.#parent
    const { signal } = this.#cancelled
    await previous?.catch(() => {})
    const target = (error?: unknown) => {
      const path = (error as NodeJS.ErrnoException | undefined)?.path
      return `the file for "${this.#value}"${path ? ` (${path})` : ''}`
    }
    const failure = await this.#retrier.retry(context.status, target, () => this.#tryToOpen(), signal).catch(asError)
    this.#clients.clear()
    if (signal.aborted) return
    if (failure) {
      const receipts = this.#cancel().map(({ receipt }) => receipt)
      return context.rejected(receipts, 'undeliverable', failure.message)
    }
    this.#appender?.start?.()
    this.#state = 'open'
    for (const { event, receipt } of this.#waiting.splice(0)) this.#deliver(event, receipt)
    limiter.opened(this)
  }

  /** Throws an error that an operator can mend, so that the caller retries. Returns a permanent error. */
  async #tryToOpen(): Promise<Error | undefined> {
    const { context, limiter, planFor } = this.#parent
    for (;;) {
      await limiter.acquire(this, this.#clients)
      try {
        this.#cancelled.signal.throwIfAborted()
        this.#appender = planFor(this.#value).open({ ...context, id: `${context.id}\n${this.#value}` })
        await this.#appender.ready
        return undefined
      } catch (error) {
        const failure = asError(error)
        const code = codeOf(failure.cause)
        if (!code?.match(/^E[A-Z]+$/) || BAD_NAME.includes(code)) return failure
        const canFreeDescriptors = NO_DESCRIPTORS.includes(code) && limiter.shrink()
        await this.#discard()
        // `#discard` waited for the open that timed out, so the disk answers again and the loop can retry at once.
        if (!canFreeDescriptors && code !== 'ETIMEDOUT') throw failure.cause
      }
    }
  }

  /** Flush errors are ignored here, because the pipeline flushes the same events and reports the error. */
  async #drain(): Promise<void> {
    await this.flush().catch(() => {})
    this.#state = 'sealed'
    await this.flush().catch(() => {})
  }

  async #discard(): Promise<void> {
    const { context, limiter } = this.#parent
    try {
      await this.#appender?.close()
    } catch (error) {
      context.status.error(`cannot close the appender for ${this.#value}: ${messageOf(error)}`, 'E_WRITE')
    }
    this.#appender = undefined
    limiter.release(this)
  }

  #deliver(event: LogEvent, receipt: Receipt): void {
    try {
      this.#appender?.append(event, receipt)
      this.#appended++
      this.#lastFlush = undefined
    } catch (error) {
      this.#parent.context.rejected([receipt], 'appender_failed', messageOf(error))
    }
  }

  async #flushAppender(): Promise<void> {
    const appended = this.#appended
    if (appended > this.#flushed) await this.#appender?.flush()
    this.#flushed = Math.max(this.#flushed, appended)
  }
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)))
