import { messageOf } from '../../../core/errors.js'
import type { AppenderContext } from '../../routing/appender.js'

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

interface Batch<Item> {
  readonly length: number
  push(item: Item): unknown
  /** Called once the batch has been handled. */
  release?(): void
}

/** Gathers one item per event into a job, for as long as that job waits at the end of the lane. */
export class Batcher<Item, Items extends Batch<Item>> {
  readonly #lane: Lane
  readonly #context: AppenderContext
  readonly #create: () => Items
  readonly #handle: (items: Items) => Promise<void>
  #job: (() => Promise<void>) | undefined
  #items: Items | undefined
  #weight = 0

  constructor(lane: Lane, context: AppenderContext, create: () => Items, handle: (items: Items) => Promise<void>) {
    this.#lane = lane
    this.#context = context
    this.#create = create
    this.#handle = handle
  }

  /** `weight` is about the item's size in bytes. */
  add(item: Item, weight: number): void {
    const isOpen = this.#weight < MAX_BATCH_WEIGHT && this.#lane.endsWith(this.#job)
    const items = isOpen && this.#items ? this.#items : this.#begin()
    items.push(item)
    this.#weight += weight
  }

  #begin(): Items {
    const items = this.#create()
    this.#items = items
    this.#weight = 0
    this.#job = async () => {
      if (this.#items === items) this.#items = this.#job = undefined
      try {
        await this.#handle(items)
      } catch (error) {
        this.#context.dropped(items.length, 'appender_failed', messageOf(error))
      }
      items.release?.()
    }
    this.#lane.run(this.#job)
    return items
  }
}
