// Java serialization, as logback's socket appenders use it. `JavaDecoder` parses bytes into plain values with
// object-stream.ts, and converts those to events with event-builder.ts. encoder.ts writes the same format.
import { TlslogdError } from '../../errors.js'
import type { LogEvent } from '../../event/event.js'
import { type Decoder, type DecoderOptions, refuseEvent } from '../decoder.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from '../limits.js'
import { EventBuilder } from './event-builder.js'
import { DiscardedValueError } from './java-values.js'
import { ObjectStream } from './object-stream.js'

const MAX_WARNINGS = 20
/** `shed` has failed if more than this fraction of the memory remains. */
const MAX_LEFT_AFTER_SHED = 0.75

/** Reads the Java object stream that logback's socket appenders write. */
export class JavaDecoder implements Decoder {
  readonly format = 'java'
  readonly #stream: ObjectStream
  readonly #builder: EventBuilder
  readonly #skipped: (cause: TlslogdError) => void

  constructor({ limits = DEFAULT_STREAM_LIMITS, peer = null, warn, skipped = refuseEvent }: DecoderOptions = {}) {
    this.#skipped = skipped
    const warned = new Set<string>()
    this.#stream = new ObjectStream(limits)
    const warnOnce = (text: string) => {
      const short = text.slice(0, 300)
      if (warned.size >= MAX_WARNINGS || warned.has(short)) return
      warned.add(short)
      warn?.(short)
    }
    this.#builder = new EventBuilder(limits, peer, warnOnce, (bytes) => this.#stream.budget.count(bytes))
  }

  set limits(limits: StreamLimits) {
    this.#stream.budget.limits = limits
    this.#builder.limits = limits
  }

  get weight(): number {
    return this.#builder.weight
  }

  get memory(): number {
    return this.#stream.budget.retained + this.#stream.input.capacity
  }

  get midEvent(): boolean {
    return this.#stream.midValue
  }

  push(bytes: Uint8Array): void {
    this.#stream.input.push(bytes)
  }

  next(): LogEvent | undefined {
    for (let value = this.#stream.read(); value !== undefined; value = this.#stream.read()) {
      const { fault } = this.#stream.budget
      if (fault) this.#skipped(fault)
      else {
        try {
          return this.#builder.build(value)
        } catch (error) {
          this.#skipped(this.#limitErrorOf(error))
        }
      }
    }
    this.#stream.input.trim()
    return undefined
  }

  /**
   * Frees memory by pruning the handle table, and drops the current event if it holds most of the memory. Returns false
   * if no event was dropped and little was freed.
   */
  shed(cause: TlslogdError): boolean {
    const stream = this.#stream
    const { budget, input } = stream
    const before = this.memory
    const own = budget.retainedByEvent + (stream.awaitedString > 0 ? input.capacity : 0)
    const dropsEvent = stream.midObject && !budget.fault && own > before / 2
    if (dropsEvent) stream.dropEvent(cause)
    budget.prune(Math.min(before, budget.limits.maxRetainedSize), cause)
    input.trim()
    return dropsEvent || this.memory < MAX_LEFT_AFTER_SHED * before
  }

  end(): undefined {
    if (!this.midEvent) return undefined
    throw new TlslogdError(
      'E_STREAM_TRUNCATED',
      'the stream ended in the middle of an event, which is lost; stop the LoggerContext before the application exits',
    )
  }

  /** Returns the `E_LIMIT` error that explains why an event could not be built. Rethrows any other error. */
  #limitErrorOf(error: unknown): TlslogdError {
    if (error instanceof TlslogdError && error.code === 'E_LIMIT') return error
    if (!(error instanceof DiscardedValueError)) throw error
    const reason = this.#stream.budget.discardedFor?.message
    return new TlslogdError('E_LIMIT', `it repeats a value that was discarded because ${reason}`)
  }
}
