import type { LogEvent } from '../../core/event/event.js'
import { plainEvent } from '../../core/formats/draft.js'
import { LF } from '../../core/formats/records.js'
import type { QueryFilter } from '../../core/query/filter.js'
import { filterOf } from '../../core/query/parse.js'
import { pluralize } from '../../core/text/quantities.js'
import { LogEventView } from '../layouts/event-view.js'
import { abbreviator } from '../layouts/pattern/abbreviator.js'
import { hasTimeRange, type SearchQuery } from './query.js'
import { emptyTimeRange, type Flaw, type RecordLayout } from './records/layout.js'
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
  readonly filter: QueryFilter
  readonly #options: ScanOptions
  readonly #boundaries: RecordBoundaries
  readonly #prefilter: BytePrefilter | undefined
  readonly #flaws = new Map<Flaw, number>()

  constructor(options: ScanOptions) {
    const { layout, query, sifted } = options
    this.#options = options
    this.#boundaries = new RecordBoundaries(layout.begins)
    this.filter = filterOf(withShortenedLoggers(query, layout))
    this.#prefilter = prefilterFor(this.filter.constraints, layout.printing, sifted?.texts ?? [])
  }

  records(bytes: Buffer): void {
    if (!this.#isOutOfRange(bytes)) this.recordsInRange(bytes)
  }

  /** Scans records without first skimming their times, for a caller that knows those from the index. */
  recordsInRange(bytes: Buffer): void {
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

  /** Describes what could not be read exactly so far, in phrases such as "2 lines of another layout". */
  flaws(): string[] {
    return Array.from(this.#flaws, ([flaw, count]) => `${pluralize(count, 'line')} ${FLAW_TEXTS[flaw]}`)
  }

  readonly #onFlaw = (flaw: Flaw): void => {
    this.#flaws.set(flaw, (this.#flaws.get(flaw) ?? 0) + 1)
  }

  /** Whether all these records are outside the query's time range. */
  #isOutOfRange(bytes: Buffer): boolean {
    const { layout, query, mtime, cutoff } = this.#options
    if (!layout.skim || (!hasTimeRange(query) && cutoff() === -Infinity)) return false
    const range = emptyTimeRange()
    layout.skim(bytes, range, mtime)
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
    if (event.timestamp < query.since || event.timestamp >= query.until) return
    const whole = sifted ? sifted.complete(event) : event
    if (this.filter.matches(new LogEventView(whole, layout.printing))) found(whole)
  }
}

/** Adds the forms in which a layout that abbreviates logger names may have printed those that `--logger` asks for. */
export function withShortenedLoggers(query: SearchQuery, { printing }: RecordLayout): SearchQuery {
  if (!printing.shortensLoggers) return query
  const shortened = query.loggers.flatMap((logger) => [
    logger,
    ...Array.from(logger, (_, length) => abbreviator(length + 1)(logger)),
    printing.printedLogger?.(logger) || logger,
  ])
  return { ...query, loggers: [...new Set(shortened)] }
}
