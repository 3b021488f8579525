import path from 'node:path'
import { TlslogdError } from '../../core/errors.js'
import { lazyLoader } from '../../core/lazy.js'
import type { TlsRole } from '../../core/ssl/options.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { Reporter } from '../../core/status.js'
import { decide, type Evaluator, type Filter } from '../filters/filter.js'
import { bareLayout, type ConverterFactory, type Layout } from '../layouts/layout.js'
import type { ConversionWord } from '../layouts/pattern/word.js'
import { wordOfClass } from '../layouts/pattern/words.js'
import {
  type Appender,
  type AppenderPlan,
  type AppenderScope,
  type DiscriminatorFunction,
  INVALID_PLAN,
  isFormatted,
} from '../routing/appender.js'
import { isNamed, placeText } from '../settings/element.js'
import { classAdvice, type Settings } from '../settings/settings.js'
import { placeOfSslError, readSslOptions } from '../settings/ssl.js'
import type { Lookup, Variables } from '../settings/variables.js'
import type { ComponentLoader } from './classes.js'
import * as plugIns from './plug-ins.js'
import { type ConverterPlugin, isPlugIn, plugInConverter } from './plug-ins.js'

// Loading the expression interpreter is a tenth of the start-up time, so it waits for the first filter or condition.

const load = lazyLoader(import.meta.url)

export const loadConditions = (): typeof import('../expressions/expressions.js') =>
  load('../expressions/expressions.js')
const loadEvaluators = (): typeof import('../filters/evaluators.js') => load('../filters/evaluators.js')
const loadSsl = (): typeof import('../../core/ssl/resolve.js') => load('../../core/ssl/resolve.js')
const loadFilters = (): typeof import('../filters/filters.js') => load('../filters/filters.js')
const loadTurboFilters = (): typeof import('../filters/filters.js') => load('../filters/filters.js')

const FILE_APPENDERS = ['FileAppender', 'RollingFileAppender', 'SiftingAppender']

/** An `<ssl>` element in force, and the component that it belongs to. */
export interface SslUse {
  readonly owner: string
  readonly ssl: ResolvedSsl
}

export interface ScopeParts {
  readonly variables: Variables
  readonly components: ComponentLoader
  readonly searchPath: readonly string[]
  readonly packagingData: boolean
  /** Leaves out the appenders that write no files, so that none of their stores or packages is needed. */
  readonly onlyFiles: boolean
  readonly askPassword: ((question: string) => string | undefined) | undefined
  /** Receives the errors of plug-ins that fail at run time. */
  readonly status: Reporter
}

/**
 * What components see of the configuration while they are read. It records the files and SSL settings that they use.
 */
export class ConfigurationScope implements AppenderScope {
  readonly systemProperties: ReadonlyMap<string, string>
  readonly variable: Lookup
  readonly contextName: string
  readonly packagingData: boolean
  readonly searchPath: readonly string[]
  readonly evaluators = new Map<string, Evaluator>()
  readonly rules: ConversionRules
  readonly converters: AppenderScope['converters']
  readonly sslUses: SslUse[] = []
  /** False once the configuration is loaded, so that nested appenders that are read later record nothing. */
  isRecording = true
  readonly #parts: ScopeParts
  readonly #claims = new Map<string, Settings>()

  constructor(parts: ScopeParts) {
    this.#parts = parts
    this.systemProperties = parts.variables.system
    this.variable = parts.variables.lookup
    this.contextName = parts.variables.contextName
    this.packagingData = parts.packagingData
    this.searchPath = parts.searchPath
    this.rules = new ConversionRules(parts.components, parts.status)
    this.converters = this.rules.converters
  }

  takeUsedVariables(): unknown {
    return this.#parts.variables.takeUsed()
  }

  addEvaluator(settings: Settings): void {
    const name = settings.attribute('name')
    if (!name) settings.error('this <evaluator> needs a name, as in <evaluator name="SLOW">')
    const evaluator = loadEvaluators().readEvaluator(settings, this)
    if (name) this.evaluators.set(name, evaluator ?? (() => false))
  }

  plugInLayout(settings: Settings): Layout | undefined {
    const kind = settings.kind ?? ''
    if (!plugIns.isPlugIn(kind)) return undefined
    const plugIn = this.#parts.components.plugIn<plugIns.EncoderPlugin>(settings, kind)
    return bareLayout((plugIn && plugIns.plugInEncoder(plugIn, settings)) ?? (() => ''))
  }

  plugInDiscriminator(settings: Settings): DiscriminatorFunction | undefined {
    const kind = settings.kind ?? ''
    if (!plugIns.isPlugIn(kind)) return undefined
    const plugIn = this.#parts.components.plugIn<plugIns.DiscriminatorPlugin>(settings, kind)
    return (plugIn && plugIns.plugInDiscriminator(plugIn, settings, this.#parts.status)) ?? (() => undefined)
  }

  readFilter(settings: Settings): Filter | undefined {
    const kind = settings.kind ?? ''
    if (!plugIns.isPlugIn(kind)) {
      if (isNamed(settings.element, 'turboFilter')) return loadTurboFilters().readTurboFilter(settings, this)
      return loadFilters().readFilter(settings, this)
    }
    const plugIn = this.#parts.components.plugIn<plugIns.FilterPlugin>(settings, kind)
    return plugIn && plugIns.plugInFilter(plugIn, settings, this.#parts.status)
  }

  readFilters(appender: Settings): Filter[] {
    return appender.children('filter').flatMap((filter) => this.readFilter(filter) ?? [])
  }

  /** Reads an appender without its filters. `others` are further class names to suggest for an unknown class. */
  readPlan(settings: Settings, others: Readonly<Record<string, unknown>> = {}): AppenderPlan | undefined {
    const { components } = this.#parts
    const kind = settings.kind ?? ''
    if (this.#parts.onlyFiles && !FILE_APPENDERS.includes(kind)) {
      settings.skip()
      return INVALID_PLAN
    }
    if (!plugIns.isPlugIn(kind)) return settings.attempt(() => components.appender(settings, others)?.(settings, this))
    const plugIn = components.plugIn<plugIns.AppenderPlugin>(settings, kind)
    return plugIn && plugIns.plugInAppender(plugIn, settings, this)
  }

  readAppender(settings: Settings): AppenderPlan | undefined {
    const filters = this.readFilters(settings)
    const plan = this.readPlan(settings)
    if (!plan || settings.failed) return undefined
    if (filters.length === 0) return plan
    return {
      guarantee: plan.guarantee,
      storage: plan.storage && { ...plan.storage, filtered: true },
      open: (context) => filtered(plan.open(context), filters),
    }
  }

  readSsl(component: Settings, role: TlsRole): ResolvedSsl | undefined {
    const element = component.child('ssl')
    const options = readSslOptions(element, this.systemProperties)
    const environment = { searchPath: this.searchPath, askPassword: this.#parts.askPassword }
    // Resolving a password whose variable is undefined would only cause a second error, or a prompt.
    if (element?.failed) return undefined
    try {
      const ssl = loadSsl().resolveSsl(options, role, environment)
      if (this.isRecording) this.sslUses.push({ owner: component.attribute('name') ?? component.kind ?? 'ssl', ssl })
      return ssl
    } catch (error) {
      if (!(error instanceof TlslogdError)) throw error
      if (element) element.error(error.message, error.code, placeOfSslError(element.element, error))
      else component.error(error.message, error.code)
      return undefined
    }
  }

  claimPort(settings: Settings, endpoint: string): void {
    const earlier = this.#claims.get(endpoint) ?? settings
    if (earlier.element === settings.element) this.#claims.set(endpoint, earlier)
    else settings.error(`another appender listens on ${endpoint} too; give each its own <port>`)
  }

  claimFile(settings: Settings, file: string): void {
    if (!this.isRecording) return
    const earlier = this.#claims.get(path.resolve(file))
    if (!earlier) this.#claims.set(path.resolve(file), settings)
    else if (earlier.element !== settings.element) {
      settings.error(`${file} is written by the appender at ${placeText(earlier.element.place)} too; give each its own`)
    }
  }
}

const filtered = (appender: Appender, filters: readonly Filter[]): Appender => ({
  append(event, receipt) {
    // A formatted event has passed the filters of a replaced appender, and no longer has the fields to judge by.
    if (isFormatted(event) || decide(filters, event) !== 'DENY') appender.append(event, receipt)
  },
  ready: appender.ready,
  start: () => appender.start?.(),
  flush: () => appender.flush(),
  withdraw: appender.withdraw?.bind(appender),
  abandon: appender.abandon?.bind(appender),
  close: () => appender.close(),
  get problem() {
    return appender.problem
  },
})

/** The `<conversionRule>`s. A rule that names a Java class is an error only if a pattern uses its word. */
class ConversionRules {
  readonly converters = new Map<string, ConverterFactory | ConversionWord>()
  readonly #components: ComponentLoader
  readonly #status: Reporter
  readonly #unused = new Map<Settings, string>()

  constructor(components: ComponentLoader, status: Reporter) {
    this.#components = components
    this.#status = status
  }

  add(rule: Settings): void {
    const word = rule.attribute('conversionWord')
    const className = rule.attribute('class') ?? rule.attribute('converterClass')
    if (word && className)
      this.converters.set(word, wordOfClass(className) ?? this.#customConverter(rule, word, className))
    else rule.error('write it as <conversionRule conversionWord="word" class="./converter.js"/>')
  }

  /** Called once every pattern has been read. */
  reportUnused(): void {
    for (const [rule, text] of this.#unused) rule.warn(text)
  }

  /** Returns a converter even after an error, so that patterns are not also reported for an unknown word. */
  #customConverter(rule: Settings, word: string, className: string): ConverterFactory {
    if (isPlugIn(className)) {
      const plugIn = this.#components.plugIn<ConverterPlugin>(rule, className)
      return plugInConverter(plugIn ?? (() => () => ''), word, this.#status)
    }
    this.#unused.set(rule, `no pattern uses %${word}, whose Java class ${className} cannot run here; remove this rule`)
    return () => {
      this.#unused.delete(rule)
      rule.error(
        `a pattern uses %${word}, of the unknown class ${className}${classAdvice('conversionRule', className, [])}`,
      )
      return () => ''
    }
  }
}
