// Deletes the indexes that nothing will read again. Only names that store.ts gives are touched, and no fault is an error.
import fs from 'node:fs'
import path from 'node:path'

const INDEX_NAME = /^(\d+)\.[\da-f]+\.index(\.\d+\.part)?$/
/** A `.part` file is written in one go, so after this time its writer has died. */
const PART_LIFETIME_MS = 60_000

/** For the inodes of the files whose layouts are known, the names that their indexes have under those layouts. */
export type CurrentIndexNames = ReadonlyMap<number, readonly string[]>

export function attempt<T>(operation: () => T): T | undefined {
  try {
    return operation()
  } catch {
    return undefined
  }
}

/** Sweeps one folder of indexes, and removes it if that empties it. Without `logFolder`, every index is deleted. */
export function sweepIndexes(indexFolder: string, logFolder: string | undefined, current?: CurrentIndexNames): void {
  // The indexes are listed before the logs, so that the log file of every listed index is seen.
  const names = attempt(() => fs.readdirSync(indexFolder))
  if (!names) return
  const inodes = new Set(logFolder === undefined ? [] : inodesIn(logFolder))
  for (const name of names) {
    const [, inode, part] = INDEX_NAME.exec(name) ?? []
    if (!inode) continue
    const file = path.join(indexFolder, name)
    const isStale = part
      ? attempt(() => Date.now() - fs.lstatSync(file).mtimeMs > PART_LIFETIME_MS)
      : !inodes.has(Number(inode)) || current?.get(Number(inode))?.includes(name) === false
    if (isStale) attempt(() => fs.unlinkSync(file))
  }
  attempt(() => fs.rmdirSync(indexFolder))
}

const inodesIn = (folder: string): number[] =>
  (attempt(() => fs.readdirSync(folder)) ?? []).flatMap(
    (name) => attempt(() => fs.statSync(path.join(folder, name)).ino) ?? [],
  )
