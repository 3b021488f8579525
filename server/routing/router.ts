import type { LogEvent } from '../../core/event/event.js'
import { RANK } from '../../core/event/level.js'
import type { StatusLog } from '../../core/status.js'
import { within } from '../../core/time/deadline.js'
import { decide, type Filter } from '../filters/filter.js'
import type { AppenderCounters, Counters } from './counters.js'
import type { Ledger, Waiter } from './ledger.js'
import { LoggerTree } from './logger-tree.js'
import { Outlet } from './outlet.js'
import type { Routes } from './routes.js'

/** Takes an event. Without a `waiter`, the sender is not held up until the event is written. */
type Target = (event: LogEvent, weight: number, ledger: Ledger, waiter: Waiter | undefined) => void

/** How long the appenders of a refused configuration get to clear up after themselves. */
const DISCARD_MS = 2000

/** How far behind an appender may be before `neverBlock` drops its events. */
const MAX_UNAWAITED_BACKLOG = 32 * 2 ** 20

/** One configuration at work: its turbo filters, its logger tree and its open appenders. */
export class Router {
  readonly outlets: readonly Outlet[]
  readonly #counters: Counters
  readonly #appenderCounters: ReadonlyMap<string, AppenderCounters>
  readonly #turboFilters: readonly Filter[]
  readonly #tree: LoggerTree<Target>

  private constructor(routes: Routes, outlets: ReadonlyMap<string, Outlet>, counters: Counters) {
    const targets = new Map<string, Target>()
    const target = (name: string) => targets.get(name) as Target
    const appenderCounters = new Map<string, AppenderCounters>()
    for (const model of routes.appenders) {
      const outlet = outlets.get(model.name)
      const own = outlet?.counters ?? counters.ofAppender(model.name)
      const inner = model.plan ? writeTo(outlet as Outlet) : passOn(model.references.map(target), model.neverBlock)
      targets.set(model.name, filtered(model.filters, own, inner))
      if (outlet || model.filters.length > 0) appenderCounters.set(model.name, own)
    }
    this.outlets = [...outlets.values()]
    this.#counters = counters
    this.#appenderCounters = appenderCounters
    this.#turboFilters = routes.turboFilters
    this.#tree = new LoggerTree(routes.loggers, target)
  }

  /**
   * Opens the appenders, or takes over those of `earlier` that are unchanged. If one fails, none is left open. Nothing
   * is changed until `start` is called.
   */
  static async open(routes: Routes, log: StatusLog, counters: Counters, earlier?: Router): Promise<Router> {
    const outlets = new Map<string, Outlet>()
    try {
      for (const model of routes.appenders) {
        if (!model.plan) continue
        const outlet =
          earlier?.outlets.find((open) => open.model.fingerprint === model.fingerprint) ??
          new Outlet(model, counters.ofAppender(model.name), log.reporter(`${model.kind}[${model.name}]`))
        outlets.set(model.name, outlet)
        await outlet.ready
      }
    } catch (error) {
      await discard([...outlets.values()], earlier)
      throw error
    }
    return new Router(routes, outlets, counters)
  }

  /** Called once the configuration has been accepted. */
  start(): void {
    for (const [name, counters] of this.#appenderCounters) this.#counters.appenders.set(name, counters)
    for (const outlet of this.outlets) outlet.start()
  }

  route(event: LogEvent, weight: number, ledger: Ledger, waiter: Waiter): void {
    const { threshold, targets } = this.#tree.route(event.loggerName)
    const decision = decide(this.#turboFilters, event)
    const enabled = decision === 'NEUTRAL' ? RANK[event.level] >= threshold : decision === 'ACCEPT'
    if (enabled && targets.length > 0) for (const target of targets) target(event, weight, ledger, waiter)
    else this.#counters.filtered++
  }
}

/** Closes the outlets that are not shared with the router in force. The last goes first, as it may use another's folder. */
async function discard(outlets: readonly Outlet[], inForce: Router | undefined): Promise<void> {
  for (const outlet of outlets.toReversed()) {
    if (!inForce?.outlets.includes(outlet)) await within(DISCARD_MS, outlet.close())
  }
}

const writeTo =
  (outlet: Outlet): Target =>
  (event, weight, ledger, waiter) => {
    if (!waiter && outlet.backlog > MAX_UNAWAITED_BACKLOG) {
      outlet.drop(1, 'queue_full', 'the appender is far behind; take out <neverBlock> to slow the senders instead')
      return
    }
    const sink = outlet.append(event, weight)
    if (sink) ledger.add(outlet, sink, weight, waiter)
  }

const passOn =
  (targets: readonly Target[], neverBlock: boolean): Target =>
  (event, weight, ledger, waiter) => {
    for (const target of targets) target(event, weight, ledger, neverBlock ? undefined : waiter)
  }

function filtered(filters: readonly Filter[], counters: AppenderCounters, inner: Target): Target {
  if (filters.length === 0) return inner
  return (event, weight, ledger, waiter) => {
    if (decide(filters, event) === 'DENY') counters.filtered++
    else inner(event, weight, ledger, waiter)
  }
}
