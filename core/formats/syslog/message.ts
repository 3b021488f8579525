// One syslog message: its priority, and then a header by RFC 5424 or by the older custom.

import type { LogEvent } from '../../event/event.js'
import { detachedCopy } from '../../text/detached.js'
import { Draft, type EventDefaults } from '../draft.js'
import { SEVERITIES, type SentLevel } from '../levels.js'
import type { StreamLimits } from '../limits.js'
import { keepHeaderField } from './fields.js'
import { Rfc3164Reader } from './rfc3164.js'
import { Rfc5424Reader } from './rfc5424.js'

export const FACILITIES = (
  'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock ' +
  'local0 local1 local2 local3 local4 local5 local6 local7'
).split(' ')

const [LESS_THAN, GREATER_THAN, DIGIT_0] = [0x3c, 0x3e, 0x30]
/** V8 copies a shorter substring by itself. */
const SHORTEST_SLICE = 13
const LONGEST_PRIORITY = '<191>'.length

/** Reads the messages of one stream. What is not understood as a header stays in the event's message. */
export class MessageReader {
  readonly #origin: EventDefaults
  readonly #rfc5424 = new Rfc5424Reader()
  readonly #rfc3164: Rfc3164Reader
  #lastLevel: SentLevel | undefined = undefined
  #lastLogger: string | undefined = undefined

  constructor(origin: EventDefaults, warn: (text: string) => void) {
    this.#origin = origin
    this.#rfc3164 = new Rfc3164Reader(warn)
  }

  read(text: string, limits: StreamLimits): LogEvent {
    let priority = 0
    let at = 1
    for (; at < LONGEST_PRIORITY - 1; at++) {
      const digit = text.charCodeAt(at) - DIGIT_0
      if (!(digit >= 0 && digit <= 9)) break
      priority = 10 * priority + digit
    }
    const facility = FACILITIES[priority >> 3]
    const hasPriority = at > 1 && text.charCodeAt(0) === LESS_THAN && text.charCodeAt(at) === GREATER_THAN
    if (!hasPriority || facility === undefined) return this.#continuation(text)
    const draft = new Draft(limits)
    if (!this.#rfc5424.read(draft, text, at + 1, limits)) this.#rfc3164.read(draft, text, at + 1)
    keepHeaderField(draft, 'facility', facility)
    this.#lastLevel = draft.level = SEVERITIES[priority & 7]
    const name = draft.loggerName
    if (name !== this.#lastLogger) this.#lastLogger = name && name.length >= SHORTEST_SLICE ? detachedCopy(name) : name
    return draft.toEvent(this.#origin)
  }

  /** A line with no priority is mostly a further line of the message before it, and so gets its level and logger. */
  #continuation(text: string): LogEvent {
    const draft = new Draft()
    draft.message = text
    draft.level = this.#lastLevel
    draft.loggerName = this.#lastLogger
    return draft.toEvent(this.#origin)
  }
}
