import type { TlslogdError } from '../../errors.js'
import type { InputBuffer } from '../input.js'
import { DEFAULT_STREAM_LIMITS, MAX_OVERRUN_FACTOR, overLimit, type StreamLimits } from '../limits.js'
import { DISCARDED, discardElements, JavaClass, JavaObject, type JavaValue } from './java-values.js'

/** About what the heap spends on an entry of the table, beyond its bytes on the wire. */
export const HANDLE_COST = 160
/** The same for a field or an element. */
export const SLOT_COST = 16
/** The same for a field in a class descriptor. */
export const STEP_COST = 48

/** So many of a large event's first values are tried for keeping, and so many elements of a collection. */
const FIRST_VALUES = 64
const FIRST_ELEMENTS = 512
/** The event, its context and its maps are among this many of the outermost objects that are still being read. */
const OUTERMOST = 8
/** Equal strings can have any number of handles. A large event keeps this many. */
const MAX_COPIES = 2

/**
 * An empty array that V8 already stores as one of objects. It takes a plain `[]` for an array of integers, and discards
 * the decoder's optimised code when the first object goes in, which would happen for every new stream.
 */
export function emptyOfObjects<T>(): T[] {
  const array: unknown[] = [{}]
  array.pop()
  return array as T[]
}

/** The values that one event added to the table, each with its number. */
interface EventValues {
  readonly numbers: number[]
  readonly values: JavaValue[]
  large: boolean
}

/** All that a sender may refer back to until its next reset, numbered from 0. */
export class HandleTable {
  /** The values since the table was last thinned, which begin with the number `#first`. */
  #recent = emptyOfObjects<JavaValue>()
  #first = 0
  #older: Map<number, JavaValue> | undefined
  /** The number at which each event begins. */
  readonly #starts = [0]

  /** Undefined for a number that was never given out. */
  get(number: number): JavaValue | undefined {
    if (number >= this.#first) return this.#recent[number - this.#first]
    return number < 0 ? undefined : (this.#older?.get(number) ?? DISCARDED)
  }

  add(value: JavaValue): void {
    this.#recent.push(value)
  }

  beginEvent(): void {
    const next = this.#first + this.#recent.length
    if (next !== this.#starts[this.#starts.length - 1]) this.#starts.push(next)
  }

  /**
   * Discards the bulk of each large event, and gives the bytes that remain. What events share, such as names and the
   * logger context, is small and lies near the top, so each keeps about `share` bytes from its top down.
   */
  thin(share: number, latest: 'spared' | 'thinned'): number {
    const choice = new KeptValues()
    const events = this.#byEvent()
    for (const event of events.toReversed()) {
      const { values } = event
      const spared = latest === 'spared' && event === events.at(-1)
      event.large = !spared && values.reduce((sum: number, value) => sum + costOf(value), 0) > share / 2
      const tops = event.large
        ? [...values.filter(isOpen).slice(0, OUTERMOST), ...values.slice(0, FIRST_VALUES)]
        : values
      choice.add(tops, spared ? Infinity : share)
    }
    const older = new Map<number, JavaValue>()
    let remaining = 0
    for (const { numbers, values, large } of events) {
      const copies = new Map<JavaValue, number>()
      for (const [index, value] of values.entries()) {
        if (!choice.apply(value)) continue
        if (large) copies.set(value, (copies.get(value) ?? 0) + 1)
        if (typeof value === 'string' && (copies.get(value) ?? 0) > MAX_COPIES) continue
        older.set(numbers[index] as number, value)
        remaining += costOf(value)
      }
    }
    this.#older = older
    this.#first += this.#recent.length
    this.#recent = emptyOfObjects()
    return remaining
  }

  #byEvent(): EventValues[] {
    const events = this.#starts.map((): EventValues => ({ numbers: [], values: [], large: false }))
    let at = 0
    const file = (value: JavaValue, number: number) => {
      while (number >= (this.#starts[at + 1] ?? Infinity)) at++
      events[at]?.numbers.push(number)
      events[at]?.values.push(value)
    }
    this.#older?.forEach(file)
    for (const [index, value] of this.#recent.entries()) file(value, this.#first + index)
    return events
  }
}

const isOpen = (value: JavaValue): boolean => value instanceof JavaObject && value.step < value.values.length

function partsOf(value: JavaValue): (JavaValue | undefined)[][] {
  if (value instanceof JavaObject) return [value.values, value.written]
  return Array.isArray(value) ? [value] : []
}

function costOf(value: JavaValue): number {
  if (typeof value === 'string') return HANDLE_COST + value.length
  if (value instanceof JavaClass) {
    return value.fieldNames.reduce((sum, name) => sum + STEP_COST + name.length, HANDLE_COST + value.name.length)
  }
  return partsOf(value).reduce((sum, parts) => sum + SLOT_COST * parts.length, HANDLE_COST)
}

/** Whether it is a value with a handle of its own, and one that may be discarded. */
const isDiscardable = (value: JavaValue | undefined): value is JavaValue =>
  typeof value === 'string' || value instanceof JavaObject || Array.isArray(value)

/** The values that outlast one thinning. */
class KeptValues {
  readonly #kept = new Set<JavaValue>()
  /** Each value's parts are looked at once, however many events refer to it. */
  readonly #opened = new Set<JavaValue>()

  /** Goes breadth first. No value may take more than half of what is left, so that small ones find room. */
  add(tops: readonly JavaValue[], share: number): void {
    const queue = new Set(tops.filter(isDiscardable))
    const breadth = share === Infinity ? Infinity : FIRST_ELEMENTS
    let left = share
    for (const value of queue) {
      if (this.#kept.has(value)) continue
      if (left < 2 * HANDLE_COST) return
      const cost = costOf(value)
      if (cost <= left / 2) {
        this.#kept.add(value)
        left -= cost
      }
      if (typeof value === 'string' || this.#opened.has(value)) continue
      this.#opened.add(value)
      for (const parts of partsOf(value)) {
        for (const part of parts.slice(0, breadth)) if (isDiscardable(part)) queue.add(part)
      }
    }
  }

  /** Cuts the value off from all that is discarded, and says whether it stays. Class descriptors always do. */
  apply(value: JavaValue): boolean {
    if (value instanceof JavaClass) return true
    if (value instanceof JavaObject) value.memo = undefined
    if (!this.#kept.has(value)) {
      empty(value)
      return false
    }
    for (const parts of partsOf(value)) {
      parts.forEach((part, index) => {
        if (isDiscardable(part) && !this.#kept.has(part)) parts[index] = DISCARDED
      })
    }
    return true
  }
}

/** A reader may still be filling the value, and would then hand it to one that stays. */
function empty(value: JavaValue): void {
  if (Array.isArray(value)) discardElements(value)
  else if (value instanceof JavaObject) {
    value.values.fill(DISCARDED)
    discardElements(value.written)
  }
}

/** Logback resets after 70 events, so their shares together take about a quarter of the room. */
const SHARES = 256
const MIN_SHARE = 16 * 1024
/** A table that is still large after thinning may grow by this factor before it is thinned again. */
const GROWTH = 1.25

/** Holds one stream to its limits: decides which event is given up, and when the handle table is thinned. */
export class StreamBudget {
  limits: StreamLimits
  handles = new HandleTable()
  /** Why the event that is being read is given up, if it is. */
  fault: TlslogdError | undefined
  /** Why a value was last discarded since the reset. */
  discardedFor: TlslogdError | undefined
  readonly #input: InputBuffer
  /** What the table holds beyond the position in the stream. Bytes that are no longer held make it negative. */
  #offset = 0
  #eventStart = 0
  #retainedBeforeEvent = 0
  #thinAbove = 0

  constructor(input: InputBuffer, limits: StreamLimits) {
    this.#input = input
    this.limits = limits
  }

  /** An estimate of the memory that the handle table holds. */
  get retained(): number {
    return this.#input.position + this.#offset
  }

  /** The part of that which came with the latest event. */
  get retainedByEvent(): number {
    return this.retained - this.#retainedBeforeEvent
  }

  reset(): void {
    this.handles = new HandleTable()
    this.discardedFor = undefined
    this.#offset = -this.#input.position
    this.#thinAbove = 0
  }

  beginEvent(): void {
    this.handles.beginEvent()
    this.fault = undefined
    this.#eventStart = this.#input.position
    this.#retainedBeforeEvent = this.retained
  }

  /** Gives the event up if `amount` is past the limit, and throws if it is too far past to read on. */
  check(name: keyof StreamLimits, amount: number): void {
    const limit = this.limits[name]
    if (amount <= limit) return
    if (amount > MAX_OVERRUN_FACTOR * limit) throw overLimit(name, this.limits)
    if (!this.fault) this.giveUp(overLimit(name, this.limits))
  }

  giveUp(cause: TlslogdError): void {
    this.fault ??= cause
    this.discardedFor = cause
  }

  /** Checks the event's size as it will be after so many more bytes. */
  expect(bytes: number): void {
    const size = this.#input.position - this.#eventStart + bytes
    // This runs for every value, and `check` finds its limit by name, which is slow.
    if (size > this.limits.maxEventSize) this.check('maxEventSize', size)
  }

  /** Passes over bytes that need not have come yet, and that nothing will hold. */
  pass(bytes: number): void {
    this.#input.discard(bytes)
    this.#offset -= bytes
  }

  /** Counts memory that is held until the next reset, and leaves the table as it is. */
  count(bytes: number): void {
    this.#offset += bytes
  }

  /** Counts it, and thins the table if that is now too large. */
  charge(bytes: number): void {
    this.#offset += bytes
    if (this.retained > this.limits.maxRetainedSize) this.#makeRoom()
  }

  /** Thins the table to a fraction of `room`. The latest event stays whole unless it is given up. */
  thin(room: number, cause: TlslogdError): void {
    const own = this.fault ? 0 : this.retainedByEvent
    const remaining = this.handles.thin(Math.max(MIN_SHARE, room / SHARES), this.fault ? 'thinned' : 'spared')
    this.discardedFor = cause
    this.#offset = remaining - this.#input.position
    this.#retainedBeforeEvent = remaining - own
    this.#thinAbove = GROWTH * remaining
  }

  #makeRoom(): void {
    const limit = this.limits.maxRetainedSize
    if (!this.fault && this.retainedByEvent > limit) this.giveUp(overLimit('maxRetainedSize', this.limits))
    if (this.retained <= this.#thinAbove) return
    const cause = overLimit('maxRetainedSize', this.limits)
    this.thin(limit, cause)
    // What remains is small events, and no sender of ours or logback's fills the default with those between resets.
    const ceiling = Math.min(MAX_OVERRUN_FACTOR * limit, Math.max(limit, DEFAULT_STREAM_LIMITS.maxRetainedSize))
    if (this.#retainedBeforeEvent > ceiling) throw cause
  }
}
