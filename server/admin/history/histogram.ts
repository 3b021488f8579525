import { LEVELS, type Level } from '../../../core/event/level.js'
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../core/time/units.js'
import type { Row } from '../../search/sorter.js'
import type { History } from '../shared/history.js'

const MAX_BARS = 90
const STEPS = [
  ...[1, 10, 100],
  ...[1, 2, 5, 15, 30].flatMap((count) => [count * SECOND_MS, count * MINUTE_MS]),
  ...[1, 3, 6, 12].map((count) => count * HOUR_MS),
  ...[1, 2, 7, 30].map((count) => count * DAY_MS),
].sort((one, other) => one - other)

/** Counts the rows by level and time, in bars of a round width. All of them lie from `from` to `to`. */
export function histogramOf(rows: Iterable<Row>, from: number, to: number): History['histogram'] {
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
