const MAX_REMEMBERED = 10_000
/** File systems keep times as coarsely as this. */
const TIME_SLACK_MS = 2000

const started = new Set<string>()
let fullSince: number | undefined

/**
 * Notes that an appender has started on a path, and tells whether what the file holds is from an earlier run. Only
 * that may `<append>false</append>` remove: what this process wrote before a reload or an eviction must stay.
 */
export function noteStart(path: string, modified: number | undefined): boolean {
  if (started.has(path)) return false
  // Clients can cause any number of paths. Beyond those that are remembered, a file's own time has to tell.
  const isOld = modified !== undefined && (fullSince === undefined || modified < fullSince - TIME_SLACK_MS)
  if (started.size < MAX_REMEMBERED) started.add(path)
  else fullSince ??= Date.now()
  return isOld
}
