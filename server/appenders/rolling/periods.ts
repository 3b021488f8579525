import { TlslogdError } from '../../../core/errors.js'
import { compileDate } from '../../../core/time/date/format.js'
import { DAY_MS, HOUR_MS } from '../../../core/time/units.js'
import type { DateToken } from './pattern.js'

/** Short enough that a step never skips a half-day, even one that daylight saving has shortened. */
const CALENDAR_STEP = 6 * HOUR_MS
const EVEN_LENGTHS = [1, 1000, 60_000, HOUR_MS]
const STEPS_IN_A_YEAR = 367 * 4

const made = new WeakMap<DateToken, Periods>()

/** The appenders of all sifted values share one. */
export function periodsOf(token: DateToken): Periods {
  const periods = made.get(token) ?? new Periods(token)
  made.set(token, periods)
  return periods
}

/**
 * The periods of a `%d`. A period is a stretch of time in which the date reads the same, so that zones, daylight
 * saving and the first day of the week are the formatter's business, and a name never disagrees with its period.
 */
export class Periods {
  readonly #format: (time: number) => string
  readonly #step: number
  /** A stretch that is known to reach to the end of a period. */
  #known = { from: 0, end: 0 }

  constructor({ pattern, format }: DateToken) {
    const utc = compileDate(pattern, { zone: 'UTC' })
    const changesAfter = (length: number) => utc(length) !== utc(0)
    if (![...EVEN_LENGTHS, 12 * HOUR_MS, DAY_MS, 40 * DAY_MS, 400 * DAY_MS].some(changesAfter)) {
      throw new TlslogdError('E_PATTERN', `%d{${pattern}} never changes; use a date such as %d{yyyy-MM-dd}`)
    }
    this.#format = format
    this.#step = EVEN_LENGTHS.find(changesAfter) ?? CALENDAR_STEP
  }

  /** The first instant of the next period. */
  endOf(time: number): number {
    const { from, end } = this.#known
    if (time >= from && time < end) return end
    this.#known = { from: time, end: this.#leave(time, this.#step) }
    return this.#known.end
  }

  /** The first instant of the period that lies `count` before the one of `time`, but no need to look past `limit`. */
  startBefore(time: number, count: number, limit: number): number {
    let start = this.#startOf(time)
    if (this.#step !== CALENDAR_STEP) {
      const within = start - count * this.#step
      return within < limit ? within : this.#startOf(within)
    }
    for (let left = count; left > 0 && start > limit; left--) start = this.#startOf(start - 1)
    return start
  }

  #startOf(time: number): number {
    return this.#leave(time, -this.#step) + 1
  }

  /** The nearest instant in this direction at which the date reads differently. */
  #leave(time: number, step: number): number {
    const text = this.#format(time)
    let inside = time
    for (let left = STEPS_IN_A_YEAR; left > 0 && this.#format(inside + step) === text; left--) inside += step
    let outside = inside + step
    while (Math.abs(outside - inside) > 1) {
      const middle = Math.floor((inside + outside) / 2)
      if (this.#format(middle) === text) inside = middle
      else outside = middle
    }
    return outside
  }
}
