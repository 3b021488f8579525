import fs from 'node:fs'
import { dirname } from 'node:path'
import { promisify } from 'node:util'
import { codeOf, TlslogdError } from '../../../core/errors.js'
import { markOpen } from './open-files.js'
import { explain } from './outage.js'

const open = promisify(fs.open)
const close = promisify(fs.close)
const read = promisify(fs.read)
const write = promisify(fs.write)
const stat = promisify(fs.stat)
const fstat = promisify(fs.fstat)
const fsync = promisify(fs.fsync)
const ftruncate = promisify(fs.ftruncate)

/** A line break is at most this long, in UTF-32. */
const TAIL_LENGTH = 4
const NOTHING: Buffer = Buffer.alloc(0)

/** A descriptor that follows a path. It always appends, so that logrotate's `copytruncate` leaves no hole. */
export class LogFile {
  #path: string
  #fd: number | undefined
  #seen: fs.Stats | undefined
  #unmark: (() => void) | undefined
  #size = 0
  #folderSynced = false
  /** The last bytes of what the file held when it was opened, until something is written after them. */
  tail = NOTHING

  /** Opens the file at once, so that a wrong path stops the start. */
  constructor(path: string, truncate: boolean) {
    this.#path = path
    try {
      fs.mkdirSync(dirname(path), { recursive: true })
      this.#fd = openNow(path)
      if (truncate && fs.fstatSync(this.#fd).isFile()) fs.ftruncateSync(this.#fd)
      this.#unmark = markOpen(fs.fstatSync(this.#fd))
    } catch (cause) {
      if (this.#fd !== undefined) fs.closeSync(this.#fd)
      throw new TlslogdError('E_WRITE', `cannot open ${path}: ${explain(cause)}`, { cause })
    }
  }

  get path(): string {
    return this.#path
  }

  /** 0 for a device or a pipe. */
  get size(): number {
    return this.#seen?.isFile() ? this.#size : 0
  }

  /** When the file was last written, as of the last `follow`. Undefined for an empty one. */
  get modified(): number | undefined {
    return this.size > 0 ? this.#seen?.mtimeMs : undefined
  }

  /** Opens whatever is at the path now. True if that is another file than last time, or one that was cut short. */
  async follow(): Promise<boolean> {
    const seen = this.#seen
    if (seen) {
      // A path that cannot be examined is no reason to give up a descriptor that works.
      const now = await stat(this.#path).catch((error) => (isGone(error) ? undefined : seen))
      if (now === seen) return false
      if (now?.ino === seen.ino && now.dev === seen.dev && now.size >= this.size) {
        this.#note(now)
        return false
      }
      await this.close()
    }
    if (this.#fd === undefined) {
      await fs.promises.mkdir(dirname(this.#path), { recursive: true })
      this.#fd = await openSoon(this.#path)
    }
    const opened = await fstat(this.#fd)
    this.#unmark ??= markOpen(opened)
    this.tail = opened.isFile() && opened.size > 0 ? await readTail(this.#fd, opened.size) : NOTHING
    this.#note(opened)
    return true
  }

  /** Gives the number of bytes that the system took, which may be less than all. */
  async write(bytes: Buffer, from: number): Promise<number> {
    const { bytesWritten } = await write(this.#fd as number, bytes, from, bytes.length - from)
    this.#size += bytesWritten
    this.tail = NOTHING
    return bytesWritten
  }

  async sync(): Promise<void> {
    if (!this.#seen?.isFile()) return
    await fsync(this.#fd as number)
    if (!this.#folderSynced) await syncFolder(dirname(this.#path))
    this.#folderSynced = true
  }

  /** Removes the last `count` bytes. */
  async takeBack(count: number): Promise<void> {
    await ftruncate(this.#fd as number, this.#size - count)
    this.#size -= count
  }

  /** Lets go of the descriptor. The next `follow` opens `nextPath`. */
  async close(nextPath = this.#path): Promise<void> {
    const fd = this.#fd
    this.#fd = undefined
    this.#unmark?.()
    this.#unmark = undefined
    this.#seen = undefined
    this.#folderSynced = false
    try {
      if (fd !== undefined) await close(fd)
    } finally {
      this.#path = nextPath
    }
  }

  #note(stats: fs.Stats): void {
    this.#seen = stats
    this.#size = stats.size
  }
}

export const isGone = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'

/** A file that may be written but not read has no tail. */
async function readTail(fd: number, size: number): Promise<Buffer> {
  const tail = Buffer.alloc(Math.min(size, TAIL_LENGTH))
  const found = await read(fd, tail, 0, tail.length, size - tail.length).catch(() => undefined)
  return tail.subarray(0, found?.bytesRead ?? 0)
}

/** The tail is read through the same descriptor, because there may be no second one to be had. */
function openNow(path: string): number {
  try {
    return fs.openSync(path, 'a+')
  } catch (error) {
    if (codeOf(error) === 'EACCES') return fs.openSync(path, 'a')
    throw error
  }
}

const openSoon = (path: string): Promise<number> =>
  open(path, 'a+').catch((error) => (codeOf(error) === 'EACCES' ? open(path, 'a') : Promise.reject(error)))

/** Makes a new name durable, where the platform can: Windows and some network file systems cannot sync a folder. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await fs.promises.open(path, 'r').catch(() => undefined)
  await folder?.sync().catch(() => undefined)
  await folder?.close()
}
