import fs from 'node:fs'
import { LONGEST_TIMER_MS } from '../core/text/quantities.js'

const SETTLE_MS = 200
const SHORTEST_PERIOD_MS = 50

/** Links are followed, so Kubernetes' swap of a folder's link shows too. */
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
 * Looks at the files `every` so many milliseconds, and calls back when they have changed and come to rest: a
 * certificate and its key are seldom written at the same instant. `readAt` is when the reading of them began.
 * Gives the function that ends the watch.
 */
export function watchFiles(files: readonly string[], every: number, readAt: number, changed: () => void): () => void {
  const period = Math.min(Math.max(every, SHORTEST_PERIOD_MS), LONGEST_TIMER_MS)
  const initial = files.map(statOf)
  const changedMeanwhile = initial.some((file) => file && file.ctimeMs >= readAt + 1 && file.ctimeMs <= Date.now() + 1)
  let latest = signatureOf(initial)
  let known = changedMeanwhile ? undefined : latest
  let timer = setTimeout(look, period).unref()

  function look(): void {
    const previous = latest
    latest = signatureOf(files.map(statOf))
    timer = setTimeout(look, latest === previous ? period : SETTLE_MS).unref()
    if (latest !== previous || latest === known) return
    known = latest
    changed()
  }

  return () => clearTimeout(timer)
}
