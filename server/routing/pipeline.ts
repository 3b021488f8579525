import type { LogEvent } from '../../core/event/event.js'
import type { Counters } from './counters.js'
import { CONGESTION_WEIGHT, type Conveyor, Intake } from './intake.js'
import { Ledger } from './ledger.js'
import type { Outlet } from './outlet.js'
import type { Router } from './router.js'

/** In the decoder's weights, which are about characters. */
const FLUSH_WEIGHT = 256 * 1024
/** About what one read of a socket brings. Waking more receivers than there is room for would fill their buffers. */
const READ_WEIGHT = 256 * 1024
/** Each stalled sink holds a few megabytes. With this much in all of them together, every client has to wait. */
const MAX_STALLED_WEIGHT = 256 * 2 ** 20

/**
 * Where receivers hand in events. It flushes the appenders at least once in each turn of the event loop, and tracks
 * each batch until it is written. Backpressure, acknowledgements, reload and shutdown all follow from that.
 */
export class Pipeline implements Conveyor {
  /** Sees every event before it is routed. Set only while somebody is watching. */
  tap: ((event: LogEvent) => void) | undefined
  readonly #counters: Counters
  #router: Router
  readonly #ledger = new Ledger((stallsChanged) => this.#eased(stallsChanged))
  /** The clients that wait for room, in the order of their turns. */
  readonly #waiting = new Map<Intake, () => void>()
  /** The clients that wait for a stalled sink. They are kept apart, so that they cost the others no time. */
  readonly #parked = new Map<Intake, () => void>()
  readonly #retiring = new Map<Outlet, Promise<void>>()
  #scheduled = false

  constructor(router: Router, counters: Counters) {
    this.#router = router
    this.#counters = counters
  }

  get router(): Router {
    return this.#router
  }

  /** The appenders in force, and then those that a reload has replaced and that are stuck with events. */
  get outlets(): { name: string; outlet: Outlet }[] {
    const { outlets } = this.#router
    const replaced = [...this.#retiring.keys()].filter((outlet) => !outlets.includes(outlet) && outlet.stuck)
    return [
      ...outlets.map((outlet) => ({ name: outlet.model.name, outlet })),
      ...replaced.map((outlet) => ({ name: `${outlet.model.name} (replaced)`, outlet })),
    ]
  }

  /** About the bytes that have been accepted and are not yet written. */
  get unwritten(): number {
    return this.load(true) + this.#ledger.weights.retired
  }

  /** Whether any client is held up until the appenders catch up. */
  get congested(): boolean {
    return this.load(true) >= CONGESTION_WEIGHT
  }

  /** Opens a way in for one client. */
  intake(): Intake {
    return new Intake(this)
  }

  load(stalled: boolean): number {
    const { weights } = this.#ledger
    return stalled || weights.stalled >= MAX_STALLED_WEIGHT ? weights.flowing + weights.stalled : weights.flowing
  }

  accept(event: LogEvent, weight: number, from: Intake): void {
    this.#counters.received[event.level]++
    this.tap?.(event)
    this.#router.route(event, weight, this.#ledger, from)
    if (this.#ledger.unflushed >= FLUSH_WEIGHT) this.#ledger.flush()
    else this.#schedule()
  }

  /** Clients take turns, so that none can starve another. */
  whenClear(intake: Intake, callback: () => void): void {
    this.#parked.delete(intake)
    this.#waiting.set(intake, callback)
    this.#schedule()
  }

  /** Sends all further events to the new router, and closes the appenders that it did not take over. */
  replace(router: Router): void {
    this.#ledger.flush()
    const retired = this.#router.outlets.filter((outlet) => !router.outlets.includes(outlet))
    router.start()
    this.#router = router
    for (const outlet of retired) {
      router.outlets.find(({ model }) => model.name === outlet.model.name)?.succeed(outlet)
      this.#track(outlet, outlet.retire())
    }
    this.#ledger.retire(retired)
  }

  /** Writes what is left, and closes every appender. */
  async close(): Promise<void> {
    this.#ledger.flush()
    for (const outlet of this.#router.outlets) this.#track(outlet, outlet.close())
    await Promise.all(this.#retiring.values())
  }

  /** Counts as dropped what a `close` that takes too long has not written. */
  async abandon(): Promise<void> {
    await Promise.all(Array.from(this.#retiring.keys(), (outlet) => outlet.abandon()))
  }

  #track(outlet: Outlet, closing: Promise<void>): void {
    const closed = closing.then(() => void this.#retiring.delete(outlet))
    this.#retiring.set(outlet, closed)
  }

  #eased(stallsChanged: boolean): void {
    if (stallsChanged) {
      for (const [intake, callback] of this.#parked) this.#waiting.set(intake, callback)
      this.#parked.clear()
    }
    if (this.#waiting.size > 0) this.#schedule()
  }

  /** Waking takes a turn of the event loop, or appenders that never wait would keep the sockets from being read. */
  #schedule(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      this.#ledger.flush()
      this.#wake()
    })
  }

  #wake(): void {
    let [turns, woken] = [this.#waiting.size, 0]
    for (const [intake, callback] of this.#waiting) {
      if (turns-- === 0 || this.load(false) + woken * READ_WEIGHT >= CONGESTION_WEIGHT) break
      this.#waiting.delete(intake)
      if (intake.congested) this.#parked.set(intake, callback)
      else {
        woken++
        callback()
      }
    }
    if (this.#waiting.size > 0 && this.load(false) < CONGESTION_WEIGHT) this.#schedule()
  }
}
