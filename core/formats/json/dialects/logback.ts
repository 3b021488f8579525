import type { Marker } from '../../../event/event.js'
import { clampTime, type LoggerContext } from '../../../event/event.js'
import type { Weigher } from '../../weight.js'
import { elementsIn, parseJson } from '../members.js'
import {
  asLevel,
  asLogger,
  asMdc,
  asMessage,
  asThread,
  asTime,
  type Dialect,
  isTextList,
  parsed,
  type Role,
  rolesOf,
} from '../roles.js'
import { framesOfData, isJsonObject, throwableOfData } from '../trace-data.js'

const whole =
  (place: 'timestamp' | 'nanoseconds' | 'sequenceNumber', least: number, most: number): Role =>
  (draft, value, isJson) => {
    const number = isJson ? Number(value) : Number.NaN
    if (!Number.isInteger(number) || draft[place] !== undefined) return false
    // Logback writes -1 for the nanoseconds of an event that was made from milliseconds.
    if (number >= least && number <= most) draft[place] = number
    return true
  }

const asMilliseconds = whole('timestamp', -Infinity, Infinity)

function contextOf(context: unknown): LoggerContext | undefined {
  if (!isJsonObject(context) || typeof context.birthdate !== 'number' || !isJsonObject(context.properties))
    return undefined
  return {
    name: typeof context.name === 'string' ? context.name : null,
    birthTime: clampTime(context.birthdate),
    properties: new Map(
      Object.entries(context.properties).map(([key, value]) => [key, value === null ? null : textOrJson(value)]),
    ),
  }
}

const textOrJson = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value))

/** Reads a marker as SLF4J prints it, as in `PAYMENT [ AUDIT, PCI ]`. */
function markerOf(text: string, weigher: Weigher): Marker {
  const [, name, references] = /^([^[\]]+) \[ ([^[\]]+) \]$/.exec(text) ?? []
  const names = references?.split(', ') ?? []
  weigher.addParts(names.length)
  return { name: name ?? text, references: names.map((each) => ({ name: each, references: [] })) }
}

/** SLF4J's key-value pairs are a list of objects with one member each. */
const asPairs: Role = (draft, value, isJson) => {
  const pairs = isJson ? elementsIn(value) : undefined
  if (!pairs?.every((pair) => pair.startsWith('{'))) return false
  for (const pair of pairs) asMdc(draft, pair, true)
  return true
}

/** `replay --json` prints every value of the MDC as text, and then lists those that are JSON. */
const asJsonKeys: Role = (draft, value, isJson) => {
  const keys = isJson ? parseJson(value) : undefined
  if (isTextList(keys)) draft.retype(keys)
  return isTextList(keys)
}

/** An event from Java may have no thread or no message. */
const orNull =
  (place: 'threadName' | 'message', role: Role): Role =>
  (draft, value, isJson) => {
    if (!isJson || value !== 'null' || draft[place] !== undefined) return role(draft, value, isJson)
    draft[place] = null
    return true
  }

/** Since logback 1.6.8 an argument may be a number or a boolean. It prints as it was written, with all its digits. */
const asArguments: Role = (draft, value, isJson) => {
  if (!isJson || draft.arguments !== undefined) return false
  draft.arguments = elementsIn(value)?.map((json) => (/^["n]/.test(json) ? (parseJson(json) as string | null) : json))
  return draft.arguments !== undefined || value === 'null'
}

/** Logback's `JsonEncoder`, and the output of `replay --json`. Only here does a message have `{}` to fill. */
export const LOGBACK: Dialect = {
  signatures: [
    'loggerName threadName',
    'loggerName kvpList',
    'loggerName arguments',
    'sequenceNumber nanoseconds',
    'formattedMessage',
    'level throwable:json',
  ],
  isComplete: true,
  roles: rolesOf({
    sequenceNumber: whole('sequenceNumber', Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
    timestamp: (draft, value, isJson) => (isJson ? asMilliseconds : asTime)(draft, value, isJson),
    nanoseconds: whole('nanoseconds', 0, 999_999_999),
    level: asLevel,
    threadName: orNull('threadName', asThread),
    loggerName: asLogger,
    context: parsed('context', contextOf),
    markers: parsed('markers', (texts, weigher) =>
      isTextList(texts) ? texts.map((text) => markerOf(text, weigher)) : undefined,
    ),
    mdc: asMdc,
    jsonKeys: asJsonKeys,
    kvpList: asPairs,
    message: orNull('message', asMessage),
    arguments: asArguments,
    callerData: parsed('callerData', (frames, weigher) =>
      Array.isArray(frames) ? framesOfData(frames, weigher) : undefined,
    ),
    throwable: parsed('throwable', throwableOfData),
  }),
  finish(draft) {
    const formatted = draft.take('formattedMessage')
    // `replay --json` prints an empty list for an event that has none.
    if (draft.arguments?.length === 0 && (formatted ?? null) === draft.message) draft.arguments = undefined
    if (formatted === undefined || (draft.message !== undefined && draft.arguments !== undefined)) return
    draft.message = formatted
    draft.arguments = undefined
  },
}
