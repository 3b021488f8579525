import type { Writable } from 'node:stream'
import type { LogEvent, Peer } from '../../../core/event/event.js'
import { LEVELS, type Level } from '../../../core/event/level.js'
import type { QueryFilter } from '../../../core/query/filter.js'
import { LogEventView } from '../../layouts/event-view.js'
import type { Pipeline } from '../../routing/pipeline.js'
import { entryOf } from './entry.js'

export const MAX_VIEWERS = 8
const FLUSHES_PER_SECOND = 10

/** What limits a reader's tail. */
export interface TailAccess {
  /** Whether this client's events are the reader's. Other events neither use its budget nor count as skipped. */
  maySee(peer: Peer | null): boolean
  /** Once this gives false, the tail ends without its pending events. */
  isStillAllowed(): boolean
}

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

  addViewer(output: Writable, filter: QueryFilter, access?: TailAccess): void {
    const viewer = new TailViewer(output, filter, access)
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

  readonly #tap = (event: LogEvent, weight: number): void => {
    for (const viewer of this.#viewers) viewer.offer(event, weight)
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
const COST = { event: 40, line: 3000, lineCharacter: 3 }

/** One reader of the live tail. Events beyond its budget are skipped and counted, so it never slows the pipeline. */
export class TailViewer {
  readonly #output: Writable
  readonly #filter: QueryFilter
  readonly #levels: ReadonlySet<Level>
  readonly #access: TailAccess | undefined
  #budget = BUDGET
  #pending = '\n'
  #skipped = 0

  constructor(output: Writable, filter: QueryFilter, access?: TailAccess) {
    this.#access = access
    this.#output = output
    this.#filter = filter
    this.#levels = new Set(
      LEVELS.filter((one) => filter.mayMatch({ hasLevel: (level) => level === one, hasWord: () => true })),
    )
  }

  /** An event that would take more than a whole second's budget to match is skipped, so no query stalls the server. */
  offer(event: LogEvent, weight: number): void {
    if (!this.#levels.has(event.level) || this.#access?.maySee(event.peer) === false) return
    const cost = COST.event + weight * this.#filter.cost
    try {
      if (this.#budget > 0 && cost <= BUDGET) this.#consider(event, weight, cost)
      else this.#skipped++
    } catch {
      // A message may be too long for a string, for example. A viewer's failure must not break the sender's connection.
      this.#budget = 0
      this.#skipped++
    }
  }

  flush(): void {
    if (this.#access?.isStillAllowed() === false) this.#output.destroy()
    else if (this.#pending !== '') this.#output.write(this.#pending)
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

  #consider(event: LogEvent, weight: number, cost: number): void {
    this.#budget -= cost
    if (!this.#filter.matches(new LogEventView(event))) return
    const line = JSON.stringify(entryOf(event))
    this.#budget -= COST.line + weight + COST.lineCharacter * line.length
    this.#pending += `${line}\n`
  }
}
