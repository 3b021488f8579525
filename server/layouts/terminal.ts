import type { LogEvent, Marker, Peer, StackFrame, StringMap, Throwable } from '../../core/event/event.js'
import { escapeForTerminal, escaper, replaceEach } from '../../core/text/escape.js'
import type { Layout } from './layout.js'

/** Escapes all the output of a layout that prints no colours itself. JSON keeps its meaning under these escapes. */
export const withEscapedOutput = (layout: Layout): Layout => ({
  ...layout,
  format: (event) => escapeForTerminal(layout.format(event)),
})

/**
 * The event with every control sequence made visible. A pattern formats this copy, so its own colours pass and no
 * conversion word, not even a user's, can forget to escape.
 */
export const escapedEvent = (event: LogEvent): LogEvent => ({
  timestamp: event.timestamp,
  nanoseconds: event.nanoseconds,
  sequenceNumber: event.sequenceNumber,
  level: event.level,
  threadName: optional(event.threadName),
  loggerName: text(event.loggerName),
  context: {
    name: optional(event.context.name),
    birthTime: event.context.birthTime,
    properties: map(event.context.properties),
  },
  markers: event.markers.map(marker),
  mdc: map(event.mdc),
  jsonKeys: event.jsonKeys && new Set(Array.from(event.jsonKeys, text)),
  message: optional(event.message),
  arguments: event.arguments?.map(optional) ?? null,
  callerData: event.callerData.map(frame),
  throwable: event.throwable && throwable(event.throwable),
  peer: event.peer && peer(event.peer),
})

/** The first character of a line at the margin, unless the line names an exception as Java and V8 do. */
const STRAY_LINE_START = /^(?!Caused by: |[\w$.]{0,999}(?:Exception|Error|Throwable)\b)\S/gm

/** A trace that came as text may hold any line. Indents the lines that could be taken for the start of an event. */
export function withTraceOffMargin(event: LogEvent): LogEvent {
  const { throwable } = event
  if (throwable?.text === undefined) return event
  const text = replaceEach(throwable.text, STRAY_LINE_START, (first) => `\t${first}`)
  return text === throwable.text ? event : { ...event, throwable: { ...throwable, text } }
}

// A width could cut CR LF in two, and a lone CR lets what follows overwrite the line.
const withoutCr = escaper(/\r\n/, () => '\n')
const text = (value: string): string => withoutCr(escapeForTerminal(value))

const optional = (value: string | null): string | null => value && text(value)

const map = (entries: StringMap): StringMap =>
  new Map(Array.from(entries, ([key, value]) => [text(key), optional(value)]))

const marker = ({ name, references }: Marker): Marker => ({ name: text(name), references: references.map(marker) })

const frame = ({ className, methodName, fileName, lineNumber, origin, packaging }: StackFrame): StackFrame => ({
  className: text(className),
  methodName: text(methodName),
  fileName: optional(fileName),
  lineNumber,
  origin: text(origin),
  packaging: packaging && {
    codeLocation: optional(packaging.codeLocation),
    version: optional(packaging.version),
    exact: packaging.exact,
  },
})

const throwable = (thrown: Throwable): Throwable => ({
  className: text(thrown.className),
  message: optional(thrown.message),
  overridingMessage: optional(thrown.overridingMessage),
  frames: thrown.frames.map(frame),
  commonFrames: thrown.commonFrames,
  cause: thrown.cause && throwable(thrown.cause),
  suppressed: thrown.suppressed.map(throwable),
  cyclic: thrown.cyclic,
  text: thrown.text && text(thrown.text),
})

const peer = ({ address, cn, subject, san, fingerprint }: Peer): Peer => ({
  address: text(address),
  cn: text(cn),
  subject: text(subject),
  san: san.map(text),
  fingerprint,
})
