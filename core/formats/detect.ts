import { TlslogdError } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { lazyLoader } from '../lazy.js'
import type { Decoder, Format, Protocol } from './decoder.js'
import { InputBuffer } from './input.js'
import type { JsonOptions } from './json/decoder.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from './limits.js'

const load = lazyLoader(import.meta.url)

export interface DetectOptions extends JsonOptions {
  /** Called once, when the format has been detected. By default every format is allowed. */
  readonly isFormatAllowed?: ((format: Format) => boolean) | undefined
  /** Takes over a stream that turns out to be a protocol with answers. Without it, such a stream is unsupported. */
  readonly upgrade?: (protocol: Protocol, firstBytes: Uint8Array) => void
  /** Which streams of no known format are read as lines, instead of being refused. By default none is. */
  readonly asLines?: 'plain text' | 'anything'
}

type StreamFormat = Exclude<Format, Protocol>

const DECODERS: Record<StreamFormat, (options: JsonOptions) => Decoder> = {
  java: (options) => new (load<typeof import('./java/decoder.js')>('./java/decoder.js').JavaDecoder)(options),
  json: (options) => load<typeof import('./json/decoder.js')>('./json/decoder.js').jsonDecoder(options),
  syslog: (options) => load<typeof import('./syslog/decoder.js')>('./syslog/decoder.js').syslogDecoder(options),
}

const FORMAT_NAMES: Readonly<Record<Format, string>> = {
  java: "Java's object stream",
  json: 'JSON',
  syslog: 'syslog',
  http: 'HTTP',
  relp: 'RELP',
}

/** Blank lines serve as keep-alives, and may come long before the first event. */
const BLANK_LINES = /^(?:\xef\xbb\xbf)?(?:[ \t\r\n]*\n)?/
/** Leading white space longer than this is dropped, so that it cannot fill the buffer. */
const LONGEST_INDENT = 1024

/** Reads a stream in whichever format its first bytes show. */
export class DetectingDecoder implements Decoder {
  readonly #options: DetectOptions
  #limits: StreamLimits
  /** The bytes that came before the format was known. */
  #buffered = new InputBuffer()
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
    return this.#decoder?.memory ?? this.#buffered.capacity
  }

  get midEvent(): boolean {
    return this.#decoder?.midEvent ?? this.#opening() !== ''
  }

  get mayHaveEnded(): boolean {
    return this.#decoder?.mayHaveEnded ?? false
  }

  push(bytes: Uint8Array): void {
    if (this.#decoder) this.#decoder.push(bytes)
    else this.#buffered.push(bytes)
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

  /** Drops leading blank lines, and returns the first bytes after any white space. */
  #opening(): string {
    const buffered = this.#buffered
    for (;;) {
      const text = buffered.bytes.toString(
        'latin1',
        buffered.start,
        Math.min(buffered.end, buffered.start + 2 * LONGEST_INDENT),
      )
      const blank = BLANK_LINES.exec(text)?.[0].length ?? 0
      const indent = text.length - text.replace(/^[ \t\r]+/, '').length
      if (blank === 0 && indent <= LONGEST_INDENT) return text.slice(indent, indent + OPENING_LENGTH)
      buffered.skip(blank || indent)
    }
  }

  #choose(hasEnded: boolean): Decoder | undefined {
    const { isFormatAllowed, asLines, upgrade } = this.#options
    const opening = this.#opening()
    this.#buffered.trim()
    const found = opening === '' ? undefined : identify(opening, hasEnded)
    if (found === undefined) return undefined
    const firstBytes = this.#buffered.bytes.subarray(this.#buffered.start, this.#buffered.end)
    if (typeof found === 'object' && found.protocol && upgrade) {
      if (isFormatAllowed?.(found.protocol) === false) throw formatNotAllowed(found.protocol)
      upgrade(found.protocol, firstBytes)
      return undefined
    }
    if (typeof found === 'object' && asLines !== 'anything' && !(asLines && found.mayBeText)) {
      throw new TlslogdError('E_STREAM_CORRUPT', `this seems to be ${found.seems}; ${found.fix}`)
    }
    const format = typeof found === 'object' ? 'json' : found
    if (isFormatAllowed?.(format) === false) throw formatNotAllowed(format)
    const decoder = DECODERS[format]({ ...this.#options, limits: this.#limits })
    decoder.push(firstBytes)
    this.#buffered = new InputBuffer()
    return decoder
  }
}

export const formatNotAllowed = (format: Format): TlslogdError =>
  new TlslogdError('E_NOT_ALLOWED', `it sends ${FORMAT_NAMES[format]}; add ${format} to <formats> if that is wanted`)

// What the first bytes of a stream say about its format.

/** A stream in an unsupported format: what it seems to be, and what the operator should change. */
export interface UnsupportedFormat {
  readonly seems: string
  readonly fix: string
  /** Whether a plain log line could begin with the same bytes. */
  readonly mayBeText?: boolean
  /** Set if a server has a session for it. */
  readonly protocol?: Protocol
}

/** This many bytes are always enough to identify a format. */
const OPENING_LENGTH = 16

const USE_JSON = 'have the sender write one JSON object for each event'

/** Signatures of unsupported formats. They are matched against the first bytes, decoded as Latin-1. */
const UNSUPPORTED: readonly (readonly [RegExp, UnsupportedFormat])[] = [
  [/^\x16\x03/, { seems: 'TLS, sent to a plain receiver', fix: 'use SSLServerSocketReceiver here, or no TLS there' }],
  [
    /^(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|PRI) [/*\w]/,
    { seems: 'HTTP', fix: 'give the body of the request alone', mayBeText: true, protocol: 'http' },
  ],
  [/^\d{1,9} open \d/, { seems: 'RELP', fix: 'give the syslog messages alone', mayBeText: true, protocol: 'relp' }],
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

/** Identifies a format by its first bytes after blank lines. Returns undefined if it needs more, unless `hasEnded`. */
function identify(opening: string, hasEnded: boolean): StreamFormat | UnsupportedFormat | undefined {
  if (opening.startsWith('\xac\xed')) return 'java'
  if (opening.startsWith('{')) return 'json'
  if (/^(?:\d{1,10} )?<\d/.test(opening)) return 'syslog'
  const unsupported = UNSUPPORTED.find(([pattern]) => pattern.test(opening))?.[1]
  if (unsupported) return unsupported
  if (!hasEnded && opening.length < OPENING_LENGTH && !/^[^[\0].*\n/.test(opening)) return undefined
  return /[\0-\x08\x0e-\x1a]/.test(opening) ? UNKNOWN : PLAIN_TEXT
}
