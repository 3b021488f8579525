import { DEFAULT_CONNECTION_TIMEOUT, DEFAULT_RECONNECTION_DELAY } from '../../../core/delivery/connector.js'
import type { LogEvent } from '../../../core/event/event.js'
import { type AppenderReader, type AppenderScope, UNUSABLE } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import { restorePeer } from '../socket/queued-peer.js'
import { neverAcknowledged, readRelayPlan, readTime } from '../socket/relay-plan.js'
import { syslogFramer } from './frame.js'
import { readSyslogPattern } from './pattern.js'
import { readPriority } from './priority.js'

const TCP_PORT = 514
const TLS_PORT = 6514
/** This is rsyslog's default limit. */
const DEFAULT_MAX_MESSAGE_SIZE = 8096
/** RFC 5424 has every server take this much, and the longest header fits in it. */
const LEAST_MAX_MESSAGE_SIZE = 480
/** 32473 is the enterprise number that is set aside for examples, so it is nobody else's. */
const DEFAULT_DATA_ID = 'mdc@32473'
const DATA_ID = /^(?:(?![="\]])[!-~]){1,32}$/

/** A relay that writes RFC 5424 over TCP or TLS. */
export const syslogStreamReader =
  (secure: boolean): AppenderReader =>
  (settings, scope) => {
    const host = settings.text('syslogHost') || 'localhost'
    const port = settings.integer('port', secure ? TLS_PORT : TCP_PORT, 1, 65_535)
    const ssl = secure ? scope.readSsl(settings, 'client') : undefined
    const frame = readFramer(settings, scope)
    const plan = readRelayPlan(settings, scope, {
      endpoints: [{ host, port }],
      addressSettings: ['syslogHost', 'port'],
      ssl: () => ssl,
      reconnectionDelay: readTime(settings, 'reconnectionDelay', DEFAULT_RECONNECTION_DELAY),
      connectionTimeout: readTime(settings, 'connectionTimeout', DEFAULT_CONNECTION_TIMEOUT),
      requireAcknowledgement: neverAcknowledged(settings),
      text: frame && {
        encode: (event) => frame(restorePeer(event)),
        initialSendDelay: 0,
        keepAliveDuration: 0,
        keepAliveMessage: Buffer.alloc(0),
        writeTimeout: 0,
      },
    })
    settings.ignore(['stackTracePattern'], 'over TCP and TLS, a stack trace is a part of its message')
    settings.ignore(['charset'], 'RFC 5424 is written in UTF-8')
    if (!secure) settings.warn('over TCP, SyslogAppender sends events in the clear; use <protocol>TLS</protocol>')
    return !frame || (secure && !ssl) ? UNUSABLE : plan
  }

function readFramer(settings: Settings, scope: AppenderScope): ((event: LogEvent) => Buffer) | undefined {
  const priority = readPriority(settings)
  const appName = readSyslogPattern(settings, scope, 'appName')
  const suffix = readSyslogPattern(settings, scope, 'suffixPattern')
  const expected = `a name such as ${DEFAULT_DATA_ID}, of at most 32 ASCII characters and without space, =, ] or "`
  const structuredDataId =
    settings.parsed('structuredDataId', (text) => DATA_ID.exec(text)?.[0], expected) ?? DEFAULT_DATA_ID
  const throwableExcluded = settings.boolean('throwableExcluded', false)
  const maxMessageSize = settings.integer('maxMessageSize', DEFAULT_MAX_MESSAGE_SIZE, LEAST_MAX_MESSAGE_SIZE)
  if (!priority || !appName || !suffix) return undefined
  return syslogFramer({ priority, appName, structuredDataId, suffix, throwableExcluded, maxMessageSize })
}
