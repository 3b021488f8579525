import { setTimeout as sleep } from 'node:timers/promises'
import type { NatsConnection, PermissionViolationError } from '@nats-io/transport-node'
import type { ErrorCode } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import { Backoff } from '../../core/time/backoff.js'
import type { Access } from './access.js'
import { connect } from './connect.js'
import { explainNatsError } from './diagnosis.js'
import { nats } from './libraries.js'

/** What a channel is for. A `Prepared` is whatever must be looked up anew on each connection. */
export interface Purpose<Prepared> {
  readonly access: Access
  readonly status: Reporter
  /** Completes "cannot …", as in "publish to". */
  readonly verb: string
  readonly code: ErrorCode
  /** The subjects whose refusal fails only the request that was refused, and not the connection. */
  readonly dispensable?: RegExp
  /** `refused` is the subject that NATS last did not permit, if nothing has succeeded since. */
  prepare(connection: NatsConnection, refused: string | undefined): Promise<Prepared>
}

const FIRST_PAUSE_MS = 50
const LONGEST_PAUSE_MS = 1000

/** A connection to NATS that is made when it is needed, and made again, to the next server, after any failure. */
export class Channel<Prepared> {
  problem: string | undefined
  #purpose: Purpose<Prepared>
  #connection: NatsConnection | undefined
  #prepared: Prepared | undefined
  /** What NATS did not permit on this connection. */
  #refusal: PermissionViolationError | undefined
  #refused: string | undefined
  /** Daemons with the same list start at different servers. */
  #turn = Math.floor(Math.random() * 1000)
  readonly #closed = new AbortController()

  constructor(purpose: Purpose<Prepared>) {
    this.#purpose = purpose
  }

  /** Repeats `step` until it succeeds or the channel is closed. One step runs at a time. */
  async outlast(step: (prepared: Prepared) => Promise<void>): Promise<void> {
    const { signal } = this.#closed
    const backoff = new Backoff(FIRST_PAUSE_MS, LONGEST_PAUSE_MS)
    while (!signal.aborted) {
      const purpose = this.#purpose
      const { access, status, verb, code } = purpose
      const server = access.servers[this.#turn % access.servers.length] as Endpoint
      const what = `${verb} the stream ${access.stream} at ${endpointText(server)}`
      try {
        await step(await this.#open(server, purpose))
        if (this.#refusal) throw this.#refusal
        this.#refused = undefined
        if (this.problem) status.info(`can ${what} again`)
        this.problem = undefined
        return
      } catch (error) {
        const cause = this.#refusal ?? error
        this.#refused = this.#refusal?.subject ?? this.#refused
        this.#hangUp()
        if (signal.aborted || purpose !== this.#purpose) continue
        this.problem = `cannot ${what}: ${explainNatsError(cause)}`
        status.error(this.problem, code)
        this.#turn++
      }
      await sleep(backoff.next(), undefined, { signal }).catch(() => {})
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
    this.#closed.abort()
    this.#hangUp()
  }

  async #open(server: Endpoint, purpose: Purpose<Prepared>): Promise<Prepared> {
    if (this.#refusal) throw this.#refusal
    if (this.#prepared && this.#connection?.isClosed() === false) return this.#prepared
    this.#connection = await connect(server, purpose.access)
    if (this.#closed.signal.aborted || purpose !== this.#purpose) throw new Error('the connection is no longer wanted')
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
