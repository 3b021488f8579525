/** The pauses between attempts at something that keeps failing. Each is twice the one before, up to a limit. */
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

  /** How long to wait before the next attempt. */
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

/** Waits for the work, but no longer than this, and then gives undefined. The work itself goes on. */
export function withTimeout<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), milliseconds)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
