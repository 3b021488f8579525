import {
  clampTime,
  EMPTY_MAP,
  type LogEvent,
  type LoggerContext,
  type Marker,
  NO_CONTEXT,
  nanosecondsOf,
  type Peer,
  type StackFrame,
  type Throwable,
} from '../event/event.js'
import type { SentLevel } from './levels.js'
import { NO_LIMITS, type StreamLimits } from './limits.js'
import { PART_WEIGHT, Weigher } from './weight.js'

const NONE: readonly never[] = []
const FATAL: Marker = { name: 'FATAL', references: NONE }
/** Up to this many MDC fields cannot fill the heap, so they are weighed only with the finished event. */
const FEW_FIELDS = 64

/** Defaults for the fields that an event's text omits, and the peer, which the text can never set. */
export interface EventDefaults {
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
   * Weighs the parts that take more memory than their text before they are allocated, so that an event far past a limit
   * is stopped early. The finished event is weighed again.
   */
  get weigher(): Weigher {
    this.#weigher ??= new Weigher(this.#limits)
    return this.#weigher
  }

  /** Puts a field into the MDC. With `isJson`, the value is the JSON text of something other than a string. */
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

  get jsonKeys(): Iterable<string> {
    return this.#jsonKeys ?? NONE
  }

  /** Replaces the set of MDC keys whose values are JSON. */
  retype(jsonKeys: readonly string[]): void {
    this.#jsonKeys = new Set(jsonKeys.filter((key) => this.#mdc?.has(key)))
  }

  /** Removes a field from the MDC and returns its value, for use as a property of the event. */
  take(key: string): string | undefined {
    const value = this.field(key)
    this.#mdc?.delete(key)
    this.#jsonKeys?.delete(key)
    return value
  }

  toEvent(origin: EventDefaults): LogEvent {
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
export function plainEvent(message: string, origin: EventDefaults): LogEvent {
  const draft = new Draft()
  draft.message = message
  draft.threadName = 'main'
  return draft.toEvent(origin)
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:[.,]\d+)? ?(Z|[+-]\d\d(?::?\d\d)?)?(?:\[[\w/+-]+\])?$/i
/** The length of a time up to its seconds, as in 2026-03-05T07:07:08. */
const HEAD_LENGTH = 19
const DIGIT_0 = 0x30

/** The last second that was parsed. Consecutive events mostly share it, so only their fraction has to be read. */
let last = { head: '', tail: '', time: Number.NaN }

/** Reads a time in ISO 8601, which is local if it has no zone. False if the text is no such time. */
export function readIsoTime(draft: Draft, text: string): boolean {
  let end = HEAD_LENGTH
  let nanoseconds = 0
  if (text[end] === '.' || text[end] === ',') {
    for (let unit = 1e8; ++end < text.length; unit = (unit / 10) | 0) {
      const digit = text.charCodeAt(end) - DIGIT_0
      if (digit < 0 || digit > 9) break
      nanoseconds += digit * unit
    }
  }
  const isSameSecond = text.slice(end) === last.tail && text.indexOf(last.head) === 0
  const time = isSameSecond ? last.time : readSecond(text, end)
  if (Number.isNaN(time)) return false
  draft.timestamp = time + Math.floor(nanoseconds / 1e6)
  draft.nanoseconds = nanoseconds
  return true
}

function readSecond(text: string, fractionEnd: number): number {
  const [, date, clock = '', zone = ''] = (text.length < 100 && ISO_TIME.exec(text)) || []
  const time = Date.parse(`${date}T${clock}${zone.length === '+01'.length ? `${zone}:00` : zone}`)
  if (date === undefined) return Number.NaN
  if (clock.length === 'HH:mm:ss'.length)
    last = { head: text.slice(0, HEAD_LENGTH), tail: text.slice(fractionEnd), time }
  return time
}

/** Epoch times from here on are milliseconds: this is 1973 in milliseconds, but the year 5138 in seconds. */
const MOST_SECONDS = 1e11

/** Reads an epoch time in seconds or milliseconds, told apart by size. Returns false if the text is no number. */
export function readEpochTime(draft: Draft, text: string): boolean {
  const number = /^-?\d/.test(text) ? Number(text) : Number.NaN
  if (Number.isNaN(number)) return false
  const [, seconds, fraction] = /^(\d+)\.(\d+)$/.exec(text) ?? []
  if (Math.abs(number) >= MOST_SECONDS) draft.timestamp = number
  else if (fraction === undefined) draft.timestamp = Math.round(number * 1000)
  else {
    // A double cannot hold the fraction exactly.
    draft.nanoseconds = Number(fraction.slice(0, 9).padEnd(9, '0'))
    draft.timestamp = Number(seconds) * 1000 + Math.floor(draft.nanoseconds / 1e6)
  }
  return true
}
