import type { LogEvent } from '../../core/event/event.js'
import { RANK } from '../../core/event/level.js'
import type { StatusLog } from '../../core/status.js'
import type { AppenderModel } from '../config/appenders.js'
import type { Configuration } from '../config/configuration.js'
import type { Counters } from '../counters.js'
import { decide, type Filter } from './filter.js'
import { LoggerTree } from './logger-tree.js'
import { Outlet } from './outlet.js'

/** Takes an event. With `awaited` false, the sender is not held up until the event is written. */
type Target = (event: LogEvent, weight: number, awaited: boolean) => void

interface Branch {
  readonly outlet: Outlet
  /** What the events since the last flush call for. */
  due: 'nothing' | 'flush' | 'awaited flush'
}

/** How far behind an appender may be before `neverBlock` drops its events. */
const MAX_UNAWAITED_BACKLOG = 32 * 2 ** 20

/** One configuration at work: its turbo filters, its logger tree and its open appenders. */
export class Router {
  readonly #counters: Counters
  readonly #turboFilters: readonly Filter[]
  readonly #tree: LoggerTree<Target>
  readonly #branches: Branch[] = []

  private constructor(configuration: Configuration, outlets: ReadonlyMap<string, Outlet>, counters: Counters) {
    const targets = new Map<string, Target>()
    const target = (name: string) => targets.get(name) as Target
    this.#counters = counters
    for (const model of configuration.appenders) {
      const inner = model.plan
        ? this.#writeTo(outlets.get(model.name) as Outlet)
        : passOn(model.references.map(target), model.neverBlock)
      targets.set(model.name, this.#filtered(model, inner))
    }
    this.#turboFilters = configuration.turboFilters
    this.#tree = new LoggerTree(configuration.loggers, target)
  }

  /** Opens the appenders, or takes over those of `earlier` that are unchanged. If one fails, none is left open. */
  static async open(
    configuration: Configuration,
    log: StatusLog,
    counters: Counters,
    earlier?: Router,
  ): Promise<Router> {
    const kept = earlier?.outlets ?? []
    const outlets = new Map<string, Outlet>()
    try {
      for (const model of configuration.appenders) {
        if (!model.plan) continue
        const outlet =
          kept.find((open) => open.model.fingerprint === model.fingerprint) ??
          new Outlet(model, counters.appender(model.name), log.reporter(`${model.kind}[${model.name}]`))
        outlets.set(model.name, outlet)
        await outlet.ready
      }
    } catch (error) {
      for (const outlet of outlets.values()) if (!kept.includes(outlet)) outlet.close()
      throw error
    }
    for (const outlet of outlets.values()) if (!kept.includes(outlet)) outlet.start()
    return new Router(configuration, outlets, counters)
  }

  get outlets(): Outlet[] {
    return this.#branches.map(({ outlet }) => outlet)
  }

  route(event: LogEvent, weight: number): void {
    const { threshold, targets } = this.#tree.route(event.loggerName)
    const decision = decide(this.#turboFilters, event)
    const enabled = decision === 'NEUTRAL' ? RANK[event.level] >= threshold : decision === 'ACCEPT'
    if (enabled && targets.length > 0) for (const target of targets) target(event, weight, true)
    else this.#counters.filtered++
  }

  /** Settles once the events routed since the last call are written. */
  flush(): Promise<unknown> {
    const awaited: Promise<void>[] = []
    for (const branch of this.#branches) {
      const flushed = branch.due === 'nothing' ? undefined : branch.outlet.flush()
      if (flushed && branch.due === 'awaited flush') awaited.push(flushed)
      branch.due = 'nothing'
    }
    return Promise.all(awaited)
  }

  #writeTo(outlet: Outlet): Target {
    const branch: Branch = { outlet, due: 'nothing' }
    this.#branches.push(branch)
    return (event, weight, awaited) => {
      if (awaited) branch.due = 'awaited flush'
      else if (outlet.backlog > MAX_UNAWAITED_BACKLOG) {
        outlet.drop(1, 'queue_full', 'the appender is far behind; take out <neverBlock> to slow the senders instead')
        return
      } else if (branch.due === 'nothing') branch.due = 'flush'
      outlet.append(event, weight)
    }
  }

  #filtered({ name, filters }: AppenderModel, inner: Target): Target {
    if (filters.length === 0) return inner
    const counters = this.#counters.appender(name)
    return (event, weight, awaited) => {
      if (decide(filters, event) === 'DENY') counters.filtered++
      else inner(event, weight, awaited)
    }
  }
}

const passOn =
  (targets: readonly Target[], neverBlock: boolean): Target =>
  (event, weight, awaited) => {
    for (const target of targets) target(event, weight, awaited && !neverBlock)
  }
