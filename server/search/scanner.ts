import { formattedMessage, type LogEvent } from '../../core/event/event.js'
import { matcherOf, type QueryMatcher, verifiedName } from '../../core/event/query.js'
import { plainEvent } from '../../core/formats/draft.js'
import { membersIn } from '../../core/formats/json/members.js'
import { LF } from '../../core/formats/records.js'
import { escapeControls } from '../../core/text/escape.js'
import { MAX_KEY_PARTS } from '../layouts/layout.js'
import { abbreviator } from '../layouts/pattern/abbreviator.js'
import { stackTrace } from '../layouts/pattern/stack-trace.js'
import { hasTimeRange, type SearchQuery } from './query.js'
import { emptyTimeRange, extendRange, type RecordLayout, type TimeRange } from './records/layout.js'
import { PATTERN_HEADER } from './records/pattern.js'
import { type BytePrefilter, prefilterFor } from './records/prefilter.js'
import { RecordBoundaries, type RecordSink } from './records/splitter.js'
import type { SiftedValue } from './sifted.js'

export interface ScanOptions {
  readonly layout: RecordLayout
  readonly query: SearchQuery
  readonly name: SiftedValue | undefined
  /** When the file was last written, which is the time of an event that tells none. */
  readonly written: number
  /** Events before this time are of no use. It may rise during the scan. */
  floor(): number
  found(event: LogEvent): void
}

/** Puts a query to the records of one file. */
export class RecordScanner implements RecordSink {
  /** How many records or lines did not fit the layout. They are searched as plain text. */
  misfits = 0
  readonly #options: ScanOptions
  readonly #boundaries: RecordBoundaries
  readonly #clue: BytePrefilter | undefined
  readonly #matchers: QueryMatcher[]
  #span: TimeRange | undefined = emptyTimeRange()

  constructor(options: ScanOptions) {
    const { layout, query, name } = options
    this.#options = options
    this.#boundaries = new RecordBoundaries(layout.begins)
    this.#clue = prefilterFor(query, layout.printing, name?.texts ?? [])
    this.#matchers = spellingsOf(query, layout).map(matcherOf)
  }

  records(bytes: Buffer): void {
    if (this.#isOutOfRange(bytes)) return
    const boundaries = this.#boundaries
    const nextClue = this.#clue?.(bytes)
    for (let at = 0; at < bytes.length; ) {
      const clue = nextClue ? nextClue(at) : at
      if (clue < 0) return
      const start = nextClue ? Math.max(at, boundaries.startOf(bytes, clue)) : at
      at = boundaries.nextStart(bytes, clue)
      this.#consider(bytes.toString('utf8', start, bytes[at - 1] === LF && !this.#options.layout.begins ? at - 1 : at))
    }
  }

  strays(bytes: Buffer): void {
    for (const line of bytes.toString().split('\n')) if (!line.startsWith(PATTERN_HEADER)) this.#consider(line)
  }

  /** The times of the records since the last call, or undefined if one has gone by unseen. */
  takeSpan(): TimeRange | undefined {
    const span = this.#span
    this.#span = emptyTimeRange()
    return span
  }

  /** Also keeps `#span` up to date for the records that will not be read. */
  #isOutOfRange(bytes: Buffer): boolean {
    const { layout, query, written, floor } = this.#options
    if (!layout.skim || (!hasTimeRange(query) && floor() === -Infinity)) {
      if (this.#clue) this.#span = undefined
      return false
    }
    const span = emptyTimeRange()
    layout.skim(bytes, span, written)
    if (this.#span) extendRange(this.#span, span.earliest, span.latest)
    return span.latest < Math.max(query.since, floor()) || span.earliest >= query.until
  }

  #consider(record: string): void {
    const { layout, query, name, written, found } = this.#options
    let event = layout.read(record, written)
    if (!event) {
      if (record.trim() === '') return
      this.misfits++
      event = plainEvent(record.trimEnd(), { peer: null, timestamp: written })
    }
    if (this.#span) extendRange(this.#span, event.timestamp)
    if (event.timestamp < query.since || event.timestamp >= query.until) return
    const whole = name ? name.complete(event) : event
    if (this.#matches(whole)) found(whole)
  }

  #matches(event: LogEvent): boolean {
    const { level, loggerName: logger, peer, throwable } = event
    const origin = {
      level,
      logger,
      peer: peer ? verifiedName(peer) : '',
      address: peer?.address ?? '',
    }
    if (!this.#matchers.some((matcher) => matcher.origin(origin))) return false
    const { text, fields } = this.#options.query
    if (text === '' && fields.length === 0) return true
    const content = {
      message: formattedMessage(event) ?? '',
      trace: throwable && text !== '' ? stackTrace(throwable, {}) : '',
      mdc: Array.from(event.mdc, ([key, value]) => [key, String(value)] as const),
    }
    if (this.#options.layout.printing.nestsKeys) content.mdc = content.mdc.concat(nestedEntries(event))
    return this.#matchers.some((matcher) => matcher.content(content))
  }
}

/**
 * What lies within the event's objects, under keys such as `user.id`. Each level is read anew, so a client's field is
 * followed only as deep as we nest a key.
 */
function nestedEntries({ mdc, jsonKeys = new Set() }: LogEvent): [key: string, value: string][] {
  const within = (path: string, json: string, parts: number): [string, string][] =>
    (membersIn(json) ?? []).flatMap(([key, value, isJson]) => [
      [`${path}.${key}`, value],
      ...(isJson && parts < MAX_KEY_PARTS ? within(`${path}.${key}`, value, parts + 1) : []),
    ])
  return [...jsonKeys].flatMap((key) => within(key, String(mdc.get(key)), 2))
}

/** The query, and the forms that its texts have in a file that escapes controls or shortens logger names. */
function spellingsOf(query: SearchQuery, { printing }: RecordLayout): SearchQuery[] {
  const { logger, text, fields } = query
  const spellings = [query]
  if (printing.escapesControls) {
    spellings.push({
      ...query,
      text: escapeControls(text),
      fields: fields.map(([key, value]) => [key, escapeControls(value)]),
    })
  }
  if (printing.shortensLoggers) {
    const shortened = new Set(Array.from(logger, (_, length) => abbreviator(length + 1)(logger)))
    shortened.add(printing.printedLogger?.(logger) || logger)
    for (const name of shortened) spellings.push({ ...query, logger: name })
  }
  return spellings
}
