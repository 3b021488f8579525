import { createHash } from 'node:crypto'
import { closestMatch, suggest } from '../../core/text/nearest.js'
import { type LoggerModel, ROOT } from '../routing/loggers.js'
import type { AppenderModel } from '../routing/routes.js'
import { placeText } from '../settings/element.js'
import type { Settings } from '../settings/settings.js'
import type { ConfigurationScope } from './configuration-scope.js'

/** Reads the appenders that some logger refers to. In the result, each comes after the appenders that it refers to. */
export function readAppenders(
  root: Settings,
  scope: ConfigurationScope,
  loggers: ReadonlyMap<string, LoggerModel>,
  refs: AppenderRefs,
): AppenderModel[] {
  const { defined } = refs
  const rules = root.children('evaluator', 'conversionRule').map(({ element }) => element)
  const shared = [rules, scope.takeUsedVariables(), scope.contextName, scope.packagingData]
  const visited = new Map<string, AppenderModel | undefined>()

  function visit(name: string, ancestors: readonly string[]): void {
    const settings = defined.get(name) as Settings
    if (ancestors.includes(name)) settings.error(`the appender ${name} refers to itself; take that <appender-ref> out`)
    if (ancestors.includes(name) || visited.has(name)) return
    const named = { name, kind: settings.kind ?? '', filters: scope.readFilters(settings) }
    if (named.kind === 'AsyncAppender') {
      const references = refs.read(settings)
      for (const reference of references) visit(reference, [...ancestors, name])
      visited.set(name, { ...named, references, neverBlock: readAsyncSettings(settings) })
      return
    }
    const usesBefore = scope.sslUses.length
    scope.takeUsedVariables()
    const plan = scope.readPlan(settings, { AsyncAppender: true })
    const ssl = scope.sslUses.slice(usesBefore).map((use) => use.ssl)
    const variables = scope.takeUsedVariables()
    const fingerprint = fingerprintOf(settings.element, variables, ssl, shared)
    visited.set(name, plan && { ...named, plan, fingerprint })
  }

  for (const logger of loggers.values()) for (const name of logger.appenders) visit(name, [])
  for (const [name, settings] of defined) {
    if (visited.has(name)) continue
    // Logback does not check an unreferenced appender either, and configurations keep some for other environments.
    settings.skip()
    if (refs.referenced.has(name)) continue
    settings.warn(`no logger refers to the appender ${name}, so it is left out; add <appender-ref ref="${name}"/>`)
  }
  refs.reportBrokenRefs(loggers)
  return [...visited.values()].filter((model) => model !== undefined)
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

/** The source name of the default appenders, which are used when a configuration has none. */
export const DEFAULTS_SOURCE = 'default appenders'

const NEED_AN_ENCODER = ['ConsoleAppender', 'FileAppender', 'RollingFileAppender']

interface BrokenRef {
  readonly reference: Settings
  readonly fault: string
  /** Undefined for a reference in an `AsyncAppender`, which is read only if another of its references works. */
  readonly logger: string | undefined
}

/** Resolves `<appender-ref>`s. Logback ignores a broken one; here that is an error only if events would be lost. */
export class AppenderRefs {
  readonly defined = new Map<string, Settings>()
  /** Every name that was referred to, whether or not it works. */
  readonly referenced = new Set<string>()
  readonly #brokenRefs: BrokenRef[] = []
  readonly #loggersThatWrite = new Set<string | undefined>()

  constructor(root: Settings) {
    for (const settings of root.children('appender')) {
      const name = settings.attribute('name')
      if (!name) {
        settings.skip()
        settings.warn('this appender has no name, so it is left out; give it one, as in name="FILE"')
        continue
      }
      const earlier = this.defined.get(name)
      earlier?.skip()
      earlier?.warn(
        `the appender at ${placeText(settings.element.place)} is named ${name} too, and takes the place of this one; ` +
          'rename or remove one',
      )
      this.defined.set(name, settings)
    }
  }

  /** Returns the names of the usable appenders that a logger or an `AsyncAppender` refers to. */
  read(owner: Settings, logger?: string): string[] {
    return referencesIn(owner).flatMap((reference) => {
      const name = reference.attribute('ref') ?? ''
      const fault = this.#faultOf(name, [])
      this.referenced.add(name)
      if (fault) this.#brokenRefs.push({ reference, fault, logger })
      else if (reference.element.place.source !== DEFAULTS_SOURCE) this.#loggersThatWrite.add(logger)
      return fault ? [] : name
    })
  }

  reportBrokenRefs(loggers: ReadonlyMap<string, LoggerModel>): void {
    for (const { reference, fault, logger } of this.#brokenRefs) {
      if (logger === undefined || this.#losesNothing(logger, loggers)) reference.warn(fault)
      else reference.error(`the events of the logger ${logger} would be lost: ${fault}`)
    }
  }

  #losesNothing(logger: string, loggers: ReadonlyMap<string, LoggerModel>): boolean {
    if (this.#loggersThatWrite.has(logger)) return true
    if (logger === ROOT || loggers.get(logger)?.additive === false) return false
    return this.#losesNothing(/^(.+)[.$]/s.exec(logger)?.[1] ?? ROOT, loggers)
  }

  #faultOf(name: string, ancestors: readonly string[]): string | undefined {
    if (name === '') return '<appender-ref> needs a name, as in <appender-ref ref="FILE"/>'
    const settings = this.defined.get(name)
    if (!settings) return `there is no appender named ${name}${suggest(name, this.defined.keys()) || '; define it'}`
    if (lacksEncoder(settings)) {
      return `the appender ${name} writes nothing without an <encoder>; add one with a <pattern>, or remove the appender`
    }
    // `readAppenders` reports a cycle of references.
    if (settings.kind !== 'AsyncAppender' || ancestors.includes(name)) return undefined
    const faults = referencesIn(settings).map((each) =>
      this.#faultOf(each.attribute('ref') ?? '', [...ancestors, name]),
    )
    if (faults.includes(undefined)) return undefined
    return `the AsyncAppender ${name} leads nowhere: ${faults[0] ?? 'give it an <appender-ref ref="…"/>'}`
  }
}

const referencesIn = (owner: Settings): Settings[] => owner.children('appender-ref', 'appenderRef')

/** A misspelt `<encoder>` is a mistake rather than a leftover, so such an appender is read, and refused. */
const lacksEncoder = ({ kind = '', element }: Settings): boolean =>
  NEED_AN_ENCODER.includes(kind) && !element.children.some(({ name }) => closestMatch(name, ['encoder', 'layout']))
