// Writes Java object streams by hand, including ones that no JVM would write.

const bytes = (...parts) => Buffer.concat(parts.flat(9).map((part) => (Buffer.isBuffer(part) ? part : Buffer.of(part))))
export const short = (value) => Buffer.of(value >> 8, value)
export const int = (value) => Buffer.of(value >> 24, value >> 16, value >> 8, value)
export const long = (value) => Buffer.from(BigInt.asUintN(64, BigInt(value)).toString(16).padStart(16, '0'), 'hex')
const utf = (text) => [short(Buffer.byteLength(text)), Buffer.from(text)]

export const HEADER = Buffer.from('aced0005', 'hex')
export const RESET = Buffer.of(0x79)

const EVENT = {
  name: 'ch.qos.logback.classic.spi.LoggingEventVO',
  flags: 3,
  fields: {
    timeStamp: 'J',
    callerDataArray: 'L',
    loggerContextVO: 'L',
    loggerName: 'L',
    marker: 'L',
    mdcPropertyMap: 'L',
    message: 'L',
    threadName: 'L',
    throwableProxy: 'L',
  },
}
const THROWABLE = {
  name: 'ch.qos.logback.classic.spi.ThrowableProxyVO',
  fields: {
    commonFramesCount: 'I',
    cause: 'L',
    className: 'L',
    message: 'L',
    stackTraceElementProxyArray: 'L',
    suppressed: 'L',
  },
}
const STEP = { name: 'ch.qos.logback.classic.spi.StackTraceElementProxy', fields: { cpd: 'L', ste: 'L' } }
const ELEMENT = {
  name: 'java.lang.StackTraceElement',
  fields: { lineNumber: 'I', declaringClass: 'L', fileName: 'L', methodName: 'L' },
}
const MARKER = { name: 'org.slf4j.helpers.BasicMarker', fields: { name: 'L', referenceList: 'L' } }
const HASH_MAP = { name: 'java.util.HashMap', flags: 3, fields: {} }
const ARRAY_LIST = { name: 'java.util.ArrayList', flags: 3, fields: {} }
const ARRAY = { name: '[Ljava.lang.Object;', fields: {} }

export const CLASSES = { EVENT, THROWABLE, STEP, ELEMENT, MARKER, HASH_MAP }

/** A Java object: `type` is `{ name, fields, flags, parent }`, and `written` is what its `writeObject` adds. */
export const object = (type, fields = {}, written = []) => ({ type, fields, written })
/** Block data, for `written`. */
export const block = (...parts) => bytes(0x77, bytes(parts).length, parts)

export const map = (entries) => object(HASH_MAP, {}, [block(int(16), int(entries.length)), ...entries.flat()])
export const list = (elements) => object(ARRAY_LIST, {}, elements)
export const marker = (name, references = []) => object(MARKER, { name, referenceList: list(references) })
export const frame = (declaringClass, lineNumber = 1) =>
  object(STEP, { ste: object(ELEMENT, { declaringClass, methodName: 'run', fileName: 'A.java', lineNumber }) })
export const throwable = (message, fields = {}) => object(THROWABLE, { className: 'Failure', message, ...fields })

/** An event of logback 1.2 on Java 8. `args`, `level` and `type` are not fields. */
export const event = (message, { args, level = 20_000, type = EVENT, ...fields } = {}) =>
  object(type, { timeStamp: 1_700_000_000_000, loggerName: 'test', threadName: 'main', message, ...fields }, [
    block(int(level), int(args?.length ?? -1)),
    ...(args ?? []),
  ])

/** Keeps the handles of one stream. A value that it has written is written again as a back-reference. */
export class StreamWriter {
  #handles = new Map()
  #count = 0

  reset() {
    this.#handles.clear()
    this.#count = 0
    return RESET
  }

  /** A Buffer is taken as it is, an array is an `Object[]`, and a function is called with this writer. */
  write(value) {
    if (value === null || value === undefined) return Buffer.of(0x70)
    if (Buffer.isBuffer(value)) return value
    if (typeof value === 'function') return bytes(value(this))
    if (this.#handles.has(value)) return bytes(0x71, int(this.#handles.get(value)))
    if (typeof value === 'string') {
      this.remember(value)
      const text = Buffer.from(value)
      return text.length > 0xffff ? bytes(0x7c, long(text.length), text) : bytes(0x74, utf(value))
    }
    const descriptor = this.describe(Array.isArray(value) ? ARRAY : value.type)
    this.remember(value)
    if (!Array.isArray(value)) return bytes(0x73, descriptor, this.#data(value, value.type))
    return bytes(0x75, descriptor, int(value.length), this.#all(value))
  }

  remember(value = {}) {
    this.#handles.set(value, 0x7e0000 + this.#count++)
    return []
  }

  describe(type) {
    if (!type || this.#handles.has(type)) return this.write(type)
    this.remember(type)
    const fields = Object.entries(type.fields).map(([name, code]) => [
      code.charCodeAt(0),
      utf(name),
      code === 'L' ? this.write('Ljava/lang/Object;') : [],
    ])
    return bytes(
      0x72,
      utf(type.name),
      long(1),
      type.flags ?? 2,
      short(fields.length),
      fields,
      0x78,
      this.describe(type.parent),
    )
  }

  #all(values) {
    return Buffer.concat(values.map((value) => this.write(value)))
  }

  #data(value, type) {
    if (!type) return []
    const inherited = this.#data(value, type.parent)
    const primitives = { I: int, J: long, Z: (flag) => Buffer.of(flag ? 1 : 0) }
    const fields = Object.entries(type.fields).map(([name, code]) =>
      code === 'L' ? this.write(value.fields[name]) : primitives[code](value.fields[name] ?? 0),
    )
    return [inherited, fields, (type.flags ?? 2) & 5 ? [this.#all(value.written), 0x78] : []]
  }
}

/** Events, or just their messages, with a reset after every 70th and after the last. It may follow any other. */
export function eventBytes(events) {
  const writer = new StreamWriter()
  return Buffer.concat(
    events.flatMap((each, index) => [
      writer.write(typeof each === 'string' ? event(each) : each),
      ...(index % 70 === 69 || index === events.length - 1 ? [writer.reset()] : []),
    ]),
  )
}

export const stream = (events) => Buffer.concat([HEADER, eventBytes(events)])
