import { messageOf, TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { EventDecoder } from '../../core/wire/decoder.js'
import { acknowledgement, refusalFrame, rejectionFrame } from '../../core/wire/replies.js'
import type { Limits } from '../config/limits.js'
import { add, type Counters } from '../counters.js'
import type { Pipeline } from '../routing/pipeline.js'
import type { Link, LinkReader, Session } from './link.js'
import type { Allowance } from './rate.js'

export interface ConnectionParts {
  readonly pipeline: Pipeline
  readonly counters: Counters
  readonly status: Reporter
  readonly limits: Limits
  readonly allowance: Allowance
  /** Told whenever the decoder's memory has changed. */
  resized(change: number): void
}

/** One client's stream: bytes from its link, events to the pipeline, and acknowledgements back. */
export class Connection implements LinkReader {
  readonly session: Session
  /** As statuses name the client. It has no port, so that a client's repeats are summarised. */
  readonly name: string
  readonly since = Date.now()
  /** Settles when the link has ended and all its events have been handed on. */
  readonly finished: Promise<void>
  events = 0
  lastEventTime: number | undefined
  memory = 0
  /** When the event began that the client has yet to finish. Time for which we hold the client up does not count. */
  eventBegunAt: number | undefined
  readonly #link: Link
  readonly #parts: ConnectionParts
  /** Undefined once no further event is to be taken. */
  #decoder: EventDecoder | undefined
  #finish: () => void = () => {}
  /** Whether the link is paused. */
  #held = false
  #awaitsTurn = false
  #stopping = false
  #overdue = false
  #linkEnded = false
  #closed = false
  #acknowledged = 0

  constructor(link: Link, parts: ConnectionParts) {
    const { peer } = link.session
    this.session = link.session
    this.name = peer.subject ? `${peer.address} (${peer.subject})` : peer.address
    this.#link = link
    this.#parts = parts
    const warn = (text: string) => parts.status.warn(`from ${this.name}: ${text}`)
    this.#decoder = new EventDecoder({ limits: parts.limits, peer, warn })
    this.finished = new Promise((resolve) => {
      this.#finish = resolve
    })
  }

  start(): void {
    if (this.session.acknowledged) this.#link.write(acknowledgement(0))
    this.#link.attach(this)
  }

  set limits(limits: Limits) {
    if (this.#decoder) this.#decoder.limits = limits
  }

  bytes(chunk: Uint8Array): void {
    this.#parts.counters.bytes += chunk.length
    this.#decoder?.push(chunk)
    this.#pump()
  }

  ended(): void {
    this.#linkEnded = true
    if (this.#closed) this.#finish()
    else this.#pump()
  }

  /** Closes so that the client loses nothing. Whatever has been read by the end of `grace` is handed on. */
  stop(grace: number): Promise<void> {
    this.#stopping = true
    // A client that is sent acknowledgements repeats whatever it gets none for.
    if (this.session.acknowledged) this.#close()
    else {
      this.#link.drain(grace)
      const deadline = setTimeout(() => this.#cutShort(), grace)
      this.finished.then(() => clearTimeout(deadline))
      if (this.#held) this.#pump()
    }
    return this.finished
  }

  /** Closes at once, and says why. The events before the fault are kept. `ofEvent` blames the one after them. */
  fail(error: unknown, ofEvent = false): void {
    if (!this.#decoder) return
    const code = error instanceof TlslogdError ? error.code : 'E_STREAM_CORRUPT'
    add(this.#parts.counters.brokenByCode, code)
    this.#parts.status.warn(`closed the connection of ${this.name}: ${messageOf(error)}`, code)
    this.#close(Buffer.concat([...(ofEvent ? [rejectionFrame()] : []), refusalFrame(messageOf(error))]))
  }

  /** The link resets itself now. What has been read is handed on, however far behind the appenders are. */
  #cutShort(): void {
    const loss = 'its events in flight are lost; raise <stopTimeout>'
    this.#parts.status.warn(`${this.name} was still sending at the deadline, so ${loss}`, 'E_DROPPED')
    this.#overdue = true
    this.#pump()
  }

  #pump(): void {
    const decoder = this.#decoder
    if (!decoder) return
    const { pipeline, allowance } = this.#parts
    const before = this.events
    const allowed = this.#stopping ? Infinity : allowance.available()
    try {
      let drained = false
      while (this.events - before < allowed && !pipeline.isFull(this.#overdue)) {
        const event = decoder.next()
        drained = event === undefined
        if (!event) break
        this.events++
        pipeline.accept(event, decoder.weight)
      }
      const goesOn = drained && (this.#overdue || !pipeline.congested)
      this.#account(this.events - before, goesOn && decoder.midEvent)
      if (drained && this.#linkEnded) this.#conclude(decoder)
      else if (!goesOn) this.#hold()
      else if (this.#held) {
        this.#held = false
        this.#link.resume()
      }
    } catch (error) {
      this.fail(error, error instanceof TlslogdError)
    }
    this.#resize()
  }

  #account(taken: number, midEvent: boolean): void {
    if (taken > 0) {
      this.lastEventTime = Date.now()
      this.#parts.allowance.spend(taken)
      this.#acknowledge()
    }
    if (!midEvent) this.eventBegunAt = undefined
    else if (taken > 0 || this.eventBegunAt === undefined) this.eventBegunAt = performance.now()
  }

  #acknowledge(): void {
    const count = this.events
    if (!this.session.acknowledged || count === this.#acknowledged) return
    this.#acknowledged = count
    this.#parts.pipeline.afterWrite(this, () => this.#link.write(acknowledgement(count)))
  }

  #hold(): void {
    const { pipeline, allowance } = this.#parts
    if (!this.#held) this.#link.pause()
    this.#held = true
    if (this.#awaitsTurn) return
    this.#awaitsTurn = true
    const onTurn = () => {
      this.#awaitsTurn = false
      this.#pump()
    }
    if (pipeline.congested) pipeline.whenClear(onTurn)
    else setTimeout(onTurn, allowance.wait())
  }

  #conclude(decoder: EventDecoder): void {
    // After our own reset, and wherever there are acknowledgements, the client sends a cut event again.
    if (!this.#stopping && !this.session.acknowledged) decoder.end()
    this.#close()
  }

  #close(lastWords?: Buffer): void {
    this.#decoder = undefined
    this.eventBegunAt = undefined
    this.#resize()
    const closed = () => {
      this.#closed = true
      if (this.#linkEnded) this.#finish()
    }
    if (!this.session.acknowledged) {
      this.#link.reset()
      closed()
      return
    }
    this.#link.pause()
    this.#acknowledge()
    this.#parts.pipeline.afterWrite(this, () => {
      if (lastWords) this.#link.write(lastWords)
      this.#link.end()
      closed()
    })
  }

  #resize(): void {
    const change = (this.#decoder?.memory ?? 0) - this.memory
    this.memory += change
    if (change !== 0) this.#parts.resized(change)
  }
}
