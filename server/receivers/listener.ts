// The receivers that read events from sockets. Start at `Listener`, which accepts clients; dialer.ts connects out
// instead. Both pass each admitted link to connection-registry.ts, which creates its `Connection`.
import type { Server, Socket } from 'node:net'
import { type ErrorCode, messageOf, TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import { withTimeout } from '../../core/time/waiting.js'
import { type AddressTest, plainAddress, readAddresses } from '../net/addresses.js'
import { assertFree, bind, endpointOf } from '../net/bind.js'
import type { Link } from '../net/link.js'
import { type ListenerSettings, readListenerSettings } from '../net/listener-settings.js'
import { HEALTH_CHECK_FAILURES, provesToBeClient, readProxyPreamble } from '../net/proxy-protocol.js'
import { ADDRESS_NOT_ALLOWED, plainLink } from '../net/terminator.js'
import type { ConnectionRefusalCause } from '../routing/counters.js'
import type { Receiver, ReceiverPlan, ReceiverReader } from '../routing/receiver.js'
import type { Settings } from '../settings/settings.js'
import type { Connection } from './connection.js'
import { type Decoding, readDecoding, type SocketContext } from './socket-receiver.js'

interface ListenerPlan extends Omit<ReceiverPlan<SocketContext>, 'formats'>, ListenerSettings, Decoding {
  /** Whether `<proxyProtocol>` lists an address. Undefined where there is no such element. */
  readonly isProxy: AddressTest | undefined
}

function readProxies(settings: Settings): AddressTest | undefined {
  const lists = settings.children('proxyProtocol').filter((list) => {
    const isSwitch = /^(?:true|false|v?[12])?$/i.test(list.strict().value.trim())
    if (isSwitch) list.error('<proxyProtocol> lists the proxies, as in <proxyProtocol>192.0.2.0/28</proxyProtocol>')
    if (/\/0+\b/.test(list.value)) list.warn('with a range of /0 any client can claim any address; list the proxies')
    return !isSwitch
  })
  return readAddresses(lists)
}

export const listenerReader =
  (secure: boolean): ReceiverReader<SocketContext> =>
  (settings, scope) => {
    settings.ignore(['threadPool'], 'connections need no threads; use --workers for more cores')
    const listener = readListenerSettings(settings, scope, secure)
    const isProxy = readProxies(settings)
    const decoding = readDecoding(settings)
    if (!listener) return undefined
    const plan: ListenerPlan = {
      ...listener,
      isProxy,
      ...decoding,
      kind: settings.kind as string,
      key: `listen on ${endpointText({ host: listener.address ?? '*', port: listener.port })}`,
      preflight: () => assertFree(listener),
      open: (context) => Listener.open(plan, context),
    }
    return plan
  }

/** The client's address, and the proxy that reported it, if any. */
interface Origin {
  readonly address: string
  readonly proxy?: string
  /** If set, the connection is neither logged nor counted until it proves to be a client. */
  readonly mayBeHealthCheck?: boolean
}

interface AdmissionRefusal {
  readonly cause: ConnectionRefusalCause
  readonly reason: string
  readonly code: ErrorCode
}

/** The function that releases a slot of `maxConnections`, or the reason why no slot was free. */
type Slot = (() => void) | string

/** How many proxy connections may exceed `maxConnections`, so that health checks pass on a full server. */
const MAX_OVERFLOW = 32

const UNKNOWN = 'unknown'

const unlisted = (proxy: string) =>
  proxy === UNKNOWN
    ? 'it was reset before its accept, so it cannot be told whether it came through a proxy'
    : `the proxy ${proxy} is no longer in <proxyProtocol>`

/** A receiver that clients connect to. Each passes the limits, the address check and the handshake, in that order. */
class Listener implements Receiver {
  endpoint!: Endpoint
  #plan: ListenerPlan
  #server!: Server
  readonly #context: SocketContext
  readonly #status: Reporter
  readonly #connections = new Map<Connection, Origin>()
  /** A promise for each accepted socket, which settles when its last event has entered the pipeline. */
  readonly #socketTasks = new Set<Promise<void>>()
  /** Sockets that came before `start`. Undefined from then on. */
  #early: Socket[] | undefined = []
  #overflow = 0
  #stopAt: number | undefined

  private constructor(plan: ListenerPlan, context: SocketContext) {
    this.#plan = plan
    this.#context = context
    this.#status = context.log.reporter(plan.kind)
  }

  static async open(plan: ListenerPlan, context: SocketContext): Promise<Listener> {
    const listener = new Listener(plan, context)
    listener.#server = await bind(plan, (socket) => listener.#accept(socket))
    listener.#server.on('error', (error) => listener.#status.error(`cannot accept: ${messageOf(error)}`, 'E_LISTEN'))
    listener.endpoint = endpointOf(listener.#server)
    return listener
  }

  start(): void {
    const early = this.#early ?? []
    this.#early = undefined
    this.#context.log.announce('INFO', this.#plan.kind, `listening on ${endpointText(this.endpoint)}`)
    for (const socket of early) this.#accept(socket)
  }

  /** Open connections go on, unless the new settings would not have let them in. */
  update(plan: ListenerPlan): void {
    this.#plan = plan
    for (const [connection, origin] of this.#connections) this.#recheckAdmission(connection, origin)
  }

  /** Lets handshakes in progress finish, because a Java client sleeps for 30 s after a failed handshake. */
  async stop(grace: number): Promise<void> {
    this.#stopAt = Date.now() + grace
    this.#server.close()
    for (const socket of this.#early ?? []) socket.resetAndDestroy()
    for (const connection of this.#connections.keys()) connection.stop(grace)
    await withTimeout(grace, Promise.all(this.#socketTasks))
    await Promise.all([...this.#connections.keys()].map(({ finished }) => finished))
  }

  #accept(socket: Socket): void {
    socket.on('error', () => {})
    if (this.#early) {
      this.#early.push(socket)
      return
    }
    // A socket that was reset before its accept has no address, and may hold events all the same.
    const address = plainAddress(socket.remoteAddress ?? UNKNOWN)
    const slot = this.#context.connections.reserve()
    const { isProxy } = this.#plan
    // HAProxy ends a health check with a reset, so a socket with no address may well be a proxy's.
    const handling =
      isProxy && (address === UNKNOWN || isProxy(address))
        ? this.#handleProxied(socket, address, slot)
        : this.#handle(socket, { address }, slot)
    const task = handling.finally(() => {
      if (typeof slot !== 'string') slot()
      this.#socketTasks.delete(task)
    })
    this.#socketTasks.add(task)
  }

  /** Reads the PROXY header even when the server is full, because the connection may be a health check. */
  async #handleProxied(socket: Socket, proxy: string, slot: Slot): Promise<void> {
    const isOverflow = typeof slot === 'string'
    if (isOverflow && this.#overflow >= MAX_OVERFLOW) return this.#handle(socket, { address: proxy }, slot)
    const { handshakeTimeout } = this.#context.connections.limits
    if (isOverflow) this.#overflow++
    const preamble = await readProxyPreamble(socket, handshakeTimeout)
    if (preamble.is === 'health check') socket.destroy()
    // The list is consulted again, as a reload may have come while the header was on its way.
    else if (!this.#plan.isProxy?.(proxy))
      this.#refuse(socket, proxy, { cause: 'proxy_header', reason: unlisted(proxy), code: 'E_NOT_ALLOWED' })
    else if (preamble.is === 'faulty')
      this.#refuse(socket, proxy, { cause: 'proxy_header', reason: preamble.reason, code: 'E_HANDSHAKE' })
    else if (preamble.is === 'local')
      await this.#handle(socket, { address: proxy, proxy, mayBeHealthCheck: true }, slot)
    else await this.#handle(socket, { address: preamble.source ?? proxy, proxy }, slot)
    if (isOverflow) this.#overflow--
  }

  async #handle(socket: Socket, origin: Origin, slot: Slot): Promise<void> {
    const { handshakeTimeout } = this.#context.connections.limits
    const release = this.#reserve(origin.address, slot)
    if (typeof release === 'function') await this.#admit(socket, origin).finally(release)
    else if (origin.mayBeHealthCheck && !(await provesToBeClient(socket, this.#plan.ssl, handshakeTimeout)))
      socket.destroy()
    else this.#refuse(socket, origin.address, release)
  }

  /** Applies the limits and `<allowedAddress>`. Returns the function that releases the address's slot, or a refusal. */
  #reserve(address: string, slot: Slot): (() => void) | AdmissionRefusal {
    if (typeof slot === 'string') return { cause: 'connection_limit', reason: slot, code: 'E_LIMIT' }
    if (this.#plan.allowsAddress?.(address) === false)
      return { cause: 'address_not_allowed', reason: ADDRESS_NOT_ALLOWED, code: 'E_NOT_ALLOWED' }
    const release = this.#context.connections.reserveFor(address)
    return typeof release === 'string' ? { cause: 'address_limit', reason: release, code: 'E_LIMIT' } : release
  }

  /** Runs the handshake and serves the client. Settles when the connection has ended. */
  #admit(socket: Socket, origin: Origin): Promise<void> {
    const { address } = origin
    const plan = this.#plan
    const { ssl, allowedPeers } = plan
    const { terminator, connections, counters } = this.#context
    if (!ssl) return this.#serve(plainLink(socket, address), origin, plan)
    return new Promise((resolve) => {
      terminator.terminate(socket, { ssl, allowedPeers, address }, connections.limits.handshakeTimeout, (outcome) => {
        if (
          !outcome.link &&
          outcome.refusal &&
          !(origin.mayBeHealthCheck && HEALTH_CHECK_FAILURES.includes(outcome.refusal.cause))
        ) {
          counters.countRefusal(outcome.refusal.cause, address, outcome.refusal.text)
          this.#status.warn(outcome.refusal.text, 'E_HANDSHAKE')
        }
        resolve(outcome.link && this.#serve(outcome.link, origin, plan))
      })
    })
  }

  async #serve(link: Link, origin: Origin, admittedBy: ListenerPlan): Promise<void> {
    const connection = this.#context.connections.register(link, this.#plan, this.#status)
    if (origin.mayBeHealthCheck) connection.firstBytes.then(() => this.#reportConnected(connection))
    else this.#reportConnected(connection)
    this.#connections.set(connection, origin)
    if (this.#plan !== admittedBy) this.#recheckAdmission(connection, origin)
    if (this.#stopAt !== undefined) connection.stop(Math.max(0, this.#stopAt - Date.now()))
    await connection.finished
    this.#connections.delete(connection)
  }

  #reportConnected({ name, handshake: { protocol, cipherSuite } }: Connection): void {
    this.#context.counters.connections++
    if (protocol) this.#status.info(`client ${name} connected over ${protocol} with ${cipherSuite}`)
  }

  #recheckAdmission(connection: Connection, { proxy }: Origin): void {
    if (proxy === undefined || this.#plan.isProxy?.(proxy)) connection.recheckAdmission(this.#plan)
    else connection.fail(new TlslogdError('E_NOT_ALLOWED', `the new settings shut it out: ${unlisted(proxy)}`))
  }

  #refuse(socket: Socket, address: string, { cause, reason, code }: AdmissionRefusal): void {
    const text = `refused ${address} (${cause}): ${reason}`
    this.#context.counters.countRefusal(cause, address, text)
    this.#status.warn(text, code)
    if (!socket.destroyed) socket.resetAndDestroy()
  }
}
