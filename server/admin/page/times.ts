// Times as the viewer types and reads them: in the browser's zone, which the server's may not be.
import { MINUTE_MS } from '../../../core/time/units.js'
import { isAge, readTime } from '../../search/query.js'
import { calendarText, clockText } from '../shared/format.js'
import type { ViewState } from './view-state.js'

/** The minutes by which the browser's clock is ahead of UTC. */
export const offsetAt = (time: number): number => -new Date(time).getTimezoneOffset()

function offsetText(time: number): string {
  const east = offsetAt(time)
  return (east < 0 ? '-' : '+') + new Date(Math.abs(east) * MINUTE_MS).toISOString().slice(11, 16)
}

export const localText = (time: number): string =>
  `${calendarText(time)} ${clockText(time).replace(/(:00)?\.000$/, '')}`

/** Formats a local time with its offset, so that a shared URL means the same anywhere. An invalid date gives ''. */
export function isoTimeText(time: number): string {
  const year = new Date(time).getFullYear()
  if (!(year >= 1000 && year <= 9999)) return ''
  return localText(time) + (offsetAt(time) === 0 ? 'Z' : offsetText(time))
}

export const zoneText = (time = Date.now()): string =>
  `${Intl.DateTimeFormat().resolvedOptions().timeZone}, UTC${offsetText(time)}`

/** An age means the same in every zone, and stays. So does a text that is no time, so that the search can say so. */
export function withZone(typed: string): string {
  try {
    return typed === '' || isAge(typed) ? typed : isoTimeText(readTime(typed))
  } catch {
    return typed
  }
}

/** Throws if an end is no time, or if the range is empty. */
export function rangeOf({ since, until }: Pick<ViewState, 'since' | 'until'>): { since: number; until: number } {
  const now = Date.now()
  const range = { since: since ? readTime(since, now) : -Infinity, until: until ? readTime(until, now) : Infinity }
  if (range.since < range.until) return range
  const ends = `from ${localText(range.since)} until ${localText(range.until)} (${zoneText(range.since)})`
  throw new Error(`the range ${ends} is empty; give an end that is after the start`)
}

export function rangeText(since: number | null, until: number | null): string {
  const ends = [since !== null && `from ${localText(since)}`, until !== null && `until ${localText(until)}`]
  return `Events ${ends.filter(Boolean).join(' ') || 'of all time'} (${zoneText(since ?? undefined)})`
}
