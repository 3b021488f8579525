// Holds a family of files still, so that a rollover during the search neither hides an event nor shows it twice.
import fs from 'node:fs'
import {
  COMPRESSED_SUFFIX,
  type FileErrorHandler,
  isFileMissing,
  type LogFileEntry,
  type LogFileLister,
  type LogFileSet,
  namesOfArchive,
} from './listing.js'

/** A file to read. `fd` is there if it had to be opened beforehand. */
export interface SnapshotFile extends LogFileEntry {
  readonly fd?: number
  readonly isLive: boolean
}

const MAX_ATTEMPTS = 200
/** File systems keep times as coarsely as this. */
const TIME_SLACK_MS = 2000

const isSameFile = (one: fs.Stats, other: fs.Stats): boolean =>
  one.ino === other.ino && one.birthtimeMs === other.birthtimeMs

/** Undefined if another file, or none, is at that path by now. */
function pin({ path, stats }: LogFileEntry, isLive: boolean): SnapshotFile | undefined {
  let fd: number
  try {
    fd = fs.openSync(path, 'r')
  } catch (error) {
    // Any other failure is reported when the file's turn comes.
    return isFileMissing(error) ? undefined : { path, stats, isLive }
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
    const plain = COMPRESSED_SUFFIX.test(path) ? byPath.get(path.replace(COMPRESSED_SUFFIX, '')) : undefined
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
export function snapshotOf(listed: LogFileSet, lister: LogFileLister, complain: FileErrorHandler): SnapshotFile[] {
  const { value } = listed
  const listAgain = () => lister.list(value).get(value) ?? { value, live: undefined, archives: [] }
  for (let [attempt, family] = [1, listed]; ; attempt++, family = listAgain()) {
    // All the names of a fixed window change at a rollover, so its files are opened between two of those.
    const archives = distinct(family.archives, lister.shifts).map((entry) =>
      lister.shifts ? pin(entry, false) : { ...entry, isLive: false },
    )
    const wanted = family.live ? [...archives, pin(family.live, true)] : archives
    const parts = wanted.filter((part): part is SnapshotFile => part !== undefined)
    // A listing that is made while the window shifts may lack a file, which only another listing shows.
    if (parts.length === wanted.length && (!lister.shifts || placesOf(family) === placesOf(listAgain()))) return parts
    if (attempt === MAX_ATTEMPTS) {
      complain((family.live ?? family.archives[0])?.path ?? '', new Error('it rolls over too fast to be read whole'))
      return parts
    }
    for (const { fd } of parts) if (fd !== undefined) fs.closeSync(fd)
  }
}

/** Which file is at which path. */
const placesOf = ({ live, archives }: LogFileSet): string =>
  (live ? [live, ...archives] : archives)
    .map(({ path, stats }) => `${path} ${stats.ino}`)
    .sort()
    .join('\n')

/** Gives the descriptor and the name under which the file was found. */
export function openSnapshotFile({ path, fd }: SnapshotFile): { fd: number; path: string } {
  if (fd !== undefined) return { fd, path }
  let failure: unknown
  for (const name of namesOfArchive(path)) {
    try {
      return { fd: fs.openSync(name, 'r'), path: name }
    } catch (error) {
      if (!isFileMissing(error)) throw error
      failure ??= error
    }
  }
  throw failure
}
