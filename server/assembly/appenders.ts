import { createHash } from 'node:crypto'
import type { LoggerModel } from '../routing/loggers.js'
import type { AppenderModel } from '../routing/routes.js'
import type { Settings } from '../settings/settings.js'
import type { ConfigurationScope } from './configuration-scope.js'
import type { References } from './references.js'

/** The appenders that some logger leads to, each after those that it refers to. */
export function readAppenders(
  root: Settings,
  scope: ConfigurationScope,
  loggers: ReadonlyMap<string, LoggerModel>,
  wiring: References,
): AppenderModel[] {
  const { defined } = wiring
  const rules = root.children('evaluator', 'conversionRule').map(({ element }) => element)
  const shared = [rules, scope.takeUsedVariables(), scope.contextName, scope.packagingData]
  const reached = new Map<string, AppenderModel | undefined>()

  function reach(name: string, through: readonly string[]): void {
    const settings = defined.get(name) as Settings
    if (through.includes(name)) settings.error(`the appender ${name} refers to itself; take that <appender-ref> out`)
    if (through.includes(name) || reached.has(name)) return
    const named = { name, kind: settings.kind ?? '', filters: scope.readFilters(settings) }
    if (named.kind === 'AsyncAppender') {
      const references = wiring.read(settings)
      for (const reference of references) reach(reference, [...through, name])
      reached.set(name, { ...named, references, neverBlock: readAsyncSettings(settings) })
      return
    }
    const usesBefore = scope.sslUses.length
    scope.takeUsedVariables()
    const plan = scope.readPlan(settings, { AsyncAppender: true })
    const ssl = scope.sslUses.slice(usesBefore).map((use) => use.ssl)
    const variables = scope.takeUsedVariables()
    const fingerprint = fingerprintOf(settings.element, variables, ssl, shared)
    reached.set(name, plan && { ...named, plan, fingerprint })
  }

  for (const logger of loggers.values()) for (const name of logger.appenders) reach(name, [])
  for (const [name, settings] of defined) {
    if (reached.has(name)) continue
    // Logback does not look into these either, and files hold them for other environments.
    settings.skip()
    if (wiring.named.has(name)) continue
    settings.warn(`no logger refers to the appender ${name}, so it is left out; add <appender-ref ref="${name}"/>`)
  }
  wiring.reportDeadEnds(loggers)
  return [...reached.values()].filter((model) => model !== undefined)
}

function readAsyncSettings(settings: Settings): boolean {
  settings.ignore(
    ['queueSize', 'discardingThreshold', 'maxFlushTime'],
    'a full queue slows the senders, and drops nothing',
  )
  settings.ignore(['includeCallerData'], 'caller data comes from the sender')
  return settings.boolean('neverBlock', false)
}

function fingerprintOf(...parts: unknown[]): string {
  const text = JSON.stringify(parts, (key, value) => (key === 'place' ? undefined : value))
  return createHash('sha256').update(text).digest('hex')
}
