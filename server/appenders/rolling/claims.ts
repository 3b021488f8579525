import { claimName, isClaimed, slashed } from '../file/claimed-names.js'
import type { ArchiveName } from './names.js'
import type { FileNamePattern } from './pattern.js'

const INDEX = /%-?\d*i/

export function claim(pattern: FileNamePattern, file: string | undefined): void {
  claimName(pattern.key)
  if (file) claimName(slashed(file))
}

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
  return rivals.some(isClaimed)
}
