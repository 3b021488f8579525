import type { Marker } from '../../../event/event.js'
import { parseJson } from '../members.js'
import {
  asLevel,
  asLogger,
  asMdc,
  asMessage,
  asThread,
  asTime,
  type Dialect,
  parsed,
  type Role,
  rolesOf,
} from '../roles.js'
import { frameOfData, isJsonObject, throwableOfData } from '../trace-data.js'

const asInstant: Role = (draft, value) => {
  const instant = parseJson(value)
  if (!isJsonObject(instant) || draft.timestamp !== undefined) return false
  const { epochSecond, nanoOfSecond = 0 } = instant
  if (typeof epochSecond !== 'number' || typeof nanoOfSecond !== 'number') return false
  draft.nanoseconds = Math.min(Math.max(0, Math.trunc(nanoOfSecond)), 999_999_999)
  draft.timestamp = epochSecond * 1000 + Math.floor(draft.nanoseconds / 1e6)
  return true
}

asInstant.part = 'time'

/** With `propertiesAsList`, the map is a list of keys and values. */
const asContextMap: Role = (draft, value, isJson) => {
  const entries = isJson && value.startsWith('[') ? (parseJson(value) as unknown[]) : undefined
  if (!entries) return asMdc(draft, value, isJson)
  const isEntry = (entry: unknown): entry is { key: string; value: string } =>
    isJsonObject(entry) && typeof entry.key === 'string' && typeof entry.value === 'string'
  if (!entries.every(isEntry)) return false
  for (const entry of entries) draft.keep(entry.key, entry.value)
  return true
}

function markersOf(marker: unknown): Marker[] {
  if (!isJsonObject(marker) || typeof marker.name !== 'string') return []
  return [{ name: marker.name, references: Array.isArray(marker.parents) ? marker.parents.flatMap(markersOf) : [] }]
}

/** Log4j 2's `JsonLayout`. */
export const LOG4J: Dialect = {
  signatures: ['loggerFqcn', 'loggerName instant', 'loggerName timeMillis', 'loggerName thrown:json'],
  isComplete: true,
  roles: rolesOf({
    instant: asInstant,
    timeMillis: asTime,
    level: asLevel,
    loggerName: asLogger,
    thread: asThread,
    message: asMessage,
    contextMap: asContextMap,
    marker: parsed('markers', (marker) => (markersOf(marker).length > 0 ? markersOf(marker) : undefined)),
    thrown: parsed('throwable', throwableOfData),
    source: parsed('callerData', (frame) =>
      isJsonObject(frame) && 'class' in frame ? [frameOfData(frame)] : undefined,
    ),
  }),
}
