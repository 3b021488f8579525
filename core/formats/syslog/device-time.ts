// The time in a header that is not RFC 5424's. RFC 3164 has `Mar  5 06:07:08`, and devices add to it in many ways.
import { DAY_MS } from '../../time/units.js'
import { match } from './fields.js'

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ')

/** Hours east of UTC, for the abbreviations that have one common meaning. */
const ZONES: ReadonlyMap<string, number> = new Map(
  Object.entries({
    ...{ Z: 0, UTC: 0, GMT: 0, CET: 1, CEST: 2, EET: 2, EEST: 3, SAST: 2, HKT: 8, SGT: 8, JST: 9, KST: 9 },
    ...{ AWST: 8, ACST: 9.5, ACDT: 10.5, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13 },
    ...{ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, AKST: -9, AKDT: -8, HST: -10 },
  }),
)
const AMBIGUOUS_ZONES = ['AST', 'BST', 'CST', 'IST']

const YEAR = String.raw`(?:19[7-9]|20\d)\d`
const NAMED_DATE = String.raw`(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) )?(?:(?<yearFirst>\d{4}) )?(?<name>[A-Za-z]{3}) {1,2}(?<day>\d\d?) (?:(?<yearAfterDay>\d{4}) )? ?`
const NUMERIC_DATE = String.raw`(?<isoYear>\d{4})[-/](?<isoMonth>\d\d?)[-/](?<isoDay>\d\d?)(?<separator>[Tt ])`
const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?`
const OFFSET = String.raw`(?: ?(?:UTC|GMT)|)(?<sign>[+-])(?<hours>[01]?\d)(?::?(?<minutes>[0-5]\d))?`
/** A word that is no known zone may be a host. It is a zone only before a year, or before Cisco's `: %`. */
const ZONE_NAME = `${[...ZONES.keys(), ...AMBIGUOUS_ZONES].join('|')}|[A-Z]{2,6}(?= ${YEAR}[ :]| ?: %)`
const ZONE = String.raw`(?: (?=[+-]\d\d:?\d\d))?${OFFSET}|z| ?(?<zone>${ZONE_NAME})`
const TIME = new RegExp(
  `(?:${NAMED_DATE}|${NUMERIC_DATE})${CLOCK}(?: (?<yearAfterClock>${YEAR}))?(?<anyZone>${ZONE})?` +
    `(?: (?<yearLast>${YEAR}))?(?:(?<colon> ?:)(?: +|$|(?=%))| +|$)`,
  'y',
)

export interface DeviceTime {
  /** The text that was read, with the colon and the spaces after it. */
  readonly text: string
  /** Milliseconds since 1970, without the fraction of the second. */
  readonly second: number
  readonly nanoseconds: number
  readonly zoneName: string | undefined
  /** Whether the zone has a name that gives no offset, so that the time was read in the server's zone. */
  readonly isZoneUnknown: boolean
  readonly endsInColon: boolean
  /** Whether it is written as applications write times in their own text, with a space after a date in digits. */
  readonly mayBeText: boolean
}

/** Returns undefined if no time begins at the offset, or if the calendar has no such time. */
export function parseDeviceTime(text: string, at: number): DeviceTime | undefined {
  const found = match(TIME, text, at)
  if (!found?.groups) return undefined
  const { groups } = found
  const { name, zone, fraction = '' } = groups
  const years = [groups.isoYear, groups.yearFirst, groups.yearAfterDay, groups.yearAfterClock, groups.yearLast]
  const [year, anotherYear] = years.filter((each) => each !== undefined)
  const month = name === undefined ? Number(groups.isoMonth) - 1 : MONTHS.indexOf(name.toLowerCase())
  const day = Number(groups.day ?? groups.isoDay)
  const clock = [Number(groups.hour), Number(groups.minute), Number(groups.second ?? 0)] as const
  if (anotherYear !== undefined || clock[0] > 23 || clock[1] > 59 || clock[2] > 60) return undefined
  const offset = offsetOf(groups)

  function inYear(number: number): number {
    if (number < 100 || new Date(Date.UTC(number, month, day)).getUTCMonth() !== month) return Number.NaN
    if (offset === undefined) return new Date(number, month, day, ...clock).getTime()
    return Date.UTC(number, month, day, ...clock) - offset * 60_000
  }

  const second = year === undefined ? inLatestYear(inYear) : inYear(Number(year))
  if (Number.isNaN(second)) return undefined
  return {
    text: found[0],
    second,
    nanoseconds: Number(fraction.padEnd(9, '0')),
    zoneName: zone === 'Z' ? undefined : zone,
    isZoneUnknown: zone !== undefined && offset === undefined,
    endsInColon: groups.colon !== undefined,
    mayBeText: groups.separator === ' ',
  }
}

/** Minutes east of UTC. Undefined stands for the server's zone. */
function offsetOf({ anyZone, zone, sign, hours, minutes = '0' }: Partial<Record<string, string>>): number | undefined {
  if (sign !== undefined) return (sign === '-' ? -1 : 1) * (60 * Number(hours) + Number(minutes))
  const east = anyZone === undefined ? undefined : ZONES.get(zone ?? 'Z')
  return east === undefined ? undefined : 60 * east
}

/** A time with no year is in the latest year that puts it less than 31 days ahead. 29 February may be years back. */
function inLatestYear(inYear: (year: number) => number): number {
  const now = new Date()
  for (let back = -1; back <= 4; back++) {
    const time = inYear(now.getFullYear() - back)
    if (time < now.getTime() + 31 * DAY_MS) return time
  }
  return Number.NaN
}
