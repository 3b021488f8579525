import {
  clampTime,
  EMPTY_MAP,
  type LogEvent,
  type LoggerContext,
  NO_CONTEXT,
  nanosecondsOf,
  type Peer,
} from '../event/event.js'
import type { Marker } from '../event/marker.js'
import type { StackFrame, Throwable } from '../event/throwable.js'
import type { SentLevel } from './levels.js'
import { NO_LIMITS, type StreamLimits } from './limits.js'
import { PART_WEIGHT, Weigher } from './weight.js'

const NONE: readonly never[] = []
const FATAL: Marker = { name: 'FATAL', references: NONE }
/** So many fields cannot fill the heap, so they are weighed only with the finished event. */
const FEW_FIELDS = 64

/** What an event gets where its text says nothing, and what no text can set. */
export interface Provenance {
  readonly peer: Peer | null
  readonly context?: LoggerContext
  readonly sequenceNumber?: number
  readonly loggerName?: string | undefined
  /** Default: now. */
  readonly timestamp?: number
}

/** An event while it is being read from text. What is still undefined at the end gets its default. */
export class Draft {
  timestamp: number | undefined = undefined
  nanoseconds: number | undefined = undefined
  sequenceNumber: number | undefined = undefined
  level: SentLevel | undefined = undefined
  threadName: string | null | undefined = undefined
  loggerName: string | undefined = undefined
  context: LoggerContext | undefined = undefined
  markers: readonly Marker[] | undefined = undefined
  message: string | null | undefined = undefined
  arguments: readonly (string | null)[] | undefined = undefined
  callerData: readonly StackFrame[] | undefined = undefined
  throwable: Throwable | undefined = undefined
  #mdc: Map<string, string | null> | undefined = undefined
  #jsonKeys: Set<string> | undefined = undefined
  readonly #limits: StreamLimits
  #weigher: Weigher | undefined = undefined

  constructor(limits: StreamLimits = NO_LIMITS) {
    this.#limits = limits
  }

  /**
   * Counts the parts that take more memory than their text, before they are made. It stops an event that is far past a
   * limit early, and the finished event is weighed again.
   */
  get weigher(): Weigher {
    this.#weigher ??= new Weigher(this.#limits)
    return this.#weigher
  }

  /** Puts a field into the MDC. With `isJson`, the value is JSON that is no string. */
  keep(key: string, value: string, isJson = false): void {
    this.#mdc ??= new Map()
    if (this.#mdc.size >= FEW_FIELDS) this.weigher.add(PART_WEIGHT + key.length)
    if (isJson) {
      this.#jsonKeys ??= new Set()
      this.#jsonKeys.add(key)
    } else this.#jsonKeys?.delete(key)
    this.#mdc.set(key, isJson && value === 'null' ? null : value)
  }

  field(key: string): string | undefined {
    return this.#mdc?.get(key) ?? undefined
  }

  isJson(key: string): boolean {
    return this.#jsonKeys?.has(key) ?? false
  }

  /** The keys of the fields that are JSON, in their order. */
  get jsonKeys(): Iterable<string> {
    return this.#jsonKeys ?? NONE
  }

  /** Says which of the fields so far are JSON, whatever they looked like. */
  retype(jsonKeys: readonly string[]): void {
    this.#jsonKeys = new Set(jsonKeys.filter((key) => this.#mdc?.has(key)))
  }

  /** Takes a field out of the MDC again, because it has found a place of its own. */
  take(key: string): string | undefined {
    const value = this.field(key)
    this.#mdc?.delete(key)
    this.#jsonKeys?.delete(key)
    return value
  }

  toEvent(origin: Provenance): LogEvent {
    const timestamp = this.timestamp === undefined ? (origin.timestamp ?? Date.now()) : clampTime(this.timestamp)
    const { level = 'INFO', markers = NONE } = this
    return {
      timestamp,
      nanoseconds: this.nanoseconds ?? nanosecondsOf(timestamp),
      sequenceNumber: this.sequenceNumber ?? origin.sequenceNumber ?? 0,
      level: level === 'FATAL' ? 'ERROR' : level,
      threadName: this.threadName === undefined ? '' : this.threadName,
      loggerName: this.loggerName || origin.loggerName || 'ROOT',
      context: this.context ?? origin.context ?? NO_CONTEXT,
      markers: level === 'FATAL' ? [...markers, FATAL] : markers,
      mdc: this.#mdc ?? EMPTY_MAP,
      jsonKeys: this.#jsonKeys?.size ? this.#jsonKeys : undefined,
      message: this.message === undefined ? '' : this.message,
      arguments: this.arguments ?? null,
      callerData: this.callerData ?? NONE,
      throwable: this.throwable ?? null,
      peer: origin.peer,
    }
  }
}

/** The event for a line that has no structure. */
export function plainEvent(message: string, origin: Provenance): LogEvent {
  const draft = new Draft()
  draft.message = message
  draft.threadName = 'main'
  return draft.toEvent(origin)
}
