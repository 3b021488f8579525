import type { NatsConnection, PermissionViolationError } from '@nats-io/transport-node'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import type { Access } from './access.js'
import { connect } from './connect.js'
import { explainNatsError } from './diagnosis.js'
import { nats } from './libraries.js'

/** What a channel is for. A `Prepared` is whatever must be looked up anew on each connection. */
export interface Purpose<Prepared> {
  readonly access: Access
  /** Completes "cannot …", as in "publish to". */
  readonly verb: string
  /** The subjects whose refusal fails only the request that was refused, and not the connection. */
  readonly dispensable?: RegExp
  /** `refused` is the subject that NATS last did not permit, if nothing has succeeded since. */
  prepare(connection: NatsConnection, refused: string | undefined): Promise<Prepared>
}

export const RECONNECT_PAUSES = { first: 50, longest: 1000 }

/** A connection to NATS that is made when it is needed, and made again, to the next server, after any failure. */
export class Channel<Prepared> {
  #purpose: Purpose<Prepared>
  #connection: NatsConnection | undefined
  #prepared: Prepared | undefined
  /** What NATS did not permit on this connection. */
  #refusal: PermissionViolationError | undefined
  #refused: string | undefined
  /** Daemons with the same list start at different servers. */
  #turn = Math.floor(Math.random() * 1000)
  /** The servers whose last attempt timed out. */
  readonly #silent = new WeakSet<Endpoint>()
  #closed = false

  constructor(purpose: Purpose<Prepared>) {
    this.#purpose = purpose
  }

  /** What the channel does, as in "read the stream LOGS at nats:4222". */
  get task(): string {
    return `${this.#purpose.verb} the stream ${this.#purpose.access.stream} at ${endpointText(this.#server)}`
  }

  /** Runs `step`, connecting first if need be. It throws an error that names the cause and the fix. */
  async attempt(step: (prepared: Prepared) => Promise<void>): Promise<void> {
    const purpose = this.#purpose
    try {
      await step(await this.#open(this.#server, purpose))
      if (this.#refusal) throw this.#refusal
      this.#refused = undefined
    } catch (error) {
      const failure = new Error(`cannot ${this.task}: ${explainNatsError(this.#refusal ?? error)}`)
      this.#refused = this.#refusal?.subject ?? this.#refused
      this.#hangUp()
      if (purpose !== this.#purpose && !this.#closed) return this.attempt(step)
      this.#turn++
      throw failure
    }
  }

  /** Goes on with other settings. A step that is under way is cut off, and repeated. */
  redirect(purpose: Purpose<Prepared>): void {
    this.#purpose = purpose
    this.#hangUp()
  }

  /** Waits until the server has read all that was sent, if there is a server. */
  async flush(): Promise<void> {
    await this.#connection?.flush().catch(() => {})
  }

  close(): void {
    this.#closed = true
    this.#hangUp()
  }

  get #server(): Endpoint {
    const { servers } = this.#purpose.access
    return servers[this.#turn % servers.length] as Endpoint
  }

  async #open(server: Endpoint, purpose: Purpose<Prepared>): Promise<Prepared> {
    if (this.#refusal) throw this.#refusal
    if (this.#prepared && this.#connection?.isClosed() === false) return this.#prepared
    this.#connection = await connect(server, purpose.access, this.#silent)
    if (this.#closed || purpose !== this.#purpose) throw new Error('the connection is no longer wanted')
    this.#watch(this.#connection)
    this.#prepared = await purpose.prepare(this.#connection, this.#refused)
    return this.#prepared
  }

  /** NATS refuses a fetch or an acknowledgement apart from any reply. Closing makes the step that waits fail. */
  async #watch(connection: NatsConnection): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type !== 'error' || !(status.error instanceof nats().PermissionViolationError)) continue
      if (connection !== this.#connection) return
      if (this.#purpose.dispensable?.test(status.error.subject)) continue
      this.#refusal ??= status.error
      connection.close().catch(() => {})
    }
  }

  #hangUp(): void {
    this.#connection?.close().catch(() => {})
    this.#connection = this.#prepared = this.#refusal = undefined
  }
}
