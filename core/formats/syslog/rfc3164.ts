// The header that RFC 3164 describes, and what devices make of it: `counter: time host tag[pid]: `, all of it optional.
import { detachedCopy } from '../../text/detached.js'
import { type Draft, readIsoTime } from '../draft.js'
import { levelOfLabel } from '../levels.js'
import { type DeviceTime, parseDeviceTime } from './device-time.js'
import { match } from './fields.js'

/**
 * What may stand before the time. It is the version of a header that is short of RFC 5424's, or else Cisco's counters
 * and host or node, and its `*` or `.` for a clock that is not synchronised.
 */
const PREAMBLE =
  / *(?:1 (?=\d{4}-)|(?:: ?)?(?:(\d{1,10}): )?(?:(\d{1,10}): )?(?:([A-Za-z][\w./-]{0,254}|\d{1,3}(?:\.\d{1,3}){3}) ?: ?)?(?:(\d{1,10}): )?([*.])?)/y
/** A word that ends in a colon, or has a process id, is the tag of a message that names no host. */
const HOST =
  /(?!last message repeated |- )(?:Message forwarded from ([^\s:]{1,255}):|([^\s["={]{0,254}[^\s:["={])) +(?=\S)/y
/** A tag may hold colons, as the name of a container's image does. Only a process id lets the text follow at once. */
const TAG = /([^\s:["{][^\s["]{0,254})(?:\[ ?([^\s\]]{1,128}) ?\]: ?|: )/y
/** The start of a header with a time, whether or not the time can be read. */
const SEEMS_DATED =
  /1 \S+ \S+ \S+ \S+ \S+ [-[]|[^\n]{0,40}?(?:[A-Z][a-z]{2} +\d\d?|\d{4}-\d\d-\d\d)[ T][\d ]{0,5}\d\d:\d\d:\d\d/y
/** The fast path: time, host and tag as syslog daemons write them, where the host can be neither a zone nor a year. */
const USUAL_HEADER =
  /(?:([A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d )|(\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:\d\d)) )(?![A-Z]{1,6} |\d{4} |UTC|GMT)(\w[\w.-]{0,254}) ([\w./-]{1,255})(?:\[(\d{1,10})\])?: /y

const UNREAD_TIME =
  'the time at the start of a syslog message was not understood, so it stays in the message, and the event has the ' +
  'time at which it was read; have the sender use RFC 5424'
const UNKNOWN_ZONE =
  "a syslog header names a time zone that is unknown or ambiguous, so the time was read in the server's zone; the " +
  'name is in the field timezone; have the sender use UTC or an offset'

/** Reads the headers of one stream. */
export class Rfc3164Reader {
  readonly #warn: (text: string) => void
  readonly #warned = new Set<string>()
  /** The time of the latest usual header. Consecutive messages mostly share it, so it is parsed once. */
  #latest: DeviceTime | undefined = undefined

  constructor(warn: (text: string) => void) {
    this.#warn = warn
  }

  /** Reads the text after the priority. */
  read(draft: Draft, text: string, start: number): void {
    if (this.#readUsualHeader(draft, text, start)) return
    let at = this.#readTimeAndHost(draft, text, start)
    // Without a header, as Python sends it, a first word with a colon is a tag only if it has a process id.
    const tag = match(TAG, text, at)
    if (tag && (at > start || tag[2] !== undefined)) {
      draft.loggerName = tag[1]
      if (tag[2] !== undefined) draft.keep('procid', tag[2])
      at += tag[0].length
    }
    draft.message = text.slice(at)
  }

  #readUsualHeader(draft: Draft, text: string, start: number): boolean {
    const header = match(USUAL_HEADER, text, start)
    if (!header) return false
    const time = header[1]
    if (time !== undefined) {
      if (time !== this.#latest?.text) this.#latest = parseDeviceTime(detachedCopy(time), 0)
      if (!this.#latest) return false
      draft.timestamp = this.#latest.second
      draft.nanoseconds = 0
    } else if (!readIsoTime(draft, header[2] as string)) return false
    draft.keep('hostname', header[3] as string)
    draft.loggerName = header[4]
    if (header[5] !== undefined) draft.keep('procid', header[5])
    draft.message = text.slice(start + header[0].length)
    return true
  }

  /** Returns the offset after what was read, which is `start` if the message has no time. */
  #readTimeAndHost(draft: Draft, text: string, start: number): number {
    const preamble = match(PREAMBLE, text, start) as RegExpExecArray
    const [{ length }, first, second, origin, third, unsynchronised] = preamble
    const time = parseDeviceTime(text, start + length)
    // Without Cisco's counter or colon, `backup: Mar 5 06:07:08 was skipped` is all message.
    if (!time || (origin !== undefined && first === undefined && !time.endsInColon)) {
      if (match(SEEMS_DATED, text, start) && origin === undefined) this.#warnOnce(UNREAD_TIME)
      return start
    }
    draft.timestamp = time.second + Math.floor(time.nanoseconds / 1e6)
    draft.nanoseconds = time.nanoseconds
    if (time.isZoneUnknown) this.#warnOnce(UNKNOWN_ZONE)
    if (time.zoneName !== undefined) draft.keep('timezone', time.zoneName)
    // RFC 5424 has parameters of these two names, with the same meanings.
    if (first !== undefined || third !== undefined) {
      draft.keep('sequenceId', [first, second, third].filter(Boolean).join(' '))
    }
    if (unsynchronised) draft.keep('isSynced', '0')
    const at = start + length + time.text.length
    if (origin === undefined) return readHost(draft, text, at, time)
    draft.keep('hostname', origin)
    return at
  }

  #warnOnce(text: string): void {
    if (!this.#warned.has(text)) this.#warn(text)
    this.#warned.add(text)
  }
}

/** Returns the offset after the host, if there is one. */
function readHost(draft: Draft, text: string, at: number, time: DeviceTime): number {
  const found = match(HOST, text, at)
  if (!found) return at
  const host = (found[1] ?? found[2]) as string
  const end = at + found[0].length
  // In an application's own text the word after the time is its level, or the start of a sentence.
  if (time.mayBeText && (levelOfLabel(host) || !match(TAG, text, end))) return at
  draft.keep('hostname', host)
  return end
}
