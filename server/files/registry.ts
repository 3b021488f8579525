// Tracks the files that a daemon writes and archives, so that no rollover moves or deletes a file in use. Start at
// `FileRegistry.mayTouch`. folder-index.ts caches the listings of archive folders.
import type { Stats } from 'node:fs'
import { FolderIndex } from './folder-index.js'

/** Clients can cause any number of sifted files. The names that were reserved longest ago are forgotten first. */
const MAX_NAMES = 100_000
const FORGOTTEN_AT_ONCE = 1000
/** The coarsest resolution of a file system's modification times. */
const TIME_SLACK_MS = 2000

export interface LogFileInfo {
  readonly path: string
  /** The `id` of the appender that writes the file, or whose pattern gives its name. */
  readonly owner: string
  /** In bytes. */
  readonly size: number
}

/** A `closed` file may be written again. A file that is renamed is `deleted` under its old name. */
export type FileState = 'live' | 'closed' | 'archived' | 'compressing' | 'deleted'
export type FileChange = LogFileInfo & { readonly state: FileState }

/** Bounds the space that a daemon's files take together. */
export interface SpaceLimiter {
  /** Makes room for `file` to grow by `bytes`. Rejects with `E_LIMIT` if there is none, and may then be asked again. */
  reserve(file: LogFileInfo, bytes: number, state: 'live' | 'compressing'): Promise<void>
  /** Runs a step while no archive is deleted for room. The step must not call `reserve`. */
  exclusive<T>(step: () => Promise<T>): Promise<T>
}

/** Identifies a file independently of its path. */
type Inode = Pick<Stats, 'dev' | 'ino'>

const keyOf = ({ dev, ino }: Inode): string => `${dev}:${ino}`

export const withForwardSlashes = (path: string): string => path.replaceAll('\\', '/')

/**
 * The registries that have files to protect. Servers in one process share the disk, so each asks the others before it
 * empties or deletes a file. No registry changes another, and a server that has stopped leaves nothing here.
 */
const inUse = new Set<FileRegistry>()

/** One daemon's files. Obtain it by `resources.singleton(FileRegistry)`. */
export class FileRegistry {
  readonly folders = new FolderIndex()
  /** Folders that were made for files which no started appender has written yet. Several files may share one. */
  readonly provisionalFolders = new Set<string>()
  /** Set while there is a `maxDiskUsage`. */
  limiter: SpaceLimiter | undefined
  readonly #live = new Map<string, Set<LogFileInfo>>()
  readonly #compressing = new Set<string>()
  /** The files and patterns of started appenders. They stay after a close, since a sifted appender may reopen. */
  readonly #reserved = new Set<string>()
  readonly #listeners = new Set<(change: FileChange) => void>()
  readonly #createdAt = Date.now()
  #hasForgotten = false
  #isClosed = false

  /** The files that are open, with their present sizes. */
  get live(): LogFileInfo[] {
    return [...this.#live.values()].flatMap((files) => [...files])
  }

  /** Returns the function that ends the subscription. A listener must not throw. */
  subscribe(listener: (change: FileChange) => void): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  /** Records that a file is open for writing. Returns the function to call when it is closed. */
  opened(file: LogFileInfo, inode: Inode): () => void {
    const key = keyOf(inode)
    const holders = this.#live.get(key) ?? new Set()
    this.#live.set(key, holders.add(file))
    this.record('live', file)
    return () => {
      holders.delete(file)
      if (holders.size === 0) this.#live.delete(key)
      this.record('closed', file)
    }
  }

  record(state: FileState, { path: native, owner, size }: LogFileInfo): void {
    const path = withForwardSlashes(native)
    if (state === 'compressing') this.#compressing.add(path)
    else if (state === 'archived' || state === 'deleted') this.#compressing.delete(path)
    if (state === 'deleted') this.folders.delete(path)
    else if (state === 'live' || state === 'archived') this.folders.add(path)
    this.#updateUse()
    for (const listener of this.#listeners) listener({ state, path, owner, size })
  }

  /** Protects an appender's file or pattern from other appenders' rollovers, even while that appender is closed. */
  reserve(name: string): void {
    const names = this.#reserved
    names.delete(withForwardSlashes(name))
    names.add(withForwardSlashes(name))
    this.#updateUse()
    // Iterating a `Set` steps over its deleted entries, so the oldest names are evicted seldom and in bulk.
    if (names.size <= MAX_NAMES + FORGOTTEN_AT_ONCE) return
    this.#hasForgotten = true
    for (const oldest of names) {
      if (names.size <= MAX_NAMES) break
      names.delete(oldest)
    }
  }

  /**
   * Whether an appender has reserved the name. `web.1.log` may be the sifted file of `web.1`, not an archive of `web`.
   */
  isReserved(name: string): boolean {
    return this.#inAny((registry) => registry.#reserved.has(name))
  }

  /** Runs a step that relies on archives staying where they are, so that the limiter deletes none meanwhile. */
  withStableArchives<T>(step: () => Promise<T>): Promise<T> {
    return this.limiter ? this.limiter.exclusive(step) : step()
  }

  isCompressing(path: string): boolean {
    return this.#inAny((registry) => registry.#compressing.has(path))
  }

  /** Whether the file may be compressed, moved or deleted. A link or a folder is never an archive, so it may not. */
  mayTouch(path: string, stats: Stats): boolean {
    if (!stats.isFile() || this.isReserved(path)) return false
    const key = keyOf(stats)
    return !this.#inAny((registry) => registry.#live.has(key) || (registry !== this && registry.#compressing.has(path)))
  }

  /** Whether `<append>false</append>` may empty the file. What was written before a reload or an eviction must stay. */
  isFromEarlierRun(path: string, modified: number): boolean {
    const mayBeForgotten = (registry: FileRegistry) =>
      registry.#hasForgotten && modified >= registry.#createdAt - TIME_SLACK_MS
    return !this.isReserved(withForwardSlashes(path)) && !this.#inAny(mayBeForgotten)
  }

  close(): void {
    this.#isClosed = true
    this.#updateUse()
  }

  #inAny(test: (registry: FileRegistry) => boolean): boolean {
    for (const registry of inUse) if (registry !== this && test(registry)) return true
    return test(this)
  }

  #updateUse(): void {
    if (this.#live.size > 0 || this.#compressing.size > 0 || (this.#reserved.size > 0 && !this.#isClosed))
      inUse.add(this)
    else inUse.delete(this)
  }
}
