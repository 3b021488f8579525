// A relay's queue is Java's object stream, which has no place for the peer. An encoder that runs as events leave the
// queue may print the peer, so it waits among the properties of the event's context.
import type { LogEvent, LoggerContext, Peer } from '../../../core/event/event.js'

const KEY = 'tlslogd.queuedPeer'

/** The latest copy of each context. A client's events share it, so the queue holds it once for each run. */
const embedded = new WeakMap<LoggerContext, { peer: Peer | null; context: LoggerContext }>()
const restored = new WeakMap<LoggerContext, Pick<LogEvent, 'peer' | 'context'>>()

/**
 * Replaces whatever a client has put under the key. Every relay must call this, with null if it prints no peer,
 * because a reload may hand its queue to one that does.
 */
export function embedPeer(event: LogEvent, peer: Peer | null): LogEvent {
  if (!peer && !event.context.properties.has(KEY)) return event
  let copy = embedded.get(event.context)
  if (copy?.peer !== peer) {
    copy = { peer, context: withProperty(event.context, peer && JSON.stringify(peer)) }
    embedded.set(event.context, copy)
  }
  return { ...event, context: copy.context }
}

export function restorePeer(event: LogEvent): LogEvent {
  const text = event.context.properties.get(KEY)
  if (!text) return event
  const parts = restored.get(event.context) ?? { peer: JSON.parse(text), context: withProperty(event.context, null) }
  restored.set(event.context, parts)
  return { ...event, ...parts }
}

function withProperty(context: LoggerContext, value: string | null): LoggerContext {
  const properties = new Map(context.properties)
  if (value === null) properties.delete(KEY)
  else properties.set(KEY, value)
  return { ...context, properties }
}
