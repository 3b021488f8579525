import { TlslogdError } from '../../errors.js'
import {
  clampTime,
  EMPTY_MAP,
  type LogEvent,
  type LoggerContext,
  type Marker,
  NO_CONTEXT,
  nanosecondsOf,
  type Packaging,
  type Peer,
  type StackFrame,
  type StringMap,
  type Throwable,
  withJsonKeys,
} from '../../event/event.js'
import { levelOfRank } from '../../event/level.js'
import { corrupt, overLimit, type StreamLimits } from '../limits.js'
import { ARGUMENT_WEIGHT, EVENT_WEIGHT, PART_WEIGHT } from '../weight.js'
import { elementsOf, entriesOf, isHashMap, scalarText, sortAsReceiver } from './collections.js'
import { NULL_ARGUMENT } from './grammar.js'
import { JavaObject, type JavaValue, requireKept, slotsOf } from './java-values.js'

// The fields of logback's value objects, under every name that a release from 1.0 to 1.6 gives them.
// `jsonKeyList` and `stackTraceText` are our own.
const eventSlots = slotsOf({
  timestamp: ['timestamp', 'timeStamp'],
  nanoseconds: ['nanoseconds'],
  sequenceNumber: ['sequenceNumber'],
  threadName: ['threadName'],
  loggerName: ['loggerName'],
  context: ['loggerContextVO'],
  marker: ['marker'],
  markerList: ['markerList'],
  keyValuePairs: ['keyValuePairList'],
  mdc: ['mdcPropertyMap'],
  jsonKeys: ['jsonKeyList'],
  message: ['message'],
  callerData: ['callerDataArray'],
  throwable: ['throwableProxy'],
})

const contextSlots = slotsOf({ name: ['name'], birthTime: ['birthTime'], properties: ['propertyMap'] })

const throwableSlots = slotsOf({
  className: ['className'],
  message: ['message'],
  overridingMessage: ['overridingMessage'],
  commonFrames: ['commonFramesCount'],
  frames: ['stackTraceElementProxyArray'],
  cause: ['cause'],
  suppressed: ['suppressed'],
  cyclic: ['cyclic'],
  text: ['stackTraceText'],
})

const stepSlots = slotsOf({ element: ['ste'], packaging: ['classPackagingData', 'cpd'] })

const elementSlots = slotsOf({
  className: ['declaringClass'],
  methodName: ['methodName'],
  fileName: ['fileName'],
  lineNumber: ['lineNumber'],
  format: ['format'],
  classLoader: ['classLoaderName'],
  module: ['moduleName'],
  moduleVersion: ['moduleVersion'],
})

const BUILT_IN_LOADER = 1
const JDK_MODULE = 2

/** The loader and module that Java 9 and later print before a frame's class. `format` flags the parts to omit. */
function originOf(format: number, loader: string | null, module: string | null, version: string | null): string {
  let origin = loader && !(format & BUILT_IN_LOADER) ? `${loader}/` : ''
  if (module) origin += version && !(format & JDK_MODULE) ? `${module}@${version}` : module
  return origin && `${origin}/`
}

const NONE: readonly never[] = []
/** About the bytes that a `Map` spends on an entry. */
const ENTRY_COST = 64

/** Turns Java objects into events, and weighs each event as if every back-reference in it were written out. */
export class EventBuilder {
  /** The weight of the latest event, in characters. */
  weight = 0
  limits: StreamLimits
  readonly #peer: Peer | null
  readonly #warn: (text: string) => void
  readonly #charge: (bytes: number) => void
  /** The throwables or markers that enclose the one being built. */
  readonly #enclosing = new Set<JavaObject>()

  /** `charge` is called with the size of converted values that stay cached on the stream's objects. */
  constructor(limits: StreamLimits, peer: Peer | null, warn: (text: string) => void, charge: (bytes: number) => void) {
    this.limits = limits
    this.#peer = peer
    this.#warn = warn
    this.#charge = charge
  }

  build(value: JavaValue): LogEvent {
    if (!(value instanceof JavaObject)) throw corrupt('the stream holds a value that is no logging event')
    const slots = this.#slots(value, eventSlots)
    if (slots.loggerName < 0 || value.blockLength < 8) throw foreignEvent(value.type.name)
    this.weight = EVENT_WEIGHT
    // An event that was past a limit may have been left half built.
    if (this.#enclosing.size > 0) this.#enclosing.clear()
    const timestamp = clampTime(numberOf(value.at(slots.timestamp)))
    const nanoseconds = value.at(slots.nanoseconds)
    const marker = value.at(slots.marker)
    const markers = value.at(slots.markerList) ?? (marker === null ? null : [marker])
    const callerData = value.at(slots.callerData)
    if (this.#list(value.at(slots.keyValuePairs), 'key-value pairs').length > 0)
      this.#warn('key-value pairs are left out')
    const event: LogEvent = {
      timestamp,
      nanoseconds: isNanoseconds(nanoseconds) ? nanoseconds : nanosecondsOf(timestamp),
      sequenceNumber: numberOf(value.at(slots.sequenceNumber)),
      level: levelOfRank(value.firstInt),
      threadName: this.#text(value.at(slots.threadName)),
      loggerName: this.#text(value.at(slots.loggerName)) ?? 'ROOT',
      context: this.#memoized(value.at(slots.context), 'context', this.#context) ?? NO_CONTEXT,
      markers: markers === null ? NONE : this.#markers(markers),
      mdc: this.#memoized(value.at(slots.mdc), 'map', this.#map) ?? EMPTY_MAP,
      message: this.#text(value.at(slots.message)),
      arguments: value.secondInt < 0 ? null : this.#arguments(value.written),
      callerData: callerData === null ? NONE : this.#frames(callerData),
      throwable: this.#throwable(value.at(slots.throwable)),
      peer: this.#peer,
    }
    return slots.jsonKeys < 0 ? event : withJsonKeys(event, this.#keys(value.at(slots.jsonKeys)))
  }

  /** The entries of the MDC have been weighed with their punctuation, so a key adds only its text and a comma. */
  #keys(list: JavaValue): string[] {
    const keys = elementsOf(list) ?? NONE
    this.#weigh(keys.length)
    return keys.flatMap((key) => this.#text(key) ?? [])
  }

  #arguments(written: readonly JavaValue[]): (string | null)[] {
    this.#weigh(ARGUMENT_WEIGHT * written.length)
    return written.map((value) => (value === NULL_ARGUMENT ? null : this.#text(value)))
  }

  #context(context: JavaObject): LoggerContext {
    const slots = this.#slots(context, contextSlots)
    return {
      name: this.#text(context.at(slots.name)),
      birthTime: clampTime(numberOf(context.at(slots.birthTime))),
      properties: this.#memoized(context.at(slots.properties), 'map', this.#map) ?? EMPTY_MAP,
    }
  }

  #map(object: JavaObject): StringMap {
    const entries = entriesOf(object)
    if (!entries) this.#warn(`a map of the unknown class ${object.type.name} is left out; copy it into a HashMap`)
    if (!entries?.length) return EMPTY_MAP
    // A discarded map holds a single `DISCARDED` in place of its entries.
    requireKept(entries[0] ?? null)
    this.#charge((ENTRY_COST * entries.length) / 2)
    const pairs: [string, string | null][] = []
    for (let at = 0; at + 1 < entries.length; at += 2) {
      const key = this.#text(entries[at] ?? null)
      this.#weigh(PART_WEIGHT)
      // The concurrent maps end with nulls.
      if (key !== null) pairs.push([key, this.#text(entries[at + 1] ?? null)])
    }
    if (pairs.length > 1 && isHashMap(object)) sortAsReceiver(pairs)
    const map = new Map<string, string | null>()
    for (const pair of pairs) map.set(pair[0], pair[1])
    return map
  }

  #markers(list: JavaValue): Marker[] {
    const markers: Marker[] = []
    for (const marker of this.#list(list, 'markers')) {
      if (!(marker instanceof JavaObject) || !this.#enter(marker)) continue
      const name = this.#text(marker.field('name'))
      // SLF4J misspelt the field before 1.7.
      const references = this.#markers(marker.field('referenceList') ?? marker.field('refereceList'))
      if (name === null) this.#warn(`a marker of the unknown class ${marker.type.name} is left out; use MarkerFactory`)
      else markers.push({ name, references })
      this.#enclosing.delete(marker)
    }
    return markers
  }

  #throwable(object: JavaValue): Throwable | null {
    if (!(object instanceof JavaObject)) return null
    const slots = this.#slots(object, throwableSlots)
    const entered = this.#enter(object)
    const part = (slot: number) => (entered ? object.at(slot) : null)
    const frames = this.#frames(part(slots.frames))
    const throwable = {
      className: this.#text(object.at(slots.className)) ?? 'java.lang.Throwable',
      message: this.#text(object.at(slots.message)),
      overridingMessage: this.#text(object.at(slots.overridingMessage)),
      frames,
      commonFrames: Math.max(0, Math.min(frames.length, numberOf(object.at(slots.commonFrames)))),
      cause: this.#throwable(part(slots.cause)),
      suppressed: this.#list(part(slots.suppressed), 'throwables').flatMap((other) => this.#throwable(other) ?? []),
      cyclic: !entered || object.at(slots.cyclic) === true,
    }
    if (entered) this.#enclosing.delete(object)
    const text = this.#text(object.at(slots.text))
    return text === null ? throwable : { ...throwable, text }
  }

  #frames(list: JavaValue): StackFrame[] {
    const frames: StackFrame[] = []
    for (const element of this.#list(list, 'stack frames')) {
      const frame = this.#memoized(element, 'frame', this.#frame)
      if (frame) frames.push(frame)
    }
    return frames
  }

  /** Caller data holds bare `StackTraceElement`s; a throwable wraps each in a proxy, with its packaging data. */
  #frame(object: JavaObject): StackFrame {
    const wrapper = object.type.name === 'java.lang.StackTraceElement' ? undefined : this.#slots(object, stepSlots)
    const wrapped = object.at(wrapper?.element ?? -1)
    const element = wrapped instanceof JavaObject ? wrapped : object
    const slots = this.#slots(element, elementSlots)
    return {
      className: this.#text(element.at(slots.className)) ?? '?',
      methodName: this.#text(element.at(slots.methodName)) ?? '?',
      fileName: this.#text(element.at(slots.fileName)),
      lineNumber: numberOf(element.at(slots.lineNumber)),
      origin: originOf(
        numberOf(element.at(slots.format)),
        this.#text(element.at(slots.classLoader)),
        this.#text(element.at(slots.module)),
        this.#text(element.at(slots.moduleVersion)),
      ),
      packaging: this.#memoized(object.at(wrapper?.packaging ?? -1), 'packaging', this.#packaging) ?? null,
    }
  }

  #packaging(object: JavaObject): Packaging {
    return {
      codeLocation: this.#text(object.field('codeLocation')),
      version: this.#text(object.field('version')),
      exact: object.field('exact') === true,
    }
  }

  /** Converts an object and memoizes the result. Its weight is added to every event that refers to it. */
  #memoized<T>(object: JavaValue, kind: string, convert: (object: JavaObject) => T): T | undefined {
    if (!(object instanceof JavaObject)) return undefined
    if (object.memo?.kind === kind) this.#weigh(object.memo.weight)
    else {
      const before = this.weight
      const value = convert.call(this, object)
      object.memo = { kind, value, weight: this.weight - before }
    }
    return object.memo.value as T
  }

  /** Tracks the descent into a throwable or marker. Returns false if the object encloses itself. */
  #enter(object: JavaObject): boolean {
    if (this.#enclosing.has(object)) return false
    if (this.#enclosing.add(object).size > this.limits.maxDepth) throw overLimit('maxDepth', this.limits)
    // Layouts indent by depth.
    this.#weigh(PART_WEIGHT + this.#enclosing.size)
    return true
  }

  #list(value: JavaValue, what: string): readonly JavaValue[] {
    if (value === null) return NONE
    const elements = elementsOf(value)
    if (!elements) this.#warn(`${what} in an unknown kind of list are left out; use an ArrayList`)
    this.#weigh((PART_WEIGHT + this.#enclosing.size) * (elements?.length ?? 0))
    for (const element of elements ?? NONE) requireKept(element)
    return elements ?? NONE
  }

  #text(value: JavaValue): string | null {
    if (value === null) return null
    const text = typeof value === 'string' ? value : scalarText(value)
    if (text === undefined) this.#warn('a value that is no text is left out; log its toString() instead')
    this.#weigh(text?.length ?? 0)
    return text ?? null
  }

  #slots<S extends { readonly unknown: readonly string[] }>(
    object: JavaObject,
    find: (type: JavaObject['type']) => S,
  ): S {
    const slots = find(object.type)
    if (slots.unknown.length > 0) {
      this.#warn(
        `the unknown field ${slots.unknown[0]} of ${object.type.name} is left out; a newer tlslogd may read it`,
      )
    }
    return slots
  }

  #weigh(weight: number): void {
    this.weight += weight
    if (this.weight > this.limits.maxEventSize) throw overLimit('maxEventSize', this.limits)
  }
}

const numberOf = (value: JavaValue): number => (typeof value === 'number' ? Math.trunc(value) || 0 : 0)

/** Logback writes -1 for an event that was made from milliseconds. */
const isNanoseconds = (value: JavaValue): value is number =>
  typeof value === 'number' && Number.isInteger(value) && value >= 0 && value < 1e9

function foreignEvent(className: string): TlslogdError {
  const stream = (what: string, fix: string) => new TlslogdError('E_STREAM_CORRUPT', `this seems to be ${what}; ${fix}`)
  if (className.startsWith('org.apache.log4j.')) {
    return stream(
      "Log4j 1's SocketAppender",
      "use Log4j 2's log4j-1.2-api bridge and a Socket appender with a JSON layout",
    )
  }
  if (className.startsWith('org.apache.logging.log4j.'))
    return stream("Log4j 2's SerializedLayout", 'use JsonTemplateLayout')
  return corrupt(`${className} is no LoggingEventVO`)
}
