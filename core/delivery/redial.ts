import type { Endpoint } from '../text/endpoint.js'
import { Backoff } from '../time/waiting.js'

/** What became of one attempt to connect. */
export interface Attempt {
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
export class Redial {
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
