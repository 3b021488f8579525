import type { Consumer, ConsumerInfo, JetStreamManager } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import { TlslogdError } from '../../core/errors.js'
import { jetStream, nats } from './libraries.js'

/** A durable consumer, as one connection sees it. */
export interface Subscription {
  readonly consumer: Consumer
  /** Differs when the consumer, or its stream, has been deleted and made again. */
  readonly created: string
  /** The sequence number up to which all was acknowledged when the connection was made. */
  readonly floor: number
  /** Milliseconds of silence after which JetStream delivers a message again. */
  readonly ackWait: number
  /** The messages that the stream still holds between these two sequence numbers. */
  between(after: number, before: number): AsyncIterable<{ readonly seq: number; readonly data: Uint8Array }>
}

const ACK_WAIT_MS = 10_000
const MAX_UNACKNOWLEDGED = 256

/** Finds the consumer, or creates it to start at the stream's first message. One that exists is never changed. */
export async function subscribe(connection: NatsConnection, stream: string, name: string): Promise<Subscription> {
  const manager = await jetStream().jetstreamManager(connection, { checkAPI: false })
  const info = await manager.consumers.info(stream, name).catch((error) => {
    if (error.code !== jetStream().JetStreamApiCodes.ConsumerNotFound) throw error
    return manager.consumers.add(stream, {
      durable_name: name,
      deliver_policy: 'all',
      ack_policy: 'all',
      ack_wait: nats().nanos(ACK_WAIT_MS),
      max_ack_pending: MAX_UNACKNOWLEDGED,
    })
  })
  assertFit(info)
  return {
    consumer: manager.jetstream().consumers.getConsumerFromInfo(info),
    created: info.created,
    floor: (info.num_ack_pending > 0 ? info.ack_floor : info.delivered).stream_seq,
    ackWait: info.config.ack_wait ? nats().millis(info.config.ack_wait) : ACK_WAIT_MS,
    between: (after, before) => between(manager, stream, after, before),
  }
}

function assertFit({ name, config }: ConsumerInfo): void {
  const flaw =
    (config.deliver_subject && 'is a push consumer') ||
    (config.ack_policy === 'none' && 'takes no acknowledgements') ||
    ((config.filter_subject || config.filter_subjects?.length || config.headers_only) && 'is given only a part')
  if (flaw) throw new TlslogdError('E_READ', `the consumer ${name} ${flaw}; delete it, or choose another <consumer>`)
}

async function* between(manager: JetStreamManager, stream: string, after: number, before: number) {
  const { state } = await manager.streams.info(stream)
  for (let seq = Math.max(after + 1, state.first_seq); seq < before; seq++) {
    const message = await manager.streams.getMessage(stream, { seq })
    if (message) yield message
  }
}
