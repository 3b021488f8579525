import { messageOf } from '../../../core/errors.js'
import type { Appender, AppenderContext } from '../appender.js'

interface Child {
  readonly appender: Appender
  expiresAt: number
}

const SWEEP_INTERVAL_MS = 1000

/** The nested appenders that are open, and those on their way out. Together they are never more than the limit. */
export class Children {
  readonly #limit: number
  readonly #context: AppenderContext
  /** The one that was used longest ago comes first. */
  readonly #open = new Map<string, Child>()
  readonly #closing = new Map<Appender, Promise<void>>()
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref()
  readonly #unflushed = new Set<Appender>()
  #flushed: Promise<unknown> = Promise.resolve()
  #newest: Child | undefined
  #onClosed: (() => void) | undefined

  constructor(limit: number, context: AppenderContext) {
    this.#limit = limit
    this.#context = context
  }

  get full(): boolean {
    return this.#open.size + this.#closing.size >= this.#limit
  }

  get problem(): string | undefined {
    const all = [...this.#closing.keys(), ...Array.from(this.#open.values(), ({ appender }) => appender)]
    return all.find(({ problem }) => problem)?.problem
  }

  add(value: string, appender: Appender): void {
    this.#newest = { appender, expiresAt: Number.POSITIVE_INFINITY }
    this.#open.set(value, this.#newest)
  }

  /** The open appender of this value, for an event to go to. It now stays for `lifetime` more milliseconds. */
  use(value: string, lifetime: number): Appender | undefined {
    const child = this.#open.get(value)
    if (!child) return undefined
    child.expiresAt = this.#context.now() + lifetime
    this.#unflushed.add(child.appender)
    if (child !== this.#newest) {
      this.#open.delete(value)
      this.#open.set(value, child)
      this.#newest = child
    }
    return child.appender
  }

  /** Covers the appenders that an earlier call is still waiting for, and those that have been retired since. */
  async flush(): Promise<void> {
    for (const appender of this.#unflushed) this.#flushOne(appender)
    await this.#flushed
  }

  /**
   * Closes the appenders that were used longest ago, until this share of all is on its way out, and at least one.
   * Waits until the first has gone. False if there is none.
   */
  async makeRoom(share: number): Promise<boolean> {
    const wanted = share * (this.#open.size + this.#closing.size)
    for (const value of this.#open.keys()) {
      this.#retire(value)
      if (this.#closing.size >= wanted) break
    }
    if (this.#closing.size === 0) return false
    await new Promise<void>((resolve) => {
      this.#onClosed = resolve
    })
    return true
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper)
    for (const value of this.#open.keys()) this.#retire(value)
    await Promise.all(this.#closing.values())
  }

  #flushOne(appender: Appender): void {
    if (!this.#unflushed.delete(appender)) return
    const before = this.#flushed
    this.#flushed = appender
      .flush()
      .catch((error) => this.#context.status.error(`a nested appender cannot flush: ${messageOf(error)}`, 'E_WRITE'))
      .then(() => before)
  }

  #sweep(): void {
    const now = this.#context.now()
    for (const [value, { expiresAt }] of this.#open) if (expiresAt <= now) this.#retire(value)
  }

  #retire(value: string): void {
    const { appender } = this.#open.get(value) as Child
    this.#open.delete(value)
    this.#flushOne(appender)
    const closed = appender
      .close()
      .catch((error) =>
        this.#context.status.error(`cannot close the appender for ${value}: ${messageOf(error)}`, 'E_WRITE'),
      )
      .then(() => {
        this.#closing.delete(appender)
        this.#onClosed?.()
      })
    this.#closing.set(appender, closed)
  }
}
