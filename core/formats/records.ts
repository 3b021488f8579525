import { TlslogdError } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { type Decoder, type DecoderOptions, type Format, refuseEvent } from './decoder.js'
import { InputBuffer, Lookahead } from './input.js'
import { DEFAULT_STREAM_LIMITS, overLimit, type StreamLimits } from './limits.js'
import { weightOf } from './weight.js'

/** A text format with one record per event. An instance holds the scan state of the current record. */
export interface RecordFormat {
  readonly name: Format
  /** Whether the record so far holds more than white space. */
  readonly begun: boolean
  /** Whether the record so far ends in a byte that may be its delimiter. */
  readonly mayHaveEnded?: boolean
  /** The fast path, tried before each scan: consumes the record if it is complete and of the usual kind. */
  tryFastPath?(ahead: Lookahead, limits: StreamLimits): LogEvent | undefined
  /** Scans new bytes. Returns the offset after the record's end, or -1 if the end has not arrived. */
  findEnd(bytes: Buffer, from: number, to: number): number
  /**
   * Parses the record of this length. Returns 'incomplete' if the record continues after all, which it cannot if
   * `isLast`. Throws `E_LIMIT` for an event that exceeds a limit.
   */
  read(ahead: Lookahead, length: number, limits: StreamLimits, isLast: boolean): LogEvent | 'blank' | 'incomplete'
  reset(): void
}

/** Splits a text stream into records. An oversized record is skipped unbuffered, and never fails the stream. */
export class RecordDecoder implements Decoder {
  limits: StreamLimits
  weight = 0
  readonly #format: RecordFormat
  readonly #skipped: (cause: TlslogdError) => void
  readonly #input = new InputBuffer()
  readonly #ahead = new Lookahead(this.#input)
  /** How many of the unread bytes the format has seen. */
  #scanned = 0
  /** Why the record that is being read will be dropped. */
  #fault: TlslogdError | undefined

  constructor(format: RecordFormat, { limits = DEFAULT_STREAM_LIMITS, skipped = refuseEvent }: DecoderOptions) {
    this.limits = limits
    this.#format = format
    this.#skipped = skipped
  }

  get format(): Format {
    return this.#format.name
  }

  get memory(): number {
    return this.#input.capacity
  }

  get midEvent(): boolean {
    return this.#format.begun
  }

  get mayHaveEnded(): boolean {
    return this.#format.mayHaveEnded ?? false
  }

  push(bytes: Uint8Array): void {
    this.#input.push(bytes)
  }

  next(): LogEvent | undefined {
    const input = this.#input
    while (this.#scanned < input.available) {
      const { start } = input
      const quick = !this.#fault && this.#format.tryFastPath?.(this.#ahead, this.limits)
      if (quick) {
        this.#scanned = 0
        this.#format.reset()
        if (this.#admits(quick, input.start - start)) return quick
        continue
      }
      const end = this.#format.findEnd(input.bytes, start + this.#scanned, input.end)
      this.#scanned = (end < 0 ? input.end : end) - start
      if (this.#scanned > this.limits.maxEventSize) this.#fault ??= overLimit('maxEventSize', this.limits)
      const event = end < 0 ? undefined : this.#takeRecord(false)
      if (event) return event
    }
    this.#releaseBuffers()
    return undefined
  }

  shed(cause: TlslogdError): boolean {
    if (this.#scanned === 0) return false
    this.#fault ??= cause
    this.#releaseBuffers()
    return true
  }

  end(): LogEvent | undefined {
    return this.midEvent ? this.#takeRecord(true) : undefined
  }

  #takeRecord(isLast: boolean): LogEvent | undefined {
    const outcome = this.#fault ?? this.#read(isLast)
    if (outcome === 'incomplete') return undefined
    const wasBlank = !this.#format.begun
    const length = this.#scanned
    this.#input.skip(length)
    this.#scanned = 0
    this.#fault = undefined
    this.#format.reset()
    if (outcome === 'blank' || wasBlank) return undefined
    if (!(outcome instanceof TlslogdError)) return this.#admits(outcome, length) ? outcome : undefined
    this.#skipped(outcome)
    return undefined
  }

  /** Weighs the event of a record of this length. Returns false, and reports it, if the event is past a limit. */
  #admits(event: LogEvent, length: number): boolean {
    try {
      this.weight = weightOf(event, this.limits, length)
      return true
    } catch (error) {
      this.#skipped(limitError(error))
      return false
    }
  }

  #read(isLast: boolean): ReturnType<RecordFormat['read']> | TlslogdError {
    try {
      return this.#format.read(this.#ahead, this.#scanned, this.limits, isLast)
    } catch (error) {
      return limitError(error)
    }
  }

  #releaseBuffers(): void {
    if (this.#fault) {
      this.#input.skip(this.#scanned)
      this.#scanned = 0
    }
    this.#ahead.clear()
    this.#input.trim()
  }
}

/** Returns an `E_LIMIT` error, which drops only one event. Rethrows any other error. */
export function limitError(error: unknown): TlslogdError {
  if (error instanceof TlslogdError && error.code === 'E_LIMIT') return error
  throw error
}

export const LF = 0x0a
export const NUL = 0
export const CR = 0x0d

const isDelimiter = (byte: number): boolean => byte === LF || byte === CR || byte === NUL

/** The text of a record, less the line ends and NULs after it. */
export function recordText(ahead: Lookahead, from: number, to: number): string {
  let end = to
  while (end > from && isDelimiter(ahead.input.byteAt(end - 1))) end--
  return ahead.text(from, end)
}
