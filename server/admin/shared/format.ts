// Numbers and times in words, the same on the page and in the terminal.
import { pluralize } from '../../../core/text/quantities.js'
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../core/time/units.js'
import type { ClientReport } from './report.js'

const UNITS = [
  ['d', DAY_MS],
  ['h', HOUR_MS],
  ['min', MINUTE_MS],
] as const

export const sum = (counts: Readonly<Record<string, number>>): number =>
  Object.values(counts).reduce((a, b) => a + b, 0)

export const countText = (count: number): string => Math.round(count).toLocaleString('en')

export const rateText = (rate: number): string => (rate > 0 && rate < 10 ? rate.toFixed(1) : countText(rate))

export function durationText(milliseconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => milliseconds >= 2 * size) ?? ['s', 1000]
  return `${Math.max(0, Math.floor(milliseconds / size))} ${unit}`
}

export function agoText(time: number | null, now: number): string {
  if (time === null) return 'never'
  return now - time < 2000 ? 'now' : `${durationText(now - time)} ago`
}

/** The local date, as in 2026-03-05. */
export function calendarText(time: number): string {
  const date = new Date(time)
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()]
    .map((part) => String(part).padStart(2, '0'))
    .join('-')
}

/** The local time of day, to the millisecond. */
export function clockText(time: number): string {
  const date = new Date(time)
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`
}

export const skippedText = (count: number): string =>
  `skipped ${pluralize(count, 'event', countText)} that came faster than this view could take them`

export const unlistedText = (count: number): string =>
  `The list has been full, so it leaves out ${pluralize(count, 'event', countText)} of further clients.`

export const dropsText = (dropped: Readonly<Record<string, number>>): string =>
  Object.entries(dropped)
    .map(([reason, count]) => `${countText(count)} ${reason}`)
    .join(', ')

export const tlsText = ({ protocol, cipherSuite }: ClientReport): string =>
  protocol ? `${protocol} ${cipherSuite?.replace(/^TLS_/, '')}` : 'no TLS'

export const formatText = ({ format }: { readonly format: string | null }): string => format ?? 'unknown'
