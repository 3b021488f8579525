import { RANK } from '../../../core/event/level.js'
import type { Marker } from '../../../core/event/marker.js'
import { formattedMessage } from '../../../core/event/message.js'
import { type Member, membersIn } from '../../../core/formats/json/members.js'
import { compileDate } from '../../../core/time/date/format.js'
import type { Settings } from '../../settings/settings.js'
import { byIdentity } from '../cache.js'
import { bareLayout, type Converter, type Layout } from '../layout.js'
import { abbreviator } from '../pattern/names.js'
import { stackTrace } from '../pattern/stack-trace.js'
import { ISO_TIME } from '../shape.js'
import { asideName, readFields, readMdcSelection, type Value } from './logstash-fields.js'
import { peerJson, quoted } from './text.js'

const IGNORE = '[ignore]'

const optional = (text: string | null | undefined) => (text === null || text === undefined ? undefined : quoted(text))

/** The lines of logstash-logback-encoder's `LogstashEncoder` and `LogstashLayout`. */
export function readLogstashLayout(settings: Settings): Layout {
  const fieldNames = settings.child('fieldNames')
  const own = new Map<string, Value>()
  const isTaken = (name: string) => own.has(name)
  /** Gives the member with a comma before it. If its name is taken, `source` goes before that. */
  const claim = (source: string, wanted: string, value: Value): Converter => {
    const name = isTaken(wanted) ? asideName(source, wanted, isTaken) : wanted
    const key = `,${quoted(name)}:`
    own.set(name, value)
    return (event) => {
      const json = value(event)
      return json === undefined ? '' : key + json
    }
  }
  const members: Converter[] = []
  const names: Record<string, string> = {}
  const add = (setting: string, defaultName: string, value: Value | false | undefined, list = members) => {
    const name = fieldNames?.text(setting) ?? defaultName
    if (name === IGNORE || !value) return
    names[setting] = name
    list.push(claim(setting, name, value))
  }

  const versionText = settings.text('version') ?? '1'
  const asInteger = settings.boolean('writeVersionAsInteger', false) && /^[1-9]\d*$/.test(versionText)
  const version = asInteger ? versionText : quoted(versionText)
  const loggerLength = settings.integer('shortenedLoggerNameLength', -1, -1)
  const shorten = abbreviator(loggerLength)
  const mdc = readMdcSelection(settings)
  const zone = settings.text('timeZone')
  const timestampPattern = settings.text('timestampPattern') ?? ISO_TIME
  const caller = settings.boolean('includeCallerData', false)
  const withPeer = settings.boolean('withPeer', false)
  const peer = byIdentity(peerJson)
  // These two come last in the line, but have their names before any custom field does.
  const peerMember = withPeer ? [claim('peer', 'peer', (event) => (event.peer ? peer(event.peer) : 'null'))] : []
  const tagsMember: Converter[] = []

  add('timestamp', '@timestamp', readTimestamp(settings, timestampPattern, zone))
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
  add('stackTrace', 'stack_trace', trace)
  add('tags', 'tags', settings.boolean('includeTags', true) && tags, tagsMember)
  const custom = readCustomFields(settings).map(([name, value, isJson]) => {
    const json = isJson ? value : quoted(value)
    return claim('custom', name, () => json)
  })
  members.push(readFields(settings, mdc, own), ...custom, ...tagsMember, ...peerMember)

  const layout = bareLayout((event) => {
    let text = ''
    for (const member of members) text += member(event)
    return `{${text.slice(1)}}\n`
  }, 'application/json')
  const shortensLoggers = loggerLength >= 0
  return {
    ...layout,
    shape: { kind: 'LogstashEncoder', names, timestampPattern, zone, shortensLoggers, withPeer, mdc },
  }
}

function readTimestamp(settings: Settings, pattern: string, zone: string | undefined): Value | undefined {
  if (pattern === '[UNIX_TIMESTAMP_AS_NUMBER]') return (event) => String(event.timestamp)
  if (pattern === '[UNIX_TIMESTAMP_AS_STRING]') return (event) => `"${event.timestamp}"`
  const compile = (source: string) => settings.attempt(() => compileDate(source, { zone }))
  if (pattern !== ISO_TIME) {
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

/** The text of each value is kept, so that large numbers keep their digits. */
const readCustomFields = (settings: Settings): Member[] =>
  settings.parsed('customFields', membersIn, 'a JSON object such as {"app":"shop"}') ?? []

const trace: Value = ({ throwable }) =>
  optional(throwable && (throwable.text ?? stackTrace(throwable, { packaging: true })))

const tagsOf = ({ name, references }: Marker): string[] => [quoted(name), ...references.flatMap(tagsOf)]

const tags: Value = ({ markers }) => (markers.length > 0 ? `[${markers.flatMap(tagsOf).join(',')}]` : undefined)
