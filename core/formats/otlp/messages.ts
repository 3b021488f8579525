// The field numbers of the messages in opentelemetry/proto/logs/v1 and common/v1.

export const REQUEST = { resourceLogs: 1 } as const
export const RESOURCE_LOGS = { resource: 1, scopeLogs: 2, schemaUrl: 3 } as const
export const RESOURCE = { attributes: 1 } as const
export const SCOPE_LOGS = { scope: 1, logRecords: 2, schemaUrl: 3 } as const
export const SCOPE = { name: 1, attributes: 3 } as const
export const LOG_RECORD = {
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
} as const
export const KEY_VALUE = { key: 1, value: 2 } as const
export const ANY_VALUE = {
  stringValue: 1,
  boolValue: 2,
  intValue: 3,
  doubleValue: 4,
  arrayValue: 5,
  kvlistValue: 6,
  bytesValue: 7,
} as const
/** Both `ArrayValue` and `KeyValueList`. */
export const LIST = { values: 1 } as const

/** Each level has four severity numbers, beginning with 1 for TRACE. */
export const SEVERITY_LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL'] as const
