import { isNamed } from '../../settings/element.js'
import type { Settings } from '../../settings/settings.js'
import { memoizeLast } from '../cache.js'
import { bareLayout, type Converter, ISO_TIME, type Layout, type LogstashShape } from '../layout.js'
import { abbreviator } from '../pattern/abbreviator.js'
import {
  EVENT_VALUES,
  fallbackNamer,
  IGNORED_NAME,
  type MemberValue,
  NAME_RANKS,
  objectJson,
  readCustomFields,
  readFields,
  readMdcSelection,
  readTimestamp,
  readVersion,
  readZone,
} from './logstash-members.js'
import { peerJson, quoted } from './text.js'

/** The names of the members that an encoder with no settings writes, by their elements in `<fieldNames>`. */
export const USUAL_LOGSTASH_NAMES = {
  timestamp: '@timestamp',
  version: '@version',
  message: 'message',
  logger: 'logger_name',
  thread: 'thread_name',
  level: 'level',
  levelValue: 'level_value',
  tags: 'tags',
  stackTrace: 'stack_trace',
}

/** The default name of each member, by its element in `<fieldNames>`. `caller` names an object for the caller's parts. */
const DEFAULT_NAMES = {
  ...USUAL_LOGSTASH_NAMES,
  caller: '',
  callerClass: 'caller_class_name',
  callerMethod: 'caller_method_name',
  callerFile: 'caller_file_name',
  callerLine: 'caller_line_number',
}
type FieldNames = typeof DEFAULT_NAMES

const FIELD_NAME_CLASSES: Readonly<Record<string, FieldNames>> = {
  LogstashFieldNames: DEFAULT_NAMES,
  ShortenedFieldNames: {
    ...DEFAULT_NAMES,
    logger: 'logger',
    thread: 'thread',
    levelValue: 'levelVal',
    caller: 'caller',
    callerClass: 'class',
    callerMethod: 'method',
    callerFile: 'file',
    callerLine: 'line',
    stackTrace: 'stacktrace',
  },
}

const CALLER_PARTS = ['callerClass', 'callerMethod', 'callerFile', 'callerLine'] as const

/** Reads `<fieldNames>`. `ofElements` has the names that its elements give without its class and without `<caller>`. */
function readFieldNames(settings: Settings): { fieldNames: FieldNames; ofElements: FieldNames } {
  const element = settings.child('fieldNames')
  const ofClass = element?.pick(FIELD_NAME_CLASSES, 'field names', 'LogstashFieldNames') ?? DEFAULT_NAMES
  const given: Partial<FieldNames> = {}
  for (const setting of Object.keys(DEFAULT_NAMES) as (keyof FieldNames)[]) {
    const name = element?.text(setting)
    if (name !== undefined) given[setting] = name
  }
  return { fieldNames: { ...ofClass, ...given }, ofElements: { ...DEFAULT_NAMES, ...given, caller: '' } }
}

/** The caller's parts as one object. An event without a caller has no such member. */
const nestedCaller =
  (fieldNames: FieldNames): MemberValue =>
  (event) => {
    if (event.callerData.length === 0) return undefined
    const fields = CALLER_PARTS.flatMap((part) => {
      const [name, json] = [fieldNames[part], EVENT_VALUES[part](event)]
      return name === IGNORED_NAME || json === undefined ? [] : { source: 'caller', name, json, rank: NAME_RANKS.own }
    })
    return objectJson(fields)
  }

/** The lines of logstash-logback-encoder's `LogstashEncoder` and `LogstashLayout`. */
export function readLogstashLayout(settings: Settings): Layout {
  const { fieldNames, ofElements } = readFieldNames(settings)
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
  const add = (setting: keyof FieldNames, value: MemberValue | false | undefined, list = members) => {
    const name = fieldNames[setting]
    if (name === IGNORED_NAME || !value) return
    names[setting] = name
    list.push(defineMember(setting, name, value))
  }

  const loggerLength = settings.integer('shortenedLoggerNameLength', -1, -1)
  const shorten = abbreviator(loggerLength)
  const mdc = readMdcSelection(settings)
  const zone = readZone(settings)
  const timestampPattern = settings.text('timestampPattern') ?? ISO_TIME
  const caller = settings.boolean('includeCallerData', false)
  const withPeer = settings.boolean('withPeer', false)
  const peer = memoizeLast(peerJson)
  // These members are printed late in the line, but reserve their names before the custom fields do.
  const peerMember = withPeer ? [defineMember('peer', 'peer', (event) => (event.peer ? peer(event.peer) : 'null'))] : []
  const tagsMember: Converter[] = []
  const callerMembers: Converter[] = []

  add('timestamp', readTimestamp(settings, timestampPattern, zone))
  add('version', readVersion(settings, 'writeVersionAsInteger'))
  add('message', EVENT_VALUES.message)
  add('logger', (event) => quoted(shorten(event.loggerName)))
  add('thread', EVENT_VALUES.thread)
  add('level', EVENT_VALUES.level)
  add('levelValue', EVENT_VALUES.levelValue)
  if (caller && fieldNames.caller) add('caller', nestedCaller(fieldNames), callerMembers)
  else if (caller) for (const part of CALLER_PARTS) add(part, EVENT_VALUES[part], callerMembers)
  add('stackTrace', EVENT_VALUES.stackTrace)
  add('tags', settings.boolean('includeTags', true) && EVENT_VALUES.tags, tagsMember)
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
  const shape: LogstashShape = {
    kind: 'LogstashEncoder',
    names,
    timestampPattern,
    zone,
    shortensLoggers,
    withPeer,
    mdc,
  }
  const nestedCallerNames = names.caller ? CALLER_PARTS.map((part) => fieldNames[part]) : undefined
  return { ...layout, shape: { ...shape, nestedCallerNames, formerNames: formerNamesOf(names, ofElements) } }
}

/** The names in the files of releases that took no notice of the class of `<fieldNames>`, if any of them differs. */
function formerNamesOf(names: LogstashShape['names'], ofElements: FieldNames): LogstashShape['formerNames'] {
  const written = (Object.keys(names) as (keyof FieldNames)[]).flatMap((each) =>
    each === 'caller' ? CALLER_PARTS : each,
  )
  if (written.every((setting) => names[setting] === ofElements[setting])) return undefined
  return Object.fromEntries(written.map((setting) => [setting, ofElements[setting]]))
}
