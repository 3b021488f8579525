import type { Stats } from 'node:fs'
import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Reporter } from '../../../core/status.js'
import { INDEX_FOLDER } from '../../files/index-folder.js'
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

/** A checked `<fileNamePattern>`, with the parser that recognises its archives. */
export interface ArchivePattern {
  readonly pattern: FileNamePattern
  readonly names: ArchiveNameParser
  /** When the configuration was read, by `performance.now()`. An older listing of a folder is not used. */
  readonly loadedAt: number
}

/** Whether a more specific pattern in use gives the same name. `web12` belongs to `web1%i`, not to `web%i`. */
export function belongsToOtherPattern({ key }: FileNamePattern, files: FileRegistry, index: number, copy = 0): boolean {
  const otherKeys = copy > 0 ? [`${key}.dup${copy}`] : []
  const digits = String(index)
  for (let at = 1; at < digits.length; at++) {
    otherKeys.push(key.replace(INDEX, (word) => digits.slice(0, at) + word))
    otherKeys.push(key.replace(INDEX, (word) => word + digits.slice(at)))
  }
  return otherKeys.some((other) => files.isReserved(other))
}

/** Lists, moves, compresses and deletes one pattern's archives, and records each change in the `FileRegistry`. */
export class Archives {
  readonly files: FileRegistry
  readonly maintenance: ArchiveMaintenance
  readonly #archivePattern: ArchivePattern
  readonly #active: LogFile
  readonly #owner: string
  readonly #status: Reporter

  /** Reserves the pattern, and the appender's `<file>` if it has one. */
  constructor(
    archivePattern: ArchivePattern & { readonly file: string | undefined },
    active: LogFile,
    context: AppenderContext,
  ) {
    this.files = context.resources.singleton(FileRegistry)
    this.maintenance = new ArchiveMaintenance(archivePattern.pattern.key, active, context)
    this.#archivePattern = archivePattern
    this.#active = active
    this.#owner = context.id
    this.#status = context.status
    this.files.reserve(archivePattern.pattern.key)
    if (archivePattern.file) this.files.reserve(archivePattern.file)
  }

  /**
   * Waits until a `stat` on the archives' disk returns, even with an error. The archives may be on a dead mount while
   * the active files are not, and every rollover that went ahead would then block a thread of libuv's pool.
   */
  async waitForDisk(time: number): Promise<void> {
    const { pattern, names } = this.#archivePattern
    const text = `a rollover is waiting for ${names.root}, and events with it; check that disk or mount`
    const timer = setTimeout(() => this.#status.error(text, 'E_WRITE'), REPORT_AFTER_MS).unref()
    await fsCall(names.root, 'stat', [renderFileName(pattern.tokens, time, 0)]).catch(() => {})
    clearTimeout(timer)
  }

  async move(from: string, to: string): Promise<void> {
    const { size } = await fs.stat(from)
    await move(from, to, this.files, this.#active.mode)
    this.files.record('deleted', { path: from, owner: this.#owner, size })
    this.files.record('archived', { path: to, owner: this.#owner, size })
  }

  /** Lists the pattern's archives; `plain` lists only those that await compression. Empty if a folder is unreadable. */
  async list(which: 'all' | 'plain'): Promise<Archive[]> {
    const { pattern, names } = this.#archivePattern
    const archives: Archive[] = []
    if (which === 'plain' && !pattern.compression) return archives
    const paths = await this.#candidates().catch((error) => this.#failed(`cannot list ${names.root}`, error))
    for (const path of paths ?? []) {
      const isCompressed = pattern.suffixes.some((suffix) => path.endsWith(suffix))
      if (which === 'plain' && (isCompressed || this.maintenance.isActive(path))) continue
      const name = this.files.isReserved(path) ? undefined : names.read(path)
      if (name && !belongsToOtherPattern(pattern, this.files, name.index, name.copy)) archives.push({ ...name, path })
    }
    return archives
  }

  /** Whether an appender writes this file, or it is a folder, a link or anything else that no rollover makes. */
  isProtected(path: string, stats: Stats): boolean {
    return !this.files.mayTouch(path, stats) || this.maintenance.isActive(path)
  }

  /** Stats an archive. Undefined if the file is gone, cannot be examined, or is written by another appender. */
  async examine(path: string): Promise<Stats | undefined> {
    const stats = await this.maintenance
      .enqueue(path, () => ignoreNotFound(fs.lstat(path)))
      .catch((error) => this.#failed(`cannot examine ${path}`, error))
    return stats && (this.maintenance.isActive(path) || !this.isProtected(path, stats)) ? stats : undefined
  }

  async compress(path: string, entryName: (modified: number) => string): Promise<void> {
    const { compression } = this.#archivePattern.pattern
    const mayTouch = (stats: Stats) => !this.isProtected(path, stats)
    await this.maintenance
      .enqueue(path, (checkpoint) =>
        this.maintenance.locked(() =>
          compress(path, {
            compression,
            files: this.files,
            owner: this.#owner,
            mode: this.#active.mode,
            entryName,
            mayTouch,
            checkpoint,
          }),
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

  /** Every archive is deleted through this method. Returns false if the file is missing or protected. */
  async delete(path: string, reason: string): Promise<boolean> {
    const { compression } = this.#archivePattern.pattern
    const stats = await ignoreNotFound(fs.lstat(path))
    if (!stats || this.isProtected(path, stats)) return false
    await ignoreNotFound(fs.unlink(path))
    this.files.record('deleted', { path, owner: this.#owner, size: stats.size })
    const report = this.#status.record ?? this.#status.info
    report(`deleted ${path}: ${reason}`)
    if (compression && !path.endsWith(compression)) await removePartFile(path + compression, this.files)
    return true
  }

  async #candidates(): Promise<string[]> {
    const { names, loadedAt } = this.#archivePattern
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
    for (let left = this.#archivePattern.names.levels.length - 1; left > 0; left--) {
      folder = dirname(folder)
      const names = await fs.readdir(folder).catch(() => [])
      if (names.length === 1 && names[0] === INDEX_FOLDER)
        await fs.rm(`${folder}/${INDEX_FOLDER}`, { recursive: true }).catch(() => {})
      // `rmdir` fails on a folder that is not empty, which leaves that folder in place.
      await fs.rmdir(folder).catch(() => {})
    }
  }

  #failed(what: string, error: unknown): undefined {
    this.#status.error(`${what}: ${explainFileError(error)}. It is tried again at the next rollover`, 'E_WRITE')
  }
}
