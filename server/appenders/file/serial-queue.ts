/** Runs jobs one after another, in the order in which they came. */
export class SerialQueue {
  #tail: Promise<unknown> = Promise.resolve()
  #unfinished = 0
  #lastWaiting: unknown

  get length(): number {
    return this.#unfinished
  }

  get idle(): boolean {
    return this.#unfinished === 0
  }

  run<T>(job: () => T | Promise<T>): Promise<T> {
    this.#unfinished++
    this.#lastWaiting = job
    const result = this.#tail.then(() => {
      if (this.#lastWaiting === job) this.#lastWaiting = undefined
      return job()
    })
    const finish = () => void this.#unfinished--
    this.#tail = result.then(finish, finish)
    return result
  }

  /** Whether `job` is last in the queue and has not begun, so that work can be added to it without reordering. */
  endsWith(job: unknown): boolean {
    return this.#lastWaiting === job
  }

  /** Resolves once the jobs that came before the call are over. */
  async drained(): Promise<void> {
    await this.#tail
  }
}
