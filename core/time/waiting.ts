// Back-off and timeouts. Beside this file, units.ts has the lengths of time, and date/ formats and parses dates
// as Java does.

/** Exponential back-off: each pause between retries is twice the previous pause, up to a limit. */
export class Backoff {
  readonly #first: number
  readonly #longest: number
  #pause: number

  /** Both times are in milliseconds. */
  constructor(first: number, longest: number) {
    this.#first = first
    this.#longest = longest
    this.#pause = first
  }

  next(): number {
    const pause = Math.min(this.#pause, this.#longest)
    this.#pause = 2 * pause
    return pause
  }

  /** Starts again from the shortest pause, after a success. */
  reset(): void {
    this.#pause = this.#first
  }
}

/** Resolves with the result of `work`, or with undefined after the timeout. The work is not cancelled. */
export function withTimeout<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), milliseconds)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
