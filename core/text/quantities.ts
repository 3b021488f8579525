import { DAY_MS, HOUR_MS, MINUTE_MS } from '../time/units.js'

const BYTES: Record<string, number> = { '': 1, b: 1, kb: 2 ** 10, mb: 2 ** 20, gb: 2 ** 30, tb: 2 ** 40 }
const MILLISECONDS: Record<string, number> = {
  '': 1,
  ms: 1,
  milli: 1,
  millisecond: 1,
  s: 1000,
  second: 1000,
  seconde: 1000,
  minute: MINUTE_MS,
  hour: HOUR_MS,
  day: DAY_MS,
}

function parse(text: string, units: Record<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? []
  const known = [unit, unit.replace(/(?<=.)s$/, '')].find((name) => Object.hasOwn(units, name))
  return amount === undefined || known === undefined ? undefined : Math.round(Number(amount) * (units[known] as number))
}

/** The longest delay that `setTimeout` takes. With a longer delay, the timer fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1

/** Bytes in a size such as `64 MB`. */
export const parseSize = (text: string): number | undefined => parse(text, BYTES)

/** Milliseconds in a duration such as `30 seconds`. */
export const parseDuration = (text: string): number | undefined => parse(text, MILLISECONDS)

export function formatSize(bytes: number): string {
  const [unit, size] = Object.entries(BYTES).findLast(([, size]) => size <= bytes) ?? ['b', 1]
  return `${Number((bytes / size).toFixed(1))} ${unit.toUpperCase()}`
}

/** A count with its noun, as in "1 event" and "2 events". `digits` formats the number. */
export const pluralize = (count: number, noun: string, digits: (count: number) => string = String): string =>
  `${digits(count)} ${noun}${count === 1 ? '' : 's'}`
