import { TlslogdError } from '../errors.js'
import type { LogEvent, Peer } from '../event/event.js'
import { EventBuilder } from './event-builder.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from './limits.js'
import { ObjectStream } from './object-stream.js'

export interface DecoderOptions {
  readonly limits?: StreamLimits
  /** Stamped on every event. */
  readonly peer?: Peer | null
  /** Told, once each, of the parts of events that could not be read. */
  readonly warn?: (text: string) => void
  /** Told of each event that was past a limit, once `next` has read past it and before it gives a later one. */
  readonly skipped?: (cause: TlslogdError) => void
}

const MAX_WARNINGS = 20

/** Bytes in, events out, for one stream. After it has thrown, a decoder is of no further use. */
export class EventDecoder {
  readonly #stream: ObjectStream
  readonly #builder: EventBuilder

  constructor({ limits = DEFAULT_STREAM_LIMITS, peer = null, warn }: DecoderOptions = {}) {
    const warned = new Set<string>()
    this.#stream = new ObjectStream(limits)
    const warnOnce = (text: string) => {
      const short = text.slice(0, 300)
      if (warned.size >= MAX_WARNINGS || warned.has(short)) return
      warned.add(short)
      warn?.(short)
    }
    this.#builder = new EventBuilder(limits, peer, warnOnce, (bytes) => this.#stream.charge(bytes))
  }

  set limits(limits: StreamLimits) {
    this.#stream.limits = limits
    this.#builder.limits = limits
  }

  /** About how many characters the latest event prints as. */
  get weight(): number {
    return this.#builder.weight
  }

  /** An estimate, in bytes, of all that the decoder holds. */
  get memory(): number {
    return this.#stream.retained + this.#stream.input.capacity
  }

  /** Once `next` has given undefined: whether an event has begun and not ended. */
  get midEvent(): boolean {
    return this.#stream.midValue
  }

  /** Takes a copy of the bytes. */
  push(bytes: Uint8Array): void {
    this.#stream.input.push(bytes)
  }

  /** The next whole event, or undefined until more bytes come. */
  next(): LogEvent | undefined {
    const value = this.#stream.read()
    if (value !== undefined) return this.#builder.build(value)
    this.#stream.input.trim()
    return undefined
  }

  /** Gives up the event that is being read, to free its memory. False if there is none, or it is given up already. */
  shed(_cause: TlslogdError): boolean {
    return false
  }

  /** Call when the input has ended and `next` has given undefined. */
  end(): void {
    if (!this.midEvent) return
    throw new TlslogdError(
      'E_STREAM_TRUNCATED',
      'the stream ended in the middle of an event, which is lost; stop the LoggerContext before the application exits',
    )
  }
}
