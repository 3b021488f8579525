import { messageOf, TlslogdError } from '../errors.js'
import type { AddressSettings } from '../ssl/connect.js'
import type { ResolvedSsl } from '../ssl/resolve.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import type { Backlog, Observer } from './backlog.js'
import { dial, type Line } from './dial.js'
import { shouldLeave, tryConnection } from './probe.js'
import { type Attempt, Redial } from './redial.js'
import { type Ending, Session } from './session.js'
import type { TextProtocol } from './text-writer.js'

/** Where events go. Times are in milliseconds. */
export interface Destination {
  /** In order of preference. */
  readonly endpoints: readonly Endpoint[]
  /** The settings that gave the endpoints, if not `remoteHost` and `port`. */
  readonly addressSettings?: AddressSettings | undefined
  /** Gives the SSL settings, or undefined for plain TCP. It is called before each attempt to connect. */
  ssl(): ResolvedSsl | undefined
  /** The longest pause between two rounds of attempts. */
  readonly reconnectionDelay: number
  readonly connectionTimeout: number
  /**
   * True refuses a server that acknowledges nothing, and false accepts it. Undefined accepts it with a warning,
   * unless it takes text.
   */
  readonly requireAcknowledgement?: boolean | undefined
  /** Present if the servers take text in place of Java's object stream. */
  readonly text?: TextProtocol
}

export const DEFAULT_RECONNECTION_DELAY = 5000
export const DEFAULT_CONNECTION_TIMEOUT = 5000

const URGENT_PAUSE_MS = 250
const MAX_REMEMBERED_PROBLEMS = 50

export interface Owner extends Observer {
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
  readonly #owner: Owner
  readonly #redial: Redial
  readonly #stop = new AbortController()
  readonly #reported = new Set<string>()
  #session: Session | undefined
  #urgent = false
  #wake: (() => void) | undefined
  readonly #destroyed = new AbortController()

  constructor(destination: Destination, backlog: Backlog, owner: Owner) {
    this.#destination = destination
    this.#backlog = backlog
    this.#owner = owner
    this.#redial = new Redial(destination.endpoints, destination.reconnectionDelay)
    this.stopped = Promise.resolve().then(() => this.#run())
  }

  /** This is set while a caller waits for delivery, and shortens the pauses between attempts to connect. */
  set urgent(urgent: boolean) {
    if (urgent && !this.#urgent && this.#redial.mayHurry) this.#wake?.()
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
    return (await tryConnection(session.endpoint, this.#destination, this.#destroyed.signal)) !== 'none'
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
    const redial = this.#redial
    const { signal } = this.#stop
    while (!signal.aborted) {
      const [endpoint, delivered, start] = [redial.endpoint, this.#backlog.delivered, performance.now()]
      const { admission, ...ending } = await this.#attempt(endpoint)
      if (ending.rejection || signal.aborted) {
        this.#settle(ending)
        continue
      }
      const [duration, progressed] = [performance.now() - start, this.#backlog.delivered > delivered]
      const step = redial.after({ admission, duration, progressed, silent: ending.silent ?? false })
      const hungUp = admission === 'assumed' && redial.keepsHangingUp(endpoint)
      this.#settle(hungUp ? { error: hangingUp(endpoint) } : ending)
      if (step === 'next host') continue
      if (step === 'all failed') {
        this.unreachable = true
        this.#owner.changed()
      }
      await this.#rest(Math.min(redial.pause(), this.#urgent && redial.mayHurry ? URGENT_PAUSE_MS : Infinity))
    }
  }

  async #attempt(endpoint: Endpoint): Promise<Ending & Pick<Attempt, 'admission'>> {
    const { connectionTimeout, text } = this.#destination
    const { signal } = this.#stop
    try {
      const line = await dial(endpoint, this.#destination, signal)
      this.#backlog.rewind()
      const session: Session = new Session(line, this.#backlog, {
        connectionTimeout,
        text,
        admitted: () => this.#admitted(line),
        progressed: () => this.#progressed(endpoint),
        delayed: (time) => this.#delayed(endpoint, time),
        // A server that acknowledges nothing is always silent. Only TCP can tell that it is gone.
        shouldLeave: async () => line.acknowledged && shouldLeave(session, this.#destination, this.#destroyed.signal),
      })
      this.#session = session
      if (signal.aborted) session.destroy()
      const ending = await session.ended
      if (!session.admitted) return { ...ending, admission: 'none' }
      return { ...ending, admission: line.acknowledged ? 'acknowledged' : 'assumed' }
    } catch (cause) {
      const error = cause instanceof TlslogdError ? cause : new TlslogdError('E_CONNECT', messageOf(cause))
      return signal.aborted ? { admission: 'none' } : { error, admission: 'none' }
    } finally {
      this.#session = undefined
    }
  }

  #admitted({ endpoint, acknowledged }: Line): void {
    const server = endpointText(endpoint)
    const isNews = this.problem !== undefined && (acknowledged || !this.#redial.keepsHangingUp(endpoint))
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
    if (!this.#redial.keepsHangingUp(endpoint)) this.#reported.clear()
    this.#owner.changed()
  }

  #settle({ error, rejection }: Ending): void {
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
