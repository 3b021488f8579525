// Parses a search query from flags or URL parameters. The status page imports this file too.

import { TlslogdError } from '../../core/errors.js'
import { LEVELS } from '../../core/event/level.js'
import type { Key } from '../../core/query/filter.js'
import { parseField, type Query } from '../../core/query/query.js'
import { suggest } from '../../core/text/nearest.js'
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../core/time/units.js'

/** A query with a time range that includes `since` and excludes `until`. An open end is infinite. */
export interface SearchQuery extends Query {
  readonly since: number
  readonly until: number
  /** The parts of an event that a summary or a list of columns prints, which the files must tell too. */
  readonly printed?: readonly Key[]
}

/** The unparsed query, from command-line flags or URL parameters. */
export type QueryParameters = Partial<
  Record<'level' | 'since' | 'until', string> &
    Record<'query' | 'logger' | 'peer' | 'text' | 'field', readonly string[]>
>

export const hasTimeRange = ({ since, until }: SearchQuery): boolean => since > -Infinity || until < Infinity

/** An empty text, as an unused box of a form sends it, asks for nothing. */
export const nonEmpty = (texts: readonly string[]): string[] => texts.filter((text) => text !== '')

export function readQuery(parameters: QueryParameters): Query {
  const { query = [], level: name, logger = [], peer = [], text = [], field = [] } = parameters
  const level = LEVELS.find((each) => each === (name || 'TRACE').toUpperCase())
  if (!level) {
    const advice = suggest(name ?? '', LEVELS) || `; it must be one of ${LEVELS.join(', ')}`
    throw new TlslogdError('E_USAGE', `"${name}" is no level${advice}`)
  }
  const fields = field.map((each) => {
    const [, key, operator, value] = /^([^=<>!]+?) *([<>]=?|!=) *(.+)/.exec(each) ?? []
    if (key) {
      const term = operator === '!=' ? `-${key}:${value}` : `${key}:${operator}${value}`
      throw new TlslogdError('E_USAGE', `--field only finds equal values; for "${each}", write --query '${term}'`)
    }
    const entry = parseField(each)
    if (!entry) throw new TlslogdError('E_USAGE', `"${each}" is no field; write it as KEY=VALUE`)
    return entry
  })
  return {
    expressions: nonEmpty(query),
    level,
    loggers: nonEmpty(logger),
    peers: nonEmpty(peer),
    texts: nonEmpty(text),
    fields,
  }
}

export function readSearchQuery(parameters: QueryParameters, now = Date.now()): SearchQuery {
  const since = parameters.since ? readTime(parameters.since, now) : -Infinity
  const until = parameters.until ? readTime(parameters.until, now) : Infinity
  if (since >= until) {
    const [from, to] = [since, until].map((time) => new Date(time).toISOString())
    throw new TlslogdError(
      'E_USAGE',
      `the range from ${from} until ${to} is empty; give an end that is after the start`,
    )
  }
  return { ...readQuery(parameters), since, until }
}

const AGE = /^(\d{1,9}(?:\.\d+)?) ?(s|m|h|d|w)(?:ec|econd|in|inute|our|ay|eek)?s?(?: ago)?$/
const AGE_UNITS: Readonly<Record<string, number>> = { s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS, w: 7 * DAY_MS }
const DATE_AND_TIME =
  /^(?:(today|yesterday)|(\d{4})-(\d\d)-(\d\d))?[t ]?(?:(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?$/

export const isAge = (text: string): boolean => AGE.test(text.trim().toLowerCase())

/** Parses an age or a time. The zone defaults to the local one, and the date to today in the time's zone. */
export function readTime(written: string, now = Date.now()): number {
  const text = written.trim().toLowerCase()
  const [, amount, unit = ''] = /ms$/.test(text) ? [] : (AGE.exec(text) ?? [])
  const age = text === 'now' ? 0 : Number(amount) * (AGE_UNITS[unit] ?? Number.NaN)
  const time = Number.isNaN(age) ? readDateAndTime(text, new Date(now)) : Math.max(-8e15, now - Math.round(age))
  if (!Number.isNaN(time)) return time
  const forms =
    '2026-03-05, "2026-03-05 10:05", 2026-03-05T10:05:00Z, 10:05, yesterday, "yesterday 10:05" or an age such as 1h'
  throw new TlslogdError('E_USAGE', `"${written}" is no time; write it as ${forms}`)
}

function readDateAndTime(text: string, now: Date): number {
  const [, word, year, month, day, hour, minute = 0, second = 0, fraction = '', zone] = DATE_AND_TIME.exec(text) ?? []
  if (!word && !year && !hour) return Number.NaN
  const offset = zone === undefined ? -now.getTimezoneOffset() * MINUTE_MS : offsetOf(zone)
  const today = new Date(now.getTime() + offset)
  const date: [number, number, number] = year
    ? [Number(year), Number(month) - 1, Number(day)]
    : [today.getUTCFullYear(), today.getUTCMonth(), today.getUTCDate() - (word === 'yesterday' ? 1 : 0)]
  const clock = [
    Number(hour ?? 0),
    Number(minute),
    Number(second),
    Number(fraction.padEnd(3, '0').slice(0, 3)),
  ] as const
  const isRealDay = !year || new Date(Date.UTC(...date)).getUTCMonth() === date[1]
  const isRealClock = clock[1] < 60 && clock[2] < 60 && Date.UTC(1970, 0, 1, ...clock) <= DAY_MS
  if (!isRealDay || !isRealClock) return Number.NaN
  return zone === undefined ? new Date(...date, ...clock).getTime() : Date.UTC(...date, ...clock) - offset
}

/** Returns a zone's offset in milliseconds, or NaN if it is out of range. */
function offsetOf(zone: string): number {
  const [, sign = '+', hours = 0, minutes = 0] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? []
  if (Number(hours) > 18 || Number(minutes) > 59) return Number.NaN
  return Number(`${sign}1`) * (Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS)
}
