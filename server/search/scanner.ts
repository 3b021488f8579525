import { formattedMessage, type LogEvent } from '../../core/event/event.js'
import { foldCase, matcherOf, type QueryMatcher, verifiedName } from '../../core/event/query.js'
import { plainEvent } from '../../core/formats/draft.js'
import { membersIn } from '../../core/formats/json/members.js'
import { LF } from '../../core/formats/records.js'
import { escapeControls } from '../../core/text/escape.js'
import { pluralize } from '../../core/text/quantities.js'
import { MAX_KEY_PARTS } from '../layouts/layout.js'
import { abbreviator } from '../layouts/pattern/abbreviator.js'
import { stackTrace } from '../layouts/pattern/stack-trace.js'
import { hasTimeRange, type SearchQuery } from './query.js'
import { emptyTimeRange, extendRange, type Flaw, type RecordLayout, type TimeRange } from './records/layout.js'
import { PATTERN_HEADER } from './records/pattern.js'
import { type BytePrefilter, prefilterFor } from './records/prefilter.js'
import { RecordBoundaries, type RecordSink } from './records/splitter.js'
import type { SiftedValue } from './sifted.js'

export interface ScanOptions {
  readonly layout: RecordLayout
  readonly query: SearchQuery
  readonly sifted: SiftedValue | undefined
  /** The file's modification time, which is given to an event that has no time of its own. */
  readonly mtime: number
  /** The time before which events are not needed. It may rise during the scan. */
  cutoff(): number
  found(event: LogEvent): void
}

/** Each text follows a count of lines, as in "app.log has 2 lines of another layout". */
const FLAW_TEXTS: Readonly<Record<Flaw, string>> = {
  layout: 'of another layout, read as plain text',
  cut: 'cut short, read up to the cut',
  time: "with an unreadable date, read with the file's time",
  level: 'with an unknown level, read as INFO with a field named level',
  field: 'with a malformed field, whose value is read as text',
}

/** Finds the records of one file that match a query. */
export class RecordScanner implements RecordSink {
  readonly #options: ScanOptions
  readonly #boundaries: RecordBoundaries
  readonly #prefilter: BytePrefilter | undefined
  readonly #matchers: QueryMatcher[]
  readonly #flaws = new Map<Flaw, number>()
  /** A key of this length is longer than any that the query can match, even where case folding shortens it. */
  readonly #keyLimit: number
  #range: TimeRange | undefined = emptyTimeRange()

  constructor(options: ScanOptions) {
    const { layout, query, sifted } = options
    this.#options = options
    this.#boundaries = new RecordBoundaries(layout.begins)
    this.#prefilter = prefilterFor(query, layout.printing, sifted?.texts ?? [])
    this.#matchers = variantsOf(query, layout).map(matcherOf)
    this.#keyLimit = 1 + Math.max(2 * foldCase(query.texts.join('')).length, ...query.fields.map(([key]) => key.length))
  }

  records(bytes: Buffer): void {
    if (this.#isOutOfRange(bytes)) return
    const boundaries = this.#boundaries
    const nextCandidate = this.#prefilter?.(bytes)
    for (let at = 0; at < bytes.length; ) {
      const candidate = nextCandidate ? nextCandidate(at) : at
      if (candidate < 0) return
      const start = nextCandidate ? Math.max(at, boundaries.startOf(bytes, candidate)) : at
      at = boundaries.nextStart(bytes, candidate)
      this.#scanRecord(
        bytes.toString('utf8', start, bytes[at - 1] === LF && !this.#options.layout.begins ? at - 1 : at),
      )
    }
  }

  leadingLines(bytes: Buffer): void {
    for (const line of bytes.toString().split('\n')) if (!line.startsWith(PATTERN_HEADER)) this.#scanRecord(line)
  }

  /** Returns the time range of the records since the last call, or undefined if any record's time was not read. */
  takeTimeRange(): TimeRange | undefined {
    const range = this.#range
    this.#range = emptyTimeRange()
    return range
  }

  /** Describes what could not be read exactly so far, in phrases such as "2 lines of another layout". */
  flaws(): string[] {
    return Array.from(this.#flaws, ([flaw, count]) => `${pluralize(count, 'line')} ${FLAW_TEXTS[flaw]}`)
  }

  readonly #onFlaw = (flaw: Flaw): void => {
    this.#flaws.set(flaw, (this.#flaws.get(flaw) ?? 0) + 1)
  }

  /** Whether all these records are outside the query's time range. Also adds their times to `#range`. */
  #isOutOfRange(bytes: Buffer): boolean {
    const { layout, query, mtime, cutoff } = this.#options
    if (!layout.skim || (!hasTimeRange(query) && cutoff() === -Infinity)) {
      if (this.#prefilter) this.#range = undefined
      return false
    }
    const range = emptyTimeRange()
    layout.skim(bytes, range, mtime)
    if (this.#range) extendRange(this.#range, range.earliest, range.latest)
    return range.latest < Math.max(query.since, cutoff()) || range.earliest >= query.until
  }

  #scanRecord(record: string): void {
    const { layout, query, sifted, mtime, found } = this.#options
    let event = layout.read(record, mtime, this.#onFlaw)
    if (!event) {
      if (record.trim() === '') return
      this.#onFlaw('layout')
      event = plainEvent(record.trimEnd(), { peer: null, timestamp: mtime })
    }
    if (this.#range) extendRange(this.#range, event.timestamp)
    if (event.timestamp < query.since || event.timestamp >= query.until) return
    const whole = sifted ? sifted.complete(event) : event
    if (this.#matches(whole)) found(whole)
  }

  #matches(event: LogEvent): boolean {
    const { level, loggerName: logger, peer, throwable } = event
    const origin = { level, logger, peer: peer ? verifiedName(peer) : '', address: peer?.address ?? '' }
    if (!this.#matchers.some((matcher) => matcher.origin(origin))) return false
    const { texts, fields } = this.#options.query
    if (texts.length === 0 && fields.length === 0) return true
    const content = {
      message: formattedMessage(event) ?? '',
      trace: throwable && texts.length > 0 ? stackTrace(throwable, {}) : '',
      mdc: Array.from(event.mdc, ([key, value]) => [key, String(value)] as const),
    }
    if (this.#options.layout.printing.nestsKeys) content.mdc = content.mdc.concat(nestedEntries(event, this.#keyLimit))
    return this.#matchers.some((matcher) => matcher.content(content))
  }
}

/**
 * Flattens the event's JSON fields into dotted keys such as `user.id`. Each level is parsed again, so the depth is
 * limited to `MAX_KEY_PARTS`, which is as deep as the encoders nest a key. Only the last `keyLimit` characters of an
 * object's key are repeated for its members, since a client could send a huge key with many members.
 */
function nestedEntries({ mdc, jsonKeys = new Set() }: LogEvent, keyLimit: number): [key: string, value: string][] {
  function within(path: string, json: string, parts: number): [string, string][] {
    const prefix = `${path.slice(-keyLimit)}.`
    return (membersIn(json) ?? []).flatMap(([key, value, isJson]) => [
      [prefix + key, value],
      ...(isJson && parts < MAX_KEY_PARTS ? within(prefix + key, value, parts + 1) : []),
    ])
  }
  return [...jsonKeys].flatMap((key) => within(key, String(mdc.get(key)), 2))
}

/** Returns the query and its variants for a file that escapes control characters or abbreviates logger names. */
function variantsOf(query: SearchQuery, { printing }: RecordLayout): SearchQuery[] {
  const { loggers, texts, fields } = query
  const variants = [query]
  if (printing.escapesControls) {
    variants.push({
      ...query,
      texts: texts.map(escapeControls),
      fields: fields.map(([key, value]) => [key, escapeControls(value)]),
    })
  }
  if (printing.shortensLoggers) {
    const shortened = loggers.flatMap((logger) => [
      ...Array.from(logger, (_, length) => abbreviator(length + 1)(logger)),
      printing.printedLogger?.(logger) || logger,
    ])
    variants.push({ ...query, loggers: [...new Set(shortened)] })
  }
  return variants
}
