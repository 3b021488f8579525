import type { LogEvent } from '../../event/event.js'
import type { Decoder, DecoderOptions } from '../decoder.js'
import { type EventDefaults, plainEvent } from '../draft.js'
import type { Lookahead } from '../input.js'
import type { StreamLimits } from '../limits.js'
import { CR, LF, NUL, RecordDecoder, type RecordFormat, recordText } from '../records.js'
import { JsonReader } from './reader.js'

const [QUOTE, BACKSLASH, OPEN_BRACE, CLOSE_BRACE, SPACE, TAB] = [0x22, 0x5c, 0x7b, 0x7d, 0x20, 0x09]

const DELIMITERS = new Map<number, '\n' | '\0'>([
  [LF, '\n'],
  [NUL, '\0'],
])

/** What a further line of an object may begin with. Pretty printers indent all but the last, which is a brace. */
const CONTINUATIONS = new Set(Buffer.from(' \t\r\n"}],:'))

/**
 * Where the scan stands. `line start` is within an object that spans lines. `after object` follows braces that
 * matched, but held no JSON. `text` is a line that is no object.
 */
type Place = 'blank' | 'object' | 'string' | 'escape' | 'line start' | 'after object' | 'text'

/** One reader serves all streams, so that an idle one holds nothing. */
const sharedReader = new JsonReader()

/**
 * JSON objects, each cut at the brace that closes it, whether LF, NUL or nothing comes between them. Any other line
 * becomes the message of an event, and the next line starts afresh.
 */
class JsonRecords implements RecordFormat {
  readonly name = 'json'
  readonly #origin: EventDefaults
  readonly #reader: JsonReader
  #place: Place = 'blank'
  #depth = 0
  /** The delimiter that came before this record, and so most likely ends it. Undefined if only a scan can tell. */
  #delimiter: '\n' | '\0' | undefined = '\n'

  constructor(origin: EventDefaults, reader: JsonReader) {
    this.#origin = origin
    this.#reader = reader
  }

  get begun(): boolean {
    return this.#place !== 'blank'
  }

  tryFastPath(ahead: Lookahead, limits: StreamLimits): LogEvent | undefined {
    const delimiter = this.#delimiter
    if (delimiter === undefined || ahead.input.byteAt(0) !== OPEN_BRACE) return undefined
    const length = ahead.indexOf(delimiter)
    if (length < 0 || length > limits.maxEventSize) return undefined
    const line = ahead.text(0, length)
    // An object that spans lines has rules of its own, which are the scan's business.
    const event = delimiter === '\0' && line.includes('\n') ? undefined : this.#tryToRead(line, limits)
    if (event) ahead.input.skip(length + 1)
    else this.#delimiter = undefined
    return event
  }

  findEnd(bytes: Buffer, from: number, to: number): number {
    let place = this.#place
    let end = -1
    for (let at = from; at < to && end < 0; at++) {
      const byte = bytes[at] as number
      if (place === 'line start' ? !CONTINUATIONS.has(byte) : place === 'after object' && byte === OPEN_BRACE) end = at
      else if (byte === LF && (place === 'object' || place === 'line start')) place = 'line start'
      else if (byte === LF || byte === NUL) end = at + 1
      else if (place === 'string') place = byte === QUOTE ? 'object' : byte === BACKSLASH ? 'escape' : 'string'
      else if (place === 'escape') place = 'string'
      else if (place === 'after object') place = 'text'
      else if (place === 'blank' && byte !== OPEN_BRACE) place = isBlank(byte) ? 'blank' : 'text'
      else if (place !== 'text' && byte !== CR) {
        place = byte === QUOTE ? 'string' : 'object'
        if (byte === OPEN_BRACE) this.#depth++
        else if (byte === CLOSE_BRACE && --this.#depth === 0) end = at + 1
      }
    }
    this.#place = place
    if (end >= 0) this.#delimiter = end > from ? DELIMITERS.get(bytes[end - 1] as number) : undefined
    return end
  }

  read(ahead: Lookahead, length: number, limits: StreamLimits, isLast: boolean): LogEvent | 'blank' | 'goes on' {
    if (this.#place === 'blank') return 'blank'
    const text = recordText(ahead, 0, length)
    if (this.#place !== 'object' || this.#depth > 0 || isLast) return plainEvent(text, this.#origin)
    const event = this.#reader.read(text, this.#origin, limits)
    if (event) return event
    this.#place = 'after object'
    return 'goes on'
  }

  reset(): void {
    this.#place = 'blank'
    this.#depth = 0
  }

  #tryToRead(line: string, limits: StreamLimits): LogEvent | undefined {
    try {
      return this.#reader.read(line, this.#origin, limits)
    } catch {
      // The scan comes to the same fault, and deals with it.
      return undefined
    }
  }
}

const isBlank = (byte: number): boolean => byte === SPACE || byte === TAB || byte === CR

export interface JsonOptions extends DecoderOptions {
  /** For lines that name no logger. */
  readonly loggerName?: string | undefined
  /** For a sender whose keys or levels are not the usual ones. */
  readonly reader?: JsonReader | undefined
}

export const jsonDecoder = ({
  peer = null,
  loggerName,
  reader = sharedReader,
  ...options
}: JsonOptions = {}): Decoder => new RecordDecoder(new JsonRecords({ peer, loggerName }, reader), options)
