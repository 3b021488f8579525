import type { LogEvent } from '../../core/event/event.js'
import { RANK } from '../../core/event/level.js'
import { withTimeout } from '../../core/time/waiting.js'
import { decide, type Filter } from '../filters/filter.js'
import type { Receipt } from './appender.js'
import type { Origin } from './batches.js'
import type { AppenderCounters, Counters } from './counters.js'
import { LoggerTree } from './logger-tree.js'
import { ManagedAppender, type Services } from './managed-appender.js'
import type { Routes } from './routes.js'

/** Where an `<appender-ref>` leads: an appender behind its filters. */
type Target = (event: LogEvent, receipt: Receipt, weight: number, origin: Origin) => void

/** How long the appenders of a refused configuration get to clear up after themselves. */
const DISCARD_MS = 2000

/** One configuration at work: its turbo filters, its logger tree and its open appenders. */
export class Router {
  readonly appenders: readonly ManagedAppender[]
  readonly #counters: Counters
  readonly #appenderCounters: ReadonlyMap<string, AppenderCounters>
  readonly #turboFilters: readonly Filter[]
  readonly #tree: LoggerTree<Target>

  private constructor(routes: Routes, appenders: ReadonlyMap<string, ManagedAppender>, counters: Counters) {
    const targets = new Map<string, Target>()
    const target = (name: string) => targets.get(name) as Target
    const appenderCounters = new Map<string, AppenderCounters>()
    for (const model of routes.appenders) {
      const appender = appenders.get(model.name)
      const own = appender?.counters ?? counters.ofAppender(model.name)
      const inner = model.plan
        ? (appender as ManagedAppender).append
        : forwardTo(model.references.map(target), model.neverBlock)
      targets.set(model.name, filtered(model.filters, own, inner))
      if (appender || model.filters.length > 0) appenderCounters.set(model.name, own)
    }
    this.appenders = [...appenders.values()]
    this.#counters = counters
    this.#appenderCounters = appenderCounters
    this.#turboFilters = routes.turboFilters
    this.#tree = new LoggerTree(routes.loggers, target)
  }

  /**
   * Opens the appenders, or reuses the unchanged ones of the `earlier` router. If one fails, none is left open. Nothing
   * is changed until `start` is called.
   */
  static async open(routes: Routes, services: Services, earlier?: Router): Promise<Router> {
    const appenders = new Map<string, ManagedAppender>()
    try {
      for (const model of routes.appenders) {
        if (!model.plan) continue
        const appender =
          earlier?.appenders.find((open) => open.model.fingerprint === model.fingerprint) ??
          new ManagedAppender(model, services)
        appenders.set(model.name, appender)
        await appender.ready
      }
    } catch (error) {
      await discard([...appenders.values()], earlier)
      throw error
    }
    return new Router(routes, appenders, services.counters)
  }

  /** Called once the configuration has been accepted. */
  start(): void {
    for (const [name, counters] of this.#appenderCounters) this.#counters.appenders.set(name, counters)
    for (const appender of this.appenders) appender.start()
  }

  route(event: LogEvent, receipt: Receipt, weight: number, origin: Origin): void {
    const { threshold, targets } = this.#tree.route(event.loggerName)
    const decision = decide(this.#turboFilters, event)
    const enabled = decision === 'NEUTRAL' ? RANK[event.level] >= threshold : decision === 'ACCEPT'
    if (enabled && targets.length > 0) for (const target of targets) target(event, receipt, weight, origin)
    else this.#counters.filtered++
  }
}

/** Closes the appenders that are not shared with the router in force. The order is reversed, since a later one may use a folder that an earlier one created. */
async function discard(appenders: readonly ManagedAppender[], inForce: Router | undefined): Promise<void> {
  for (const appender of appenders.toReversed()) {
    if (!inForce?.appenders.includes(appender)) await withTimeout(DISCARD_MS, appender.close())
  }
}

const forwardTo =
  (targets: readonly Target[], neverBlock: boolean): Target =>
  (event, receipt, weight, origin) => {
    const passed = neverBlock ? { ...origin, awaited: false } : origin
    for (const target of targets) target(event, receipt, weight, passed)
  }

function filtered(filters: readonly Filter[], counters: AppenderCounters, inner: Target): Target {
  if (filters.length === 0) return inner
  return (event, receipt, weight, origin) => {
    if (decide(filters, event) === 'DENY') counters.filtered++
    else inner(event, receipt, weight, origin)
  }
}
