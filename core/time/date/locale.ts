import { TlslogdError } from '../../errors.js'

export type NameStyle = 'short' | 'long' | 'narrow'

/** How weeks are numbered. */
export interface WeekRule {
  /** 0 for Sunday. */
  readonly firstDay: number
  /** How many days of a new year or month its first week must hold. */
  readonly minimalDays: number
}

/** A language's words for dates. */
export interface DateLocale {
  readonly tag: string | undefined
  months(width: NameStyle, standalone: boolean): readonly string[]
  /** From Sunday on. */
  weekdays(width: NameStyle, standalone: boolean): readonly string[]
  eras(width: NameStyle): readonly string[]
  halfDays(): readonly string[]
  week(): WeekRule
}

const MONTHS = 'January February March April May June July August September October November December'.split(' ')
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')
const ERAS = { short: ['BC', 'AD'], long: ['Before Christ', 'Anno Domini'], narrow: ['B', 'A'] }
const FROM_SUNDAY: WeekRule = { firstDay: 0, minimalDays: 1 }

const cut = (names: readonly string[], width: NameStyle) =>
  names.map((name) => name.slice(0, { short: 3, long: name.length, narrow: 1 }[width]))

/** English is built in, because the first use of `Intl` costs tens of milliseconds and megabytes. */
const ENGLISH: DateLocale = {
  tag: undefined,
  months: (width) => cut(MONTHS, width),
  weekdays: (width) => cut(WEEKDAYS, width),
  eras: (width) => ERAS[width],
  halfDays: () => ['AM', 'PM'],
  week: () => FROM_SUNDAY,
}

/** The regions whose first week needs four days, from CLDR. Newer releases of Node no longer report this. */
const FOUR_DAY_REGIONS =
  'AD AN AT AX BE BG CH CZ DE DK EE ES FI FJ FO FR GB GF GG GI GP GR HU IE IM IS IT JE LI LT LU MC MQ NL NO PL PT RE RU SE SJ SK SM VA'

type WeekInfo = { readonly firstDay: number }
type LocaleWithWeeks = Intl.Locale & { weekInfo?: WeekInfo; getWeekInfo?(): WeekInfo }

export function dateLocale(tag: string | undefined): DateLocale {
  if (tag === undefined || /^en(?:-US)?$/i.test(tag)) return ENGLISH
  const locale = parseTag(tag)

  const names = (type: string, options: Intl.DateTimeFormatOptions, times: readonly number[]) => {
    const format = new Intl.DateTimeFormat([tag, 'en'], { ...options, timeZone: 'UTC', calendar: 'gregory' })
    return times.map((time) => format.formatToParts(time).find((part) => part.type === type)?.value ?? '')
  }
  const monthStarts = MONTHS.map((_, month) => Date.UTC(2023, month, 1))
  const weekFromSunday = WEEKDAYS.map((_, day) => Date.UTC(2023, 0, 1 + day))

  return {
    tag,
    months(month, standalone) {
      const inDate = names('month', { month, day: 'numeric' }, monthStarts)
      // Where a date shows the month as a number, as in Japanese, only the month on its own gives the name.
      if (!standalone && !/^\d+$/.test(inDate[0] ?? '')) return inDate
      return monthStarts.map(
        new Intl.DateTimeFormat([tag, 'en'], { month, timeZone: 'UTC', calendar: 'gregory' }).format,
      )
    },
    weekdays: (weekday, standalone) =>
      names('weekday', standalone ? { weekday } : { weekday, month: 'long', day: 'numeric' }, weekFromSunday),
    eras: (era) => names('era', { era, year: 'numeric' }, [Date.UTC(-1, 0), 0]),
    halfDays: () => names('dayPeriod', { hour: 'numeric', hour12: true }, [0, Date.UTC(1970, 0, 1, 13)]),
    week() {
      // Java takes the rule from the region alone, and does not infer a region from the language.
      if (locale.region === undefined) return FROM_SUNDAY
      const firstDay = (locale.getWeekInfo?.() ?? locale.weekInfo)?.firstDay ?? 1
      return { firstDay: firstDay % 7, minimalDays: FOUR_DAY_REGIONS.includes(locale.region) ? 4 : 1 }
    },
  }
}

function parseTag(tag: string): LocaleWithWeeks {
  try {
    return new Intl.Locale(tag)
  } catch (cause) {
    throw new TlslogdError('E_PATTERN', `"${tag}" is no locale; use a language tag such as fr or en-GB`, { cause })
  }
}
