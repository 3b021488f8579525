import fs from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../../../core/errors.js'
import { Backoff } from '../../../core/time/waiting.js'
import { isNotFound } from '../../files/folder-index.js'
import type { FileRegistry } from '../../files/registry.js'
import { type FileStats, fsCall, sharedBytes, type Volume } from './disk.js'

/** A line break is at most this long, in UTF-32. */
const TAIL_LENGTH = 4
const NOTHING: Buffer = Buffer.alloc(0)
const LONGEST_PIPE_PAUSE_MS = 100

/**
 * A log file that is reopened when its path leads to another file. It always appends, so that logrotate's
 * `copytruncate` leaves no hole.
 */
export class LogFile {
  /** The `id` of the appender that started on the file last. */
  owner: string
  readonly #files: FileRegistry
  #path: string
  #volume: Volume
  #fd: number | undefined
  #seen: FileStats | undefined
  #unregister: (() => void) | undefined
  #size = 0
  #isRegular = false
  #folderSynced = false
  /** Until `keep` is called, this records whether we created the file, so that `discard` removes only what we made. */
  #origin: 'found' | 'created' | 'kept' = 'found'
  /** The last bytes of what the file held when it was opened, until something is written after them. */
  tail = NOTHING

  /** The constructor does not touch the disk. The first `follow` opens the file. */
  constructor(path: string, owner: string, files: FileRegistry) {
    this.owner = owner
    this.#files = files
    this.#path = path
    this.#volume = dirname(path)
  }

  get path(): string {
    return this.#path
  }

  get volume(): Volume {
    return this.#volume
  }

  get isOpen(): boolean {
    return this.#seen !== undefined
  }

  get isKept(): boolean {
    return this.#origin === 'kept'
  }

  /** The file's size in bytes, or 0 for a device or a pipe. */
  get size(): number {
    return this.#isRegular ? this.#size : 0
  }

  /** When the file was last written, as of the last `follow`. Undefined for an empty one. */
  get modified(): number | undefined {
    return this.size > 0 ? this.#seen?.mtimeMs : undefined
  }

  /** Opens whatever is at the path now. True if that is another file than last time, or one that was cut short. */
  async follow(): Promise<boolean> {
    if (this.#seen) {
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
    this.#note(opened)
    return true
  }

  /** Whether the path still leads to the open file, and that has not been cut short. */
  async isInPlace(): Promise<boolean> {
    try {
      const now = await fsCall(this.#volume, 'stat', [this.#path])
      if (now.ino !== this.#seen?.ino || now.dev !== this.#seen.dev || now.size < this.size) return false
      this.#note(now)
      return true
    } catch (error) {
      // A path that cannot be examined is no reason to give up a descriptor that works.
      return !isNotFound(error)
    }
  }

  /** Gives the number of bytes that the system took, which may be less than all. It waits for room in a pipe. */
  async write(bytes: Buffer, signal?: AbortSignal): Promise<number> {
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

  /** Cuts the file down to this size. */
  async truncate(size: number): Promise<void> {
    await fsCall(this.#volume, 'ftruncate', [this.#fd as number, size])
    this.#size = size
    this.tail = NOTHING
  }

  /** Lets go of the descriptor. The next `follow` opens `nextPath`. */
  async close(nextPath = this.#path): Promise<void> {
    const fd = this.#fd
    this.#fd = undefined
    this.#unregister?.()
    this.#unregister = undefined
    this.#seen = undefined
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
  keep(): void {
    this.#origin = 'kept'
    keepFolders(this.#path, this.#files.provisionalFolders)
  }

  /** Closes a file that was never kept, and removes what opening it created, as far as that is still empty. */
  async discard(): Promise<void> {
    const isOurs = this.#origin === 'created' && (await this.isInPlace()) && this.size === 0
    this.#origin = 'found'
    await this.close()
    if (isOurs) await fsCall(this.#volume, 'unlink', [this.#path])
    await removeFolders(this.#path, this.#files.provisionalFolders)
  }

  async #open(): Promise<number> {
    const { fd, created } = await openOrCreate(this.#path, this.#files.provisionalFolders)
    if (this.isKept) keepFolders(this.#path, this.#files.provisionalFolders)
    else this.#origin = created ? 'created' : 'found'
    return fd
  }

  /** A file that may be written but not read has no tail. */
  async #readTail(fd: number, size: number): Promise<Buffer> {
    const tail = sharedBytes(Math.min(size, TAIL_LENGTH))
    const count = await fsCall(this.#volume, 'read', [fd, tail, 0, tail.length, size - tail.length]).catch(() => 0)
    return Buffer.from(tail.subarray(0, count))
  }

  #note(stats: FileStats): void {
    this.#seen = stats
    this.#size = stats.size
  }
}

/** Makes a new name durable, where the platform can: Windows and some network file systems cannot sync a folder. */
export async function syncFolder(path: string): Promise<void> {
  const fd = await fsCall(path, 'open', [path, fs.constants.O_RDONLY]).catch(() => undefined)
  if (fd === undefined) return
  await fsCall(path, 'fsync', [fd]).catch(() => undefined)
  await fsCall(path, 'close', [fd])
}

const { O_APPEND, O_CREAT, O_EXCL, O_NONBLOCK = 0, O_RDWR, O_WRONLY } = fs.constants

/** Opens a file for appending, and makes it and its folders if need be. New folders are added to `provisional`. */
async function openOrCreate(path: string, provisional: Set<string>): Promise<{ fd: number; created: boolean }> {
  const fd = await open(path, 0).catch(unless('ENOENT'))
  if (fd !== undefined) return { fd, created: false }
  const create = () => open(path, O_CREAT | O_EXCL).catch(unless('EEXIST'))
  const fresh = await create().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT') throw error
    await makeFolder(dirname(path), provisional)
    return create()
  })
  // The name is taken if another process was quicker, or by a link to a file that does not exist yet.
  return fresh === undefined ? { fd: await open(path, O_CREAT), created: false } : { fd: fresh, created: true }
}

/** Marks the folders of this file as permanent, so that `removeFolders` leaves them. */
function keepFolders(path: string, provisional: Set<string>): void {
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
function open(path: string, flags: number): Promise<number> {
  const as = (access: number) => fsCall(dirname(path), 'open', [path, access | O_APPEND | O_NONBLOCK | flags])
  return as(O_RDWR).catch((error) => (codeOf(error) === 'EACCES' ? as(O_WRONLY) : Promise.reject(error)))
}

async function makeFolder(folder: string, provisional: Set<string>): Promise<void> {
  const make = () => fsCall(dirname(folder), 'mkdir', [folder]).then(() => provisional.add(folder), unless('EEXIST'))
  await make().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT' || folder === dirname(folder)) throw error
    await makeFolder(dirname(folder), provisional)
    await make()
  })
}

function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) !== code) throw error
  }
}
