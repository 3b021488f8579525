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
function intlZoneName(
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
  // Offsets are cached by the hour, as `Intl` takes microseconds. Null marks an hour in which the offset changes.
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

const two = (value: number): string => String(value).padStart(2, '0')

function split(offset: number): [sign: string, hours: number, minutes: number, seconds: number] {
  const seconds = Math.abs(offset) / 1000
  return [offset < 0 ? '-' : '+', Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60]
}

/** Formats an offset for 1 to 5 letters: `+05` (and any minutes), `+0530`, `+05:30`; 4 and 5 add any seconds. */
export function offsetText(offset: number, letters: number): string {
  const [sign, hours, minutes, seconds] = split(offset)
  const fields = [hours]
  if (letters > 1 || minutes > 0) fields.push(minutes)
  if (letters > 3 && seconds > 0) fields.push(seconds)
  return sign + fields.map(two).join(letters === 3 || letters === 5 ? ':' : '')
}

/** `GMT+8` or, in full, `GMT+08:00`. */
export function gmtText(offset: number, full: boolean): string {
  if (offset === 0) return 'GMT'
  const text = offsetText(offset, 5)
  return `GMT${full ? text : text.replace(/(?<=^.)0/, '').replace(/^([^:]*):00$/, '$1')}`
}

/** The zone's identifier as Java normalises it: `GMT+8` is `GMT+08:00`. */
export function zoneId(zone: string | undefined): string {
  if (zone === undefined) return new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC'
  const offset = fixedOffset(zone)
  if (offset === undefined || !/[+-]/.test(zone)) return zone
  return zone.replace(/[+-].*/, offset === 0 ? '' : offsetText(offset, 5)) || 'Z'
}

/** Java abbreviates most zones to the initials of their English name. These are the common exceptions. */
const ABBREVIATIONS: Readonly<Record<string, string>> = {
  'Alaska Daylight': 'AKDT',
  'Alaska Standard': 'AKST',
  'Argentina Standard': 'ART',
  'Brasilia Standard': 'BRT',
  'Brasilia Summer': 'BRST',
  'Central European Standard': 'CET',
  'Central Indonesia': 'WITA',
  'Chile Standard': 'CLT',
  'Chile Summer': 'CLST',
  'Colombia Standard': 'COT',
  'Coordinated Universal': 'UTC',
  'Eastern European Standard': 'EET',
  'Eastern Indonesia': 'WIT',
  'Hong Kong Standard': 'HKT',
  Indochina: 'ICT',
  'Iran Standard': 'IRST',
  Malaysia: 'MYT',
  'Moscow Standard': 'MSK',
  Nepal: 'NPT',
  'Pakistan Standard': 'PKT',
  'Peru Standard': 'PET',
  'Singapore Standard': 'SGT',
  'Taipei Standard': 'CST',
  Venezuela: 'VET',
  'West Africa Standard': 'WAT',
  'Western European Standard': 'WET',
  'Western Indonesia': 'WIB',
}

function abbreviate(name: string): string {
  if (!name.endsWith(' Time')) return name
  return ABBREVIATIONS[name.slice(0, -' Time'.length)] ?? name.replace(/(\S)\S*\s*/g, '$1')
}

/** `CEST`, or in full `Central European Summer Time`; a generic name is the same in summer and winter. */
export function zoneName(
  zone: string | undefined,
  { full, generic, locale }: { full: boolean; generic: boolean; locale: string | undefined },
): (timestamp: number) => string {
  const id = zoneId(zone)
  if (fixedOffset(id) !== undefined) {
    const name = id.replace('Etc/', '')
    if (!full || (name !== 'UTC' && name !== 'GMT')) return () => name
    return intlZoneName(name === 'UTC' ? name : 'Africa/Abidjan', 'long', locale)
  }
  const longName = intlZoneName(zone, generic ? 'longGeneric' : 'long', full ? locale : undefined)
  return full ? longName : (timestamp) => abbreviate(longName(timestamp))
}
