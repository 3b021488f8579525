// JSON events. This file finds where each object ends, and reader.ts turns an object into an event, using the
// row of dialects.ts whose signature it has, and the common names.
import type { LogEvent } from '../../event/event.js'
import type { Decoder, DecoderOptions } from '../decoder.js'
import { type EventDefaults, plainEvent } from '../draft.js'
import type { Lookahead } from '../input.js'
import type { StreamLimits } from '../limits.js'
import { CR, LF, NUL, RecordDecoder, type RecordFormat, recordText } from '../records.js'
import type { FieldKeys } from './keys.js'
import { dialects, JsonReader } from './reader.js'

const [QUOTE, BACKSLASH, OPEN_BRACE, CLOSE_BRACE, SPACE, TAB] = [0x22, 0x5c, 0x7b, 0x7d, 0x20, 0x09]

const DELIMITERS = new Map<number, '\n' | '\0'>([
  [LF, '\n'],
  [NUL, '\0'],
])

/** The bytes that may begin a continuation line of an object. Pretty printers indent every line but the closing brace. */
const CONTINUATIONS = new Set(Buffer.from(' \t\r\n"}],:'))

/**
 * The scanner's state. `line start` is inside an object that spans lines. `after object` follows balanced braces that
 * were not valid JSON. `text` is inside a line that is not an object.
 */
type ScanState = 'blank' | 'object' | 'string' | 'escape' | 'line start' | 'after object' | 'text'

const NO_KEYS: FieldKeys = {}
/** All streams with the same keys share one reader, so that an idle stream holds no parser state. */
const readers = new WeakMap<FieldKeys, JsonReader>()

function readerFor(keys: FieldKeys): JsonReader {
  const reader = readers.get(keys) ?? new JsonReader(dialects(keys), keys)
  readers.set(keys, reader)
  return reader
}

/**
 * JSON objects, each cut at the brace that closes it, whether LF, NUL or nothing comes between them. Any other line
 * becomes the message of an event, and the next line starts afresh.
 */
class JsonRecords implements RecordFormat {
  readonly name = 'json'
  readonly #origin: EventDefaults
  readonly #currentKeys: JsonOptions['keys']
  #keys = NO_KEYS
  #reader = readerFor(NO_KEYS)
  #state: ScanState = 'blank'
  #depth = 0
  /** The delimiter that came before this record, and so most likely ends it. Undefined if only a scan can tell. */
  #delimiter: '\n' | '\0' | undefined = '\n'

  constructor(origin: EventDefaults, keys: JsonOptions['keys']) {
    this.#origin = origin
    this.#currentKeys = keys
  }

  get begun(): boolean {
    return this.#state !== 'blank'
  }

  tryFastPath(ahead: Lookahead, limits: StreamLimits): LogEvent | undefined {
    const delimiter = this.#delimiter
    if (delimiter === undefined || ahead.input.byteAt(0) !== OPEN_BRACE) return undefined
    const length = ahead.indexOf(delimiter)
    if (length < 0 || length > limits.maxEventSize) return undefined
    const line = ahead.text(0, length)
    // An object that spans lines is left to `findEnd`, which has the rules for continuation lines.
    const event = delimiter === '\0' && line.includes('\n') ? undefined : this.#tryToRead(line, limits)
    if (event) ahead.input.skip(length + 1)
    else this.#delimiter = undefined
    return event
  }

  findEnd(bytes: Buffer, from: number, to: number): number {
    let state = this.#state
    let end = -1
    for (let at = from; at < to && end < 0; at++) {
      const byte = bytes[at] as number
      if (state === 'line start' ? !CONTINUATIONS.has(byte) : state === 'after object' && byte === OPEN_BRACE) end = at
      else if (byte === LF && (state === 'object' || state === 'line start')) state = 'line start'
      else if (byte === LF || byte === NUL) end = at + 1
      else if (state === 'string') state = byte === QUOTE ? 'object' : byte === BACKSLASH ? 'escape' : 'string'
      else if (state === 'escape') state = 'string'
      else if (state === 'after object') state = 'text'
      else if (state === 'blank' && byte !== OPEN_BRACE) state = isBlank(byte) ? 'blank' : 'text'
      else if (state !== 'text' && byte !== CR) {
        state = byte === QUOTE ? 'string' : 'object'
        if (byte === OPEN_BRACE) this.#depth++
        else if (byte === CLOSE_BRACE && --this.#depth === 0) end = at + 1
      }
    }
    this.#state = state
    if (end >= 0) this.#delimiter = end > from ? DELIMITERS.get(bytes[end - 1] as number) : undefined
    return end
  }

  read(ahead: Lookahead, length: number, limits: StreamLimits, isLast: boolean): LogEvent | 'blank' | 'incomplete' {
    if (this.#state === 'blank') return 'blank'
    const text = recordText(ahead, 0, length)
    if (this.#state !== 'object' || this.#depth > 0 || isLast) return plainEvent(text, this.#origin)
    const event = this.#readObject(text, limits)
    if (event) return event
    this.#state = 'after object'
    return 'incomplete'
  }

  reset(): void {
    this.#state = 'blank'
    this.#depth = 0
  }

  #readObject(text: string, limits: StreamLimits): LogEvent | undefined {
    const keys = this.#currentKeys?.() ?? NO_KEYS
    if (keys !== this.#keys) [this.#keys, this.#reader] = [keys, readerFor(keys)]
    return this.#reader.read(text, this.#origin, limits)
  }

  #tryToRead(line: string, limits: StreamLimits): LogEvent | undefined {
    try {
      return this.#readObject(line, limits)
    } catch {
      // The slow path will hit the same error, and reports it.
      return undefined
    }
  }
}

const isBlank = (byte: number): boolean => byte === SPACE || byte === TAB || byte === CR

export interface JsonOptions extends DecoderOptions {
  /** For lines that name no logger. */
  readonly loggerName?: string | undefined
  /** Gives the keys that the user has named. It is asked for each event, since a reload may change them. */
  readonly keys?: () => FieldKeys | undefined
}

export function jsonDecoder({ peer = null, loggerName, keys, ...options }: JsonOptions = {}): Decoder {
  // A warning quotes only keys from the tables and the settings, so there are few different ones.
  let warned: Set<string> | undefined
  const warn = (text: string) => {
    warned ??= new Set()
    if (!warned.has(text)) options.warn?.(text)
    warned.add(text)
  }
  return new RecordDecoder(new JsonRecords({ peer, loggerName, warn }, keys), options)
}
