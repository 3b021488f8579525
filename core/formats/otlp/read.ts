// OTLP's `ExportLogsServiceRequest`, read straight into events. Start at `OtlpReader`, which finds the records with a
// `MessageCursor` for protobuf or JSON. record.ts makes an event of each record.
import { TlslogdError } from '../../errors.js'
import type { LogEvent } from '../../event/event.js'
import { formatSize } from '../../text/quantities.js'
import { type EventReader, refuseEvent } from '../decoder.js'
import { DEFAULT_STREAM_LIMITS, overLimit, type StreamLimits } from '../limits.js'
import { EVENT_WEIGHT, weightOf } from '../weight.js'
import { type MessageCursor, malformed } from './cursor.js'
import { JsonCursor } from './json-cursor.js'
import { REQUEST, RESOURCE_LOGS, SCOPE_LOGS } from './messages.js'
import { ProtobufCursor } from './protobuf-cursor.js'
import { NOTHING_SHARED, type OtlpOptions, RecordReader, type Shared } from './record.js'

export type OtlpEncoding = 'protobuf' | 'json'

/** Beyond `maxRequestSize`, a request's events may add this many times its own size. */
const MAX_EXPANSION_FACTOR = 4
/** Finding a fault is slow, so after this many the rest of a request is rejected unread. */
const MAX_BAD_RECORDS = 10_000

/** The columns of the index, which has a row for each record. An offset of 0 stands for a message that is absent. */
const [OFFSET, SIZE, SCOPE_OFFSET, RESOURCE_OFFSET, COLUMNS] = [0, 1, 2, 3, 4]

/** The latest resource or scope, or the reason why its records are rejected. */
interface Latest {
  offset: number
  value: Shared | TlslogdError
}

/** The events of one request. A bad record, resource or scope is reported to `skipped` for each record that it costs. */
export class OtlpReader implements EventReader {
  weight = 0
  readonly #cursor: MessageCursor
  /** Has a cursor of its own, so that a resource can be read while the request is being indexed. */
  readonly #records: RecordReader
  readonly #limits: StreamLimits
  readonly #skipped: (cause: TlslogdError) => void
  readonly #maxExpansion: number
  readonly #resource: Latest = { offset: 0, value: NOTHING_SHARED }
  readonly #scope: Latest = { offset: 0, value: NOTHING_SHARED }
  #index = new Uint32Array(4 * COLUMNS)
  /** Where the index's rows end, and where the next unread row begins. */
  #end = 0
  #next = 0
  /** What the events weigh beyond their records. */
  #expansion = 0
  #faults = 0
  #tooManyFaults: TlslogdError | undefined

  /** Throws if the records cannot be told apart, or with `E_LIMIT` if the request expands out of proportion. */
  constructor(body: Buffer, encoding: OtlpEncoding, maxRequestSize: number, options: OtlpOptions = {}) {
    const Encoded = encoding === 'json' ? JsonCursor : ProtobufCursor
    const cursor = new Encoded(body)
    this.#cursor = cursor
    this.#records = new RecordReader(new Encoded(body), options)
    this.#limits = options.limits ?? DEFAULT_STREAM_LIMITS
    this.#skipped = options.skipped ?? refuseEvent
    this.#maxExpansion = Math.max(maxRequestSize, MAX_EXPANSION_FACTOR * body.length)
    for (const request = cursor.openRequest(); cursor.field(request, REQUEST); )
      for (let more = cursor.firstElement(); more; more = cursor.nextElement()) this.#indexResource()
    if (this.#end === 0 && cursor.unknownFields > 0)
      options.warn?.('a request has no log records, but fields that OTLP does not define; post other events to /events')
  }

  next(): LogEvent | undefined {
    while (this.#next < this.#end) {
      const event = this.#eventOf(this.#next)
      this.#next += COLUMNS
      if (!(event instanceof TlslogdError)) return event
      this.#skipped(event)
    }
    return undefined
  }

  #eventOf(row: number): LogEvent | TlslogdError {
    if (this.#tooManyFaults) return this.#tooManyFaults
    const index = this.#index
    const resource = this.#shared('resource', index[row + RESOURCE_OFFSET] as number)
    if (resource instanceof TlslogdError) return resource
    const scope = this.#shared('scope', index[row + SCOPE_OFFSET] as number)
    if (scope instanceof TlslogdError) return scope
    try {
      const size = (index[row + SIZE] as number) + resource.weight + scope.weight
      if (size > this.#limits.maxEventSize) throw overLimit('maxEventSize', this.#limits)
      const event = this.#records.record(index[row + OFFSET] as number, resource, scope)
      this.weight = weightOf(event, this.#limits, size)
      return event
    } catch (error) {
      return this.#fault(error)
    }
  }

  #shared(kind: 'resource' | 'scope', offset: number): Latest['value'] {
    const latest = kind === 'scope' ? this.#scope : this.#resource
    if (latest.offset === offset) return latest.value
    latest.offset = offset
    try {
      latest.value = offset === 0 ? NOTHING_SHARED : this.#records[kind](offset)
    } catch (error) {
      latest.value = this.#fault(error)
    }
    return latest.value
  }

  #fault(error: unknown): TlslogdError {
    if (!(error instanceof TlslogdError)) throw error
    if (++this.#faults === MAX_BAD_RECORDS)
      this.#tooManyFaults = new TlslogdError(error.code, `it follows ${MAX_BAD_RECORDS} bad records of its request`)
    return error
  }

  #indexResource(): void {
    const cursor = this.#cursor
    const [message, firstRow] = [cursor.open(), this.#end]
    let offset = 0
    for (let field = cursor.field(message, RESOURCE_LOGS); field; field = cursor.field(message, RESOURCE_LOGS)) {
      if (field === RESOURCE_LOGS.resource) offset = this.#skipShared('resource', offset)
      else if (field !== RESOURCE_LOGS.scopeLogs) cursor.skip()
      else for (let more = cursor.firstElement(); more; more = cursor.nextElement()) this.#indexScope()
    }
    this.#share('resource', offset, firstRow)
  }

  #indexScope(): void {
    const cursor = this.#cursor
    const [message, firstRow] = [cursor.open(), this.#end]
    let offset = 0
    for (let field = cursor.field(message, SCOPE_LOGS); field; field = cursor.field(message, SCOPE_LOGS)) {
      if (field === SCOPE_LOGS.scope) offset = this.#skipShared('scope', offset)
      else if (field !== SCOPE_LOGS.logRecords) cursor.skip()
      else for (let more = cursor.firstElement(); more; more = cursor.nextElement()) this.#indexRecord()
    }
    this.#share('scope', offset, firstRow)
  }

  #indexRecord(): void {
    const { at } = this.#cursor
    this.#cursor.skipMessage()
    this.#expand(EVENT_WEIGHT)
    if (this.#end === this.#index.length) {
      const larger = new Uint32Array(4 * this.#end)
      larger.set(this.#index)
      this.#index = larger
    }
    this.#index[this.#end + OFFSET] = at
    this.#index[this.#end + SIZE] = this.#cursor.at - at
    this.#end += COLUMNS
  }

  /** Passes over a resource or scope, which may come after its records, and returns its offset. */
  #skipShared(kind: 'resource' | 'scope', earlierOffset: number): number {
    if (earlierOffset !== 0) throw malformed(`a group of records has more than one ${kind}`)
    const { at } = this.#cursor
    this.#cursor.skipMessage()
    return at
  }

  /** Gives a resource or scope to the records from this row on, and counts its weight once for each. */
  #share(kind: 'resource' | 'scope', offset: number, firstRow: number): void {
    if (firstRow === this.#end) return
    const column = kind === 'scope' ? SCOPE_OFFSET : RESOURCE_OFFSET
    for (let row = firstRow; row < this.#end; row += COLUMNS) this.#index[row + column] = offset
    const shared = this.#shared(kind, offset)
    if (!(shared instanceof TlslogdError)) this.#expand((shared.weight * (this.#end - firstRow)) / COLUMNS)
    else if (this.#tooManyFaults) throw shared
  }

  #expand(weight: number): void {
    this.#expansion += weight
    if (this.#expansion <= this.#maxExpansion) return
    const cause = `the records expand to over ${formatSize(this.#maxExpansion)}, as each is counted with its resource`
    throw new TlslogdError('E_LIMIT', `${cause}; send smaller batches, or raise <maxRequestSize>`)
  }
}
