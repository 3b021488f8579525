import fs from 'node:fs'
import { LONGEST_TIMER_MS } from '../core/text/quantities.js'

const SETTLE_MS = 200
const SHORTEST_PERIOD_MS = 50

/** Follows symbolic links, so that Kubernetes' update of a mounted secret, which swaps a link, is noticed. */
function statOf(file: string): fs.Stats | undefined {
  try {
    return fs.statSync(file)
  } catch {
    return undefined
  }
}

const signatureOf = (stats: readonly (fs.Stats | undefined)[]): string =>
  stats.map((file) => file && `${file.dev} ${file.ino} ${file.size} ${file.mtimeMs} ${file.ctimeMs}`).join()

/**
 * Polls the files `every` so many milliseconds, and calls `changed` once they have changed and then stayed the same,
 * since a certificate and its key are seldom written at the same instant. A change since `readAt`, when the caller
 * began to read the files, counts too. Returns the function that ends the watch.
 */
export function watchFiles(files: readonly string[], every: number, readAt: number, changed: () => void): () => void {
  const period = Math.min(Math.max(every, SHORTEST_PERIOD_MS), LONGEST_TIMER_MS)
  const initial = files.map(statOf)
  const changedMeanwhile = initial.some((file) => file && file.ctimeMs >= readAt + 1 && file.ctimeMs <= Date.now() + 1)
  let latest = signatureOf(initial)
  let known = changedMeanwhile ? undefined : latest
  let timer = setTimeout(poll, period).unref()

  function poll(): void {
    const previous = latest
    latest = signatureOf(files.map(statOf))
    timer = setTimeout(poll, latest === previous ? period : SETTLE_MS).unref()
    if (latest !== previous || latest === known) return
    known = latest
    changed()
  }

  return () => clearTimeout(timer)
}
