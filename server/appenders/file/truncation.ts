const MAX_REMEMBERED = 10_000
/** File systems keep times as coarsely as this. */
const TIME_SLACK_MS = 2000

const started = new Set<string>()
let fullSince: number | undefined

/**
 * Notes that an appender has started on a path, and tells whether the file's contents are from an earlier process.
 * `<append>false</append>` may remove only such contents. What this process wrote before a reload or an eviction must
 * stay.
 */
export function noteStart(path: string, modified: number | undefined): boolean {
  if (started.has(path)) return false
  // Clients can cause any number of paths, so not all are remembered. For the rest, the modification time decides.
  const isOld = modified !== undefined && (fullSince === undefined || modified < fullSince - TIME_SLACK_MS)
  if (started.size < MAX_REMEMBERED) started.add(path)
  else fullSince ??= Date.now()
  return isOld
}
