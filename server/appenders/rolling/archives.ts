import type { Stats } from 'node:fs'
import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Reporter } from '../../../core/status.js'
import { FileRegistry } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import { fsCall } from '../file/disk.js'
import type { LogFile } from '../file/log-file.js'
import { explainFileError } from '../file/write-retrier.js'
import { compress } from './compress.js'
import { ArchiveMaintenance } from './maintenance.js'
import { ignoreNotFound, move, removePartFile } from './move.js'
import type { ArchiveName, ArchiveNameParser } from './name-parser.js'
import { type FileNamePattern, renderFileName } from './pattern.js'

const INDEX = /%-?\d*i/
const REPORT_AFTER_MS = 5000

export interface Archive extends ArchiveName {
  readonly path: string
}

/** A checked `<fileNamePattern>`, and the means to find its files. */
export interface ArchivePattern {
  readonly pattern: FileNamePattern
  readonly names: ArchiveNameParser
  /** When the configuration was read, by `performance.now()`. An older listing of a folder is not used. */
  readonly loadedAt: number
}

/** A name that two patterns give is left to the one that spells out more of it: `web12` to `web1%i`, not `web%i`. */
export function belongsToOtherPattern({ key }: FileNamePattern, files: FileRegistry, index: number, copy = 0): boolean {
  const rivals = copy > 0 ? [`${key}.dup${copy}`] : []
  const digits = String(index)
  for (let at = 1; at < digits.length; at++) {
    rivals.push(key.replace(INDEX, (word) => digits.slice(0, at) + word))
    rivals.push(key.replace(INDEX, (word) => word + digits.slice(at)))
  }
  return rivals.some((rival) => files.isReserved(rival))
}

/** The files of one pattern. The registry says which of them may be touched, and is told of each change. */
export class Archives {
  readonly files: FileRegistry
  readonly maintenance: ArchiveMaintenance
  readonly #naming: ArchivePattern
  readonly #owner: string
  readonly #status: Reporter

  /** Reserves the pattern, and the appender's `<file>` if it has one. */
  constructor(
    naming: ArchivePattern & { readonly file: string | undefined },
    active: LogFile,
    context: AppenderContext,
  ) {
    this.files = context.resources.singleton(FileRegistry)
    this.maintenance = new ArchiveMaintenance(naming.pattern.key, active, context)
    this.#naming = naming
    this.#owner = context.id
    this.#status = context.status
    this.files.reserve(naming.pattern.key)
    if (naming.file) this.files.reserve(naming.file)
  }

  /**
   * Waits until the disk of the archives answers, whatever it says. They may be on a dead mount while the active files
   * are not, and then every rollover that went ahead would keep one of the pool's few threads for itself.
   */
  async waitForDisk(time: number): Promise<void> {
    const { pattern, names } = this.#naming
    const text = `a rollover is waiting for ${names.root}, and events with it; check that disk or mount`
    const timer = setTimeout(() => this.#status.error(text, 'E_WRITE'), REPORT_AFTER_MS).unref()
    await fsCall(names.root, 'stat', [renderFileName(pattern.tokens, time, 0)]).catch(() => {})
    clearTimeout(timer)
  }

  async move(from: string, to: string): Promise<void> {
    const { size } = await fs.stat(from)
    await move(from, to, this.files)
    this.files.record('deleted', { path: from, owner: this.#owner, size })
    this.files.record('archived', { path: to, owner: this.#owner, size })
  }

  /** The names that are this pattern's, or only those that wait for compression. None if a folder is unreadable. */
  async list(which: 'all' | 'plain'): Promise<Archive[]> {
    const { pattern, names } = this.#naming
    const archives: Archive[] = []
    if (which === 'plain' && !pattern.compression) return archives
    const paths = await this.#candidates().catch((error) => this.#failed(`cannot list ${names.root}`, error))
    for (const path of paths ?? []) {
      if (which === 'plain' && (path.endsWith(pattern.compression) || this.maintenance.isActive(path))) continue
      const name = this.files.isReserved(path) ? undefined : names.read(path)
      if (name && !belongsToOtherPattern(pattern, this.files, name.index, name.copy)) archives.push({ ...name, path })
    }
    return archives
  }

  /** Whether an appender writes this file, or it is a folder, a link or anything else that no rollover makes. */
  isOffLimits(path: string, stats: Stats): boolean {
    return !this.files.mayTouch(path, stats) || this.maintenance.isActive(path)
  }

  /** Undefined for a file that is gone, that cannot be examined, or that another appender writes. */
  async examine(path: string): Promise<Stats | undefined> {
    const stats = await this.maintenance
      .enqueue(path, () => ignoreNotFound(fs.lstat(path)))
      .catch((error) => this.#failed(`cannot examine ${path}`, error))
    return stats && (this.maintenance.isActive(path) || !this.isOffLimits(path, stats)) ? stats : undefined
  }

  async compress(path: string, entryName: (modified: number) => string): Promise<void> {
    const { compression } = this.#naming.pattern
    const mayTouch = (stats: Stats) => !this.isOffLimits(path, stats)
    await this.maintenance
      .enqueue(path, (proceed) =>
        this.maintenance.locked(() =>
          compress(path, { compression, files: this.files, owner: this.#owner, entryName, mayTouch, proceed }),
        ),
      )
      .catch((error) => this.#failed(`cannot compress ${path}`, error))
  }

  /** Deletes an archive in the background, and those of the pattern's folders that this leaves empty. */
  async expire(path: string, reason: string): Promise<void> {
    await this.maintenance
      .enqueue(path, async () => {
        if (await this.delete(path, reason)) await this.#removeEmptyFolders(path)
      })
      .catch((error) => this.#failed(`cannot delete ${path}`, error))
  }

  /** The one place where an archive is deleted. False if there is none that may be. */
  async delete(path: string, reason: string): Promise<boolean> {
    const { compression } = this.#naming.pattern
    const stats = await ignoreNotFound(fs.lstat(path))
    if (!stats || this.isOffLimits(path, stats)) return false
    await ignoreNotFound(fs.unlink(path))
    this.files.record('deleted', { path, owner: this.#owner, size: stats.size })
    const say = this.#status.record ?? this.#status.info
    say(`deleted ${path}: ${reason}`)
    if (compression && !path.endsWith(compression)) await removePartFile(path + compression, this.files)
    return true
  }

  async #candidates(): Promise<string[]> {
    const { names, loadedAt } = this.#naming
    const { folders } = this.files
    let parents = [names.root]
    let paths: string[] = []
    for (const words of names.levels) {
      paths = []
      for (const folder of parents) {
        const listing =
          folders.known(folder, loadedAt) ??
          (await this.maintenance.enqueue(folder, () => folders.read(folder, loadedAt)))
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
