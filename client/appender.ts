import { clampTime, formatMessage, type LogEvent, nanosecondsOf } from '../core/event/event.js'
import { LEVELS, type Level } from '../core/event/level.js'
import { throwableOf } from '../core/formats/json/node-error.js'
import { stringify } from '../core/text/stringify.js'
import { Client, type EventMetadata } from './client.js'
import { currentMdc, type MdcValues, withValues } from './mdc.js'
import { type AppenderOptions, readOptions } from './options.js'

/** One thing to log. */
export interface LogEntry {
  /** It may have `{}` placeholders, which the server fills from `arguments`. */
  readonly message: string
  readonly arguments?: readonly unknown[] | undefined
  /** Default: INFO. */
  readonly level?: Level | undefined
  /** Default: ROOT. */
  readonly loggerName?: string | undefined
  /** Default: main. */
  readonly threadName?: string | undefined
  /** Milliseconds since 1970. Default: now. */
  readonly timestamp?: number | undefined
  /** Added to the values of `MDC`. */
  readonly mdc?: MdcValues | undefined
  readonly markers?: readonly string[] | undefined
  readonly error?: unknown
}

const NONE: readonly never[] = []
/** Logback's newer receivers close the connection if an event has more arguments than this. */
const MAX_ARGUMENTS = 128

/** Sends events to tlslogd, or to any of logback's own servers, over TLS. */
export class SSLSocketAppender {
  readonly #client: Client

  /** Throws if the options or the stores are wrong. No method of the appender throws or rejects. */
  constructor(options: AppenderOptions) {
    this.#client = new Client(readOptions(options))
  }

  /** How many events have been dropped. */
  get dropped(): number {
    return this.#client.dropped
  }

  /** Queues the event, and returns at once. */
  append(entry: LogEntry): void {
    this.#client.send(entry, eventOf)
  }

  /** Waits until the events appended so far have left the queue. False if `timeout` milliseconds pass first. */
  flush(timeout = this.#client.closeTimeout): Promise<boolean> {
    return this.#client.sender.flush(timeout)
  }

  /** Delivers what it can within `timeout` milliseconds, and disconnects. False if any event had to be dropped. */
  close(timeout?: number): Promise<boolean> {
    return this.#client.close(timeout)
  }
}

function eventOf(entry: LogEntry, { context, sequenceNumber }: EventMetadata): LogEvent {
  const timestamp = entry.timestamp === undefined ? Date.now() : clampTime(entry.timestamp)
  const message = stringify(entry.message ?? null)
  const values = entry.arguments ? Array.from(entry.arguments, stringify) : null
  const fillsHere = values !== null && values.length > MAX_ARGUMENTS
  return {
    timestamp,
    nanoseconds: nanosecondsOf(timestamp),
    sequenceNumber,
    level: levelOf(entry.level ?? 'INFO'),
    threadName: String(entry.threadName ?? 'main'),
    loggerName: String(entry.loggerName ?? 'ROOT'),
    context,
    markers: entry.markers?.map((name) => ({ name: String(name), references: NONE })) ?? NONE,
    ...(entry.mdc ? withValues(currentMdc(), entry.mdc) : currentMdc()),
    message: fillsHere ? formatMessage(message ?? '', values) : message,
    arguments: fillsHere ? null : values,
    callerData: NONE,
    throwable: entry.error === undefined || entry.error === null ? null : throwableOf(entry.error),
    peer: null,
  }
}

/** A misspelt or unknown level gets a fallback, so that the event is still sent. */
function levelOf(level: Level): Level {
  if (LEVELS.includes(level)) return level
  const name = String(level).toUpperCase()
  return LEVELS.find((known) => known === name) ?? (name === 'FATAL' ? 'ERROR' : 'INFO')
}
