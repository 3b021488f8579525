import fs from 'node:fs'
import { codeOf } from '../../core/errors.js'

/** How long a listing is cached, which bounds how late another program's changes are noticed. */
const LIFETIME_MS = 60_000
const NONE: ReadonlySet<string> = new Set()

export const isNotFound = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'

export const wordsOf = (name: string): string[] => name.match(/[\p{L}\p{N}]+/gu) ?? []

/**
 * A folder's cached file names, indexed by word, so that finding one sifted file's archives does not scan thousands of
 * other names. The cache only suggests candidates: callers check the disk before they touch a file.
 */
export class FolderListing {
  readonly madeAt = performance.now()
  /** Defined while the folder is being read. */
  reading: Promise<void> | undefined
  readonly #names = new Set<string>()
  readonly #byWord = new Map<string, Set<string>>()

  /** A superset of the names that contain all of these words. */
  candidates(words: readonly string[]): string[] {
    const sets = words.map((word) => this.#byWord.get(word) ?? NONE)
    return [...sets.reduce((fewest, set) => (set.size < fewest.size ? set : fewest), this.#names)]
  }

  add(name: string): void {
    if (this.#names.has(name)) return
    this.#names.add(name)
    for (const word of wordsOf(name)) this.#byWord.set(word, (this.#byWord.get(word) ?? new Set<string>()).add(name))
  }

  delete(name: string): void {
    this.#names.delete(name)
    for (const word of wordsOf(name)) {
      const names = this.#byWord.get(word)
      if (names?.delete(name) && names.size === 0) this.#byWord.delete(word)
    }
  }
}

/** The listings of the folders that hold archives. Folders are named with their final slash. */
export class FolderIndex {
  readonly #listings = new Map<string, FolderListing>()

  /** A listing that is no older than `since`, by `performance.now()`. Undefined if the folder would have to be read. */
  known(folder: string, since: number): FolderListing | undefined {
    const listing = this.#listings.get(folder)
    return listing && listing.madeAt >= since && !listing.reading ? listing : undefined
  }

  async read(folder: string, since: number): Promise<FolderListing> {
    let listing = this.#listings.get(folder)
    if (!listing || listing.madeAt < since) listing = this.#beginReading(folder)
    await listing.reading
    return listing
  }

  /** Notes a new file, and the folders that may have been made for it. */
  add(path: string): void {
    for (let [folder, name] = splitPath(path); folder; [folder, name] = splitPath(folder.slice(0, -1))) {
      this.#listings.get(folder)?.add(name)
    }
  }

  delete(path: string): void {
    const [folder, name] = splitPath(path)
    this.#listings.get(folder)?.delete(name)
  }

  /** Caches the listing before `readdir` begins, so that `add` records the files that are created meanwhile. */
  #beginReading(folder: string): FolderListing {
    const listings = this.#listings
    const listing = new FolderListing()
    listings.set(folder, listing)
    setTimeout(() => listings.get(folder) === listing && listings.delete(folder), LIFETIME_MS).unref()
    listing.reading = fs.promises
      .readdir(folder)
      .catch((error) => {
        if (isNotFound(error)) return []
        listings.delete(folder)
        throw error
      })
      .then((names) => {
        for (const name of names) listing.add(name)
        listing.reading = undefined
      })
    return listing
  }
}

/** The folder of a path, with its final slash, and the name within it. */
export function splitPath(path: string): [folder: string, name: string] {
  const at = path.lastIndexOf('/') + 1
  return [path.slice(0, at), path.slice(at)]
}
