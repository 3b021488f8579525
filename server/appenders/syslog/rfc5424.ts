// The syslog format of RFC 5424, with the octet-counting framing of RFC 5425 and RFC 6587.
import { hostname } from 'node:os'
import type { LogEvent } from '../../../core/event/event.js'
import { escaper } from '../../../core/text/escape.js'
import { UTF_8 } from '../../layouts/charset.js'
import type { Layout } from '../../layouts/layout.js'
import { stackTrace } from '../../layouts/pattern/stack-trace.js'
import type { Priority } from './settings.js'

const NIL = '-'
const MAX_HOST_LENGTH = 255
const MAX_APP_NAME_LENGTH = 48
const MAX_PARAMETER_NAME_LENGTH = 32

interface FrameOptions {
  readonly priority: Priority
  readonly appName: Layout
  readonly structuredDataId: string
  readonly suffix: Layout
  readonly throwableExcluded: boolean
  /** In bytes, with the header and without the length prefix. */
  readonly maxMessageSize: number
}

export function syslogFramer(options: FrameOptions): (event: LogEvent) => Buffer {
  const { priority, appName, structuredDataId, suffix, throwableExcluded, maxMessageSize } = options
  const host = headerField(hostname(), MAX_HOST_LENGTH)

  return (event) => {
    const app = headerField(appName.format(withContextName(event)), MAX_APP_NAME_LENGTH)
    const header = `${priority(event.level)}1 ${timeField(event.timestamp)} ${host} ${app} ${NIL} ${NIL}`
    const data = structuredData(structuredDataId, event, (maxMessageSize - header.length) / 2)
    let text = suffix.format(event)
    if (event.throwable && !throwableExcluded) text = `${text.trimEnd()}\n${stackTrace(event.throwable, {}).trimEnd()}`
    const message = firstBytes(`${header} ${data} ${text}`, maxMessageSize)
    return Buffer.concat([Buffer.from(`${message.length} `), message])
  }
}

/** A pattern prints a missing context name as `null`, which must not become the application's name. */
const withContextName = (event: LogEvent): LogEvent =>
  event.context.name === null ? { ...event, context: { ...event.context, name: '' } } : event

/** A field of the header is printable ASCII with no space, so that no text of a client can begin the next field. */
const headerField = (text: string, maxLength: number): string => text.slice(0, maxLength).replace(/[^!-~]/g, '_') || NIL

/** The format has room only for years of four digits. */
function timeField(timestamp: number): string {
  const time = new Date(timestamp).toISOString()
  return /^\d{4}-/.test(time) ? time : NIL
}

const escapeParameter = escaper(/["\\\]]/, (character) => `\\${character}`)

/** Entries that do not fit in `room` bytes are left out whole, since a cut one would spoil the element. */
function structuredData(id: string, { mdc }: LogEvent, room: number): string {
  let parameters = ''
  let left = room - `[${id}]`.length
  for (const [key, value] of mdc) {
    const name = headerField(key, MAX_PARAMETER_NAME_LENGTH).replace(/[="\]]/g, '_')
    const parameter = ` ${name}="${escapeParameter(value ?? '')}"`
    const size = UTF_8.byteLength(parameter)
    if (size > left) continue
    parameters += parameter
    left -= size
  }
  return parameters ? `[${id}${parameters}]` : NIL
}

/** Encodes the text as UTF-8, and truncates it to `count` bytes without splitting a character. */
function firstBytes(text: string, count: number): Buffer {
  const bytes = UTF_8.bytes(text.slice(0, count + 1))
  const isInsideCharacter = (at: number) => ((bytes[at] ?? 0) & 0xc0) === 0x80
  let end = count
  while (isInsideCharacter(end)) end--
  return bytes.subarray(0, end)
}
