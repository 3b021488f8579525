import { overLimit, type StreamLimits } from '../limits.js'
import { ARGUMENT_WEIGHT, Weigher } from '../weight.js'
import type { MessageCursor } from './cursor.js'
import { ANY_VALUE, KEY_VALUE, LIST } from './messages.js'

/** Reads `AnyValue` and `KeyValue` messages. A string stays as it is, and any other value becomes its JSON. */
export class ValueReader {
  /** The latest key. */
  key = ''
  /** The latest value. */
  text = ''
  isJson = false
  readonly #cursor: MessageCursor
  readonly #limits: StreamLimits
  readonly #warn: (text: string) => void
  /** Weighs the lists of one record, resource or scope while their JSON is built. */
  #weigher: Weigher | undefined

  constructor(cursor: MessageCursor, limits: StreamLimits, warn: (text: string) => void) {
    this.#cursor = cursor
    this.#limits = limits
    this.#warn = warn
  }

  /** Begins another record, resource or scope. */
  reset(): void {
    this.#weigher = undefined
  }

  readPair(depth = 1): void {
    const cursor = this.#cursor
    this.isJson = false
    if (cursor.shortTextPair?.(this)) return
    const message = cursor.open()
    let key = ''
    this.#set('null', true)
    for (let field = cursor.field(message, KEY_VALUE); field; field = cursor.field(message, KEY_VALUE)) {
      if (field === KEY_VALUE.key) key = cursor.name()
      else this.readValue(depth)
    }
    this.key = key
  }

  readValue(depth = 1): void {
    const cursor = this.#cursor
    const { unknownFields } = cursor
    const message = cursor.open()
    let field = cursor.field(message, ANY_VALUE)
    if (field === 0) {
      this.#set('null', true)
      if (cursor.unknownFields > unknownFields) this.#warn('an OTLP value is of no known type, and is taken as null')
    }
    for (; field; field = cursor.field(message, ANY_VALUE)) {
      if (field === ANY_VALUE.stringValue) this.#set(cursor.string(), false)
      else this.#readOther(field, depth)
    }
  }

  #readOther(field: number, depth: number): void {
    const cursor = this.#cursor
    if (field === ANY_VALUE.intValue) this.#set(cursor.integer(), true)
    else if (field === ANY_VALUE.boolValue) this.#set(String(cursor.boolean()), true)
    else if (field === ANY_VALUE.bytesValue) this.#set(cursor.base64(), false)
    else if (field === ANY_VALUE.doubleValue) {
      const number = cursor.double()
      // JSON has no NaN and no Infinity, so these are text.
      this.#set(String(number), Number.isFinite(number))
    } else this.#readList(field === ANY_VALUE.kvlistValue, depth + 1)
  }

  #readList(hasKeys: boolean, depth: number): void {
    const [cursor, limits] = [this.#cursor, this.#limits]
    if (depth > limits.maxDepth) throw overLimit('maxDepth', limits)
    this.#weigher ??= new Weigher(limits)
    const message = cursor.open()
    // The text is concatenated and never joined, so that a nested list is not copied again at each depth.
    let json = ''
    for (let count = 0; cursor.field(message, LIST); ) {
      for (let more = cursor.firstElement(); more; more = cursor.nextElement()) {
        if (++count > limits.maxCollectionLength) throw overLimit('maxCollectionLength', limits)
        if (hasKeys) this.readPair(depth)
        else this.readValue(depth)
        this.#weigher.add(ARGUMENT_WEIGHT)
        const label = hasKeys ? `${JSON.stringify(this.key)}:` : ''
        json += `${count > 1 ? ',' : ''}${label}${this.isJson ? this.text : JSON.stringify(this.text)}`
      }
    }
    this.#set(hasKeys ? `{${json}}` : `[${json}]`, true)
  }

  #set(text: string, isJson: boolean): void {
    this.text = text
    this.isJson = isJson
  }
}
