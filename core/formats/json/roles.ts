// What a member of a JSON event can be used for. A dialect is a table of these, by key.

import type { Marker } from '../../event/event.js'
import type { Draft } from '../draft.js'
import { readEpochTime, readIsoTime } from '../draft.js'
import { levelOfLabel } from '../levels.js'
import type { Weigher } from '../weight.js'
import { membersIn, parseJson } from './members.js'
import { parseTrace } from './trace-text.js'

/**
 * Stores a value in its event property, and returns whether it could. If the value is unusable or the property is
 * already set, the caller puts the value in the MDC. With `isJson`, the value is JSON other than a string.
 */
export type Role = (draft: Draft, value: string, isJson: boolean) => boolean

export interface Dialect {
  readonly roles: ReadonlyMap<string, Role>
  /** The name in the MDC of a field that has no role. */
  rename?(key: string): string
  /** Runs after all members are read, to combine several MDC fields into one event property. */
  finish?(draft: Draft): void
}

export const rolesOf = (table: Readonly<Record<string, Role>>): Map<string, Role> => new Map(Object.entries(table))

/** The role of a field that helps to identify the dialect, but stays in the MDC. */
export const asField: Role = () => false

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

export const asLevel: Role = (draft, value) => {
  if (draft.level !== undefined) return false
  draft.level = levelOfLabel(value)
  return draft.level !== undefined
}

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

export const asTrace: Role = (draft, value, isJson) => {
  if (isJson || value === '' || draft.throwable) return false
  draft.throwable = parseTrace(value)
  return true
}

/** For a value that is read as a whole. `read` gives undefined for one that is not of its kind. */
export const parsed =
  <Place extends 'markers' | 'throwable' | 'callerData' | 'arguments' | 'context'>(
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

/** For an object whose members are the MDC. */
export const asMdc: Role = (draft, value, isJson) => {
  const members = isJson ? membersIn(value) : undefined
  for (const member of members ?? []) draft.keep(...member)
  return members !== undefined
}

/** For an object that stands for dotted keys, as `{"log":{"level":1}}` does for `log.level`. */
export const asGroup =
  (name: string, roles: ReadonlyMap<string, Role>): Role =>
  (draft, json, isObject) => {
    const members = isObject ? membersIn(json) : undefined
    for (const [key, value, isJson] of members ?? []) {
      const path = `${name}.${key}`
      if (!roles.get(path)?.(draft, value, isJson)) draft.keep(path, value, isJson)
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
