// The answer of /api/search: the latest matching events, their total, and a histogram of all of them.
import { LEVELS, type Level } from '../../../core/event/level.js'
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../core/time/units.js'
import type { SearchQuery } from '../../search/query.js'
import { emptyTimeRange, extendRange } from '../../search/records/layout.js'
import { type CountedBlock, type SearchResults, startOfLatest, sumOf } from '../../search/results.js'
import { type SearchOptions, searchFiles } from '../../search/search.js'
import type { SourceSelection } from '../../search/sources.js'
import type { SearchResponse } from '../shared/events.js'
import { entryOf } from '../tail/entry.js'

const MAX_BARS = 90
const STEPS = [
  ...[1, 10, 100],
  ...[1, 2, 5, 15, 30].flatMap((count) => [count * SECOND_MS, count * MINUTE_MS]),
  ...[1, 3, 6, 12].map((count) => count * HOUR_MS),
  ...[1, 2, 7, 30].map((count) => count * DAY_MS),
].sort((one, other) => one - other)

type Histogram = SearchResponse['histogram']

/** The matches that were read, and the blocks whose matches were counted by the index instead. */
interface Found {
  readonly results: SearchResults
  readonly blocks: readonly CountedBlock[]
}

/**
 * A first pass counts every block that it can by the index, which shows the width of a bar and where the latest events
 * begin. A second pass then reads the blocks that hold those events, or that reach into two bars.
 */
export async function latestEvents(
  selection: SourceSelection,
  query: SearchQuery,
  { skip, limit }: { skip: number; limit: number },
  options: Pick<SearchOptions, 'sources' | 'warn'>,
): Promise<Pick<SearchResponse, 'total' | 'entries' | 'histogram'>> {
  async function find(mayCount: (block: CountedBlock) => boolean, textFrom: number): Promise<Found> {
    const blocks: CountedBlock[] = []
    const results = await searchFiles(selection, query, {
      ...options,
      last: skip + limit,
      keepsAll: true,
      format: (event) => (event.timestamp >= textFrom ? JSON.stringify(entryOf(event)) : ''),
      countBlock: (block) => mayCount(block) && blocks.push(block) > 0,
    })
    return { results, blocks }
  }
  let found = await find(() => true, -Infinity)
  const step = stepOf(rangeOf(found, query))
  if (found.blocks.length > 0) {
    const textFrom = startOfLatest(found.blocks, skip + limit)
    const isInOneBar = ({ earliest, latest }: CountedBlock) => Math.floor(earliest / step) === Math.floor(latest / step)
    found.results.close()
    found = await find((block) => block.latest < textFrom && isInOneBar(block), textFrom)
  }
  const { results, blocks } = found
  let later = results.count()
  const total = later + sumOf(blocks.flatMap(({ counts }) => counts))
  const entries = []
  for (const { text } of results.rows()) {
    if (--later >= skip && later < skip + limit && text.length > 0) entries.push(JSON.parse(text.toString()))
  }
  const histogram = total === 0 ? { start: 0, step: 1, bars: [] } : histogramOf(found, rangeOf(found, query), step)
  results.close()
  return { total, entries, histogram }
}

/** The first and the last time that the histogram shows. */
function rangeOf({ results, blocks }: Found, { since, until }: SearchQuery): [from: number, to: number] {
  const range = emptyTimeRange()
  for (const { time } of results.rows()) extendRange(range, time)
  for (const { earliest, latest } of blocks) extendRange(range, earliest, latest)
  // The histogram of a range such as the last hour extends to now, so that a final gap without events is visible.
  const openEnd = since === -Infinity ? range.latest : Math.max(range.latest, Date.now())
  return [since === -Infinity ? range.earliest : since, until === Infinity ? openEnd : until - 1]
}

const stepOf = ([from, to]: [number, number]): number =>
  STEPS.find((each) => (to - from) / each < MAX_BARS) ?? Math.ceil((to - from) / MAX_BARS)

/** Counts by level and time. If events that came between the passes have widened the range, bars are joined. */
function histogramOf({ results, blocks }: Found, [from, to]: [number, number], unit: number): Histogram {
  const step = unit * Math.max(1, Math.ceil((to - from) / unit / (2 * MAX_BARS)))
  const start = Math.floor(from / step) * step
  const length = Math.floor((to - start) / step) + 1
  const bars = Array.from({ length }, () => ({ TRACE: 0, DEBUG: 0, INFO: 0, WARN: 0, ERROR: 0 }))
  function add(time: number, level: number, count: number): void {
    const bar = bars[Math.floor((time - start) / step)]
    if (bar) bar[LEVELS[level] as Level] += count
  }
  for (const { time, level } of results.rows()) add(time, level, 1)
  for (const { earliest, counts } of blocks) for (const [level, count] of counts.entries()) add(earliest, level, count)
  return { start, step, bars }
}
