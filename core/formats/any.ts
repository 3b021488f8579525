import { TlslogdError } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { lazyLoader } from '../lazy.js'
import type { Decoder, Format } from './decoder.js'
import { Input } from './input.js'
import type { JsonOptions } from './json/decoder.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from './limits.js'
import { identify, OPENING_LENGTH } from './opening.js'

const load = lazyLoader(import.meta.url)

export interface AnyOptions extends JsonOptions {
  /** Asked once, when the format is known. By default all are. */
  readonly isWelcome?: (format: Format) => boolean
  /** Which streams of no known format are read as lines, instead of being refused. By default none is. */
  readonly asLines?: 'plain text' | 'anything'
}

const DECODERS: Record<Format, (options: JsonOptions) => Decoder> = {
  java: (options) => new (load<typeof import('./java/decoder.js')>('./java/decoder.js').JavaDecoder)(options),
  json: (options) => load<typeof import('./json/decoder.js')>('./json/decoder.js').jsonDecoder(options),
  syslog: (options) => load<typeof import('./syslog/decoder.js')>('./syslog/decoder.js').syslogDecoder(options),
}

export const FORMAT_NAMES: Readonly<Record<Format, string>> = {
  java: "Java's object stream",
  json: 'JSON',
  syslog: 'syslog',
}

/** Keep-alives, which may come long before the first event. */
const BLANK_LINES = /^(?:\xef\xbb\xbf)?(?:[ \t\r\n]*\n)?/
/** White space beyond this is passed over, so that it cannot pile up. */
const LONGEST_INDENT = 1024

/** Reads a stream in whichever format its first bytes show. */
export class AnyDecoder implements Decoder {
  readonly #options: AnyOptions
  #limits: StreamLimits
  /** The bytes that came before the format was known. */
  #early = new Input()
  #decoder: Decoder | undefined

  constructor(options: AnyOptions = {}) {
    this.#options = options
    this.#limits = options.limits ?? DEFAULT_STREAM_LIMITS
  }

  get format(): Format | undefined {
    return this.#decoder?.format
  }

  set limits(limits: StreamLimits) {
    this.#limits = limits
    if (this.#decoder) this.#decoder.limits = limits
  }

  get weight(): number {
    return this.#decoder?.weight ?? 0
  }

  get memory(): number {
    return this.#decoder?.memory ?? this.#early.capacity
  }

  get midEvent(): boolean {
    return this.#decoder?.midEvent ?? this.#opening() !== ''
  }

  push(bytes: Uint8Array): void {
    if (this.#decoder) this.#decoder.push(bytes)
    else this.#early.push(bytes)
  }

  next(): LogEvent | undefined {
    this.#decoder ??= this.#choose(false)
    return this.#decoder?.next()
  }

  shed(cause: TlslogdError): boolean {
    return this.#decoder?.shed(cause) ?? false
  }

  end(): LogEvent | undefined {
    this.#decoder ??= this.#choose(true)
    return this.#decoder?.next() ?? this.#decoder?.end()
  }

  /** Takes off blank lines, and gives the first bytes after any white space. */
  #opening(): string {
    const early = this.#early
    for (;;) {
      const text = early.bytes.toString('latin1', early.start, Math.min(early.end, early.start + 2 * LONGEST_INDENT))
      const blank = BLANK_LINES.exec(text)?.[0].length ?? 0
      const indent = text.length - text.replace(/^[ \t\r]+/, '').length
      if (blank === 0 && indent <= LONGEST_INDENT) return text.slice(indent, indent + OPENING_LENGTH)
      early.skip(blank || indent)
    }
  }

  #choose(isAll: boolean): Decoder | undefined {
    const { isWelcome, asLines } = this.#options
    const opening = this.#opening()
    this.#early.trim()
    const found = opening === '' ? undefined : identify(opening, isAll)
    if (found === undefined) return undefined
    if (typeof found === 'object' && asLines !== 'anything' && !(asLines && found.mayBeText)) {
      throw new TlslogdError('E_STREAM_CORRUPT', `this seems to be ${found.seems}; ${found.fix}`)
    }
    const format = typeof found === 'object' ? 'json' : found
    if (isWelcome?.(format) === false) throw unwelcome(format)
    const decoder = DECODERS[format]({ ...this.#options, limits: this.#limits })
    decoder.push(this.#early.bytes.subarray(this.#early.start, this.#early.end))
    this.#early = new Input()
    return decoder
  }
}

export const unwelcome = (format: Format): TlslogdError =>
  new TlslogdError('E_NOT_ALLOWED', `it sends ${FORMAT_NAMES[format]}; add ${format} to <formats> if that is wanted`)
