// One syslog message, by RFC 5424 or as RFC 3164 describes the older custom.

import type { LogEvent } from '../../event/event.js'
import { escaper } from '../../text/escape.js'
import { DAY_MS } from '../../time/units.js'
import { Draft, type EventDefaults, plainEvent, readIsoTime } from '../draft.js'
import { afterString } from '../json/members.js'
import { parseTrace } from '../json/trace-text.js'
import { SEVERITIES } from '../levels.js'
import { overLimit, type StreamLimits } from '../limits.js'

export const FACILITIES = (
  'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock ' +
  'local0 local1 local2 local3 local4 local5 local6 local7'
).split(' ')

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ')
const NIL = '-'
/** Caps an SD-ID, because the ID is copied into the MDC key of every repeated parameter. */
const LONGEST_ID = 255

const PRIORITY = /^<(\d{1,3})>/
const HEADER_5424 = /1 (\S+) (\S+) (\S+) (\S+) (\S+) /y
const ELEMENT_START = /\[([^\s\]"=]+)/y
/** The value is matched up to its first escape, if it has any. */
const PARAMETER = / +([^\s\]"=]+)="([^"\\]*)/y
const TIME_3164 =
  /(?:([A-Z][a-z]{2}) {1,2}(\d\d?) (?:(\d{4}) )?(\d\d):(\d\d):(\d\d)(?:\.(\d{1,9}))?|(\d{4}-\S{1,60})):? /y
/** A word that ends in a colon, or has a process id, is the tag of a message that names no host. */
const HOST = /([^\s[]{0,254}[^\s:[]) (?=\S)/y
const TAG = /([^\s:[]{1,255})(?:\[([^\s\]]{1,128})\])?:(?: |$)/y
/** The first line of a Java stack trace, which begins with the full name of a class. */
const TRACE_START = /\n[a-z][\w$]{0,254}\.[\w$.]{1,1000}(?:: |\r?\n)/

const unescapeValue = escaper(/\\["\\\]]/, (escaped) => escaped.slice(1))

interface Parameter {
  readonly id: string
  readonly name: string
  readonly value: string
}

function match(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

/** Text that begins with no priority becomes the message of an event as it is. */
export function readSyslogMessage(text: string, origin: EventDefaults, limits: StreamLimits): LogEvent {
  const prefix = PRIORITY.exec(text)
  const priority = Number(prefix?.[1])
  const facility = FACILITIES[priority >> 3]
  if (!prefix || facility === undefined) return plainEvent(text, origin)
  const draft = read5424(text, prefix[0].length, limits) ?? read3164(text, prefix[0].length)
  draft.level = SEVERITIES[priority & 7]
  keepHeaderField(draft, 'facility', facility)
  return draft.toEvent(origin)
}

/** Puts a header field into the MDC. A structured-data parameter of the same name is renamed to `sd.NAME`. */
function keepHeaderField(draft: Draft, name: string, value: string | undefined): void {
  if (value === undefined || value === NIL) return
  const parameter = draft.field(name)
  if (parameter !== undefined) draft.keep(`sd.${name}`, parameter)
  draft.keep(name, value)
}

function read5424(text: string, start: number, limits: StreamLimits): Draft | undefined {
  const header = match(HEADER_5424, text, start)
  const draft = new Draft(limits)
  if (!header || (header[1] !== NIL && !readIsoTime(draft, header[1] as string))) return undefined
  const data = start + header[0].length
  const end = text[data] === NIL ? data + 1 : readStructuredData(draft, text, data, limits)
  // Malformed structured data is kept as part of the message.
  const from = end === text.length || text[end] === ' ' ? end + 1 : data
  draft.message = text.slice(text[from] === '\ufeff' ? from + 1 : from)
  takeTrace(draft, draft.message)
  if (header[3] !== NIL) draft.loggerName = header[3]
  keepHeaderField(draft, 'hostname', header[2])
  keepHeaderField(draft, 'procid', header[4])
  keepHeaderField(draft, 'msgid', header[5])
  return draft
}

/** Syslog has no place for an exception, so Log4j 2 puts its stack trace on the lines after the message. */
function takeTrace(draft: Draft, message: string): void {
  const firstFrame = message.indexOf('\n\tat ')
  const start = firstFrame < 0 ? -1 : message.slice(0, firstFrame + 1).search(TRACE_START)
  if (start < 0) return
  draft.message = message.slice(0, start).replace(/\r$/, '')
  draft.throwable = parseTrace(message.slice(start + 1))
}

/** Returns the offset after the last structured-data element, or -1 if the elements are malformed. */
function readStructuredData(draft: Draft, text: string, start: number, limits: StreamLimits): number {
  const parameters: Parameter[] = []
  let at = start
  while (text[at] === '[') {
    const id = match(ELEMENT_START, text, at)?.[1]
    if (id === undefined || id.length > LONGEST_ID) return -1
    for (at += id.length + 1; text[at] !== ']'; ) {
      const found = match(PARAMETER, text, at)
      if (!found) return -1
      let value = found[2] as string
      at += found[0].length
      if (text[at] === '"') at++
      else {
        const from = at - value.length
        at = afterString(text, from - 1)
        if (at < 0) return -1
        value = unescapeValue(text.slice(from, at - 1))
      }
      const count = parameters.push({ id, name: found[1] as string, value })
      if (count > limits.maxCollectionLength) throw overLimit('maxCollectionLength', limits)
    }
    at++
  }
  for (let index = 0; index < parameters.length; index++) {
    const { id, name, value } = parameters[index] as Parameter
    // A name may come in several elements, and several times in one.
    if (draft.field(name) === undefined) draft.keep(name, value)
    else draft.keep(draft.field(`${id}.${name}`) === undefined ? `${id}.${name}` : `${id}.${name}.${index}`, value)
  }
  return at === start ? -1 : at
}

function read3164(text: string, start: number): Draft {
  const draft = new Draft()
  let at = start
  const time = match(TIME_3164, text, at)
  if (time && (time[8] === undefined ? readLocalTime(draft, time) : readIsoTime(draft, time[8].replace(/:$/, '')))) {
    at += time[0].length
    const host = match(HOST, text, at)
    keepHeaderField(draft, 'hostname', host?.[1])
    at += host?.[0].length ?? 0
  }
  // Without a header, as Python sends it, a first word with a colon is a tag only if it has a process id.
  const tag = match(TAG, text, at)
  if (tag && (at > start || tag[2] !== undefined)) {
    draft.loggerName = tag[1]
    keepHeaderField(draft, 'procid', tag[2])
    at += tag[0].length
  }
  draft.message = text.slice(at)
  return draft
}

/** The time has no zone, and mostly no year. It is taken as local, in the latest year that is not far in the future. */
function readLocalTime(
  draft: Draft,
  [, name = '', day, year, hour, minute, second, fraction = '']: RegExpExecArray,
): boolean {
  const month = MONTHS.indexOf(name)
  if (month < 0) return false
  const inYear = (number: number) =>
    new Date(number, month, Number(day), Number(hour), Number(minute), Number(second)).getTime()
  const now = new Date()
  const years = year === undefined ? [1, 0, -1].map((offset) => now.getFullYear() + offset) : [Number(year)]
  const likely = years.find((number) => inYear(number) < now.getTime() + 31 * DAY_MS) ?? (years[0] as number)
  draft.nanoseconds = Number(fraction.padEnd(9, '0'))
  draft.timestamp = inYear(likely) + Math.floor(draft.nanoseconds / 1e6)
  return true
}
