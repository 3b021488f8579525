import { formatSize } from '../../text/quantities.js'
import { LARGEST_EVENT_SIZE } from '../limits.js'
import type { WrittenClass } from './encoder-classes.js'
import * as grammar from './grammar.js'

const { TC_NULL, TC_REFERENCE, TC_STRING, TC_LONGSTRING, TC_OBJECT, TC_ARRAY, TC_ENDBLOCKDATA, FIRST_HANDLE } = grammar

const FIRST_CAPACITY = 4096
const KEPT_CAPACITY = 256 * 1024
/** Room for the largest event that a server can take, and for the events before it in its run. */
const MAX_CAPACITY = LARGEST_EVENT_SIZE + 2 ** 20
const MAX_SHORT_STRING = 0xffff
/** From here on, a call into Node is faster than a loop in JavaScript. */
const LONG_TEXT = 100
const MULTI_BYTE = /[^\x01-\x7f]/

/** Writes the grammar of a Java object stream into one reused buffer, and keeps the stream's handles. */
export class ObjectOutput {
  size = 0
  #bytes = Buffer.allocUnsafe(FIRST_CAPACITY)
  #view = viewOf(this.#bytes)
  #handles = new Map<string | object, number>()
  #nextHandle = FIRST_HANDLE

  /** Ends what was written with a reset, and gives a copy of it. */
  take(): Buffer {
    this.byte(grammar.TC_RESET)
    const taken = Buffer.allocUnsafeSlow(this.size)
    this.#bytes.copy(taken, 0, 0, this.size)
    this.size = 0
    this.#handles = new Map()
    this.#nextHandle = FIRST_HANDLE
    if (this.#bytes.length > KEPT_CAPACITY) this.#resize(KEPT_CAPACITY)
    return taken
  }

  byte(value: number): void {
    const at = this.#reserve(1)
    this.#bytes[at] = value
  }

  int(value: number): void {
    const at = this.#reserve(4)
    this.#view.setInt32(at, value)
  }

  long(value: number): void {
    this.int(Math.floor(value / 2 ** 32))
    this.int(value | 0)
  }

  null(): void {
    this.byte(TC_NULL)
  }

  blockData(length: number): void {
    this.byte(grammar.TC_BLOCKDATA)
    this.byte(length)
  }

  /** Ends what a `writeObject` method adds. */
  end(): void {
    this.byte(TC_ENDBLOCKDATA)
  }

  /** Writes a back-reference, if the value has been written since the last reset. */
  reference(value: string | object): boolean {
    const handle = this.#handles.get(value)
    if (handle === undefined) return false
    this.byte(TC_REFERENCE)
    this.int(handle)
    return true
  }

  /** Begins an object, whose fields must follow. With an `identity` it can be referred to later. */
  object(type: WrittenClass, identity?: object): void {
    this.byte(TC_OBJECT)
    this.#describe(type)
    if (identity) this.#handles.set(identity, this.#nextHandle)
    this.#nextHandle++
  }

  /** Begins an array, whose elements must follow. */
  array(type: WrittenClass, length: number): void {
    this.byte(TC_ARRAY)
    this.#describe(type)
    this.#nextHandle++
    this.int(length)
  }

  /** A string that is likely to come again. */
  sharedString(text: string | null): void {
    if (text === null) this.null()
    else if (!this.reference(text)) {
      this.#handles.set(text, this.#nextHandle)
      this.string(text)
    }
  }

  string(text: string): void {
    this.#nextHandle++
    const length = 3 * text.length > MAX_SHORT_STRING ? modifiedUtf8Length(text) : 0
    if (length > MAX_SHORT_STRING) {
      this.byte(TC_LONGSTRING)
      this.long(length)
      this.#text(text, length)
    } else {
      this.byte(TC_STRING)
      this.#utf(text)
    }
  }

  #describe(type: WrittenClass): void {
    if (this.reference(type)) return
    this.#handles.set(type, this.#nextHandle++)
    this.byte(grammar.TC_CLASSDESC)
    this.#utf(type.name)
    const at = this.#reserve(11)
    this.#view.setBigUint64(at, type.uid)
    this.#view.setUint8(at + 8, type.flags)
    this.#view.setUint16(at + 9, type.fields.length)
    for (const [name, signature] of type.fields) {
      this.byte(signature.charCodeAt(0))
      this.#utf(name)
      if (signature.length > 1) this.sharedString(signature)
    }
    this.end()
    this.null()
  }

  #utf(text: string): void {
    const at = this.#reserve(2)
    this.#text(text, 3 * text.length)
    this.#view.setUint16(at, this.size - at - 2)
  }

  /** Java's variant of UTF-8, in which NUL takes two bytes and each surrogate three. */
  #text(text: string, maxBytes: number): void {
    let at = this.#reserve(maxBytes)
    const bytes = this.#bytes
    if (text.length > LONG_TEXT && !MULTI_BYTE.test(text)) at += bytes.write(text, at, 'latin1')
    else {
      for (let index = 0; index < text.length; index++) {
        const unit = text.charCodeAt(index)
        if (unit > 0 && unit < 0x80) bytes[at++] = unit
        else {
          if (unit < 0x800) bytes[at++] = 0xc0 | (unit >> 6)
          else {
            bytes[at++] = 0xe0 | (unit >> 12)
            bytes[at++] = 0x80 | ((unit >> 6) & 0x3f)
          }
          bytes[at++] = 0x80 | (unit & 0x3f)
        }
      }
    }
    this.size = at
  }

  /** Reserves `length` bytes and returns their offset. This may replace `#bytes` and `#view`. */
  #reserve(length: number): number {
    const at = this.size
    if (at + length > this.#bytes.length) this.#grow(at + length)
    this.size = at + length
    return at
  }

  #grow(needed: number): void {
    if (needed > MAX_CAPACITY) {
      throw new RangeError(
        `it is larger than ${formatSize(LARGEST_EVENT_SIZE)}, which no server takes; log less in one event`,
      )
    }
    this.#resize(Math.min(MAX_CAPACITY, Math.max(2 * this.#bytes.length, needed)))
  }

  #resize(capacity: number): void {
    const bytes = Buffer.allocUnsafe(capacity)
    this.#bytes.copy(bytes, 0, 0, this.size)
    this.#bytes = bytes
    this.#view = viewOf(bytes)
  }
}

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

function modifiedUtf8Length(text: string): number {
  let length = text.length
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index)
    if (unit === 0 || unit >= 0x80) length += unit < 0x800 ? 1 : 2
  }
  return length
}
