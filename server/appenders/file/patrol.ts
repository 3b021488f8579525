import { dirname } from 'node:path'
import { onDisk } from './disk.js'
import type { LogFile } from './log-file.js'

/** A file that may be deleted while no event comes for it. Its space is not free until it is closed. */
export interface Patrolled {
  readonly file: LogFile
  /** Closes the file if it has been deleted or moved. False if it is too busy to look just now. */
  inspect(): boolean
}

const ROUND_MS = 2000
/**
 * Some deletions, such as that of a link's target, leave the folder's modification time unchanged. So each round also
 * inspects this many files regardless of their folder.
 */
const SPOT_CHECKS = 64

/** Each file, with its folder's modification time at its last inspection. The next to get a spot check comes first. */
const files = new Map<Patrolled, number | undefined>()
const foldersInHand = new Set<string>()
let timer: NodeJS.Timeout | undefined

/** Deleting a file changes its folder, so a round costs one `stat` for each folder in which nothing has happened. */
export function patrol(patrolled: Patrolled): void {
  files.set(patrolled, undefined)
  timer ??= setInterval(makeRound, ROUND_MS).unref()
}

export function endPatrol(patrolled: Patrolled): void {
  files.delete(patrolled)
  if (files.size > 0) return
  clearInterval(timer)
  timer = undefined
}

function makeRound(): void {
  const folders = new Map<string, Patrolled[]>()
  let spotChecks = SPOT_CHECKS
  for (const patrolled of [...files.keys()]) {
    if (spotChecks-- > 0) {
      files.delete(patrolled)
      files.set(patrolled, undefined)
    }
    const folder = dirname(patrolled.file.path)
    const neighbours = folders.get(folder)
    if (neighbours) neighbours.push(patrolled)
    else folders.set(folder, [patrolled])
  }
  for (const [folder, inside] of folders) if (!foldersInHand.has(folder)) visit(folder, inside)
}

async function visit(folder: string, inside: readonly Patrolled[]): Promise<void> {
  foldersInHand.add(folder)
  const stats = await onDisk(inside[0]?.file.volume ?? folder, 'stat', [folder]).catch(() => undefined)
  foldersInHand.delete(folder)
  // NaN equals nothing, so the files of a folder that cannot be examined are inspected in every round.
  const time = stats?.mtimeMs ?? Number.NaN
  for (const patrolled of inside) {
    if (files.has(patrolled) && files.get(patrolled) !== time && patrolled.inspect()) files.set(patrolled, time)
  }
}
