import type { Archive, Archives } from './archives.js'
import type { Periods } from './periods.js'

export interface Retention {
  /** How many periods before the current one are kept. */
  readonly maxHistory: number
  /** 0 for no cap. */
  readonly totalSizeCap: number
}

interface Cleaning {
  readonly retention: Retention
  readonly periods: Periods
  /** Whether the pattern asks for compression. */
  readonly compresses: boolean
  readonly now: number
}

/** Deletes the archives that are too old, or beyond the cap when counted from the newest. The oldest goes first. */
export async function clean(archives: Archives, { retention, periods, compresses, now }: Cleaning): Promise<void> {
  const { maxHistory, totalSizeCap } = retention
  const known: (Archive & { time: number; size: number })[] = []
  for (const archive of await archives.list('all')) {
    const stats = archive.time === undefined || totalSizeCap > 0 ? await archives.examine(archive.path) : undefined
    // The size of a file that has yet to be compressed, for whatever reason, must cost no other archive its place.
    const size = compresses && !archive.compressed ? 0 : (stats?.size ?? 0)
    known.push({ ...archive, size, time: archive.time ?? Math.floor(stats?.mtimeMs ?? now) })
  }
  known.sort((a, b) => a.time - b.time || a.index - b.index || a.copy - b.copy)
  const keptFrom = periods.startBefore(now, maxHistory, known[0]?.time ?? now)
  let total = known.reduce((sum, { size }) => sum + size, 0)
  for (const { path, time, size } of known) {
    if (time < keptFrom) await archives.expire(path, `it is older than <maxHistory> (${maxHistory}) allows`)
    else if (totalSizeCap > 0 && total > totalSizeCap && size > 0) {
      await archives.expire(path, `the archives take ${total} bytes, more than <totalSizeCap> (${totalSizeCap})`)
    }
    total -= size
  }
}
