/** A nested appender, as the limiter sees it. */
export interface Evictable {
  /** Begins to close the appender, which calls the limiter's `release` once it has closed. */
  evict(): void
}

/** An appender that takes longer than this to open or to close may be stuck, so it stops counting against the limit. */
const STUCK_MS = 2000
/** This share of the open appenders may be closing at once, which is quicker than closing them one by one. */
const CLOSING_SHARE = 1 / 2

/**
 * Keeps the nested appenders within `maxAppenderCount`, by closing the least recently used. Clients take turns for the
 * slots, so that a client with thousands of values does not keep another client's file waiting.
 */
export class OpenAppenderLimiter {
  readonly #capacity: number
  /** Less than the capacity while descriptors are short. */
  #limit: number
  readonly #waiting = new Map<Evictable, () => void>()
  /** The appenders that each client waits for, in round-robin order. An appender may be in several queues. */
  readonly #queues = new Map<object, Set<Evictable>>()
  readonly #opening = new Map<Evictable, NodeJS.Timeout>()
  /** The least recently used comes first. */
  readonly #open = new Set<Evictable>()
  readonly #closing = new Map<Evictable, NodeJS.Timeout>()
  #newest: Evictable | undefined

  constructor(capacity: number) {
    this.#capacity = this.#limit = capacity
  }

  get #taken(): number {
    return this.#opening.size + this.#open.size + this.#closing.size
  }

  /** Resolves when the appender has a slot and may open, which is at the first turn of any of these clients. */
  acquire(appender: Evictable, clients: Iterable<object>): Promise<void> {
    return new Promise((admit) => {
      this.#waiting.set(appender, admit)
      for (const client of clients) this.enqueueFor(appender, client)
      this.#balance()
    })
  }

  enqueueFor(appender: Evictable, client: object): void {
    if (this.#waiting.has(appender)) this.#queues.set(client, (this.#queues.get(client) ?? new Set()).add(appender))
  }

  opened(appender: Evictable): void {
    this.#remove(appender)
    this.used(appender)
    this.#balance()
  }

  used(appender: Evictable): void {
    if (appender === this.#newest) return
    this.#open.delete(appender)
    this.#open.add(appender)
    this.#newest = appender
  }

  closing(appender: Evictable): void {
    this.#remove(appender)
    this.#closing.set(appender, this.#releaseIfStuck(appender))
  }

  release(appender: Evictable): void {
    this.#remove(appender)
    this.#balance()
  }

  /** Halves the limit when descriptors run out, as receivers need some too. False if no other appender holds one. */
  shrink(): boolean {
    this.#limit = Math.min(this.#limit, Math.max(1, Math.floor(this.#taken / 2)))
    return this.#taken > 1
  }

  /** Undoes `shrink`, once no appender waits. */
  restoreLimit(): void {
    if (this.#waiting.size === 0) this.#limit = this.#capacity
  }

  #balance(): void {
    // A client that still waits goes to the end of the map, where this loop meets it again.
    for (const [client, queue] of this.#queues) {
      if (this.#taken >= this.#limit) break
      const next = queue.values().next().value as Evictable
      queue.delete(next)
      this.#queues.delete(client)
      if (queue.size > 0) this.#queues.set(client, queue)
      this.#admit(next)
    }
    const wanted = this.#taken - this.#limit + Math.min(this.#waiting.size, Math.ceil(this.#limit * CLOSING_SHARE))
    for (const appender of this.#open) {
      if (this.#closing.size >= wanted) break
      appender.evict()
    }
  }

  /** Does nothing if another client's turn has admitted the appender already. */
  #admit(appender: Evictable): void {
    const admit = this.#waiting.get(appender)
    if (!admit) return
    this.#waiting.delete(appender)
    this.#opening.set(appender, this.#releaseIfStuck(appender))
    admit()
  }

  #releaseIfStuck(appender: Evictable): NodeJS.Timeout {
    return setTimeout(() => this.release(appender), STUCK_MS)
  }

  #remove(appender: Evictable): void {
    clearTimeout(this.#opening.get(appender) ?? this.#closing.get(appender))
    this.#opening.delete(appender)
    this.#open.delete(appender)
    this.#closing.delete(appender)
    if (this.#newest === appender) this.#newest = undefined
  }
}
