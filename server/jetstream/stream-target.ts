import type { JetStreamManager, StreamInfo } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import { TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import type { Access } from './access.js'
import { jetStream, nats } from './libraries.js'
import { largestMessage, warnOfLossyPolicies } from './policies.js'

/** Where a `JetStreamAppender` publishes. The last two are used only to create the stream. */
export interface StreamTarget extends Access {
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

/** Headers count towards the limits. Ours are the stream's name and this much more. */
const HEADER_BYTES = 128

/** Finds the stream, or creates it. One that exists is never changed. */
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
    // A size limit that is set later then holds the senders up, instead of discarding what nobody has read.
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
