// NATS JetStream as a durable queue between daemons. Start here for publishing, and in receiver.ts for consuming. Both
// connect through connection.ts, and format/ holds the JSON of a message.
import { randomUUID } from 'node:crypto'
import { firstBatch, RetryQueue } from '../../core/delivery/retry-queue.js'
import { TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import { formatSize } from '../../core/text/quantities.js'
import { withTimeout } from '../../core/time/waiting.js'
import {
  type Appender,
  type AppenderContext,
  type AppenderReader,
  type HeldEvent,
  INVALID_PLAN,
  type Receipt,
  WRITTEN,
} from '../routing/appender.js'
import type { Lease } from '../routing/resources.js'
import { RECONNECT_PAUSES, ReconnectingClient } from './connection.js'
import { storedEvent, storedMessage } from './format/write.js'
import { readNatsSettings } from './settings.js'
import { type OpenStream, openStream, type StreamTarget } from './stream.js'

const MAX_REPLICAS = 5
/** Larger messages are no faster, and a receiver holds dozens of them. */
const MESSAGE_BYTES = 512 * 1024
/**
 * How often a message is sent under one id. A message that is still being replicated is confirmed within this many
 * attempts. A lost message needs a new id, because JetStream refuses the old one for minutes.
 */
const ATTEMPTS_PER_ID = 6
const ENVELOPE_BYTES = storedMessage([]).length
/** How long a healthy appender may keep publishing after a reload has replaced it. */
const WITHDRAW_MS = 2000

export const readJetStreamAppender: AppenderReader = (settings, scope) => {
  const natsSettings = readNatsSettings(settings, scope)
  const parseSubject = (text: string) => (/^[^\s.*>]+(?:\.[^\s.*>]+)*$/.test(text) ? text : undefined)
  const subject = settings.parsed('subject', parseSubject, 'a subject with no wildcard, such as logs.edge')
  const replicas = settings.integer('replicas', 1, 1, MAX_REPLICAS)
  const maxAge = settings.duration('maxAge', 0)
  settings.ignore(['layout', 'encoder'], 'a JetStreamAppender stores whole events')
  if (!natsSettings) return INVALID_PLAN
  const target = { ...natsSettings, subject: subject ?? `tlslogd.${natsSettings.stream}`, replicas, maxAge }
  return { guarantee: WRITTEN, open: (context) => new JetStreamAppender(target, context) }
}

interface QueuedEvent extends HeldEvent {
  readonly json: string
  /** The size of `json`, with the comma that follows it in a message. */
  readonly bytes: number
}

interface Message {
  id: string
  /** How many replies have failed to confirm that the message is stored. */
  unconfirmed: number
  readonly receipts: readonly Receipt[]
  readonly payload: Buffer
}

/**
 * The message that was published and is not yet acknowledged. JetStream deduplicates by message id, so this object
 * outlives a reload: the new appender sends the same events under the same id.
 */
class PendingPublish {
  message: Message | undefined
}

/**
 * Publishes events to a stream. Only one message is in flight at a time, so a retry cannot reorder events. Events that
 * arrive meanwhile are batched into the next message.
 */
class JetStreamAppender implements Appender {
  readonly #context: AppenderContext
  readonly #client: ReconnectingClient<OpenStream>
  readonly #queue: RetryQueue<QueuedEvent>
  readonly #pending: Lease<PendingPublish>

  constructor(natsSettings: StreamTarget, context: AppenderContext) {
    const { status } = context
    this.#context = context
    this.#pending = context.resources.lease(PendingPublish, context.id, () => new PendingPublish())
    this.#client = new ReconnectingClient({
      natsSettings,
      verb: 'publish to',
      prepare: (to) => openStream(to, natsSettings, status),
    })
    this.#queue = new RetryQueue({
      send: (due, signal) => this.#client.attempt((stream) => this.#publishNext(stream, due, signal)),
      pauses: RECONNECT_PAUSES,
      status: () => status,
      code: 'E_WRITE',
      recovery: () => `can ${this.#client.task} again`,
    })
  }

  /** Connects before the first event, which creates the stream. */
  start(): void {
    this.#queue.probe()
  }

  get problem(): string | undefined {
    return this.#queue.problem
  }

  append(event: LogEvent, receipt: Receipt): void {
    const json = storedEvent(event)
    this.#queue.add({ event, receipt, json, bytes: Buffer.byteLength(json) + 1 })
  }

  flush(): Promise<void> {
    return this.#queue.flush()
  }

  async withdraw(): Promise<HeldEvent[]> {
    if (!this.problem) await withTimeout(WITHDRAW_MS, this.flush())
    return this.#stop()
  }

  async close(): Promise<void> {
    await this.flush()
    this.#stop()
    this.#pending.release()
  }

  #stop(): HeldEvent[] {
    this.#client.close()
    return this.#queue.stop()
  }

  async #publishNext({ capacity, publish }: OpenStream, due: Iterable<QueuedEvent>, signal: AbortSignal) {
    const pending = this.#pending.value
    const fitting = firstBatch(due, Math.min(capacity, MESSAGE_BYTES) - ENVELOPE_BYTES)
    if (fitting.length === 0) return
    // The pending message is rebuilt if the size limit has been lowered since the last attempt, and it no longer fits.
    const isRetry = pending.message?.receipts.every((receipt, at) => receipt === fitting[at]?.receipt)
    const message = (isRetry && pending.message) || messageFrom(fitting)
    if (message.payload.length > capacity) {
      const fix = "raise max_payload on the NATS servers, and the stream's max_msg_size"
      const cause = `it is larger than the ${formatSize(capacity)} of a message; ${fix}`
      this.#context.rejected(message.receipts, 'too_large', cause)
    } else {
      pending.message = message
      await store(message, publish)
      if (signal.aborted) return
    }
    pending.message = undefined
    this.#queue.remove(fitting.slice(0, message.receipts.length))
  }
}

const messageFrom = (batch: readonly QueuedEvent[]): Message => ({
  id: randomUUID(),
  unconfirmed: 0,
  receipts: batch.map(({ receipt }) => receipt),
  payload: Buffer.from(storedMessage(batch.map(({ json }) => json))),
})

async function store(message: Message, publish: OpenStream['publish']): Promise<void> {
  if (await publish(message.payload, message.id)) return
  if (++message.unconfirmed % ATTEMPTS_PER_ID === 0) message.id = randomUUID()
  const fix = 'if this lasts, upgrade NATS, and check that only the stream answers on <subject>'
  throw new TlslogdError('E_WRITE', `the reply does not say that the message is stored, so it is sent again; ${fix}`)
}
