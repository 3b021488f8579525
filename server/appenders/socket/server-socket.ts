import type { Server, Socket } from 'node:net'
import { messageOf } from '../../../core/errors.js'
import { anonymousPeer, type LogEvent } from '../../../core/event/event.js'
import { type EncodedRun, HEADER_BYTES, JavaEncoder } from '../../../core/formats/java/encoder.js'
import { acceptTls } from '../../../core/ssl/accept.js'
import type { TlsConnection } from '../../../core/ssl/peer.js'
import { endpointText } from '../../../core/text/endpoint.js'
import { formatSize } from '../../../core/text/quantities.js'
import { plainAddress } from '../../net/addresses.js'
import { bind, endpointOf } from '../../net/bind.js'
import { derOf, type Handshake } from '../../net/link.js'
import { type ListenerSettings, readListenerSettings } from '../../net/listener-settings.js'
import { ADDRESS_NOT_ALLOWED, refusalReasonFor } from '../../net/terminator.js'
import {
  type AppenderContext,
  type AppenderReader,
  INVALID_PLAN,
  QUEUED,
  type Receipt,
} from '../../routing/appender.js'
import { openLeased, type Reconfigurable } from '../leased.js'

const DEFAULT_QUEUE_SIZE = 8 * 2 ** 20

export const serverSocketAppenderReader =
  (secure: boolean): AppenderReader =>
  (settings, scope) => {
    const listener = readListenerSettings(settings, scope, secure)
    const maxQueueSize = settings.size('maxQueueSize', 0) || DEFAULT_QUEUE_SIZE
    settings.ignore(['clientQueueSize'], "each client's queue is bounded by <maxQueueSize>")
    settings.ignore(['includeCallerData'], 'caller data comes from the sender')
    settings.ignore(['layout', 'encoder'], 'whole events are sent, and the other end formats them')
    if (!listener) return INVALID_PLAN

    const key = keyOf(listener, settings.attribute('name'))
    scope.claimPort(settings, key)
    return {
      guarantee: QUEUED,
      open: (context) => openLeased(ServerSocketAppender, key, { ...listener, maxQueueSize }, context),
    }
  }

const keyOf = ({ address = '*', port }: ListenerSettings, name: string | undefined): string =>
  endpointText({ host: address, port }) + (port === 0 ? ` as ${name}` : '')

interface ServerSocketSettings extends ListenerSettings {
  /** Bytes that may wait for one subscriber. */
  readonly maxQueueSize: number
}

const CLOSE_MS = 3000
const HANDSHAKE_MS = 30_000
const MAX_CONNECTIONS = 1000

/** Listens on a port, and sends each event to every connected subscriber. Events are encoded once for all of them. */
class ServerSocketAppender implements Reconfigurable<ServerSocketSettings> {
  readonly ready: Promise<void>
  problem: string | undefined
  #settings: ServerSocketSettings
  #context: AppenderContext
  /** The receipts of the events that are in the encoder and not yet sent. */
  readonly #encoded: Receipt[] = []
  readonly #encoder = new JavaEncoder()
  readonly #subscribers = new Set<Subscriber>()
  readonly #sockets = new Set<Socket>()
  #server: Server | undefined
  /** In the state `reserved`, the port is bound for a configuration that may still be refused. */
  #state: 'reserved' | 'serving' | 'closing' = 'reserved'

  constructor(settings: ServerSocketSettings, context: AppenderContext) {
    this.#settings = settings
    this.#context = context
    this.ready = this.#listen()
    this.ready.catch((error) => {
      this.problem = messageOf(error)
    })
  }

  configure(settings: ServerSocketSettings, context: AppenderContext): void {
    this.#send()
    this.#settings = settings
    this.#context = context
    for (const subscriber of this.#subscribers) if (this.#isRefused(subscriber.handshake)) subscriber.destroy()
    if (this.#state !== 'reserved') return
    this.#state = 'serving'
    this.#announce()
  }

  append(event: LogEvent, receipt: Receipt): void {
    if (this.problem) this.#context.rejected([receipt], 'appender_failed', this.problem)
    if (this.#subscribers.size === 0) return
    try {
      this.#encoder.write(event)
    } catch (error) {
      this.#send()
      throw error
    }
    this.#encoded.push(receipt)
    if (this.#encoder.full) this.#send()
  }

  async flush(): Promise<void> {
    this.#send()
  }

  #send(): void {
    const { maxQueueSize } = this.#settings
    const [run, receipts] = [this.#encoder.take(), this.#encoded.splice(0)]
    if (run.count === 0) return
    for (const subscriber of this.#subscribers) {
      if (subscriber.waiting < maxQueueSize) subscriber.send(run)
      else {
        const behind = `${subscriber.name} is ${formatSize(maxQueueSize)} behind`
        this.#context.rejected(receipts, 'queue_full', `${behind}; have it read faster, or raise <maxQueueSize>`)
      }
    }
  }

  #announce(): void {
    if (!this.#server || this.#state !== 'serving') return
    this.#context.status.info(`serving events on ${endpointText(endpointOf(this.#server))}`)
  }

  async #listen(): Promise<void> {
    const server = await bind(this.#settings, (socket) => this.#accept(socket))
    server.maxConnections = MAX_CONNECTIONS
    server.on('drop', () =>
      this.#context.status.warn(`refused a client: ${MAX_CONNECTIONS} are connected already`, 'E_LIMIT'),
    )
    server.on('error', (error) => this.#context.status.error(`cannot accept: ${messageOf(error)}`, 'E_LISTEN'))
    this.#server = server
    this.#announce()
  }

  #accept(raw: Socket): void {
    const { ssl, allowedPeers, allowsAddress } = this.#settings
    const address = plainAddress(raw.remoteAddress ?? 'unknown')
    this.#sockets.add(raw.on('error', () => {}).once('close', () => this.#sockets.delete(raw)))
    if (allowsAddress?.(address) === false) {
      this.#context.status.warn(`refused ${address}: ${ADDRESS_NOT_ALLOWED}`, 'E_NOT_ALLOWED')
      raw.resetAndDestroy()
    } else if (!ssl) this.#admit(plainSubscriber(raw, address))
    else {
      acceptTls(raw, { ssl, allowedPeers, address, timeout: HANDSHAKE_MS, alpn: [], writes: true }, (outcome) => {
        if (outcome.socket) this.#admit(tlsSubscriber(outcome))
        else if (outcome.refusal && this.#state !== 'closing')
          this.#context.status.warn(outcome.refusal.text, 'E_HANDSHAKE')
      })
    }
  }

  /** Checks the subscriber once more before adding it, because the settings may have changed during its handshake. */
  #admit(subscriber: Subscriber): void {
    if (this.#state === 'closing' || this.#isRefused(subscriber.handshake)) {
      subscriber.destroy()
      return
    }
    this.#send()
    this.#subscribers.add(subscriber)
    subscriber.send({ count: 0, bytes: HEADER_BYTES })
    this.#context.status.info(`client ${subscriber.name} connected`)
    subscriber.gone.then(() => this.#subscribers.delete(subscriber))
  }

  #isRefused(handshake: Handshake): boolean {
    const reason = refusalReasonFor(handshake, this.#settings)
    if (reason)
      this.#context.status.warn(`the new settings shut out ${handshake.peer.address}: ${reason}`, 'E_NOT_ALLOWED')
    return reason !== undefined
  }

  async close(): Promise<void> {
    this.#send()
    this.#state = 'closing'
    await this.ready.catch(() => {})
    this.#server?.close()
    await Promise.all(
      [...this.#subscribers].map(async (subscriber) => {
        const lost = await subscriber.close(CLOSE_MS)
        if (lost > 0) this.#context.dropped(lost, 'shutdown', `${subscriber.name} did not read them in time`)
      }),
    )
    for (const socket of this.#sockets) socket.destroy()
  }
}

const KEEP_ALIVE_MS = 60_000

/** An accepted client of a `ServerSocketAppender`, such as logback's `SocketReceiver`. */
class Subscriber {
  readonly handshake: Handshake
  readonly name: string
  readonly gone: Promise<void>
  readonly #socket: Socket
  #unsent = 0

  constructor(socket: Socket, handshake: Handshake) {
    const { address, subject } = handshake.peer
    this.handshake = handshake
    this.name = subject ? `${address} (${subject})` : address
    this.#socket = socket
    this.gone = new Promise((resolve) => socket.once('close', () => resolve()))
    // A subscriber sends nothing, but its socket must be read to notice when it closes.
    socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay(true).resume()
    socket.once('end', () => socket.destroy())
  }

  /** The bytes that the kernel has not taken yet. */
  get waiting(): number {
    return this.#socket.writableLength
  }

  send({ count, bytes }: EncodedRun): void {
    if (!this.#socket.writable) return
    this.#unsent += count
    this.#socket.write(bytes, (error) => {
      if (!error && !this.#socket.destroyed) this.#unsent -= count
    })
  }

  /** Closes gracefully within `timeout`, and returns the number of events that could not be sent. */
  async close(timeout: number): Promise<number> {
    const deadline = setTimeout(() => this.destroy(), timeout)
    this.#socket.end()
    await this.gone
    clearTimeout(deadline)
    return this.#unsent
  }

  destroy(): void {
    this.#socket.destroy()
  }
}

const tlsSubscriber = ({ socket, peer, protocol, cipherSuite, chain }: TlsConnection): Subscriber =>
  new Subscriber(socket, { peer, protocol, cipherSuite, acknowledged: false, chain: derOf(chain) })

const plainSubscriber = (socket: Socket, address: string): Subscriber =>
  new Subscriber(socket, {
    peer: anonymousPeer(address),
    protocol: undefined,
    cipherSuite: undefined,
    acknowledged: false,
    chain: [],
  })
