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
  /** Told when a part of the event could not be read, and gets its default. */
  readonly warn?: ((text: string) => void) | undefined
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
  /** Whether the message is a line that a log collector has wrapped. */
  isWrapper = false
  readonly warn: EventDefaults['warn']
  #mdc: Map<string, string | null> | undefined = undefined
  #jsonKeys: Set<string> | undefined = undefined
  readonly #limits: StreamLimits
  #weigher: Weigher | undefined = undefined

  constructor(limits: StreamLimits = NO_LIMITS, warn?: EventDefaults['warn']) {
    this.warn = warn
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
let last = { head: '1970-01-01T00:00:00', tail: 'Z', time: 0 }
const LONGEST_TIME = 100

/** Reads a time in ISO 8601, which is local if it has no zone. False if the text is no such time. */
export function readIsoTime(draft: Draft, text: string): boolean {
  if (text.length > LONGEST_TIME) return false
  let end = HEAD_LENGTH
  let nanoseconds = 0
  if (text[end] === '.' || text[end] === ',') {
    for (let unit = 1e8; ++end < text.length; unit = (unit / 10) | 0) {
      const digit = text.charCodeAt(end) - DIGIT_0
      if (digit < 0 || digit > 9) break
      nanoseconds += digit * unit
    }
    if (end === HEAD_LENGTH + 1) return false
  }
  const isSameSecond = text.slice(end) === last.tail && text.indexOf(last.head) === 0
  const time = isSameSecond ? last.time : readSecond(text, end)
  if (Number.isNaN(time)) return false
  draft.timestamp = time + Math.floor(nanoseconds / 1e6)
  draft.nanoseconds = nanoseconds
  return true
}

function readSecond(text: string, fractionEnd: number): number {
  const [, date, clock = '', zone = ''] = ISO_TIME.exec(text) ?? []
  const time = Date.parse(`${date}T${clock}${zone.length === '+01'.length ? `${zone}:00` : zone}`)
  // `Date` takes 30 February for a day in March.
  if (date === undefined || new Date(date).getUTCDate() !== Number(date.slice(-2))) return Number.NaN
  if (clock.length === 'HH:mm:ss'.length)
    last = { head: text.slice(0, HEAD_LENGTH), tail: text.slice(fractionEnd), time }
  return time
}

/** The whole part of an epoch time has up to 11 digits in seconds, which reach the year 5138, and 3 more in each finer unit. */
const SECONDS_DIGITS = 11
const EPOCH_TIME = /^(-?)(\d{1,20})(?:\.(\d+))?$/

/** Reads seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by size. False for other text. */
export function readEpochTime(draft: Draft, text: string): boolean {
  const decimal = /^-?[\d.]+e[+-]?\d+$/i.test(text) ? String(Number(text)) : text
  const [, sign, whole, fraction = ''] = EPOCH_TIME.exec(decimal) ?? []
  if (whole === undefined) return false
  const finerDigits = 3 * Math.max(0, Math.ceil((whole.length - SECONDS_DIGITS) / 3))
  if (sign) draft.timestamp = Math.round(Number(decimal) * 10 ** (3 - finerDigits))
  else {
    // The digits are cut as text, because a double cannot hold them all.
    const point = whole.length - finerDigits
    draft.nanoseconds = Number((whole.slice(point) + fraction).slice(0, 9).padEnd(9, '0'))
    draft.timestamp = Number(whole.slice(0, point)) * 1000 + Math.floor(draft.nanoseconds / 1e6)
  }
  return true
}
