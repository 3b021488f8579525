import type { LogEvent } from '../../../core/event/event.js'
import { isTimed, type Question } from '../question.js'

/** The earliest and the latest time that some events may have. */
export interface Span {
  earliest: number
  latest: number
}

export const emptySpan = (): Span => ({ earliest: Infinity, latest: -Infinity })

export function widen(span: Span, from: number, to = from): void {
  if (from < span.earliest) span.earliest = from
  if (to > span.latest) span.latest = to
}

/** What a question may need of a layout. */
export type Need = 'time' | 'level' | 'logger' | 'peer' | 'text' | { readonly field: string }

/** A layout read backwards. A record is the text of one event, with all its lines. */
export interface RecordLayout {
  /** Whether its files tell exactly where each event and each value begins. */
  readonly isExact: boolean
  readonly omitsTraces: boolean
  /** What to add to the layout so that it can meet this need, or undefined if it does. */
  lacks(need: Need): string | undefined
  /** Whether a line begins a record. Undefined where every line is one. */
  readonly begins: ((line: string) => boolean) | undefined
  /** Undefined for a record that does not fit. `written` is when the file was last written. */
  read(record: string, written: number): LogEvent | undefined
  /** A quick way to widen the span by the times of whole records, where there is one. */
  readonly skim: ((records: Buffer, span: Span, written: number) => void) | undefined
  readonly printing: Printing
}

/** How values appear in the file's bytes, which decides what can be looked for there. */
export interface Printing {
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

export const needsOf = (question: Question): Need[] => [
  ...(isTimed(question) ? ['time' as const] : []),
  ...(question.level === 'TRACE' ? [] : ['level' as const]),
  ...(question.logger ? ['logger' as const] : []),
  ...(question.peer ? ['peer' as const] : []),
  ...(question.text ? ['text' as const] : []),
  ...question.fields.map(([field]) => ({ field })),
]
