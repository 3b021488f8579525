import { statSync } from 'node:fs'

const MAX_REMEMBERED = 10_000
/** File systems keep times as coarsely as this. */
const TIME_SLACK_MS = 2000

const opened = new Set<string>()
let fullSince: number | undefined

/**
 * Opens a path, telling `open` whether to empty it. `<append>false</append>` is about the previous run: what this
 * process wrote before a reload, or before a sifted file was closed, must stay.
 */
export function openOnceTruncated<T>(path: string, append: boolean, open: (truncate: boolean) => T): T {
  const result = open(!append && !wasOpened(path))
  if (opened.size < MAX_REMEMBERED) opened.add(path)
  else fullSince ??= Date.now()
  return result
}

/** Clients can cause any number of paths. Beyond those that are remembered, a file's own time has to tell. */
function wasOpened(path: string): boolean {
  if (opened.has(path)) return true
  if (fullSince === undefined) return false
  try {
    return statSync(path).mtimeMs >= fullSince - TIME_SLACK_MS
  } catch {
    return false
  }
}
