import { dirname } from 'node:path'
import { onDisk } from './disk.js'
import type { LogFile } from './log-file.js'

/** A file that may be deleted while no event comes for it. Its space is not free until it is closed. */
export interface WatchedFile {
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

/** Deleting a file changes its folder, so a round costs one `stat` for each folder in which nothing has happened. */
export class DeletedFileWatcher {
  /** Each file, with its folder's modification time at its last inspection. The next to get a spot check comes first. */
  readonly #files = new Map<WatchedFile, number | undefined>()
  readonly #busyFolders = new Set<string>()
  #timer: NodeJS.Timeout | undefined

  add(watched: WatchedFile): void {
    this.#files.set(watched, undefined)
    this.#timer ??= setInterval(() => this.#checkAll(), ROUND_MS).unref()
  }

  delete(watched: WatchedFile): void {
    this.#files.delete(watched)
    if (this.#files.size > 0) return
    clearInterval(this.#timer)
    this.#timer = undefined
  }

  #checkAll(): void {
    const folders = new Map<string, WatchedFile[]>()
    let spotChecks = SPOT_CHECKS
    for (const watched of [...this.#files.keys()]) {
      if (spotChecks-- > 0) {
        this.#files.delete(watched)
        this.#files.set(watched, undefined)
      }
      const folder = dirname(watched.file.path)
      const neighbours = folders.get(folder)
      if (neighbours) neighbours.push(watched)
      else folders.set(folder, [watched])
    }
    for (const [folder, inside] of folders) if (!this.#busyFolders.has(folder)) this.#check(folder, inside)
  }

  async #check(folder: string, inside: readonly WatchedFile[]): Promise<void> {
    const files = this.#files
    this.#busyFolders.add(folder)
    const stats = await onDisk(inside[0]?.file.volume ?? folder, 'stat', [folder]).catch(() => undefined)
    this.#busyFolders.delete(folder)
    // NaN equals nothing, so the files of a folder that cannot be examined are inspected in every round.
    const time = stats?.mtimeMs ?? Number.NaN
    for (const watched of inside) {
      if (files.has(watched) && files.get(watched) !== time && watched.inspect()) files.set(watched, time)
    }
  }
}
