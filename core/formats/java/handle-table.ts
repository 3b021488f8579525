import type { TlslogdError } from '../../errors.js'
import type { InputBuffer } from '../input.js'
import { DEFAULT_STREAM_LIMITS, MAX_OVERRUN_FACTOR, overLimit, type StreamLimits } from '../limits.js'
import { DISCARDED, discardElements, JavaClass, JavaObject, type JavaValue } from './java-values.js'

/** About what the heap spends on an entry of the table, beyond its bytes on the wire. */
export const HANDLE_COST = 160
/** The heap cost, in bytes, of an object's field or a collection's element. */
export const SLOT_COST = 16
/** The heap cost, in bytes, of a field in a class descriptor. */
export const STEP_COST = 48

/** Pruning considers keeping only this many of a large event's first values, and of a collection's first elements. */
const FIRST_VALUES = 64
const FIRST_ELEMENTS = 512
/** The event, its context and its maps are among this many of the outermost objects that are still being read. */
const OUTERMOST = 8
/** Equal strings can have any number of handles. Pruning keeps this many for each string of a large event. */
const MAX_COPIES = 2

/**
 * Returns an empty array whose V8 elements kind is already that of objects. A plain `[]` starts as an array of
 * integers, so its first object would deoptimise the decoder, once for every new stream.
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

/** The values that a sender may refer back to until its next reset, indexed by handle from 0. */
export class HandleTable {
  /** The values since the table was last pruned, which begin with the number `#first`. */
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
   * Discards the bulk of each large event, and returns the bytes that remain. Values that events share, such as names
   * and the logger context, are small and near the root, so each event keeps about `share` bytes, breadth first.
   */
  prune(share: number, latest: 'spared' | 'pruned'): number {
    const kept = new KeptValues()
    const events = this.#byEvent()
    for (const event of events.toReversed()) {
      const { values } = event
      const spared = latest === 'spared' && event === events.at(-1)
      event.large = !spared && values.reduce((sum: number, value) => sum + costOf(value), 0) > share / 2
      const roots = event.large
        ? [...values.filter(isOpen).slice(0, OUTERMOST), ...values.slice(0, FIRST_VALUES)]
        : values
      kept.add(roots, spared ? Infinity : share)
    }
    const older = new Map<number, JavaValue>()
    let remaining = 0
    for (const { numbers, values, large } of events) {
      const copies = new Map<JavaValue, number>()
      for (const [index, value] of values.entries()) {
        if (!kept.apply(value)) continue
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
    const assign = (value: JavaValue, number: number) => {
      while (number >= (this.#starts[at + 1] ?? Infinity)) at++
      events[at]?.numbers.push(number)
      events[at]?.values.push(value)
    }
    this.#older?.forEach(assign)
    for (const [index, value] of this.#recent.entries()) assign(value, this.#first + index)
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

/** Whether pruning may discard the value: a string, object or array, but not a primitive or class descriptor. */
const isDiscardable = (value: JavaValue | undefined): value is JavaValue =>
  typeof value === 'string' || value instanceof JavaObject || Array.isArray(value)

/** Selects the values that survive one pruning of the handle table. */
class KeptValues {
  readonly #kept = new Set<JavaValue>()
  /** Each value's parts are looked at once, however many events refer to it. */
  readonly #opened = new Set<JavaValue>()

  /** Keeps up to `share` bytes, breadth first. No value may take over half of what is left, so small values still fit. */
  add(roots: readonly JavaValue[], share: number): void {
    const queue = new Set(roots.filter(isDiscardable))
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

  /** Clears the value's references to discarded values, and returns whether it is kept. Class descriptors always are. */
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

/** Empties a discarded value, because a grammar rule may still be filling it and would attach it to a kept value. */
function empty(value: JavaValue): void {
  if (Array.isArray(value)) discardElements(value)
  else if (value instanceof JavaObject) {
    value.values.fill(DISCARDED)
    discardElements(value.written)
  }
}

/** Pruning leaves each event 1/256 of the limit. Logback resets after 70 events, which then fill about a quarter. */
const SHARES = 256
const MIN_SHARE = 16 * 1024
/** A table that is still large after pruning may grow by this factor before it is pruned again. */
const GROWTH = 1.25

/** Enforces one stream's limits: decides when an event is dropped, and when the handle table is pruned. */
export class StreamBudget {
  limits: StreamLimits
  handles = new HandleTable()
  /** The reason for dropping the current event, if it is to be dropped. */
  fault: TlslogdError | undefined
  /** Why a value was last discarded since the reset. */
  discardedFor: TlslogdError | undefined
  readonly #input: InputBuffer
  /** The retained bytes minus the stream position. It is negative when bytes that were read are no longer held. */
  #offset = 0
  #eventStart = 0
  #retainedBeforeEvent = 0
  #pruneAbove = 0

  constructor(input: InputBuffer, limits: StreamLimits) {
    this.#input = input
    this.limits = limits
  }

  /** An estimate of the memory that the handle table holds. */
  get retained(): number {
    return this.#input.position + this.#offset
  }

  /** The part of `retained` that the latest event added. */
  get retainedByEvent(): number {
    return this.retained - this.#retainedBeforeEvent
  }

  reset(): void {
    this.handles = new HandleTable()
    this.discardedFor = undefined
    this.#offset = -this.#input.position
    this.#pruneAbove = 0
  }

  beginEvent(): void {
    this.handles.beginEvent()
    this.fault = undefined
    this.#eventStart = this.#input.position
    this.#retainedBeforeEvent = this.retained
  }

  /** Drops the event if `amount` exceeds the limit, and throws if the excess is too large to read past. */
  check(name: keyof StreamLimits, amount: number): void {
    const limit = this.limits[name]
    if (amount <= limit) return
    if (amount > MAX_OVERRUN_FACTOR * limit) throw overLimit(name, this.limits)
    if (!this.fault) this.dropEvent(overLimit(name, this.limits))
  }

  dropEvent(cause: TlslogdError): void {
    this.fault ??= cause
    this.discardedFor = cause
  }

  /** Checks the event's size as it will be after so many more bytes. */
  expect(bytes: number): void {
    const size = this.#input.position - this.#eventStart + bytes
    // This runs for every value, and `check` finds its limit by name, which is slow.
    if (size > this.limits.maxEventSize) this.check('maxEventSize', size)
  }

  /** Skips bytes without retaining them, even if they have not arrived yet. */
  skip(bytes: number): void {
    this.#input.discard(bytes)
    this.#offset -= bytes
  }

  /** Counts memory that is held until the next reset, without pruning the table. */
  count(bytes: number): void {
    this.#offset += bytes
  }

  /** Counts memory as `count` does, and prunes the table if it now exceeds `maxRetainedSize`. */
  charge(bytes: number): void {
    this.#offset += bytes
    if (this.retained > this.limits.maxRetainedSize) this.#enforceRetainedSize()
  }

  /** Prunes the table to a fraction of `room` bytes. The latest event stays whole unless it is being dropped. */
  prune(room: number, cause: TlslogdError): void {
    const own = this.fault ? 0 : this.retainedByEvent
    const remaining = this.handles.prune(Math.max(MIN_SHARE, room / SHARES), this.fault ? 'pruned' : 'spared')
    this.discardedFor = cause
    this.#offset = remaining - this.#input.position
    this.#retainedBeforeEvent = remaining - own
    this.#pruneAbove = GROWTH * remaining
  }

  #enforceRetainedSize(): void {
    const limit = this.limits.maxRetainedSize
    if (!this.fault && this.retainedByEvent > limit) this.dropEvent(overLimit('maxRetainedSize', this.limits))
    if (this.retained <= this.#pruneAbove) return
    const cause = overLimit('maxRetainedSize', this.limits)
    this.prune(limit, cause)
    // Only small events remain. Neither logback nor our client sends enough between resets to fill the default limit.
    const ceiling = Math.min(MAX_OVERRUN_FACTOR * limit, Math.max(limit, DEFAULT_STREAM_LIMITS.maxRetainedSize))
    if (this.#retainedBeforeEvent > ceiling) throw cause
  }
}
