// Reads the messages of a stream. Whoever may publish there can have written them, so every value is checked.
import { TlslogdError } from '../../../core/errors.js'
import {
  clampTime,
  type LogEvent,
  type LoggerContext,
  type Marker,
  nanosecondsOf,
  type Packaging,
  type Peer,
  type StackFrame,
  type StringMap,
  type Throwable,
  withJsonKeys,
} from '../../../core/event/event.js'
import { LEVELS } from '../../../core/event/level.js'
import { overLimit, type StreamLimits } from '../../../core/formats/limits.js'
import { Weigher, weightOf } from '../../../core/formats/weight.js'
import { FORMAT_VERSION } from './write.js'

interface DecodedMessage {
  readonly events: { readonly event: LogEvent; readonly weight: number }[]
  /** One error for each event that could not be read, or one for the whole message. */
  readonly faults: TlslogdError[]
}

/** Errors are costly to make, and a message can hold half a million values that are no events. */
const MAX_FAULTS = 1000

const utf8 = new TextDecoder('utf-8', { fatal: true })

/** Decodes a message. An event that is malformed or over a limit is skipped, and the other events are kept. */
export function readMessage(payload: Uint8Array, limits: StreamLimits): DecodedMessage {
  const contents: DecodedMessage = { events: [], faults: [] }
  let malformed = 0
  function attempt(step: () => void): void {
    try {
      step()
    } catch (error) {
      if (!(error instanceof TlslogdError)) throw error
      contents.faults.push(error)
      if (error.code !== 'E_LIMIT') malformed++
    }
  }
  attempt(() => {
    for (const value of eventsIn(payload)) {
      if (malformed === MAX_FAULTS) throw malformedError('it', 'a list of events')
      attempt(() => {
        const event = readEvent(new FieldReader(limits), value)
        contents.events.push({ event, weight: weightOf(event, limits) + peerWeight(event.peer, limits) })
      })
    }
  })
  return contents
}

/** The memory for an event's peer. Each stored event has its own copy, whereas the events of a connection share one. */
function peerWeight(peer: Peer | null, limits: StreamLimits): number {
  if (!peer) return 0
  const weigher = new Weigher(limits)
  weigher.addParts(peer.san.length)
  for (const text of [peer.address, peer.cn, peer.subject, peer.fingerprint, ...peer.san]) weigher.add(text.length)
  return weigher.total
}

function eventsIn(payload: Uint8Array): unknown[] {
  let message: JsonObject | null
  try {
    message = JSON.parse(utf8.decode(payload))
  } catch {
    throw malformedError('it', 'JSON in UTF-8')
  }
  const { version, events } = message ?? {}
  if (typeof version === 'number' && version > FORMAT_VERSION)
    throw new TlslogdError('E_STREAM_CORRUPT', `it has version ${version} of the format; read it with a newer tlslogd`)
  if (version !== FORMAT_VERSION || !Array.isArray(events))
    throw malformedError('it', 'an object with version and events')
  return events
}

const optional = <T>(
  fields: FieldReader,
  value: unknown,
  read: (fields: FieldReader, value: unknown) => T,
): T | null => (value === undefined || value === null ? null : read(fields, value))

function readEvent(fields: FieldReader, value: unknown): LogEvent {
  const event = fields.object(value, 'an event')
  const timestamp = clampTime(fields.integer(event.timestamp, 'timestamp'))
  const nanoseconds = fields.integer(event.nanoseconds ?? nanosecondsOf(timestamp), 'nanoseconds')
  if (nanoseconds < 0 || nanoseconds >= 1e9) throw malformedError('nanoseconds', 'within a second')
  const level = LEVELS.find((known) => known === event.level)
  if (!level) throw malformedError('level', `one of ${LEVELS.join(', ')}`)
  const untyped: LogEvent = {
    timestamp,
    nanoseconds,
    sequenceNumber: fields.integer(event.sequenceNumber ?? 0, 'sequenceNumber'),
    level,
    threadName: fields.textOrNull(event.threadName, 'threadName'),
    loggerName: fields.text(event.loggerName, 'loggerName'),
    context: readContext(fields, event.context ?? {}),
    markers: readMarkers(fields, event.markers),
    mdc: fields.map(event.mdc, event.mdcOrder, 'mdc'),
    message: fields.textOrNull(event.message, 'message'),
    arguments: optional(fields, event.arguments, readArguments),
    callerData: readFrames(fields, event.callerData),
    throwable: optional(fields, event.throwable, readThrowable),
    peer: optional(fields, event.peer, readPeer),
  }
  return withJsonKeys(
    untyped,
    fields.list(event.jsonKeys, 'jsonKeys', (key) => fields.text(key, 'a key in jsonKeys')),
  )
}

const readArguments = (fields: FieldReader, value: unknown): (string | null)[] =>
  fields.list(value, 'arguments', (argument) => fields.textOrNull(argument, 'an argument'))

function readContext(fields: FieldReader, value: unknown): LoggerContext {
  const context = fields.object(value, 'context')
  return {
    name: fields.textOrNull(context.name, "the context's name"),
    birthTime: clampTime(fields.integer(context.birthdate ?? 0, 'birthdate')),
    properties: fields.map(context.properties, context.propertyOrder, 'properties'),
  }
}

const readMarkers = (fields: FieldReader, value: unknown): Marker[] =>
  fields.list(value, 'a list of markers', (element) =>
    fields.nested(element, 'a marker', (marker) => ({
      name: fields.text(marker.name, "a marker's name"),
      references: readMarkers(fields, marker.references),
    })),
  )

const readThrowable = (fields: FieldReader, value: unknown): Throwable =>
  fields.nested(value, 'a throwable', (throwable) => {
    const frames = readFrames(fields, throwable.stepArray)
    const commonFrames = fields.integer(throwable.commonFramesCount ?? 0, 'commonFramesCount')
    const text = fields.textOrNull(throwable.text, "a throwable's text")
    return {
      className: fields.text(throwable.className, "a throwable's className"),
      message: fields.textOrNull(throwable.message, "a throwable's message"),
      overridingMessage: fields.textOrNull(throwable.overridingMessage, 'overridingMessage'),
      frames,
      commonFrames: Math.max(0, Math.min(frames.length, commonFrames)),
      cause: optional(fields, throwable.cause, readThrowable),
      suppressed: fields.list(throwable.suppressed, 'suppressed', (other) => readThrowable(fields, other)),
      cyclic: throwable.cyclic === true,
      ...(text !== null && { text }),
    }
  })

const readFrames = (fields: FieldReader, value: unknown): StackFrame[] =>
  fields.list(value, 'a list of frames', (element) => {
    const frame = fields.object(element, 'a frame')
    return {
      className: fields.text(frame.className, "a frame's className"),
      methodName: fields.text(frame.methodName, 'methodName'),
      fileName: fields.textOrNull(frame.fileName, 'fileName'),
      lineNumber: fields.integer(frame.lineNumber ?? -1, 'lineNumber'),
      origin: fields.text(frame.origin ?? '', 'origin'),
      packaging: optional(fields, frame.packaging, readPackaging),
    }
  })

function readPackaging(fields: FieldReader, value: unknown): Packaging {
  const packaging = fields.object(value, 'packaging')
  return {
    codeLocation: fields.textOrNull(packaging.codeLocation, 'codeLocation'),
    version: fields.textOrNull(packaging.version, "a jar's version"),
    exact: packaging.exact === true,
  }
}

function readPeer(fields: FieldReader, value: unknown): Peer {
  const peer = fields.object(value, 'peer')
  return {
    address: fields.text(peer.address, 'address'),
    cn: fields.text(peer.cn ?? '', 'cn'),
    subject: fields.text(peer.subject ?? '', 'subject'),
    san: fields.list(peer.san, 'san', (name) => fields.text(name, 'a name in san')),
    fingerprint: fields.text(peer.fingerprint ?? '', 'fingerprint'),
  }
}

type JsonObject = Readonly<Record<string, unknown>>

/** The error never quotes the value, which is untrusted. */
const malformedError = (name: string, expected: string): TlslogdError =>
  new TlslogdError('E_STREAM_CORRUPT', `${name} is not ${expected}; only a JetStreamAppender should publish there`)

/** Checks the values of one event against their types and the limits on depth and length. `name` is for the error. */
class FieldReader {
  readonly #limits: StreamLimits
  #depth = 0

  constructor(limits: StreamLimits) {
    this.#limits = limits
  }

  object(value: unknown, name: string): JsonObject {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) throw malformedError(name, 'an object')
    return value as JsonObject
  }

  /** Reads a recursive object, such as a marker or a throwable, within the depth limit. */
  nested<T>(value: unknown, name: string, read: (object: JsonObject) => T): T {
    if (++this.#depth > this.#limits.maxDepth) throw overLimit('maxDepth', this.#limits)
    const result = read(this.object(value, name))
    this.#depth--
    return result
  }

  text(value: unknown, name: string): string {
    if (typeof value !== 'string') throw malformedError(name, 'a string')
    return value
  }

  textOrNull(value: unknown, name: string): string | null {
    return value === undefined || value === null ? null : this.text(value, name)
  }

  integer(value: unknown, name: string): number {
    if (!Number.isInteger(value)) throw malformedError(name, 'a whole number')
    return value as number
  }

  /** An absent list is empty. */
  list<T>(value: unknown, name: string, read: (element: unknown) => T): T[] {
    const elements = value ?? []
    if (!Array.isArray(elements)) throw malformedError(name, 'an array')
    this.#count(elements.length)
    return elements.map(read)
  }

  /** Reads a map of strings. The keys listed in `order` come first. */
  map(value: unknown, order: unknown, name: string): StringMap {
    const object = this.object(value ?? {}, name)
    const keys = Object.keys(object)
    const first = order ?? []
    if (!Array.isArray(first)) throw malformedError(`the order of ${name}`, 'an array')
    this.#count(keys.length)
    const map = new Map<string, string | null>()
    for (const key of first) if (typeof key === 'string' && Object.hasOwn(object, key)) map.set(key, null)
    for (const key of keys) map.set(this.text(key, name), this.textOrNull(object[key], `a value of ${name}`))
    return map
  }

  #count(length: number): void {
    if (length > this.#limits.maxCollectionLength) throw overLimit('maxCollectionLength', this.#limits)
  }
}
