import fs from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../../../core/errors.js'
import { Backoff } from '../../../core/time/waiting.js'
import { isNotFound } from '../../files/folder-index.js'
import { folderModeFor } from '../../files/mode.js'
import type { FileRegistry } from '../../files/registry.js'
import { type FileStats, fsCall, sharedBytes, type Volume } from './disk.js'

/** A line break is at most this long, in UTF-32. */
const TAIL_LENGTH = 4
const NOTHING: Buffer = Buffer.alloc(0)
const LONGEST_PIPE_PAUSE_MS = 100

/** A log file that is reopened when moved. It always appends, so that logrotate's `copytruncate` leaves no hole. */
export class LogFile {
  /** The `id` of the appender that most recently started writing the file. */
  owner: string
  readonly #files: FileRegistry
  #mode: number | undefined
  #path: string
  #volume: Volume
  #fd: number | undefined
  #lastStats: FileStats | undefined
  #unregister: (() => void) | undefined
  #size = 0
  #isRegular = false
  #folderSynced = false
  /** Until `makePermanent`, whether this object created the file, so that `discard` never removes an existing file. */
  #origin: 'found' | 'created' | 'permanent' = 'found'
  /** The file's last bytes when it was opened, which show an unfinished line. Empty after the first write. */
  tail = NOTHING

  constructor(path: string, owner: string, files: FileRegistry, mode?: number) {
    this.#mode = mode
    this.owner = owner
    this.#files = files
    this.#path = path
    this.#volume = dirname(path)
  }

  get path(): string {
    return this.#path
  }

  /** The `<fileMode>`. Undefined leaves the permissions to the umask. */
  get mode(): number | undefined {
    return this.#mode
  }

  get volume(): Volume {
    return this.#volume
  }

  get isOpen(): boolean {
    return this.#lastStats !== undefined
  }

  get isPermanent(): boolean {
    return this.#origin === 'permanent'
  }

  /** The file's size in bytes, or 0 for a device or a pipe. */
  get size(): number {
    return this.#isRegular ? this.#size : 0
  }

  /** The file's modification time as of the last `reopenIfMoved`, or undefined if the file is empty. */
  get modified(): number | undefined {
    return this.size > 0 ? this.#lastStats?.mtimeMs : undefined
  }

  /** Opens the path, unless the open file is still in place. Returns true if it opened a file. */
  async reopenIfMoved(): Promise<boolean> {
    if (this.#lastStats) {
      if (await this.isInPlace()) return false
      await this.close()
    }
    this.#fd ??= await this.#open()
    const opened = await fsCall(this.#volume, 'fstat', [this.#fd])
    this.#volume = opened.dev
    this.#size = opened.size
    this.#isRegular = (opened.mode & fs.constants.S_IFMT) === fs.constants.S_IFREG
    this.#unregister ??= this.#files.opened(this, opened)
    this.tail = this.size > 0 ? await this.#readTail(this.#fd, opened.size) : NOTHING
    this.#rememberStats(opened)
    return true
  }

  /** Whether the path still leads to the open file, and the file has not been truncated. */
  async isInPlace(): Promise<boolean> {
    try {
      const now = await fsCall(this.#volume, 'stat', [this.#path])
      if (now.ino !== this.#lastStats?.ino || now.dev !== this.#lastStats.dev || now.size < this.size) return false
      this.#rememberStats(now)
      return true
    } catch (error) {
      // A path that cannot be examined is no reason to give up a descriptor that works.
      return !isNotFound(error)
    }
  }

  /** Returns the number of bytes written, which may be fewer than all. Waits while a pipe is full. */
  async write(bytes: Buffer, signal?: AbortSignal): Promise<number> {
    const { limiter } = this.#files
    if (limiter && this.#isRegular) await limiter.reserve(this, bytes.length, 'live')
    for (const backoff = new Backoff(1, LONGEST_PIPE_PAUSE_MS); ; ) {
      try {
        const count = await fsCall(this.#volume, 'write', [this.#fd as number, bytes, 0, bytes.length], signal)
        this.#size += count
        this.tail = NOTHING
        return count
      } catch (error) {
        if (codeOf(error) !== 'EAGAIN') throw error
      }
      await sleep(backoff.next())
    }
  }

  async sync(): Promise<void> {
    if (!this.#isRegular) return
    await fsCall(this.#volume, 'fsync', [this.#fd as number])
    if (!this.#folderSynced) await syncFolder(dirname(this.#path))
    this.#folderSynced = true
  }

  /** Gives the open file these permissions, and every file that is created later. */
  async setMode(mode: number | undefined): Promise<void> {
    this.#mode = mode
    if (this.lacksMode(mode)) await fsCall(this.#volume, 'fchmod', [this.#fd as number, mode])
  }

  lacksMode(mode: number | undefined): mode is number {
    return mode !== undefined && this.#isRegular && ((this.#lastStats?.mode ?? 0) & 0o777) !== mode
  }

  /** Fails if `setMode` would. Setting the mode that the file already has needs the same right, and changes nothing. */
  async checkModeChangeable(): Promise<void> {
    if (this.#fd === undefined) return
    const { mode } = await fsCall(this.#volume, 'fstat', [this.#fd])
    await fsCall(this.#volume, 'fchmod', [this.#fd, mode & 0o7777])
  }

  async truncate(size: number): Promise<void> {
    await fsCall(this.#volume, 'ftruncate', [this.#fd as number, size])
    this.#size = size
    this.tail = NOTHING
  }

  /** Closes the descriptor. The next `reopenIfMoved` opens `nextPath`. */
  async close(nextPath = this.#path): Promise<void> {
    const fd = this.#fd
    this.#fd = undefined
    this.#unregister?.()
    this.#unregister = undefined
    this.#lastStats = undefined
    this.#isRegular = false
    this.#folderSynced = false
    try {
      if (fd !== undefined) await fsCall(this.#volume, 'close', [fd])
    } finally {
      if (this.#volume === dirname(this.#path)) this.#volume = dirname(nextPath)
      this.#path = nextPath
    }
  }

  /** Marks the file and its folders as permanent, so that they stay even if nothing is written. */
  makePermanent(): void {
    this.#origin = 'permanent'
    makeFoldersPermanent(this.#path, this.#files.provisionalFolders)
  }

  /** Closes a file that never became permanent, and removes the file and folders that opening made, if still empty. */
  async discard(): Promise<void> {
    const isOurs = this.#origin === 'created' && (await this.isInPlace()) && this.size === 0
    this.#origin = 'found'
    await this.close()
    if (isOurs) await fsCall(this.#volume, 'unlink', [this.#path])
    await removeFolders(this.#path, this.#files.provisionalFolders)
  }

  async #open(): Promise<number> {
    const { fd, created } = await openOrCreate(this.#path, this.#mode, this.#files.provisionalFolders)
    if (this.isPermanent) makeFoldersPermanent(this.#path, this.#files.provisionalFolders)
    else this.#origin = created ? 'created' : 'found'
    return fd
  }

  /** Returns no bytes for a file that this process may write but not read. */
  async #readTail(fd: number, size: number): Promise<Buffer> {
    const tail = sharedBytes(Math.min(size, TAIL_LENGTH))
    const count = await fsCall(this.#volume, 'read', [fd, tail, 0, tail.length, size - tail.length]).catch(() => 0)
    return Buffer.from(tail.subarray(0, count))
  }

  #rememberStats(stats: FileStats): void {
    this.#lastStats = stats
    this.#size = stats.size
  }
}

/** Makes a folder's new entries durable. Windows and some network file systems cannot, so failures are ignored. */
export async function syncFolder(path: string): Promise<void> {
  const fd = await fsCall(path, 'open', [path, fs.constants.O_RDONLY]).catch(() => undefined)
  if (fd === undefined) return
  await fsCall(path, 'fsync', [fd]).catch(() => undefined)
  await fsCall(path, 'close', [fd])
}

const { O_APPEND, O_CREAT, O_EXCL, O_NONBLOCK = 0, O_RDWR, O_WRONLY } = fs.constants

/** Opens a file for appending, and makes it and its folders if need be. New folders are added to `provisional`. */
async function openOrCreate(
  path: string,
  mode: number | undefined,
  provisional: Set<string>,
): Promise<{ fd: number; created: boolean }> {
  const fd = await open(path, 0).catch(ignoreCode('ENOENT'))
  if (fd !== undefined) return { fd, created: false }
  const create = () => open(path, O_CREAT | O_EXCL, mode).catch(ignoreCode('EEXIST'))
  const fresh = await create().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT') throw error
    await makeFolder(dirname(path), mode, provisional)
    return create()
  })
  // The umask may have taken permissions away.
  if (fresh !== undefined && mode !== undefined) {
    await fsCall(dirname(path), 'fchmod', [fresh, mode]).catch(async (error) => {
      await fsCall(dirname(path), 'close', [fresh])
      throw error
    })
  }
  // The file exists after all if another process created it first, or if the path is a dangling symbolic link.
  return fresh === undefined ? { fd: await open(path, O_CREAT, mode), created: false } : { fd: fresh, created: true }
}

/** Marks the folders of this file as permanent, so that `removeFolders` leaves them. */
function makeFoldersPermanent(path: string, provisional: Set<string>): void {
  let folder = dirname(path)
  while (provisional.delete(folder)) folder = dirname(folder)
}

/** Removes the folders that were made for this file, as far as they are empty. */
async function removeFolders(path: string, provisional: Set<string>): Promise<void> {
  for (let folder = dirname(path); folder !== dirname(folder); folder = dirname(folder)) {
    if (!provisional.has(folder)) continue
    try {
      await fsCall(folder, 'rmdir', [folder])
      provisional.delete(folder)
    } catch {
      return
    }
  }
}

/**
 * Opens for reading too where that is allowed, because the process may have no descriptor to spare for reading the
 * file's last bytes. Without `O_NONBLOCK`, a pipe that nobody reads would block a thread.
 */
function open(path: string, flags: number, mode = 0o666): Promise<number> {
  const as = (access: number) => fsCall(dirname(path), 'open', [path, access | O_APPEND | O_NONBLOCK | flags, mode])
  return as(O_RDWR).catch((error) => (codeOf(error) === 'EACCES' ? as(O_WRONLY) : Promise.reject(error)))
}

/** Makes a folder and its parents for files of `fileMode`. New folders are added to `provisional`. */
export async function makeFolder(
  folder: string,
  fileMode: number | undefined,
  provisional?: Set<string>,
): Promise<void> {
  const mode = folderModeFor(fileMode ?? 0o666)
  async function onMade(): Promise<void> {
    provisional?.add(folder)
    if (fileMode === undefined) return
    // The umask may have taken permissions away. An inherited set-group-ID bit is kept.
    const { mode: given } = await fsCall(dirname(folder), 'stat', [folder])
    if ((given & 0o777) !== mode) await fsCall(dirname(folder), 'chmod', [folder, mode | (given & 0o2000)])
  }
  const make = () => fsCall(dirname(folder), 'mkdir', [folder, mode]).then(onMade, ignoreCode('EEXIST'))
  await make().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT' || folder === dirname(folder)) throw error
    await makeFolder(dirname(folder), fileMode, provisional)
    await make()
  })
}

function ignoreCode(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) !== code) throw error
  }
}
