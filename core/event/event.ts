import type { Level } from './level.js'
import type { Marker } from './marker.js'
import type { StackFrame, Throwable } from './throwable.js'

/** A Java `Map<String, String>`, in the order in which Java would list it. */
export type StringMap = ReadonlyMap<string, string | null>

/** The logger context of the sending application. */
export interface LoggerContext {
  readonly name: string | null
  /** When the application started, in milliseconds since 1970. */
  readonly birthTime: number
  readonly properties: StringMap
}

/** Who sent an event, as the receiver saw and verified it. Nothing in the stream can set this. */
export interface Peer {
  readonly address: string
  /** The rest is from the verified certificate, and empty where the peer showed none. */
  readonly cn: string
  readonly subject: string
  /** Alternative names, such as `DNS:app.example.test` and `IP:192.0.2.1`. */
  readonly san: readonly string[]
  /** SHA-256, in colon-separated upper-case hex. */
  readonly fingerprint: string
}

/** One logging event. Events share their parts with each other, so none is ever changed. */
export interface LogEvent {
  /** Milliseconds since 1970, within the range of a `Date`. */
  readonly timestamp: number
  /** Nanoseconds within the second. */
  readonly nanoseconds: number
  readonly sequenceNumber: number
  readonly level: Level
  readonly threadName: string | null
  readonly loggerName: string
  readonly context: LoggerContext
  readonly markers: readonly Marker[]
  readonly mdc: StringMap
  /**
   * The keys of the MDC whose values are JSON rather than text: numbers, booleans, null, arrays and objects. This is
   * the client's word, so a value must be checked before it is written out unquoted.
   */
  readonly jsonKeys?: ReadonlySet<string> | undefined
  /** The text with its `{}` placeholders; `formattedMessage(event)` fills them. */
  readonly message: string | null
  readonly arguments: readonly (string | null)[] | null
  readonly callerData: readonly StackFrame[]
  readonly throwable: Throwable | null
  /** Null for an event that came over no connection. */
  readonly peer: Peer | null
}

export const EMPTY_MAP: StringMap = new Map()
export const NO_CONTEXT: LoggerContext = { name: null, birthTime: 0, properties: EMPTY_MAP }

export const anonymousPeer = (address: string): Peer => ({ address, cn: '', subject: '', san: [], fingerprint: '' })

/** The part of the second that a time in milliseconds tells, for senders with no finer clock. */
export const nanosecondsOf = (timestamp: number): number => (timestamp - Math.floor(timestamp / 1000) * 1000) * 1e6

/** The nearest time that a `Date` can hold in every time zone. */
export const clampTime = (time: number): number => Math.max(-8.6e15, Math.min(8.6e15, Math.trunc(time) || 0))

/** An event with the given fields and plain defaults for the others. */
export function createEvent(fields: Partial<LogEvent>): LogEvent {
  const timestamp = fields.timestamp ?? Date.now()
  return {
    timestamp,
    nanoseconds: fields.nanoseconds ?? nanosecondsOf(timestamp),
    sequenceNumber: fields.sequenceNumber ?? 0,
    level: fields.level ?? 'INFO',
    threadName: fields.threadName ?? null,
    loggerName: fields.loggerName ?? 'ROOT',
    context: fields.context ?? NO_CONTEXT,
    markers: fields.markers ?? [],
    mdc: fields.mdc ?? EMPTY_MAP,
    ...(fields.jsonKeys && { jsonKeys: fields.jsonKeys }),
    message: fields.message ?? null,
    arguments: fields.arguments ?? null,
    callerData: fields.callerData ?? [],
    throwable: fields.throwable ?? null,
    peer: fields.peer ?? null,
  }
}

/** Marks these values of the event's MDC as JSON. A key that the MDC lacks is passed over. */
export function withJsonKeys(event: LogEvent, keys: readonly string[]): LogEvent {
  const jsonKeys = new Set(keys.filter((key) => event.mdc.has(key)))
  return jsonKeys.size > 0 ? { ...event, jsonKeys } : event
}
