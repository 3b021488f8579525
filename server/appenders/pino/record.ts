// An event as the line that pino would have written for it.
import type { LogEvent, Throwable } from '../../../core/event/event.js'
import { formattedMessage, markerText } from '../../../core/event/event.js'
import type { Level } from '../../../core/event/level.js'
import { valueJson } from '../../layouts/json/text.js'
import { stackTrace } from '../../layouts/pattern/stack-trace.js'

const PINO_LEVELS: Readonly<Record<Level, number>> = { TRACE: 10, DEBUG: 20, INFO: 30, WARN: 40, ERROR: 50 }

const MDC_PREFIX = 'mdc.'
/**
 * MDC keys that get the prefix, besides the record's own fields: pino's other fields, and the members of any object.
 */
const RESERVED = new Set(['pid', 'v', 'toJSON', ...Object.getOwnPropertyNames(Object.prototype)])

const errorOf = (throwable: Throwable) => ({
  type: throwable.className,
  message: throwable.message ?? '',
  stack: stackTrace(throwable, {}).trimEnd(),
})

export function pinoLine(event: LogEvent): string {
  const { peer, markers, throwable } = event
  // An undefined field is not written, but its name stays reserved, so that an MDC key cannot forge it.
  const record: Record<string, unknown> = {
    level: PINO_LEVELS[event.level],
    time: event.timestamp,
    hostname: peer ? peer.cn || peer.address : undefined,
    name: event.loggerName,
    thread: event.threadName ?? undefined,
    context: event.context.name ?? undefined,
    markers: markers.length > 0 ? markers.map(markerText) : undefined,
    peer: peer ?? undefined,
    err: throwable ? errorOf(throwable) : undefined,
    msg: formattedMessage(event) ?? '',
  }
  let line = JSON.stringify(record).slice(0, -1)
  for (const [key, value] of event.mdc) {
    const isTaken = Object.hasOwn(record, key) || RESERVED.has(key) || key.startsWith(MDC_PREFIX)
    const json = event.jsonKeys?.has(key) ? valueJson(value, true) : JSON.stringify(value)
    line += `,${JSON.stringify(isTaken ? MDC_PREFIX + key : key)}:${json}`
  }
  return `${line}}\n`
}
