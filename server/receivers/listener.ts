import type { Server, Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { type ErrorCode, messageOf } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import { plainAddress } from './addresses.js'
import { bind, endpointOf } from './bind.js'
import type { Connection } from './connection.js'
import type { Link } from './link.js'
import type { ListenerPlan } from './listener-plan.js'
import { judgeAgain, NOT_LISTED } from './objection.js'
import type { Receiver, ReceiverContext } from './receiver.js'
import { plainLink } from './terminator.js'

/** A receiver that clients connect to. Each passes the limits, the address check and the handshake, in that order. */
export class Listener implements Receiver {
  endpoint!: Endpoint
  #plan: ListenerPlan
  #server!: Server
  readonly #context: ReceiverContext
  readonly #status: Reporter
  readonly #connections = new Set<Connection>()
  /** Each socket, from its accept until the last of its events has been handed on. */
  readonly #visits = new Set<Promise<void>>()
  #stopAt: number | undefined

  private constructor(plan: ListenerPlan, context: ReceiverContext) {
    this.#plan = plan
    this.#context = context
    this.#status = context.log.reporter(plan.kind)
  }

  static async start(plan: ListenerPlan, context: ReceiverContext): Promise<Listener> {
    const listener = new Listener(plan, context)
    listener.#server = await bind(plan, (socket) => listener.#accept(socket))
    listener.#server.on('error', (error) => listener.#status.error(`cannot accept: ${messageOf(error)}`, 'E_LISTEN'))
    listener.endpoint = endpointOf(listener.#server)
    context.log.announce('INFO', plan.kind, `listening on ${endpointText(listener.endpoint)}`)
    return listener
  }

  /** Open connections go on, unless the new settings would not have let them in. */
  update(plan: ListenerPlan): void {
    this.#plan = plan
    for (const connection of this.#connections) judgeAgain(connection, this.#plan)
  }

  /** Handshakes under way are seen through, since a Java client sleeps for 30 s after one that fails. */
  async stop(grace: number): Promise<void> {
    this.#stopAt = Date.now() + grace
    this.#server.close()
    for (const connection of this.#connections) connection.stop(grace)
    await Promise.race([Promise.all(this.#visits), sleep(grace, undefined, { ref: false })])
    await Promise.all([...this.#connections].map(({ finished }) => finished))
  }

  #accept(socket: Socket): void {
    socket.on('error', () => {})
    // A socket that was reset before its accept has no address, and may hold events all the same.
    const address = plainAddress(socket.remoteAddress ?? 'unknown')
    const release = this.#context.connections.reserve()
    if (typeof release === 'string') {
      this.#turnAway(socket, 'connection_limit', address, release, 'E_LIMIT')
      return
    }
    const visit = this.#visit(socket, address).finally(() => {
      release()
      this.#visits.delete(visit)
    })
    this.#visits.add(visit)
  }

  async #visit(socket: Socket, address: string): Promise<void> {
    if (this.#plan.allowsAddress?.(address) === false) {
      this.#turnAway(socket, 'address_not_allowed', address, NOT_LISTED, 'E_NOT_ALLOWED')
      return
    }
    const release = this.#context.connections.reserveFor(address)
    if (typeof release === 'string') this.#turnAway(socket, 'address_limit', address, release, 'E_LIMIT')
    else await this.#admit(socket, address).finally(release)
  }

  /** Settles when the client has gone. */
  #admit(socket: Socket, address: string): Promise<void> {
    const plan = this.#plan
    const { ssl, allowedPeers } = plan
    const { terminator, connections, counters } = this.#context
    if (!ssl) return this.#serve(plainLink(socket, address), plan)
    return new Promise((resolve) => {
      terminator.terminate(socket, { ssl, allowedPeers, address }, connections.limits.handshakeTimeout, (outcome) => {
        if (!outcome.link && outcome.refusal) {
          counters.countRefusal(outcome.refusal.cause, address, outcome.refusal.text)
          this.#status.warn(outcome.refusal.text, 'E_HANDSHAKE')
        }
        resolve(outcome.link && this.#serve(outcome.link, plan))
      })
    })
  }

  async #serve(link: Link, admittedBy: ListenerPlan): Promise<void> {
    const connection = this.#context.connections.adopt(link, this.#status)
    const { protocol, cipherSuite } = link.session
    if (protocol) this.#status.info(`client ${connection.name} connected over ${protocol} with ${cipherSuite}`)
    this.#connections.add(connection)
    if (this.#plan !== admittedBy) judgeAgain(connection, this.#plan)
    if (this.#stopAt !== undefined) connection.stop(Math.max(0, this.#stopAt - Date.now()))
    await connection.finished
    this.#connections.delete(connection)
  }

  #turnAway(socket: Socket, cause: string, address: string, reason: string, code: ErrorCode): void {
    const text = `refused ${address} (${cause}): ${reason}`
    this.#context.counters.countRefusal(cause, address, text)
    this.#status.warn(text, code)
    socket.resetAndDestroy()
  }
}
