// The values that logstash-logback-encoder writes for the parts of an event, in any of its encoders.
import type { LogEvent } from '../../../core/event/event.js'
import { formattedMessage, markerNames } from '../../../core/event/event.js'
import { RANK } from '../../../core/event/level.js'
import { type Member, membersIn } from '../../../core/formats/json/members.js'
import { compileDate } from '../../../core/time/date/format.js'
import type { Settings } from '../../settings/settings.js'
import { stackTrace } from '../pattern/stack-trace.js'
import { ISO_TIME } from '../shape.js'
import { quoted } from './text.js'

/** A member's value as JSON, or undefined to leave the member out. */
export type Value = (event: LogEvent) => string | undefined

/** As the name of a member, this leaves it out. */
export const IGNORED_NAME = '[ignore]'

export const quotedIfAny = (text: string | null | undefined): string | undefined =>
  text === null || text === undefined ? undefined : quoted(text)

export const EVENT_VALUES = {
  message: (event) => quotedIfAny(formattedMessage(event)),
  thread: ({ threadName }) => quotedIfAny(threadName),
  level: ({ level }) => `"${level}"`,
  levelValue: ({ level }) => String(RANK[level]),
  callerClass: ({ callerData }) => quotedIfAny(callerData[0]?.className),
  callerMethod: ({ callerData }) => quotedIfAny(callerData[0]?.methodName),
  callerFile: ({ callerData }) => quotedIfAny(callerData[0]?.fileName),
  callerLine: ({ callerData }) => callerData[0]?.lineNumber.toString(),
  stackTrace: ({ throwable }) =>
    quotedIfAny(throwable && (throwable.text ?? stackTrace(throwable, { packaging: true }))),
  tags: ({ markers }) => (markers.length > 0 ? `[${markerNames(markers).map(quoted).join(',')}]` : undefined),
} satisfies Record<string, Value>

/** `asInteger` is the name of the setting that asks for a number. */
export function readVersion(settings: Settings, asInteger: string): Value {
  const text = settings.text('version') ?? '1'
  const json = settings.boolean(asInteger, false) && /^[1-9]\d*$/.test(text) ? text : quoted(text)
  return () => json
}

/** Undefined after an error. */
export function readTimestamp(settings: Settings, pattern: string, zone: string | undefined): Value | undefined {
  if (pattern === '[UNIX_TIMESTAMP_AS_NUMBER]') return (event) => String(event.timestamp)
  if (pattern === '[UNIX_TIMESTAMP_AS_STRING]') return (event) => `"${event.timestamp}"`
  const compile = (source: string) => settings.attempt(() => compileDate(source, { zone }))
  if (pattern !== ISO_TIME) {
    const format = compile(pattern)
    return format && ((event) => quoted(format(event.timestamp, event.nanoseconds)))
  }
  const seconds = compile("uuuu-MM-dd'T'HH:mm:ss")
  const offset = seconds && compile('XXXXX')
  return (
    offset && (({ timestamp, nanoseconds }) => `"${seconds(timestamp)}${fraction(nanoseconds)}${offset(timestamp)}"`)
  )
}

/** Java's ISO format has no more digits than it needs. */
function fraction(nanoseconds: number): string {
  if (nanoseconds <= 0) return ''
  let [value, digits] = [nanoseconds, 9]
  for (; value % 10 === 0; digits--) value /= 10
  return `.${String(value).padStart(digits, '0')}`
}

/** Gives each name with its value as JSON. The text of a number is kept, so that a large one keeps its digits. */
export function readCustomFields(settings: Settings): [name: string, json: string][] {
  const members: Member[] = settings.parsed('customFields', membersIn, 'a JSON object such as {"app":"shop"}') ?? []
  return members.map(([name, value, isJson]) => [name, isJson ? value : quoted(value)])
}
