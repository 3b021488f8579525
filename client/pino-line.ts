import type { LogEvent } from '../core/event/event.js'
import { plainEvent } from '../core/formats/draft.js'
import type { PinoConfig } from '../core/formats/json/dialects/pino.js'
import { pinoDialect } from '../core/formats/json/dialects/pino.js'
import { JsonReader } from '../core/formats/json/reader.js'
import { NO_LIMITS } from '../core/formats/limits.js'
import type { Stamp } from './client.js'

/** Turns one of pino's lines into an event. The limits are the server's business. */
export function lineReader(config: PinoConfig): (line: string, stamp: Stamp) => LogEvent {
  const reader = new JsonReader([pinoDialect(config)])
  return (line, { context, sequenceNumber }) => {
    const origin = { peer: null, context, sequenceNumber }
    return reader.read(line, origin, NO_LIMITS) ?? plainEvent(line, origin)
  }
}
