// Converts an event to the entry that the tail and the search page show, clipped to a bounded size.

import { formattedMessage, frameText, type LogEvent, type Peer, type Throwable } from '../../../core/event/event.js'
import { verifiedName } from '../../../core/query/query.js'
import { type Entry, MAX_NAME } from '../shared/events.js'

const MAX_MESSAGE = 8000
const MAX_MDC_ENTRIES = 32
const MAX_TRACE_LINE = 1000
/** The limit applies to each throwable, so that a deep stack leaves room for its causes. */
const MAX_FRAMES = 60
const MAX_TRACE = 32_000

export const clip = (text: string, limit = MAX_NAME): string =>
  text.length > limit ? `${text.slice(0, limit).toWellFormed()}… (${text.length - limit} more characters)` : text

export const peerName = (peer: Peer): string => clip(verifiedName(peer))

export function entryOf(event: LogEvent): Entry {
  const whole = formattedMessage(event) ?? 'null'
  const trace = event.throwable ? traceOf(event.throwable) : ''
  const mdc: [string, string][] = []
  for (const [key, value] of event.mdc) {
    if (mdc.length === MAX_MDC_ENTRIES) {
      mdc.push(['…', `${event.mdc.size - MAX_MDC_ENTRIES} more`])
      break
    }
    mdc.push([clip(key), clip(String(value))])
  }
  const [thread, message] = [clip(event.threadName ?? ''), clip(whole, MAX_MESSAGE)]
  const { timestamp, level, loggerName, peer } = event
  const sender = { peer: peer ? peerName(peer) : '', address: peer?.address ?? '' }
  return { timestamp, level, logger: clip(loggerName), thread, ...sender, message, mdc, trace }
}

function traceOf(throwable: Throwable): string {
  let text = ''
  for (const line of throwable.text?.trimEnd().split(/\r?\n/, MAX_TRACE) ?? traceLines(throwable, '', '')) {
    if (text.length > MAX_TRACE) return `${text}... the rest is clipped`
    text += `${clip(line, MAX_TRACE_LINE)}\n`
  }
  return text.slice(0, -1)
}

function* traceLines(throwable: Throwable, indent: string, opening: string): Generator<string> {
  let caption = opening
  for (let link: Throwable | null = throwable; link; link = link.cause) {
    const { className, message, overridingMessage, frames, commonFrames } = link
    const headline = overridingMessage ?? (message === null ? className : `${className}: ${message}`)
    const own = frames.length - commonFrames
    yield indent + caption + (link.cyclic ? `[CIRCULAR REFERENCE: ${headline}]` : headline)
    for (const frame of frames.slice(0, Math.min(own, MAX_FRAMES))) yield `${indent}\tat ${frameText(frame)}`
    if (own > MAX_FRAMES) yield `${indent}\t... ${own - MAX_FRAMES} frames clipped`
    if (commonFrames > 0) yield `${indent}\t... ${commonFrames} common frames omitted`
    for (const suppressed of link.suppressed) yield* traceLines(suppressed, `${indent}\t`, 'Suppressed: ')
    caption = 'Caused by: '
  }
}
