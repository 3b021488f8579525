import type { LogEvent } from '../../../core/event/event.js'
import type { SentLevel } from '../../../core/formats/levels.js'
import { LF } from '../../../core/formats/records.js'
import type { Key, Part } from '../../../core/query/filter.js'
import { filterOf } from '../../../core/query/parse.js'
import { MINUTE_MS } from '../../../core/time/units.js'
import { hasTimeRange, type SearchQuery } from '../query.js'

/** The earliest and the latest time that some events may have. */
export interface TimeRange {
  earliest: number
  latest: number
}

export const emptyTimeRange = (): TimeRange => ({ earliest: Infinity, latest: -Infinity })

export function extendRange(range: TimeRange, from: number, to = from): void {
  if (from < range.earliest) range.earliest = from
  if (to > range.latest) range.latest = to
}

/** A part of an event that the files must contain for a query to be answered. */
export type Need = 'time' | 'level' | 'logger' | 'peer' | 'thread' | 'text' | Exclude<Key, Part>

/** A reason why a record was not read exactly. The scanner counts these, and search warns of them. */
export type Flaw = 'layout' | 'cut' | 'time' | 'level' | 'field'

/** Parses what a layout or encoder wrote. A record is the text of one event, with all its lines. */
export interface RecordLayout {
  /** Whether the boundaries of events and values are unambiguous, as in JSON but not in a pattern's output. */
  readonly isExact: boolean
  readonly omitsTraces: boolean
  /** What to add to the layout so that it can meet this need, or undefined if it does. */
  lacks(need: Need): string | undefined
  /** Tells the user how to get `missing`, a result of `lacks`, into this layout's files. */
  advice(missing: string): string
  /** Whether a line begins a record. Undefined where every line is one. */
  readonly begins: ((line: string) => boolean) | undefined
  /** Parses a record, or returns undefined if it does not fit the layout. `mtime` is the file's modification time. */
  read(record: string, mtime: number, onFlaw?: (flaw: Flaw) => void): LogEvent | undefined
  /** Extends `range` by the records' times without parsing the records. Undefined if the layout cannot. */
  readonly skim: ((records: Buffer, range: TimeRange, mtime: number) => void) | undefined
  readonly printing: PrintedForm
}

/** How values appear in a file's bytes, which decides what the prefilter can look for. */
export interface PrintedForm {
  /** Whether levels are printed by their full names. */
  readonly spellsLevels: boolean
  /** The level names of other logging libraries that the files may hold too. */
  readonly foreignLevels?: ReadonlyMap<string, SentLevel>
  readonly shortensLoggers: boolean
  /** Whether a long thread's name is cut, as by `%15.15thread`. */
  readonly cutsThreads?: boolean
  /** Returns a logger's name as the layout abbreviates it. */
  readonly printedLogger?: ((name: string) => string) | undefined
  /** Whether control characters are printed as escapes, which parsing leaves as they are. */
  readonly escapesControls: boolean
  /** The MDC keys whose values are printed without the key's name. */
  readonly unwrittenKeys: readonly string[]
  /** Whether each field but those of `unwrittenKeys` is a JSON member whose key ends as the field's name does. */
  readonly hasJsonKeys?: boolean
  /** Whether the key `user.id` may be printed as the member `id` of an object `user`, as in ECS. */
  readonly nestsKeys?: boolean
  /** Texts that mark a record whose message or stack trace is stored in parts, such as a template and its arguments. */
  readonly fragmentMarkers: readonly string[]
}

/** An exception is missing only from a layout that `omitsTraces`. */
const NEEDS: Record<Part, Need | 'exception'> = {
  level: 'level',
  logger: 'logger',
  peer: 'peer',
  thread: 'thread',
  exception: 'exception',
  message: 'text',
  text: 'text',
  entries: 'text',
}

export const needsOf = (query: SearchQuery): (Need | 'exception')[] => [
  ...(hasTimeRange(query) ? ['time' as const] : []),
  ...[...filterOf(query).needs, ...(query.printed ?? [])].flatMap((key) =>
    typeof key === 'object' ? key : NEEDS[key],
  ),
]

type Skim = NonNullable<RecordLayout['skim']>

/** The length of 2026-03-05T10:05, and the greatest length of a zone such as +01:00. */
const [MINUTE_LENGTH, ZONE_LENGTH] = [16, 6]
const [DIGIT_0, DIGIT_9, COLON, DOT, COMMA] = [0x30, 0x39, 0x3a, 0x2e, 0x2c]

function afterSeconds(bytes: Buffer, from: number): number {
  for (let at = from; ; at++) {
    const byte = bytes[at] ?? LF
    if ((byte < DIGIT_0 || byte > COLON) && byte !== DOT && byte !== COMMA) return at
  }
}

function isSame(bytes: Buffer, one: number, other: number, length: number): boolean {
  for (let at = length - 1; at >= 0; at--) if (bytes[one + at] !== bytes[other + at]) return false
  return true
}

/**
 * Skims lines that have an ISO time at byte `offset`. A line is parsed only if its minute or zone differs from the last
 * one parsed. `timeOf` parses it, and returns NaN for a line that does not begin a record.
 */
export function skimIsoTimes(offset: number, timeOf: (line: string, mtime: number) => number): Skim {
  const length = offset + MINUTE_LENGTH
  return (bytes, range, mtime) => {
    let [known, knownZone] = [-1, -1]
    for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(LF, start)
      if (end < 0) end = bytes.length
      const zone = afterSeconds(bytes, start + length)
      const isKnown = known >= 0 && zone + ZONE_LENGTH < end && isSame(bytes, start, known, length)
      if (isKnown && isSame(bytes, zone, knownZone, ZONE_LENGTH)) continue
      const time = timeOf(bytes.toString('utf8', start, end), mtime)
      if (Number.isNaN(time)) continue
      const minute = Math.floor(time / MINUTE_MS) * MINUTE_MS
      extendRange(range, minute, minute + MINUTE_MS - 1)
      // A year of over four digits pushes the minute out of the compared bytes, so such a line is no reference.
      known = time === mtime || bytes[start + length] !== COLON ? -1 : start
      knownZone = zone
    }
  }
}

const TIMESTAMP_KEY = Buffer.from('"timestamp":')
/** How far into a line the timestamp's key can be. `JsonEncoder` writes only a sequence number before it. */
const MAX_KEY_OFFSET = 48

/** Skims the lines of `JsonEncoder`, whose time is a number near the start. */
export const skimEpochTimes =
  (timeOf: (line: string, mtime: number) => number): Skim =>
  (bytes: Buffer, range: TimeRange, mtime: number) => {
    for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(LF, start)
      if (end < 0) end = bytes.length
      const key = bytes.indexOf(TIMESTAMP_KEY, start)
      let [time, at] = [0, key + TIMESTAMP_KEY.length]
      for (let byte = bytes[at] ?? LF; byte >= DIGIT_0 && byte <= DIGIT_9; byte = bytes[++at] ?? LF)
        time = 10 * time + byte - DIGIT_0
      const isUsual = key >= 0 && key < start + MAX_KEY_OFFSET && at < end && bytes[at] === COMMA
      extendRange(range, isUsual ? time : timeOf(bytes.toString('utf8', start, end), mtime))
    }
  }
