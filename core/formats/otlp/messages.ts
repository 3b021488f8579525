// The field numbers of the messages in opentelemetry/proto/logs/v1 and common/v1.

/** How a cursor tells a message's fields from unknown ones. */
export interface Fields {
  /** By each field's name in JSON, and by its name in the .proto file. */
  readonly numbers: ReadonlyMap<string, number>
  /** Has a bit for each field's number. */
  readonly mask: number
}

function message<const Numbers extends Record<string, number>>(fields: Numbers): Fields & Numbers {
  const numbers = new Map<string, number>()
  let mask = 0
  for (const [name, number] of Object.entries(fields)) {
    numbers.set(name, number).set(name.replace(/[A-Z]/g, '_$&').toLowerCase(), number)
    mask |= 1 << number
  }
  return { numbers, mask, ...fields }
}

export const REQUEST = message({ resourceLogs: 1 })
export const RESOURCE_LOGS = message({ resource: 1, scopeLogs: 2, schemaUrl: 3 })
export const RESOURCE = message({ attributes: 1 })
export const SCOPE_LOGS = message({ scope: 1, logRecords: 2, schemaUrl: 3 })
export const SCOPE = message({ name: 1, attributes: 3 })
export const LOG_RECORD = message({
  timeUnixNano: 1,
  severityNumber: 2,
  severityText: 3,
  body: 5,
  attributes: 6,
  droppedAttributesCount: 7,
  flags: 8,
  traceId: 9,
  spanId: 10,
  observedTimeUnixNano: 11,
  eventName: 12,
})
export const KEY_VALUE = message({ key: 1, value: 2 })
export const ANY_VALUE = message({
  stringValue: 1,
  boolValue: 2,
  intValue: 3,
  doubleValue: 4,
  arrayValue: 5,
  kvlistValue: 6,
  bytesValue: 7,
})
/** Both `ArrayValue` and `KeyValueList`. */
export const LIST = message({ values: 1 })

/** Each level has four severity numbers, beginning with 1 for TRACE. */
export const SEVERITY_LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL'] as const
