import { once } from 'node:events'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, TlslogdError } from '../../core/errors.js'
import { connectTls } from '../../core/ssl/connect.js'
import { explainEarlyClose } from '../../core/ssl/diagnosis.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { Reporter } from '../../core/status.js'
import { DEFAULT_PORT, type Endpoint, endpointText } from '../../core/text/endpoint.js'
import { LONGEST_TIMER_MS } from '../../core/text/quantities.js'
import { Backoff } from '../../core/time/waiting.js'
import { plainAddress, readAllowedPeers } from '../net/addresses.js'
import type { Link } from '../net/link.js'
import { plainLink, refusalReasonFor, tlsLink } from '../net/terminator.js'
import type { Receiver, ReceiverPlan, ReceiverReader } from '../routing/receiver.js'
import type { Connection } from './connection.js'
import { type Decoding, readDecoding, type SocketContext } from './socket-receiver.js'

interface DialerPlan extends Omit<ReceiverPlan<SocketContext>, 'formats'>, Endpoint, Decoding {
  readonly ssl: ResolvedSsl | undefined
  readonly allowedPeers: readonly string[]
  readonly reconnectionDelay: number
  readonly timeout: number
}

const FIRST_RETRY_MS = 250

export const dialerReader =
  (secure: boolean): ReceiverReader<SocketContext> =>
  (settings, scope) => {
    const host = settings.required('remoteHost', 'app.example.com').replace(/^\[(.*)\]$/, '$1')
    const port = settings.integer('port', DEFAULT_PORT, 1, 65_535)
    const time = (name: string, fallback: number) => Math.min(settings.duration(name, 0) || fallback, LONGEST_TIMER_MS)
    const plan: DialerPlan = {
      host,
      port,
      kind: settings.kind as string,
      key: `connect to ${endpointText({ host, port })}`,
      ssl: secure ? scope.readSsl(settings, 'client') : undefined,
      allowedPeers: secure ? readAllowedPeers(settings) : [],
      ...readDecoding(settings),
      reconnectionDelay: time('reconnectionDelay', 30_000),
      timeout: time('acceptConnectionTimeout', 5000),
      open: async (context) => new Dialer(plan, context),
    }
    if (!secure) settings.warn('SocketReceiver takes events in the clear, from any server; use SSLSocketReceiver')
    return secure && !plan.ssl ? undefined : plan
  }

/** A receiver that connects to an application's `ServerSocketAppender`, and does so again whenever it is cut off. */
class Dialer implements Receiver {
  problem: string | undefined = 'it has not connected yet'
  #plan: DialerPlan
  readonly #context: SocketContext
  readonly #status: Reporter
  readonly #stopped = new AbortController()
  #running: Promise<void> | undefined
  #connection: Connection | undefined

  constructor(plan: DialerPlan, context: SocketContext) {
    this.#plan = plan
    this.#context = context
    this.#status = context.log.reporter(plan.kind)
  }

  start(): void {
    this.#running = this.#run()
  }

  update(plan: DialerPlan): void {
    this.#plan = plan
    this.#connection?.recheckAdmission(plan)
  }

  async stop(grace: number): Promise<void> {
    this.#stopped.abort()
    this.#connection?.stop(grace)
    await this.#running
  }

  /**
   * Reconnects until stopped. The remote appender drops events while no receiver is connected, so retries start fast.
   */
  async #run(): Promise<void> {
    const { signal } = this.#stopped
    const backoff = new Backoff(FIRST_RETRY_MS, LONGEST_TIMER_MS)
    while (!signal.aborted) {
      try {
        if ((await this.#receive()) > 0) backoff.reset()
      } catch (error) {
        this.problem = messageOf(error)
        if (!signal.aborted)
          this.#status.warn(messageOf(error), error instanceof TlslogdError ? error.code : 'E_CONNECT')
      }
      const pause = Math.min(backoff.next(), this.#plan.reconnectionDelay)
      await sleep(pause, undefined, { signal }).catch(() => {})
    }
  }

  /** Returns the number of events that one connection brought. */
  async #receive(): Promise<number> {
    const plan = this.#plan
    const { host, port, ssl, timeout } = plan
    const { signal } = this.#stopped
    let failure: Error | undefined
    let link: Link
    if (ssl) {
      const accepted = await connectTls({ host, port, ssl, timeout, signal })
      accepted.socket.on('error', (error) => {
        failure = error
      })
      link = tlsLink(accepted, undefined)
    } else {
      const socket = await this.#connectPlainly(plan)
      link = plainLink(socket, plainAddress(socket.remoteAddress ?? host))
    }
    const reason = refusalReasonFor(link.handshake, this.#plan)
    if (reason || signal.aborted) {
      link.reset()
      throw new TlslogdError('E_NOT_ALLOWED', reason ?? 'stopped')
    }
    const connection = this.#context.connections.register(link, this.#plan, this.#status)
    this.#connection = connection
    this.#context.counters.connections++
    this.problem = undefined
    this.#status.info(`connected to ${endpointText(plan)}`)
    await connection.finished
    this.#connection = undefined
    this.problem = `the connection to ${endpointText(plan)} has ended`
    const refusal = ssl && failure && connection.events === 0 && explainEarlyClose(failure, { host, port, ssl })
    if (refusal) throw new TlslogdError('E_HANDSHAKE', refusal)
    if (!signal.aborted) this.#status.info(`the connection to ${endpointText(plan)} has ended`)
    return connection.events
  }

  async #connectPlainly({ host, port, timeout }: DialerPlan): Promise<net.Socket> {
    const socket = net.connect({ host, port })
    const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${timeout} ms`)), timeout)
    try {
      await once(socket, 'connect', { signal: this.#stopped.signal })
      return socket.on('error', () => {})
    } catch (error) {
      socket.destroy()
      const cause = messageOf(error) || (error as NodeJS.ErrnoException).code
      const fix = 'check <remoteHost> and <port>, and that the application is running'
      throw new TlslogdError('E_CONNECT', `cannot connect to ${endpointText({ host, port })} (${cause}); ${fix}`)
    } finally {
      clearTimeout(timer)
    }
  }
}
