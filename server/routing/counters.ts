import type { Level } from '../../core/event/level.js'
import type { Format } from '../../core/formats/decoder.js'
import type { DropReason } from './appender.js'

export interface AppenderCounters {
  written: number
  filtered: number
  readonly dropped: Map<DropReason, number>
}

export interface RefusalRecord {
  readonly cause: string
  readonly address: string
  readonly text: string
  count: number
  lastTime: number
}

const KEPT_REFUSALS = 100

/** What has happened since the start. It outlives reloads, and no client can make it grow. */
export class Counters {
  readonly startTime = Date.now()
  readonly received: Record<Level, number> = { TRACE: 0, DEBUG: 0, INFO: 0, WARN: 0, ERROR: 0 }
  /** Events read from connections, those past a limit included. */
  readonly receivedByFormat: Record<Format, number> = { java: 0, json: 0, syslog: 0 }
  /** Events that a logger's level or a turbo filter turned away, or that no appender is attached for. */
  filtered = 0
  /** Events that were past a limit, and were dropped as they were read. */
  overLimit = 0
  bytes = 0
  /** Connections admitted. */
  connections = 0
  readonly refusedByCause = new Map<string, number>()
  /** The latest distinct refusals by their text, oldest first. */
  readonly refusals = new Map<string, RefusalRecord>()
  /** Connections that ended in an error, by its code. Each cost the event that it was in the middle of. */
  readonly brokenByCode = new Map<string, number>()
  readonly reloads = { succeeded: 0, failed: 0 }
  readonly appenders = new Map<string, AppenderCounters>()

  /** The counters of the appender with this name, or new ones. They are listed only once it has been started. */
  ofAppender(name: string): AppenderCounters {
    return this.appenders.get(name) ?? { written: 0, filtered: 0, dropped: new Map() }
  }

  countRefusal(cause: string, address: string, text: string): void {
    add(this.refusedByCause, cause)
    const count = (this.refusals.get(text)?.count ?? 0) + 1
    this.refusals.delete(text)
    this.refusals.set(text, { cause, address, text, count, lastTime: Date.now() })
    if (this.refusals.size > KEPT_REFUSALS) this.refusals.delete(this.refusals.keys().next().value as string)
  }

  get dropped(): number {
    const byAppenders = [...this.appenders.values()].flatMap(({ dropped }) => [...dropped.values()])
    return byAppenders.reduce((sum, count) => sum + count, this.overLimit)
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
