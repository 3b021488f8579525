import { isDeepStrictEqual } from 'node:util'
import type { ConsumerMessages, JsMsg } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import { RetryQueue } from '../../core/delivery/retry-queue.js'
import type { Reporter } from '../../core/status.js'
import { withTimeout } from '../../core/time/waiting.js'
import { add, breakCodeOf } from '../routing/counters.js'
import type { Producer } from '../routing/producer.js'
import type { Receiver, ReceiverContext, ReceiverPlan, ReceiverReader } from '../routing/receiver.js'
import { type ClientOptions, RECONNECT_PAUSES, ReconnectingClient } from './connection.js'
import { readMessage } from './format/read.js'
import { StreamPosition } from './position.js'
import { type NatsSettings, readName, readNatsSettings } from './settings.js'
import { STREAM_LOOKUPS, type StoredMessage, type Subscription, subscribe } from './subscription.js'

interface JetStreamPlan extends ReceiverPlan {
  readonly natsSettings: NatsSettings
  readonly consumer: string
}

export const readJetStreamReceiver: ReceiverReader = (settings, scope) => {
  const natsSettings = readNatsSettings(settings, scope)
  const consumer = readName(settings, 'consumer', 'archive')
  if (!natsSettings) return undefined
  const plan: JetStreamPlan = {
    natsSettings,
    consumer,
    kind: settings.kind as string,
    key: `read the stream ${natsSettings.stream} as ${consumer}`,
    open: async (context) => new JetStreamReceiver(plan, context),
  }
  return plan
}

/**
 * Hands on a stream's messages in the stream's order. JetStream delivers a message that was lost on the way only
 * after later ones, so the receiver keeps its own place: it reads what a delivery skips, and skips what one repeats.
 */
class JetStreamReceiver implements Receiver {
  #plan: JetStreamPlan
  readonly #context: ReceiverContext
  readonly #status: Reporter
  readonly #producer: Producer
  readonly #client: ReconnectingClient<Subscription>
  readonly #position: StreamPosition
  /** The queue has no items. Each fetch is a probe, which is retried and reported like a delivery. */
  readonly #fetches = new RetryQueue<never>({
    send: async () => {
      await this.#client.attempt((subscription) => this.#fetch(subscription))
      if (!this.#stopping) this.#fetches.probe()
    },
    pauses: RECONNECT_PAUSES,
    status: () => this.#status,
    code: 'E_READ',
    recovery: () => `can ${this.#client.task} again`,
  })
  /** Delivered, and not yet answered. */
  readonly #held = new Set<JsMsg>()
  #reminder: NodeJS.Timeout | undefined
  #fetching: ConsumerMessages | undefined
  #stopping = false
  #warnedOfPermissions = false

  constructor(plan: JetStreamPlan, context: ReceiverContext) {
    this.#plan = plan
    this.#context = context
    this.#status = context.log.reporter(plan.kind)
    this.#position = new StreamPosition(plan.natsSettings.stream, this.#status, context.counters)
    this.#client = new ReconnectingClient(this.#options())
    this.#producer = context.pipeline.producer({ acknowledged: true })
  }

  get problem(): string | undefined {
    return this.#fetches.problem
  }

  start(): void {
    this.#fetches.probe()
  }

  update(plan: JetStreamPlan): void {
    const changed = !isDeepStrictEqual(plan.natsSettings, this.#plan.natsSettings)
    this.#plan = plan
    if (changed) this.#client.redirect(this.#options())
  }

  /** What has been handed on is acknowledged if it is written in time. The rest is given back. */
  async stop(grace: number): Promise<void> {
    this.#stopping = true
    this.#fetching?.stop()
    const answered = new Promise<void>((resolve) => this.#producer.whenSettled(() => resolve())).then(() => {
      for (const message of this.#held) this.#answer(message, 'nak')
      return this.#client.flush()
    })
    await withTimeout(grace, answered)
    clearInterval(this.#reminder)
    this.#fetches.stop()
    this.#client.close()
  }

  #options(): ClientOptions<Subscription> {
    return {
      natsSettings: this.#plan.natsSettings,
      verb: 'read',
      dispensable: STREAM_LOOKUPS,
      prepare: (connection, refused) => this.#resume(connection, refused),
    }
  }

  async #resume(connection: NatsConnection, refused: string | undefined): Promise<Subscription> {
    const { natsSettings, consumer } = this.#plan
    // Saying "in progress" changes nothing, and keeps the problem standing while acknowledgements are not permitted.
    if (refused?.startsWith('$JS.ACK.')) connection.publish(refused, '+WPI')
    const subscription = await subscribe(connection, natsSettings.stream, consumer, this.#status, (subject) =>
      this.#goOnWithout(subject),
    )
    await this.#position.resume(subscription)
    // What came over an earlier connection cannot be answered, and will come again.
    this.#held.clear()
    clearInterval(this.#reminder)
    this.#reminder = setInterval(() => {
      for (const message of this.#held) this.#answer(message, 'working')
    }, subscription.ackWait / 3).unref()
    return subscription
  }

  #goOnWithout(subject: string): void {
    if (this.#warnedOfPermissions) return
    this.#warnedOfPermissions = true
    const { stream } = this.#plan.natsSettings
    this.#status.warn(
      `NATS does not permit ${subject}, so a restore of the stream ${stream} from a backup cannot be noticed; ` +
        `allow this user $JS.API.STREAM.INFO.${stream} and $JS.API.STREAM.MSG.GET.${stream}`,
    )
  }

  /** Messages are taken off the fetch at once, so that those which wait for a stalled disk are held too. */
  async #fetch(subscription: Subscription): Promise<void> {
    if (this.#stopping) return
    const messages = await subscription.fetch()
    this.#fetching = messages
    let taken = Promise.resolve()
    try {
      for await (const message of messages) {
        this.#held.add(message)
        taken = taken.then(() => this.#take(message, subscription))
        taken.catch(() => messages.stop())
      }
    } finally {
      await taken
    }
    // A consumer that is gone, has no leader or has lost its messages is as silent as one with nothing to deliver.
    if (messages.getReceived() === 0 && !this.#stopping)
      await this.#catchUpTo(await subscription.passed(), subscription)
  }

  /** Reads from the stream itself what the consumer has passed and not brought, and gives up on what is gone. */
  async #catchUpTo(seq: number, subscription: Subscription): Promise<void> {
    if (seq <= this.#position.seq || this.#stopping) return
    for await (const skipped of subscription.between(this.#position.seq, seq + 1)) {
      await this.#room()
      if (this.#stopping) return
      this.#handOn(skipped)
      // A message that was never delivered needs no answer, and its rejections must not be blamed on the next.
      this.#producer.whenSettled(() => {})
    }
    this.#position.giveUpTo(seq)
  }

  async #take(message: JsMsg, subscription: Subscription): Promise<void> {
    this.#position.checkAgainst(message)
    await this.#catchUpTo(message.seq - 1, subscription)
    await this.#room()
    if (this.#stopping) return
    const isRead = message.seq <= this.#position.seq || this.#handOn(message)
    // Either answer covers all earlier messages too, so even that to an unreadable one waits for the write.
    this.#producer.whenSettled((rejections) =>
      this.#answer(message, isRead && rejections.length === 0 ? 'ack' : 'term'),
    )
  }

  async #room(): Promise<void> {
    if (this.#producer.congested) await new Promise<void>((resolve) => this.#producer.whenClear(resolve))
  }

  /** False if any of the message could not be read. */
  #handOn(message: StoredMessage): boolean {
    const { seq, data: payload } = message
    const { counters, limits } = this.#context
    const { events, faults } = readMessage(payload, limits)
    this.#position.advanceTo(message)
    counters.bytes += payload.length
    for (const { event, weight } of events) this.#producer.accept(event, weight)
    for (const each of faults) add(counters.brokenByCode, breakCodeOf(each))
    const [fault] = faults
    if (!fault) return true
    const part = events.length > 0 ? `${faults.length} of the ${events.length + faults.length} events in ` : ''
    const text = `set aside ${part}message ${seq}, which stays in the stream ${this.#plan.natsSettings.stream}`
    this.#status.error(`${text}: ${fault.message}`, fault.code)
    return false
  }

  #answer(message: JsMsg, answer: 'ack' | 'term' | 'nak' | 'working'): void {
    if (answer !== 'working') this.#held.delete(message)
    try {
      message[answer]()
    } catch {
      // Its connection has ended. The message comes again, and is answered then.
    }
  }
}
