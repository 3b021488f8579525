// Writes events as an OTLP `ExportLogsServiceRequest` in protobuf. The mapping is the inverse of record.ts.
import { PbfWriter } from 'pbf'
import { formattedMessage, type LogEvent, type Peer, type Throwable } from '../../event/event.js'
import {
  ANY_VALUE,
  KEY_VALUE,
  LIST,
  LOG_RECORD,
  REQUEST,
  RESOURCE,
  RESOURCE_LOGS,
  SCOPE,
  SCOPE_LOGS,
  SEVERITY_LEVELS,
} from './messages.js'

const WIRE_TYPE = { varint: 0, fixed64: 1 }
const SERVICE_NAME = 'service.name'
const TRACE_ID = /^(?!0+$)[0-9a-f]{32}$/
const SPAN_ID = /^(?!0+$)[0-9a-f]{16}$/
/** The names of the verified peer's attributes. Some back ends turn all punctuation into underscores. */
const PEER_KEY = /^tlslogd[\W_]+peer[\W_]/i
/** Back ends keep nanoseconds in a signed 64-bit number, which ends in the year 2262. */
const LATEST_TIME = 9.2e12
/** Protobuf's parsers refuse a request with over 100 nested messages, and each level of a map takes three. */
const MAX_VALUE_DEPTH = 20

type Value = string | number | bigint | boolean | null | readonly Value[] | { readonly [key: string]: Value }
type Attributes = Map<string, Value>

export interface RequestOptions {
  /** The request ends with the event that reaches either limit. */
  readonly maxEvents: number
  readonly maxBytes: number
  /** The observed time of the records, in milliseconds since 1970. */
  readonly now: number
  stackTrace(throwable: Throwable): string
}

/** Encodes events in their order until a limit is reached. `count` tells how many the request holds. */
export function writeRequest(
  source: Iterable<LogEvent>,
  options: RequestOptions,
): { bytes: Uint8Array; count: number } {
  const out = new PbfWriter()
  const events = source[Symbol.iterator]()
  let event: LogEvent | undefined = events.next().value
  let count = 0

  function writeScopeLogs(first: LogEvent): void {
    out.writeMessage(SCOPE_LOGS.scope, (name) => out.writeStringField(SCOPE.name, name), first.loggerName)
    while (event?.loggerName === first.loggerName && haveSameResource(event, first)) {
      out.writeMessage(SCOPE_LOGS.logRecords, (each) => writeRecord(out, each, options), event)
      event = ++count < options.maxEvents && out.pos < options.maxBytes ? events.next().value : undefined
    }
  }

  function writeResourceLogs(first: LogEvent): void {
    const writeResource = (attributes: Attributes) => writeAttributes(out, RESOURCE.attributes, attributes)
    out.writeMessage(RESOURCE_LOGS.resource, writeResource, resourceAttributes(first))
    while (event && haveSameResource(event, first)) out.writeMessage(RESOURCE_LOGS.scopeLogs, writeScopeLogs, event)
  }

  while (event) out.writeMessage(REQUEST.resourceLogs, writeResourceLogs, event)
  return { bytes: out.finish(), count }
}

const serviceOf = ({ mdc, context }: LogEvent): string | null =>
  mdc.get(SERVICE_NAME) ?? context.properties.get(SERVICE_NAME) ?? context.name

const haveSameResource = (one: LogEvent, other: LogEvent): boolean =>
  one.context === other.context && serviceOf(one) === serviceOf(other)

function resourceAttributes(event: LogEvent): Attributes {
  const attributes: Attributes = new Map()
  const service = serviceOf(event)
  if (service) attributes.set(SERVICE_NAME, service)
  for (const [key, value] of event.context.properties) if (key !== SERVICE_NAME) addField(attributes, key, value)
  return attributes
}

function writeRecord(out: PbfWriter, event: LogEvent, options: RequestOptions): void {
  const { timestamp, markers, mdc, jsonKeys } = event
  const isFatal = event.level === 'ERROR' && markers.some(({ name }) => name === 'FATAL')
  const level = isFatal ? 'FATAL' : event.level
  const attributes = ownAttributes(event, options)
  const markerNames = markers.map(({ name }) => name).filter((name) => !isFatal || name !== 'FATAL')
  if (markerNames.length > 0) attributes.set('logback.marker', markerNames)

  if (timestamp > 0 && timestamp < LATEST_TIME)
    writeTime(out, LOG_RECORD.timeUnixNano, timestamp, event.nanoseconds % 1e6)
  else attributes.set('tlslogd.timestamp', timestamp)
  writeTime(out, LOG_RECORD.observedTimeUnixNano, options.now, 0)
  out.writeVarintField(LOG_RECORD.severityNumber, 4 * SEVERITY_LEVELS.indexOf(level) + 1)
  out.writeStringField(LOG_RECORD.severityText, level)
  out.writeMessage(LOG_RECORD.body, writeValue, formattedMessage(event))

  for (const [key, text] of mdc) {
    if (text === null) addField(attributes, key, null)
    else if (key === 'trace_id' && TRACE_ID.test(text))
      out.writeBytesField(LOG_RECORD.traceId, Buffer.from(text, 'hex'))
    else if (key === 'span_id' && SPAN_ID.test(text)) out.writeBytesField(LOG_RECORD.spanId, Buffer.from(text, 'hex'))
    else if (key !== SERVICE_NAME) addField(attributes, key, jsonKeys?.has(key) ? typedValue(text) : text)
  }
  writeAttributes(out, LOG_RECORD.attributes, attributes)
}

/** The parts of an event that OpenTelemetry's semantic conventions have names for, and the peer. */
function ownAttributes({ threadName, callerData, throwable, peer }: LogEvent, options: RequestOptions): Attributes {
  const attributes: Attributes = new Map()
  const [caller] = callerData
  if (threadName) attributes.set('thread.name', threadName)
  if (caller) {
    attributes.set('code.function.name', [caller.className, caller.methodName].filter(Boolean).join('.'))
    if (caller.fileName !== null) attributes.set('code.file.path', caller.fileName)
    if (caller.lineNumber >= 0) attributes.set('code.line.number', caller.lineNumber)
  }
  if (throwable) {
    attributes.set('exception.type', throwable.className)
    if (throwable.message !== null) attributes.set('exception.message', throwable.message)
    attributes.set('exception.stacktrace', options.stackTrace(throwable))
  }
  if (peer) addPeer(attributes, peer)
  return attributes
}

function addPeer(attributes: Attributes, { address, cn, subject, san, fingerprint }: Peer): void {
  for (const [name, value] of Object.entries({ address, cn, subject, san, fingerprint })) {
    if (value.length > 0) attributes.set(`tlslogd.peer.${name}`, value)
  }
}

/** Adds a client's field. It is renamed if it would pass for the verified peer, or repeat a key, which OTLP forbids. */
function addField(attributes: Attributes, key: string, value: Value): void {
  let name = PEER_KEY.test(key) ? `field.${key}` : key
  while (attributes.has(name)) name = `field.${name}`
  attributes.set(name, value)
}

/** The value of a field's JSON text. The text itself is kept if it is no JSON, or if a value could not hold all of it. */
function typedValue(json: string): Value {
  if (/^-?\d{1,19}$/.test(json)) return BigInt.asIntN(64, BigInt(json)) === BigInt(json) ? BigInt(json) : json
  try {
    const value: Value = JSON.parse(json)
    return isExact(value, MAX_VALUE_DEPTH) ? value : json
  } catch {
    return json
  }
}

function isExact(value: Value, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER
  if (typeof value !== 'object' || value === null) return true
  return depth > 0 && Object.values(value).every((member) => isExact(member, depth - 1))
}

function writeAttributes(out: PbfWriter, field: number, attributes: Iterable<[string, Value]>): void {
  for (const attribute of attributes) out.writeMessage(field, writeKeyValue, attribute)
}

function writeKeyValue([key, value]: [string, Value], out: PbfWriter): void {
  out.writeStringField(KEY_VALUE.key, key)
  out.writeMessage(KEY_VALUE.value, writeValue, value)
}

/** Writes the content of an `AnyValue`, which is empty for null. */
function writeValue(value: Value, out: PbfWriter): void {
  if (typeof value === 'string') out.writeStringField(ANY_VALUE.stringValue, value)
  else if (typeof value === 'boolean') out.writeBooleanField(ANY_VALUE.boolValue, value)
  else if (typeof value === 'bigint') writeInteger(out, value)
  else if (typeof value === 'number') {
    if (Number.isInteger(value)) writeInteger(out, BigInt(value))
    else out.writeDoubleField(ANY_VALUE.doubleValue, value)
  } else if (Array.isArray(value)) out.writeMessage(ANY_VALUE.arrayValue, writeArray, value)
  else if (value !== null) {
    out.writeMessage(
      ANY_VALUE.kvlistValue,
      (members) => writeAttributes(out, LIST.values, members),
      Object.entries(value),
    )
  }
}

function writeArray(values: readonly Value[], out: PbfWriter): void {
  for (const value of values) out.writeMessage(LIST.values, writeValue, value)
}

/** Pbf's own varints take a `number`, which cannot hold every 64-bit integer. */
function writeInteger(out: PbfWriter, value: bigint): void {
  out.writeTag(ANY_VALUE.intValue, WIRE_TYPE.varint)
  out.realloc(10)
  let rest = BigInt.asUintN(64, value)
  for (; rest > 0x7fn; rest >>= 7n) out.buf[out.pos++] = Number(rest & 0x7fn) | 0x80
  out.buf[out.pos++] = Number(rest)
}

function writeTime(out: PbfWriter, field: number, milliseconds: number, extraNanoseconds: number): void {
  out.writeTag(field, WIRE_TYPE.fixed64)
  out.realloc(8)
  out.dataView.setBigUint64(out.pos, BigInt(milliseconds) * 1_000_000n + BigInt(Math.max(0, extraNanoseconds)), true)
  out.pos += 8
}
