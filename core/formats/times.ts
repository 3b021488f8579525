import type { Draft } from './draft.js'

const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:[.,]\d+)? ?(Z|[+-]\d\d(?::?\d\d)?)?(?:\[[\w/+-]+\])?$/i
/** The length of a time up to its seconds, as in 2026-03-05T07:07:08. */
const HEAD_LENGTH = 19
const DIGIT_0 = 0x30

/** Events come many to a second, so only the fraction of most times has to be read. */
let last = { head: '', tail: '', time: Number.NaN }

/** Reads a time in ISO 8601, which is local if it has no zone. False if the text is no such time. */
export function readIsoTime(draft: Draft, text: string): boolean {
  let end = HEAD_LENGTH
  let nanoseconds = 0
  if (text[end] === '.' || text[end] === ',') {
    for (let unit = 1e8; ++end < text.length; unit = (unit / 10) | 0) {
      const digit = text.charCodeAt(end) - DIGIT_0
      if (digit < 0 || digit > 9) break
      nanoseconds += digit * unit
    }
  }
  const isSameSecond = text.slice(end) === last.tail && text.indexOf(last.head) === 0
  const time = isSameSecond ? last.time : readSecond(text, end)
  if (Number.isNaN(time)) return false
  draft.timestamp = time + Math.floor(nanoseconds / 1e6)
  draft.nanoseconds = nanoseconds
  return true
}

function readSecond(text: string, fractionEnd: number): number {
  const [, date, clock = '', zone = ''] = (text.length < 100 && ISO_TIME.exec(text)) || []
  const time = Date.parse(`${date}T${clock}${zone.length === '+01'.length ? `${zone}:00` : zone}`)
  if (date === undefined) return Number.NaN
  if (clock.length === 'HH:mm:ss'.length)
    last = { head: text.slice(0, HEAD_LENGTH), tail: text.slice(fractionEnd), time }
  return time
}

/** As milliseconds this is in 1973, and as seconds it is in the year 5138. */
const MOST_SECONDS = 1e11

/** Reads a number of seconds or of milliseconds since 1970, which its size tells apart. False if it is no number. */
export function readEpochTime(draft: Draft, text: string): boolean {
  const number = /^-?\d/.test(text) ? Number(text) : Number.NaN
  if (Number.isNaN(number)) return false
  const [, seconds, fraction] = /^(\d+)\.(\d+)$/.exec(text) ?? []
  if (Math.abs(number) >= MOST_SECONDS) draft.timestamp = number
  else if (fraction === undefined) draft.timestamp = Math.round(number * 1000)
  else {
    // A double cannot hold the fraction exactly.
    draft.nanoseconds = Number(fraction.slice(0, 9).padEnd(9, '0'))
    draft.timestamp = Number(seconds) * 1000 + Math.floor(draft.nanoseconds / 1e6)
  }
  return true
}
