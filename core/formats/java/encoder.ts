import type { Marker, Packaging, StackFrame, Throwable } from '../../event/event.js'
import { EMPTY_MAP, type LogEvent, type LoggerContext, type StringMap } from '../../event/event.js'
import { RANK } from '../../event/level.js'
import * as classes from './encoder-classes.js'
import { ObjectOutput } from './encoder-output.js'
import { NULL_ARGUMENT, STREAM_HEADER } from './grammar.js'

/** The stream header. Encoded runs may follow it in any order. */
export const HEADER_BYTES = Buffer.from(STREAM_HEADER.toString(16), 'hex')

/** A self-contained batch of serialized events: it has no outside back-references, and ends with a stream reset. */
export interface EncodedRun {
  readonly count: number
  readonly bytes: Buffer
}

/** A run of this size amortises its class descriptors, and still fits a receiver's handle table. */
const FULL_RUN_SIZE = 64 * 1024
/** Deeper than any server can be set to take, and shallow enough for a queue to read its own runs back. */
const MAX_DEPTH = 1500
const DEFAULT_LOAD_FACTOR_BITS = 0x3f400000
const ORIGIN = /^(?:([^/]+)\/)?(.*)\/$/s

/** Serializes events as logback's socket appenders do. */
export class JavaEncoder {
  /** The number of events written since the last `take`. */
  count = 0
  readonly #out = new ObjectOutput()
  #lastMdc = EMPTY_MAP

  get size(): number {
    return this.#out.size
  }

  get full(): boolean {
    return this.#out.size >= FULL_RUN_SIZE
  }

  /** Appends an event. If this throws, earlier events are intact, but `take` must be called before the next `write`. */
  write(event: LogEvent): void {
    const start = this.#out.size
    try {
      this.#event(event)
      this.count++
    } catch (error) {
      this.#out.size = start
      throw error
    }
  }

  take(): EncodedRun {
    const { count } = this
    this.count = 0
    return { count, bytes: this.#out.take() }
  }

  #event(event: LogEvent): void {
    const out = this.#out
    const { markers, callerData, jsonKeys, arguments: values } = event
    out.object(jsonKeys ? classes.TYPED_EVENT : classes.EVENT)
    out.int(event.nanoseconds)
    out.long(event.sequenceNumber)
    out.long(event.timestamp)
    out.long(event.timestamp)
    if (callerData.length === 0) out.null()
    else {
      out.array(classes.ELEMENTS, callerData.length)
      for (const frame of callerData) this.#element(frame)
    }
    this.#context(event.context)
    out.sharedString(event.loggerName)
    // Up to logback 1.2 an event has one marker.
    if (markers.length === 0) {
      out.null()
      out.null()
    } else {
      this.#marker(markers[0] as Marker, 1)
      this.#markers(markers, 1)
    }
    if (!haveSameEntries(event.mdc, this.#lastMdc)) this.#lastMdc = event.mdc
    this.#map(this.#lastMdc)
    out.sharedString(event.message)
    out.sharedString(event.threadName)
    this.#throwable(event.throwable, 1)
    if (jsonKeys) this.#keys(jsonKeys)
    out.blockData(8)
    out.int(RANK[event.level])
    out.int(values === null ? -1 : values.length)
    if (values !== null) for (const value of values) out.string(value ?? NULL_ARGUMENT)
    out.end()
  }

  #context(context: LoggerContext): void {
    const out = this.#out
    if (out.reference(context)) return
    out.object(classes.CONTEXT, context)
    out.long(context.birthTime)
    out.sharedString(context.name)
    this.#map(context.properties)
  }

  #map(map: StringMap): void {
    const out = this.#out
    if (out.reference(map)) return
    out.object(classes.HASH_MAP, map)
    // Java takes the load factor and the size, and works out threshold and capacity for itself.
    out.int(DEFAULT_LOAD_FACTOR_BITS)
    out.int(0)
    out.blockData(8)
    out.int(16)
    out.int(map.size)
    for (const [key, value] of map) {
      out.sharedString(key)
      out.sharedString(value)
    }
    out.end()
  }

  #keys(keys: ReadonlySet<string>): void {
    this.#beginList(keys.size)
    for (const key of keys) this.#out.sharedString(key)
    this.#out.end()
  }

  #beginList(length: number): void {
    const out = this.#out
    out.object(classes.ARRAY_LIST)
    out.int(length)
    out.blockData(4)
    out.int(length)
  }

  #marker(marker: Marker, depth: number): void {
    checkDepth(depth)
    if (this.#out.reference(marker)) return
    this.#out.object(classes.MARKER, marker)
    this.#out.sharedString(marker.name)
    this.#markers(marker.references, depth + 1)
  }

  #markers(markers: readonly Marker[], depth: number): void {
    const out = this.#out
    this.#beginList(markers.length)
    for (const marker of markers) this.#marker(marker, depth + 1)
    out.end()
  }

  #throwable(throwable: Throwable | null, depth: number): void {
    const out = this.#out
    if (throwable === null) {
      out.null()
      return
    }
    checkDepth(depth)
    out.object(throwable.text === undefined ? classes.THROWABLE : classes.TEXT_THROWABLE)
    out.int(throwable.commonFrames)
    out.byte(Number(throwable.cyclic))
    this.#throwable(throwable.cause, depth + 1)
    out.sharedString(throwable.className)
    out.sharedString(throwable.message)
    out.sharedString(throwable.overridingMessage)
    out.array(classes.STEPS, throwable.frames.length)
    for (const frame of throwable.frames) this.#step(frame)
    out.array(classes.THROWABLES, throwable.suppressed.length)
    for (const suppressed of throwable.suppressed) this.#throwable(suppressed, depth + 2)
    if (throwable.text !== undefined) out.sharedString(throwable.text)
  }

  #step(frame: StackFrame): void {
    if (this.#out.reference(frame)) return
    this.#out.object(classes.STEP, frame)
    this.#packaging(frame.packaging)
    this.#packaging(frame.packaging)
    this.#element(frame)
  }

  #packaging(packaging: Packaging | null): void {
    const out = this.#out
    if (packaging === null) out.null()
    else if (!out.reference(packaging)) {
      out.object(classes.PACKAGING, packaging)
      out.byte(Number(packaging.exact))
      out.sharedString(packaging.codeLocation)
      out.sharedString(packaging.version)
    }
  }

  #element({ className, methodName, fileName, lineNumber, origin }: StackFrame): void {
    const out = this.#out
    const parts = origin === '' ? null : ORIGIN.exec(origin)
    out.object(classes.ELEMENT)
    out.int(lineNumber)
    out.sharedString(parts?.[1] ?? null)
    out.sharedString(className)
    out.sharedString(fileName)
    out.sharedString(methodName)
    out.sharedString(parts?.[2] || null)
  }
}

/** `depth` counts objects as a reader does, so a list or an array is a level too. */
function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH)
    throw new RangeError(`it nests more than ${MAX_DEPTH} deep; shorten its chain of causes or markers`)
}

function haveSameEntries(one: StringMap, other: StringMap): boolean {
  if (one === other) return true
  if (one.size !== other.size) return false
  for (const key of one.keys()) if (one.get(key) !== other.get(key)) return false
  return true
}
