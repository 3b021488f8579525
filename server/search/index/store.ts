// Where indexes lie, and whether one still fits its log file. An index is disposable, so no fault here is an error.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { crc32 } from 'node:zlib'
import { INDEX_FOLDER } from '../../files/index-folder.js'
import { folderModeFor } from '../../files/mode.js'
import type { Storage } from '../../routing/storage.js'
import type { LogFileEntry } from '../files/listing.js'
import { FileIndex, INDEX_VERSION, readAt } from './format.js'
import { attempt, type CurrentIndexNames, sweepIndexes } from './sweep.js'

const SAMPLE_SIZE = 4096

/** A checksum of the first and the last bytes before `end`. */
export function sampleOf(fd: number, end: number): number {
  const length = Math.min(end, SAMPLE_SIZE)
  return crc32(readAt(fd, end - length, length), crc32(readAt(fd, 0, length)))
}

const digest = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 12)

/** The service's cache folder under systemd, and otherwise the user's. */
const cacheFolder = (): string =>
  process.env.CACHE_DIRECTORY || path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd')

/** The hidden folder beside the logs, and its stand-in for a user who cannot write there. */
export const indexFoldersOf = (logFolder: string): [beside: string, cached: string] => [
  path.join(logFolder, INDEX_FOLDER),
  path.join(cacheFolder(), digest(logFolder)),
]

/** The indexes of the files of one layout. Each is named by its file's inode, so it follows a rename. */
export class IndexStore {
  readonly #fingerprint: string
  #hasSweptCache = false

  /** The layout and the system's time zone decide how records are read, so each pair has indexes of its own. */
  constructor({ shape, encoding }: Pick<Storage, 'shape' | 'encoding'>) {
    const zone = [0, 6].map((month) => new Date(2026, month).toString())
    this.#fingerprint = digest([INDEX_VERSION, shape, encoding, zone])
  }

  /** Opens the index of the log file that `fd` has open, if there is one that fits. Of two, the longer is taken. */
  open(file: string, fd: number): FileIndex | undefined {
    const stats = fs.fstatSync(fd)
    let best: FileIndex | undefined
    for (const folder of indexFoldersOf(path.dirname(file))) {
      const index = openIndex(path.join(folder, this.nameOf(stats)))
      if (index && fits(index, { path: file, stats }, fd) && index.end > (best?.end ?? -1)) {
        best?.close()
        best = index
      } else index?.close()
      if (best?.header.covers === 'all') break
    }
    return best
  }

  /**
   * Stores an index with its log file's permissions, and returns whether that worked. Only the owner of the logs writes
   * beside them: a folder that root had made there would shut the server out.
   */
  save({ path: file, stats }: LogFileEntry, parts: readonly Buffer[]): boolean {
    const [beside, cached] = indexFoldersOf(path.dirname(file))
    const isOwner = (process.getuid?.() ?? stats.uid) === stats.uid
    const name = this.nameOf(stats)
    if (isOwner && write(beside, name, parts, stats)) return true
    // No server sweeps the cache of a user who only searches.
    if (!this.#hasSweptCache) sweepCache()
    this.#hasSweptCache = true
    return write(cached, name, parts, undefined)
  }

  /** Deletes an index that is damaged or does not fit. */
  discard({ path: file, stats }: LogFileEntry): void {
    for (const folder of indexFoldersOf(path.dirname(file)))
      attempt(() => fs.unlinkSync(path.join(folder, this.nameOf(stats))))
  }

  nameOf({ ino }: fs.Stats): string {
    return `${ino}.${this.#fingerprint}.index`
  }
}

/** Sweeps each folder of the cache. The header of any index there names the folder of the logs. */
export function sweepCache(current?: CurrentIndexNames): void {
  const namesIn = (folder: string) => attempt(() => fs.readdirSync(folder)) ?? []
  for (const name of namesIn(cacheFolder()).filter((each) => /^[\da-f]{12}$/.test(each))) {
    const folder = path.join(cacheFolder(), name)
    let index: FileIndex | undefined
    for (const each of namesIn(folder)) index ??= openIndex(path.join(folder, each))
    index?.close()
    sweepIndexes(folder, index && path.dirname(index.header.file.name), current)
  }
}

function openIndex(file: string): FileIndex | undefined {
  let fd: number | undefined
  try {
    fd = fs.openSync(file, 'r')
    return new FileIndex(fd)
  } catch {
    if (fd !== undefined) fs.closeSync(fd)
    return undefined
  }
}

function fits({ header, end }: FileIndex, { path: name, stats }: LogFileEntry, fd: number): boolean {
  const { file, covers, sample } = header
  // A rename changes the time of the last change too.
  const isUntouched = file.mtimeMs === stats.mtimeMs && (file.ctimeMs === stats.ctimeMs || file.name !== name)
  const isSame = file.size === stats.size && isUntouched
  return covers === 'prefix' ? (isSame || stats.size > file.size) && sampleOf(fd, end) === sample : isSame
}

/** Without the log file's `stats`, the index is for this user alone. */
function write(folder: string, name: string, parts: readonly Buffer[], stats: fs.Stats | undefined): boolean {
  const part = path.join(folder, `${name}.${process.pid}.part`)
  try {
    if (!stats) fs.mkdirSync(folder, { recursive: true, mode: 0o700 })
    else if (!fs.existsSync(folder)) {
      const mode = folderModeFor(stats.mode)
      fs.mkdirSync(folder, { mode })
      if ((fs.statSync(folder).mode & 0o777) !== mode) fs.chmodSync(folder, mode)
    }
    fs.writeFileSync(part, Buffer.concat(parts), { flag: 'wx', mode: 0o600 })
    if (stats) {
      if (fs.statSync(part).gid !== stats.gid) fs.chownSync(part, stats.uid, stats.gid)
      fs.chmodSync(part, stats.mode & 0o666)
    }
    fs.renameSync(part, path.join(folder, name))
    return true
  } catch {
    fs.rm(part, () => {})
    return false
  }
}
