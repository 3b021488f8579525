import { RANK } from '../../core/event/level.js'
import { detachedCopy } from '../../core/text/detached.js'
import { type LoggerModel, ROOT } from './loggers.js'

export interface LoggerRoute<Target> {
  /** The rank of the logger's effective level. */
  readonly threshold: number
  /** The logger's own appenders, then those that it inherits. */
  readonly targets: readonly Target[]
}

const MAX_CACHED_NAMES = 10_000
const MAX_CACHED_LENGTH = 256

/** Logback takes `$` as well as `.` to begin a child's name. */
const isWithin = (name: string, ancestor: string): boolean =>
  name.startsWith(ancestor) && ['.', '$', undefined].includes(name[ancestor.length])

/** Levels and appenders as loggers inherit them. Only configured loggers are nodes, whatever names clients send. */
export class LoggerTree<Target> {
  readonly #root: LoggerRoute<Target>
  /** Longest name first, so that the first match is the nearest ancestor. */
  readonly #configured: [name: string, route: LoggerRoute<Target>][] = []
  readonly #cache = new Map<string, LoggerRoute<Target>>()

  constructor(loggers: ReadonlyMap<string, LoggerModel>, target: (appender: string) => Target) {
    const below = (parent: LoggerRoute<Target>, { level, additive, appenders }: LoggerModel): LoggerRoute<Target> => ({
      threshold: level ? RANK[level] : parent.threshold,
      targets: [...[...appenders].map(target), ...(additive ? parent.targets : [])],
    })
    this.#root = below({ threshold: RANK.DEBUG, targets: [] }, loggers.get(ROOT) as LoggerModel)
    for (const [name, logger] of [...loggers].sort(([one], [other]) => one.length - other.length)) {
      if (name !== ROOT) this.#configured.unshift([name, below(this.#nearest(name), logger)])
    }
  }

  route(name: string): LoggerRoute<Target> {
    if (this.#configured.length === 0) return this.#root
    let route = this.#cache.get(name)
    if (!route) {
      route = this.#nearest(name)
      if (this.#cache.size >= MAX_CACHED_NAMES) this.#cache.clear()
      if (name.length <= MAX_CACHED_LENGTH) this.#cache.set(detachedCopy(name), route)
    }
    return route
  }

  #nearest(name: string): LoggerRoute<Target> {
    return this.#configured.find(([ancestor]) => isWithin(name, ancestor))?.[1] ?? this.#root
  }
}
