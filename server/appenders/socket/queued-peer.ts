// A relay's queue is Java's object stream, which has no field for the peer. An encoder that runs as events leave the
// queue may print the peer, so the peer is stored as a property of the event's logger context.
import type { LogEvent, LoggerContext, Peer } from '../../../core/event/event.js'

const KEY = 'tlslogd.queuedPeer'

/** Caches the copy of each context that has the peer. A client's events share the copy, so a run serializes it once. */
const embedded = new WeakMap<LoggerContext, { peer: Peer | null; context: LoggerContext }>()
const restored = new WeakMap<LoggerContext, Pick<LogEvent, 'peer' | 'context'>>()

/**
 * Stores the peer in the event's context, replacing any value that a client forged. A relay that prints no peer must
 * still call this, with null, because a reload may hand its queue to a relay that does print the peer.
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
