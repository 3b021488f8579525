// The BSD syslog format of RFC 3164, as logback writes it.
import { hostname } from 'node:os'
import { frameText, type LogEvent } from '../../../core/event/event.js'
import { compileDate } from '../../../core/time/date/format.js'
import type { Charset } from '../../layouts/charset.js'
import type { Layout } from '../../layouts/layout.js'
import type { Priority } from './settings.js'

/** The most that UDP carries over IPv4. */
const MAX_DATAGRAM_BYTES = 65_507

interface SyslogOptions {
  readonly priority: Priority
  readonly suffix: Layout
  readonly stackTracePrefix: Layout
  readonly throwableExcluded: boolean
  /** In characters, with the header. As in logback, it does not apply to the lines of a stack trace. */
  readonly maxMessageSize: number
  readonly charset: Charset
}

/** Yields an event's datagrams lazily: the message, then one for each line of its stack trace. */
export type SyslogFormat = (event: LogEvent) => Iterable<Buffer>

export function syslogFormat(options: SyslogOptions): SyslogFormat {
  const { priority, suffix, stackTracePrefix, throwableExcluded, maxMessageSize, charset } = options
  const date = compileDate('MMM dd HH:mm:ss')
  const host = hostname()

  function datagram(text: string): Buffer {
    const bytes = charset.bytes(charset.mark + text.slice(0, MAX_DATAGRAM_BYTES))
    return bytes.length > MAX_DATAGRAM_BYTES ? Buffer.from(bytes.subarray(0, MAX_DATAGRAM_BYTES)) : bytes
  }

  return function* (event) {
    // The day of the month is padded with a space.
    const time = date(event.timestamp).replace(/^(\w+) 0/, '$1  ')
    const header = `${priority(event.level)}${time} ${host} `
    yield datagram((header + suffix.format(event)).slice(0, maxMessageSize))
    if (throwableExcluded || !event.throwable) return
    const prefix = header + stackTracePrefix.format(event)
    if (event.throwable.text !== undefined) {
      for (const [line] of event.throwable.text.matchAll(/\S.*/g)) yield datagram(prefix + line)
      return
    }
    for (let thrown: typeof event.throwable | null = event.throwable; thrown; thrown = thrown.cause) {
      yield datagram(
        `${prefix}${thrown === event.throwable ? '' : 'Caused by: '}${thrown.className}: ${thrown.message}`,
      )
      for (const frame of thrown.frames) yield datagram(`${prefix}at ${frameText(frame)}`)
    }
  }
}
