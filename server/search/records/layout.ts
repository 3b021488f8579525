import type { LogEvent } from '../../../core/event/event.js'
import { LF } from '../../../core/formats/records.js'
import { MINUTE_MS } from '../../../core/time/units.js'
import { hasTimeRange, type SearchQuery } from '../query.js'

/** The earliest and the latest time that some events may have. */
export interface TimeRange {
  earliest: number
  latest: number
}

export const emptyTimeRange = (): TimeRange => ({ earliest: Infinity, latest: -Infinity })

export function extendRange(span: TimeRange, from: number, to = from): void {
  if (from < span.earliest) span.earliest = from
  if (to > span.latest) span.latest = to
}

/** What a query may need of a layout. */
export type Need = 'time' | 'level' | 'logger' | 'peer' | 'text' | { readonly field: string }

/** A layout read backwards. A record is the text of one event, with all its lines. */
export interface RecordLayout {
  /** Whether its files tell exactly where each event and each value begins. */
  readonly isExact: boolean
  readonly omitsTraces: boolean
  /** What to add to the layout so that it can meet this need, or undefined if it does. */
  lacks(need: Need): string | undefined
  /** Tells the user how to get `missing`, a result of `lacks`, into this layout's files. */
  advice(missing: string): string
  /** Whether a line begins a record. Undefined where every line is one. */
  readonly begins: ((line: string) => boolean) | undefined
  /** Undefined for a record that does not fit. `written` is when the file was last written. */
  read(record: string, written: number): LogEvent | undefined
  /** A quick way to extendRange the span by the times of whole records, where there is one. */
  readonly skim: ((records: Buffer, span: TimeRange, written: number) => void) | undefined
  readonly printing: PrintedForm
}

/** How values appear in the file's bytes, which decides what can be looked for there. */
export interface PrintedForm {
  /** Whether each level is there by its full name. */
  readonly spellsLevels: boolean
  readonly shortensLoggers: boolean
  /** What is printed for the whole name of a logger, where that is known. */
  readonly printedLogger?: ((name: string) => string) | undefined
  /** Whether line breaks and other controls are there as escapes, which are not read back. */
  readonly escapesControls: boolean
  /** Keys of the MDC that are not there by their name. */
  readonly unwrittenKeys: readonly string[]
  /** Whether the key `user.id` may be there as the member `id` of an object `user`, as in ECS. */
  readonly nestsKeys?: boolean
  /** Texts that mark a record whose message or trace is there only in pieces. */
  readonly inPieces: readonly string[]
}

export const needsOf = (query: SearchQuery): Need[] => [
  ...(hasTimeRange(query) ? ['time' as const] : []),
  ...(query.level === 'TRACE' ? [] : ['level' as const]),
  ...(query.logger ? ['logger' as const] : []),
  ...(query.peer ? ['peer' as const] : []),
  ...(query.text ? ['text' as const] : []),
  ...query.fields.map(([field]) => ({ field })),
]

// Finds the times of many records without reading each.

type Skim = NonNullable<RecordLayout['skim']>

/** The length of 2026-03-05T10:05, and the most that a zone such as +01:00 takes. */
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
 * For lines that have an ISO time after `offset` bytes. Only a line whose minute or zone differs from that of the one
 * before is read, by `timeOf`, which gives NaN for a line that begins no record.
 */
export function skimIsoTimes(offset: number, timeOf: (line: string, written: number) => number): Skim {
  const length = offset + MINUTE_LENGTH
  return (bytes, span, written) => {
    let [known, knownZone] = [-1, -1]
    for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(LF, start)
      if (end < 0) end = bytes.length
      const zone = afterSeconds(bytes, start + length)
      const isKnown = known >= 0 && zone + ZONE_LENGTH < end && isSame(bytes, start, known, length)
      if (isKnown && isSame(bytes, zone, knownZone, ZONE_LENGTH)) continue
      const time = timeOf(bytes.toString('utf8', start, end), written)
      if (Number.isNaN(time)) continue
      const minute = Math.floor(time / MINUTE_MS) * MINUTE_MS
      extendRange(span, minute, minute + MINUTE_MS - 1)
      // After a year of more than four digits, the minute is not among the bytes that are compared.
      known = time === written || bytes[start + length] !== COLON ? -1 : start
      knownZone = zone
    }
  }
}

const TIMESTAMP_KEY = Buffer.from('"timestamp":')
/** `JsonEncoder` writes at most its sequence number before the time. */
const LATEST_KEY = 48

/** For the lines of `JsonEncoder`, whose time is a number near their start. */
export const skimEpochTimes =
  (timeOf: (line: string, written: number) => number): Skim =>
  (bytes: Buffer, span: TimeRange, written: number) => {
    for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(LF, start)
      if (end < 0) end = bytes.length
      const key = bytes.indexOf(TIMESTAMP_KEY, start)
      let [time, at] = [0, key + TIMESTAMP_KEY.length]
      for (let byte = bytes[at] ?? LF; byte >= DIGIT_0 && byte <= DIGIT_9; byte = bytes[++at] ?? LF)
        time = 10 * time + byte - DIGIT_0
      const isUsual = key >= 0 && key < start + LATEST_KEY && at < end && bytes[at] === COMMA
      extendRange(span, isUsual ? time : timeOf(bytes.toString('utf8', start, end), written))
    }
  }
