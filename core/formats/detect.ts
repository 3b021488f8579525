import { TlslogdError } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { lazyLoader } from '../lazy.js'
import type { Decoder, Format } from './decoder.js'
import { InputBuffer } from './input.js'
import type { JsonOptions } from './json/decoder.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from './limits.js'

const load = lazyLoader(import.meta.url)

export interface DetectOptions extends JsonOptions {
  /** Asked once, when the format is known. By default all are. */
  readonly isFormatAllowed?: (format: Format) => boolean
  /** Which streams of no known format are read as lines, instead of being refused. By default none is. */
  readonly asLines?: 'plain text' | 'anything'
}

const DECODERS: Record<Format, (options: JsonOptions) => Decoder> = {
  java: (options) => new (load<typeof import('./java/decoder.js')>('./java/decoder.js').JavaDecoder)(options),
  json: (options) => load<typeof import('./json/decoder.js')>('./json/decoder.js').jsonDecoder(options),
  syslog: (options) => load<typeof import('./syslog/decoder.js')>('./syslog/decoder.js').syslogDecoder(options),
}

const FORMAT_NAMES: Readonly<Record<Format, string>> = {
  java: "Java's object stream",
  json: 'JSON',
  syslog: 'syslog',
}

/** Keep-alives, which may come long before the first event. */
const BLANK_LINES = /^(?:\xef\xbb\xbf)?(?:[ \t\r\n]*\n)?/
/** White space beyond this is passed over, so that it cannot pile up. */
const LONGEST_INDENT = 1024

/** Reads a stream in whichever format its first bytes show. */
export class DetectingDecoder implements Decoder {
  readonly #options: DetectOptions
  #limits: StreamLimits
  /** The bytes that came before the format was known. */
  #early = new InputBuffer()
  #decoder: Decoder | undefined

  constructor(options: DetectOptions = {}) {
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
    const { isFormatAllowed, asLines } = this.#options
    const opening = this.#opening()
    this.#early.trim()
    const found = opening === '' ? undefined : identify(opening, isAll)
    if (found === undefined) return undefined
    if (typeof found === 'object' && asLines !== 'anything' && !(asLines && found.mayBeText)) {
      throw new TlslogdError('E_STREAM_CORRUPT', `this seems to be ${found.seems}; ${found.fix}`)
    }
    const format = typeof found === 'object' ? 'json' : found
    if (isFormatAllowed?.(format) === false) throw formatNotAllowed(format)
    const decoder = DECODERS[format]({ ...this.#options, limits: this.#limits })
    decoder.push(this.#early.bytes.subarray(this.#early.start, this.#early.end))
    this.#early = new InputBuffer()
    return decoder
  }
}

export const formatNotAllowed = (format: Format): TlslogdError =>
  new TlslogdError('E_NOT_ALLOWED', `it sends ${FORMAT_NAMES[format]}; add ${format} to <formats> if that is wanted`)

// What the first bytes of a stream say about its format.

/** A stream that we do not read: what it seems to be, and what to change. */
export interface UnsupportedFormat {
  readonly seems: string
  readonly fix: string
  /** Whether a line of a log may begin like this too. */
  readonly mayBeText?: boolean
}

/** This many bytes always tell. */
const OPENING_LENGTH = 16

const USE_JSON = 'have the sender write one JSON object for each event'

/** Tried on the first bytes as Latin-1, after the formats that we read. */
const FOREIGN: readonly (readonly [RegExp, UnsupportedFormat])[] = [
  [/^\x16\x03/, { seems: 'TLS, sent to a plain receiver', fix: 'use SSLServerSocketReceiver here, or no TLS there' }],
  [
    /^(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|PRI) [/*\w]/,
    {
      seems: 'HTTP',
      fix: 'send events over a socket as JSON lines, and point health checks at the --admin port',
      mayBeText: true,
    },
  ],
  [
    /^\0.{3}(?:[}(]|\x80[\x02-\x05])/s,
    { seems: "Python's pickle, from a SocketHandler", fix: 'override makePickle to give a JSON line, or use syslog' },
  ],
  [
    /^(?:\x1f\x8b|\x78[\x01\x5e\x9c\xda])/,
    { seems: 'compressed, as GELF often is', fix: 'turn that off; in Log4j 2, set compressionType="OFF"' },
  ],
  [/^(?:PROXY |\0\r\nQUIT\n)/, { seems: 'a PROXY header', fix: 'list the proxy in <proxyProtocol>' }],
  [/^(?:\xff\xfe|\xfe\xff)/, { seems: 'UTF-16', fix: 'have the sender write UTF-8' }],
  [/^[12]W\0/, { seems: "the Beats protocol, from Filebeat's Logstash output", fix: USE_JSON }],
  [/^<[?A-Za-z]/, { seems: 'XML', fix: USE_JSON }],
  [/^\[\s*[{"]/, { seems: 'a JSON array', fix: `${USE_JSON}; in Log4j 2, set complete="false"` }],
]

const PLAIN_TEXT: UnsupportedFormat = {
  seems: 'plain text',
  fix: `${USE_JSON}, or pipe the text through tlslogd send`,
  mayBeText: true,
}
const UNKNOWN: UnsupportedFormat = {
  seems: 'binary data of an unknown kind',
  fix: "use logback's SocketAppender, JSON or syslog",
}

/** Undefined while more bytes are needed, unless `isAll` says that none will come. Blank lines have been taken off. */
function identify(opening: string, isAll: boolean): Format | UnsupportedFormat | undefined {
  if (opening.startsWith('\xac\xed')) return 'java'
  if (opening.startsWith('{')) return 'json'
  if (/^(?:\d{1,10} )?<\d/.test(opening)) return 'syslog'
  const foreign = FOREIGN.find(([pattern]) => pattern.test(opening))?.[1]
  if (foreign) return foreign
  if (!isAll && opening.length < OPENING_LENGTH && !/^[^[\0].*\n/.test(opening)) return undefined
  return /[\0-\x08\x0e-\x1a]/.test(opening) ? UNKNOWN : PLAIN_TEXT
}
