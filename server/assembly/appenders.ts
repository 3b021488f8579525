import { createHash } from 'node:crypto'
import { type LoggerModel, readReferences } from '../routing/loggers.js'
import type { AppenderModel } from '../routing/routes.js'
import type { Settings } from '../settings/settings.js'
import type { ConfigurationScope } from './configuration-scope.js'

/** The appenders that some logger leads to, each after those that it refers to. */
export function readAppenders(
  root: Settings,
  scope: ConfigurationScope,
  loggers: ReadonlyMap<string, LoggerModel>,
): AppenderModel[] {
  const defined = definedAppenders(root)
  const rules = root.children('evaluator', 'conversionRule').map(({ element }) => element)
  const shared = [rules, scope.takeUsedVariables(), scope.contextName, scope.packagingData]
  const reached = new Map<string, AppenderModel | undefined>()

  function reach(name: string, through: readonly string[]): void {
    const settings = defined.get(name) as Settings
    if (through.includes(name)) settings.error(`the appender ${name} refers to itself; take that <appender-ref> out`)
    if (through.includes(name) || reached.has(name)) return
    const named = { name, kind: settings.kind ?? '', filters: scope.readFilters(settings) }
    if (named.kind === 'AsyncAppender') {
      const references = readReferences(settings, [...defined.keys()])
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
    settings.warn(`no logger refers to the appender ${name}, so it is left out; add <appender-ref ref="${name}"/>`)
  }
  return [...reached.values()].filter((model) => model !== undefined)
}

export function definedAppenders(root: Settings): Map<string, Settings> {
  const defined = new Map<string, Settings>()
  for (const settings of root.children('appender')) {
    const name = settings.attribute('name')
    if (name && !defined.has(name)) defined.set(name, settings)
    else {
      settings.skip()
      settings.error(
        name ? `two appenders are named ${name}; rename one` : '<appender> needs a name, as in name="FILE"',
      )
    }
  }
  return defined
}

function readAsyncSettings(settings: Settings): boolean {
  if (settings.children('appender-ref').length === 0) settings.error('AsyncAppender needs an <appender-ref ref="…"/>')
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
