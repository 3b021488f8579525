// OTLP requests. They are written as OTLP's JSON, and `toProtobuf` gives the same request in the binary encoding.
import { gzipSync } from 'node:zlib'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'
import { OtlpReader } from '../../dist/core/formats/otlp/read.js'

export function anyValue(value) {
  if (value === null) return {}
  if (typeof value === 'string') return { stringValue: value }
  if (typeof value === 'boolean') return { boolValue: value }
  if (typeof value === 'bigint') return { intValue: String(value) }
  if (typeof value === 'number') return { doubleValue: Number.isFinite(value) ? value : String(value) }
  if (Buffer.isBuffer(value)) return { bytesValue: value.toString('base64') }
  return Array.isArray(value)
    ? { arrayValue: { values: value.map(anyValue) } }
    : { kvlistValue: { values: pairs(value) } }
}

export const pairs = (object) => Object.entries(object).map(([key, value]) => ({ key, value: anyValue(value) }))

export const logRecord = (body, attributes = {}, more = {}) => ({
  body: anyValue(body),
  attributes: pairs(attributes),
  ...more,
})

export const exportRequest = (logRecords, resource = {}, scope = {}) => ({
  resourceLogs: [{ resource: { attributes: pairs(resource) }, scopeLogs: [{ scope, logRecords }] }],
})

const NUMBERS = {
  ...{ resourceLogs: 1, resource: 1, scopeLogs: 2, scope: 1, logRecords: 2, name: 1, key: 1, value: 2, values: 1 },
  ...{ timeUnixNano: 1, severityNumber: 2, severityText: 3, body: 5, traceId: 9, spanId: 10 },
  ...{ observedTimeUnixNano: 11, eventName: 12, unknown: 99 },
  ...{ stringValue: 1, boolValue: 2, intValue: 3, doubleValue: 4, arrayValue: 5, kvlistValue: 6, bytesValue: 7 },
}
const ATTRIBUTES_OF = { resource: 1, scope: 3, logRecords: 6 }
const BYTES = { traceId: 'hex', spanId: 'hex', bytesValue: 'base64' }

function varint(value) {
  const bytes = []
  let rest = BigInt.asUintN(64, BigInt(value))
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128)
  return Buffer.of(...bytes, Number(rest))
}

export const withLength = (number, bytes) => Buffer.concat([varint(8 * number + 2), varint(bytes.length), bytes])

function field(name, value, parent) {
  const number = name === 'attributes' ? ATTRIBUTES_OF[parent] : NUMBERS[name]
  const fixed = (numbers) => Buffer.concat([varint(8 * number + 1), Buffer.from(numbers.buffer)])
  if (typeof value === 'object') return withLength(number, toProtobuf(value, name))
  if (name.endsWith('UnixNano')) return fixed(BigUint64Array.of(BigInt(value)))
  if (name === 'doubleValue') return fixed(Float64Array.of(value))
  if (name === 'intValue' || typeof value !== 'string') return Buffer.concat([varint(8 * number), varint(value)])
  return withLength(number, Buffer.from(value, BYTES[name]))
}

export const toProtobuf = (message, parent) =>
  Buffer.concat(Object.entries(message).flatMap(([name, all]) => [all].flat().map((one) => field(name, one, parent))))

export const ENCODINGS = {
  protobuf: (request) => toProtobuf(request),
  json: (request) => Buffer.from(JSON.stringify(request)),
}

export function grpcMessage(bytes, { gzip = false } = {}) {
  const message = gzip ? gzipSync(bytes) : bytes
  const framed = Buffer.concat([Buffer.of(Number(gzip), 0, 0, 0, 0), message])
  framed.writeUInt32BE(message.length, 1)
  return framed
}

/** Decodes a request's bytes. */
export function readOtlp(bytes, encoding, { limits, maxRequestSize = 2 ** 26, ...more } = {}) {
  const [events, weights, skipped, warnings] = [[], [], [], []]
  const reader = new OtlpReader(bytes, encoding, maxRequestSize, {
    limits: { ...DEFAULT_STREAM_LIMITS, ...limits },
    skipped: ({ message }) => skipped.push(message),
    warn: (text) => warnings.push(text),
    ...more,
  })
  for (let event = reader.next(); event; event = reader.next()) {
    events.push(event)
    weights.push(reader.weight)
  }
  return { events, weights, skipped, warnings }
}
