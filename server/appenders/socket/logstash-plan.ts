import { DEFAULT_CONNECTION_TIMEOUT, DEFAULT_RECONNECTION_DELAY } from '../../../core/delivery/dial.js'
import type { TextProtocol } from '../../../core/delivery/text-writer.js'
import { readEncoder } from '../../layouts/encoders.js'
import { type AppenderReader, type AppenderScope, INVALID_PLAN } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import { restorePeer } from './queued-peer.js'
import { readEndpoints, readRelayPlan, readTimerDuration, refuseRequireAcknowledgement } from './relay-plan.js'

const LINE_ENDS = new Map([
  ['SYSTEM', '\n'],
  ['UNIX', '\n'],
  ['WINDOWS', '\r\n'],
])

/** The settings of the Java class that have no effect here, keyed by the reason. */
const IGNORED: Readonly<Record<string, readonly string[]>> = {
  'the queue is bounded by <maxQueueSize>, and never waited for': [
    'ringBufferSize',
    'queueSize',
    'appendTimeout',
    'appendRetryFrequency',
  ],
  'destinations are tried in their order, and a working connection is kept': [
    'connectionStrategy',
    'secondaryConnectionTTL',
  ],
  'this appender has no thread of its own': [
    'waitStrategy',
    'waitStrategyType',
    'producerType',
    'threadFactory',
    'threadNameFormat',
    'daemon',
  ],
  'drops and failures go to the status log and the metrics': [
    'droppedWarnFrequency',
    'listener',
    'addDefaultStatusListener',
  ],
  'events are written in batches, as soon as they come': ['writeBufferSize'],
  'a stop gives the queue 3 seconds; add a <spool> to keep the rest': ['shutdownGracePeriod'],
  "the keep-alive message is written in the encoder's character set": ['keepAliveCharset'],
  'caller data comes from the sender': ['includeCallerData'],
}

/** A relay that writes what its encoder prints, for Logstash, Vector, Fluent Bit and their like. */
export const readLogstashAppender: AppenderReader = (settings, scope) => {
  const secure = settings.children('ssl').length > 0
  const ssl = secure ? scope.readSsl(settings, 'client') : undefined
  const timeoutByOldName = readTimerDuration(settings, 'acceptConnectionTimeout', DEFAULT_CONNECTION_TIMEOUT)
  const plan = readRelayPlan(settings, scope, {
    endpoints: readEndpoints(settings, 'destination', 'remoteHost'),
    addressSettings: settings.children('destination').length > 0 ? ['destination'] : undefined,
    ssl: () => ssl,
    reconnectionDelay: readTimerDuration(settings, 'reconnectionDelay', DEFAULT_RECONNECTION_DELAY),
    connectionTimeout: readTimerDuration(settings, 'connectionTimeout', timeoutByOldName),
    requireAcknowledgement: refuseRequireAcknowledgement(settings),
    text: readTextProtocol(settings, scope),
  })
  for (const [reason, names] of Object.entries(IGNORED)) settings.ignore(names, reason)
  // A socket factory may be what secures the connection, so ignoring it could send events in the clear.
  for (const factory of settings.children('socketFactory')) {
    factory.skip()
    factory.error('a Java <socketFactory> cannot run here; remove it, and use <ssl> for TLS')
  }
  if (!secure) settings.warn('without <ssl>, LogstashTcpSocketAppender sends events in the clear; add <ssl>')
  return secure && !ssl ? INVALID_PLAN : plan
}

function readTextProtocol(settings: Settings, scope: AppenderScope): TextProtocol {
  const encoder = readEncoder(settings, scope)
  const keepAlive = settings.text('keepAliveMessage') ?? 'UNIX'
  return {
    encode: (event) => encoder.bytes(encoder.layout.format(restorePeer(event))),
    initialSendDelay: readTimerDuration(settings, 'initialSendDelay', 0),
    keepAliveDuration: readTimerDuration(settings, 'keepAliveDuration', 0),
    keepAliveMessage: encoder.bytes(LINE_ENDS.get(keepAlive.toUpperCase()) ?? keepAlive),
    writeTimeout: readTimerDuration(settings, 'writeTimeout', 0),
  }
}
