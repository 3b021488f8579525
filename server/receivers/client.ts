import type { Producer } from '../routing/producer.js'

/** What the connections of one client share. A client is one certificate at one address. */
export class ClientState {
  readonly rate: TokenBucket
  /** The producers of its connections, which stay here for a second after their connections have finished. */
  readonly producers = new Set<Producer>()

  constructor(eventsPerSecond: number) {
    this.rate = new TokenBucket(eventsPerSecond)
  }

  /** Whether some of the client's events wait for a destination that has stalled. */
  get stalled(): boolean {
    for (const { stalled } of this.producers) if (stalled) return true
    return false
  }
}

/** A token bucket that holds one second's worth of events. */
class TokenBucket {
  perSecond: number
  #tokens: number
  #filledAt = performance.now()

  constructor(perSecond: number) {
    this.perSecond = perSecond
    this.#tokens = perSecond
  }

  available(): number {
    if (this.perSecond === Infinity) return Infinity
    const now = performance.now()
    this.#tokens = Math.min(this.perSecond, this.#tokens + ((now - this.#filledAt) * this.perSecond) / 1000)
    this.#filledAt = now
    return Math.floor(this.#tokens)
  }

  spend(events: number): void {
    if (this.perSecond !== Infinity) this.#tokens = Math.max(0, this.#tokens - events)
  }

  /** Milliseconds until it is worth asking again. */
  wait(): number {
    return Math.max(10, 1000 / this.perSecond)
  }
}
