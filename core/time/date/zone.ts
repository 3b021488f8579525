import { TlslogdError } from '../../errors.js'
import { HOUR_MS } from '../units.js'

const MAX_OFFSET = 18 * HOUR_MS
const MAX_CACHED_HOURS = 64

const UTC = /^(?:Z|UT|(?:Etc\/)?(?:UTC|GMT))$/
const OFFSET = /^(?:UTC|GMT|UT)?([+-])(\d\d?)(?::?([0-5]\d))?(?::?([0-5]\d))?$/

/** The offset in milliseconds of a zone that is only an offset, such as `UTC`, `GMT+8` or `-05:30`. */
export function fixedOffset(zone: string): number | undefined {
  if (UTC.test(zone)) return 0
  const [, sign, hours, minutes = 0, seconds = 0] = OFFSET.exec(zone) ?? []
  const size = Number(hours) * HOUR_MS + Number(minutes) * 60_000 + Number(seconds) * 1000
  if (sign === undefined || size > MAX_OFFSET) return undefined
  return sign === '-' ? 0 - size : size
}

/** What `Intl` calls the zone at a given time. */
export function intlZoneName(
  timeZone: string | undefined,
  timeZoneName: Intl.DateTimeFormatOptions['timeZoneName'],
  locale = 'en-US',
): (timestamp: number) => string {
  try {
    const format = new Intl.DateTimeFormat(locale, { timeZone, timeZoneName })
    return (timestamp) => format.formatToParts(timestamp).find(({ type }) => type === 'timeZoneName')?.value ?? ''
  } catch (cause) {
    const advice = 'use a name such as Europe/Paris or UTC, or an offset such as GMT+8'
    throw new TlslogdError('E_PATTERN', `unknown time zone "${timeZone}"; ${advice}`, { cause })
  }
}

/** The milliseconds to add to UTC for the zone's wall clock. With no zone it is the system's. */
export function zoneOffset(zone: string | undefined): (timestamp: number) => number {
  if (zone === undefined) return (timestamp) => 0 - Math.round(new Date(timestamp).getTimezoneOffset() * 60) * 1000
  const fixed = fixedOffset(zone)
  if (fixed !== undefined) return () => fixed

  const offsetText = intlZoneName(zone, 'longOffset')
  const exact = (timestamp: number) => fixedOffset(offsetText(timestamp)) ?? 0
  // Asking Intl takes microseconds. Null marks an hour in which the offset changes.
  const hours = new Map<number, number | null>()
  return (timestamp) => {
    const start = Math.floor(timestamp / HOUR_MS) * HOUR_MS
    let offset = hours.get(start)
    if (offset === undefined) {
      offset = exact(start)
      if (offset !== exact(start + HOUR_MS - 1)) offset = null
      if (hours.size >= MAX_CACHED_HOURS) hours.clear()
      hours.set(start, offset)
    }
    return offset ?? exact(timestamp)
  }
}
