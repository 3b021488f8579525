import { isDeepStrictEqual } from 'node:util'
import type { ConsumerMessages, JsMsg } from '@nats-io/jetstream'
import type { NatsConnection } from '@nats-io/transport-node'
import { RetryQueue } from '../../core/delivery/retry-queue.js'
import type { Reporter } from '../../core/status.js'
import { withTimeout } from '../../core/time/waiting.js'
import { add, connectionErrorCodeOf } from '../routing/counters.js'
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
 * Passes a stream's messages to the pipeline in order. JetStream redelivers a lost message only after later ones, so
 * the receiver tracks its own position: it fetches the messages in a gap, and skips duplicates.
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
  /** The messages that JetStream has delivered, and that are not yet acknowledged or refused. */
  readonly #unacknowledged = new Set<JsMsg>()
  #inProgressTimer: NodeJS.Timeout | undefined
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

  /** Acknowledges the messages whose events are written within `grace`, and asks JetStream to redeliver the others. */
  async stop(grace: number): Promise<void> {
    this.#stopping = true
    this.#fetching?.stop()
    const answered = new Promise<void>((resolve) => this.#producer.whenSettled(() => resolve())).then(() => {
      for (const message of this.#unacknowledged) this.#answer(message, 'nak')
      return this.#client.flush()
    })
    await withTimeout(grace, answered)
    clearInterval(this.#inProgressTimer)
    this.#fetches.stop()
    this.#client.close()
  }

  #options(): ClientOptions<Subscription> {
    return {
      natsSettings: this.#plan.natsSettings,
      verb: 'read',
      optionalSubjects: STREAM_LOOKUPS,
      prepare: (connection, refused) => this.#resume(connection, refused),
    }
  }

  async #resume(connection: NatsConnection, refused: string | undefined): Promise<Subscription> {
    const { natsSettings, consumer } = this.#plan
    // An "in progress" acknowledgement is harmless, and fails again for as long as acknowledgements are forbidden.
    if (refused?.startsWith('$JS.ACK.')) connection.publish(refused, '+WPI')
    const subscription = await subscribe(connection, natsSettings.stream, consumer, this.#status, (subject) =>
      this.#warnOfPermission(subject),
    )
    await this.#position.resume(subscription)
    // Messages from an earlier connection cannot be acknowledged, and will be redelivered.
    this.#unacknowledged.clear()
    clearInterval(this.#inProgressTimer)
    this.#inProgressTimer = setInterval(() => {
      for (const message of this.#unacknowledged) this.#answer(message, 'working')
    }, subscription.ackWait / 3).unref()
    return subscription
  }

  #warnOfPermission(subject: string): void {
    if (this.#warnedOfPermissions) return
    this.#warnedOfPermissions = true
    const { stream } = this.#plan.natsSettings
    this.#status.warn(
      `NATS does not permit ${subject}, so a restore of the stream ${stream} from a backup cannot be noticed; ` +
        `allow this user $JS.API.STREAM.INFO.${stream} and $JS.API.STREAM.MSG.GET.${stream}`,
    )
  }

  /** Reads the fetch without waiting, so that messages stuck behind a stalled disk are also reported as in progress. */
  async #fetch(subscription: Subscription): Promise<void> {
    if (this.#stopping) return
    const messages = await subscription.fetch()
    this.#fetching = messages
    let taken = Promise.resolve()
    try {
      for await (const message of messages) {
        this.#unacknowledged.add(message)
        taken = taken.then(() => this.#take(message, subscription))
        taken.catch(() => messages.stop())
      }
    } finally {
      await taken
    }
    // An empty fetch may also mean that the consumer is gone, has no leader or has lost its messages.
    if (messages.getReceived() === 0 && !this.#stopping)
      await this.#catchUpTo(await subscription.passed(), subscription)
  }

  /** Reads the messages up to `seq` that the consumer skipped directly from the stream. Missing ones count as lost. */
  async #catchUpTo(seq: number, subscription: Subscription): Promise<void> {
    if (seq <= this.#position.seq || this.#stopping) return
    for await (const skipped of subscription.between(this.#position.seq, seq + 1)) {
      await this.#awaitCapacity()
      if (this.#stopping) return
      this.#forward(skipped)
      // A skipped message needs no acknowledgement, and its rejected events must not count against the next message.
      this.#producer.whenSettled(() => {})
    }
    this.#position.skipLostTo(seq)
  }

  async #take(message: JsMsg, subscription: Subscription): Promise<void> {
    this.#position.checkAgainst(message)
    await this.#catchUpTo(message.seq - 1, subscription)
    await this.#awaitCapacity()
    if (this.#stopping) return
    const isRead = message.seq <= this.#position.seq || this.#forward(message)
    // Both `ack` and `term` cover all earlier messages, so even an unreadable message waits until those are written.
    this.#producer.whenSettled((rejections) =>
      this.#answer(message, isRead && rejections.length === 0 ? 'ack' : 'term'),
    )
  }

  async #awaitCapacity(): Promise<void> {
    if (this.#producer.congested) await new Promise<void>((resolve) => this.#producer.whenUncongested(resolve))
  }

  /** Passes the message's events to the pipeline. Returns false if any part of the message could not be read. */
  #forward(message: StoredMessage): boolean {
    const { seq, data: payload } = message
    const { counters, limits } = this.#context
    const { events, faults } = readMessage(payload, limits)
    this.#position.advanceTo(message)
    counters.bytes += payload.length
    for (const { event, weight } of events) this.#producer.accept(event, weight)
    for (const each of faults) add(counters.brokenByCode, connectionErrorCodeOf(each))
    const [fault] = faults
    if (!fault) return true
    const part = events.length > 0 ? `${faults.length} of the ${events.length + faults.length} events in ` : ''
    const text = `set aside ${part}message ${seq}, which stays in the stream ${this.#plan.natsSettings.stream}`
    this.#status.error(`${text}: ${fault.message}`, fault.code)
    return false
  }

  #answer(message: JsMsg, answer: 'ack' | 'term' | 'nak' | 'working'): void {
    if (answer !== 'working') this.#unacknowledged.delete(message)
    try {
      message[answer]()
    } catch {
      // The message's connection has closed. JetStream will redeliver the message, and it is answered then.
    }
  }
}
