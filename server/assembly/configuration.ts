import fs from 'node:fs'
import path from 'node:path'
import { TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { parseDuration } from '../../core/text/quantities.js'
import { readLoggers } from '../routing/loggers.js'
import type { ReceiverPlan } from '../routing/receiver.js'
import type { Routes } from '../routing/routes.js'
import { Definitions } from '../settings/definitions.js'
import { Preprocessor } from '../settings/document.js'
import { type Element, emptyElement, isNamed } from '../settings/element.js'
import { type Limits, readLimits } from '../settings/limits.js'
import { type Override, overlay } from '../settings/overrides.js'
import { ConfigError, type Problem, Problems } from '../settings/problems.js'
import { parseBoolean, Settings } from '../settings/settings.js'
import { displayPath, type Snapshot, Sources } from '../settings/sources.js'
import { readAppenders } from './appenders.js'
import { defaultAppenders } from './built-in.js'
import { Components } from './components.js'
import { ConfigurationScope, type SslUse } from './configuration-scope.js'
import { conditions } from './on-demand.js'
import { isReceiver, withReceiverFlags } from './receiver-flags.js'
import { DEFAULTS_SOURCE, References } from './references.js'
import { SPRING_INCLUDES } from './spring-includes.js'

/** All that the operator said: a file, `-D` properties and flags. */
export interface Invocation {
  readonly file?: string | undefined
  readonly properties: ReadonlyMap<string, string>
  readonly classpath: readonly string[]
  readonly overrides: readonly Override[]
  /** `listener` adds a TLS listener to a file that has none; `none` leaves all receivers out. */
  readonly receivers: 'configured' | 'listener' | 'none'
  /** For `search`: appenders that write no files are not read. */
  readonly onlyFiles?: boolean
  readonly askPassword?: ((question: string) => string | undefined) | undefined
}

/** The checked model. Nothing has been opened to make it, except for reading. */
export interface Configuration extends Routes {
  readonly receivers: readonly ReceiverPlan[]
  readonly limits: Limits
  readonly sslUses: readonly SslUse[]
  /** Whether the audit is printed. */
  readonly debug: boolean
  /** Milliseconds between looks at the configuration's files; undefined without `scan`. */
  readonly scanPeriod: number | undefined
  readonly snapshot: Snapshot
  /** The time that a `<timestamp>` shows. */
  readonly stampTime: number
  /** The text of each `<timestamp>`, with its date pattern. */
  readonly stamps: ReadonlyMap<string, string>
  /** What `${PID}` gave, if the configuration uses it. */
  readonly processId: string | undefined
  /** Notes and warnings. */
  readonly problems: readonly Problem[]
}

const JVM_ONLY = [
  'shutdownHook',
  'statusListener',
  'contextListener',
  'jmxConfigurator',
  'sequenceNumberGenerator',
  'insertFromJNDI',
  'consolePlugin',
  'serializeModel',
]
const RECEIVER_ONLY = ['ssl', 'allowedPeer', 'allowedAddress', 'proxyProtocol', 'needClientAuth', 'crl']

/** Text to model to checks. Throws a `ConfigError` with every fault at once. With `earlier`, only stores are read. */
export async function loadConfiguration(
  invocation: Invocation,
  status: Reporter,
  earlier?: Pick<Configuration, 'snapshot' | 'stampTime'>,
): Promise<Configuration> {
  const problems = new Problems()
  const file = configurationFile(invocation)
  const searchPath = [...(file ? [path.dirname(file)] : []), ...invocation.classpath, process.cwd()]
  const sources = new Sources([...new Set(searchPath)], problems, earlier?.snapshot)
  const definitions = new Definitions(invocation.properties, earlier?.stampTime)
  const root = new Settings(readTree(file, invocation, sources, definitions, problems), problems, definitions.lookup)

  const { debug, scanPeriod, packagingData } = readAttributes(root)
  const components = await Components.load(root, searchPath[0] as string)
  const { askPassword, onlyFiles = false } = invocation
  const scope = new ConfigurationScope({
    definitions,
    components,
    searchPath,
    packagingData,
    onlyFiles,
    askPassword,
    status,
  })
  scope.takeUsedVariables()
  for (const evaluator of root.children('evaluator')) scope.addEvaluator(evaluator)
  for (const rule of root.children('conversionRule')) scope.rules.add(rule)
  const references = new References(root)
  const loggers = readLoggers(root, (settings, logger) => references.read(settings, logger), definitions.system)
  const configuration = {
    loggers,
    appenders: readAppenders(root, scope, loggers, references),
    turboFilters: root.children('turboFilter').flatMap((filter) => scope.readFilter(filter) ?? []),
    receivers: readReceivers(root, scope, components),
    limits: readLimits(root.child('limits')),
  }
  scope.noting = false
  scope.rules.reportUnused()
  root.ignore(JVM_ONLY, 'it means something only in a JVM')
  for (const stray of root.children(...RECEIVER_ONLY)) {
    stray.skip()
    stray.error(`<${stray.element.name}> protects nothing here; move it into the <receiver>`)
  }
  root.reportUnknown()
  if (problems.errors.length > 0) throw failure(problems, sources)
  return {
    ...configuration,
    sslUses: scope.sslUses,
    debug,
    scanPeriod,
    snapshot: sources.snapshot,
    stampTime: definitions.stampTime,
    stamps: definitions.stamps,
    processId: definitions.processId,
    problems: problems.all,
  }
}

const failure = (problems: Problems, sources: Sources): ConfigError =>
  Object.assign(new ConfigError(problems.all), { files: [...sources.snapshot.keys()] })

function configurationFile({ file, properties, classpath }: Invocation): string | undefined {
  const location = file ?? properties.get('logback.configurationFile') ?? properties.get('logging.config')
  if (location === undefined) return undefined
  const sources = new Sources([...classpath, process.cwd()], new Problems())
  const candidates = [...sources.candidates('file', location), ...classpath.map((dir) => path.join(dir, location))]
  return candidates.find((candidate) => fs.existsSync(candidate)) ?? candidates[0]
}

/** The file's components, with the flags laid over them and defaults for what is missing. */
function readTree(
  file: string | undefined,
  { overrides, receivers }: Invocation,
  sources: Sources,
  definitions: Definitions,
  problems: Problems,
): Element {
  const preprocessor = new Preprocessor(
    {
      definitions,
      sources,
      builtIn: SPRING_INCLUDES,
      evaluateCondition: (source) =>
        conditions().evaluateCondition(source, definitions.lookup, definitions.systemProperty),
    },
    problems,
  )
  let root: Element | undefined = emptyElement('configuration', { source: 'command line' })
  if (file !== undefined) {
    const found = sources.first([file])
    if (!found) throw new TlslogdError('E_CONFIG', `there is no configuration file ${file}; mend the path`)
    root = preprocessor.document(found.text, displayPath(file))
  }
  if (!root) throw failure(problems, sources)
  if (!root.children.some((child) => isNamed(child, 'appender'))) {
    const withFile = definitions.system.has('logging.file.name')
    const defaults = preprocessor.document(defaultAppenders(withFile), DEFAULTS_SOURCE)?.children ?? []
    root = { ...root, children: [...defaults, ...root.children] }
  }
  for (const override of overrides) {
    if (override.target === 'limits') root = overlay(root, { ...override, path: ['limits', ...override.path] })
  }
  if (receivers === 'none') return { ...root, children: root.children.filter((child) => !isReceiver(child)) }
  return withReceiverFlags(root, overrides, receivers === 'listener', problems)
}

function readAttributes(root: Settings): { debug: boolean; packagingData: boolean; scanPeriod: number | undefined } {
  root.allowAttributes('debug', 'scan', 'scanPeriod', 'packagingData')
  const read = <T>(name: string, parse: (text: string) => T | undefined, expected: string, fallback: T): T => {
    const text = root.attribute(name)
    const value = text ? parse(text) : fallback
    if (value === undefined) root.error(`${name} must be ${expected}, not "${text}"`)
    return value ?? fallback
  }
  const flag = (name: string, fallback: boolean) => read(name, parseBoolean, 'true or false', fallback)
  const period = read('scanPeriod', parseDuration, 'a duration such as 30 seconds', 60_000)
  return {
    debug: flag('debug', true),
    packagingData: flag('packagingData', false),
    scanPeriod: flag('scan', false) ? period : undefined,
  }
}

function readReceivers(root: Settings, scope: ConfigurationScope, components: Components): ReceiverPlan[] {
  const plans = new Map<string, ReceiverPlan>()
  for (const settings of root.children('receiver', 'server')) {
    const plan = settings.attempt(() => components.receiver(settings.strict())?.(settings, scope))
    if (plan && plans.has(plan.key)) settings.error(`two receivers are set to ${plan.key}; change or remove one`)
    else if (plan) plans.set(plan.key, plan)
  }
  return [...plans.values()]
}
