import type { TlslogdError } from '../../errors.js'
import type { Input } from '../input.js'
import { DEFAULT_STREAM_LIMITS, overLimit, type StreamLimits, TOLERANCE } from '../limits.js'
import { Handles } from './handles.js'

/** Logback resets after 70 events, so their shares together take about a quarter of the room. */
const SHARES = 256
const MIN_SHARE = 16 * 1024
/** A table that is still large after thinning may grow by this factor before it is thinned again. */
const GROWTH = 1.25

/** Holds one stream to its limits: decides which event is given up, and when the handle table is thinned. */
export class Budget {
  limits: StreamLimits
  handles = new Handles()
  /** Why the event that is being read is given up, if it is. */
  fault: TlslogdError | undefined
  /** Why a value was last discarded since the reset. */
  discardedFor: TlslogdError | undefined
  readonly #input: Input
  /** What the table holds beyond the position in the stream. Bytes that are no longer held make it negative. */
  #offset = 0
  #eventStart = 0
  #retainedBeforeEvent = 0
  #thinAbove = 0

  constructor(input: Input, limits: StreamLimits) {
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
    this.handles = new Handles()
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
    if (amount > TOLERANCE * limit) throw overLimit(name, this.limits)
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
    const ceiling = Math.min(TOLERANCE * limit, Math.max(limit, DEFAULT_STREAM_LIMITS.maxRetainedSize))
    if (this.#retainedBeforeEvent > ceiling) throw cause
  }
}
