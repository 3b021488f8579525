import type { Writable } from 'node:stream'
import type { LogEvent } from '../../../core/event/event.js'
import type { Query } from '../../../core/event/query.js'
import type { Pipeline } from '../../routing/pipeline.js'
import { Viewer } from './viewer.js'

export const MAX_VIEWERS = 8
const FLUSHES_PER_SECOND = 10

/** The viewers of the live tail. With none, there is no tap and no timer. */
export class Audience {
  readonly #pipeline: Pick<Pipeline, 'tap'>
  readonly #viewers = new Set<Viewer>()
  #timer: NodeJS.Timeout | undefined
  #ticks = 0

  constructor(pipeline: Pick<Pipeline, 'tap'>) {
    this.#pipeline = pipeline
  }

  get size(): number {
    return this.#viewers.size
  }

  admit(output: Writable, filter: Query): void {
    const viewer = new Viewer(output, filter)
    this.#viewers.add(viewer)
    this.#pipeline.tap = this.#tap
    this.#timer ??= setInterval(() => this.#tick(), 1000 / FLUSHES_PER_SECOND).unref()
    output.on('close', () => this.#remove(viewer))
  }

  dismiss(): void {
    for (const viewer of this.#viewers) {
      this.#remove(viewer)
      viewer.end()
    }
  }

  readonly #tap = (event: LogEvent): void => {
    for (const viewer of this.#viewers) viewer.offer(event)
  }

  #tick(): void {
    this.#ticks = (this.#ticks + 1) % FLUSHES_PER_SECOND
    for (const viewer of this.#viewers) {
      if (this.#ticks === 0) viewer.renew()
      viewer.flush()
    }
  }

  #remove(viewer: Viewer): void {
    this.#viewers.delete(viewer)
    if (this.#viewers.size > 0) return
    this.#pipeline.tap = undefined
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}
