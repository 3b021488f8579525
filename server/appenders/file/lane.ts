import { messageOf } from '../../../core/errors.js'
import type { AppenderContext } from '../appender.js'

/** Runs jobs one after another, in the order in which they came. */
export class Lane {
  #tail: Promise<unknown> = Promise.resolve()
  #unfinished = 0
  #lastWaiting: unknown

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

  /** Whether this job has not begun and has none behind it, so that adding to its work keeps the order. */
  endsWith(job: unknown): boolean {
    return job !== undefined && this.#lastWaiting === job
  }

  /** Resolves once the jobs that came before the call are over. */
  async drained(): Promise<void> {
    await this.#tail
  }
}

const MAX_BATCH_WEIGHT = 2 ** 20

/** Gathers one item per event into a job, for as long as that job waits at the end of the lane. */
export class Batcher<T> {
  readonly #lane: Lane
  readonly #context: AppenderContext
  readonly #handle: (items: T[]) => Promise<void>
  #job: (() => Promise<void>) | undefined
  #items: T[] = []
  #weight = 0

  constructor(lane: Lane, context: AppenderContext, handle: (items: T[]) => Promise<void>) {
    this.#lane = lane
    this.#context = context
    this.#handle = handle
  }

  /** `weight` is about the item's size in bytes. */
  add(item: T, weight: number): void {
    if (this.#weight >= MAX_BATCH_WEIGHT || !this.#lane.endsWith(this.#job)) this.#begin()
    this.#items.push(item)
    this.#weight += weight
  }

  #begin(): void {
    const items: T[] = []
    this.#items = items
    this.#weight = 0
    this.#job = async () => {
      try {
        await this.#handle(items)
      } catch (error) {
        this.#context.dropped(items.length, 'appender_failed', messageOf(error))
      }
      items.length = 0
    }
    this.#lane.run(this.#job)
  }
}
