import type { FileState } from '../files/registry.js'

export interface StoredFile {
  /** The appender's `id`, which for a sifted file includes its value. */
  readonly owner: string
  readonly size: number
  /** Only an `archived` file may be deleted. An index counts as `closed`. */
  readonly state: Exclude<FileState, 'deleted'>
  /** The modification time, once it is known. */
  modified?: number
}

/** The files that count against the disk budget, by path. Scans correct it, and the daemon's changes keep it current. */
export class Ledger {
  readonly #files = new Map<string, StoredFile>()
  /** The paths that have changed since the running scan began, of which the scan may have an outdated view. */
  readonly #changed = new Set<string>()
  #total = 0

  get total(): number {
    return this.#total
  }

  /** The bytes that no deletion of archives can free. */
  get undeletable(): number {
    let bytes = 0
    for (const { state, size } of this.#files.values()) if (state === 'live' || state === 'closed') bytes += size
    return bytes
  }

  get(path: string): StoredFile | undefined {
    return this.#files.get(path)
  }

  /** Records a file, or with undefined its deletion. */
  set(path: string, file: StoredFile | undefined): void {
    this.#changed.add(path)
    this.#store(path, file)
  }

  beginScan(): void {
    this.#changed.clear()
  }

  endScan(found: ReadonlyMap<string, StoredFile>): void {
    for (const path of new Set([...this.#files.keys(), ...found.keys()])) {
      const state = this.#files.get(path)?.state
      const isCurrent = this.#changed.has(path) || state === 'live' || state === 'compressing'
      if (!isCurrent) this.#store(path, found.get(path))
    }
  }

  /** The archives of the owner who holds most, among the owners who have any. */
  archivesOfLargest(): [path: string, file: StoredFile][] {
    const owners = new Map<string, { size: number; archives: [string, StoredFile][] }>()
    for (const [path, file] of this.#files) {
      const owner = owners.get(file.owner) ?? { size: 0, archives: [] }
      owners.set(file.owner, owner)
      owner.size += file.size
      if (file.state === 'archived' || file.state === 'compressing') owner.archives.push([path, file])
    }
    const candidates = [...owners.values()].filter(({ archives }) => archives.length > 0)
    return candidates.sort((one, other) => other.size - one.size)[0]?.archives ?? []
  }

  #store(path: string, file: StoredFile | undefined): void {
    this.#total += (file?.size ?? 0) - (this.#files.get(path)?.size ?? 0)
    if (file) this.#files.set(path, file)
    else this.#files.delete(path)
  }
}
