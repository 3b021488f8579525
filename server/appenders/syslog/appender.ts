// SyslogAppender, whose settings are read here. Over UDP, udp-sender.ts sends the datagrams of rfc3164.ts. Over TCP and
// TLS, a relay from ../socket sends the frames of rfc5424.ts.
import { DEFAULT_CONNECTION_TIMEOUT, DEFAULT_RECONNECTION_DELAY } from '../../../core/delivery/dial.js'
import type { LogEvent } from '../../../core/event/event.js'
import { findCharset, UTF_8 } from '../../layouts/charset.js'
import { type AppenderReader, type AppenderScope, INVALID_PLAN, QUEUED } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import { openLeased } from '../leased.js'
import { restorePeer } from '../socket/queued-peer.js'
import { readRelayPlan, readTimerDuration, refuseRequireAcknowledgement } from '../socket/relay-plan.js'
import { syslogFormat } from './rfc3164.js'
import { syslogFramer } from './rfc5424.js'
import { readPriority, readSyslogPattern } from './settings.js'
import { SyslogSender } from './udp-sender.js'

const DEFAULT_PORT = 514
const DEFAULT_MAX_MESSAGE_SIZE = 65_000

export const readSyslogAppender: AppenderReader = (settings, scope) => {
  const [ssl] = settings.children('ssl')
  const protocol = settings.choice('protocol', ['UDP', 'TCP', 'TLS'], ssl ? 'TLS' : 'UDP')
  if (ssl && protocol !== 'TLS') {
    ssl.skip()
    ssl.error(`<ssl> cannot secure ${protocol}; write <protocol>TLS</protocol>, or remove <ssl>`)
  }
  settings.ignore(['layout', 'encoder'], 'a SyslogAppender takes its format from <suffixPattern>')
  const read = protocol === 'UDP' ? readDatagramAppender : syslogStreamReader(protocol === 'TLS')
  return read(settings, scope)
}

const readDatagramAppender: AppenderReader = (settings, scope) => {
  const host = settings.text('syslogHost') || 'localhost'
  const port = settings.integer('port', DEFAULT_PORT, 1, 65_535)
  const priority = readPriority(settings)
  const suffix = readSyslogPattern(settings, scope, 'suffixPattern')
  const stackTracePrefix = readSyslogPattern(settings, scope, 'stackTracePattern')
  const throwableExcluded = settings.boolean('throwableExcluded', false)
  const maxMessageSize = settings.integer('maxMessageSize', 0) || DEFAULT_MAX_MESSAGE_SIZE
  const charset = settings.parsed('charset', findCharset, 'a character set such as UTF-8') ?? UTF_8
  settings.ignore(['appName', 'structuredDataId', 'spool', 'maxQueueSize'], 'it needs the <protocol> TCP or TLS')
  if (!priority || !suffix || !stackTracePrefix) return INVALID_PLAN

  const format = syslogFormat({ priority, suffix, stackTracePrefix, throwableExcluded, maxMessageSize, charset })
  return {
    guarantee: QUEUED,
    open: (context) => openLeased(SyslogSender, context.id, { server: { host, port }, format }, context),
  }
}

const TCP_PORT = 514
const TLS_PORT = 6514
/** This is rsyslog's default limit. */
const DEFAULT_STREAM_MESSAGE_SIZE = 8096
/** RFC 5424 requires every server to accept this many bytes, and the longest header fits in them. */
const LEAST_MAX_MESSAGE_SIZE = 480
/** 32473 is the enterprise number that is set aside for examples, so it is nobody else's. */
const DEFAULT_DATA_ID = 'mdc@32473'
const DATA_ID = /^(?:(?![="\]])[!-~]){1,32}$/

/** A relay that writes RFC 5424 over TCP or TLS. */
const syslogStreamReader =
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
      reconnectionDelay: readTimerDuration(settings, 'reconnectionDelay', DEFAULT_RECONNECTION_DELAY),
      connectionTimeout: readTimerDuration(settings, 'connectionTimeout', DEFAULT_CONNECTION_TIMEOUT),
      requireAcknowledgement: refuseRequireAcknowledgement(settings),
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
    return !frame || (secure && !ssl) ? INVALID_PLAN : plan
  }

function readFramer(settings: Settings, scope: AppenderScope): ((event: LogEvent) => Buffer) | undefined {
  const priority = readPriority(settings)
  const appName = readSyslogPattern(settings, scope, 'appName')
  const suffix = readSyslogPattern(settings, scope, 'suffixPattern')
  const expected = `a name such as ${DEFAULT_DATA_ID}, of at most 32 ASCII characters and without space, =, ] or "`
  const structuredDataId =
    settings.parsed('structuredDataId', (text) => DATA_ID.exec(text)?.[0], expected) ?? DEFAULT_DATA_ID
  const throwableExcluded = settings.boolean('throwableExcluded', false)
  const maxMessageSize = settings.integer('maxMessageSize', DEFAULT_STREAM_MESSAGE_SIZE, LEAST_MAX_MESSAGE_SIZE)
  if (!priority || !appName || !suffix) return undefined
  return syslogFramer({ priority, appName, structuredDataId, suffix, throwableExcluded, maxMessageSize })
}
