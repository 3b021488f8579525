import { messageOf, TlslogdError } from '../errors.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import { Backoff } from '../time/waiting.js'
import type { Backlog, DeliveryObserver } from './backlog.js'
import { type Destination, type DialedConnection, dial, probeServer, shouldLeave } from './dial.js'
import { SenderSession, type SessionResult } from './session.js'

const URGENT_PAUSE_MS = 250
const MAX_REMEMBERED_PROBLEMS = 50

export interface ConnectorListener extends DeliveryObserver {
  /** Events have been delivered, or the connection has come or gone. */
  changed(): void
  /** Logs a warning once per sender, even if a reload replaces the connector. */
  warnOnce(text: string): void
}

/** Keeps a connection open to one of the endpoints, with reconnection and failover, and sends the backlog over it. */
export class Connector {
  /** Resolves once the connector has stopped and its last connection is closed. */
  readonly stopped: Promise<void>
  /** Why events are held up: an attempt to connect has failed, or the server is taking none. */
  problem: string | undefined
  /** Whether every endpoint has failed since the last connection. */
  unreachable = false
  readonly #destination: Destination
  readonly #backlog: Backlog
  readonly #listener: ConnectorListener
  readonly #policy: ReconnectPolicy
  readonly #stop = new AbortController()
  readonly #reported = new Set<string>()
  #session: SenderSession | undefined
  #urgent = false
  #wake: (() => void) | undefined
  readonly #destroyed = new AbortController()

  constructor(destination: Destination, backlog: Backlog, listener: ConnectorListener) {
    this.#destination = destination
    this.#backlog = backlog
    this.#listener = listener
    this.#policy = new ReconnectPolicy(destination.endpoints, destination.reconnectionDelay)
    this.stopped = Promise.resolve().then(() => this.#run())
  }

  /** Set while a caller waits for delivery. It shortens the pauses between attempts to connect. */
  set urgent(urgent: boolean) {
    if (urgent && !this.#urgent && this.#policy.mayShortenPause) this.#wake?.()
    this.#urgent = urgent
  }

  /** The server of the present connection. */
  get endpoint(): Endpoint | undefined {
    return this.#session?.endpoint
  }

  /** Whether there is a connection, to a server that is still running. */
  async isServerAlive(): Promise<boolean> {
    const session = this.#session
    if (!session?.admitted) return false
    return (await probeServer(session.endpoint, this.#destination, this.#destroyed.signal)) !== 'none'
  }

  pump(): void {
    this.#session?.pump()
  }

  /** Stops connecting, and closes the connection once the events already sent have been delivered. */
  finish(): void {
    this.#stop.abort()
    this.#wake?.()
    this.#session?.finish()
  }

  destroy(): void {
    this.finish()
    this.#destroyed.abort()
    this.#session?.destroy()
  }

  async #run(): Promise<void> {
    const policy = this.#policy
    const { signal } = this.#stop
    while (!signal.aborted) {
      const [endpoint, delivered, start] = [policy.endpoint, this.#backlog.delivered, performance.now()]
      const { admission, ...ending } = await this.#attempt(endpoint)
      if (ending.rejection || signal.aborted) {
        this.#handleResult(ending)
        continue
      }
      const [duration, progressed] = [performance.now() - start, this.#backlog.delivered > delivered]
      const step = policy.after({ admission, duration, progressed, silent: ending.silent ?? false })
      const hungUp = admission === 'assumed' && policy.keepsHangingUp(endpoint)
      this.#handleResult(hungUp ? { error: hangingUp(endpoint) } : ending)
      if (step === 'next host') continue
      if (step === 'all failed') {
        this.unreachable = true
        this.#listener.changed()
      }
      await this.#sleep(Math.min(policy.pause(), this.#urgent && policy.mayShortenPause ? URGENT_PAUSE_MS : Infinity))
    }
  }

  async #attempt(endpoint: Endpoint): Promise<SessionResult & Pick<Attempt, 'admission'>> {
    const { connectionTimeout, text } = this.#destination
    const { signal } = this.#stop
    try {
      const connection = await dial(endpoint, this.#destination, signal)
      this.#backlog.rewind()
      const session: SenderSession = new SenderSession(connection, this.#backlog, {
        connectionTimeout,
        text,
        admitted: () => this.#admitted(connection),
        progressed: () => this.#progressed(endpoint),
        delayed: (time) => this.#delayed(endpoint, time),
        // A server that acknowledges nothing is always silent. Only TCP can tell that it is gone.
        shouldLeave: async () =>
          connection.acknowledged && shouldLeave(session, this.#destination, this.#destroyed.signal),
      })
      this.#session = session
      if (signal.aborted) session.destroy()
      const ending = await session.ended
      if (!session.admitted) return { ...ending, admission: 'none' }
      return { ...ending, admission: connection.acknowledged ? 'acknowledged' : 'assumed' }
    } catch (cause) {
      const error = cause instanceof TlslogdError ? cause : new TlslogdError('E_CONNECT', messageOf(cause))
      return signal.aborted ? { admission: 'none' } : { error, admission: 'none' }
    } finally {
      this.#session = undefined
    }
  }

  #admitted({ endpoint, acknowledged }: DialedConnection): void {
    const server = endpointText(endpoint)
    const hasRecovered = this.problem !== undefined && (acknowledged || !this.#policy.keepsHangingUp(endpoint))
    if (hasRecovered) this.#listener.status.info(`connected to ${server}`)
    const { text, requireAcknowledgement } = this.#destination
    if (!acknowledged && !text && requireAcknowledgement === undefined) {
      const fix = 'set requireAcknowledgement to true to send it nothing, or to false to accept that'
      this.#listener.warnOnce(`${server} acknowledges nothing, so events can be lost unnoticed; ${fix}`)
    }
    this.problem = undefined
    this.unreachable = false
    this.#listener.changed()
  }

  #delayed(endpoint: Endpoint, time: number): void {
    this.problem = `${endpointText(endpoint)} has taken no event for ${time} ms; waiting for it, read the server's log`
    this.#listener.status.warn(this.problem, 'E_CONNECT')
  }

  #progressed(endpoint: Endpoint): void {
    if (this.problem !== undefined) this.#listener.status.info(`${endpointText(endpoint)} is taking events again`)
    this.problem = undefined
    if (!this.#policy.keepsHangingUp(endpoint)) this.#reported.clear()
    this.#listener.changed()
  }

  #handleResult({ error, rejection }: SessionResult): void {
    // An event is dropped only if it was the first of its run. Otherwise the run as a whole may be at fault, so the
    // event is sent again, as the first of the next connection.
    if (rejection && this.#backlog.atReset) this.#backlog.reject(rejection)
    if (error) {
      this.problem = error.message
      if (this.#reported.size >= MAX_REMEMBERED_PROBLEMS) this.#reported.clear()
      if (!this.#reported.has(error.message)) this.#listener.status.warn(error.message, error.code)
      this.#reported.add(error.message)
    }
    this.#listener.changed()
  }

  /**
   * Sleeps for 50 to 100% of `time`. The jitter keeps the clients of a restarted server from all reconnecting at once.
   */
  #sleep(time: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, (time * (1 + Math.random())) / 2).unref()
      this.#wake = () => {
        clearTimeout(timer)
        resolve()
      }
      if (this.#stop.signal.aborted) this.#wake()
    })
  }
}

function hangingUp(endpoint: Endpoint): TlslogdError {
  const text = `${endpointText(endpoint)} keeps closing new connections, so what it was sent may be lost`
  return new TlslogdError('E_CONNECT', `${text}; read its log, and check the back end if it is a load balancer`)
}

/** What became of one attempt to connect. */
interface Attempt {
  /**
   * Whether the server accepted this client. `assumed` means that a server without acknowledgements did not refuse it.
   */
  readonly admission: 'none' | 'assumed' | 'acknowledged'
  /** In milliseconds. */
  readonly duration: number
  /** Whether events left the queue. */
  readonly progressed: boolean
  /** Whether the client closed the connection because the server had fallen silent. */
  readonly silent: boolean
}

const FIRST_PAUSE_MS = 100
/** A connection that has lasted this long was a success, even if there was nothing to send. */
const STEADY_MS = 1000
/** A load balancer holds a connection for some seconds while it tries its dead back end again. */
const UNACKNOWLEDGED_STEADY_MS = 5000

/** Chooses the host of the next attempt, and the pause before it. */
class ReconnectPolicy {
  readonly #endpoints: readonly Endpoint[]
  readonly #backoff: Backoff
  /** For each host that acknowledges nothing, how many of its connections in a row were brief. */
  readonly #hangUps = new Map<Endpoint, number>()
  /** The attempts that have failed since the last success. */
  #failures = 0

  constructor(endpoints: readonly Endpoint[], longestPause: number) {
    this.#endpoints = endpoints
    this.#backoff = new Backoff(FIRST_PAUSE_MS, longestPause)
  }

  get endpoint(): Endpoint {
    return this.#endpoints[this.#failures % this.#endpoints.length] as Endpoint
  }

  /** Whether pauses may be shortened. Not while a host keeps hanging up, as each connection to it loses events. */
  get mayShortenPause(): boolean {
    return !this.#endpoints.some((endpoint) => this.keepsHangingUp(endpoint))
  }

  /** One brief connection is excused, since a healthy server may be restarted, or refuse one event. */
  keepsHangingUp(endpoint: Endpoint): boolean {
    return (this.#hangUps.get(endpoint) ?? 0) > 1
  }

  /** Records an attempt on the current endpoint. The caller pauses unless the result is `next host`. */
  after({ admission, duration, progressed, silent }: Attempt): 'worked' | 'next host' | 'all failed' {
    const { endpoint } = this
    const hungUp = admission === 'assumed' && duration < UNACKNOWLEDGED_STEADY_MS && !silent
    if (hungUp) this.#hangUps.set(endpoint, (this.#hangUps.get(endpoint) ?? 0) + 1)
    else this.#hangUps.delete(endpoint)
    const served = admission !== 'none' && (progressed || duration > STEADY_MS)
    if (served && !silent && !this.keepsHangingUp(endpoint)) {
      this.#failures = 0
      this.#backoff.reset()
      return 'worked'
    }
    return ++this.#failures % this.#endpoints.length === 0 ? 'all failed' : 'next host'
  }

  /** The next back-off in milliseconds, which doubles until a connection works. */
  pause(): number {
    return this.#backoff.next()
  }
}
