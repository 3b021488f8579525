import { messageOf, TlslogdError } from '../errors.js'
import type { ResolvedSsl } from '../ssl/resolve.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import { Backoff } from '../time/backoff.js'
import type { Backlog, Observer } from './backlog.js'
import { dial } from './dial.js'
import { shouldLeave, tryConnection } from './probe.js'
import { type Ending, Session } from './session.js'
import type { TextProtocol } from './text-writer.js'

/** Where events go. Times are in milliseconds. */
export interface Destination {
  /** In order of preference. */
  readonly endpoints: readonly Endpoint[]
  /** Gives the SSL settings, or undefined for plain TCP. It is called before each attempt to connect. */
  ssl(): ResolvedSsl | undefined
  /** The longest pause between two rounds of attempts. */
  readonly reconnectionDelay: number
  readonly connectionTimeout: number
  /** Present if the servers take text in place of Java's object stream. */
  readonly text?: TextProtocol
}

export const DEFAULT_RECONNECTION_DELAY = 5000
export const DEFAULT_CONNECTION_TIMEOUT = 5000

const FIRST_PAUSE_MS = 100
const URGENT_PAUSE_MS = 250
/** A connection that has lasted this long was a success, even if there was nothing to send. */
const STEADY_MS = 1000
const MAX_REMEMBERED_PROBLEMS = 50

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
  readonly #observer: Observer
  readonly #changed: () => void
  readonly #stop = new AbortController()
  readonly #reported = new Set<string>()
  #session: Session | undefined
  #urgent = false
  #wake: (() => void) | undefined
  readonly #destroyed = new AbortController()

  /** `changed` is called when events have been delivered, and when the connection has come or gone. */
  constructor(destination: Destination, backlog: Backlog, observer: Observer, changed: () => void) {
    this.#destination = destination
    this.#backlog = backlog
    this.#observer = observer
    this.#changed = changed
    this.stopped = Promise.resolve().then(() => this.#run())
  }

  /** This is set while a caller waits for delivery, and shortens the pauses between attempts to connect. */
  set urgent(urgent: boolean) {
    if (urgent && !this.#urgent) this.#wake?.()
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
    const { endpoints, reconnectionDelay } = this.#destination
    const { signal } = this.#stop
    const backoff = new Backoff(FIRST_PAUSE_MS, reconnectionDelay)
    for (let at = 0, failures = 0; !signal.aborted; ) {
      const [delivered, start] = [this.#backlog.delivered, performance.now()]
      const { admitted, ...ending } = await this.#attempt(endpoints[at] as Endpoint)
      this.#settle(ending)
      if (ending.rejection) continue
      const worked = admitted && (this.#backlog.delivered > delivered || performance.now() - start > STEADY_MS)
      if (worked && !ending.silent) {
        at = failures = 0
        backoff.reset()
      } else {
        at = (at + 1) % endpoints.length
        if (++failures % endpoints.length !== 0) continue
        this.unreachable = true
        this.#changed()
      }
      await this.#rest(Math.min(backoff.next(), this.#urgent ? URGENT_PAUSE_MS : Infinity))
    }
  }

  async #attempt(endpoint: Endpoint): Promise<Ending & { admitted: boolean }> {
    const { connectionTimeout, text } = this.#destination
    const { signal } = this.#stop
    try {
      const line = await dial(endpoint, this.#destination, signal)
      this.#backlog.rewind()
      const session: Session = new Session(line, this.#backlog, {
        connectionTimeout,
        text,
        admitted: () => this.#admitted(endpoint),
        progressed: () => this.#progressed(endpoint),
        delayed: (time) => this.#delayed(endpoint, time),
        // A server that acknowledges nothing is always silent. Only TCP can tell that it is gone.
        shouldLeave: async () => line.acknowledged && shouldLeave(session, this.#destination, this.#destroyed.signal),
      })
      this.#session = session
      if (signal.aborted) session.destroy()
      return { ...(await session.ended), admitted: session.admitted }
    } catch (cause) {
      const error = cause instanceof TlslogdError ? cause : new TlslogdError('E_CONNECT', messageOf(cause))
      return signal.aborted ? { admitted: false } : { error, admitted: false }
    } finally {
      this.#session = undefined
    }
  }

  #admitted(endpoint: Endpoint): void {
    if (this.problem !== undefined) this.#observer.status.info(`connected to ${endpointText(endpoint)}`)
    this.problem = undefined
    this.unreachable = false
    this.#changed()
  }

  #delayed(endpoint: Endpoint, time: number): void {
    this.problem = `${endpointText(endpoint)} has taken no event for ${time} ms; waiting for it, read the server's log`
    this.#observer.status.warn(this.problem, 'E_CONNECT')
  }

  #progressed(endpoint: Endpoint): void {
    if (this.problem !== undefined) this.#observer.status.info(`${endpointText(endpoint)} is taking events again`)
    this.problem = undefined
    this.#reported.clear()
    this.#changed()
  }

  #settle({ error, rejection }: Ending): void {
    // An event is dropped only if it was the first of its run. Otherwise the run as a whole may be at fault, so the
    // event is sent again, as the first of the next connection.
    if (rejection && this.#backlog.atReset) this.#backlog.reject(rejection)
    if (error) {
      this.problem = error.message
      if (this.#reported.size >= MAX_REMEMBERED_PROBLEMS) this.#reported.clear()
      if (!this.#reported.has(error.message)) this.#observer.status.warn(error.message, error.code)
      this.#reported.add(error.message)
    }
    this.#changed()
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
