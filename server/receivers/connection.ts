import { messageOf, TlslogdError } from '../../core/errors.js'
import { type Decoder, type Format, PAUSE_MS } from '../../core/formats/decoder.js'
import { DetectingDecoder, formatNotAllowed } from '../../core/formats/detect.js'
import type { Reporter } from '../../core/status.js'
import type { Handshake, Link, LinkReader } from '../net/link.js'
import { type AdmissionRules, refusalReasonFor } from '../net/terminator.js'
import { add, type Counters, connectionErrorCodeOf } from '../routing/counters.js'
import type { Producer } from '../routing/producer.js'
import type { Limits } from '../settings/limits.js'
import { type ClientWarnings, hasSenderThreadName, type Validity, validityOf } from './client-warnings.js'
import { ReplyWriter } from './replies.js'
import type { Decoding } from './socket-receiver.js'

interface ConnectionOptions {
  readonly producer: Producer
  readonly counters: Counters
  readonly status: Reporter
  readonly limits: Limits
  readonly bucket: TokenBucket
  readonly warnings: ClientWarnings
  readonly decoding: Decoding
  /** Called with the change in the decoder's memory, in bytes. */
  resized(change: number): void
}

/**
 * A connection's phases, in order. It is `draining` while the server stops and reads what is in flight, and `overdue`
 * once `<stopTimeout>` has passed. A `closed` connection takes no further event.
 */
type Phase = 'open' | 'draining' | 'overdue' | 'closed'

/** Whether bytes come from the link. */
type Flow = 'flowing' | 'paused' | 'ended'

/** One client's stream: bytes from its link, events to the pipeline, and acknowledgements back. */
export class Connection implements LinkReader {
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
  readonly #link: Link
  readonly #options: ConnectionOptions
  #decoder: Decoder
  /** Undefined for a client that did not ask for acknowledgements, and so must never be written to. */
  readonly #replies: ReplyWriter | undefined
  #decoding: Decoding
  #phase: Phase = 'open'
  #flow: Flow = 'flowing'
  #drainsUntil = Infinity
  #rateTimer: NodeJS.Timeout | undefined
  #silenceTimer: NodeJS.Timeout | undefined
  #onBytes: (() => void) | undefined
  #onLinkEnded: () => void = () => {}
  #onClosed: () => void = () => {}

  constructor(link: Link, options: ConnectionOptions) {
    const { peer, acknowledged } = link.handshake
    this.handshake = link.handshake
    this.name = peer.subject ? `${peer.address} (${peer.subject})` : peer.address
    this.validity = validityOf(link.handshake)
    this.#link = link
    this.#options = options
    this.#decoding = options.decoding
    this.#replies = acknowledged ? new ReplyWriter(link, options.producer) : undefined
    this.#decoder = new DetectingDecoder({
      isFormatAllowed: (format) => this.#decoding.formats.includes(format),
      keys: () => this.#decoding.keys,
      limits: options.limits,
      peer,
      warn: (text) => options.status.warn(`from ${this.name}: ${text}`),
      skipped: (cause) => this.#skip(cause),
    })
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
    this.#replies?.greet()
    this.#link.attach(this)
  }

  checkCertificate(): void {
    this.#options.warnings.checkCertificate(this, this.#options.status)
  }

  set limits(limits: Limits) {
    this.#decoder.limits = limits
  }

  bytes(chunk: Uint8Array): void {
    this.#options.counters.bytes += chunk.length
    this.#onBytes?.()
    this.#onBytes = undefined
    if (this.#phase === 'closed') return
    this.#decoder.push(chunk)
    this.#pump()
  }

  ended(): void {
    // The link has its own timer for the drain deadline, which may fire just before this connection's timer.
    if (performance.now() >= this.#drainsUntil) this.#onDrainDeadline()
    this.#flow = 'ended'
    this.#onLinkEnded()
    this.#pump()
  }

  /** Sends a heartbeat to a client that is waiting for acknowledgements. */
  heartbeat(): void {
    this.#replies?.heartbeat(this.#flow === 'paused' || this.eventStartedAt !== undefined)
  }

  /** Closes so that the client loses nothing. Whatever has been read by the end of `grace` is handed on. */
  stop(grace: number): Promise<unknown> {
    if (this.#phase !== 'open') return this.finished
    // A client that gets acknowledgements resends every unacknowledged event, so it needs no draining.
    if (this.#replies) this.#close()
    else {
      this.#phase = 'draining'
      this.#drainsUntil = performance.now() + grace
      this.#link.drain(grace)
      const deadline = setTimeout(() => this.#onDrainDeadline(), grace)
      this.finished.then(() => clearTimeout(deadline))
      this.#pump()
    }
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

  /** Frees the memory of the event that is being read, or else closes the connection. */
  shed(cause: TlslogdError): void {
    if (this.#decoder.shed(cause)) this.#resize()
    else this.fail(cause)
  }

  /** Closes a connection whose event has been unfinished for too long. As much of a line as has come is kept. */
  timeOut(cause: TlslogdError): void {
    if (this.#isText) this.#flushDecoder()
    this.fail(cause)
  }

  /** Closes and reports the error. Earlier events are kept. With `ofEvent`, the next event is named as the cause. */
  fail(error: unknown, ofEvent = false): void {
    if (this.#phase === 'closed') return
    const code = connectionErrorCodeOf(error)
    add(this.#options.counters.brokenByCode, code)
    this.#options.status.warn(`closed the connection of ${this.name}: ${messageOf(error)}`, code)
    this.#replies?.refuse(messageOf(error), ofEvent)
    this.#close()
  }

  /** How many events have been read to their end, whether they were handed on or dropped. */
  get #read(): number {
    return this.#options.producer.count
  }

  get #isText(): boolean {
    return this.format !== undefined && this.format !== 'java'
  }

  #skip(cause: TlslogdError): void {
    this.#options.counters.overLimit++
    this.#options.status.error(`dropped an event from ${this.name}: ${cause.message}`, cause.code)
    this.#options.producer.reject(cause.message)
  }

  /** At the drain deadline, when the link resets, queues the bytes already read even if the appenders are congested. */
  #onDrainDeadline(): void {
    if (this.#phase !== 'draining') return
    const loss = 'its events in flight are lost; raise <stopTimeout>'
    this.#options.status.warn(`${this.name} was still sending at the deadline, so ${loss}`, 'E_DROPPED')
    this.#phase = 'overdue'
    this.#pump()
  }

  readonly #pump = (): void => {
    if (this.#phase === 'closed') return
    clearTimeout(this.#silenceTimer)
    try {
      const before = this.#read
      const drained = this.#decodeEvents()
      const goesOn = drained && (this.#phase === 'overdue' || !this.#options.producer.congested)
      this.#account(this.#read - before, goesOn && this.#decoder.midEvent)
      if (drained && this.#flow === 'ended') this.#finishStream()
      else if (goesOn) this.#resume()
      else this.#pause()
      if (goesOn && this.#decoder.mayHaveEnded) this.#silenceTimer = setTimeout(this.#onSilence, PAUSE_MS)
    } catch (error) {
      this.fail(error, error instanceof TlslogdError)
    }
    this.#resize()
  }

  readonly #onSilence = (): void => {
    this.#flushDecoder()
    this.#pump()
  }

  /** Decodes events into the pipeline until it is full or the rate limit is reached. True if the decoder ran empty. */
  #decodeEvents(): boolean {
    const { producer, bucket } = this.#options
    const decoder = this.#decoder
    const isOverdue = this.#phase === 'overdue'
    let allowed = this.#phase === 'open' ? bucket.available() : Infinity
    for (; allowed > 0 && !producer.isFull(isOverdue); allowed--) {
      const event = decoder.next()
      if (!event) return true
      if (hasSenderThreadName(event) && decoder.format === 'java')
        this.#options.warnings.warnOfLostThread(this, this.#options.status)
      this.events++
      producer.accept(event, decoder.weight)
    }
    return false
  }

  #account(taken: number, midEvent: boolean): void {
    this.format ??= this.#decoder.format
    if (taken > 0) {
      this.#options.counters.receivedByFormat[this.format ?? 'java'] += taken
      this.lastEventTime = Date.now()
      this.#options.bucket.spend(taken)
      this.#replies?.acknowledge()
    }
    if (!midEvent) this.eventStartedAt = undefined
    else if (taken > 0 || this.eventStartedAt === undefined) this.eventStartedAt = performance.now()
  }

  #resume(): void {
    if (this.#flow !== 'paused') return
    this.#flow = 'flowing'
    this.#link.resume()
  }

  #pause(): void {
    const { producer, bucket } = this.#options
    if (this.#flow === 'flowing') {
      this.#flow = 'paused'
      this.#link.pause()
    }
    clearTimeout(this.#rateTimer)
    if (producer.congested) producer.whenUncongested(this.#pump)
    else this.#rateTimer = setTimeout(this.#pump, bucket.wait())
  }

  #finishStream(): void {
    // A truncated last event is resent by a client that gets acknowledgements, and by a Java client after a reset.
    if (!this.#replies && (this.#phase === 'open' || this.#isText)) this.#flushDecoder()
    this.#close()
  }

  #flushDecoder(): void {
    const event = this.#decoder.end()
    if (!event) return
    this.events++
    this.#options.producer.accept(event, this.#decoder.weight)
    this.#account(1, false)
  }

  #close(): void {
    this.#phase = 'closed'
    clearTimeout(this.#silenceTimer)
    this.eventStartedAt = undefined
    // The connection may wait long for its last events to be written, and must not hold its memory until then.
    this.#decoder = new DetectingDecoder()
    this.#resize()
    if (this.#replies) {
      this.#link.pause()
      this.#replies.end(this.#onClosed)
    } else {
      this.#link.reset()
      this.#onClosed()
    }
  }

  #resize(): void {
    const change = this.#decoder.memory - this.memory
    this.memory += change
    if (change !== 0) this.#options.resized(change)
  }
}

/** A token bucket that holds one second's worth of events. All connections of a client share one. */
export class TokenBucket {
  perSecond: number
  /** How many connections draw on it. */
  users = 0
  #tokens: number
  #filledAt = performance.now()

  constructor(perSecond: number) {
    this.perSecond = perSecond
    this.#tokens = perSecond
  }

  available(): number {
    if (this.perSecond === Infinity) return Infinity
    const now = performance.now()
    this.#tokens = Math.min(this.perSecond, this.#tokens + ((now - this.#filledAt) * this.perSecond) / 1000)
    this.#filledAt = now
    return Math.floor(this.#tokens)
  }

  spend(events: number): void {
    if (this.perSecond !== Infinity) this.#tokens = Math.max(0, this.#tokens - events)
  }

  /** Milliseconds until it is worth asking again. */
  wait(): number {
    return Math.max(10, 1000 / this.perSecond)
  }
}
