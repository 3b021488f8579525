// Turns logback.xml and the flags into a checked `Configuration`, without opening a port or a log file. Start at
// `loadConfiguration`. classes.ts maps class names to modules, and appenders.ts follows the `<appender-ref>`s.

import fs from 'node:fs'
import path from 'node:path'
import { TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { parseDuration } from '../../core/text/quantities.js'
import { type Reader, readReaders } from '../protection/readers.js'
import { readRedactor } from '../protection/redactor.js'
import { readLoggers } from '../routing/loggers.js'
import type { ReceiverPlan } from '../routing/receiver.js'
import type { Routes } from '../routing/routes.js'
import { attributeOf, type Element, emptyElement, isNamed } from '../settings/element.js'
import { type Limits, readLimits } from '../settings/limits.js'
import { applyOverride, type Override } from '../settings/overrides.js'
import { Preprocessor } from '../settings/preprocessor.js'
import { ConfigError, type Problem, Problems } from '../settings/problems.js'
import { parseBoolean, Settings } from '../settings/settings.js'
import { ConfigFiles, type ConfigSnapshot, displayPath } from '../settings/sources.js'
import { Variables } from '../settings/variables.js'
import { AppenderRefs, DEFAULTS_SOURCE, readAppenders } from './appenders.js'
import { defaultAppenders, SPRING_INCLUDES } from './built-in.js'
import { ComponentLoader } from './classes.js'
import { ConfigurationScope, loadConditions, type SslUse } from './configuration-scope.js'

/** What the operator gave on the command line: a file, `-D` properties and flags. */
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

/** A checked configuration. Loading one reads files, but opens no port and writes nothing. */
export interface Configuration extends Routes {
  readonly receivers: readonly ReceiverPlan[]
  readonly limits: Limits
  readonly readers: readonly Reader[]
  readonly sslUses: readonly SslUse[]
  /** Whether notes and the SSL audit are printed. */
  readonly debug: boolean
  /** Milliseconds between looks at the configuration's files; undefined without `scan`. */
  readonly scanPeriod: number | undefined
  readonly snapshot: ConfigSnapshot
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

/**
 * Throws a `ConfigError` that lists every fault. With `earlier`, its files are reused and only key stores are reread.
 */
export async function loadConfiguration(
  invocation: Invocation,
  status: Reporter,
  earlier?: Pick<Configuration, 'snapshot' | 'stampTime'>,
): Promise<Configuration> {
  const problems = new Problems()
  const file = configurationFile(invocation)
  const searchPath = [...(file ? [path.dirname(file)] : []), ...invocation.classpath, process.cwd()]
  const files = new ConfigFiles([...new Set(searchPath)], problems, earlier?.snapshot)
  const variables = new Variables(invocation.properties, earlier?.stampTime)
  const root = new Settings(readTree(file, invocation, files, variables, problems), problems, variables.lookup)

  const { debug, scanPeriod, packagingData } = readAttributes(root)
  const components = await ComponentLoader.load(root, searchPath[0] as string)
  const { askPassword, onlyFiles = false } = invocation
  const scope = new ConfigurationScope({
    variables,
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
  const references = new AppenderRefs(root)
  const loggers = readLoggers(root, (settings, logger) => references.read(settings, logger), variables.system)
  const configuration = {
    loggers,
    appenders: readAppenders(root, scope, loggers, references),
    turboFilters: root.children('turboFilter').flatMap((filter) => scope.readFilter(filter) ?? []),
    receivers: readReceivers(root, scope, components),
    limits: readLimits(root.child('limits')),
    redactor: readRedactor(root.children('redact')),
    // A command that runs no server may not be allowed to read the tokens.
    readers: invocation.receivers === 'none' ? [] : readReaders(root.children('reader'), searchPath[0] as string),
  }
  if (invocation.receivers === 'none') for (const reader of root.children('reader')) reader.skip()
  scope.isRecording = false
  scope.rules.reportUnused()
  root.ignore(JVM_ONLY, 'it means something only in a JVM')
  for (const misplaced of root.children(...RECEIVER_ONLY)) {
    misplaced.skip()
    misplaced.error(`<${misplaced.element.name}> protects nothing here; move it into the <receiver>`)
  }
  root.reportUnknown()
  if (problems.errors.length > 0) throw failure(problems, files)
  return {
    ...configuration,
    sslUses: scope.sslUses,
    debug,
    scanPeriod,
    snapshot: files.snapshot,
    stampTime: variables.stampTime,
    stamps: variables.stamps,
    processId: variables.processId,
    problems: problems.all,
  }
}

const failure = (problems: Problems, files: ConfigFiles): ConfigError =>
  Object.assign(new ConfigError(problems.all), { files: [...files.snapshot.keys()] })

function configurationFile({ file, properties, classpath }: Invocation): string | undefined {
  const location = file ?? properties.get('logback.configurationFile') ?? properties.get('logging.config')
  if (location === undefined) return undefined
  const files = new ConfigFiles([...classpath, process.cwd()], new Problems())
  const candidates = [...files.candidates('file', location), ...classpath.map((dir) => path.join(dir, location))]
  return candidates.find((candidate) => fs.existsSync(candidate)) ?? candidates[0]
}

/** Builds the element tree: the file's components, overridden by the flags, with defaults for what is missing. */
function readTree(
  file: string | undefined,
  { overrides, receivers }: Invocation,
  files: ConfigFiles,
  variables: Variables,
  problems: Problems,
): Element {
  const preprocessor = new Preprocessor(
    {
      variables,
      files,
      builtIn: SPRING_INCLUDES,
      evaluateCondition: (source) =>
        loadConditions().evaluateCondition(source, variables.lookup, variables.systemProperty),
    },
    problems,
  )
  let root: Element | undefined = emptyElement('configuration', { source: 'command line' })
  if (file !== undefined) {
    const found = files.first([file])
    if (!found) throw new TlslogdError('E_CONFIG', `there is no configuration file ${file}; mend the path`)
    root = preprocessor.document(found.text, displayPath(file))
  }
  if (!root) throw failure(problems, files)
  if (!root.children.some((child) => isNamed(child, 'appender'))) {
    const withFile = variables.system.has('logging.file.name')
    const defaults = preprocessor.document(defaultAppenders(withFile), DEFAULTS_SOURCE)?.children ?? []
    root = { ...root, children: [...defaults, ...root.children] }
  }
  for (const override of overrides) {
    if (override.target === 'limits') root = applyOverride(root, { ...override, path: ['limits', ...override.path] })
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

function readReceivers(root: Settings, scope: ConfigurationScope, components: ComponentLoader): ReceiverPlan[] {
  const plans = new Map<string, ReceiverPlan>()
  for (const settings of root.children('receiver', 'server')) {
    const plan = settings.attempt(() => components.receiver(settings.strict())?.(settings, scope))
    if (plan && plans.has(plan.key)) settings.error(`two receivers are set to ${plan.key}; change or remove one`)
    else if (plan) plans.set(plan.key, plan)
  }
  return [...plans.values()]
}

const DEFAULT_CLASS = 'ch.qos.logback.classic.net.server.SSLServerSocketReceiver'

const isReceiver = (element: Element): boolean => isNamed(element, 'receiver') || isNamed(element, 'server')

const classOf = (element: Element): string => attributeOf(element, 'class') ?? ''
const listens = (element: Element): boolean => /(ServerSocketReceiver|SocketServer)$/.test(classOf(element))
const speaksTls = (element: Element): boolean => /(^|\.)SSL\w+$/.test(classOf(element))
const listensWithTls = (element: Element): boolean => listens(element) && speaksTls(element)

/** Applies the flags to the receivers. Adds a TLS listener if there is no receiver, or `needsListener` finds none. */
function withReceiverFlags(
  root: Element,
  overrides: readonly Override[],
  needsListener: boolean,
  problems: Problems,
): Element {
  let receivers = root.children.filter(isReceiver)
  if (receivers.length === 0 || (needsListener && !receivers.some(listensWithTls))) {
    receivers.push(emptyElement('receiver', { source: 'command line' }, { class: DEFAULT_CLASS }))
  }
  const hasTlsListener = receivers.some(listensWithTls)
  const fits = {
    endpoint: hasTlsListener ? listensWithTls : listens,
    listener: listens,
    tlsListener: listensWithTls,
    tls: hasTlsListener ? listensWithTls : speaksTls,
  }
  for (const override of overrides) {
    if (override.target === 'limits') continue
    const fit = fits[override.target]
    const count = receivers.filter(fit).length
    if (count === 0) {
      problems.error(
        override.place,
        'no receiver in the configuration has this setting; add an SSLServerSocketReceiver',
      )
    } else if (count > 1 && override.path[0] === 'port') {
      problems.error(override.place, 'several receivers listen, each on its own port; set <port> in the file instead')
    } else receivers = receivers.map((receiver) => (fit(receiver) ? applyOverride(receiver, override) : receiver))
  }
  return { ...root, children: [...root.children.filter((child) => !isReceiver(child)), ...receivers] }
}
