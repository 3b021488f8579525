import type { Stats } from 'node:fs'
import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Reporter } from '../../../core/status.js'
import { isClaimed } from '../file/claimed-names.js'
import { isOpen } from '../file/open-files.js'
import { explainFileError } from '../file/write-retrier.js'
import type { Chores } from './chores.js'
import { isClaimedArchive } from './claims.js'
import { compress } from './compress.js'
import { type Folders, noteGone } from './listing.js'
import { removePart, unlessGone } from './move.js'
import type { ArchiveName, ArchiveNames } from './names.js'
import type { FileNamePattern } from './pattern.js'

export interface Archive extends ArchiveName {
  readonly path: string
}

/** A checked `<fileNamePattern>`, and the means to find its files. */
export interface Naming {
  readonly pattern: FileNamePattern
  readonly names: ArchiveNames
  readonly folders: Folders
}

/** The files of one pattern. This decides which of them may be touched. */
export class Archives {
  readonly #naming: Naming
  readonly #chores: Chores
  readonly #status: Reporter

  constructor(naming: Naming, chores: Chores, status: Reporter) {
    this.#naming = naming
    this.#chores = chores
    this.#status = status
  }

  /** The names that are this pattern's, or only those that wait for compression. None if a folder is unreadable. */
  async list(which: 'all' | 'plain'): Promise<Archive[]> {
    const { pattern, names } = this.#naming
    const archives: Archive[] = []
    if (which === 'plain' && !pattern.compression) return archives
    const paths = await this.#candidates().catch((error) => this.#failed(`cannot list ${names.root}`, error))
    for (const path of paths ?? []) {
      if (which === 'plain' && (path.endsWith(pattern.compression) || this.#chores.isLive(path))) continue
      const name = isClaimed(path) ? undefined : names.read(path)
      if (name && !isClaimedArchive(pattern, name)) archives.push({ ...name, path })
    }
    return archives
  }

  /** Whether an appender writes this file, or it is a folder, a link or anything else that no rollover makes. */
  isOffLimits(path: string, stats: Stats): boolean {
    return !stats.isFile() || isOpen(stats) || isClaimed(path) || this.#chores.isLive(path)
  }

  /** Undefined for a file that is gone, that cannot be examined, or that another appender writes. */
  async examine(path: string): Promise<Stats | undefined> {
    const stats = await this.#chores
      .inTurn(path, () => unlessGone(fs.lstat(path)))
      .catch((error) => this.#failed(`cannot examine ${path}`, error))
    return stats && (this.#chores.isLive(path) || !this.isOffLimits(path, stats)) ? stats : undefined
  }

  async compress(path: string, entryName: (modified: number) => string): Promise<void> {
    const { compression } = this.#naming.pattern
    const mayTouch = (stats: Stats) => !this.isOffLimits(path, stats)
    await this.#chores
      .inTurn(path, (proceed) =>
        this.#chores.locked(() => compress(path, { compression, entryName, mayTouch, proceed })),
      )
      .catch((error) => this.#failed(`cannot compress ${path}`, error))
  }

  /** Deletes an archive in the background, and those of the pattern's folders that this leaves empty. */
  async expire(path: string, reason: string): Promise<void> {
    await this.#chores
      .inTurn(path, async () => {
        if (await this.delete(path, reason)) await this.#removeEmptyFolders(path)
      })
      .catch((error) => this.#failed(`cannot delete ${path}`, error))
  }

  /** The one place where an archive is deleted. False if there is none that may be. */
  async delete(path: string, reason: string): Promise<boolean> {
    const { compression } = this.#naming.pattern
    const stats = await unlessGone(fs.lstat(path))
    if (!stats || this.isOffLimits(path, stats)) return false
    await unlessGone(fs.unlink(path))
    noteGone(path)
    const say = this.#status.record ?? this.#status.info
    say(`deleted ${path}: ${reason}`)
    if (compression && !path.endsWith(compression)) await removePart(path + compression)
    return true
  }

  async #candidates(): Promise<string[]> {
    const { names, folders } = this.#naming
    let parents = [names.root]
    let paths: string[] = []
    for (const words of names.levels) {
      paths = []
      for (const folder of parents) {
        const listing = folders.known(folder) ?? (await this.#chores.inTurn(folder, () => folders.read(folder)))
        for (const name of listing.candidates(words)) paths.push(folder + name)
      }
      if (words !== names.levels.at(-1)) parents = paths.map((path) => `${path}/`).filter((path) => names.leadsTo(path))
    }
    return paths
  }

  async #removeEmptyFolders(path: string): Promise<void> {
    let folder = path
    for (let left = this.#naming.names.levels.length - 1; left > 0; left--) {
      folder = dirname(folder)
      // One that holds anything refuses, and stays.
      await fs.rmdir(folder).catch(() => {})
    }
  }

  #failed(what: string, error: unknown): undefined {
    this.#status.error(`${what}: ${explainFileError(error)}. It is tried again at the next rollover`, 'E_WRITE')
  }
}
