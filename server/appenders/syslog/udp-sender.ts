import { createSocket, type Socket } from 'node:dgram'
import type { LookupAddress } from 'node:dns'
import { lookup } from 'node:dns/promises'
import { once } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { RetryQueue } from '../../../core/delivery/retry-queue.js'
import { codeOf, messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { type Endpoint, endpointText } from '../../../core/text/endpoint.js'
import { withTimeout } from '../../../core/time/waiting.js'
import type { AppenderContext, Receipt } from '../../routing/appender.js'
import type { Reconfigurable } from '../leased.js'
import type { SyslogFormat } from './rfc3164.js'

/** About what V8 spends on keeping a datagram, besides its bytes. */
const OVERHEAD_BYTES = 200
const FLUSH_LIMIT_MS = 500
const CLOSE_LIMIT_MS = 3000
/** How long an ICMP "port unreachable" reply may take to arrive. */
const REFUSAL_MS = 250
/** A small part of Linux's 208 KB receive buffer, so that a server that is slow to read can absorb several bursts. */
const BURST_BYTES = 16 * 1024
const BURST_PAUSE_MS = 10

interface UdpSettings {
  readonly server: Endpoint
  readonly format: SyslogFormat
}

interface Datagram {
  readonly payload: Buffer
  readonly bytes: number
  readonly endsEvent: boolean
}

/**
 * Sends events as datagrams, and queues them while the server is known to be down. UDP has no acknowledgements, but a
 * closed port answers with an ICMP error, so a datagram stays queued until the next has been sent without an error.
 */
export class SyslogSender implements Reconfigurable<UdpSettings> {
  #settings: UdpSettings
  #context: AppenderContext
  readonly #queue = new RetryQueue<Datagram>({
    send: (datagrams, signal) => this.#attempt(datagrams, signal),
    limits: { bytes: 16 * 2 ** 20 },
    pauses: { first: 1000, longest: 1000 },
    status: () => this.#context.status,
    code: 'E_CONNECT',
    recovery: () => `sending to syslog at ${endpointText(this.#settings.server)} again`,
  })
  #connection: { readonly socket: SyslogSocket; readonly server: Endpoint } | undefined
  /**
   * The bytes that may be sent before the next pause, from a failure until the queue is empty. UDP has no flow control,
   * and a server discards what overflows its socket's buffer, so a backlog is spread over time.
   */
  #allowance: number | undefined

  constructor(settings: UdpSettings, context: AppenderContext) {
    this.#settings = settings
    this.#context = context
  }

  configure(settings: UdpSettings, context: AppenderContext): void {
    this.#settings = settings
    this.#context = context
    this.#queue.retryNow()
  }

  get problem(): string | undefined {
    return this.#queue.problem
  }

  append(event: LogEvent, receipt: Receipt): void {
    const payloads: Buffer[] = []
    let size = 0
    for (const payload of this.#settings.format(event)) {
      size += payload.length + OVERHEAD_BYTES
      if (!this.#queue.hasRoomFor(size)) {
        const cause = this.problem ?? 'more than 16 MB wait for syslog; filter the events, or set <throwableExcluded>'
        this.#context.rejected([receipt], 'queue_full', cause)
        return
      }
      payloads.push(payload)
    }
    for (const payload of payloads) {
      this.#queue.add({ payload, bytes: payload.length + OVERHEAD_BYTES, endsEvent: payload === payloads.at(-1) })
    }
    // New events add to the allowance, so that the backlog shrinks however fast they arrive.
    if (!this.problem && this.#allowance !== undefined) this.#allowance += size
  }

  async flush(): Promise<void> {
    // Sending a backlog takes seconds, and waiting for it would stall the other appenders.
    if (this.#allowance === undefined) await withTimeout(FLUSH_LIMIT_MS, this.#queue.flush())
    else this.#queue.send()
  }

  async close(): Promise<void> {
    const lost = (await this.#queue.close(CLOSE_LIMIT_MS)).filter(({ endsEvent }) => endsEvent).length
    this.#disconnect()
    if (lost > 0) this.#context.dropped(lost, 'shutdown', this.problem ?? 'the backlog for syslog was still being sent')
  }

  async #attempt(datagrams: Iterable<Datagram>, signal: AbortSignal): Promise<void> {
    const { server } = this.#settings
    try {
      if (this.#connection?.server !== server) this.#disconnect()
      this.#connection ??= { socket: await SyslogSocket.open(server), server }
      signal.throwIfAborted()
      await this.#sendAll(this.#connection, datagrams)
    } catch (error) {
      this.#allowance = BURST_BYTES
      // The next attempt looks the name up again.
      this.#disconnect()
      const fix = 'check <syslogHost> and <port>, and that the server listens on UDP'
      throw new Error(`cannot send to syslog at ${endpointText(server)} (${codeOf(error) ?? messageOf(error)}); ${fix}`)
    }
  }

  /** After a failure, only one datagram is sent, to learn whether the server is back. */
  async #sendAll({ socket, server }: { socket: SyslogSocket; server: Endpoint }, all: Iterable<Datagram>) {
    let unconfirmed: Datagram[] = []
    for (const datagram of all) {
      if (!(await this.#send(socket, datagram))) continue
      this.#queue.remove(unconfirmed)
      unconfirmed = [datagram]
      if (this.problem || server !== this.#settings.server) break
      await this.#pace(datagram.bytes)
    }
    if (this.problem) await sleep(REFUSAL_MS)
    // An ICMP error from localhost arrives at once, and is read in the I/O poll between these two event loop turns.
    await nextTurn()
    await nextTurn()
    socket.check()
    this.#queue.remove(unconfirmed)
    if (!this.problem || this.#queue.bytes === 0) this.#allowance = undefined
  }

  /** Gives false for a datagram that this system will never send. */
  async #send(socket: SyslogSocket, datagram: Datagram): Promise<boolean> {
    try {
      await socket.send(datagram.payload)
      return true
    } catch (error) {
      if (codeOf(error) !== 'EMSGSIZE') throw error
      this.#context.dropped(1, 'too_large', 'the system refuses a datagram of this size; lower <maxMessageSize>')
      this.#queue.remove([datagram])
      return false
    }
  }

  async #pace(bytes: number): Promise<void> {
    if (this.#allowance === undefined) return
    for (this.#allowance -= bytes; this.#allowance < 0; this.#allowance += BURST_BYTES) await sleep(BURST_PAUSE_MS)
  }

  #disconnect(): void {
    this.#connection?.socket.close()
    this.#connection = undefined
  }
}

/** A connected UDP socket. An unconnected socket would not learn that nothing listens on the server's port. */
class SyslogSocket {
  readonly #socket: Socket
  #failure: Error | undefined

  private constructor(socket: Socket) {
    this.#socket = socket.on('error', (error) => {
      this.#failure = error
    })
  }

  static async open({ host, port }: Endpoint): Promise<SyslogSocket> {
    const found = await lookup(host, { all: true })
    // Java prefers IPv4, so a server that logback has been sending to listens on its IPv4 address.
    const { address, family } = found.find((each) => each.family === 4) ?? (found[0] as LookupAddress)
    const socket = createSocket(family === 4 ? 'udp4' : 'udp6').unref()
    try {
      socket.connect(port, address)
      await once(socket, 'connect')
      return new SyslogSocket(socket)
    } catch (error) {
      socket.close()
      throw error
    }
  }

  /** Throws if an earlier datagram has been refused. */
  check(): void {
    if (this.#failure) throw this.#failure
  }

  send(bytes: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      this.check()
      this.#socket.send(bytes, (error) => (error ? reject(error) : resolve()))
    })
  }

  close(): void {
    this.#socket.close()
  }
}
