/** One that takes a place in the room, and can be asked to give it up. */
export interface Tenant {
  /** Begins to close, and calls `leave` in the end. */
  retire(): void
}

/** A tenant that takes longer than this to open or to close may be stuck, so the others stop waiting for its place. */
const PATIENCE_MS = 2000
/** Closing several at once is quicker than one by one. */
const SHARE_LEAVING = 1 / 2

/** Keeps the nested appenders within `maxAppenderCount`. Those that are opening or closing count, unless stuck. */
export class Room {
  readonly #capacity: number
  /** Less than the capacity while descriptors are short. */
  #limit: number
  readonly #waiting = new Map<Tenant, () => void>()
  readonly #opening = new Map<Tenant, NodeJS.Timeout>()
  /** The one that was used longest ago comes first. */
  readonly #open = new Set<Tenant>()
  readonly #closing = new Map<Tenant, NodeJS.Timeout>()
  #newest: Tenant | undefined

  constructor(capacity: number) {
    this.#capacity = this.#limit = capacity
  }

  get #taken(): number {
    return this.#opening.size + this.#open.size + this.#closing.size
  }

  /** Resolves when the tenant has a place, and may open its appender. */
  enter(tenant: Tenant): Promise<void> {
    return new Promise((admit) => {
      this.#waiting.set(tenant, admit)
      this.#balance()
    })
  }

  opened(tenant: Tenant): void {
    this.#forget(tenant)
    this.used(tenant)
    this.#balance()
  }

  used(tenant: Tenant): void {
    if (tenant === this.#newest) return
    this.#open.delete(tenant)
    this.#open.add(tenant)
    this.#newest = tenant
  }

  closing(tenant: Tenant): void {
    this.#forget(tenant)
    this.#closing.set(tenant, this.#leaveIfStuck(tenant))
  }

  leave(tenant: Tenant): void {
    this.#forget(tenant)
    this.#balance()
  }

  /** Halves the room, as the receivers need descriptors too. False if there is nobody else who could give one back. */
  shrink(): boolean {
    this.#limit = Math.min(this.#limit, Math.max(1, Math.floor(this.#taken / 2)))
    return this.#taken > 1
  }

  /** Undoes `shrink`, once the rush is over. */
  relax(): void {
    if (this.#waiting.size === 0) this.#limit = this.#capacity
  }

  #balance(): void {
    for (const [tenant, admit] of this.#waiting) {
      if (this.#taken >= this.#limit) break
      this.#waiting.delete(tenant)
      this.#opening.set(tenant, this.#leaveIfStuck(tenant))
      admit()
    }
    const wanted = this.#taken - this.#limit + Math.min(this.#waiting.size, Math.ceil(this.#limit * SHARE_LEAVING))
    for (const tenant of this.#open) {
      if (this.#closing.size >= wanted) break
      tenant.retire()
    }
  }

  #leaveIfStuck(tenant: Tenant): NodeJS.Timeout {
    return setTimeout(() => this.leave(tenant), PATIENCE_MS)
  }

  #forget(tenant: Tenant): void {
    clearTimeout(this.#opening.get(tenant) ?? this.#closing.get(tenant))
    this.#opening.delete(tenant)
    this.#open.delete(tenant)
    this.#closing.delete(tenant)
    if (this.#newest === tenant) this.#newest = undefined
  }
}
