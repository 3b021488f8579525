// The timestamps of logstash-logback-encoder: a date pattern, or the name of a constant in square brackets.
import { TlslogdError } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { suggest } from '../../../core/text/nearest.js'
import { compileDate, type DateOptions } from '../../../core/time/date/format.js'
import { compileDateReader, type DateReader } from '../../../core/time/date/reader.js'
import { quoted } from './text.js'

/** A constant of Java's `DateTimeFormatter`, as date patterns for the text before and after its fraction of a second. */
interface StandardFormat extends DateOptions {
  readonly head: string
  /** The fraction has a multiple of this many digits, and as few as it needs. Absent if there is no fraction. */
  readonly digitGroup?: 1 | 3
  readonly tail?: string
  /** Replaces the text of the tail at an offset of zero. */
  readonly tailInUtc?: string
}

const [DATE, CLOCK, OFFSET] = ['uuuu-MM-dd', 'HH:mm:ss', 'XXXXX']
const TIME: StandardFormat = { head: CLOCK, digitGroup: 1 }
const DATE_TIME: StandardFormat = { head: `${DATE}'T'${CLOCK}`, digitGroup: 1 }
const ZONED_DATE_TIME: StandardFormat = { ...DATE_TIME, tail: `${OFFSET}'['VV']'` }

const STANDARD_FORMATS = new Map<string, StandardFormat>([
  ['[ISO_OFFSET_DATE_TIME]', { ...DATE_TIME, tail: OFFSET }],
  ['[ISO_INSTANT]', { ...DATE_TIME, digitGroup: 3, tail: OFFSET, zone: 'UTC' }],
  ['[ISO_LOCAL_DATE_TIME]', DATE_TIME],
  ['[ISO_ZONED_DATE_TIME]', ZONED_DATE_TIME],
  ['[ISO_DATE_TIME]', ZONED_DATE_TIME],
  ['[RFC_1123_DATE_TIME]', { head: `EEE, d MMM uuuu ${CLOCK} `, tail: 'xx', tailInUtc: 'GMT' }],
  ['[ISO_LOCAL_DATE]', { head: DATE }],
  ['[ISO_OFFSET_DATE]', { head: DATE, tail: OFFSET }],
  ['[ISO_DATE]', { head: DATE, tail: OFFSET }],
  ['[BASIC_ISO_DATE]', { head: 'uuuuMMdd', tail: 'XXXX' }],
  ['[ISO_ORDINAL_DATE]', { head: 'uuuu-DDD', tail: OFFSET }],
  // Britain numbers its weeks as ISO 8601 does.
  ['[ISO_WEEK_DATE]', { head: "YYYY-'W'ww-e", tail: OFFSET, locale: 'en-GB' }],
  ['[ISO_LOCAL_TIME]', TIME],
  ['[ISO_OFFSET_TIME]', { ...TIME, tail: OFFSET }],
  ['[ISO_TIME]', { ...TIME, tail: OFFSET }],
])

type TimestampJson = (event: LogEvent) => string

const EPOCH_FORMATS = new Map<string, TimestampJson>([
  ['[UNIX_TIMESTAMP_AS_NUMBER]', ({ timestamp }) => String(timestamp)],
  ['[UNIX_TIMESTAMP_AS_STRING]', ({ timestamp }) => `"${timestamp}"`],
])

/** Square brackets also mark an optional section of a date pattern, as in `[HH]`, but every constant has a `_`. */
const CONSTANT = /^\[[a-z]\w*_\w*[a-z]\]$/i

/** Returns a function that gives an event's time as JSON. Throws if the pattern or the zone is not valid. */
export function compileTimestamp(pattern: string, zone: string | undefined): TimestampJson {
  const epoch = EPOCH_FORMATS.get(pattern)
  if (epoch) return epoch
  const standard = STANDARD_FORMATS.get(pattern)
  if (standard) return compileStandard({ zone, ...standard })
  try {
    const format = compileDate(pattern, { zone })
    return (event) => quoted(format(event.timestamp, event.nanoseconds))
  } catch (cause) {
    if (!CONSTANT.test(pattern)) throw cause
    const hint = suggest(pattern, [...STANDARD_FORMATS.keys(), ...EPOCH_FORMATS.keys()])
    throw new TlslogdError('E_PATTERN', `unknown timestamp format ${pattern}${hint}`, { cause })
  }
}

function compileStandard({ head, digitGroup, tail = '', tailInUtc, ...options }: StandardFormat): TimestampJson {
  const [headAt, tailAt] = [compileDate(head, options), compileDate(tail, options)]
  return ({ timestamp, nanoseconds }) => {
    const ending = tailAt(timestamp)
    const fraction = digitGroup ? fractionText(nanoseconds, digitGroup) : ''
    return `"${headAt(timestamp)}${fraction}${tailInUtc && ending === '+0000' ? tailInUtc : ending}"`
  }
}

function fractionText(nanoseconds: number, digitGroup: 1 | 3): string {
  if (nanoseconds <= 0) return ''
  const unit = digitGroup === 1 ? 10 : 1000
  let [value, digits] = [nanoseconds, 9]
  for (; value % unit === 0; digits -= digitGroup) value /= unit
  return `.${String(value).padStart(digits, '0')}`
}

/** Parses, to the millisecond, what `compileTimestamp` writes. */
export function compileTimestampReader(pattern: string, zone: string | undefined): Omit<DateReader, 'source'> {
  if (EPOCH_FORMATS.has(pattern)) return { isWhole: true, read: (text) => Number(text) }
  const standard = STANDARD_FORMATS.get(pattern)
  if (!standard) return compileDateReader(pattern, { zone })
  const { isWhole, read } = compileDateReader(standard.head + (standard.tail ?? ''), { zone, ...standard })
  return {
    isWhole,
    read(text, latest) {
      const [fraction = ''] = /\.\d+/.exec(text) ?? []
      return read(text.replace(fraction, ''), latest) + Number(fraction.slice(1, 4).padEnd(3, '0'))
    },
  }
}
