/** Clients can cause any number of sifted files. Those that were opened longest ago are forgotten first. */
const MAX_NAMES = 100_000
const FORGOTTEN_AT_ONCE = 1000

/** The files and the patterns of the appenders that have been started. They stay, since a sifted one may come back. */
const names = new Set<string>()

export const slashed = (path: string): string => path.replaceAll('\\', '/')

/** Keeps other appenders' rollovers away from this name, also while its file is closed. */
export function claimName(name: string): void {
  names.delete(name)
  names.add(name)
  // To reach its first member, a set steps over all that were deleted. So the oldest go seldom, and many at a time.
  if (names.size <= MAX_NAMES + FORGOTTEN_AT_ONCE) return
  for (const oldest of names) {
    if (names.size <= MAX_NAMES) break
    names.delete(oldest)
  }
}

/** Whether this is some appender's own, as `web.1.log` is for the value `web.1` although `web.%i.log` gives it. */
export const isClaimed = (name: string): boolean => names.has(name)
