import type { LoggerContext, StackFrame, StringMap, Throwable } from '../../../core/event/event.js'
import { formattedMessage, markerText } from '../../../core/event/event.js'
import type { Settings } from '../../settings/settings.js'
import { memoizeByName, memoizeLast } from '../cache.js'
import { bareLayout, type Layout } from '../layout.js'
import { causeChain } from '../pattern/stack-trace.js'
import { escapeJson, escapeWithSlashes, peerJson } from './text.js'

// Logback writes a missing text as the string "null", and puts a space after some colons only.

function mapJson(map: StringMap): string {
  let text = ''
  for (const [key, value] of map) text += `${text && ','}"${escapeWithSlashes(key)}":"${escapeWithSlashes(value)}"`
  return `{${text}}`
}

function listJson(items: readonly (string | null)[]): string {
  let text = ''
  for (const item of items) text += `${text && ','}"${escapeWithSlashes(item)}"`
  return `[${text}]`
}

const contextJson = ({ name, birthTime, properties }: LoggerContext): string =>
  [
    ',"context":{"name":"',
    escapeJson(name),
    '","birthdate":',
    birthTime,
    ',"properties":',
    mapJson(properties),
    '}',
  ].join('')

const frameJson = ({ className, methodName, fileName, lineNumber }: StackFrame): string =>
  `{"className":"${escapeJson(className)}","methodName":"${escapeJson(methodName)}",` +
  `"fileName":"${escapeJson(fileName)}","lineNumber":${lineNumber}}`

function throwableJson(throwable: Throwable): string {
  let inner = ''
  for (const { className, message, cyclic, frames, commonFrames, suppressed, text: trace } of causeChain(
    throwable,
  ).reverse()) {
    const own = commonFrames < frames.length ? frames.slice(0, frames.length - commonFrames) : frames
    let text = `{"className":"${escapeJson(className)}","message":"${escapeWithSlashes(message)}"`
    if (cyclic) text += ',"cyclic":"true"'
    text += `,"stepArray":[${own.map(frameJson).join(',')}]`
    if (commonFrames !== 0) text += `,"commonFramesCount":${commonFrames}`
    if (inner) text += `,"cause":${inner}`
    // `join` would copy the innermost text once for every level of nesting.
    if (suppressed.length > 0)
      text += `,"suppressed":[${suppressed.map(throwableJson).reduce((all, one) => `${all},${one}`)}]`
    if (trace !== undefined) text += `,"text":"${escapeJson(trace)}"`
    inner = `${text}}`
  }
  return inner
}

const readSwitches = (settings: Settings) => ({
  sequenceNumber: settings.boolean('withSequenceNumber', true),
  timestamp: settings.boolean('withTimestamp', true),
  nanoseconds: settings.boolean('withNanoseconds', true),
  level: settings.boolean('withLevel', true),
  threadName: settings.boolean('withThreadName', true),
  loggerName: settings.boolean('withLoggerName', true),
  context: settings.boolean('withContext', true),
  markers: settings.boolean('withMarkers', true),
  mdc: settings.boolean('withMDC', true),
  // No event that arrives has key-value pairs.
  keyValuePairs: settings.boolean('withKVPList', true),
  message: settings.boolean('withMessage', true),
  formattedMessage: settings.boolean('withFormattedMessage', false),
  arguments: settings.boolean('withArguments', true),
  throwable: settings.boolean('withThrowable', true),
  peer: settings.boolean('withPeer', false),
})

/** The lines of logback's `JsonEncoder`. */
export function readJsonLayout(settings: Settings): Layout {
  const shows = readSwitches(settings)
  const thread = memoizeByName((name) => `,"threadName":"${escapeWithSlashes(name)}"`)
  const logger = memoizeByName((name) => `,"loggerName":"${escapeJson(name)}"`)
  const context = memoizeLast(contextJson)
  const mdc = memoizeLast((map: StringMap) => `,"mdc": ${mapJson(map)}`)
  const peer = memoizeLast(peerJson)

  const layout = bareLayout((event) => {
    let text = shows.sequenceNumber ? `{"sequenceNumber":${event.sequenceNumber}` : ''
    if (shows.timestamp) text += `,"timestamp":${event.timestamp}`
    if (shows.nanoseconds) text += `,"nanoseconds":${event.nanoseconds}`
    if (shows.level) text += `,"level":"${event.level}"`
    if (shows.threadName) text += thread(event.threadName ?? 'null')
    if (shows.loggerName) text += logger(event.loggerName)
    if (shows.context) text += context(event.context)
    if (shows.markers && event.markers.length > 0) text += `,"markers": ${listJson(event.markers.map(markerText))}`
    if (shows.mdc) text += mdc(event.mdc)
    if (shows.message) text += `,"message":"${escapeWithSlashes(event.message)}"`
    if (shows.formattedMessage) text += `,"formattedMessage":"${escapeWithSlashes(formattedMessage(event))}"`
    if (shows.arguments && event.arguments) text += `,"arguments": ${listJson(event.arguments)}`
    if (shows.throwable)
      text += event.throwable ? `,"throwable":${throwableJson(event.throwable)}` : ',"throwable":null'
    if (shows.peer) text += `,"peer":${event.peer && peer(event.peer)}`
    return shows.sequenceNumber ? `${text}}\n` : `{${text.slice(1)}}\n`
  }, 'application/json')
  return {
    ...layout,
    shape: { kind: 'JsonEncoder', has: { ...shows, message: shows.message || shows.formattedMessage } },
  }
}
