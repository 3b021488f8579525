// Takes a snapshot of an appender's files, so that a rollover during a search neither hides nor repeats an event.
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

/** A file to read. `fd` is set for a file that was opened in advance because a rollover would rename it. */
export interface SnapshotFile extends LogFileEntry {
  readonly fd?: number
  readonly isLive: boolean
}

const MAX_ATTEMPTS = 200
/** The coarsest resolution of modification times among file systems. */
const TIME_SLACK_MS = 2000

const isSameFile = (one: fs.Stats, other: fs.Stats): boolean =>
  one.ino === other.ino && one.birthtimeMs === other.birthtimeMs

/** Returns undefined if the listed file has been moved, replaced or deleted since. */
function openIfUnchanged({ path, stats }: LogFileEntry, isLive: boolean): SnapshotFile | undefined {
  let fd: number
  try {
    fd = fs.openSync(path, 'r')
  } catch (error) {
    // Any other error is reported later, when the search reads the file.
    return isFileMissing(error) ? undefined : { path, stats, isLive }
  }
  const now = fs.fstatSync(fd)
  if (isSameFile(now, stats)) return { path, stats: now, fd, isLive }
  fs.closeSync(fd)
  return undefined
}

/** Sorts archives oldest first. Of an archive that is being compressed, only the complete plain file is kept. */
function distinct(archives: readonly LogFileEntry[], lister: LogFileLister): LogFileEntry[] {
  const byPath = new Map(archives.map((entry) => [entry.path, entry]))
  const isCopy = ({ path, stats }: LogFileEntry) => {
    const plain = COMPRESSED_SUFFIX.test(path) ? byPath.get(path.replace(COMPRESSED_SUFFIX, '')) : undefined
    return plain !== undefined && stats.mtimeMs > plain.stats.mtimeMs - TIME_SLACK_MS
  }
  const padded = ({ path }: LogFileEntry) => path.replace(/\d+/g, (digits) => digits.padStart(16, '0'))
  const byName = (one: LogFileEntry, other: LogFileEntry) => (padded(one) < padded(other) ? -1 : 1)
  const byTime = (one: LogFileEntry, other: LogFileEntry) =>
    Math.round(one.stats.mtimeMs / TIME_SLACK_MS) - Math.round(other.stats.mtimeMs / TIME_SLACK_MS)
  const entries = [...byPath.values()].filter((entry) => !isCopy(entry))
  return [
    ...entries
      .filter((entry) => !lister.isNumbered(entry))
      .sort((one, other) => byTime(one, other) || byName(one, other)),
    ...entries.filter((entry) => lister.isNumbered(entry)).sort((one, other) => byName(other, one)),
  ]
}

/** Returns the files that hold every event that the set had when it was listed, oldest first. */
export function snapshotOf(listed: LogFileSet, lister: LogFileLister, onError: FileErrorHandler): SnapshotFile[] {
  const { value } = listed
  const listAgain = () => lister.list(value).get(value) ?? { value, live: undefined, archives: [] }
  for (let [attempt, fileSet] = [1, listed]; ; attempt++, fileSet = listAgain()) {
    // A fixed window renames every archive at a rollover, so its files must all be opened between two rollovers.
    const isRenamed = lister.renamesArchives(fileSet)
    const archives = distinct(fileSet.archives, lister).map((entry) =>
      isRenamed ? openIfUnchanged(entry, false) : { ...entry, isLive: false },
    )
    const wanted = fileSet.live ? [...archives, openIfUnchanged(fileSet.live, true)] : archives
    const files = wanted.filter((file): file is SnapshotFile => file !== undefined)
    // A listing made during a fixed window's rollover may miss a file, so a second listing must agree with it.
    if (files.length === wanted.length && (!isRenamed || listingKey(fileSet) === listingKey(listAgain()))) return files
    if (attempt === MAX_ATTEMPTS) {
      onError((fileSet.live ?? fileSet.archives[0])?.path ?? '', new Error('it rolls over too fast to be read whole'))
      return files
    }
    for (const { fd } of files) if (fd !== undefined) fs.closeSync(fd)
  }
}

/** A text that is equal for two listings if they have the same inode at each path. */
const listingKey = ({ live, archives }: LogFileSet): string =>
  (live ? [live, ...archives] : archives)
    .map(({ path, stats }) => `${path} ${stats.ino}`)
    .sort()
    .join('\n')

/** Returns the descriptor and the file's current path, which differs if the file has been compressed since. */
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
