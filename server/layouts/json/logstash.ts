import { isNamed } from '../../settings/element.js'
import type { Settings } from '../../settings/settings.js'
import { memoizeLast } from '../cache.js'
import { bareLayout, type Converter, ISO_TIME, type Layout } from '../layout.js'
import { abbreviator } from '../pattern/abbreviator.js'
import {
  EVENT_VALUES,
  fallbackNamer,
  IGNORED_NAME,
  type MemberValue,
  readCustomFields,
  readFields,
  readMdcSelection,
  readTimestamp,
  readVersion,
} from './logstash-members.js'
import { peerJson, quoted } from './text.js'

/** The lines of logstash-logback-encoder's `LogstashEncoder` and `LogstashLayout`. */
export function readLogstashLayout(settings: Settings): Layout {
  const fieldNames = settings.child('fieldNames')
  const own = new Map<string, MemberValue>()
  const isTaken = (name: string) => own.has(name)
  /** Reserves a member's name, or `source.name` if that is taken. The converter prints a comma and the member. */
  const defineMember = (source: string, wanted: string, value: MemberValue): Converter => {
    const name = isTaken(wanted) ? fallbackNamer(isTaken)(source, wanted) : wanted
    const key = `,${quoted(name)}:`
    own.set(name, value)
    return (event) => {
      const json = value(event)
      return json === undefined ? '' : key + json
    }
  }
  const members: Converter[] = []
  const names: Record<string, string> = {}
  const add = (setting: string, defaultName: string, value: MemberValue | false | undefined, list = members) => {
    const name = fieldNames?.text(setting) ?? defaultName
    if (name === IGNORED_NAME || !value) return
    names[setting] = name
    list.push(defineMember(setting, name, value))
  }

  const loggerLength = settings.integer('shortenedLoggerNameLength', -1, -1)
  const shorten = abbreviator(loggerLength)
  const mdc = readMdcSelection(settings)
  const zone = settings.text('timeZone')
  const timestampPattern = settings.text('timestampPattern') ?? ISO_TIME
  const caller = settings.boolean('includeCallerData', false)
  const withPeer = settings.boolean('withPeer', false)
  const peer = memoizeLast(peerJson)
  // These members are printed late in the line, but reserve their names before the custom fields do.
  const peerMember = withPeer ? [defineMember('peer', 'peer', (event) => (event.peer ? peer(event.peer) : 'null'))] : []
  const tagsMember: Converter[] = []
  const callerMembers: Converter[] = []

  add('timestamp', '@timestamp', readTimestamp(settings, timestampPattern, zone))
  add('version', '@version', readVersion(settings, 'writeVersionAsInteger'))
  add('message', 'message', EVENT_VALUES.message)
  add('logger', 'logger_name', (event) => quoted(shorten(event.loggerName)))
  add('thread', 'thread_name', EVENT_VALUES.thread)
  add('level', 'level', EVENT_VALUES.level)
  add('levelValue', 'level_value', EVENT_VALUES.levelValue)
  add('callerClass', 'caller_class_name', caller && EVENT_VALUES.callerClass, callerMembers)
  add('callerMethod', 'caller_method_name', caller && EVENT_VALUES.callerMethod, callerMembers)
  add('callerFile', 'caller_file_name', caller && EVENT_VALUES.callerFile, callerMembers)
  add('callerLine', 'caller_line_number', caller && EVENT_VALUES.callerLine, callerMembers)
  add('stackTrace', 'stack_trace', EVENT_VALUES.stackTrace)
  add('tags', 'tags', settings.boolean('includeTags', true) && EVENT_VALUES.tags, tagsMember)
  const custom = readCustomFields(settings).map(([name, json]) => defineMember('custom', name, () => json))
  // Java's LogstashEncoder writes caller data and custom fields in the order of their elements in logback.xml.
  const [first] = settings.children('includeCallerData', 'customFields')
  const added = first && isNamed(first.element, 'customFields') ? [custom, callerMembers] : [callerMembers, custom]
  members.push(readFields(settings, mdc, own), ...tagsMember, ...added.flat(), ...peerMember)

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
