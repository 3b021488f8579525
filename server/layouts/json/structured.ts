// Spring Boot's `StructuredLogEncoder`, in its three formats.
import { formattedMessage, type LogEvent, markerNames } from '../../../core/event/event.js'
import { SEVERITY_OF } from '../../../core/formats/levels.js'
import { replaceEach } from '../../../core/text/escape.js'
import { compileDate } from '../../../core/time/date/format.js'
import type { Settings } from '../../settings/settings.js'
import { applicationProperty, findPropertyBelow } from '../../settings/spring-properties.js'
import { bareLayout, ISO_TIME, type Layout, MAX_KEY_PARTS } from '../layout.js'
import type { PatternScope } from '../pattern/compile.js'
import { stackTrace } from '../pattern/stack-trace.js'
import { EVENT_VALUES, fallbackNamer, quotedIfAny, readTimestamp } from './logstash-members.js'
import { escapeHighControls, quoted, valueJson } from './text.js'

/** JSON values by member name. A member whose value is undefined is left out. */
type Members = Readonly<Record<string, string | undefined>>

interface Format {
  /** The event's own members that come before the MDC, and those that come after it. */
  before(event: LogEvent): Members
  after(event: LogEvent): Members
  /** Whether the dots in a name make nested objects. */
  readonly nests?: boolean
  /** The name for a key of the MDC, where that is not the key itself. */
  fieldName?(key: string): string
  /** The prefix for an MDC key whose name is already taken. */
  readonly clashPrefix: string
}

/** Returns the first of the named application properties that is not empty, as a JSON string. */
type Property = (...names: string[]) => string | undefined

const quotedOrNull = (text: string | null): string => quotedIfAny(text) ?? 'null'
const tagsOf = ({ markers }: LogEvent): string[] => [...new Set(markerNames(markers))]
const listIfAny = (texts: string[]): string | undefined => (texts.length > 0 ? `[${texts.map(quoted)}]` : undefined)
const traceOf = ({ throwable }: LogEvent): string | null => throwable && (throwable.text ?? stackTrace(throwable, {}))

function ecsFormat(property: Property, pid: string): Format {
  const seconds = compileDate("uuuu-MM-dd'T'HH:mm:ss", { zone: 'UTC' })
  // Java prints an instant's fraction in groups of three digits.
  const fraction = (nanoseconds: number) => `.${String(nanoseconds).padStart(9, '0')}`.replace(/\.?(?:000)+$/, '')
  const service = {
    'service.name': property('logging.structured.ecs.service.name', 'spring.application.name'),
    'service.version': property('logging.structured.ecs.service.version', 'spring.application.version'),
    'service.environment': property('logging.structured.ecs.service.environment'),
    'service.node.name': property('logging.structured.ecs.service.node-name'),
  }
  return {
    nests: true,
    clashPrefix: 'mdc',
    before: (event) => ({
      '@timestamp': `"${seconds(event.timestamp)}${fraction(event.nanoseconds)}Z"`,
      'log.level': quoted(event.level),
      'log.logger': quoted(event.loggerName),
      'process.pid': pid,
      'process.thread.name': quotedOrNull(event.threadName),
      ...service,
      message: quotedOrNull(formattedMessage(event)),
    }),
    after: (event) => ({
      ...(event.throwable && {
        'error.type': quotedOrNull(event.throwable.className),
        'error.message': quotedOrNull(event.throwable.message),
        'error.stack_trace': quotedOrNull(traceOf(event)),
      }),
      tags: listIfAny(tagsOf(event).sort()),
      'ecs.version': '"8.11"',
    }),
  }
}

/** GELF allows few characters in a name and reserves `_id`. Spring Boot drops such fields, and we rename them. */
function gelfName(key: string): string {
  const name = replaceEach(key, /[^\w.-]/g, () => '_').replace(/^_?/, '_')
  return name === '_id' ? '_mdc.id' : name
}

function gelfFormat(property: Property, pid: string): Format {
  const origin = {
    host: property('logging.structured.gelf.host', 'spring.application.name'),
    _service_version: property('logging.structured.gelf.service.version', 'spring.application.version'),
  }
  return {
    fieldName: gelfName,
    clashPrefix: '_mdc',
    before(event) {
      const message = formattedMessage(event)
      return {
        version: '"1.1"',
        // Graylog refuses an event whose message is blank.
        short_message: quotedOrNull(message?.trim() === '' ? '(blank)' : message),
        timestamp: (event.timestamp / 1000).toFixed(3),
        level: String(SEVERITY_OF[event.level]),
        _level_name: quoted(event.level),
        _process_pid: pid,
        _process_thread_name: quotedOrNull(event.threadName),
        ...origin,
        _log_logger: quoted(event.loggerName),
      }
    },
    after(event) {
      const trace = traceOf(event)
      if (!event.throwable) return {}
      return {
        full_message: quoted(`${formattedMessage(event)}\n\n${trace}`),
        _error_type: quotedOrNull(event.throwable.className),
        _error_stack_trace: quotedOrNull(trace),
        _error_message: quotedOrNull(event.throwable.message),
      }
    },
  }
}

function logstashFormat(settings: Settings): Format {
  const timestamp = readTimestamp(settings, ISO_TIME, undefined)
  return {
    clashPrefix: 'mdc',
    before: (event) => ({
      '@timestamp': timestamp?.(event),
      '@version': '"1"',
      message: quotedOrNull(formattedMessage(event)),
      logger_name: quoted(event.loggerName),
      thread_name: quotedOrNull(event.threadName),
      level: quoted(event.level),
      level_value: EVENT_VALUES.levelValue(event),
    }),
    after: (event) => ({ tags: listIfAny(tagsOf(event)), stack_trace: quotedIfAny(traceOf(event)) }),
  }
}

/** Formats one line with unique names. An MDC key that clashes with one of the event's own members gets a prefix. */
function lineOf(format: Format, event: LogEvent): string {
  const tree = new JsonTree(format.nests ?? false)
  const after = format.after(event)
  for (const [name, json] of Object.entries({ ...format.before(event), ...after })) tree.add(name, json)
  const clashing: [key: string, json: string][] = []
  for (const [key, value] of event.mdc) {
    const json = valueJson(value, event.jsonKeys?.has(key))
    if (!tree.add(format.fieldName?.(key) ?? key, json)) clashing.push([key, json])
  }
  const fallbackName = fallbackNamer((name) => tree.hasAtTop(name))
  for (const [key, json] of clashing)
    tree.addAtTop(fallbackName(format.clashPrefix, format.fieldName?.(key).slice(1) ?? key), json)
  for (const name of Object.keys(after)) tree.moveToEnd(name)
  return `${escapeHighControls(tree.toJson())}\n`
}

export function readStructuredLayout(settings: Settings, { systemProperties }: PatternScope): Layout {
  const unsupported = findPropertyBelow('logging.structured.json', systemProperties)
  // Ignoring a `logging.structured.json` property could leak a secret that it was meant to exclude.
  if (unsupported) settings.error(`${unsupported} is not supported; unset it, or use LoggingEventCompositeJsonEncoder`)
  const read = (name: string) => applicationProperty(name, systemProperties)
  const property: Property = (...names) => quotedIfAny(names.map(read).find(Boolean))
  const pid = /^[1-9]\d*$/.exec(read('spring.application.pid') ?? '')?.[0] ?? String(process.pid)
  const formats = {
    ecs: () => ecsFormat(property, pid),
    gelf: () => gelfFormat(property, pid),
    logstash: () => logstashFormat(settings),
  }
  settings.required('format', 'ecs')
  const name = settings.choice('format', ['ecs', 'gelf', 'logstash'], 'logstash')
  const format = formats[name]()
  const layout = bareLayout((event) => lineOf(format, event), 'application/json')
  // GELF changes the names of fields, so its files cannot tell whether an event had a given key.
  return name === 'gelf' ? layout : { ...layout, shape: { kind: 'StructuredLogEncoder', format: name } }
}

/** The members of an object: each is a value as JSON, or an object in turn. */
type Branch = Map<string, string | Branch>

/** Each dot in a client's key makes an object of 200 bytes. Past this many objects, further keys are not nested. */
const MAX_BRANCHES = 10_000

/** A JSON object that is put together from named values, and refuses a name that is taken. */
class JsonTree {
  readonly #root: Branch = new Map()
  readonly #nests: boolean
  #branches = 0

  /** With `nests`, the name `log.level` stands for the member `level` of the object `log`. */
  constructor(nests: boolean) {
    this.#nests = nests
  }

  /** Returns false if the name is taken or a parent is no object. With no `json`, only the parents are created. */
  add(name: string, json: string | undefined): boolean {
    const path = this.#branches < MAX_BRANCHES ? this.#pathOf(name) : [name]
    const last = path.pop() as string
    let branch = this.#root
    for (const part of path) {
      if (!branch.has(part)) this.#branches++
      const next = branch.get(part) ?? new Map()
      if (typeof next === 'string') return false
      branch.set(part, next)
      branch = next
    }
    if (branch.has(last)) return false
    if (json !== undefined) branch.set(last, json)
    return true
  }

  hasAtTop(name: string): boolean {
    return this.#root.has(name)
  }

  /** Adds a member to the outermost object, whatever dots its name has. */
  addAtTop(name: string, json: string): void {
    this.#root.set(name, json)
  }

  /** Makes the outermost member that holds this name the last one. */
  moveToEnd(name: string): void {
    const [top = ''] = this.#pathOf(name)
    const member = this.#root.get(top)
    if (member === undefined) return
    this.#root.delete(top)
    this.#root.set(top, member)
  }

  toJson(): string {
    return jsonOf(this.#root)
  }

  #pathOf(name: string): string[] {
    const parts = this.#nests ? name.split('.', MAX_KEY_PARTS + 1) : [name]
    return parts.length > MAX_KEY_PARTS ? [name] : parts
  }
}

function jsonOf(member: string | Branch): string {
  if (typeof member === 'string') return member
  return `{${Array.from(member, ([name, inner]) => `${quoted(name)}:${jsonOf(inner)}`).join(',')}}`
}
