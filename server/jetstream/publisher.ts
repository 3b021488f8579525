import { randomUUID } from 'node:crypto'
import { TlslogdError } from '../../core/errors.js'
import { formatSize } from '../../core/text/quantities.js'
import type { AppenderContext } from '../routing/appender.js'
import { Channel, type Purpose } from './channel.js'
import { storedMessage } from './format/write.js'
import { type OpenStream, openStream, type StreamTarget } from './stream-target.js'

/** The first `count` events of the queue, as they are published. */
interface Message {
  id: string
  /** How many replies have not said that it is stored. */
  unconfirmed: number
  readonly count: number
  readonly payload: Buffer
}

/** Larger messages are no faster, and a receiver holds dozens of them. */
const MESSAGE_BYTES = 512 * 1024
/** A copy that is still being replicated is confirmed within these. The id of a lost one is refused for minutes. */
const ATTEMPTS_PER_ID = 6
const ENVELOPE_BYTES = storedMessage([]).length

const purposeOf = (access: StreamTarget, { status }: AppenderContext): Purpose<OpenStream> => ({
  access,
  status,
  verb: 'publish to',
  code: 'E_WRITE',
  prepare: (connection) => openStream(connection, access, status),
})

async function store(message: Message, publish: OpenStream['publish']): Promise<void> {
  if (await publish(message.payload, message.id)) return
  if (++message.unconfirmed % ATTEMPTS_PER_ID === 0) message.id = randomUUID()
  const fix = 'if this lasts, upgrade NATS, and check that only the stream answers on <subject>'
  throw new TlslogdError('E_WRITE', `the reply does not say that the message is stored, so it is sent again; ${fix}`)
}

/**
 * Publishes a queue of events. Only one message is unacknowledged at a time, so a retry cannot overtake another;
 * what comes in the meantime makes the next message larger.
 */
export class Publisher {
  readonly #channel: Channel<OpenStream>
  #context: AppenderContext
  readonly #queue: string[] = []
  /** Kept until it is acknowledged, since JetStream knows a retry by its id. */
  #message: Message | undefined
  /** How many events have left the queue. */
  #done = 0
  readonly #flushes: { readonly upTo: number; readonly resolve: () => void }[] = []
  #running = false

  constructor(destination: StreamTarget, context: AppenderContext) {
    this.#context = context
    this.#channel = new Channel(purposeOf(destination, context))
  }

  /** Connects before the first event, which creates the stream and shows a wrong setting at once. */
  start(): void {
    queueMicrotask(() => this.#run())
  }

  get problem(): string | undefined {
    return this.#channel.problem
  }

  get unused(): boolean {
    return this.#done + this.#queue.length === 0
  }

  add(event: string): void {
    this.#queue.push(event)
  }

  /** Resolves once all that has been added is acknowledged, or counted as dropped. */
  async flush(): Promise<void> {
    if (this.#queue.length === 0) return
    this.#run()
    await new Promise<void>((resolve) => this.#flushes.push({ upTo: this.#done + this.#queue.length, resolve }))
  }

  redirect(destination: StreamTarget, context: AppenderContext): void {
    this.#context = context
    this.#channel.redirect(purposeOf(destination, context))
  }

  /** The queue must be empty. */
  close(): void {
    this.#channel.close()
  }

  async #run(): Promise<void> {
    if (this.#running) return
    this.#running = true
    do await this.#channel.outlast((stream) => this.#publishNext(stream))
    while (this.#queue.length > 0)
    this.#running = false
  }

  async #publishNext({ capacity, publish }: OpenStream): Promise<void> {
    if (this.#queue.length === 0) return
    // The limit may have been lowered since the last attempt.
    if (!this.#message || this.#message.payload.length > capacity) this.#message = this.#cut(capacity)
    const { count, payload } = this.#message
    if (payload.length <= capacity) await store(this.#message, publish)
    else {
      const fix = "raise max_payload on the NATS servers, and the stream's max_msg_size"
      this.#context.dropped(count, 'too_large', `it is larger than the ${formatSize(capacity)} of a message; ${fix}`)
    }
    this.#message = undefined
    this.#queue.splice(0, count)
    this.#done += count
    while ((this.#flushes[0]?.upTo ?? Infinity) <= this.#done) this.#flushes.shift()?.resolve()
  }

  /** As many events as fit, and one at least. */
  #cut(capacity: number): Message {
    let room = Math.min(capacity, MESSAGE_BYTES) - ENVELOPE_BYTES
    let count = 0
    for (const event of this.#queue) {
      room -= Buffer.byteLength(event) + 1
      if (room < 0 && count > 0) break
      count++
    }
    return { id: randomUUID(), unconfirmed: 0, count, payload: Buffer.from(storedMessage(this.#queue.slice(0, count))) }
  }
}
