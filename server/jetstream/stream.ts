import type { JetStreamManager, StreamInfo } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import { TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { jetStream, type NatsSettings, nats } from './settings.js'

/** Where a `JetStreamAppender` publishes. `replicas` and `maxAge` apply only when the stream is created. */
export interface StreamTarget extends NatsSettings {
  readonly subject: string
  readonly replicas: number
  /** In milliseconds; 0 for no limit. */
  readonly maxAge: number
}

export interface OpenStream {
  /** The most bytes that a message may have. */
  readonly capacity: number
  /** True when JetStream has stored the message, now or earlier under the same id. False if it cannot say so. */
  publish(payload: Uint8Array, id: string): Promise<boolean>
}

/** Headers count towards the size limits. Ours take at most this many bytes, plus the stream's name. */
const HEADER_BYTES = 128

/** Finds the stream, or creates it. An existing stream is never changed. */
export async function openStream(connection: NatsConnection, to: StreamTarget, status: Reporter): Promise<OpenStream> {
  const { stream, subject } = to
  const manager = await jetStream().jetstreamManager(connection, { checkAPI: false })
  const info = await manager.streams.info(stream).catch((error) => {
    if (error.code !== jetStream().JetStreamApiCodes.StreamNotFound) throw error
    return create(manager, to, status)
  })
  const { config } = info
  if (config.no_ack) throw new TlslogdError('E_WRITE', 'it acknowledges nothing; turn its no_ack off')
  if (!config.subjects?.some((pattern) => matches(pattern, subject)))
    throw new TlslogdError('E_WRITE', `it does not take the subject ${subject}; set <subject> to one that it does`)
  if (config.num_replicas < to.replicas)
    status.warn(
      `the stream ${stream} exists with ${config.num_replicas} of ${to.replicas} replicas; raise them in NATS`,
    )
  warnOfLossyPolicies(info, status)
  const client = manager.jetstream()
  return {
    capacity: largestMessage(connection, info) - HEADER_BYTES - stream.length,
    async publish(payload, msgID) {
      const reply = await client.publish(subject, payload, { msgID, expect: { streamName: stream } })
      // The library takes nearly any JSON for an acknowledgement. Some 2.10 servers answer with sequence 0 for an id
      // that they have seen and not stored.
      return reply.stream === stream && reply.seq > 0
    },
  }
}

async function create(manager: JetStreamManager, to: StreamTarget, status: Reporter): Promise<StreamInfo> {
  const info = await manager.streams.add({
    name: to.stream,
    subjects: [to.subject],
    storage: 'file',
    num_replicas: to.replicas,
    max_age: nats().nanos(to.maxAge),
    // If a size limit is set later, a full stream then blocks publishers instead of discarding unread messages.
    discard: 'new',
  })
  status.info(`created the stream ${to.stream} for the subject ${to.subject}`)
  return info
}

/** In a pattern `*` stands for one token, and `>` for all that follow. */
function matches(pattern: string, subject: string): boolean {
  const [wanted, tokens] = [pattern.split('.'), subject.split('.')]
  const fits = wanted.at(-1) === '>' ? tokens.length >= wanted.length : tokens.length === wanted.length
  return fits && wanted.every((token, at) => token === '*' || token === '>' || token === tokens[at])
}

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
