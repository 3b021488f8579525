// Reads files of JSON lines, as written by `JsonEncoder`, `LogstashEncoder` and Spring Boot's `StructuredLogEncoder`.
import type { LogEvent, Peer } from '../../../core/event/event.js'
import type { Draft } from '../../../core/formats/draft.js'
import { ECS } from '../../../core/formats/json/dialects/ecs.js'
import { LOGBACK } from '../../../core/formats/json/dialects/logback.js'
import { membersIn, parseJson } from '../../../core/formats/json/members.js'
import { dialects, JsonReader } from '../../../core/formats/json/reader.js'
import * as roles from '../../../core/formats/json/roles.js'
import { isJsonObject } from '../../../core/formats/json/trace-data.js'
import { DEFAULT_STREAM_LIMITS, NO_LIMITS } from '../../../core/formats/limits.js'
import { USUAL_LOGSTASH_NAMES } from '../../layouts/json/logstash.js'
import { compileTimestampReader } from '../../layouts/json/logstash-time.js'
import { ISO_TIME, type JsonEncoderShape, type LogstashShape, type StructuredShape } from '../../layouts/layout.js'
import { type PrintedForm, type RecordLayout, skimEpochTimes, skimIsoTimes } from './layout.js'

const LIMITS = { ...NO_LIMITS, maxDepth: 4 * DEFAULT_STREAM_LIMITS.maxDepth }
const FRAGMENT_MARKERS = ['"arguments":', '"stepArray":']
const PRINTED_VERBATIM: PrintedForm = {
  spellsLevels: true,
  shortensLoggers: false,
  escapesControls: false,
  hasJsonKeys: true,
  unwrittenKeys: [],
  fragmentMarkers: [],
}

/** Yields ways to close a JSON line that a crash truncated, so that its first members can still be read. */
function* repairs(line: string): Generator<string> {
  yield `${line}"}`
  const lastMember = line.lastIndexOf(',"')
  if (lastMember > 0) yield* ['}', '}}'].map((closing) => line.slice(0, lastMember) + closing)
}

/** Parses the `peer` member that the server wrote from the verified certificate. Undefined for any other shape. */
function parsePeer(json: string): Peer | null | undefined {
  const peer = parseJson(json)
  if (peer === null) return null
  if (!isJsonObject(peer)) return undefined
  const { address, cn = '', subject = '', san, fingerprint = '' } = peer
  const isPeer = roles.isTextList([address, cn, subject, fingerprint]) && roles.isTextList(san)
  return isPeer ? ({ address, cn, subject, san, fingerprint } as Peer) : undefined
}

function jsonRecordReader(candidates: readonly roles.Dialect[], withPeer: boolean): RecordLayout['read'] {
  /** The defaults of the line that is being read. The peer never passes through the MDC, where a client has a say. */
  const origin: { peer: Peer | null; timestamp: number } = { peer: null, timestamp: 0 }
  const asPeer: roles.Role = (_draft, value, isJson) => {
    const peer = isJson ? parsePeer(value) : undefined
    if (peer !== undefined) origin.peer = peer
    return peer !== undefined
  }
  const withPeerRole = (dialect: roles.Dialect) => ({ ...dialect, roles: new Map(dialect.roles).set('peer', asPeer) })
  const reader = new JsonReader(withPeer ? candidates.map(withPeerRole) : candidates)
  return (line, mtime, onFlaw) => {
    origin.peer = null
    origin.timestamp = mtime
    try {
      let event = reader.read(line, origin, LIMITS)
      if (event) return event
      for (const repaired of repairs(line.trimEnd())) event ??= reader.read(repaired, origin, LIMITS)
      if (event) onFlaw?.('cut')
      return event
    } catch {
      // The line is nested more deeply than any event can be.
      return undefined
    }
  }
}

/** Renames MDC keys in the order of `moves`. */
function withKeysMoved(event: LogEvent, moves: readonly (readonly [from: string, to: string])[]): LogEvent {
  if (moves.length === 0) return event
  const [mdc, jsonKeys] = [new Map(event.mdc), new Set(event.jsonKeys)]
  for (const [from, to] of moves) {
    mdc.set(to, mdc.get(from) ?? null)
    if (jsonKeys.has(from)) jsonKeys.add(to)
    else jsonKeys.delete(to)
    mdc.delete(from)
    jsonKeys.delete(from)
  }
  return { ...event, mdc, jsonKeys: jsonKeys.size > 0 ? jsonKeys : undefined }
}

/** `LogstashEncoder` adds this prefix to an MDC key that collides with another member's name. */
const MDC_PREFIX = 'mdc.'

/** Returns the MDC keys that begin with `mdc.`, each paired with the key without that prefix. */
function prefixedKeysIn({ mdc }: LogEvent): [prefixed: string, key: string][] {
  const prefixedKeys: [string, string][] = []
  for (const name of mdc.keys())
    if (name.startsWith(MDC_PREFIX)) prefixedKeys.push([name, name.slice(MDC_PREFIX.length)])
  return prefixedKeys
}

/** Restores the MDC keys that were prefixed because a custom field or a context property had their name. */
function withoutMdcPrefixes(event: LogEvent): LogEvent {
  const displaced = prefixedKeysIn(event).filter(([, key]) => event.mdc.has(key))
  return withKeysMoved(event, displaced)
}

const timeReader = (read: RecordLayout['read']) => (line: string, mtime: number) =>
  read(line, mtime)?.timestamp ?? mtime

const encoderAdvice = (missing: string): string => `add ${missing} to its encoder`

/** The layout of files named on the command line, which may be in any JSON dialect. */
export const anyJsonLayout = (): RecordLayout => ({
  isExact: true,
  omitsTraces: false,
  lacks: () => undefined,
  advice: encoderAdvice,
  begins: undefined,
  read: jsonRecordReader(dialects(), true),
  skim: undefined,
  printing: {
    ...PRINTED_VERBATIM,
    spellsLevels: false,
    hasJsonKeys: false,
    nestsKeys: true,
    fragmentMarkers: [
      ...FRAGMENT_MARKERS,
      '"stack":',
      '"thrown":',
      '":{',
      '":[',
      '"@mt":',
      '"MessageTemplate":',
      '"log":"{',
      '"stacktrace":',
    ],
  },
})

export function jsonEncoderLayout({ has }: JsonEncoderShape): RecordLayout {
  const read = jsonRecordReader([LOGBACK], has.peer)
  const switches = {
    time: ['timestamp', 'withTimestamp'],
    level: ['level', 'withLevel'],
    logger: ['loggerName', 'withLoggerName'],
    peer: ['peer', 'withPeer'],
    thread: ['threadName', 'withThreadName'],
    text: ['message', 'withMessage'],
    field: ['mdc', 'withMDC'],
  } as const
  return {
    isExact: true,
    omitsTraces: !has.throwable,
    lacks(need) {
      const [part, setting] = switches[typeof need === 'string' ? need : 'field']
      return has[part] ? undefined : `<${setting}>true</${setting}>`
    },
    advice: encoderAdvice,
    begins: undefined,
    read,
    skim: has.timestamp ? skimEpochTimes(timeReader(read)) : undefined,
    printing: { ...PRINTED_VERBATIM, fragmentMarkers: FRAGMENT_MARKERS },
  }
}

/** Parses a five-digit year, which comes of microseconds sent as milliseconds. `Date` needs it padded to six. */
const farTime = (text: string): number =>
  Date.parse(text.replace(/^([+-])(\d+)/, (_, sign: string, year: string) => sign + year.padStart(6, '0')))

function setTime(draft: Draft, time: number): boolean {
  if (!Number.isNaN(time)) draft.timestamp = time
  return !Number.isNaN(time)
}

const asIsoTime: roles.Role = (draft, value, isJson) =>
  roles.asTime(draft, value, isJson) || setTime(draft, farTime(value))

const asRedundant: roles.Role = () => true

/** The role of an object with the caller's class, method, file and line under these names. */
const asNestedCaller = (partNames: readonly string[]): roles.Role =>
  roles.parsed('callerData', (object) => {
    const [className, methodName, file, line] = isJsonObject(object) ? partNames.map((name) => object[name]) : []
    if (typeof className !== 'string' || typeof methodName !== 'string') return undefined
    const [fileName, lineNumber] = [typeof file === 'string' ? file : null, typeof line === 'number' ? line : -1]
    return [{ className, methodName, fileName, lineNumber, origin: '', packaging: null }]
  })

/** Returns a function that finds a line's first key that is in `names` and differs in `others`, or gives Infinity. */
function distinctKeyFinder(names: LogstashShape['names'], others: LogstashShape['names']): (line: string) => number {
  const distinct = Object.entries(names).filter(([setting, name]) => others[setting] !== name)
  const keys = distinct.map(([, name]) => `,${JSON.stringify(name)}:`)
  return (line) => Math.min(...keys.map((key) => line.indexOf(key)).filter((at) => at >= 0))
}

/** Reads each line by the names that it has. The event's own members come before the MDC, whose keys may be any. */
export function logstashLayout(shape: LogstashShape): RecordLayout {
  const { names, formerNames } = shape
  const current = logstashLayoutOf(shape)
  if (!formerNames) return current
  const former = logstashLayoutOf({ ...shape, names: formerNames })
  const [formerAt, currentAt] = [distinctKeyFinder(formerNames, names), distinctKeyFinder(names, formerNames)]
  const isFormer = (line: string) => formerAt(line) < currentAt(line)
  return { ...current, read: (line, mtime) => (isFormer(line) ? former : current).read(line, mtime) }
}

function logstashLayoutOf(shape: LogstashShape): RecordLayout {
  const { names, nestedCallerNames = [], timestampPattern, zone, shortensLoggers, withPeer, mdc } = shape
  const date = compileTimestampReader(timestampPattern, zone)
  const asTime: roles.Role = (draft, value) => setTime(draft, date.read(value, Date.now()))
  const hasIsoTimes = timestampPattern === ISO_TIME || timestampPattern === '[ISO_INSTANT]'
  const table = {
    timestamp: hasIsoTimes ? asIsoTime : asTime,
    version: asRedundant,
    message: roles.asMessage,
    logger: roles.asLogger,
    thread: roles.asThread,
    level: roles.asLevel,
    levelValue: asRedundant,
    stackTrace: roles.asTrace,
    tags: roles.asMarkers,
    caller: asNestedCaller(nestedCallerNames),
  }
  const keys = new Map(Array.from(mdc.renamed, ([key, name]) => [name, key]))
  const taken = [...Object.values(names), ...keys.keys(), ...(withPeer ? ['peer'] : [])]
  const prefixedKeys = new Map(taken.map((name) => [MDC_PREFIX + name, name]))
  const dialect: roles.Dialect = {
    roles: new Map(
      Object.entries(table).flatMap(([setting, role]) => (names[setting] ? [[names[setting], role]] : [])),
    ),
    rename: (name) => keys.get(name) ?? prefixedKeys.get(name) ?? name,
    finish(draft) {
      const { callerClass = '', callerMethod = '', callerFile = '', callerLine = '' } = names
      if (callerClass) roles.takeCaller(draft, callerClass, callerMethod, callerFile, callerLine)
    },
  }
  const readLine = jsonRecordReader([dialect], withPeer)
  const read: RecordLayout['read'] = (line, mtime, onFlaw) => {
    const event = readLine(line, mtime, onFlaw)
    // A member whose role cannot read its value stays in the MDC. The encoder prefixes a client's key of that name.
    if (names.timestamp && event?.timestamp === mtime && event.mdc.has(names.timestamp)) onFlaw?.('time')
    return event && withoutMdcPrefixes(event)
  }
  const member = (setting: string) => (names[setting] ? undefined : `a name for <${setting}> in <fieldNames>`)
  return {
    isExact: true,
    omitsTraces: !names.stackTrace,
    lacks(need) {
      if (need === 'peer') return withPeer ? undefined : '<withPeer>true</withPeer>'
      if (need === 'time')
        return member('timestamp') ?? (date.isWhole ? undefined : 'the whole date to <timestampPattern>')
      if (typeof need === 'string') return member(need === 'text' ? 'message' : need)
      const standsFor = mdc.renamed.has(need.field) ? undefined : keys.get(need.field)
      if (standsFor) return `a <mdcKeyFieldName> for ${need.field}, which now stands for the key ${standsFor},`
      const isWritten =
        mdc.enabled &&
        !mdc.excluded.includes(need.field) &&
        (mdc.included.length === 0 || mdc.included.includes(need.field))
      return isWritten ? undefined : `${need.field} to the keys of the MDC that it includes`
    },
    advice: encoderAdvice,
    begins: undefined,
    read,
    skim:
      hasIsoTimes && names.timestamp
        ? skimIsoTimes(Buffer.byteLength(`{"${names.timestamp}":"`), timeReader(read))
        : undefined,
    printing: { ...PRINTED_VERBATIM, shortensLoggers, unwrittenKeys: [...mdc.renamed.keys()] },
  }
}

const LOGSTASH_SHAPE: LogstashShape = {
  kind: 'LogstashEncoder',
  names: USUAL_LOGSTASH_NAMES,
  timestampPattern: ISO_TIME,
  zone: undefined,
  shortensLoggers: false,
  withPeer: false,
  mdc: { enabled: true, included: [], excluded: [], renamed: new Map() },
}

/**
 * ECS nests dotted keys, so a flat key that begins with `mdc.` was prefixed to avoid a collision, and is restored. If
 * `user` collided with the object made for `user.id`, that object is first flattened into dotted keys.
 */
function withEcsKeysRestored(event: LogEvent): LogEvent {
  const prefixedKeys = prefixedKeysIn(event)
  if (prefixedKeys.length === 0) return event
  const [mdc, jsonKeys] = [new Map(event.mdc), new Set(event.jsonKeys)]
  for (const [, name] of prefixedKeys.filter(([, key]) => jsonKeys.has(key))) {
    for (const [key, value, isJson] of membersIn(String(mdc.get(name))) ?? []) {
      mdc.set(`${name}.${key}`, value)
      if (isJson) jsonKeys.add(`${name}.${key}`)
    }
  }
  return withKeysMoved({ ...event, mdc, jsonKeys }, prefixedKeys)
}

function ecsLayout(): Omit<RecordLayout, 'advice'> {
  const roles = new Map(ECS.roles).set('@timestamp', asIsoTime)
  const readLine = jsonRecordReader([{ ...ECS, roles }], false)
  const read: RecordLayout['read'] = (line, mtime, onFlaw) => {
    const event = readLine(line, mtime, onFlaw)
    return event && withEcsKeysRestored(event)
  }
  return {
    isExact: true,
    omitsTraces: false,
    lacks: (need) => (need === 'peer' ? '<withPeer>true</withPeer>' : undefined),
    begins: undefined,
    read,
    skim: skimIsoTimes('{"@timestamp":"'.length, timeReader(read)),
    printing: { ...PRINTED_VERBATIM, nestsKeys: true },
  }
}

export const structuredLayout = ({ format }: StructuredShape): RecordLayout => ({
  ...(format === 'ecs' ? ecsLayout() : logstashLayout(LOGSTASH_SHAPE)),
  // This encoder has no setting that adds a member.
  advice: (missing) => `write them with a LogstashEncoder that has ${missing}`,
})
