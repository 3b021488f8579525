// What a log record, its resource and its scope mean for an event.
import { type LogEvent, type LoggerContext, NO_CONTEXT } from '../../event/event.js'
import type { DecoderOptions } from '../decoder.js'
import { Draft, type EventDefaults } from '../draft.js'
import { takeException } from '../json/roles.js'
import { parseTrace } from '../json/trace-text.js'
import { levelOfLabel } from '../levels.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from '../limits.js'
import { PART_WEIGHT, Weigher } from '../weight.js'
import type { Instant, MessageCursor } from './cursor.js'
import { LOG_RECORD, RESOURCE, SCOPE, SEVERITY_LEVELS } from './messages.js'
import { ValueReader } from './values.js'

export interface OtlpOptions extends DecoderOptions {
  /** The resource attributes to keep although they are usually left out. A name may end in `*`. */
  readonly includedResourceAttributes?: readonly string[] | undefined
}

interface Attribute {
  readonly key: string
  readonly text: string
  readonly isJson: boolean
}

/** What a resource or a scope gives to each of its records. */
export interface Shared {
  /** The name of the service or of the scope. */
  readonly name: string | undefined
  readonly context: LoggerContext
  readonly fields: readonly Attribute[]
  readonly weight: number
}

export const NOTHING_SHARED: Shared = { name: undefined, context: NO_CONTEXT, fields: [], weight: 0 }

/** These are long and the same in every event, and a command line may hold a password. */
const LEFT_OUT = /^(?:(?:process|os|telemetry)\.|host\.arch$)/
const YEAR_1971 = Date.UTC(1971, 0)
/** How much of an exception's message is looked for in its stack trace. */
const HEADLINE_SAMPLE = 100

/** Reads the messages that a cursor has passed over. Each method throws if its message is malformed or past a limit. */
export class RecordReader {
  readonly #cursor: MessageCursor
  readonly #values: ValueReader
  readonly #limits: StreamLimits
  readonly #included: readonly string[]
  readonly #defaults: EventDefaults
  readonly #warn: (text: string) => void

  constructor(cursor: MessageCursor, options: OtlpOptions) {
    const warned = new Set<string>()
    this.#warn = (text) => {
      if (!warned.has(text)) options.warn?.(text)
      warned.add(text)
    }
    this.#cursor = cursor
    this.#limits = options.limits ?? DEFAULT_STREAM_LIMITS
    this.#values = new ValueReader(cursor, this.#limits, this.#warn)
    this.#included = options.includedResourceAttributes ?? []
    this.#defaults = { peer: options.peer ?? null }
  }

  resource(offset: number): Shared {
    const [fields, weigher] = [[] as Attribute[], new Weigher(this.#limits)]
    const isWanted = (key: string) =>
      !LEFT_OUT.test(key) ||
      this.#included.some((name) => (name.endsWith('*') ? key.startsWith(name.slice(0, -1)) : key === name))
    const message = this.#open(offset)
    while (this.#cursor.field(message, RESOURCE)) this.#collect(fields, weigher, isWanted)
    const name = fields.find(({ key }) => key === 'service.name')?.text
    const context = name === undefined ? NO_CONTEXT : { ...NO_CONTEXT, name }
    return { name, context, fields, weight: weigher.total + (name?.length ?? 0) }
  }

  scope(offset: number): Shared {
    const cursor = this.#cursor
    const [fields, weigher] = [[] as Attribute[], new Weigher(this.#limits)]
    const message = this.#open(offset)
    let name = ''
    for (let field = cursor.field(message, SCOPE); field; field = cursor.field(message, SCOPE)) {
      if (field === SCOPE.name) name = cursor.name()
      else this.#collect(fields, weigher, () => true)
    }
    return { name, context: NO_CONTEXT, fields, weight: weigher.total + name.length }
  }

  record(offset: number, resource: Shared, scope: Shared): LogEvent {
    const cursor = this.#cursor
    const values = this.#values
    const { unknownFields } = cursor
    const draft = new Draft(this.#limits)
    const observed: Instant = { timestamp: undefined, nanoseconds: undefined }
    let severity = 0
    let severityText = ''
    let traceId = ''
    let spanId = ''
    let eventName = ''
    let hasConventions = false
    const message = this.#open(offset)
    for (let field = cursor.field(message, LOG_RECORD); field; field = cursor.field(message, LOG_RECORD)) {
      if (field === LOG_RECORD.attributes) hasConventions = this.#readAttributes(draft) || hasConventions
      else if (field === LOG_RECORD.timeUnixNano) cursor.time(draft)
      else if (field === LOG_RECORD.observedTimeUnixNano) cursor.time(observed)
      else if (field === LOG_RECORD.severityNumber) severity = cursor.severity()
      else if (field === LOG_RECORD.severityText) severityText = cursor.name()
      else if (field === LOG_RECORD.traceId) traceId = cursor.id()
      else if (field === LOG_RECORD.spanId) spanId = cursor.id()
      else if (field === LOG_RECORD.eventName) eventName = cursor.name()
      else if (field === LOG_RECORD.body) {
        values.readValue()
        draft.message = values.isJson && values.text === 'null' ? undefined : values.text
      } else cursor.skip()
    }
    this.#settleTime(draft, observed)
    this.#settleLevel(draft, severity, severityText)
    if (hasConventions) {
      takeCode(draft)
      takeThrown(draft)
    }
    if (isValidId(traceId)) draft.keep('trace_id', traceId)
    if (isValidId(spanId)) draft.keep('span_id', spanId)
    if (eventName) {
      draft.keep('event.name', eventName)
      draft.message ??= eventName
    }
    if (draft.message === undefined && cursor.unknownFields > unknownFields)
      this.#warn('an OTLP record has no body, and has fields that OTLP does not define; put the message in "body"')
    inherit(draft, scope)
    inherit(draft, resource)
    draft.loggerName = scope.name
    draft.context = resource.context
    return draft.toEvent(this.#defaults)
  }

  #open(offset: number): number {
    this.#values.reset()
    return this.#cursor.openAt(offset)
  }

  #collect(fields: Attribute[], weigher: Weigher, isWanted: (key: string) => boolean): void {
    const values = this.#values
    for (let more = this.#cursor.firstElement(); more; more = this.#cursor.nextElement()) {
      values.readPair()
      if (!isWanted(values.key)) continue
      weigher.add(PART_WEIGHT + values.key.length + values.text.length)
      fields.push({ key: values.key, text: values.text, isJson: values.isJson })
    }
  }

  /** Returns whether an attribute may describe the caller or an exception. */
  #readAttributes(draft: Draft): boolean {
    const values = this.#values
    let hasConventions = false
    for (let more = this.#cursor.firstElement(); more; more = this.#cursor.nextElement()) {
      values.readPair()
      const { key, text, isJson } = values
      if (key === 'thread.name' && !isJson) draft.threadName = text
      else draft.keep(key, text, isJson)
      hasConventions ||= isConvention(key)
    }
    return hasConventions
  }

  #settleTime(draft: Draft, observed: Instant): void {
    draft.timestamp ??= observed.timestamp
    draft.nanoseconds ??= observed.nanoseconds
    if (draft.timestamp !== undefined && draft.timestamp < YEAR_1971)
      this.#warn('an OTLP record is dated 1970; its time must be in nanoseconds')
  }

  #settleLevel(draft: Draft, number: number, text: string): void {
    draft.level = number > 0 && number <= 4 * SEVERITY_LEVELS.length ? SEVERITY_LEVELS[(number - 1) >> 2] : undefined
    if (draft.level !== undefined || (number === 0 && text === '')) return
    draft.level = levelOfLabel(text)
    if (draft.level !== undefined) return
    if (number !== 0) draft.keep('severity_number', String(number), true)
    if (text !== '') draft.keep('severity_text', text)
    this.#warn(
      'an OTLP record has a severity that is no known level; it is logged as INFO, with the severity as a field',
    )
  }
}

const isConvention = (key: string): boolean =>
  key[0] === 'c' ? key.startsWith('code.') : key[0] === 'e' && key.startsWith('exception.')

/** An id of zeros means that there is none. */
const isValidId = (id: string): boolean => id !== '' && (id[0] !== '0' || /[^0]/.test(id))

function inherit(draft: Draft, { fields }: Shared): void {
  for (const { key, text, isJson } of fields)
    if (draft.field(key) === undefined && !draft.isJson(key)) draft.keep(key, text, isJson)
}

/** Builds the caller from the `code.*` attributes, by their names of today or those before semantic conventions 1.30. */
function takeCode(draft: Draft): void {
  const name = draft.take('code.function.name') ?? draft.take('code.function')
  const fileName = draft.take('code.file.path') ?? draft.take('code.filepath') ?? null
  if (name === undefined && fileName === null) return
  const lineKey = ['code.line.number', 'code.lineno'].find((key) => /^\d{1,9}$/.test(draft.field(key) ?? ''))
  const namespace = draft.take('code.namespace')
  const dot = namespace === undefined ? (name?.lastIndexOf('.') ?? -1) : -1
  draft.callerData = [
    {
      className: namespace ?? (name?.slice(0, Math.max(dot, 0)) || '?'),
      methodName: name?.slice(dot + 1) ?? '?',
      fileName,
      lineNumber: lineKey ? Number(draft.take(lineKey)) : -1,
      origin: '',
      packaging: null,
    },
  ]
}

/** Builds the throwable from the `exception.*` attributes. */
function takeThrown(draft: Draft): void {
  const trace = draft.isJson('exception.stacktrace') ? undefined : draft.take('exception.stacktrace')
  if (trace) {
    const [type, message] = [draft.field('exception.type'), draft.field('exception.message')]
    // Layouts print a trace's text alone, and Go's has only the frames.
    const hasHeadline = trace.includes((message || type || '').slice(0, HEADLINE_SAMPLE))
    draft.throwable = parseTrace(hasHeadline ? trace : `${[type, message].filter(Boolean).join(': ')}\n${trace}`)
  }
  takeException(draft, 'exception.type', 'exception.message')
}
