// The JSON of a message in a stream. Users keep it for years: within a version a field may be added, and none changed.
import type { LogEvent, Marker, StringMap } from '../../../core/event/event.js'
import { eventJson } from '../../../core/event/json.js'

export const FORMAT_VERSION = 1

const markerJson = ({ name, references }: Marker): object => ({ name, references: references.map(markerJson) })

/** JavaScript lists the keys of an object that are numbers first, so a map with such a key has its order stated. */
function orderOf(map: StringMap): string[] | undefined {
  for (const key of map.keys()) if (/^\d+$/.test(key)) return [...map.keys()]
  return undefined
}

/** What `replay --json` prints, with the parts that it flattens kept whole. */
export function storedEvent(event: LogEvent): string {
  const json = eventJson(event)
  return JSON.stringify(
    Object.assign(json, {
      context: Object.assign(json.context, { propertyOrder: orderOf(event.context.properties) }),
      markers: event.markers.map(markerJson),
      arguments: event.arguments,
      mdcOrder: orderOf(event.mdc),
    }),
  )
}

/** A message of events as `storedEvent` gives them. */
export const storedMessage = (events: readonly string[]): string =>
  `{"version":${FORMAT_VERSION},"events":[${events.join(',')}]}`
