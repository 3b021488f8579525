import type { Backlog } from '../../../core/delivery/backlog.js'
import { eventsOfRun } from '../../../core/delivery/batch.js'
import type { ConnectorListener } from '../../../core/delivery/connector.js'
import { RetryAfterError, RetryQueue } from '../../../core/delivery/retry-queue.js'
import type { SenderTransport } from '../../../core/delivery/sender.js'
import { messageOf } from '../../../core/errors.js'
import type { LogEvent, Throwable } from '../../../core/event/event.js'
import { writeRequest } from '../../../core/formats/otlp/write.js'
import type { Endpoint } from '../../../core/text/endpoint.js'
import { stackTrace } from '../../layouts/pattern/stack-trace.js'
import { restorePeer } from '../socket/queued-peer.js'
import { type Answer, isSuccess } from './answer.js'
import { OtlpClient, type OtlpTarget } from './client.js'

/** The limits of one request, before compression. Collectors and Loki take at least 4 MB by default. */
const MAX_BYTES = 2 ** 20
const MAX_EVENTS = 4096
/** After a 413 has halved the requests, each full request that is accepted lets them grow by this factor. */
const GROWTH = 1.05
const FIRST_PAUSE_MS = 250
const TOO_LARGE = 413
const NO_EVENTS = new Uint8Array()

const BUSY = 'it is busy or down'
const CREDENTIALS = 'check the <header> elements and the certificate'
const ADDRESS = 'check the URL in <endpoint>'

/**
 * The statuses at which events wait, with the advice for each. The specification retries only the first four. The
 * others say nothing against the events, so dropping them would turn a wrong token or path into a loss.
 */
const HOLD: Readonly<Record<number, string>> = {
  429: BUSY,
  502: BUSY,
  503: BUSY,
  504: BUSY,
  408: BUSY,
  401: CREDENTIALS,
  403: CREDENTIALS,
  407: CREDENTIALS,
  404: ADDRESS,
  405: ADDRESS,
  415: ADDRESS,
}

/** Sends a backlog as OTLP requests, one at a time and in order. Events leave the backlog when they are answered. */
export class OtlpExporter implements SenderTransport {
  readonly endpoint: Endpoint
  readonly stopped: Promise<void>
  problem: string | undefined
  unreachable = false
  readonly #backlog: Backlog
  readonly #listener: ConnectorListener
  readonly #client: OtlpClient
  /** Times the attempts and reports outages. It has no items, because the backlog holds the events. */
  readonly #attempts: RetryQueue<never>
  #state: 'idle' | 'sending' | 'finishing' | 'stopped' = 'idle'
  #maxEvents = MAX_EVENTS
  #isAskedToWait = false
  #lastWarning = ''
  #resolveStopped = () => {}

  constructor(target: OtlpTarget, backlog: Backlog, listener: ConnectorListener) {
    this.endpoint = target.endpoints[0]
    this.#backlog = backlog
    this.#listener = listener
    this.#client = new OtlpClient(target)
    this.#attempts = new RetryQueue({
      send: (_, signal) => this.#attempt(signal),
      pauses: { first: FIRST_PAUSE_MS, longest: target.reconnectionDelay },
      status: () => listener.status,
      code: 'E_CONNECT',
      recovery: () => `${this.#client.name} takes events again`,
    })
    this.stopped = new Promise((resolve) => {
      this.#resolveStopped = resolve
    })
    this.pump()
  }

  /** A stop cuts the pause short for a last attempt, unless the far end has asked for that pause. */
  set urgent(urgent: boolean) {
    if (urgent && !this.#isAskedToWait) this.#attempts.retryNow()
  }

  async isServerAlive(): Promise<boolean> {
    return !this.unreachable
  }

  pump(): void {
    if (this.#backlog.length > 0) this.#attempts.probe()
  }

  /** Stops once the request under way is answered, so that its events are not sent twice. */
  finish(): void {
    if (this.#state === 'sending') this.#state = 'finishing'
    else if (this.#state === 'idle') this.destroy()
  }

  destroy(): void {
    this.#state = 'stopped'
    this.#attempts.stop()
    this.#client.close()
    this.#resolveStopped()
  }

  async #attempt(signal: AbortSignal): Promise<void> {
    this.#state = 'sending'
    try {
      await this.#sendOldest(signal)
      this.problem = undefined
      this.#isAskedToWait = false
    } catch (error) {
      if (!signal.aborted) this.problem = messageOf(error)
      this.#isAskedToWait = error instanceof RetryAfterError && error.milliseconds > 0
      throw error
    } finally {
      if (this.#state === 'sending') this.#state = 'idle'
      else this.destroy()
      this.unreachable = this.problem !== undefined
      this.#listener.changed()
      this.pump()
    }
  }

  async #sendOldest(signal: AbortSignal): Promise<void> {
    const backlog = this.#backlog
    const { delivered } = backlog
    const limits = { maxEvents: Math.floor(this.#maxEvents), maxBytes: MAX_BYTES }
    const { bytes, count } = writeRequest(this.#waiting(), { ...limits, now: Date.now(), stackTrace: traceText })
    if (count === 0) {
      backlog.confirm(0)
      if (backlog.length > 0 && backlog.delivered === delivered)
        throw new Error('the spool cannot be read; events wait')
      return
    }
    const answer = await this.#client.post(bytes)
    const advice = await this.#adviceToHold(answer)
    // Once this exporter is stopped, the backlog may belong to its successor.
    signal.throwIfAborted()
    if (advice) throw new RetryAfterError(`${this.#describe(answer)}; ${advice}; events wait`, answer.retryAfter)
    if (isSuccess(answer.status)) this.#accept(count, answer)
    else if (answer.status !== TOO_LARGE) this.#reject(count, this.#describe(answer))
    else if (count > 1) this.#maxEvents = Math.ceil(count / 2)
    else {
      this.#reject(1, `${this.#describe(answer)} to a single event; raise its limit on the size of a request`)
      this.#maxEvents = MAX_EVENTS
    }
  }

  /** The undelivered events, oldest first. They end before an event that cannot be decoded, unless it is the oldest. */
  *#waiting(): Iterable<LogEvent> {
    const backlog = this.#backlog
    let count = 0
    backlog.rewind()
    for (let run = backlog.next(true); run; run = backlog.next(true)) {
      const events = eventsOfRun(run)
      for (const event of events) yield restorePeer(event)
      count += events.length
      if (events.length === run.count) continue
      if (count === 0) backlog.reject('it could not be read back from the queue')
      return
    }
  }

  /** What the operator should do if the events must wait, or undefined if this answer settles them. */
  async #adviceToHold(answer: Answer): Promise<string | undefined> {
    const { status } = answer
    if (isSuccess(status)) return answer.isWebPage ? `that is a web page, so ${ADDRESS}` : undefined
    if (status < 400) return 'redirects are not followed, so put the final URL in <endpoint>'
    if (HOLD[status]) return HOLD[status]
    // VictoriaLogs answers a wrong path with 400, and so do TLS servers that are sent plain HTTP. If a request without
    // events is refused in the same words, the events are not at fault. Numbers may be ports, times or request ids.
    const control = await this.#client.post(NO_EVENTS)
    const wording = ({ message }: Answer) => message.replace(/[\da-f-]*\d[\da-f-]*/gi, '')
    if (HOLD[control.status]) return HOLD[control.status]
    const isSame = control.status === status && wording(control) === wording(answer)
    return isSame ? `it refuses an empty request too, so read its log, and ${ADDRESS}` : undefined
  }

  #accept(count: number, { rejected, message }: Answer): void {
    const cause = `${this.#client.name} rejected them${message ? `: ${message}` : '; read its log'}`
    if (count >= Math.floor(this.#maxEvents)) this.#maxEvents = Math.min(MAX_EVENTS, this.#maxEvents * GROWTH)
    if (rejected >= count) this.#reject(count, cause)
    else {
      // A partial success does not say which records were rejected.
      this.#backlog.confirm(count)
      if (rejected > 0) this.#listener.dropped(rejected, 'undeliverable', cause)
    }
    if (rejected > 0 || message === '' || message === this.#lastWarning) return
    this.#lastWarning = message
    this.#listener.status.warn(`${this.#client.name} took the events, and warns: ${message}`, 'E_CONNECT')
  }

  #reject(count: number, cause: string): void {
    for (let left = count; left > 0; left--) this.#backlog.reject(cause)
  }

  #describe({ status, message }: Answer): string {
    return `${this.#client.name} answered ${status}${message && ` (${message})`}`
  }
}

const traceText = (throwable: Throwable): string => throwable.text ?? stackTrace(throwable, {})
