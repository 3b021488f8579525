// logstash-logback-encoder's `LoggingEventCompositeJsonEncoder`, whose `<providers>` each add some members to a line.
import { randomUUID } from 'node:crypto'
import type { LogEvent, Throwable } from '../../../core/event/event.js'
import { isNamed } from '../../settings/element.js'
import type { Settings } from '../../settings/settings.js'
import { bareLayout, ISO_TIME, type Layout } from '../layout.js'
import { abbreviator } from '../pattern/abbreviator.js'
import type { PatternScope } from '../pattern/compile.js'
import { causeChain } from '../pattern/stack-trace.js'
import {
  contextFields,
  EVENT_VALUES,
  IGNORED_NAME,
  type JsonField,
  type MemberValue,
  mdcFields,
  NAME_RANKS,
  objectJson,
  quotedIfAny,
  readCustomFields,
  readMdcSelection,
  readTimestamp,
  readVersion,
  readZone,
} from './logstash-members.js'
import { readTemplate } from './template.js'
import { quoted } from './text.js'

type Provider = (event: LogEvent) => readonly JsonField[]
type ProviderReader = (settings: Settings, scope: PatternScope) => Provider

/** Providers whose data no received event has. They write nothing in a logback server either. */
const SILENT_PROVIDERS = ['keyValuePairs', 'logstashMarkers', 'rootStackTraceElement', 'stackHash']

export function readCompositeLayout(settings: Settings, scope: PatternScope): Layout {
  const provide = readProviders(settings, scope)
  return bareLayout((event) => `${objectJson(provide(event))}\n`, 'application/json')
}

function readProviders(parent: Settings, scope: PatternScope): Provider {
  const list = parent.child('providers')
  if (!list) {
    parent.error(`<${parent.element.name}> needs <providers>, as in <providers><timestamp/><message/></providers>`)
    return () => []
  }
  list.ignore(SILENT_PROVIDERS, 'no event that arrives has what it would write')
  for (const foreign of list.children('provider')) foreign.pick({}, 'JSON provider')
  const providers = list
    .children(...Object.keys(PROVIDERS))
    .flatMap((settings) =>
      Object.entries(PROVIDERS).flatMap(([name, read]) =>
        isNamed(settings.element, name) ? read(settings, scope) : [],
      ),
    )
  return joined(providers)
}

const joined =
  (providers: readonly Provider[]): Provider =>
  (event) =>
    providers.flatMap((provide) => provide(event))

/** A provider of one member. If another member has the same name, this one is named `source.name`. */
function member(source: string, name: string, value: MemberValue | undefined): Provider {
  return (event) => {
    const json = name === IGNORED_NAME ? undefined : value?.(event)
    return json === undefined ? [] : [{ source, name, json, rank: NAME_RANKS.own }]
  }
}

/** A provider of one member, which `<fieldName>` renames. */
const single =
  (defaultName: string, read: (settings: Settings, scope: PatternScope) => MemberValue | undefined): ProviderReader =>
  (settings, scope) =>
    member(settings.element.name, settings.text('fieldName') ?? defaultName, read(settings, scope))

/** A provider of several members, which `<fieldName>` gathers in an object of their own. */
const several =
  (read: ProviderReader, { keepsEmpty = false } = {}): ProviderReader =>
  (settings, scope) => {
    const [name, provide] = [settings.text('fieldName'), read(settings, scope)]
    if (name === undefined) return provide
    return member(settings.element.name, name, (event) => {
      const fields = provide(event)
      return fields.length > 0 || keepsEmpty ? objectJson(fields) : undefined
    })
  }

const outermost = ({ throwable }: LogEvent): Throwable | null => throwable
const rootCause = ({ throwable }: LogEvent): Throwable | null => throwable && (causeChain(throwable).at(-1) ?? null)

const classNameOf = (choose: typeof outermost) => (settings: Settings) => {
  const isSimple = settings.boolean('useSimpleClassName', true)
  return (event: LogEvent) => {
    const name = choose(event)?.className
    return quotedIfAny(isSimple ? name?.slice(name.lastIndexOf('.') + 1) : name)
  }
}

function readCallerData(settings: Settings): Provider {
  const part = (setting: string, name: string, value: MemberValue) =>
    member('caller', settings.text(setting) ?? name, value)
  return joined([
    part('classFieldName', 'caller_class_name', EVENT_VALUES.callerClass),
    part('methodFieldName', 'caller_method_name', EVENT_VALUES.callerMethod),
    part('fileFieldName', 'caller_file_name', EVENT_VALUES.callerFile),
    part('lineFieldName', 'caller_line_number', EVENT_VALUES.callerLine),
  ])
}

/** The `<arguments>` provider. Arguments arrive as text, so an event never has a structured argument. */
function readArguments(settings: Settings): Provider {
  settings.boolean('includeStructuredArguments', true)
  const prefix = settings.text('nonStructuredArgumentsFieldPrefix') ?? 'arg'
  if (!settings.boolean('includeNonStructuredArguments', false)) return () => []
  return (event) =>
    (event.arguments ?? []).map((argument, index) => ({
      source: 'arguments',
      name: prefix + index,
      json: quotedIfAny(argument) ?? 'null',
      rank: NAME_RANKS.plain,
    }))
}

const PROVIDERS: Readonly<Record<string, ProviderReader>> = {
  timestamp: single('@timestamp', (settings) =>
    readTimestamp(settings, settings.text('pattern') ?? ISO_TIME, readZone(settings)),
  ),
  version: single('@version', (settings) => readVersion(settings, 'writeAsInteger')),
  message: single('message', () => EVENT_VALUES.message),
  rawMessage: single('raw_message', () => (event) => quotedIfAny(event.message)),
  loggerName: single('logger_name', (settings) => {
    const shorten = abbreviator(settings.integer('shortenedLoggerNameLength', -1, -1))
    return (event) => quoted(shorten(event.loggerName))
  }),
  threadName: single('thread_name', () => EVENT_VALUES.thread),
  logLevel: single('level', () => EVENT_VALUES.level),
  logLevelValue: single('level_value', () => EVENT_VALUES.levelValue),
  contextName: single('context', () => (event) => quotedIfAny(event.context.name)),
  tags: single('tags', () => EVENT_VALUES.tags),
  stackTrace: single('stack_trace', () => EVENT_VALUES.stackTrace),
  throwableClassName: single('throwable_class', classNameOf(outermost)),
  throwableMessage: single('throwable_message', () => (event) => quotedIfAny(outermost(event)?.message)),
  throwableRootCauseClassName: single('throwable_root_cause_class', classNameOf(rootCause)),
  throwableRootCauseMessage: single(
    'throwable_root_cause_message',
    () => (event) => quotedIfAny(rootCause(event)?.message),
  ),
  uuid: single('uuid', () => () => `"${randomUUID()}"`),
  sequence: single('sequence', () => {
    let count = 0
    return () => String(++count)
  }),
  nestedField: single('nested', (settings, scope) => {
    const provide = readProviders(settings, scope)
    return (event) => objectJson(provide(event))
  }),
  callerData: several(readCallerData),
  arguments: several(readArguments),
  context: several(() => (event) => contextFields(event.context.properties), { keepsEmpty: true }),
  mdc: several((settings) => {
    const selection = readMdcSelection(settings)
    return (event) => mdcFields(event, selection)
  }),
  globalCustomFields: (settings) =>
    joined(readCustomFields(settings).map(([name, json]) => member('custom', name, () => json))),
  pattern: (settings, scope) =>
    joined(readTemplate(settings, scope).map(([name, value]) => member('pattern', name, value))),
}
