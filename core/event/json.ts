// A whole event as JSON data. The field names follow logback's JsonEncoder.
import type { LogEvent, StackFrame, StringMap, Throwable } from './event.js'
import { formattedMessage, markerText } from './event.js'

const mapJson = (map: StringMap) => Object.fromEntries(map)

const frameJson = ({ className, methodName, fileName, lineNumber, origin, packaging }: StackFrame) => ({
  className,
  methodName,
  fileName,
  lineNumber,
  origin: origin || undefined,
  packaging: packaging ?? undefined,
})

interface ThrowableJson extends Pick<Throwable, 'className' | 'message'>, Record<string, unknown> {
  readonly stepArray: readonly ReturnType<typeof frameJson>[]
}

const throwableJson = (throwable: Throwable): ThrowableJson => ({
  className: throwable.className,
  message: throwable.message,
  overridingMessage: throwable.overridingMessage ?? undefined,
  cyclic: throwable.cyclic || undefined,
  stepArray: throwable.frames.map(frameJson),
  commonFramesCount: throwable.commonFrames,
  cause: throwable.cause && throwableJson(throwable.cause),
  suppressed: throwable.suppressed.map(throwableJson),
  text: throwable.text,
})

/** Without `jsonKeys`, a reader takes a null in `mdc` for a JSON value, so an MDC with a null gets an empty list. */
function jsonKeysOf({ jsonKeys, mdc }: LogEvent): string[] | undefined {
  if (jsonKeys) return [...jsonKeys]
  for (const value of mdc.values()) if (value === null) return []
  return undefined
}

export const eventJson = (event: LogEvent) => ({
  timestamp: event.timestamp,
  nanoseconds: event.nanoseconds,
  sequenceNumber: event.sequenceNumber,
  level: event.level,
  threadName: event.threadName,
  loggerName: event.loggerName,
  context: {
    name: event.context.name,
    birthdate: event.context.birthTime,
    properties: mapJson(event.context.properties),
  },
  markers: event.markers.map(markerText),
  mdc: mapJson(event.mdc),
  jsonKeys: jsonKeysOf(event),
  message: event.message,
  arguments: event.arguments ?? [],
  formattedMessage: formattedMessage(event),
  callerData: event.callerData.map(frameJson),
  throwable: event.throwable && throwableJson(event.throwable),
  peer: event.peer ?? undefined,
})
