import { messageOf, TlslogdError } from '../../core/errors.js'
import type { Decoder, Format } from '../../core/formats/decoder.js'
import { DetectingDecoder, formatNotAllowed } from '../../core/formats/detect.js'
import type { Reporter } from '../../core/status.js'
import type { Handshake, Link, LinkReader } from '../net/link.js'
import { type AdmissionRules, refusalReasonFor } from '../net/terminator.js'
import { add, breakCodeOf, type Counters } from '../routing/counters.js'
import type { Producer } from '../routing/producer.js'
import type { Limits } from '../settings/limits.js'
import { type ClientWarnings, hasSenderThreadName, type Validity, validityOf } from './client-warnings.js'
import { ReplyWriter } from './replies.js'

interface ConnectionParts {
  readonly producer: Producer
  readonly counters: Counters
  readonly status: Reporter
  readonly limits: Limits
  readonly allowance: TokenBucket
  readonly notices: ClientWarnings
  readonly formats: readonly Format[]
  /** Told whenever the decoder's memory has changed. */
  resized(change: number): void
}

/**
 * The life of a connection, in order. It is `draining` while the server stops and reads what is in flight, and
 * `overdue` once the time for that has run out. When it is `closed`, it takes no further event.
 */
type Phase = 'open' | 'draining' | 'overdue' | 'closed'

/** Whether bytes come from the link. */
type Flow = 'flowing' | 'paused' | 'ended'

/** One client's stream: bytes from its link, events to the pipeline, and acknowledgements back. */
export class Connection implements LinkReader {
  readonly handshake: Handshake
  /** As statuses name the client. It has no port, so that a client's repeats are summarised. */
  readonly name: string
  readonly validity: Validity | undefined
  readonly since = Date.now()
  /** Settles when the first bytes come, if any do. */
  readonly spoke: Promise<void>
  /** Settles when the link has ended and all its events have been handed on. */
  readonly finished: Promise<unknown>
  /** Undefined until the client's first bytes have told. */
  format: Format | undefined
  events = 0
  lastEventTime: number | undefined
  memory = 0
  /** When the event began that the client has yet to finish. Time for which we hold the client up does not count. */
  eventBegunAt: number | undefined
  readonly #link: Link
  readonly #parts: ConnectionParts
  #decoder: Decoder
  /** Undefined for a client that did not ask for acknowledgements, and so must never be written to. */
  readonly #replies: ReplyWriter | undefined
  #formats: readonly Format[]
  #phase: Phase = 'open'
  #flow: Flow = 'flowing'
  #drainsUntil = Infinity
  #rateTimer: NodeJS.Timeout | undefined
  #onBytes: (() => void) | undefined
  #onLinkEnded: () => void = () => {}
  #onClosed: () => void = () => {}

  constructor(link: Link, parts: ConnectionParts) {
    const { peer, acknowledged } = link.handshake
    this.handshake = link.handshake
    this.name = peer.subject ? `${peer.address} (${peer.subject})` : peer.address
    this.validity = validityOf(link.handshake)
    this.#link = link
    this.#parts = parts
    this.#formats = parts.formats
    this.#replies = acknowledged ? new ReplyWriter(link, parts.producer) : undefined
    this.#decoder = new DetectingDecoder({
      isFormatAllowed: (format) => this.#formats.includes(format),
      limits: parts.limits,
      peer,
      warn: (text) => parts.status.warn(`from ${this.name}: ${text}`),
      skipped: (cause) => this.#skip(cause),
    })
    this.spoke = new Promise((resolve) => {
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
    this.#parts.notices.checkCertificate(this, this.#parts.status)
  }

  set limits(limits: Limits) {
    this.#decoder.limits = limits
  }

  bytes(chunk: Uint8Array): void {
    this.#parts.counters.bytes += chunk.length
    this.#onBytes?.()
    this.#onBytes = undefined
    if (this.#phase === 'closed') return
    this.#decoder.push(chunk)
    this.#pump()
  }

  ended(): void {
    // The link keeps the deadline by a timer of its own, which may come just before ours.
    if (performance.now() >= this.#drainsUntil) this.#cutShort()
    this.#flow = 'ended'
    this.#onLinkEnded()
    this.#pump()
  }

  /** Tells a client whose events are waiting that the server is still there. */
  reassure(): void {
    this.#replies?.reassure(this.#flow === 'paused' || this.eventBegunAt !== undefined)
  }

  /** Closes so that the client loses nothing. Whatever has been read by the end of `grace` is handed on. */
  stop(grace: number): Promise<unknown> {
    if (this.#phase !== 'open') return this.finished
    // A client that is sent acknowledgements repeats whatever it gets none for.
    if (this.#replies) this.#close()
    else {
      this.#phase = 'draining'
      this.#drainsUntil = performance.now() + grace
      this.#link.drain(grace)
      const deadline = setTimeout(() => this.#cutShort(), grace)
      this.finished.then(() => clearTimeout(deadline))
      this.#pump()
    }
    return this.finished
  }

  /** Closes the connection if new rules would not have let it in. */
  judgeAgain(rules: AdmissionRules & { readonly formats: readonly Format[] }): void {
    const { format } = this
    this.#formats = rules.formats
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
    if (this.#isText) this.#takeLast()
    this.fail(cause)
  }

  /** Closes at once, and says why. The events before the fault are kept. `ofEvent` blames the one after them. */
  fail(error: unknown, ofEvent = false): void {
    if (this.#phase === 'closed') return
    const code = breakCodeOf(error)
    add(this.#parts.counters.brokenByCode, code)
    this.#parts.status.warn(`closed the connection of ${this.name}: ${messageOf(error)}`, code)
    this.#replies?.refuse(messageOf(error), ofEvent)
    this.#close()
  }

  /** How many events have been read to their end, whether they were handed on or dropped. */
  get #read(): number {
    return this.#parts.producer.count
  }

  get #isText(): boolean {
    return this.format !== undefined && this.format !== 'java'
  }

  #skip(cause: TlslogdError): void {
    this.#parts.counters.overLimit++
    this.#parts.status.error(`dropped an event from ${this.name}: ${cause.message}`, cause.code)
    this.#parts.producer.reject(cause.message)
  }

  /** The link resets itself now. What has been read is handed on, however far behind the appenders are. */
  #cutShort(): void {
    if (this.#phase !== 'draining') return
    const loss = 'its events in flight are lost; raise <stopTimeout>'
    this.#parts.status.warn(`${this.name} was still sending at the deadline, so ${loss}`, 'E_DROPPED')
    this.#phase = 'overdue'
    this.#pump()
  }

  readonly #pump = (): void => {
    if (this.#phase === 'closed') return
    try {
      const before = this.#read
      const drained = this.#handOn()
      const goesOn = drained && (this.#phase === 'overdue' || !this.#parts.producer.congested)
      this.#account(this.#read - before, goesOn && this.#decoder.midEvent)
      if (drained && this.#flow === 'ended') this.#conclude()
      else if (goesOn) this.#resume()
      else this.#hold()
    } catch (error) {
      this.fail(error, error instanceof TlslogdError)
    }
    this.#resize()
  }

  /** Hands on as many events as there is room for. True if the decoder has no more. */
  #handOn(): boolean {
    const { producer, allowance } = this.#parts
    const decoder = this.#decoder
    const lastCall = this.#phase === 'overdue'
    let allowed = this.#phase === 'open' ? allowance.available() : Infinity
    for (; allowed > 0 && !producer.isFull(lastCall); allowed--) {
      const event = decoder.next()
      if (!event) return true
      if (hasSenderThreadName(event) && decoder.format === 'java')
        this.#parts.notices.threadWasLost(this, this.#parts.status)
      this.events++
      producer.accept(event, decoder.weight)
    }
    return false
  }

  #account(taken: number, midEvent: boolean): void {
    this.format ??= this.#decoder.format
    if (taken > 0) {
      this.#parts.counters.receivedByFormat[this.format ?? 'java'] += taken
      this.lastEventTime = Date.now()
      this.#parts.allowance.spend(taken)
      this.#replies?.acknowledge()
    }
    if (!midEvent) this.eventBegunAt = undefined
    else if (taken > 0 || this.eventBegunAt === undefined) this.eventBegunAt = performance.now()
  }

  #resume(): void {
    if (this.#flow !== 'paused') return
    this.#flow = 'flowing'
    this.#link.resume()
  }

  #hold(): void {
    const { producer, allowance } = this.#parts
    if (this.#flow === 'flowing') {
      this.#flow = 'paused'
      this.#link.pause()
    }
    clearTimeout(this.#rateTimer)
    if (producer.congested) producer.whenClear(this.#pump)
    else this.#rateTimer = setTimeout(this.#pump, allowance.wait())
  }

  #conclude(): void {
    // A client that gets acknowledgements sends a cut event again, and so does a Java client after our own reset.
    if (!this.#replies && (this.#phase === 'open' || this.#isText)) this.#takeLast()
    this.#close()
  }

  #takeLast(): void {
    const event = this.#decoder.end()
    if (!event) return
    this.events++
    this.#parts.producer.accept(event, this.#decoder.weight)
    this.#account(1, false)
  }

  #close(): void {
    this.#phase = 'closed'
    this.eventBegunAt = undefined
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
    if (change !== 0) this.#parts.resized(change)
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
