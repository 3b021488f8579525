// Finds the events around each match. The matches come first. Then only a span of time around each is read, and a span
// that has too few events of its sender is widened.
import { TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import { filterOf } from '../../core/query/parse.js'
import { verifiedName } from '../../core/query/query.js'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../core/time/units.js'
import { LogEventView } from '../layouts/event-view.js'
import { readQuery, type SearchQuery } from './query.js'
import type { TimeRange } from './records/layout.js'
import { SearchResults } from './results.js'
import { withShortenedLoggers } from './scanner.js'
import { type SearchOptions, searchFiles } from './search.js'
import type { SourceSelection } from './sources.js'

/** How far a span grows in each round of reading. */
const WIDENINGS = [SECOND_MS, 30 * SECOND_MS, 15 * MINUTE_MS, 8 * HOUR_MS, Infinity]
/** Above this many spans, a further match extends its sender's last span, which bounds the memory. */
const MAX_SPANS = 50_000
/** A row's text begins with 1 for a match or else 0, and then has its sender's number in so many digits. */
const SENDER_DIGITS = 8

type Selected = Pick<SourceSelection, 'read' | 'overlaps'>

export interface ContextOptions extends Pick<SearchOptions, 'sources' | 'warn' | 'progress' | 'onUnindexed'> {
  /** How many events are wanted on each side of a match. */
  readonly context: number
  /** Only the latest `last` matches get context, once the latest `skip` have been passed over. */
  readonly last?: number | undefined
  readonly skip?: number
  format(event: LogEvent, isMatch: boolean): string
}

/** A time around some matches of one sender, with the sides on which it has too few events. */
interface Span extends TimeRange {
  lacksBefore: boolean
  lacksAfter: boolean
}

/** Returns the texts of the matches and their context, oldest first. A text is valid until the next is taken. */
export async function searchWithContext(
  selection: Selected,
  query: SearchQuery,
  options: ContextOptions,
): Promise<Iterable<Buffer>> {
  for (const { source, layout } of selection.read) {
    const lacking = layout.lacks('time')
    if (!lacking) continue
    const problem = `context needs dates, which the files of ${source.name} do not tell`
    throw new TlslogdError('E_USAGE', `${problem}; ${layout.advice(lacking)}`)
  }
  const search = new ContextSearch(selection, query, options)
  await search.findMatches()
  let kept = new BitSet()
  for (const distance of WIDENINGS) if (await search.widen(distance)) kept = search.choose()
  return search.texts(kept)
}

class ContextSearch {
  readonly #selection: Selected
  readonly #query: SearchQuery
  readonly #options: ContextOptions
  /** The events in all spans. */
  readonly #events: SearchResults
  readonly #senderNumbers = new Map<string, number>()
  /** Each sender's spans in time order, by the sender's number: those that are wanted, and those that have been read. */
  #spans: Span[][] = []
  #readSpans: Span[][] = []
  /** The times of the matches that get context, their number, and how many later ones share the latest time. */
  readonly #page = { earliest: Infinity, latest: -Infinity, count: 0, laterTies: 0 }

  constructor(selection: Selected, query: SearchQuery, options: ContextOptions) {
    this.#selection = selection
    this.#query = query
    this.#options = options
    this.#events = new SearchResults({}, selection.overlaps ? selection.read : [])
  }

  async findMatches(): Promise<void> {
    const { last = Infinity, skip = 0 } = this.#options
    const matches = await searchFiles(this.#selection, this.#query, {
      ...this.#options,
      last: last === Infinity ? undefined : last + skip,
      format: senderOf,
    })
    const page = this.#page
    let [later, spanCount] = [matches.count(), 0]
    for (const { time, text } of matches.rows()) {
      if (--later >= skip + last) continue
      if (later < skip && time > page.latest) break
      if (later < skip) page.laterTies++
      else Object.assign(page, { earliest: Math.min(page.earliest, time), latest: time, count: page.count + 1 })
      const sender = text.toString()
      if (!this.#senderNumbers.has(sender)) this.#senderNumbers.set(sender, this.#spans.push([]) - 1)
      const spans = this.#spans[this.#senderNumbers.get(sender) as number] as Span[]
      const span = spans.at(-1)
      if (span && (time - span.latest <= SECOND_MS || spanCount >= MAX_SPANS)) span.latest = time
      else {
        spans.push({ earliest: time, latest: time, lacksBefore: true, lacksAfter: true })
        spanCount++
      }
    }
    matches.close()
  }

  /** Widens the spans that have too few events, and reads the time that they gain. Returns false if there are none. */
  async widen(distance: number): Promise<boolean> {
    const isFirst = this.#readSpans.length === 0
    const gained: TimeRange[] = []
    function widened({ earliest, latest, lacksBefore, lacksAfter }: Span): Span {
      const [from, to] = [lacksBefore ? earliest - distance : earliest, lacksAfter ? latest + distance : latest]
      if (isFirst) gained.push({ earliest, latest })
      if (from < earliest) gained.push({ earliest: from, latest: earliest })
      if (to > latest) gained.push({ earliest: latest, latest: to })
      return { earliest: from, latest: to, lacksBefore: false, lacksAfter: false }
    }
    this.#spans = this.#spans.map((spans) => merged(spans.map(widened)))
    if (gained.length === 0) return false
    await this.#read(merged(gained))
    this.#readSpans = this.#spans
    return true
  }

  /** Returns the numbers of the rows to print, and marks the spans that have too few events. */
  choose(): BitSet {
    const { context } = this.#options
    const { count, laterTies } = this.#page
    const kept = new BitSet()
    let later = 0
    for (const { isMatch } of this.#rows()) if (isMatch) later++
    /** For each span, the rows that may precede a match, and how many rows must still follow the last match. */
    const states = new Map<Span, { before: number[]; seen: number; due: number }>()
    for (const { number, time, sender, isMatch } of this.#rows()) {
      const span = overlapping(this.#spans[sender], time) as Span
      const state = states.get(span) ?? { before: [], seen: 0, due: 0 }
      states.set(span, state)
      if (isMatch && --later >= laterTies && later < laterTies + count) {
        span.lacksBefore ||= state.seen < context
        for (const earlier of state.before.splice(0)) kept.add(earlier)
        state.due = context + 1
      }
      state.seen++
      if (state.due > 0) {
        kept.add(number)
        span.lacksAfter = --state.due > 0
      } else if (state.before.push(number) > context) state.before.shift()
    }
    return kept
  }

  *texts(kept: BitSet): Generator<Buffer> {
    try {
      for (const { number, text } of this.#rows()) if (kept.has(number)) yield text.subarray(1 + SENDER_DIGITS)
    } finally {
      this.#events.close()
    }
  }

  async #read(ranges: readonly TimeRange[]): Promise<void> {
    const [query, { sources, warn, format }] = [this.#query, this.#options]
    const matchers = this.#selection.read.map(({ layout }) => {
      const filter = filterOf(withShortenedLoggers(query, layout))
      return (event: LogEvent) => filter.matches(new LogEventView(event, layout.printing))
    })
    const [since, until] = [ranges[0]?.earliest ?? 0, (ranges.at(-1)?.latest ?? 0) + 1]
    // Only the filters and the times are replaced, so any other member of the query holds for the context too.
    const around = { ...query, ...readQuery({}), since, until }
    const counted = await searchFiles(this.#selection, around, {
      sources,
      warn,
      wantsBlock: ({ earliest, latest }) => overlapping(ranges, earliest, latest) !== undefined,
      each: (event, source, rank) => {
        const [time, sender] = [event.timestamp, this.#senderNumbers.get(senderOf(event)) ?? -1]
        if (!overlapping(this.#spans[sender], time) || overlapping(this.#readSpans[sender], time)) return
        const isMatch = time >= query.since && time < query.until && matchers[source]?.(event) === true
        const head = `${Number(isMatch)}${String(sender).padStart(SENDER_DIGITS, '0')}`
        this.#events.addText(event, source, rank, head + format(event, isMatch))
      },
    })
    counted.close()
  }

  /** `isMatch` is true only for a match within the page's times. */
  *#rows(): Generator<{ number: number; time: number; sender: number; isMatch: boolean; text: Buffer }> {
    const { earliest, latest } = this.#page
    let number = 0
    for (const { time, text } of this.#events.rows()) {
      const head = text.toString('latin1', 0, 1 + SENDER_DIGITS)
      const isMatch = head[0] === '1' && time >= earliest && time <= latest
      yield { number: number++, time, sender: Number(head.slice(1)), isMatch, text }
    }
  }
}

/** Events whose files do not tell the sender count as one sender's. */
const senderOf = ({ peer }: LogEvent): string => (peer && (verifiedName(peer) || peer.address)) || ''

/** Sorts ranges, and joins those that overlap. */
function merged<Range extends TimeRange>(ranges: Range[]): Range[] {
  const joined: Range[] = []
  for (const range of ranges.sort((one, other) => one.earliest - other.earliest || 0)) {
    const last = joined.at(-1)
    if (last && range.earliest <= last.latest) last.latest = Math.max(last.latest, range.latest)
    else joined.push(range)
  }
  return joined
}

/** Finds, among merged ranges, the first that overlaps the times from `from` to `to`. */
function overlapping<Range extends TimeRange>(
  ranges: readonly Range[] | undefined,
  from: number,
  to = from,
): Range | undefined {
  let [low, high] = [0, ranges?.length ?? 0]
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((ranges?.[middle]?.latest ?? Infinity) < from) low = middle + 1
    else high = middle
  }
  const range = ranges?.[low]
  return range && range.earliest <= to ? range : undefined
}

class BitSet {
  #bytes = new Uint8Array(1024)

  add(number: number): void {
    const at = number >>> 3
    if (at >= this.#bytes.length) {
      const bytes = new Uint8Array(2 * at)
      bytes.set(this.#bytes)
      this.#bytes = bytes
    }
    this.#bytes[at] = (this.#bytes[at] ?? 0) | (1 << (number & 7))
  }

  has(number: number): boolean {
    return ((this.#bytes[number >>> 3] ?? 0) & (1 << (number & 7))) !== 0
  }
}
