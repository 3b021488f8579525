import { TlslogdError } from '../../errors.js'
import { InputBuffer } from '../input.js'
import { corrupt, type StreamLimits } from '../limits.js'
import * as grammar from './grammar.js'
import { emptyOfObjects, HANDLE_COST, StreamBudget } from './handle-table.js'
import { DISCARDED, JavaObject, type JavaValue } from './java-values.js'
import { takeString } from './modified-utf8.js'
import {
  beginObject,
  fillObject,
  type GrammarRule,
  MORE_BYTES,
  NEXT_VALUE,
  type RuleContext,
  readArray,
  readClassDescriptor,
  readClassObject,
  readEnum,
  readObject,
  readProxyDescriptor,
  readRestOf,
} from './rules.js'

const { TC_NULL, TC_OBJECT, TC_REFERENCE, TC_STRING, TC_LONGSTRING, TC_RESET, TC_EXCEPTION, FIRST_HANDLE } = grammar

const COMPOSITES = new Map<number, (source: RuleContext) => GrammarRule>([
  [TC_OBJECT, readObject],
  [grammar.TC_ARRAY, readArray],
  [grammar.TC_ENUM, readEnum],
  [grammar.TC_CLASS, readClassObject],
  [grammar.TC_CLASSDESC, readClassDescriptor],
  [grammar.TC_PROXYCLASSDESC, readProxyDescriptor],
])

/** A dropped event's strings are still kept up to this size, since later events may refer to them. */
const KEPT_STRING_SIZE = 0xffff

/**
 * Reads a Java object stream that may be cut at any byte. Each value that is still open is a suspended generator on
 * an explicit stack, so no byte is read twice and no nesting reaches the call stack. An event that is past a limit is
 * read to its end like any other, since only the grammar tells where that is, and the sender numbers all its values.
 */
export class ObjectStream implements RuleContext {
  readonly input = new InputBuffer()
  readonly budget: StreamBudget
  readonly #open = emptyOfObjects<GrammarRule>()
  /** What the innermost reader waits for: a value, bytes, or the stand-in for a string that was passed over. */
  #awaits: 'value' | 'bytes' | 'discarded' = 'value'
  #sawHeader = false
  #aborted = false

  constructor(limits: StreamLimits) {
    this.budget = new StreamBudget(this.input, limits)
  }

  /** Whether a part of the header or of a value has come, and the rest has not. */
  get midValue(): boolean {
    return this.#open.length > 0 || this.input.available > 0
  }

  get midObject(): boolean {
    return this.#open.length > 0
  }

  /** The bytes, with its tag and length, of the long string whose end the open object waits for. Otherwise 0. */
  get awaitedString(): number {
    const { input } = this
    if (!this.midObject || this.#awaits !== 'value' || !input.has(9) || input.byteAt(0) !== TC_LONGSTRING) return 0
    const length = input.longAt(1)
    return length > KEPT_STRING_SIZE && length <= this.budget.limits.maxEventSize ? 9 + length : 0
  }

  /** Drops the event that is being read, and frees a long string that has partly arrived. */
  dropEvent(cause: TlslogdError): void {
    this.budget.dropEvent(cause)
    const bytes = this.awaitedString
    if (bytes === 0) return
    this.budget.skip(bytes)
    this.#awaits = 'discarded'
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
        const value = this.budget.handles.get(input.intAt(1) - FIRST_HANDLE)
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
    // Charge first: charging may prune the table, which would discard a value that nothing refers to yet.
    this.budget.charge(HANDLE_COST)
    this.budget.handles.add(value)
    return value
  }

  expect(bytes: number): void {
    if (bytes < 0) throw corrupt(`byte ${this.input.position} declares a negative length`)
    this.budget.expect(bytes)
  }

  #run(): JavaValue | undefined {
    const open = this.#open
    for (;;) {
      let value: JavaValue | undefined = null
      if (this.#awaits === 'discarded') value = this.remember(DISCARDED)
      else if (this.#awaits === 'value') {
        if (open.length === 0) this.#skipResets()
        value = this.leaf()
        if (value === undefined && this.#isAtKnownObject()) value = this.#knownObject()
        else if (value === undefined && !this.#beginComposite()) return undefined
      }
      // Hand the value to the reader that asked for it, and so on up for as long as that completes one.
      for (let done = true; done; ) {
        if (open.length === 0) return value
        const step: IteratorResult<symbol, JavaValue> = (open[open.length - 1] as GrammarRule).next(value ?? null)
        this.#awaits = step.value === MORE_BYTES ? 'bytes' : 'value'
        if (this.#awaits === 'bytes') return undefined
        done = step.done === true
        if (step.done) {
          open.pop()
          value = step.value
        }
      }
    }
  }

  /** Whether an object comes next whose class has been described before. */
  #isAtKnownObject(): boolean {
    const { input } = this
    return input.has(6) && input.byteAt(0) === TC_OBJECT && input.byteAt(1) === TC_REFERENCE
  }

  /**
   * Reads an object without a generator if it is complete and holds only leaves, as most do. Otherwise leaves it open.
   */
  #knownObject(): JavaValue | undefined {
    this.#descend()
    const object = beginObject(this, this.leaf() ?? null)
    if (!fillObject(this, object)) return object
    this.#open.push(readRestOf(this, object))
    return undefined
  }

  #descend(): void {
    if (this.#open.length >= this.budget.limits.maxDepth) this.budget.check('maxDepth', this.#open.length + 1)
    this.input.skip(1)
  }

  /** Opens the value whose tag comes next. False if that is a leaf whose bytes are not all here. */
  #beginComposite(): boolean {
    const { input } = this
    if (!input.has(1)) return false
    const tag = input.byteAt(0)
    if (tag === TC_REFERENCE || tag === TC_STRING || tag === TC_LONGSTRING) return false
    const read = tag === TC_EXCEPTION && !this.#aborted ? this.#abort() : COMPOSITES.get(tag)
    if (!read) throw corrupt(`byte ${input.position} is 0x${tag.toString(16)}, which begins no Java object`)
    this.#descend()
    this.#open.push(read(this))
    return true
  }

  /** A sender that fails in mid-object drops that object, resets the stream and writes the exception instead. */
  #abort(): (source: RuleContext) => GrammarRule {
    this.#aborted = true
    this.#open.length = 0
    this.budget.reset()
    this.budget.beginEvent()
    return readException
  }

  #string(prefix: number, length: number): JavaValue | undefined {
    this.expect(length)
    if (length > KEPT_STRING_SIZE && this.budget.fault) {
      this.budget.skip(prefix + length)
      return this.remember(DISCARDED)
    }
    return this.input.has(prefix + length) ? this.remember(takeString(this.input, prefix, length)) : undefined
  }

  #skipResets(): void {
    const { input } = this
    while (input.has(1) && input.byteAt(0) === TC_RESET) {
      input.skip(1)
      this.budget.reset()
    }
    this.budget.beginEvent()
  }

  #readHeader(): boolean {
    const { input } = this
    if (!input.has(4)) return false
    if (input.intAt(0) >>> 0 !== grammar.STREAM_HEADER) throw corrupt('this is no Java object stream')
    input.skip(4)
    this.#sawHeader = true
    return true
  }
}

function* readException(): GrammarRule {
  return yield NEXT_VALUE
}

function abortedBy(exception: JavaValue): TlslogdError {
  const thrown = exception instanceof JavaObject ? exception : undefined
  const detail = thrown?.field('detailMessage')
  const subject = typeof detail === 'string' ? detail.slice(0, 200) : 'an unknown class'
  // The message of any other exception is left out, since it may quote a secret.
  let cause = `it failed with ${thrown?.type.name ?? 'an exception'}; mend that in the application`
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
