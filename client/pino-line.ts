import { clampTime, type LogEvent, nanosecondsOf } from '../core/event/event.js'
import type { Marker } from '../core/event/marker.js'
import type { Stamp } from './client.js'
import { levelReader } from './pino-levels.js'
import { stringify } from './text.js'
import { ERROR_PARTS, isErrorLike, throwableOf } from './throwable.js'

/** The logger's settings, as pino tells them to its transports. */
export interface PinoConfig {
  readonly levels?: { readonly values: Readonly<Record<string, number>> } | undefined
  readonly messageKey?: string | undefined
  readonly errorKey?: string | undefined
}

type Fields = Readonly<Record<string, unknown>>

const NONE: readonly never[] = []
const FATAL: readonly Marker[] = [{ name: 'FATAL', references: NONE }]
/** As milliseconds this is in 1973, and as the seconds of pino's `unixTime` it is in the year 5138. */
const MAX_UNIX_TIME = 1e11
const ISO_TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.(\d+))?)?/

/** Turns one line into an event. A field that cannot serve its usual purpose stays in the MDC with the others. */
export function lineReader(config: PinoConfig, defaultLogger = 'ROOT'): (line: string, stamp: Stamp) => LogEvent {
  const { messageKey = 'msg', errorKey = 'err' } = config
  const levelOf = levelReader(config.levels?.values)

  return (line, { context, sequenceNumber }) => {
    const fields = parseFields(line) ?? { [messageKey]: line }
    const level = levelOf(fields.level)
    const time = timeOf(fields.time)
    const timestamp = time ?? Date.now()
    const fraction = time === undefined ? 0 : fractionOf(fields.time)
    const name = typeof fields.name === 'string' && fields.name !== '' ? fields.name : undefined
    // Pino serializes an error under `err` whatever its `errorKey`.
    const thrownKey = isErrorLike(fields[errorKey]) ? errorKey : isErrorLike(fields.err) ? 'err' : undefined
    const mdc = new Map<string, string | null>()
    for (const key of Object.keys(fields)) {
      if (key === messageKey || (key === 'level' && level) || (key === 'name' && name)) continue
      if (key === thrownKey) addDetails(mdc, key, fields[key] as Fields)
      else if (key !== 'time' || time === undefined) mdc.set(key, stringify(fields[key]))
    }
    return {
      timestamp,
      nanoseconds: fraction > 0 ? fraction : nanosecondsOf(timestamp),
      sequenceNumber,
      level: level === 'FATAL' ? 'ERROR' : (level ?? 'INFO'),
      threadName: 'main',
      loggerName: name ?? defaultLogger,
      context,
      markers: level === 'FATAL' ? FATAL : NONE,
      mdc,
      message: stringify(fields[messageKey] ?? ''),
      arguments: null,
      callerData: NONE,
      throwable: thrownKey === undefined ? null : throwableOf(fields[thrownKey]),
      peer: null,
    }
  }
}

function parseFields(line: string): Fields | undefined {
  try {
    return line.trimStart().startsWith('{') ? JSON.parse(line) : undefined
  } catch {
    return undefined
  }
}

/** A throwable has no place for an error's own properties, such as `code`. */
function addDetails(mdc: Map<string, string | null>, key: string, error: Fields): void {
  for (const name of Object.keys(error)) if (!ERROR_PARTS.has(name)) mdc.set(`${key}.${name}`, stringify(error[name]))
}

function timeOf(time: unknown): number | undefined {
  if (typeof time === 'number') return clampTime(Math.abs(time) < MAX_UNIX_TIME ? time * 1000 : time)
  const parsed = typeof time === 'string' && ISO_TIME.test(time) ? Date.parse(time) : Number.NaN
  return Number.isNaN(parsed) ? undefined : parsed
}

/** The nanoseconds of an ISO time. */
function fractionOf(time: unknown): number {
  const digits = typeof time === 'string' ? ISO_TIME.exec(time)?.[1] : undefined
  return digits === undefined ? 0 : Number(digits.slice(0, 9).padEnd(9, '0'))
}
