import { type ErrorCode, messageOf } from '../errors.js'
import type { Reporter } from '../status.js'
import { LONGEST_TIMER_MS } from '../text/quantities.js'
import { Backoff, withTimeout } from '../time/waiting.js'

export interface RetryQueueOptions<Item> {
  /**
   * Makes one attempt with as many of the items as suit it, oldest first. It calls `remove` for the items that were
   * delivered or refused for good, and may `defer` others. If it throws, the message becomes the queue's problem, and
   * the next attempt follows a pause. `signal` is aborted when the queue stops.
   */
  send(items: Iterable<Item>, signal: AbortSignal): Promise<void>
  /** Past these limits the caller drops events. A queue without limits keeps all, and its `flush` slows the senders. */
  readonly limits?: { readonly bytes: number; readonly items?: number }
  /** In milliseconds. The pauses start again from `first` once the destination has worked for `resetAfter`. */
  readonly pauses: { readonly first: number; readonly longest: number; readonly resetAfter?: number }
  /** The status log. A new problem is logged with `code`, and its end with the text from `recovery`. */
  status(): Reporter
  readonly code: ErrorCode
  recovery(): string
}

/** A failure for which the destination has asked for a minimum pause, as HTTP's `Retry-After` does. */
export class RetryAfterError extends Error {
  readonly milliseconds: number

  constructor(message: string, milliseconds: number) {
    super(message)
    this.milliseconds = milliseconds
  }
}

/** A bounded queue that sends in the background, one attempt at a time, and retries with back-off. */
export class RetryQueue<Item extends { readonly bytes: number }> {
  /** Why the latest attempt failed, or undefined if it succeeded. */
  problem: string | undefined
  bytes = 0
  readonly #options: RetryQueueOptions<Item>
  readonly #backoff: Backoff
  /** Each item with its sequence number, oldest first. */
  readonly #items = new Map<Item, number>()
  readonly #deferred = new Map<Item, NodeJS.Timeout>()
  readonly #flushes: { readonly upTo: number; readonly resolve: () => void }[] = []
  readonly #stopped = new AbortController()
  #added = 0
  #recoveredAt = 0
  #probing = false
  #closing = false
  #running: Promise<void> | undefined
  #endPause: (() => void) | undefined

  constructor(options: RetryQueueOptions<Item>) {
    this.#options = options
    this.#backoff = new Backoff(options.pauses.first, options.pauses.longest)
  }

  get items(): Item[] {
    return [...this.#items.keys()]
  }

  hasRoomFor(bytes: number): boolean {
    const { limits } = this.#options
    return !limits || (this.bytes + bytes <= limits.bytes && this.#items.size < (limits.items ?? Infinity))
  }

  /** The caller asks `hasRoomFor` first. Sending waits for `send` or `flush`, so that items go in batches. */
  add(item: Item): void {
    this.#items.set(item, ++this.#added)
    this.bytes += item.bytes
  }

  remove(items: Iterable<Item>): void {
    for (const item of items) {
      if (this.#items.delete(item)) this.bytes -= item.bytes
      this.#resume(item)
    }
    this.#resolveFlushes(this.#items.values().next().value ?? Infinity)
  }

  /** Leaves one item out of the attempts for a while, so that it does not block the other items. */
  defer(item: Item, milliseconds: number): void {
    const retry = () => {
      this.#resume(item)
      this.send()
    }
    this.#deferred.set(item, setTimeout(retry, milliseconds).unref())
  }

  /** Starts sending, unless an attempt or a pause is under way. */
  send(): void {
    this.#running ??= this.#run()
  }

  /** Makes attempts until one succeeds, even with no items. That shows a wrong setting before the first event. */
  probe(): void {
    this.#probing = true
    this.send()
  }

  /** Cuts a pause short, because the settings have changed. */
  retryNow(): void {
    this.#backoff.reset()
    this.#endPause?.()
  }

  /** Resolves once the items added so far have left the queue. A queue with limits does not wait through an outage. */
  async flush(): Promise<void> {
    if (this.#items.size === 0) return
    this.send()
    if (this.#options.limits && this.problem) return
    await new Promise<void>((resolve) => this.#flushes.push({ upTo: this.#added, resolve }))
  }

  /** Gives every item a last chance, until an attempt fails or the time is up. Returns the items that are left. */
  async close(timeout: number): Promise<Item[]> {
    this.#closing = true
    for (const item of this.#deferred.keys()) this.#resume(item)
    this.retryNow()
    this.send()
    await withTimeout(timeout, this.#running as Promise<void>)
    return this.stop()
  }

  /** Aborts the attempt under way, makes no other, and returns the items that are left. */
  stop(): Item[] {
    const { items } = this
    this.#stopped.abort()
    this.#endPause?.()
    this.remove(items)
    return items
  }

  get #hasWork(): boolean {
    const isWanted = this.#items.size > this.#deferred.size || (this.#probing && !this.#closing)
    return isWanted && !this.#stopped.signal.aborted
  }

  async #run(): Promise<void> {
    // Yielding first lets the caller store this promise before the loop can end and clear it.
    await undefined
    const { signal } = this.#stopped
    while (this.#hasWork) {
      const [isLastChance, isProbe] = [this.#closing, this.#probing]
      this.#probing = false
      try {
        await this.#options.send(this.#due(), signal)
        if (!signal.aborted) this.#succeed()
      } catch (error) {
        if (signal.aborted) break
        this.#probing ||= isProbe
        this.#fail(messageOf(error))
        if (isLastChance) break
        if (!this.#closing) await this.#pause(error instanceof RetryAfterError ? error.milliseconds : 0)
      }
    }
    this.#running = undefined
  }

  *#due(): Iterable<Item> {
    for (const item of this.#items.keys()) if (!this.#deferred.has(item)) yield item
  }

  #succeed(): void {
    if (this.problem === undefined) return
    this.problem = undefined
    this.#recoveredAt = Date.now()
    this.#options.status().info(this.#options.recovery())
  }

  #fail(problem: string): void {
    const { status, code, limits, pauses } = this.#options
    if (!this.problem && Date.now() - this.#recoveredAt >= (pauses.resetAfter ?? 0)) this.#backoff.reset()
    if (problem !== this.problem) status().error(problem, code)
    this.problem = problem
    if (limits) this.#resolveFlushes(Infinity)
  }

  #pause(atLeast: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(Math.max(atLeast, this.#backoff.next()), LONGEST_TIMER_MS))
      // A queue without limits promises to drop nothing, so only its timer keeps the process alive.
      if (this.#options.limits) timer.unref()
      this.#endPause = () => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  #resume(item: Item): void {
    clearTimeout(this.#deferred.get(item))
    this.#deferred.delete(item)
  }

  #resolveFlushes(below: number): void {
    while ((this.#flushes[0]?.upTo ?? Infinity) < below) this.#flushes.shift()?.resolve()
  }
}

/** The oldest items that fit in `maxBytes`. The first item is included even if it is larger. */
export function firstBatch<Item extends { readonly bytes: number }>(items: Iterable<Item>, maxBytes: number): Item[] {
  const batch: Item[] = []
  let bytes = 0
  for (const item of items) {
    bytes += item.bytes
    if (bytes > maxBytes && batch.length > 0) break
    batch.push(item)
  }
  return batch
}
