import { codeOf } from '../../core/errors.js'
import type { Level } from '../../core/event/level.js'
import type { Format } from '../../core/formats/decoder.js'
import { REFUSAL_CAUSES } from '../../core/ssl/refusal.js'
import type { DropReason } from './appender.js'
import { KnownClients } from './known-clients.js'

export interface AppenderCounters {
  written: number
  filtered: number
  readonly dropped: Map<DropReason, number>
}

/** Why a connection may be refused, in its handshake or before it. */
export const CONNECTION_REFUSAL_CAUSES = [
  ...REFUSAL_CAUSES,
  'address_not_allowed',
  'address_limit',
  'connection_limit',
  'proxy_header',
] as const
export type ConnectionRefusalCause = (typeof CONNECTION_REFUSAL_CAUSES)[number]

/** The errors that can end an admitted connection. */
export const CONNECTION_ERROR_CODES = [
  'E_STREAM_CORRUPT',
  'E_STREAM_TRUNCATED',
  'E_STREAM_ABORTED',
  'E_LIMIT',
  'E_NOT_ALLOWED',
] as const
export type ConnectionErrorCode = (typeof CONNECTION_ERROR_CODES)[number]

/** An error of any other kind is counted as a corrupt stream. */
export const connectionErrorCodeOf = (error: unknown): ConnectionErrorCode =>
  CONNECTION_ERROR_CODES.find((code) => code === codeOf(error)) ?? 'E_STREAM_CORRUPT'

export interface RefusalRecord {
  readonly cause: string
  readonly address: string
  readonly text: string
  count: number
  lastTime: number
}

const KEPT_REFUSALS = 100

/** What has happened since the start. It outlives reloads, and no client can make it grow without bound. */
export class Counters {
  readonly startTime = Date.now()
  readonly received: Record<Level, number> = { TRACE: 0, DEBUG: 0, INFO: 0, WARN: 0, ERROR: 0 }
  /** Events read from connections, those past a limit included. */
  readonly receivedByFormat: Record<Format, number> = { java: 0, json: 0, syslog: 0, http: 0, relp: 0 }
  /** Events that a logger's level or a turbo filter turned away, or that no appender is attached for. */
  filtered = 0
  /** Events that were past a limit, and were dropped as they were read. */
  overLimit = 0
  /** Messages that a stream discarded before they were read. Each held one event or more. */
  lostUpstream = 0
  /** The secrets that `<redact>` has masked, by rule. */
  readonly masked = new Map<string, number>()
  /** The archives that were deleted to stay within `maxDiskUsage`. */
  deletedForSpace = 0
  bytes = 0
  /** Connections admitted. */
  connections = 0
  readonly refusedByCause = new Map<ConnectionRefusalCause, number>()
  /** The latest distinct refusals by their text, oldest first. */
  readonly refusals = new Map<string, RefusalRecord>()
  /** Connections that ended in an error, by its code. Each cost the event that it was in the middle of. */
  readonly brokenByCode = new Map<ConnectionErrorCode, number>()
  readonly clients = new KnownClients()
  readonly reloads = { succeeded: 0, failed: 0 }
  readonly appenders = new Map<string, AppenderCounters>()

  /** The counters of the appender with this name, or new ones. They are listed only once it has been started. */
  ofAppender(name: string): AppenderCounters {
    return this.appenders.get(name) ?? { written: 0, filtered: 0, dropped: new Map() }
  }

  countRefusal(cause: ConnectionRefusalCause, address: string, text: string): void {
    add(this.refusedByCause, cause)
    const count = (this.refusals.get(text)?.count ?? 0) + 1
    this.refusals.delete(text)
    this.refusals.set(text, { cause, address, text, count, lastTime: Date.now() })
    if (this.refusals.size > KEPT_REFUSALS) this.refusals.delete(this.refusals.keys().next().value as string)
  }

  get dropped(): number {
    const byAppenders = [...this.appenders.values()].flatMap(({ dropped }) => [...dropped.values()])
    return byAppenders.reduce((sum, count) => sum + count, this.overLimit + this.lostUpstream)
  }
}

export function add<Key>(counts: Map<Key, number>, key: Key, amount = 1): void {
  counts.set(key, (counts.get(key) ?? 0) + amount)
}

/** Takes one off the count, and forgets a key that has none left. */
export function subtract<Key>(counts: Map<Key, number>, key: Key): void {
  if (counts.get(key) === 1) counts.delete(key)
  else add(counts, key, -1)
}
