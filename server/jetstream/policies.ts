import type { StreamInfo } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import type { Reporter } from '../../core/status.js'

/** The most bytes that the server and the stream take in one message, with its headers. */
export function largestMessage(connection: NatsConnection, stream: StreamInfo | undefined): number {
  const limit = stream?.config.max_msg_size ?? 0
  return Math.min(connection.info?.max_payload ?? Infinity, limit > 0 ? limit : Infinity)
}

/** Warns of each setting under which a stream acknowledges a message and may then lose it before it is read. */
export function warnOfLossyPolicies({ config, state }: StreamInfo, status: Reporter): void {
  const warn = (text: string) => status.warn(`the stream ${config.name} ${text}`)
  if (config.discard === 'old' && (config.max_bytes > 0 || config.max_msgs > 0))
    warn('discards its oldest messages when it is full, read or not; set its discard policy to "new"')
  if (config.max_msgs_per_subject > 0 && !config.discard_new_per_subject)
    warn('discards the oldest messages of a subject, read or not; remove its max_msgs_per_subject')
  if (config.retention === 'interest') {
    const now = state.consumer_count === 0 ? ', and it has none now' : ''
    warn(`keeps no message that comes while it has no consumer${now}; use a stream with the retention "limits"`)
  }
  if (config.storage === 'memory') warn('is kept in memory, and is lost when NATS stops; use a stream on file storage')
}
