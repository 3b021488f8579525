import type { LogEvent, StringMap } from '../../../core/event/event.js'
import { RANK } from '../../../core/event/level.js'
import type { Marker } from '../../../core/event/marker.js'
import { formattedMessage } from '../../../core/event/message.js'
import { compileDate } from '../../../core/time/date/format.js'
import type { Settings } from '../../settings/settings.js'
import { byIdentity } from '../cache.js'
import { bareLayout, type Converter, type Layout } from '../layout.js'
import { abbreviator } from '../pattern/names.js'
import { stackTrace } from '../pattern/stack-trace.js'
import { peerJson, quoted } from './text.js'

/** A member's value as JSON, or undefined to leave the member out. */
type Value = (event: LogEvent) => string | undefined

const IGNORE = '[ignore]'

const optional = (text: string | null | undefined) => (text === null || text === undefined ? undefined : quoted(text))

/** The lines of logstash-logback-encoder's `LogstashEncoder` and `LogstashLayout`. */
export function readLogstashLayout(settings: Settings): Layout {
  const fieldNames = settings.child('fieldNames')
  // Each converter gives its members with a comma before each.
  const members: Converter[] = []
  const add = (setting: string, defaultName: string, value: Value | false | undefined) => {
    const name = fieldNames?.text(setting) ?? defaultName
    if (name === IGNORE || !value) return
    const key = `,${quoted(name)}:`
    members.push((event) => {
      const json = value(event)
      return json === undefined ? '' : key + json
    })
  }

  const versionText = settings.text('version') ?? '1'
  const asInteger = settings.boolean('writeVersionAsInteger', false) && /^[1-9]\d*$/.test(versionText)
  const version = asInteger ? versionText : quoted(versionText)
  const shorten = abbreviator(settings.integer('shortenedLoggerNameLength', -1, -1))
  const caller = settings.boolean('includeCallerData', false)
  const withPeer = settings.boolean('withPeer', false)
  const peer = byIdentity(peerJson)

  add('timestamp', '@timestamp', readTimestamp(settings))
  add('version', '@version', () => version)
  add('message', 'message', (event) => optional(formattedMessage(event)))
  add('logger', 'logger_name', (event) => quoted(shorten(event.loggerName)))
  add('thread', 'thread_name', (event) => optional(event.threadName))
  add('level', 'level', (event) => `"${event.level}"`)
  add('levelValue', 'level_value', (event) => String(RANK[event.level]))
  add('callerClass', 'caller_class_name', caller && ((event) => optional(event.callerData[0]?.className)))
  add('callerMethod', 'caller_method_name', caller && ((event) => optional(event.callerData[0]?.methodName)))
  add('callerFile', 'caller_file_name', caller && ((event) => optional(event.callerData[0]?.fileName)))
  add('callerLine', 'caller_line_number', caller && ((event) => event.callerData[0]?.lineNumber.toString()))
  add('stackTrace', 'stack_trace', ({ throwable }) => optional(throwable && stackTrace(throwable, { packaging: true })))
  members.push(...readMaps(settings, withPeer ? 'peer' : undefined), readCustomFields(settings))
  add('tags', 'tags', settings.boolean('includeTags', true) && tags)
  if (withPeer) members.push((event) => `,"peer":${event.peer && peer(event.peer)}`)

  return bareLayout((event) => {
    let text = ''
    for (const member of members) text += member(event)
    return `{${text.slice(1)}}\n`
  }, 'application/json')
}

function readTimestamp(settings: Settings): Value | undefined {
  const zone = settings.text('timeZone')
  const pattern = settings.text('timestampPattern') ?? '[ISO_OFFSET_DATE_TIME]'
  if (pattern === '[UNIX_TIMESTAMP_AS_NUMBER]') return (event) => String(event.timestamp)
  if (pattern === '[UNIX_TIMESTAMP_AS_STRING]') return (event) => `"${event.timestamp}"`
  const compile = (source: string) => settings.attempt(() => compileDate(source, { zone }))
  if (pattern !== '[ISO_OFFSET_DATE_TIME]') {
    const format = compile(pattern)
    return format && ((event) => quoted(format(event.timestamp, event.nanoseconds)))
  }
  const seconds = compile("uuuu-MM-dd'T'HH:mm:ss")
  const offset = seconds && compile('XXXXX')
  return (
    offset && (({ timestamp, nanoseconds }) => `"${seconds(timestamp)}${fraction(nanoseconds)}${offset(timestamp)}"`)
  )
}

/** Java's ISO format has no more digits than it needs. */
function fraction(nanoseconds: number): string {
  if (nanoseconds <= 0) return ''
  let [value, digits] = [nanoseconds, 9]
  for (; value % 10 === 0; digits--) value /= 10
  return `.${String(value).padStart(digits, '0')}`
}

/** The context's properties and the MDC, which become members of the event itself. None may take the reserved name. */
function readMaps(settings: Settings, reserved: string | undefined): Converter[] {
  const values = (name: string) => settings.children(name).map((child) => child.value)
  const [included, excluded] = [values('includeMdcKeyName'), values('excludeMdcKeyName')]
  const renamed = new Map<string, string>()
  for (const child of settings.children('mdcKeyFieldName')) {
    const [key, name] = child.value.split('=').map((side) => side.trim())
    if (key && name) renamed.set(key, name)
    else child.error(`<mdcKeyFieldName> must be an MDC key and a field name, as in id=request_id, not "${child.value}"`)
  }

  const flattened = (nameOf: (key: string) => string | undefined) =>
    byIdentity((map: StringMap) => {
      let text = ''
      for (const [key, value] of map) {
        const name = nameOf(key)
        if (name !== undefined && name !== reserved && value !== null) text += `,${quoted(name)}:${quoted(value)}`
      }
      return text
    })
  const isWanted = (key: string) => (included.length === 0 || included.includes(key)) && !excluded.includes(key)
  const context = flattened((key) => key)
  const mdc = flattened((key) => (isWanted(key) ? (renamed.get(key) ?? key) : undefined))

  const maps: Converter[] = []
  if (settings.boolean('includeContext', true)) maps.push((event) => context(event.context.properties))
  if (settings.boolean('includeMdc', true)) maps.push((event) => mdc(event.mdc))
  return maps
}

function readCustomFields(settings: Settings): Converter {
  const members = settings.parsed('customFields', membersOf, 'a JSON object such as {"app":"shop"}')
  const text = members ? `,${members}` : ''
  return () => text
}

/** What is between the braces, without blanks. The text is kept, so that order and large numbers are too. */
function membersOf(json: string): string | undefined {
  try {
    JSON.parse(json)
  } catch {
    return undefined
  }
  return json.startsWith('{') ? json.replace(/("(?:[^"\\]|\\.)*")|\s+/g, '$1').slice(1, -1) : undefined
}

const tagsOf = ({ name, references }: Marker): string[] => [quoted(name), ...references.flatMap(tagsOf)]

const tags: Value = ({ markers }) => (markers.length > 0 ? `[${markers.flatMap(tagsOf).join(',')}]` : undefined)
