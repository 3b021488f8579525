// The appenders that send events over TCP or TLS. `Relay` connects to a server, and is configured by relay-plan.ts or
// logstash-plan.ts. server-socket.ts listens for subscribers instead.
import type { Destination } from '../../../core/delivery/dial.js'
import { Sender, type TransportFactory } from '../../../core/delivery/sender.js'
import { Spool } from '../../../core/delivery/spool/spool.js'
import { TlslogdError } from '../../../core/errors.js'
import { createEvent, type LogEvent } from '../../../core/event/event.js'
import type { Appender, AppenderContext, Receipt } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import type { Element } from '../../settings/element.js'
import { embedPeer } from './queued-peer.js'

const CLOSE_MS = 3000

export interface RelaySettings {
  /** The children of one `SiftingAppender` share their XML element, and a reload makes a new one. */
  readonly element: Element
  readonly destination: Destination
  readonly transport: TransportFactory | undefined
  readonly maxQueueSize: number
  readonly spool: { readonly directory: string; readonly maxSize: number } | undefined
}

/** The state of a relay that outlives a reload. Its key is the spool's directory, or else the appender's id. */
class RelayQueue {
  spool: Spool | undefined
  sender: Sender | undefined
  /** A sender that is closing its connection, and takes no more events. */
  closing: Sender | undefined
  /** The elements of the open relays that hold this queue. */
  readonly elements = new Set<Element>()
}

/** Passes events on to another server. */
export class Relay implements Appender {
  readonly #settings: RelaySettings
  readonly #context: AppenderContext
  readonly #lease: Lease<RelayQueue>

  constructor(settings: RelaySettings, context: AppenderContext) {
    const { spool, element } = settings
    this.#settings = settings
    this.#context = context
    this.#lease = spool ? this.#leaseQueue(`spool ${spool.directory}`) : this.#leaseQueue(`id ${context.id}`)
    const queue = this.#lease.value
    try {
      if (spool && queue.elements.has(element)) {
        throw new TlslogdError('E_CONFIG', `two appenders have the spool ${spool.directory}; give each its own`)
      }
      queue.spool ??= spool && Spool.open(spool.directory, spool.maxSize)
    } catch (error) {
      this.#lease.release()
      throw error
    }
    queue.elements.add(element)
  }

  start(): void {
    const { destination, transport, maxQueueSize, spool } = this.#settings
    const { status, dropped } = this.#context
    const queue = this.#lease.value
    if (queue.spool && spool) queue.spool.maxSize = spool.maxSize
    const notice = (message: string) => createEvent({ level: 'WARN', loggerName: 'tlslogd', message })
    const options = { destination, transport, maxQueueSize, spool: queue.spool, status, dropped, notice }
    queue.closing?.abandon('no server took them in time')
    queue.sender ??= this.#takeUnspooledSender()
    queue.sender?.redirect(options)
    queue.sender ??= new Sender(options)
  }

  get problem(): string | undefined {
    return this.#lease.value.sender?.problem
  }

  append(event: LogEvent, receipt: Receipt): void {
    const { destination, transport } = this.#settings
    const queued = embedPeer(event, destination.text || transport ? event.peer : null)
    const sender = this.#lease.value.sender as Sender
    sender.append(queued, (_, reason, cause) => this.#context.rejected([receipt], reason, cause))
  }

  async flush(): Promise<void> {
    this.#lease.value.sender?.commit()
  }

  /** The lease is kept until the end, so that a relay which opens meanwhile finds the queue and the spool. */
  async close(): Promise<void> {
    const { value: queue, isOnlyHolder, release } = this.#lease
    queue.elements.delete(this.#settings.element)
    while (isOnlyHolder() && queue.sender) {
      const { sender } = queue
      const deadline = performance.now() + CLOSE_MS
      const isEmpty = await sender.drain(CLOSE_MS)
      if (!isOnlyHolder() || queue.sender !== sender) continue
      queue.sender = undefined
      queue.closing = sender
      await sender.close(isEmpty ? Math.max(0, deadline - performance.now()) : 0)
    }
    if (isOnlyHolder()) queue.spool?.close(this.#context.status)
    release()
  }

  #leaseQueue(key: string): Lease<RelayQueue> {
    return this.#context.resources.lease(RelayQueue, key, () => new RelayQueue())
  }

  /** A reload that adds a spool moves the events that wait in memory into it. */
  #takeUnspooledSender(): Sender | undefined {
    const { value: queue, release } = this.#leaseQueue(`id ${this.#context.id}`)
    const { sender } = queue
    queue.sender = undefined
    release()
    return sender
  }
}
