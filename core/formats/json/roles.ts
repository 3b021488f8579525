// What a member of a JSON event can be used for. A dialect is a table of these, by key.

import type { Marker } from '../../event/event.js'
import type { Draft } from '../draft.js'
import { readEpochTime, readIsoTime } from '../draft.js'
import { levelOfLabel, SEVERITIES } from '../levels.js'
import type { Weigher } from '../weight.js'
import { membersIn, parseJson } from './members.js'
import { throwableOfData } from './trace-data.js'
import { joinTrace, parseTrace, withHeadline } from './trace-text.js'

/**
 * Stores a value in its event property, and returns whether it could. If the value is unusable or the property is
 * already set, the caller puts the value in the MDC. With `isJson`, the value is JSON other than a string.
 */
export interface Role {
  (draft: Draft, value: string, isJson: boolean): boolean
  /** Set if the role gives the time or the level, so that a value which it declines is reported. */
  part?: 'time' | 'level'
}

export interface Dialect {
  /** Each signature lists keys that together identify the logger. `key:json` asks for a value that is no string. */
  readonly signatures?: readonly string[]
  /** Whether the roles cover all that the logger writes, so that a field such as `error` is the application's own. */
  readonly isComplete?: boolean
  /** Whether an object with no role stands for dotted keys. */
  readonly nestsKeys?: boolean
  /** Whether the message is a line of some program's output, which may be a JSON event itself. */
  readonly wrapsLines?: boolean
  readonly roles: ReadonlyMap<string, Role>
  /** The name in the MDC of a field that has no role. */
  rename?(key: string): string
  /** Runs after all members are read, to combine several MDC fields into one event property. */
  finish?(draft: Draft): void
}

export const rolesOf = (table: Readonly<Record<string, Role>>): Map<string, Role> => new Map(Object.entries(table))

/** For a role that is only a guess: the value is used, and stays a field too. */
export const guessed =
  (role: Role): Role =>
  (draft, value, isJson) => {
    role(draft, value, isJson)
    return false
  }

/** For a field that only restates what the event says anyway, such as the number of its level. */
export function restated(usual: RegExp): Role {
  let seen: string | undefined
  return (_draft, value) => {
    if (value !== seen && !usual.test(value)) return false
    seen = value
    return true
  }
}

export const asTime: Role = (draft, value, isJson) =>
  draft.timestamp === undefined && ((!isJson && readIsoTime(draft, value)) || readEpochTime(draft, value))

asTime.part = 'time'

/** 9 September 2001, when the seconds since 1970 reached ten digits. */
const EARLIEST_LIKELY_MS = 1e12
const YEAR_MS = 365 * 86_400_000

/** For a name such as `time`, under which a number may as well be a duration. It must be a date of our days. */
export const asLikelyTime: Role = (draft, value, isJson) => {
  if (draft.timestamp !== undefined) return false
  if (!isJson && readIsoTime(draft, value)) return true
  const time = readEpochTime(draft, value) ? (draft.timestamp ?? 0) : 0
  if (time >= EARLIEST_LIKELY_MS && time < Date.now() + YEAR_MS) return true
  draft.timestamp = draft.nanoseconds = undefined
  return false
}

export const asLevel: Role = (draft, value) => {
  if (draft.level !== undefined) return false
  draft.level = levelOfLabel(value)
  return draft.level !== undefined
}

asLevel.part = 'level'

/** For syslog's severity as a digit, or a level's name. */
export const asSeverity: Role = (draft, value, isJson) => {
  if (!/^[0-7]$/.test(value) || draft.level !== undefined) return asLevel(draft, value, isJson)
  draft.level = SEVERITIES[Number(value)]
  return true
}
asSeverity.part = 'level'

export const asLogger: Role = (draft, value, isJson) => {
  if (isJson || draft.loggerName !== undefined) return false
  draft.loggerName = value
  return true
}

export const asThread: Role = (draft, value, isJson) => {
  if (isJson || draft.threadName !== undefined) return false
  draft.threadName = value
  return true
}

export const asMessage: Role = (draft, value, isJson) => {
  if (draft.message !== undefined) return false
  draft.message = isJson && value === 'null' ? '' : value
  return true
}

/** For a stack trace as text, or as an array of its lines. */
export const asTrace: Role = (draft, value, isJson) => {
  if (draft.throwable) return false
  const lines = isJson && value.startsWith('["') ? parseJson(value) : undefined
  const text = isTextList(lines) ? joinTrace(lines) : isJson ? '' : value
  if (text !== '') draft.throwable = parseTrace(text)
  return text !== ''
}

/** Go's and Rust's loggers write an error's text under one key. Its stack, under another, has no headline. */
export const asErrorText: Role = (draft, value, isJson) => {
  if (isJson || value === '') return false
  draft.throwable = draft.throwable ? withHeadline(draft.throwable, value) : parseTrace(value)
  return true
}

/** For a stack trace, or an exception as an object. An object with no frames may be anything, and stays a field too. */
export const asException: Role = (draft, value, isJson) => {
  if (asTrace(draft, value, isJson)) return true
  if (!isJson || draft.throwable) return false
  draft.throwable = throwableOfData(parseJson(value), draft.weigher)
  return draft.throwable !== undefined && draft.throwable.frames.length > 0
}

/** For a value that is read as a whole. `read` gives undefined for one that is not of its kind. */
export const parsed =
  <Place extends 'markers' | 'throwable' | 'callerData' | 'context'>(
    place: Place,
    read: (value: unknown, weigher: Weigher) => Draft[Place],
  ): Role =>
  (draft, value, isJson) => {
    if (!isJson || draft[place] !== undefined) return false
    draft[place] = value === 'null' ? undefined : read(parseJson(value), draft.weigher)
    return draft[place] !== undefined || value === 'null'
  }

export const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string')

export const asMarkers = parsed('markers', (names) =>
  isTextList(names) ? names.map((name): Marker => ({ name, references: [] })) : undefined,
)

/** For an object whose members have these roles. The other members go to the MDC, with `prefix` before their keys. */
export function asMembers(table: Readonly<Record<string, Role>>, prefix = ''): Role {
  const roles = rolesOf(table)
  return (draft, json, isObject) => {
    const members = isObject ? membersIn(json) : undefined
    for (const [key, value, isJson] of members ?? [])
      if (!roles.get(key)?.(draft, value, isJson)) draft.keep(prefix + key, value, isJson)
    return members !== undefined
  }
}

/** For an object whose members are the MDC. */
export const asMdc = asMembers({})

/** Each level of an object is parsed again and repeats the names above it, so a longer or deeper one stays JSON. */
const [LONGEST_PREFIX, MAX_DOTS] = [100, 8]

/** For an object of any depth that stands for dotted keys, as `{"tenant":{"id":1}}` does for `tenant.id`. */
export const asDottedKeys =
  (name: string, dots = 0): Role =>
  (draft, json, isObject) => {
    const members = (isObject && name.length <= LONGEST_PREFIX && dots < MAX_DOTS && membersIn(json)) || []
    for (const [key, value, isJson] of members) {
      const path = `${name}.${key}`
      if (!asDottedKeys(path, dots + 1)(draft, value, isJson)) draft.keep(path, value, isJson)
    }
    return members.length > 0
  }

/** For an object that stands for dotted keys, as `{"log":{"level":1}}` does for `log.level`. */
export const asGroup =
  (name: string, roles: ReadonlyMap<string, Role>): Role =>
  (draft, json, isObject) => {
    const members = isObject ? membersIn(json) : undefined
    for (const [key, value, isJson] of members ?? []) {
      const path = `${name}.${key}`
      if (!(roles.get(path) ?? asDottedKeys(path))(draft, value, isJson)) draft.keep(path, value, isJson)
    }
    return members !== undefined
  }

/** Builds caller data from four MDC fields. Class and method are required, as a lone `method` is likely HTTP's. */
export function takeCaller(draft: Draft, type: string, method: string, file: string, line: string): void {
  if (draft.field(type) === undefined || draft.field(method) === undefined || draft.callerData) return
  const lineNumber = /^-?\d{1,9}$/.test(draft.field(line) ?? '') ? Number(draft.take(line)) : -1
  const [className = '?', methodName = '?', fileName = null] = [type, method, file].map((key) => draft.take(key))
  draft.callerData = [{ className, methodName, fileName, lineNumber, origin: '', packaging: null }]
}

/** Some senders name an exception's class and message beside its trace, which is surer than reading them from it. */
export function takeException(draft: Draft, type: string, message: string): void {
  if (!draft.throwable && (draft.field(type) === undefined || draft.isJson(type))) return
  const throwable = draft.throwable ?? { ...parseTrace(''), text: undefined }
  const className = draft.take(type)
  const told = draft.take(message)
  if (className === undefined && told === undefined) return
  draft.throwable = {
    ...throwable,
    className: className ?? throwable.className,
    message: told ?? throwable.message,
    overridingMessage: draft.throwable?.overridingMessage ?? null,
  }
}
