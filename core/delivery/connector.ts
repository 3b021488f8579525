import { messageOf, TlslogdError } from '../errors.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import { Backoff } from '../time/waiting.js'
import type { Backlog, DeliveryObserver } from './backlog.js'
import { type Destination, type DialedConnection, dial, probeServer, shouldLeave } from './dial.js'
import { Session, type SessionResult } from './session.js'

const URGENT_PAUSE_MS = 250
const MAX_REMEMBERED_PROBLEMS = 50

export interface ConnectorListener extends DeliveryObserver {
  /** Events have been delivered, or the connection has come or gone. */
  changed(): void
  /** Warns of a lasting fact, unless that was done before, even by an earlier connector. */
  warnOnce(text: string): void
}

/** Keeps a connection to one of the endpoints, for a backlog to drain through. */
export class Connector {
  /** Settles once it has stopped, and its last connection is closed. */
  readonly stopped: Promise<void>
  /** Why events are held up: an attempt to connect has failed, or the server is taking none. */
  problem: string | undefined
  /** Whether every endpoint has failed since the last connection. */
  unreachable = false
  readonly #destination: Destination
  readonly #backlog: Backlog
  readonly #owner: ConnectorListener
  readonly #policy: ReconnectPolicy
  readonly #stop = new AbortController()
  readonly #reported = new Set<string>()
  #session: Session | undefined
  #urgent = false
  #wake: (() => void) | undefined
  readonly #destroyed = new AbortController()

  constructor(destination: Destination, backlog: Backlog, owner: ConnectorListener) {
    this.#destination = destination
    this.#backlog = backlog
    this.#owner = owner
    this.#policy = new ReconnectPolicy(destination.endpoints, destination.reconnectionDelay)
    this.stopped = Promise.resolve().then(() => this.#run())
  }

  /** This is set while a caller waits for delivery, and shortens the pauses between attempts to connect. */
  set urgent(urgent: boolean) {
    if (urgent && !this.#urgent && this.#policy.mayHurry) this.#wake?.()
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
        this.#settle(ending)
        continue
      }
      const [duration, progressed] = [performance.now() - start, this.#backlog.delivered > delivered]
      const step = policy.after({ admission, duration, progressed, silent: ending.silent ?? false })
      const hungUp = admission === 'assumed' && policy.keepsHangingUp(endpoint)
      this.#settle(hungUp ? { error: hangingUp(endpoint) } : ending)
      if (step === 'next host') continue
      if (step === 'all failed') {
        this.unreachable = true
        this.#owner.changed()
      }
      await this.#rest(Math.min(policy.pause(), this.#urgent && policy.mayHurry ? URGENT_PAUSE_MS : Infinity))
    }
  }

  async #attempt(endpoint: Endpoint): Promise<SessionResult & Pick<Attempt, 'admission'>> {
    const { connectionTimeout, text } = this.#destination
    const { signal } = this.#stop
    try {
      const connection = await dial(endpoint, this.#destination, signal)
      this.#backlog.rewind()
      const session: Session = new Session(connection, this.#backlog, {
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
    const isNews = this.problem !== undefined && (acknowledged || !this.#policy.keepsHangingUp(endpoint))
    if (isNews) this.#owner.status.info(`connected to ${server}`)
    const { text, requireAcknowledgement } = this.#destination
    if (!acknowledged && !text && requireAcknowledgement === undefined) {
      const fix = 'set requireAcknowledgement to true to send it nothing, or to false to accept that'
      this.#owner.warnOnce(`${server} acknowledges nothing, so events can be lost unnoticed; ${fix}`)
    }
    this.problem = undefined
    this.unreachable = false
    this.#owner.changed()
  }

  #delayed(endpoint: Endpoint, time: number): void {
    this.problem = `${endpointText(endpoint)} has taken no event for ${time} ms; waiting for it, read the server's log`
    this.#owner.status.warn(this.problem, 'E_CONNECT')
  }

  #progressed(endpoint: Endpoint): void {
    if (this.problem !== undefined) this.#owner.status.info(`${endpointText(endpoint)} is taking events again`)
    this.problem = undefined
    if (!this.#policy.keepsHangingUp(endpoint)) this.#reported.clear()
    this.#owner.changed()
  }

  #settle({ error, rejection }: SessionResult): void {
    // An event is dropped only if it was the first of its run. Otherwise the run as a whole may be at fault, so the
    // event is sent again, as the first of the next connection.
    if (rejection && this.#backlog.atReset) this.#backlog.reject(rejection)
    if (error) {
      this.problem = error.message
      if (this.#reported.size >= MAX_REMEMBERED_PROBLEMS) this.#reported.clear()
      if (!this.#reported.has(error.message)) this.#owner.status.warn(error.message, error.code)
      this.#reported.add(error.message)
    }
    this.#owner.changed()
  }

  /** Rests for half of the time or more, so that the clients of a restarted server do not all come at once. */
  #rest(time: number): Promise<void> {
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
  /** It is `assumed` if the server acknowledges nothing, and only failed to refuse us. */
  readonly admission: 'none' | 'assumed' | 'acknowledged'
  /** In milliseconds. */
  readonly duration: number
  /** Whether events left the queue. */
  readonly progressed: boolean
  /** Whether we left because the server had fallen silent. */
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

  /** Each connection to a host that keeps hanging up costs events, so a waiting caller must not bring it forward. */
  get mayHurry(): boolean {
    return !this.#endpoints.some((endpoint) => this.keepsHangingUp(endpoint))
  }

  /** One brief connection is excused, since a healthy server may be restarted, or refuse one event. */
  keepsHangingUp(endpoint: Endpoint): boolean {
    return (this.#hangUps.get(endpoint) ?? 0) > 1
  }

  /** Takes note of an attempt on `endpoint`. A pause is due unless the answer is `next host`. */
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

  /** In milliseconds. It doubles until a connection works. */
  pause(): number {
    return this.#backoff.next()
  }
}
