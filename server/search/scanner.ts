import type { LogEvent } from '../../core/event/event.js'
import { formattedMessage } from '../../core/event/event.js'
import { matcherOf, type QueryMatcher, verifiedName } from '../../core/event/query.js'
import { plainEvent } from '../../core/formats/draft.js'
import { membersIn } from '../../core/formats/json/members.js'
import { LF } from '../../core/formats/records.js'
import { escapeControls } from '../../core/text/escape.js'
import { MAX_KEY_PARTS } from '../layouts/json/tree.js'
import { abbreviator } from '../layouts/pattern/names.js'
import { stackTrace } from '../layouts/pattern/stack-trace.js'
import { isTimed, type Question } from './question.js'
import { type Clue, clueFor } from './records/clues.js'
import { Boundaries, type RecordSink } from './records/cutter.js'
import { emptySpan, type RecordLayout, type Span, widen } from './records/layout.js'
import { PATTERN_HEADER } from './records/pattern.js'
import type { NameInFile } from './sifted.js'

export interface ScanOptions {
  readonly layout: RecordLayout
  readonly question: Question
  readonly name: NameInFile | undefined
  /** When the file was last written, which is the time of an event that tells none. */
  readonly written: number
  /** Events before this time are of no use. It may rise during the scan. */
  floor(): number
  found(event: LogEvent): void
}

/** Puts a question to the records of one file. */
export class Scanner implements RecordSink {
  /** How many records or lines did not fit the layout. They are searched as plain text. */
  misfits = 0
  readonly #options: ScanOptions
  readonly #boundaries: Boundaries
  readonly #clue: Clue | undefined
  readonly #matchers: QueryMatcher[]
  #span: Span | undefined = emptySpan()

  constructor(options: ScanOptions) {
    const { layout, question, name } = options
    this.#options = options
    this.#boundaries = new Boundaries(layout.begins)
    this.#clue = clueFor(question, layout.printing, name?.texts ?? [])
    this.#matchers = spellingsOf(question, layout).map(matcherOf)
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
  takeSpan(): Span | undefined {
    const span = this.#span
    this.#span = emptySpan()
    return span
  }

  /** Also keeps `#span` up to date for the records that will not be read. */
  #isOutOfRange(bytes: Buffer): boolean {
    const { layout, question, written, floor } = this.#options
    if (!layout.skim || (!isTimed(question) && floor() === -Infinity)) {
      if (this.#clue) this.#span = undefined
      return false
    }
    const span = emptySpan()
    layout.skim(bytes, span, written)
    if (this.#span) widen(this.#span, span.earliest, span.latest)
    return span.latest < Math.max(question.since, floor()) || span.earliest >= question.until
  }

  #consider(record: string): void {
    const { layout, question, name, written, found } = this.#options
    let event = layout.read(record, written)
    if (!event) {
      if (record.trim() === '') return
      this.misfits++
      event = plainEvent(record.trimEnd(), { peer: null, timestamp: written })
    }
    if (this.#span) widen(this.#span, event.timestamp)
    if (event.timestamp < question.since || event.timestamp >= question.until) return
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
    const { text, fields } = this.#options.question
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

/** The question, and the forms that its texts have in a file that escapes controls or shortens logger names. */
function spellingsOf(question: Question, { printing }: RecordLayout): Question[] {
  const { logger, text, fields } = question
  const spellings = [question]
  if (printing.escapesControls) {
    spellings.push({
      ...question,
      text: escapeControls(text),
      fields: fields.map(([key, value]) => [key, escapeControls(value)]),
    })
  }
  if (printing.shortensLoggers) {
    const shortened = new Set(Array.from(logger, (_, length) => abbreviator(length + 1)(logger)))
    shortened.add(printing.printedLogger?.(logger) || logger)
    for (const name of shortened) spellings.push({ ...question, logger: name })
  }
  return spellings
}
