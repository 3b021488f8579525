import fs from 'node:fs'
import { isGone } from '../file/log-file.js'

/** What other programs do in a folder is noticed after this long at the latest. */
const LIFETIME_MS = 60_000
const NONE: ReadonlySet<string> = new Set()

const listings = new Map<string, Listing>()

export const wordsOf = (name: string): string[] => name.match(/[\p{L}\p{N}]+/gu) ?? []

/**
 * The names in a folder, shared by all its appenders and found by their words, so that a sifted file costs no more
 * for having thousands of neighbours. It only says where to look: the disk is asked before a file is touched.
 */
export class Listing {
  readonly madeAt = performance.now()
  /** Defined while the folder is being read. */
  reading: Promise<void> | undefined
  readonly #names = new Set<string>()
  readonly #byWord = new Map<string, Set<string>>()

  /** The names that may have all of these words. */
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

/** Gives listings that are no older than itself. Folders are named with their final slash. */
export class Folders {
  readonly #madeAt = performance.now()

  /** Undefined if the folder would have to be read. */
  known(folder: string): Listing | undefined {
    const listing = this.#current(folder)
    return listing?.reading ? undefined : listing
  }

  async read(folder: string): Promise<Listing> {
    const listing = this.#current(folder) ?? beginReading(folder)
    await listing.reading
    return listing
  }

  #current(folder: string): Listing | undefined {
    const listing = listings.get(folder)
    return listing && listing.madeAt >= this.#madeAt ? listing : undefined
  }
}

/** The listing is kept from the start, so that it misses no file that is made while the folder is read. */
function beginReading(folder: string): Listing {
  const listing = keep(folder, new Listing())
  listing.reading = fs.promises
    .readdir(folder)
    .catch((error) => {
      if (isGone(error)) return []
      listings.delete(folder)
      throw error
    })
    .then((names) => {
      for (const name of names) listing.add(name)
      listing.reading = undefined
    })
  return listing
}

function keep(folder: string, listing: Listing): Listing {
  listings.set(folder, listing)
  setTimeout(() => listings.get(folder) === listing && listings.delete(folder), LIFETIME_MS).unref()
  return listing
}

/** The folder of a path, with its final slash, and the name within it. */
export function split(path: string): [folder: string, name: string] {
  const at = path.lastIndexOf('/') + 1
  return [path.slice(0, at), path.slice(at)]
}

/** Tells the listings of a new file, and of the folders that may have been made for it. */
export function noteMade(path: string): void {
  for (let [folder, name] = split(path); folder; [folder, name] = split(folder.slice(0, -1))) {
    listings.get(folder)?.add(name)
  }
}

export function noteGone(path: string): void {
  const [folder, name] = split(path)
  listings.get(folder)?.delete(name)
}
