import type { LogEvent } from '../core/event/event.js'
import { plainEvent } from '../core/formats/draft.js'
import type { PinoConfig } from '../core/formats/json/dialects/pino.js'
import { pinoDialect } from '../core/formats/json/dialects/pino.js'
import { membersIn, parseJson } from '../core/formats/json/members.js'
import { isErrorLike, throwableOf } from '../core/formats/json/node-error.js'
import { JsonReader } from '../core/formats/json/reader.js'
import { NO_LIMITS } from '../core/formats/limits.js'
import type { EventMetadata } from './client.js'

export type LineReader = (line: string, metadata: EventMetadata) => LogEvent

/** The keys that pino may write last in a line that has no message. */
const BINDINGS = ['level', 'time', 'hostname', 'name']

/** Turns one of pino's lines into an event. Size limits are left to the server. */
export function lineReader(config: PinoConfig): LineReader {
  const reader = new JsonReader([pinoDialect(config)])
  return (line, { context, sequenceNumber }) => {
    const origin = { peer: null, context, sequenceNumber }
    return reader.read(line, origin, NO_LIMITS) ?? plainEvent(line, origin)
  }
}

/**
 * Reads the lines of a logger whose `messageKey` and `errorKey` are unknown. Pino writes the message last, so a final
 * string field is taken as the message until some line ends with `msg`. A field with a stack is taken as the error.
 * Both also remain ordinary fields, so that a wrong guess loses nothing.
 */
export function keyGuessingReader(known: PinoConfig): LineReader {
  const read = lineReader(known)
  let knowsMessageKey = known.messageKey !== undefined
  return (line, metadata) => {
    let event = read(line, metadata)
    if (!knowsMessageKey) {
      const [key, text, isJson] = membersIn(line)?.at(-1) ?? []
      if (key === 'msg') knowsMessageKey = true
      else if (key && text && !isJson && event.message === '' && !BINDINGS.includes(key))
        event = { ...event, message: text }
    }
    if (event.throwable || known.errorKey !== undefined || !line.includes('"stack":"')) return event
    const error = Object.values(Object(parseJson(line))).find((it) => isErrorLike(it) && typeof it.stack === 'string')
    return error ? { ...event, throwable: throwableOf(error) } : event
  }
}
