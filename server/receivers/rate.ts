/** A token bucket that holds one second's worth of events. All connections of a client share one. */
export class Allowance {
  perSecond: number
  /** How many connections draw on it. */
  users = 0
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
