import path from 'node:path'
import {
  DEFAULT_CONNECTION_TIMEOUT,
  DEFAULT_RECONNECTION_DELAY,
  type Destination,
} from '../../../core/delivery/dial.js'
import { DEFAULT_QUEUE_SIZE, type TransportFactory } from '../../../core/delivery/sender.js'
import { DEFAULT_SPOOL_SIZE } from '../../../core/delivery/spool/spool.js'
import { DEFAULT_PORT, type Endpoint, parseEndpoint } from '../../../core/text/endpoint.js'
import { LONGEST_TIMER_MS } from '../../../core/text/quantities.js'
import { type AppenderPlan, type AppenderReader, INVALID_PLAN, QUEUED } from '../../routing/appender.js'
import type { Scope } from '../../settings/scope.js'
import type { Settings } from '../../settings/settings.js'
import { Relay, type RelaySettings } from './relay.js'

export const relayReader =
  (secure: boolean): AppenderReader =>
  (settings, scope) => {
    const ssl = secure ? scope.readSsl(settings, 'client') : undefined
    const plan = readRelayPlan(settings, scope, {
      endpoints: readEndpoints(settings, 'remoteHost'),
      ssl: () => ssl,
      reconnectionDelay: readTimerDuration(settings, 'reconnectionDelay', DEFAULT_RECONNECTION_DELAY),
      connectionTimeout: readTimerDuration(settings, 'acceptConnectionTimeout', DEFAULT_CONNECTION_TIMEOUT),
      requireAcknowledgement: secure
        ? settings.boolean('requireAcknowledgement', undefined)
        : refuseRequireAcknowledgement(settings),
    })
    settings.ignore(['queueSize', 'eventDelayLimit'], 'the queue is bounded by <maxQueueSize>, and never waited for')
    settings.ignore(['includeCallerData'], 'caller data comes from the sender')
    settings.ignore(['layout', 'encoder'], 'whole events are sent, and the other end formats them')
    if (!secure) settings.warn('SocketAppender sends events in the clear, unacknowledged; use SSLSocketAppender')
    return secure && !ssl ? INVALID_PLAN : plan
  }

export function readRelayPlan(
  settings: Settings,
  scope: Scope,
  destination: Destination,
  transport?: TransportFactory,
): AppenderPlan {
  const maxQueueSize = settings.size('maxQueueSize', 0) || DEFAULT_QUEUE_SIZE
  const relay = {
    element: settings.element,
    destination,
    transport,
    maxQueueSize,
    spool: readSpool(settings.child('spool'), scope),
  }
  return {
    guarantee: relay.spool ? { ...QUEUED, flush: 'spooled' } : QUEUED,
    open: (context) => new Relay(relay, context),
  }
}

/** Reports `<requireAcknowledgement>` as an error, for an appender whose protocol has no acknowledgements. */
export function refuseRequireAcknowledgement(settings: Settings): false {
  if (settings.boolean('requireAcknowledgement', false)) {
    settings.error('this appender is never acknowledged; remove <requireAcknowledgement>, or use SSLSocketAppender')
  }
  return false
}

/** Reads the lists of hosts in the elements of these names. `<port>` applies to hosts that are given without a port. */
export function readEndpoints(settings: Settings, name: string, ...otherNames: string[]): Endpoint[] {
  const port = settings.integer('port', DEFAULT_PORT, 1, 65_535)
  const lists = settings.children(name, ...otherNames)
  if (lists.length === 0) settings.required(name, 'logs.example.com')
  return lists.flatMap((list) =>
    list.value.split(',').flatMap((host) => list.attempt(() => parseEndpoint(host, port)) ?? []),
  )
}

/** Reads a duration, capped at the longest that a timer allows. Zero means `fallback`. */
export const readTimerDuration = (settings: Settings, name: string, fallback: number): number =>
  Math.min(LONGEST_TIMER_MS, settings.duration(name, 0) || fallback)

function readSpool(spool: Settings | undefined, scope: Scope): RelaySettings['spool'] {
  if (!spool) return undefined
  const directory = spool.value.trim() || spool.required('directory', '/var/spool/tlslogd')
  const maxSize = spool.size('maxSize', 0) || DEFAULT_SPOOL_SIZE
  if (directory) scope.claimFile(spool, directory)
  return { directory: path.resolve(directory), maxSize }
}
