import type { Writable } from 'node:stream'
import type { LogEvent } from '../../../core/event/event.js'
import { RANK } from '../../../core/event/level.js'
import { matcherOf, type Query, type QueryMatcher } from '../../../core/event/query.js'
import type { Pipeline } from '../../routing/pipeline.js'
import { entryOf, eventOriginOf } from './entry.js'

export const MAX_VIEWERS = 8
const FLUSHES_PER_SECOND = 10

/** Streams the pipeline's events to viewers. Without viewers, it has no tap on the pipeline and no timer. */
export class LiveTail {
  readonly #pipeline: Pick<Pipeline, 'tap'>
  readonly #viewers = new Set<TailViewer>()
  #timer: NodeJS.Timeout | undefined
  #ticks = 0

  constructor(pipeline: Pick<Pipeline, 'tap'>) {
    this.#pipeline = pipeline
  }

  get size(): number {
    return this.#viewers.size
  }

  addViewer(output: Writable, filter: Query): void {
    const viewer = new TailViewer(output, filter)
    this.#viewers.add(viewer)
    this.#pipeline.tap = this.#tap
    this.#timer ??= setInterval(() => this.#tick(), 1000 / FLUSHES_PER_SECOND).unref()
    output.on('close', () => this.#remove(viewer))
  }

  close(): void {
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

  #remove(viewer: TailViewer): void {
    this.#viewers.delete(viewer)
    if (this.#viewers.size > 0) return
    this.#pipeline.tap = undefined
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}

// A viewer's work budget per second, roughly in characters processed. It suffices to send 1,000 short events, or to
// search 20,000 for a text, or 100,000 for a logger.
const BUDGET = 4_000_000
const COST = { origin: 40, entry: 100, line: 3000, lineCharacter: 3 }

/** One reader of the live tail. Events beyond its budget are skipped and counted, so it never slows the pipeline. */
export class TailViewer {
  readonly #output: Writable
  readonly #lowest: number
  readonly #matcher: QueryMatcher
  readonly #fields: Query['fields']
  #budget = BUDGET
  #pending = '\n'
  #skipped = 0

  constructor(output: Writable, filter: Query) {
    this.#output = output
    this.#lowest = RANK[filter.level]
    this.#matcher = matcherOf({ ...filter, fields: [] })
    this.#fields = filter.fields
  }

  offer(event: LogEvent): void {
    if (RANK[event.level] < this.#lowest) return
    try {
      if (this.#budget > 0) this.#consider(event)
      else this.#skipped++
    } catch {
      // A message may be too long for a string, for example. A viewer's failure must not break the sender's connection.
      this.#budget = 0
      this.#skipped++
    }
  }

  flush(): void {
    if (this.#pending !== '') this.#output.write(this.#pending)
    this.#pending = ''
  }

  /** Resets the budget each second. A viewer whose output has not drained gets no budget for this second. */
  renew(): void {
    this.#budget = this.#output.writableNeedDrain ? 0 : BUDGET
    // An empty line keeps proxies from closing a quiet stream, and detects a reader that has vanished.
    if (this.#budget > 0) this.#pending += this.#notice() || '\n'
  }

  end(): void {
    this.#output.end(this.#pending + this.#notice())
  }

  #notice(): string {
    const skipped = this.#skipped
    this.#skipped = 0
    return skipped > 0 ? `${JSON.stringify({ skipped })}\n` : ''
  }

  #consider(event: LogEvent): void {
    const origin = eventOriginOf(event)
    this.#budget -= COST.origin
    if (!this.#matcher.origin(origin)) return
    // The entry is clipped, so the fields are looked up in the event itself.
    if (!this.#fields.every(([key, value]) => event.mdc.has(key) && String(event.mdc.get(key)) === value)) return
    const { entry, cost } = entryOf(event, origin)
    this.#budget -= COST.entry + cost
    if (!this.#matcher.content(entry)) return
    const line = JSON.stringify(entry)
    this.#budget -= COST.line + COST.lineCharacter * line.length
    this.#pending += `${line}\n`
  }
}
