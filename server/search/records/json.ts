// Files with one JSON object a line.

import type { LogEvent, Peer } from '../../../core/event/event.js'
import { LOGBACK } from '../../../core/formats/json/dialects/logback.js'
import { parseJson } from '../../../core/formats/json/members.js'
import { JsonReader } from '../../../core/formats/json/reader.js'
import * as roles from '../../../core/formats/json/roles.js'
import { isData } from '../../../core/formats/json/trace-data.js'
import { DEFAULT_STREAM_LIMITS, NO_LIMITS } from '../../../core/formats/limits.js'
import { compileDateReader } from '../../../core/time/date/reader.js'
import type { JsonEncoderShape, LogstashShape } from '../../layouts/shape.js'
import { ISO_TIME } from '../../layouts/shape.js'
import type { Printing, RecordLayout } from './layout.js'
import { skimEpochTimes, skimIsoTimes } from './skim.js'

const LIMITS = { ...NO_LIMITS, maxDepth: 4 * DEFAULT_STREAM_LIMITS.maxDepth }
const IN_PIECES = ['"arguments":', '"stepArray":']
const PLAINLY: Printing = {
  spellsLevels: true,
  shortensLoggers: false,
  escapesControls: false,
  unwrittenKeys: [],
  inPieces: [],
}

/** A line that a crash has cut still has its first members, so it is closed after the last whole one. */
function* repairs(line: string): Generator<string> {
  yield `${line}"}`
  const lastMember = line.lastIndexOf(',"')
  if (lastMember > 0) yield* ['}', '}}'].map((closing) => line.slice(0, lastMember) + closing)
}

function lineReader(reader: JsonReader, withPeer: boolean): RecordLayout['read'] {
  return (line, written) => {
    const read = (text: string) => reader.read(text, { peer: null, timestamp: written }, LIMITS)
    try {
      let event = read(line)
      if (!event) for (const repaired of repairs(line.trimEnd())) event ??= read(repaired)
      return event && withPeer ? withOwnPeer(event) : event
    } catch {
      // It nests deeper than any event can.
      return undefined
    }
  }
}

/** The server wrote this member from the verified certificate. */
function withOwnPeer(event: LogEvent): LogEvent {
  const { mdc, jsonKeys } = event
  const peer = jsonKeys?.has('peer') ? parseJson(mdc.get('peer') ?? 'null') : undefined
  if (peer !== null && !(isData(peer) && typeof peer.address === 'string' && roles.isTextList(peer.san))) return event
  const others = <Entry>(entries: Iterable<Entry>, keyOf: (entry: Entry) => string) =>
    [...entries].filter((entry) => keyOf(entry) !== 'peer')
  const typed = others(jsonKeys ?? [], (key) => key)
  return {
    ...event,
    peer: peer as Peer | null,
    mdc: new Map(others(mdc, ([key]) => key)),
    jsonKeys: typed.length > 0 ? new Set(typed) : undefined,
  }
}

const timeBy = (read: RecordLayout['read']) => (line: string, written: number) =>
  read(line, written)?.timestamp ?? written

/** For files that are named outright, which may be in any dialect. */
export const anyJsonLayout = (): RecordLayout => ({
  isExact: true,
  lacks: () => undefined,
  begins: undefined,
  read: lineReader(new JsonReader(), true),
  skim: undefined,
  printing: { ...PLAINLY, spellsLevels: false, inPieces: [...IN_PIECES, '"stack":', '"thrown":', '":{'] },
})

export function jsonEncoderLayout({ has }: JsonEncoderShape): RecordLayout {
  const read = lineReader(new JsonReader([LOGBACK]), has.peer)
  const switches = {
    time: ['timestamp', 'withTimestamp'],
    level: ['level', 'withLevel'],
    logger: ['loggerName', 'withLoggerName'],
    peer: ['peer', 'withPeer'],
    text: ['message', 'withMessage'],
    field: ['mdc', 'withMDC'],
  } as const
  return {
    isExact: true,
    lacks(need) {
      const [part, setting] = switches[typeof need === 'string' ? need : 'field']
      return has[part] ? undefined : `<${setting}>true</${setting}>`
    },
    begins: undefined,
    read,
    skim: skimEpochTimes(timeBy(read)),
    printing: { ...PLAINLY, inPieces: IN_PIECES },
  }
}

const asRestated: roles.Role = () => true

export function logstashLayout({
  names,
  timestampPattern,
  zone,
  shortensLoggers,
  withPeer,
  mdc,
}: LogstashShape): RecordLayout {
  const date = timestampPattern.startsWith('[') ? undefined : compileDateReader(timestampPattern, { zone })
  const asTime: roles.Role = (draft, value, isJson) => {
    if (timestampPattern === ISO_TIME) return roles.asTime(draft, value, isJson)
    const time = date ? date.read(value, Date.now()) : Number(value)
    if (!Number.isNaN(time)) draft.timestamp = time
    return !Number.isNaN(time)
  }
  const table = {
    timestamp: asTime,
    version: asRestated,
    message: roles.asMessage,
    logger: roles.asLogger,
    thread: roles.asThread,
    level: roles.asLevel,
    levelValue: asRestated,
    stackTrace: roles.asTrace,
    tags: roles.asMarkers,
  }
  const keys = new Map(Array.from(mdc.renamed, ([key, name]) => [name, key]))
  const own = Object.values(names)
  const dialect: roles.Dialect = {
    roles: new Map(
      Object.entries(table).flatMap(([setting, role]) => (names[setting] ? [[names[setting], role]] : [])),
    ),
    // A key that clashed with a member of the event's own was written with "mdc." before it.
    rename: (name) => keys.get(name) ?? (name.startsWith('mdc.') && own.includes(name.slice(4)) ? name.slice(4) : name),
    finish(draft) {
      const { callerClass = '', callerMethod = '', callerFile = '', callerLine = '' } = names
      if (callerClass) roles.takeCaller(draft, [callerClass, callerMethod, callerFile, callerLine])
    },
  }
  const read = lineReader(new JsonReader([dialect]), withPeer)
  const member = (setting: string) => (names[setting] ? undefined : `a name for <${setting}> in <fieldNames>`)
  return {
    isExact: true,
    lacks(need) {
      if (need === 'peer') return withPeer ? undefined : '<withPeer>true</withPeer>'
      if (need === 'time')
        return member('timestamp') ?? (date?.isWhole === false ? 'the whole date to <timestampPattern>' : undefined)
      if (typeof need === 'string') return member(need === 'text' ? 'message' : need)
      const isWritten =
        mdc.enabled &&
        !mdc.excluded.includes(need.field) &&
        (mdc.included.length === 0 || mdc.included.includes(need.field))
      return isWritten ? undefined : `${need.field} to the keys of the MDC that it includes`
    },
    begins: undefined,
    read,
    skim:
      timestampPattern === ISO_TIME && names.timestamp
        ? skimIsoTimes(Buffer.byteLength(`{"${names.timestamp}":"`), timeBy(read))
        : undefined,
    printing: { ...PLAINLY, shortensLoggers, unwrittenKeys: [...mdc.renamed.keys()] },
  }
}
