// Holds a family of files still, so that a rollover during the search neither hides an event nor shows it twice.
import fs from 'node:fs'
import {
  COMPRESSED,
  type Complaint,
  type FileFamily,
  isAbsent,
  type Lister,
  type LogFileEntry,
  namesOfArchive,
} from './listing.js'

/** A file to read. `fd` is there if it had to be opened beforehand. */
export interface StoredFile extends LogFileEntry {
  readonly fd?: number
  readonly isLive: boolean
}

const MAX_ATTEMPTS = 200
/** File systems keep times as coarsely as this. */
const TIME_SLACK_MS = 2000

const isSameFile = (one: fs.Stats, other: fs.Stats): boolean =>
  one.ino === other.ino && one.birthtimeMs === other.birthtimeMs

/** Undefined if another file, or none, is at that path by now. */
function pin({ path, stats }: LogFileEntry, isLive: boolean): StoredFile | undefined {
  let fd: number
  try {
    fd = fs.openSync(path, 'r')
  } catch (error) {
    // Any other failure is reported when the file's turn comes.
    return isAbsent(error) ? undefined : { path, stats, isLive }
  }
  const now = fs.fstatSync(fd)
  if (isSameFile(now, stats)) return { path, stats: now, fd, isLive }
  fs.closeSync(fd)
  return undefined
}

/** Oldest first. An archive that is being compressed is there twice, and the plain one is sure to be whole. */
function distinct(archives: readonly LogFileEntry[], shifts: boolean): LogFileEntry[] {
  const byPath = new Map(archives.map((entry) => [entry.path, entry]))
  const isCopy = ({ path, stats }: LogFileEntry) => {
    const plain = COMPRESSED.test(path) ? byPath.get(path.replace(COMPRESSED, '')) : undefined
    return plain !== undefined && stats.mtimeMs > plain.stats.mtimeMs - TIME_SLACK_MS
  }
  const padded = ({ path }: LogFileEntry) => path.replace(/\d+/g, (digits) => digits.padStart(16, '0'))
  const byName = (one: LogFileEntry, other: LogFileEntry) => (padded(one) < padded(other) ? -1 : 1)
  const byTime = (one: LogFileEntry, other: LogFileEntry) =>
    Math.round(one.stats.mtimeMs / TIME_SLACK_MS) - Math.round(other.stats.mtimeMs / TIME_SLACK_MS)
  return [...byPath.values()]
    .filter((entry) => !isCopy(entry))
    .sort((one, other) => (shifts ? byName(other, one) : byTime(one, other) || byName(one, other)))
}

/** The files that hold every event which the family had when it was listed, oldest first. */
export function snapshotOf(family: FileFamily, lister: Lister, complain: Complaint): StoredFile[] {
  if (lister.shifts) return pinAll(family, lister, complain)
  const live = family.live && pin(family.live, true)
  // If the live file has rolled over, the events that it had are in an archive that the listing may lack.
  const archives = family.live && !live ? (lister.list().get(family.value)?.archives ?? []) : family.archives
  return [...distinct(archives, false).map((entry) => ({ ...entry, isLive: false })), ...(live ? [live] : [])]
}

/** All the names of a fixed window change at a rollover, so its files are opened between two of those. */
function pinAll(listed: FileFamily, lister: Lister, complain: Complaint): StoredFile[] {
  let family: FileFamily | undefined = listed
  for (let attempt = 1; family; attempt++, family = lister.list().get(listed.value)) {
    const { live, archives } = family
    const pinned = [...distinct(archives, true).map((entry) => pin(entry, false)), ...(live ? [pin(live, true)] : [])]
    const parts = pinned.filter((part) => part !== undefined)
    const isStill = (part: StoredFile) => {
      const now = fs.statSync(part.path, { throwIfNoEntry: false })
      return now !== undefined && isSameFile(now, part.stats)
    }
    if (parts.length === pinned.length && parts.every(isStill)) return parts
    if (attempt === MAX_ATTEMPTS) {
      complain(live?.path ?? '', new Error('it rolls over too fast to be read whole'))
      return parts
    }
    for (const { fd } of parts) if (fd !== undefined) fs.closeSync(fd)
  }
  return []
}

/** Gives the descriptor and the name under which the file was found. */
export function openPart({ path, fd }: StoredFile): { fd: number; path: string } {
  if (fd !== undefined) return { fd, path }
  let failure: unknown
  for (const name of namesOfArchive(path)) {
    try {
      return { fd: fs.openSync(name, 'r'), path: name }
    } catch (error) {
      if (!isAbsent(error)) throw error
      failure ??= error
    }
  }
  throw failure
}
