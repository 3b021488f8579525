import fs from 'node:fs/promises'
import type { Archive } from './archives.js'
import { unlessGone } from './move.js'
import type { Periods } from './periods.js'

export interface Retention {
  /** How many periods before the current one are kept. */
  readonly maxHistory: number
  /** 0 for no cap. */
  readonly totalSizeCap: number
}

/** The paths that are too old, or beyond the cap when counted from the newest. */
export async function findExpired(
  archives: readonly Archive[],
  { maxHistory, totalSizeCap }: Retention,
  periods: Periods,
  now: number,
): Promise<string[]> {
  const known: { path: string; time: number; index: number; size: number }[] = []
  for (const { path, time, index } of archives) {
    const stats = time === undefined || totalSizeCap > 0 ? await unlessGone(fs.stat(path)) : undefined
    known.push({ path, index, time: time ?? Math.floor(stats?.mtimeMs ?? now), size: stats?.size ?? 0 })
  }
  known.sort((a, b) => b.time - a.time || b.index - a.index || b.path.length - a.path.length)
  const keptFrom = periods.startBefore(now, maxHistory, known.at(-1)?.time ?? now)
  let total = 0
  const expired = known.filter(({ time, size }) => {
    total += size
    return time < keptFrom || (totalSizeCap > 0 && total > totalSizeCap)
  })
  return expired.map(({ path }) => path)
}
