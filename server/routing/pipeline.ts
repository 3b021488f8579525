// The way from receivers to appenders, and of each event's outcome back. Start here: the `Pipeline` takes events from
// each client's `Producer`, the `Router` picks their appenders, and a `ManagedAppender` tracks them in batches until
// they are written or rejected. appender.ts and receiver.ts have the interfaces that the two ends implement.

import type { LogEvent } from '../../core/event/event.js'
import type { StatusLog } from '../../core/status.js'
import { pluralize } from '../../core/text/quantities.js'
import type { DailyQuota } from '../protection/quota.js'
import { BatchTracker, type Origin } from './batches.js'
import { add, type Counters } from './counters.js'
import type { ManagedAppender, Services } from './managed-appender.js'
import { CONGESTION_WEIGHT, Producer, type ProducerHost } from './producer.js'
import { SharedResources } from './resources.js'
import { Router } from './router.js'
import type { Routes } from './routes.js'

/** In the decoder's weights, which are about characters. */
const FLUSH_WEIGHT = 256 * 1024
/** About what one read of a socket brings. Waking more receivers than there is room for would fill their buffers. */
const READ_WEIGHT = 256 * 1024
/** Each stalled sink holds a few megabytes. With this much in all of them together, every client has to wait. */
const MAX_STALLED_WEIGHT = 256 * 2 ** 20
/** How often a replaced appender that is stuck is asked again for its events. */
const HAND_OVER_RETRY_MS = 1000
/** A replaced appender is reported if it still cannot write after this long. */
const LINGER_MS = 3000

/**
 * Where receivers hand in events. It flushes the appenders at least once in each turn of the event loop, and tracks
 * each batch until it is settled. Backpressure, acknowledgements, reload and shutdown all follow from that.
 */
export class Pipeline implements ProducerHost {
  /** Sees every event once it is masked, before it is routed. Set only while somebody is watching. */
  tap: ((event: LogEvent, weight: number) => void) | undefined
  /** Set while there is a `maxBytesPerDay`. */
  quota: Pick<DailyQuota, 'charge'> | undefined
  readonly #services: Services
  #redactor: Routes['redactor']
  #router: Router
  /** The clients that wait for room, in the order of their turns. */
  readonly #waiting = new Map<Producer, () => void>()
  /** The clients that wait for a stalled sink. They are kept apart, so that they cost the others no time. */
  readonly #waitingOnStall = new Map<Producer, () => void>()
  /** The appenders that are closing, oldest first. */
  readonly #closing = new Map<ManagedAppender, Promise<void>>()
  /** Pending while events move to the appenders in force, which must not be replaced or closed until then. */
  #handingOver: Promise<unknown> | undefined
  #isClosing = false
  #accepted = 0
  #origin: Origin | undefined
  #unflushed = 0
  #scheduled = false

  private constructor(router: Router, services: Services) {
    this.#router = router
    this.#services = services
    services.batches.onLoadDropped = (stallsChanged) => this.#resumeProducers(stallsChanged)
  }

  /** Opens the appenders. They change nothing until `start` is called. */
  static async open(routes: Routes, log: StatusLog, counters: Counters): Promise<Pipeline> {
    const services = { log, counters, batches: new BatchTracker(), resources: new SharedResources() }
    const pipeline = new Pipeline(await Router.open(routes, services), services)
    pipeline.#useRedactor(routes)
    return pipeline
  }

  get resources(): SharedResources {
    return this.#services.resources
  }

  start(): void {
    this.#router.start()
  }

  /** The appenders in force, and then those that a reload has replaced and that are stuck with events. */
  get appenders(): { name: string; appender: ManagedAppender }[] {
    const { appenders } = this.#router
    const replaced = this.#replaced.filter(({ stuck }) => stuck)
    return [
      ...appenders.map((appender) => ({ name: appender.model.name, appender })),
      ...replaced.map((appender) => ({ name: `${appender.model.name} (replaced)`, appender })),
    ]
  }

  /** About the bytes that have been accepted and are not yet written. */
  get unwritten(): number {
    return this.load(true) + this.#services.batches.loads.retired
  }

  /** Whether any client is held up until the appenders catch up. */
  get congested(): boolean {
    return this.load(true) >= CONGESTION_WEIGHT
  }

  /** Makes the handle for one client. A client that is `acknowledged` learns its outcomes by `whenSettled`. */
  producer({ acknowledged = false } = {}): Producer {
    return new Producer(this, acknowledged)
  }

  load(stalled: boolean): number {
    const { loads } = this.#services.batches
    return stalled || loads.stalled >= MAX_STALLED_WEIGHT ? loads.flowing + loads.stalled : loads.flowing
  }

  accept(received: LogEvent, weight: number, sender: Producer): void {
    if (received.peer) this.#services.counters.clients.count(received.peer, received.level)
    const refusal = received.peer && this.quota?.charge(received.peer, weight)
    if (refusal) {
      this.#services.counters.overLimit++
      sender.rejected(sender.count, refusal)
      return
    }
    const event = this.#redactor?.redact(received) ?? received
    const receipt = ++this.#accepted
    const offset = receipt - sender.count
    if (this.#origin?.sender !== sender || this.#origin.offset !== offset) {
      this.#origin = { sender, offset, awaited: true }
    }
    this.#services.counters.received[event.level]++
    this.tap?.(event, weight)
    this.#router.route(event, receipt, weight, this.#origin)
    this.#unflushed += weight
    if (this.#unflushed >= FLUSH_WEIGHT) this.#flush()
    else this.#schedule()
  }

  /** Clients take turns, so that none can starve another. */
  whenUncongested(producer: Producer, callback: () => void): void {
    this.#waitingOnStall.delete(producer)
    this.#waiting.set(producer, callback)
    this.#schedule()
  }

  /**
   * Sends all further events by the new routes. An appender whose settings have changed is closed, and what it cannot
   * write goes to the new appender of its name. If an appender fails to open, this rejects and nothing has changed.
   */
  async reroute(routes: Routes): Promise<void> {
    const router = await Router.open(routes, this.#services, this.#router)
    while (this.#handingOver) await this.#handingOver
    this.#flush()
    const retired = this.#router.appenders.filter((appender) => !router.appenders.includes(appender))
    router.start()
    this.#router = router
    this.#useRedactor(routes)
    for (const appender of retired) this.#retire(appender)
    this.#handOver(this.#replaced)
  }

  /** Writes what is left, and closes every appender. */
  async close(): Promise<void> {
    this.#isClosing = true
    while (this.#handingOver) await this.#handingOver
    this.#flush()
    for (const appender of this.#router.appenders) this.#close(appender)
    await Promise.all(this.#closing.values())
    this.#services.resources.close()
  }

  /** Counts as dropped what a `close` that takes too long has not written. */
  async abandon(): Promise<void> {
    const appenders = new Set([...this.#closing.keys(), ...(this.#handingOver ? this.#router.appenders : [])])
    await Promise.all(Array.from(appenders, (appender) => appender.abandon()))
  }

  /** The appenders that a reload has taken out and that have not closed yet, oldest first. */
  get #replaced(): ManagedAppender[] {
    return [...this.#closing.keys()].filter((appender) => !this.#router.appenders.includes(appender))
  }

  #useRedactor({ redactor }: Routes): void {
    const { masked } = this.#services.counters
    this.#redactor = redactor
    if (!redactor) return
    for (const rule of redactor.ruleNames) add(masked, rule, 0)
    redactor.onMasked = (rule) => add(masked, rule)
  }

  #retire(appender: ManagedAppender): void {
    this.#services.batches.retire(appender.batches)
    const retry = setInterval(() => {
      if (appender.stuck && !this.#handingOver && !this.#isClosing) this.#handOver([appender])
    }, HAND_OVER_RETRY_MS).unref()
    const warning = setTimeout(() => warnIfStuck(appender), LINGER_MS).unref()
    this.#close(appender).then(() => {
      clearInterval(retry)
      clearTimeout(warning)
    })
  }

  /** Moves the events that these replaced appenders cannot write to the appenders that now have their names. */
  #handOver(replaced: readonly ManagedAppender[]): void {
    const moves = this.#router.appenders.flatMap((successor) => {
      const sources = replaced.filter(({ model, batches }) => model.name === successor.model.name && batches.size > 0)
      return sources.length > 0 ? successor.takeOver(sources) : []
    })
    if (moves.length === 0) return
    this.#handingOver = Promise.all(moves).then(() => {
      this.#handingOver = undefined
    })
  }

  #close(appender: ManagedAppender): Promise<void> {
    const closed = appender.close().then(() => void this.#closing.delete(appender))
    this.#closing.set(appender, closed)
    return closed
  }

  #flush(): void {
    this.#unflushed = 0
    for (const appender of this.#router.appenders) appender.flush()
  }

  #resumeProducers(stallsChanged: boolean): void {
    if (stallsChanged) {
      for (const [producer, callback] of this.#waitingOnStall) this.#waiting.set(producer, callback)
      this.#waitingOnStall.clear()
    }
    if (this.#waiting.size > 0) this.#schedule()
  }

  /** Waking takes a turn of the event loop, or appenders that never wait would keep the sockets from being read. */
  #schedule(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      this.#flush()
      this.#wake()
    })
  }

  #wake(): void {
    let [turns, woken] = [this.#waiting.size, 0]
    for (const [producer, callback] of this.#waiting) {
      if (turns-- === 0 || this.load(false) + woken * READ_WEIGHT >= CONGESTION_WEIGHT) break
      this.#waiting.delete(producer)
      if (producer.congested) this.#waitingOnStall.set(producer, callback)
      else {
        woken++
        callback()
      }
    }
    if (this.#waiting.size > 0 && this.load(false) < CONGESTION_WEIGHT) this.#schedule()
  }
}

function warnIfStuck({ stuck, unwritten, problem, status }: ManagedAppender): void {
  if (!stuck) return
  const state = `a reload has replaced it, but it still holds ${pluralize(unwritten, 'event')}: ${problem}`
  const advice = 'Senders that are acknowledged wait with them; mend that, or restart to have them sent again'
  status.warn(`${state}. ${advice}`, 'E_WRITE')
}
