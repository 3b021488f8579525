import { DAY_MS } from '../units.js'
import type { WeekRule } from './locale.js'

// Each function takes a wall clock: a `Date` whose UTC fields are the local ones.

const modulo = (value: number, base: number): number => ((value % base) + base) % base

export const epochDay = (clock: Date): number => Math.floor(clock.getTime() / DAY_MS)

export const millisecondOfDay = (clock: Date): number => modulo(clock.getTime(), DAY_MS)

// `Date.UTC` would take the years 0 to 99 for 1900 to 1999.
const newYear = (year: number): number => new Date(0).setUTCFullYear(year) / DAY_MS

export const dayOfYear = (clock: Date): number => epochDay(clock) - newYear(clock.getUTCFullYear()) + 1

/** From 0, on the rule's first day. 1 January 1970 was a Thursday. */
const placeInWeek = (day: number, rule: WeekRule): number => modulo(day + 4 - rule.firstDay, 7)

export const dayOfWeek = (clock: Date, rule: WeekRule): number => placeInWeek(epochDay(clock), rule) + 1

/** The week's number in a period that begins on the day `start`; 0 or less before the first week. */
function weekSince(start: number, clock: Date, rule: WeekRule): number {
  const before = placeInWeek(start, rule)
  const firstWeek = start - before + (7 - before >= rule.minimalDays ? 0 : 7)
  return Math.floor((epochDay(clock) - firstWeek) / 7) + 1
}

export const weekOfMonth = (clock: Date, rule: WeekRule): number =>
  weekSince(epochDay(clock) - clock.getUTCDate() + 1, clock, rule)

/** The year that the week counts towards, which near New Year may be the one before or after. */
export function weekYear(clock: Date, rule: WeekRule): number {
  const year = clock.getUTCFullYear()
  return [year + 1, year].find((candidate) => weekSince(newYear(candidate), clock, rule) >= 1) ?? year - 1
}

export const weekOfYear = (clock: Date, rule: WeekRule): number =>
  weekSince(newYear(weekYear(clock, rule)), clock, rule)
