// The logging event and its parts: markers, throwables and the logger context. Start at `LogEvent`.
// level.ts has the levels, and json.ts writes an event as JSON.
import type { Level } from './level.js'

/** An SLF4J marker. References never form a cycle: the decoder cuts them. */
export interface Marker {
  readonly name: string
  readonly references: readonly Marker[]
}

/** Formats a marker as SLF4J does, with its direct references only: `PAYMENT [ AUDIT, PCI ]`. */
export const markerText = ({ name, references }: Marker): string =>
  references.length === 0 ? name : `${name} [ ${references.map((reference) => reference.name).join(', ')} ]`

/** Whether the marker, or any marker that it refers to directly or indirectly, has this name. */
export const markerContains = (marker: Marker, name: string): boolean =>
  marker.name === name || marker.references.some((reference) => markerContains(reference, name))

/** The names of these markers and of all that they refer to, each before its references. A name may come twice. */
export const markerNames = (markers: readonly Marker[]): string[] =>
  markers.flatMap(({ name, references }) => [name, ...markerNames(references)])

/** The jar that a frame's class came from. */
export interface Packaging {
  readonly codeLocation: string | null
  readonly version: string | null
  readonly exact: boolean
}

export interface StackFrame {
  readonly className: string
  readonly methodName: string
  readonly fileName: string | null
  /** -2 for a native method, otherwise negative where unknown. */
  readonly lineNumber: number
  /** Class loader and module as Java prints them before the class, such as `java.base/`; often empty. */
  readonly origin: string
  readonly packaging: Packaging | null
}

/** An exception as data. Causes never form a cycle: a circular cause becomes a frameless stub marked `cyclic`. */
export interface Throwable {
  readonly className: string
  readonly message: string | null
  /** The whole first line, where the exception has a `toString()` of its own. */
  readonly overridingMessage: string | null
  readonly frames: readonly StackFrame[]
  /** How many trailing frames this throwable shares with the enclosing throwable; at most `frames.length`. */
  readonly commonFrames: number
  readonly cause: Throwable | null
  readonly suppressed: readonly Throwable[]
  readonly cyclic: boolean
  /** The whole stack trace as its sender printed it, if it came as text. The other members are read from this. */
  readonly text?: string | undefined
}

const NATIVE_METHOD = -2

/** As Java prints it: `java.base/java.lang.Thread.run(Thread.java:840)`. */
export function frameText({ origin, className, methodName, fileName, lineNumber }: StackFrame): string {
  let place = fileName ?? 'Unknown Source'
  if (lineNumber === NATIVE_METHOD) place = 'Native Method'
  else if (fileName !== null && lineNumber >= 0) place = `${fileName}:${lineNumber}`
  return `${origin}${className}.${methodName}(${place})`
}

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
  /** `cn` and the fields below come from the verified certificate, and are empty if the peer showed none. */
  readonly cn: string
  readonly subject: string
  /** Alternative names, such as `DNS:app.example.test` and `IP:192.0.2.1`. */
  readonly san: readonly string[]
  /** SHA-256, in colon-separated upper-case hex. */
  readonly fingerprint: string
}

/** One logging event. Events share their parts with each other, so an event must never be mutated. */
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
   * The MDC keys whose values are JSON rather than text: numbers, booleans, null, arrays and objects. The client
   * supplies this set, so a value must be validated before it is written out unquoted.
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

/** The nanoseconds within the second of a time in milliseconds, for senders with no finer clock. */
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

const BACKSLASH = 0x5c

/** Fills `{}` by SLF4J's rules: `\{}` is literal, `\\{}` is a backslash and a placeholder, extras are left alone. */
export function formatMessage(template: string, values: readonly (string | null)[]): string {
  let text = ''
  let from = 0
  for (let used = 0; used < values.length; ) {
    const at = template.indexOf('{}', from)
    if (at < 0) break
    const escaped = at > 0 && template.charCodeAt(at - 1) === BACKSLASH
    if (escaped && template.charCodeAt(at - 2) !== BACKSLASH) text += `${template.slice(from, at - 1)}{}`
    else text += template.slice(from, escaped ? at - 1 : at) + values[used++]
    from = at + 2
  }
  return text + template.slice(from)
}

export const formattedMessage = (event: LogEvent): string | null =>
  event.message === null || event.arguments === null ? event.message : formatMessage(event.message, event.arguments)
