import type { ArchiveName } from './names.js'
import { type FileNamePattern, slashed } from './pattern.js'

/** Clients can cause any number of sifted files. Those that were opened longest ago are forgotten first. */
const MAX_CLAIMS = 100_000
const FORGOTTEN_AT_ONCE = 1000
const INDEX = /%-?\d*i/

/** The files and the patterns of the appenders that have been started. They stay, since a sifted one may come back. */
const claims = new Set<string>()

export function claim(pattern: FileNamePattern, file: string | undefined): void {
  for (const name of file ? [pattern.key, slashed(file)] : [pattern.key]) {
    claims.delete(name)
    claims.add(name)
  }
  // To reach its first member, a set steps over all that were deleted. So the oldest go seldom, and many at a time.
  if (claims.size <= MAX_CLAIMS + FORGOTTEN_AT_ONCE) return
  for (const oldest of claims) {
    if (claims.size <= MAX_CLAIMS) break
    claims.delete(oldest)
  }
}

/** Whether this is some appender's `<file>`, as `web.1.log` is for the value `web.1` although `web.%i.log` gives it. */
export const isClaimedFile = (path: string): boolean => claims.has(path)

/** A name that two patterns give is left to the one that spells out more of it: `web12` to `web1%i`, not `web%i`. */
export function isClaimedArchive(
  { key }: FileNamePattern,
  { index, copy }: Pick<ArchiveName, 'index' | 'copy'>,
): boolean {
  const rivals = copy > 0 ? [`${key}.dup${copy}`] : []
  const digits = String(index)
  for (let at = 1; at < digits.length; at++) {
    rivals.push(key.replace(INDEX, (word) => digits.slice(0, at) + word))
    rivals.push(key.replace(INDEX, (word) => word + digits.slice(at)))
  }
  return rivals.some((rival) => claims.has(rival))
}
