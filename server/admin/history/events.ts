// The answer of /api/search: a page of the matching events, their total, and a histogram of all of them.
import { LEVELS, type Level } from '../../../core/event/level.js'
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../core/time/units.js'
import type { SearchQuery } from '../../search/query.js'
import type { TimeRange } from '../../search/records/layout.js'
import { type CountedBlock, type SearchResults, startOfLatest, sumOf } from '../../search/results.js'
import { type SearchOptions, searchFiles } from '../../search/search.js'
import type { SourceSelection } from '../../search/sources.js'
import type { Entry, SearchResponse } from '../shared/events.js'
import { entryOf } from '../tail/entry.js'
import { type Paging, type Position, positionText } from './searches.js'

const MAX_BARS = 90
const STEPS = [
  ...[1, 10, 100],
  ...[1, 2, 5, 15, 30].flatMap((count) => [count * SECOND_MS, count * MINUTE_MS]),
  ...[1, 3, 6, 12].map((count) => count * HOUR_MS),
  ...[1, 2, 7, 30].map((count) => count * DAY_MS),
].sort((one, other) => one - other)

type Histogram = SearchResponse['histogram']
type Page = Pick<SearchResponse, 'entries' | 'earlier' | 'start' | 'end'>

/** The matches that were read, and the blocks whose matches were counted by the index instead. */
interface Found {
  readonly results: SearchResults
  readonly blocks: readonly CountedBlock[]
}

/**
 * A first pass counts every block that it can by the index, which shows the width of a bar and where the page begins.
 * A second pass then reads the blocks that may hold the page's events, or that reach into two bars.
 */
export async function latestEvents(
  selection: SourceSelection,
  query: SearchQuery,
  asked: Paging,
  options: Pick<SearchOptions, 'sources' | 'warn'>,
): Promise<Page & Pick<SearchResponse, 'total' | 'histogram'>> {
  const paging = asked.after
    ? { ...asked, ...(await pageAfter(selection, query, asked.after, asked.limit, options)) }
    : asked
  const { before, skip, limit, zoneOffset } = paging
  async function find(mayCount: (block: CountedBlock) => boolean, textFrom: number): Promise<Found> {
    const blocks: CountedBlock[] = []
    const needsText = (time: number) => time >= textFrom && time <= before.time
    const results = await searchFiles(selection, query, {
      ...options,
      last: skip + limit,
      lastBefore: before.time,
      keepsAll: true,
      format: (event) => (needsText(event.timestamp) ? JSON.stringify(entryOf(event)) : ''),
      countBlock: (block) => mayCount(block) && blocks.push(block) > 0,
    })
    return { results, blocks }
  }
  let found = await find(() => true, -Infinity)
  const step = stepOf(rangeOf(found, query))
  if (found.blocks.length > 0) {
    const textFrom = startOfLatest(
      found.blocks.filter(({ latest }) => latest < before.time),
      skip + limit,
    )
    const barOf = (time: number) => Math.floor((time + zoneOffset) / step)
    const isOffPage = ({ earliest, latest }: CountedBlock) => latest < textFrom || earliest > before.time
    found.results.close()
    found = await find((block) => isOffPage(block) && barOf(block.earliest) === barOf(block.latest), textFrom)
  }
  const total = found.results.count() + countIn(found.blocks)
  const histogram =
    total === 0
      ? { start: 0, step: 1, bars: [], later: 0 }
      : histogramOf(found, rangeOf(found, query), step, zoneOffset)
  const page = pageOf(found, paging)
  found.results.close()
  return { total, ...page, histogram }
}

const countIn = (blocks: readonly CountedBlock[]): number => sumOf(blocks.flatMap(({ counts }) => counts))

const isBefore = (one: Position, other: Position): boolean =>
  one.time < other.time || (one.time === other.time && one.ties < other.ties)

const positionAfter = ({ time, ties }: Position): Position => ({ time, ties: ties + 1 })

/** Yields each match's text with the position just before that match. */
function* positionedRows(results: SearchResults): Generator<{ position: Position; text: Buffer }> {
  let position = { time: Number.NaN, ties: 0 }
  for (const { time, text } of results.rows()) {
    position = { time, ties: time === position.time ? position.ties + 1 : 0 }
    yield { position, text }
  }
}

/** Finds the end and the size of the page that begins at `after`. The index shows how far to read for that. */
async function pageAfter(
  selection: SourceSelection,
  query: SearchQuery,
  after: Position,
  limit: number,
  options: Pick<SearchOptions, 'sources' | 'warn'>,
): Promise<Pick<Paging, 'before' | 'limit'>> {
  const page = { before: after, limit: 0 }
  const rest = { ...query, since: Math.max(query.since, after.time) }
  if (rest.since >= rest.until) return page
  const blocks: CountedBlock[] = []
  const countBlock = (block: CountedBlock) => blocks.push(block) > 0
  let results = await searchFiles(selection, rest, { ...options, keepsAll: true, countBlock })
  if (blocks.length > 0) {
    let wanted = after.ties + limit
    const last = blocks
      .sort((one, other) => one.latest - other.latest)
      .find(({ counts }) => {
        wanted -= sumOf(counts)
        return wanted <= 0
      })
    results.close()
    const until = last ? last.latest + 1 : rest.until
    results = await searchFiles(selection, { ...rest, until }, { ...options, keepsAll: true })
  }
  for (const { position } of positionedRows(results)) {
    if (page.limit === limit) break
    if (!isBefore(position, after)) Object.assign(page, { before: positionAfter(position), limit: page.limit + 1 })
  }
  results.close()
  return page
}

function pageOf({ results, blocks }: Found, { before, skip, limit }: Paging): Page {
  function* rowsBefore() {
    for (const row of positionedRows(results)) {
      if (!isBefore(row.position, before)) return
      yield row
    }
  }
  let later = 0
  for (const _ of rowsBefore()) later++
  const earlier = Math.max(0, later + countIn(blocks.filter(({ latest }) => latest < before.time)) - skip - limit)
  const page = { entries: [] as Entry[], earlier, start: '', end: '' }
  for (const { position, text } of rowsBefore()) {
    if (--later < skip || later >= skip + limit || text.length === 0) continue
    page.entries.push(JSON.parse(text.toString()))
    page.start ||= positionText(position)
    page.end = positionText(positionAfter(position))
  }
  return page
}

/** The first and the last time that the histogram shows. */
function rangeOf({ results, blocks }: Found, { since, until }: SearchQuery): TimeRange {
  function* times(): Generator<number> {
    for (const { time } of results.rows()) yield time
    for (const { earliest, latest } of blocks) yield* [earliest, latest]
  }
  let earliest = since
  if (since === -Infinity) {
    earliest = Infinity
    for (const time of times()) earliest = Math.min(earliest, time)
  }
  if (until !== Infinity) return { earliest, latest: until - 1 }
  // An event from a client with a wrong clock would flatten the bars, so the future gets at most half of the chart.
  const now = Date.now()
  const horizon = earliest > now ? Infinity : now + Math.max(now - earliest, MINUTE_MS)
  // The histogram of a range such as the last hour extends to now, so that a final gap without events is visible.
  let latest = since === -Infinity ? earliest : now
  for (const time of times()) if (time <= horizon) latest = Math.max(latest, time)
  return { earliest, latest }
}

const stepOf = ({ earliest, latest }: TimeRange): number =>
  STEPS.find((each) => (latest - earliest) / each < MAX_BARS) ?? Math.ceil((latest - earliest) / MAX_BARS)

/** Counts by level and time. If the second pass has found the range to be wider, bars are joined. */
function histogramOf(
  { results, blocks }: Found,
  { earliest, latest }: TimeRange,
  unit: number,
  zoneOffset: number,
): Histogram {
  const step = unit * Math.max(1, Math.ceil((latest - earliest) / unit / (2 * MAX_BARS)))
  const start = Math.floor((earliest + zoneOffset) / step) * step - zoneOffset
  const length = Math.floor((latest - start) / step) + 1
  const bars = Array.from({ length }, () => ({ TRACE: 0, DEBUG: 0, INFO: 0, WARN: 0, ERROR: 0 }))
  let later = 0
  function add(time: number, level: number, count: number): void {
    const bar = bars[Math.floor((time - start) / step)]
    if (bar) bar[LEVELS[level] as Level] += count
    else later += count
  }
  for (const { time, level } of results.rows()) add(time, level, 1)
  for (const block of blocks) for (const [level, count] of block.counts.entries()) add(block.earliest, level, count)
  return { start, step, bars, later }
}
