import { messageOf, TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import { type Format, PAUSE_MS, type Protocol } from '../../core/formats/decoder.js'
import { formatNotAllowed } from '../../core/formats/detect.js'
import { lazyLoader } from '../../core/lazy.js'
import type { Validity } from '../../core/ssl/expiry.js'
import type { Reporter } from '../../core/status.js'
import type { Handshake, Link, LinkReader } from '../net/link.js'
import { type AdmissionRules, refusalReasonFor } from '../net/terminator.js'
import { add, type Counters, connectionErrorCodeOf } from '../routing/counters.js'
import type { Producer } from '../routing/producer.js'
import type { Limits } from '../settings/limits.js'
import type { ClientState } from './client.js'
import { type ClientWarnings, hasSenderThreadName, validityOf } from './client-warnings.js'
import { AcknowledgedSession } from './sessions/acknowledged.js'
import type { Fault, Session, SessionHost } from './sessions/session.js'
import { StreamSession } from './sessions/stream.js'
import type { Decoding } from './socket-receiver.js'

const load = lazyLoader(import.meta.url)

/** The sessions that a stream's first bytes can ask for. */
const SESSIONS: Record<Protocol, (host: SessionHost) => Session> = {
  http: (host) =>
    new (load<typeof import('./sessions/http/session.js')>('./sessions/http/session.js').HttpSession)(host),
  relp: (host) => new (load<typeof import('./sessions/relp.js')>('./sessions/relp.js').RelpSession)(host),
}

/** After this many events a connection lets the others have a turn, even if none of its events takes up room. */
const EVENTS_PER_TURN = 8192

interface ConnectionOptions {
  readonly producer: Producer
  readonly client: ClientState
  readonly counters: Counters
  readonly status: Reporter
  readonly limits: Limits
  readonly warnings: ClientWarnings
  readonly decoding: Decoding
  /** Called with the change in the session's memory, in bytes. */
  resized(change: number): void
}

/**
 * A connection's phases, in order. It is `draining` while the server stops and reads what is in flight, and `overdue`
 * once the time for that has passed. A `closed` connection takes no further event.
 */
type Phase = 'open' | 'draining' | 'overdue' | 'closed'

/** Whether bytes come from the link. */
type Flow = 'flowing' | 'paused' | 'ended'

/** Moves one client's bytes to its session and the session's events to the pipeline, within the server's limits. */
export class Connection implements LinkReader, SessionHost {
  readonly link: Link
  readonly producer: Producer
  readonly handshake: Handshake
  /** The client's name in status messages. It has no port, so that repeats from one client are summarised. */
  readonly name: string
  readonly validity: Validity | undefined
  readonly since = Date.now()
  /** Settles when the first bytes come, if any do. */
  readonly firstBytes: Promise<void>
  /** Settles when the link has ended and all its events have been handed on. */
  readonly finished: Promise<unknown>
  /** Undefined until the format has been detected from the first bytes. */
  format: Format | undefined
  events = 0
  lastEventTime: number | undefined
  memory = 0
  /** When the incomplete event began to arrive, for `<eventTimeout>`. Back-pressure from the server clears it. */
  eventStartedAt: number | undefined
  readonly #options: ConnectionOptions
  #session: Session
  #limits: Limits
  #decoding: Decoding
  #phase: Phase = 'open'
  #flow: Flow = 'flowing'
  #isPumping = false
  #drainsUntil = Infinity
  #rateTimer: NodeJS.Timeout | undefined
  #silenceTimer: NodeJS.Timeout | undefined
  #onBytes: (() => void) | undefined
  #onLinkEnded: () => void = () => {}
  #onClosed: () => void = () => {}

  constructor(link: Link, options: ConnectionOptions) {
    const { peer, acknowledged } = link.handshake
    this.link = link
    this.producer = options.producer
    this.handshake = link.handshake
    this.name = peer.subject ? `${peer.address} (${peer.subject})` : peer.address
    this.validity = validityOf(link.handshake)
    this.#options = options
    this.#limits = options.limits
    this.#decoding = options.decoding
    this.producer.keepsRejections = acknowledged
    this.#session = acknowledged ? new AcknowledgedSession(this) : new StreamSession(this, this.#upgrade)
    this.firstBytes = new Promise((resolve) => {
      this.#onBytes = resolve
    })
    const linkEnded = new Promise<void>((resolve) => {
      this.#onLinkEnded = resolve
    })
    const closed = new Promise<void>((resolve) => {
      this.#onClosed = resolve
    })
    this.finished = Promise.all([linkEnded, closed])
  }

  start(): void {
    this.checkCertificate()
    this.link.attach(this)
  }

  checkCertificate(): void {
    this.#options.warnings.checkCertificate(this, this.#options.status)
  }

  get limits(): Limits {
    return this.#limits
  }

  set limits(limits: Limits) {
    this.#limits = limits
    this.#session.applyLimits?.(limits)
  }

  get decoding(): SessionHost['decoding'] {
    return {
      isFormatAllowed: (format) => this.#decoding.formats.includes(format),
      keys: () => this.#decoding.keys,
      includedResourceAttributes: this.#decoding.includedResourceAttributes,
      limits: this.#limits,
      peer: this.handshake.peer,
      warn: (text) => this.#options.status.warn(`from ${this.name}: ${text}`),
      skipped: (cause) => this.#skip(cause),
    }
  }

  get isClientStalled(): boolean {
    return this.#options.client.stalled
  }

  warn(...[text, code]: Parameters<SessionHost['warn']>): void {
    this.#options.status.warn(`${this.name} ${text}`, code)
  }

  advise(text: string): void {
    this.#options.warnings.advise(text, this.#options.status)
  }

  bytes(chunk: Uint8Array): void {
    this.#options.counters.bytes += chunk.length
    this.#onBytes?.()
    this.#onBytes = undefined
    if (this.#phase === 'closed') return
    this.#session.push(chunk)
    this.wake()
  }

  ended(): void {
    // The link has its own timer for the drain deadline, which may fire just before this connection's timer.
    if (performance.now() >= this.#drainsUntil) this.#onDrainDeadline()
    this.#flow = 'ended'
    this.#onLinkEnded()
    this.wake()
  }

  heartbeat(): void {
    this.#session.heartbeat?.(this.#flow === 'paused' || this.eventStartedAt !== undefined)
  }

  /** Closes so that the client loses nothing. Whatever has been read by the end of `grace` is handed on. */
  stop(grace: number): Promise<unknown> {
    if (this.#phase !== 'open') return this.finished
    this.#phase = 'draining'
    this.#drainsUntil = performance.now() + grace
    const deadline = setTimeout(() => this.#onDrainDeadline(), grace)
    this.finished.then(() => clearTimeout(deadline))
    this.#session.stop(grace)
    this.wake()
    return this.finished
  }

  /** Closes the connection if new rules would not have let it in. */
  recheckAdmission(rules: AdmissionRules & Decoding): void {
    const { format } = this
    this.#decoding = rules
    const isUnwelcome = format !== undefined && !rules.formats.includes(format)
    const reason = isUnwelcome ? formatNotAllowed(format).message : refusalReasonFor(this.handshake, rules)
    if (reason) this.fail(new TlslogdError('E_NOT_ALLOWED', `the new settings shut it out: ${reason}`))
  }

  /** Frees the memory of the event or request that is being read, or else closes the connection. */
  shed(cause: TlslogdError): void {
    if (this.#session.shed(cause)) this.#resize()
    else this.fail(cause)
  }

  /** Closes a connection whose event has been unfinished for too long. */
  timeOut(cause: TlslogdError): void {
    this.#takeLastEvent('timeout')
    this.fail(cause)
  }

  /** Closes and reports the error. Earlier events are kept. With `ofEvent`, the next event is named as the cause. */
  fail(error: unknown, ofEvent = false): void {
    if (this.#phase === 'closed') return
    const code = connectionErrorCodeOf(error)
    add(this.#options.counters.brokenByCode, code)
    this.#options.status.warn(`closed the connection of ${this.name}: ${messageOf(error)}`, code)
    this.close({ reason: messageOf(error), ofEvent })
  }

  close(fault?: Fault): void {
    if (this.#phase === 'closed') return
    this.#phase = 'closed'
    clearTimeout(this.#silenceTimer)
    this.eventStartedAt = undefined
    this.link.pause()
    this.#session.close(fault, this.#onClosed)
    this.#resize()
  }

  /** Moves events into the pipeline, and then reads on, or waits for the pipeline or the rate limit. */
  readonly wake = (): void => {
    if (this.#phase === 'closed' || this.#isPumping) return
    this.#isPumping = true
    clearTimeout(this.#silenceTimer)
    try {
      const before = this.producer.count
      const drained = this.#decodeEvents()
      const goesOn = drained && (this.#phase === 'overdue' || !this.producer.congested)
      this.#account(this.producer.count - before, goesOn && this.#session.midEvent)
      if (drained && this.#flow === 'ended') this.#finishInput()
      else this.#regulate(goesOn)
      if (goesOn && this.#session.mayHaveEnded) this.#silenceTimer = setTimeout(this.#onSilence, PAUSE_MS)
    } catch (error) {
      this.fail(error, error instanceof TlslogdError)
    }
    this.#isPumping = false
    this.#resize()
  }

  readonly #onSilence = (): void => {
    this.#takeLastEvent('timeout')
    this.wake()
  }

  readonly #upgrade = (protocol: Protocol, firstBytes: Uint8Array): void => {
    // The link is about to be reset for a stop, so nothing may be taken. The client will send it again.
    if (this.#phase !== 'open') this.close()
    else {
      this.producer.keepsRejections = true
      this.#session = SESSIONS[protocol](this)
      this.#session.push(firstBytes)
    }
  }

  #skip(cause: TlslogdError): void {
    this.#options.counters.overLimit++
    this.#options.status.error(`dropped an event from ${this.name}: ${cause.message}`, cause.code)
    this.producer.reject(cause.message)
  }

  #onDrainDeadline(): void {
    if (this.#phase !== 'draining') return
    this.#phase = 'overdue'
    this.#session.overdue?.()
    this.wake()
  }

  /** Decodes events into the pipeline until it is full or the rate limit is reached. True if the session ran empty. */
  #decodeEvents(): boolean {
    const isOverdue = this.#phase === 'overdue'
    let allowed = this.#phase === 'open' ? Math.min(this.#options.client.rate.available(), EVENTS_PER_TURN) : Infinity
    for (; allowed > 0 && !this.producer.isFull(isOverdue); allowed--) {
      const session = this.#session
      const event = session.next()
      if (event) this.#accept(event)
      else if (session === this.#session) return true
    }
    return false
  }

  #accept(event: LogEvent): void {
    const { warnings, status } = this.#options
    if (hasSenderThreadName(event) && this.#session.format === 'java') warnings.warnOfLostThread(this, status)
    this.events++
    this.producer.accept(event, this.#session.weight)
  }

  #account(taken: number, midEvent: boolean): void {
    this.format ??= this.#session.format
    if (taken > 0) {
      this.#options.counters.receivedByFormat[this.format ?? 'java'] += taken
      this.lastEventTime = Date.now()
      this.#options.client.rate.spend(taken)
      this.#session.acknowledge?.()
    }
    if (!midEvent) this.eventStartedAt = undefined
    else if (taken > 0 || this.eventStartedAt === undefined) this.eventStartedAt = performance.now()
  }

  /** Pauses or resumes the link. Unless the connection `goesOn` by itself, it is woken when it may take more events. */
  #regulate(goesOn: boolean): void {
    if (this.#phase === 'closed') return
    const flow = (this.#session.wantsBytes ?? goesOn) ? 'flowing' : 'paused'
    if (this.#flow !== 'ended' && this.#flow !== flow) {
      this.#flow = flow
      if (flow === 'flowing') this.link.resume()
      else this.link.pause()
    }
    if (goesOn) return
    const { rate } = this.#options.client
    clearTimeout(this.#rateTimer)
    if (this.producer.congested || rate.available() > 0) this.producer.whenUncongested(this.wake)
    else this.#rateTimer = setTimeout(this.wake, rate.wait())
  }

  #finishInput(): void {
    this.#takeLastEvent('end')
    if (this.#session.ended) this.#session.ended()
    else this.close()
  }

  #takeLastEvent(cause: 'end' | 'timeout'): void {
    const event = this.#session.lastEvent?.(cause)
    if (!event) return
    this.#accept(event)
    this.#account(1, false)
  }

  #resize(): void {
    const change = (this.#phase === 'closed' ? 0 : this.#session.memory) - this.memory
    this.memory += change
    if (change !== 0) this.#options.resized(change)
  }
}
