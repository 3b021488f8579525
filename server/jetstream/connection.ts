import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net, { isIP } from 'node:net'
import type { ConnectionOptions, DetailedPeerCertificate } from 'node:tls'
import type { NatsConnection, PermissionViolationError, TlsOptions } from '@nats-io/transport-node'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { checkHostName, checkPeer } from '../../core/ssl/peer.js'
import { type ResolvedSsl, secureContextOf } from '../../core/ssl/resolve.js'
import { readLocated } from '../../core/ssl/stores/locate.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import { type NatsLogin, type NatsSettings, nats } from './settings.js'

/** `Prepared` is the state that must be looked up again on each connection, such as a stream or a consumer. */
export interface ClientOptions<Prepared> {
  readonly natsSettings: NatsSettings
  /** Completes "cannot …", as in "publish to". */
  readonly verb: string
  /** The subjects for which a permission error fails only that request, and not the connection. */
  readonly optionalSubjects?: RegExp
  /** `refused` is the subject that NATS last did not permit, if nothing has succeeded since. */
  prepare(connection: NatsConnection, refused: string | undefined): Promise<Prepared>
}

export const RECONNECT_PAUSES = { first: 50, longest: 1000 }

/** A connection to NATS that is made when it is needed, and made again, to the next server, after any failure. */
export class ReconnectingClient<Prepared> {
  #options: ClientOptions<Prepared>
  #connection: NatsConnection | undefined
  #prepared: Prepared | undefined
  /** The first permission error on this connection. */
  #refusal: PermissionViolationError | undefined
  #refused: string | undefined
  /** Daemons with the same list start at different servers. */
  #serverIndex = Math.floor(Math.random() * 1000)
  /** The servers whose last attempt timed out. */
  readonly #silent = new WeakSet<Endpoint>()
  #closed = false

  constructor(options: ClientOptions<Prepared>) {
    this.#options = options
  }

  /** What the client does, as in "read the stream LOGS at nats:4222". */
  get task(): string {
    return `${this.#options.verb} the stream ${this.#options.natsSettings.stream} at ${endpointText(this.#server)}`
  }

  /** Runs `step`, connecting first if need be. It throws an error that names the cause and the fix. */
  async attempt(step: (prepared: Prepared) => Promise<void>): Promise<void> {
    const options = this.#options
    try {
      await step(await this.#open(this.#server, options))
      if (this.#refusal) throw this.#refusal
      this.#refused = undefined
    } catch (error) {
      const failure = new Error(`cannot ${this.task}: ${explainNatsError(this.#refusal ?? error)}`)
      this.#refused = this.#refusal?.subject ?? this.#refused
      this.#disconnect()
      if (options !== this.#options && !this.#closed) return this.attempt(step)
      this.#serverIndex++
      throw failure
    }
  }

  /** Switches to new options. A running step is interrupted, and repeated on a new connection. */
  redirect(options: ClientOptions<Prepared>): void {
    this.#options = options
    this.#disconnect()
  }

  /** Waits until the server has read all that was sent, if there is a server. */
  async flush(): Promise<void> {
    await this.#connection?.flush().catch(() => {})
  }

  close(): void {
    this.#closed = true
    this.#disconnect()
  }

  get #server(): Endpoint {
    const { servers } = this.#options.natsSettings
    return servers[this.#serverIndex % servers.length] as Endpoint
  }

  async #open(server: Endpoint, options: ClientOptions<Prepared>): Promise<Prepared> {
    if (this.#refusal) throw this.#refusal
    if (this.#prepared && this.#connection?.isClosed() === false) return this.#prepared
    this.#connection = await connect(server, options.natsSettings, this.#silent)
    if (this.#closed || options !== this.#options) throw new Error('the connection is no longer wanted')
    this.#watch(this.#connection)
    this.#prepared = await options.prepare(this.#connection, this.#refused)
    return this.#prepared
  }

  /** NATS reports a forbidden fetch or acknowledgement out of band. Closing the connection fails the waiting step. */
  async #watch(connection: NatsConnection): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type !== 'error' || !(status.error instanceof nats().PermissionViolationError)) continue
      if (connection !== this.#connection) return
      if (this.#options.optionalSubjects?.test(status.error.subject)) continue
      this.#refusal ??= status.error
      connection.close().catch(() => {})
    }
  }

  #disconnect(): void {
    this.#connection?.close().catch(() => {})
    this.#connection = this.#prepared = this.#refusal = undefined
  }
}

const CONNECT_TIMEOUT_MS = 5000
const PING_INTERVAL_MS = 10_000
const MAX_CHAIN_LENGTH = 16

/** `silent` has the servers whose last attempt timed out. The library leaves the socket of such an attempt open. */
async function connect(
  server: Endpoint,
  natsSettings: NatsSettings,
  silent: WeakSet<Endpoint>,
): Promise<NatsConnection> {
  if (silent.has(server)) await awaitGreeting(server)
  silent.delete(server)
  try {
    return await open(server, natsSettings)
  } catch (error) {
    if (!(error instanceof nats().TimeoutError)) throw error
    silent.add(server)
    throw noAnswer()
  }
}

const noAnswer = () => new TlslogdError('E_CONNECT', 'there is no answer; check <servers>, and any firewall on the way')

/** Waits for the server's greeting on a socket that we can close, so that a hung server leaks no file descriptors. */
async function awaitGreeting({ host, port }: Endpoint): Promise<void> {
  const socket = net.connect({ host, port, timeout: CONNECT_TIMEOUT_MS })
  try {
    await once(
      socket.on('timeout', () => socket.destroy(noAnswer())),
      'readable',
    )
  } finally {
    socket.destroy()
  }
}

/** The NATS library's own reconnection is off, because it would use servers that are not in `<servers>`. */
const open = (server: Endpoint, { ssl, login }: NatsSettings): Promise<NatsConnection> =>
  nats().connect({
    servers: endpointText(server),
    name: 'tlslogd',
    reconnect: false,
    ignoreClusterUpdates: true,
    resolve: false,
    noAsyncTraces: true,
    timeout: CONNECT_TIMEOUT_MS,
    pingInterval: PING_INTERVAL_MS,
    ...(ssl && { tls: tlsOptions(server.host, ssl) as TlsOptions }),
    ...(login && loginOptions(login)),
  })

/** The file is read for each connection, since credentials expire and are replaced. */
const loginOptions = (login: NatsLogin) =>
  'credentialsFile' in login
    ? { authenticator: nats().credsAuthenticator(readLocated(login.credentialsFile, 'credentials file')) }
    : login

/** The library hands these to `tls.connect`. It sends no credentials before the handshake, and none without one. */
const tlsOptions = (host: string, ssl: ResolvedSsl): ConnectionOptions => ({
  secureContext: secureContextOf(ssl),
  servername: isIP(host) ? '' : host.replace(/\.$/, ''),
  rejectUnauthorized: true,
  // Node calls this once OpenSSL has validated the path, and would let an exception end the process.
  checkServerIdentity(_name, certificate) {
    try {
      verify(chainOf(certificate as DetailedPeerCertificate), host, ssl)
      return undefined
    } catch (error) {
      return error as Error
    }
  },
})

function verify(chain: readonly X509Certificate[], host: string, ssl: ResolvedSsl): void {
  const [own] = chain
  const reason = checkPeer(chain, ssl, []) ?? (own && ssl.hostnameVerification ? checkHostName(own, host) : undefined)
  if (!reason) return
  const fix = reason.cause === 'certificate_revoked' ? 'give the NATS server a new one' : 'check <servers> and <ssl>'
  throw new TlslogdError('E_HANDSHAKE', `${reason.problem}; ${fix}`)
}

function chainOf(link: DetailedPeerCertificate | undefined, room = MAX_CHAIN_LENGTH): X509Certificate[] {
  if (!link?.raw || room === 0) return []
  return [
    new X509Certificate(link.raw),
    ...(link.issuerCertificate === link ? [] : chainOf(link.issuerCertificate, room - 1)),
  ]
}

const NO_LEADER = 'check that the servers have JetStream enabled, and that most of the cluster is up'

/** Advice by error text, since the NATS library's errors differ only in their texts. The first match wins. */
const FIXES: readonly (readonly [RegExp, string])[] = [
  [/permissions violation/i, 'allow this user that subject'],
  [/authoriz|authentic|credentials/i, 'check <username> and <password>, <token> or <credentialsFile>'],
  [/does not support 'tls'/, 'enable TLS on the NATS server'],
  [/certificate|ssl|tls/i, "check <ssl> against the server's TLS settings"],
  [/stream not found/i, 'check <stream>, or start the JetStreamAppender that creates it'],
  [/workqueue/i, 'a work queue has one consumer; name that one in <consumer>, or delete it'],
  [/exceeded max(?:request|waiting)/i, 'raise that limit of the consumer, or choose another <consumer>'],
  [/replicas|peers|placement/i, 'start more servers, or lower <replicas>'],
  [/insufficient|maximum|exceed/i, "raise the stream's or the server's limits, or make room"],
  [/overlap/i, 'choose another <subject>'],
  [/timeout|unavailable|responders|leader|heartbeats/i, NO_LEADER],
]

/** The cause of a failure, and its fix. */
function explainNatsError(error: unknown): string {
  if (error instanceof TlslogdError) return error.message
  // The NATS library gives this error for any request without a responder, as during a leader election.
  if (/jetstream is not enabled/i.test(messageOf(error))) return `JetStream does not answer; ${NO_LEADER}`
  const cause = messageOf(error).trim() || (codeOf(error) ?? 'the connection failed')
  const fix = FIXES.find(([symptom]) => symptom.test(cause))?.[1] ?? 'check <servers>, and that NATS is running'
  return `${cause}; ${fix}`
}
