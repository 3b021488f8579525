import type { Consumer, ConsumerInfo, JetStreamManager, StreamInfo } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import { TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { jetStream, nats } from './settings.js'
import { largestMessage, warnOfLossyPolicies } from './stream.js'

export interface StoredMessage {
  readonly seq: number
  readonly time: Date
  readonly data: Uint8Array
}

/** A durable consumer, as one connection sees it. The sequence numbers are those of when the connection was made. */
export interface Subscription {
  readonly name: string
  /** Differs when the consumer, or its stream, has been deleted and made again. */
  readonly created: string
  /** The ack floor: every message up to this sequence number is acknowledged. */
  readonly floor: number
  /** A message up to this sequence number may be missing from the stream without having been lost. */
  readonly settled: number
  readonly delivered: number
  /** The sequence number of the stream's last message. Undefined if the NATS user may not look it up. */
  readonly last: number | undefined
  /** Milliseconds of silence after which JetStream delivers a message again. */
  readonly ackWait: number
  fetch(): ReturnType<Consumer['fetch']>
  /**
   * The sequence number up to which every message has now been delivered by the consumer or discarded by the stream.
   */
  passed(): Promise<number>
  /** Looks a message up. Null if the stream lacks it, and undefined if the NATS user may not look it up. */
  message(seq: number): Promise<StoredMessage | null | undefined>
  /** The messages that the stream still holds between these two sequence numbers. */
  between(after: number, before: number): AsyncIterable<StoredMessage>
}

/** The API subjects for looking into a stream. Only gaps need them, so a NATS user may lack permission for them. */
export const STREAM_LOOKUPS = /^\$JS\.API\.STREAM\.(?:INFO|MSG\.GET)\./

const ACK_WAIT_MS = 10_000
const MAX_UNACKNOWLEDGED = 256
const FETCH_MESSAGES = 64
/** Half of the pending bytes at which NATS disconnects a slow client by default. */
const FETCH_BYTES = 32 * 1024 * 1024
const FETCH_MS = 2000
/** The library refuses a shorter wait. */
const SHORTEST_FETCH_MS = 1000

/** Finds the consumer, or creates it to start at the stream's first message. An existing consumer is never changed. */
export async function subscribe(
  connection: NatsConnection,
  stream: string,
  name: string,
  status: Reporter,
  onForbidden: (subject: string) => void,
): Promise<Subscription> {
  const ifPermitted = <Reply>(request: Promise<Reply>): Promise<Reply | undefined> =>
    request.catch((error) => {
      const refusal = [error, error.cause].find((each) => each instanceof nats().PermissionViolationError)
      if (!refusal) throw error
      onForbidden(refusal.subject)
      return undefined
    })
  const manager = await jetStream().jetstreamManager(connection, { checkAPI: false })
  const info = await manager.consumers.info(stream, name).catch(async (error) => {
    if (error.code !== jetStream().JetStreamApiCodes.ConsumerNotFound) throw error
    return create(manager, stream, await ifPermitted(manager.streams.info(stream)), name, status)
  })
  assertUsableConsumer(info)
  // The stream's state is read after the consumer's, so that the stream cannot seem to be behind its consumer.
  const streamInfo = await ifPermitted(manager.streams.info(stream))
  if (streamInfo) warnOfLossyPolicies(streamInfo, status)
  const consumer = manager.jetstream().consumers.getConsumerFromInfo(info)
  const limits = fetchLimits(info, largestMessage(connection, streamInfo))
  const delivered = info.delivered.stream_seq
  const floor = info.num_ack_pending > 0 ? info.ack_floor.stream_seq : delivered
  // Messages above the floor may have been acknowledged singly, and removed for that reason.
  const removesSingly = streamInfo?.config.retention !== 'limits' && info.config.ack_policy === 'explicit'
  return {
    name,
    created: info.created,
    floor,
    // A floor of 0 does not tell where the consumer began.
    settled: removesSingly ? delivered : floor || delivered - info.num_ack_pending,
    delivered,
    last: streamInfo?.state.last_seq,
    ackWait: info.config.ack_wait ? nats().millis(info.config.ack_wait) : ACK_WAIT_MS,
    fetch: () => consumer.fetch({ ...limits }),
    async passed() {
      if (!streamInfo) return floor
      const { delivered } = await consumer.info()
      const { state } = await manager.streams.info(stream)
      return Math.max(state.first_seq - 1, Math.min(delivered.stream_seq, state.last_seq))
    },
    message: (seq) => ifPermitted(manager.streams.getMessage(stream, { seq })),
    between: (after, before) => between(manager, stream, after, before),
  }
}

async function create(
  manager: JetStreamManager,
  stream: string,
  known: StreamInfo | undefined,
  name: string,
  status: Reporter,
) {
  const info = await manager.consumers.add(stream, {
    durable_name: name,
    deliver_policy: 'all',
    // A work queue allows no other policy.
    ack_policy: known?.config.retention === 'workqueue' ? 'explicit' : 'all',
    ack_wait: nats().nanos(ACK_WAIT_MS),
    max_ack_pending: MAX_UNACKNOWLEDGED,
  })
  if (known && known.state.first_seq > 1)
    status.warn(
      `the stream ${stream} had discarded all before message ${known.state.first_seq} when the consumer ${name} was made`,
    )
  return info
}

function assertUsableConsumer({ name, config }: ConsumerInfo): void {
  const flaw =
    (config.deliver_subject && 'is a push consumer') ||
    (config.ack_policy === 'none' && 'takes no acknowledgements') ||
    ((config.filter_subject || config.filter_subjects?.length || config.headers_only) && 'is given only a part') ||
    (config.max_expires && nats().millis(config.max_expires) < SHORTEST_FETCH_MS && 'has a max_expires under a second')
  if (flaw) throw new TlslogdError('E_READ', `the consumer ${name} ${flaw}; delete it, or choose another <consumer>`)
}

/** The library takes a limit in messages or one in bytes, and only the first can respect the consumer's `max_batch`. */
function fetchLimits({ config }: ConsumerInfo, largest: number) {
  const fitting = Math.max(1, Math.floor(FETCH_BYTES / largest))
  return {
    max_messages: Math.min(FETCH_MESSAGES, fitting, config.max_batch || Infinity),
    expires: Math.min(FETCH_MS, config.max_expires ? nats().millis(config.max_expires) : Infinity),
  }
}

async function* between(manager: JetStreamManager, stream: string, after: number, before: number) {
  const { state } = await manager.streams.info(stream)
  for (let seq = Math.max(after + 1, state.first_seq); seq < before; seq++) {
    const message = await manager.streams.getMessage(stream, { seq })
    if (message) yield message
  }
}
