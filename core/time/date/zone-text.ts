import { fixedOffset, intlZoneName } from './zone.js'

const two = (value: number): string => String(value).padStart(2, '0')

function split(offset: number): [sign: string, hours: number, minutes: number, seconds: number] {
  const seconds = Math.abs(offset) / 1000
  return [offset < 0 ? '-' : '+', Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60]
}

/** By the number of letters: `+05` (with minutes if any), `+0530`, `+05:30`, and the last two with seconds if any. */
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

/** Java abbreviates most zones to the initials of their English name. These are the others in wide use. */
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
