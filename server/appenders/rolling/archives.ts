import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import type { AppenderContext } from '../appender.js'
import { Lane } from '../file/lane.js'
import type { LogFile } from '../file/log-file.js'
import { explain } from '../file/outage.js'
import { type Lease, Shared } from '../file/shared.js'
import { compress } from './compress.js'
import { unlessGone } from './move.js'
import type { ArchiveName, ArchiveNames } from './names.js'
import { type FileNamePattern, slashed } from './pattern.js'

export interface Archive extends ArchiveName {
  readonly path: string
}

interface Chores {
  readonly lane: Lane
  /** The latest appender's file, which is to be left alone. A chore may outlive the appender that asked for it. */
  active: LogFile
}

const chores = new Shared<Chores>()

/** The files of one pattern, and the chores on them that no event should wait for. */
export class Archives {
  readonly #pattern: FileNamePattern
  readonly #names: ArchiveNames
  readonly #context: AppenderContext
  readonly #chores: Lease<Chores>

  constructor(pattern: FileNamePattern, names: ArchiveNames, active: LogFile, context: AppenderContext) {
    this.#pattern = pattern
    this.#names = names
    this.#context = context
    this.#chores = chores.lease(pattern.key, () => ({ lane: new Lane(), active }))
    this.#chores.value.active = active
  }

  async list(): Promise<Archive[]> {
    let folders = [this.#names.root]
    for (const level of this.#names.folders) {
      const next: string[] = []
      for (const folder of folders) {
        for (const { name } of await entriesOf(folder)) if (level.test(name)) next.push(`${folder}${name}/`)
      }
      folders = next
    }
    const archives: Archive[] = []
    for (const folder of folders) {
      for (const entry of await entriesOf(folder)) {
        const path = folder + entry.name
        const name = entry.isFile() ? this.#names.read(path) : undefined
        if (name) archives.push({ ...name, path })
      }
    }
    return archives
  }

  /** Compresses every archive that still needs it, including any that an earlier run did not get to. */
  async compress(entryName: (path: string, modified: number) => string): Promise<void> {
    const { compression } = this.#pattern
    if (!compression) return
    const plain = (await this.list()).filter(({ path, compressed }) => !compressed && !this.#isActive(path))
    for (const { path } of plain) {
      await compress(path, compression, (modified) => entryName(path, modified)).catch((error) =>
        this.#failed(`cannot compress ${path}`, error),
      )
    }
  }

  /** Deletes an archive, and those of the pattern's folders that this leaves empty. */
  async remove(path: string): Promise<void> {
    if (this.#isActive(path)) return
    await unlessGone(fs.unlink(path)).catch((error) => this.#failed(`cannot delete ${path}`, error))
    let folder = path
    for (const _level of this.#names.folders) {
      folder = dirname(folder)
      await fs.rmdir(folder).catch(() => {})
    }
  }

  /** Runs a chore in the background, after those that came before it. */
  later(chore: () => Promise<void>): void {
    this.#chores.value.lane
      .run(chore)
      .catch((error) => this.#failed(`cannot tidy the archives in ${this.#names.root}`, error))
  }

  /** Runs a step that no chore may overlap. */
  exclusively(step: () => Promise<void>): Promise<void> {
    return this.#chores.value.lane.run(step)
  }

  async close(): Promise<void> {
    await this.#chores.value.lane.drained()
    this.#chores.release()
  }

  #isActive(path: string): boolean {
    return path === slashed(this.#chores.value.active.path)
  }

  #failed(what: string, error: unknown): void {
    this.#context.status.error(`${what}: ${explain(error)}. It is tried again at the next rollover`, 'E_WRITE')
  }
}

const entriesOf = async (folder: string) => (await unlessGone(fs.readdir(folder, { withFileTypes: true }))) ?? []
