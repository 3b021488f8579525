// The child process that runs one search for the status page. It receives one request and sends one response.

import { constants, setPriority } from 'node:os'
import { TlslogdError } from '../../../core/errors.js'
import { LEVELS, type Level } from '../../../core/event/level.js'
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../core/time/units.js'
import { searchFiles } from '../../search/search.js'
import type { Row } from '../../search/sorter.js'
import { selectSources } from '../../search/sources.js'
import type { SearchResponse } from '../shared/events.js'
import { entryOf } from '../tail/entry.js'
import type { SearchOutcome, SearchRequest } from './searches.js'

const MAX_BARS = 90
const STEPS = [
  ...[1, 10, 100],
  ...[1, 2, 5, 15, 30].flatMap((count) => [count * SECOND_MS, count * MINUTE_MS]),
  ...[1, 3, 6, 12].map((count) => count * HOUR_MS),
  ...[1, 2, 7, 30].map((count) => count * DAY_MS),
].sort((one, other) => one - other)

/** Counts the rows by level and time, in bars of a round width. Every row's time must lie from `from` to `to`. */
function histogramOf(rows: Iterable<Row>, from: number, to: number): SearchResponse['histogram'] {
  const step = STEPS.find((each) => (to - from) / each < MAX_BARS) ?? Math.ceil((to - from) / MAX_BARS)
  const start = Math.floor(from / step) * step
  const bars = Array.from({ length: Math.floor((to - start) / step) + 1 }, () => ({
    TRACE: 0,
    DEBUG: 0,
    INFO: 0,
    WARN: 0,
    ERROR: 0,
  }))
  for (const { time, level } of rows) {
    const bar = bars[Math.floor((time - start) / step)]
    if (bar) bar[LEVELS[level] as Level]++
  }
  return { start, step, bars }
}

const MAX_WARNINGS = 20

async function historyOf({ query, sources, skip, limit }: SearchRequest): Promise<SearchResponse> {
  const selection = selectSources(sources, query)
  const warnings = [...selection.warnings]
  const results = await searchFiles(selection, query, {
    sources,
    last: skip + limit,
    keepsAll: true,
    format: (event) => JSON.stringify(entryOf(event)),
    warn(text) {
      if (warnings.length < MAX_WARNINGS) warnings.push(text)
    },
  })
  const total = results.count()
  const entries = []
  let [later, earliest, latest] = [total, Infinity, -Infinity]
  for (const { time, text } of results.rows()) {
    earliest = Math.min(earliest, time)
    latest = time
    later--
    if (later >= skip && later < skip + limit) entries.push(JSON.parse(text.toString()))
  }
  const [since, until] = [query.since, query.until].map((time) => (Number.isFinite(time) ? time : null)) as [
    number | null,
    number | null,
  ]
  // The histogram of a range such as the last hour extends to now, so that a final gap without events is visible.
  const openEnd = since === null ? latest : Math.max(latest, Date.now())
  const histogram =
    total === 0
      ? { start: 0, step: 1, bars: [] }
      : histogramOf(results.rows(), since ?? earliest, until === null ? openEnd : until - 1)
  results.close()
  return { since, until, total, entries, histogram, note: selection.note, warnings }
}

async function outcomeOf(request: SearchRequest): Promise<SearchOutcome> {
  try {
    return { status: 200, text: JSON.stringify(await historyOf(request)) }
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
    return { status: error.code === 'E_USAGE' ? 400 : 500, text: error.message }
  }
}

try {
  setPriority(constants.priority.PRIORITY_LOW)
} catch {
  // The service's sandbox may forbid changing the priority, and the search works without that.
}
process.on('disconnect', () => process.exit())
if (!process.connected) process.exit()
process.once('message', async (request: SearchRequest) => process.send?.(await outcomeOf(request)))
