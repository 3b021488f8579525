import { TlslogdError } from '../errors.js'
import { readClassDescriptor, readProxyDescriptor } from './class-descriptor.js'
import * as grammar from './grammar.js'
import { Input } from './input.js'
import { JavaObject, type JavaValue } from './java-values.js'
import { corrupt, overLimit, type StreamLimits } from './limits.js'
import { readArray, readClassObject, readEnum, readObject } from './objects.js'
import { MORE_BYTES, NEXT_VALUE, type Reading, type Source } from './reading.js'

const { TC_NULL, TC_REFERENCE, TC_STRING, TC_LONGSTRING, TC_RESET, TC_EXCEPTION, FIRST_HANDLE } = grammar

const COMPOSITES = new Map<number, (source: Source) => Reading>([
  [grammar.TC_OBJECT, readObject],
  [grammar.TC_ARRAY, readArray],
  [grammar.TC_ENUM, readEnum],
  [grammar.TC_CLASS, readClassObject],
  [grammar.TC_CLASSDESC, readClassDescriptor],
  [grammar.TC_PROXYCLASSDESC, readProxyDescriptor],
])

/** About what the heap spends on an entry of the handle table, beyond its bytes on the wire. */
const HANDLE_COST = 160

/** V8 takes `[]` for an array of integers, and discards the decoder's optimised code when a new stream's proves not. */
const emptyOfObjects = <T>(): T[] => [null as T].slice(1)

/**
 * Reads a Java object stream that may be cut at any byte. Each value that is still open is a suspended generator on
 * an explicit stack, so no byte is read twice and no nesting reaches the call stack.
 */
export class ObjectStream implements Source {
  readonly input = new Input()
  limits: StreamLimits
  readonly #open = emptyOfObjects<Reading>()
  #handles = emptyOfObjects<JavaValue>()
  #awaitsBytes = false
  #sawHeader = false
  #aborted = false
  #valueStart = 0
  #resetAt = 0
  #overhead = 0

  constructor(limits: StreamLimits) {
    this.limits = limits
  }

  /** Whether a part of the header or of a value has come, and the rest has not. */
  get midValue(): boolean {
    return this.#open.length > 0 || this.input.available > 0
  }

  /** An estimate of the memory that the handle table holds. */
  get retained(): number {
    return this.input.position - this.#resetAt + this.#overhead
  }

  /** The next top-level value, or undefined until more bytes come. */
  read(): JavaValue | undefined {
    const value = this.#sawHeader || this.#readHeader() ? this.#run() : undefined
    this.expect(0)
    if (value !== undefined && this.#aborted) throw abortedBy(value)
    return value
  }

  leaf(): JavaValue | undefined {
    const { input } = this
    if (!input.has(1)) return undefined
    switch (input.byteAt(0)) {
      case TC_NULL:
        input.skip(1)
        return null
      case TC_REFERENCE: {
        if (!input.has(5)) return undefined
        const value = this.#handles[input.intAt(1) - FIRST_HANDLE]
        if (value === undefined) throw corrupt(`byte ${input.position} refers to an object that was never sent`)
        input.skip(5)
        return value
      }
      case TC_STRING:
        return input.has(3) ? this.#string(3, input.shortAt(1)) : undefined
      case TC_LONGSTRING:
        return input.has(9) ? this.#string(9, input.longAt(1)) : undefined
      default:
        return undefined
    }
  }

  remember<T extends JavaValue>(value: T): T {
    this.#handles.push(value)
    this.charge(HANDLE_COST)
    return value
  }

  charge(bytes: number): void {
    this.#overhead += bytes
    if (this.retained > this.limits.maxRetainedSize) throw overLimit('maxRetainedSize', this.limits)
  }

  expect(bytes: number): void {
    if (bytes < 0) throw corrupt(`byte ${this.input.position} declares a negative length`)
    if (this.input.position - this.#valueStart + bytes > this.limits.maxEventSize) {
      throw overLimit('maxEventSize', this.limits)
    }
  }

  #run(): JavaValue | undefined {
    const open = this.#open
    for (;;) {
      let value: JavaValue | undefined = null
      if (!this.#awaitsBytes) {
        if (open.length === 0) this.#skipResets()
        value = this.leaf()
        if (value === undefined && !this.#beginComposite()) return undefined
      }
      // Hand the value to the reader that asked for it, and so on up for as long as that completes one.
      for (let done = true; done; ) {
        if (open.length === 0) return value
        const step: IteratorResult<symbol, JavaValue> = (open[open.length - 1] as Reading).next(value ?? null)
        this.#awaitsBytes = step.value === MORE_BYTES
        if (this.#awaitsBytes) return undefined
        done = step.done === true
        if (step.done) {
          open.pop()
          value = step.value
        }
      }
    }
  }

  /** Opens the value whose tag comes next. False if that is a leaf whose bytes are not all here. */
  #beginComposite(): boolean {
    const { input } = this
    if (!input.has(1)) return false
    const tag = input.byteAt(0)
    if (tag === TC_REFERENCE || tag === TC_STRING || tag === TC_LONGSTRING) return false
    const read = tag === TC_EXCEPTION && !this.#aborted ? this.#abort() : COMPOSITES.get(tag)
    if (!read) throw corrupt(`byte ${input.position} is 0x${tag.toString(16)}, which begins no Java object`)
    if (this.#open.length >= this.limits.maxDepth) throw overLimit('maxDepth', this.limits)
    input.skip(1)
    this.#open.push(read(this))
    return true
  }

  /** A sender that fails in mid-object drops that object, resets the stream and writes the exception instead. */
  #abort(): (source: Source) => Reading {
    this.#aborted = true
    this.#open.length = 0
    this.#handles = emptyOfObjects()
    return readException
  }

  #string(prefix: number, length: number): string | undefined {
    this.expect(length)
    return this.input.has(prefix + length) ? this.remember(this.input.takeString(prefix, length)) : undefined
  }

  #skipResets(): void {
    const { input } = this
    while (input.has(1) && input.byteAt(0) === TC_RESET) {
      input.skip(1)
      this.#handles = emptyOfObjects()
      this.#resetAt = input.position
      this.#overhead = 0
    }
    this.#valueStart = input.position
  }

  #readHeader(): boolean {
    const { input } = this
    if (!input.has(4)) return false
    if (input.shortAt(0) === TLS_HANDSHAKE) {
      throw new TlslogdError(
        'E_STREAM_CORRUPT',
        'the sender speaks TLS to a plain receiver; use SSLServerSocketReceiver here, or SocketAppender there',
      )
    }
    if (input.intAt(0) >>> 0 !== grammar.STREAM_HEADER) throw corrupt('this is no Java object stream')
    input.skip(4)
    this.#sawHeader = true
    return true
  }
}

const TLS_HANDSHAKE = 0x1603

function* readException(): Reading {
  return yield NEXT_VALUE
}

function abortedBy(exception: JavaValue): TlslogdError {
  const thrown = exception instanceof JavaObject ? exception : undefined
  const detail = thrown?.field('detailMessage')
  const subject = typeof detail === 'string' ? detail.slice(0, 200) : 'an unknown class'
  let cause = `it failed with ${thrown?.type.name ?? 'an exception'}: ${subject}; mend that in the application`
  if (thrown?.type.name === 'java.io.NotSerializableException') {
    const remedy = subject.includes('KeyValuePair')
      ? 'log the pairs through the MDC instead of addKeyValue()'
      : 'make that class Serializable, or keep it out of markers and the MDC'
    cause = `${subject} is not serializable; ${remedy}`
  }
  return new TlslogdError(
    'E_STREAM_ABORTED',
    `the sender gave up in mid-event, because ${cause}. It tries that event again and again, until it is restarted`,
  )
}
