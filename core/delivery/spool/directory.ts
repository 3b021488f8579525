import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import { hostname } from 'node:os'
import path from 'node:path'
import { codeOf, TlslogdError } from '../../errors.js'
import { CURSOR_NAME, type Cursor, cursorOf, readCursor } from './format.js'
import { readPart, sizeOf } from './segments.js'

/** A spool's directory, lock file and cursor file. All three are created again if somebody removes them. */
export class SpoolDirectory {
  readonly #directory: string
  readonly #cursorFile: string
  /** The outermost directory that the constructor had to create, if any. */
  readonly #made: string | undefined
  #lock: Lock
  #cursor: { readonly descriptor: number; readonly inode: number } | undefined

  constructor(directory: string) {
    this.#directory = directory
    this.#cursorFile = path.join(directory, CURSOR_NAME)
    this.#made = this.#make()
    this.#lock = lockDirectory(directory)
  }

  /** Locks the directory again if the lock file is gone. Throws if another sender has locked it meanwhile. */
  relock(): void {
    if (this.#lock.isHeld()) return
    this.#make()
    const lock = lockDirectory(this.#directory)
    this.#lock.release()
    this.#lock = lock
  }

  readCursor(): Cursor {
    if (fs.existsSync(this.#cursorFile)) fs.accessSync(this.#cursorFile, fs.constants.W_OK)
    return readCursor(readPart(this.#cursorFile, 0, sizeOf(this.#cursorFile)))
  }

  /** Overwrites the cursor file in place, because that works even on a full disk. */
  writeCursor(cursor: Cursor): void {
    if (!this.#cursor || fs.statSync(this.#cursorFile, { throwIfNoEntry: false })?.ino !== this.#cursor.inode) {
      this.#closeCursor()
      const descriptor = fs.openSync(this.#cursorFile, fs.constants.O_WRONLY | fs.constants.O_CREAT, 0o600)
      this.#cursor = { descriptor, inode: fs.fstatSync(descriptor).ino }
    }
    const bytes = cursorOf(cursor)
    fs.writeSync(this.#cursor.descriptor, bytes, 0, bytes.length, 0)
  }

  close(): void {
    this.#lock.release()
    this.#closeCursor()
  }

  /** Closes, and removes the directories that the constructor created, if they are empty. */
  discard(): void {
    this.close()
    if (this.#made === undefined) return
    const outermost = path.resolve(this.#made)
    for (let at = path.resolve(this.#directory); at.startsWith(outermost); at = path.dirname(at)) {
      if (fs.readdirSync(at).length > 0) return
      fs.rmdirSync(at)
    }
  }

  #make(): string | undefined {
    return fs.mkdirSync(this.#directory, { recursive: true, mode: 0o700 })
  }

  #closeCursor(): void {
    if (this.#cursor) fs.closeSync(this.#cursor.descriptor)
    this.#cursor = undefined
  }
}

// Node has no file locks. Instead, a process writes a file with its own name, and withdraws if it then finds the file
// of another live process. Two that start at the same moment may both withdraw, but can never both own the spool.

const LOCK_FILE = /^owner\.(\d+)\.(\d*)\.[\da-f]+\.(.*)$/
const HEARTBEAT_MS = 2000
const STALE_MS = 10_000

interface Lock {
  /** False once somebody has removed the file that names this owner. */
  isHeld(): boolean
  release(): void
}

/** Locks the directory for this process, or throws an error that names the process that holds the lock. */
function lockDirectory(directory: string): Lock {
  const host = encodeURIComponent(hostname())
  const own = `owner.${process.pid}.${startTimeOf(process.pid) ?? ''}.${randomUUID().slice(0, 8)}.${host}`
  const remove = (name: string) => fs.rmSync(path.join(directory, name), { force: true })
  fs.writeFileSync(path.join(directory, own), '', { flag: 'wx', mode: 0o600 })
  for (const name of fs.readdirSync(directory)) {
    const [, pid, startTime, owner] = LOCK_FILE.exec(name) ?? []
    if (pid === undefined || name === own) continue
    if (owner === host ? isRunning(Number(pid), startTime) : isFresh(path.join(directory, name))) {
      remove(own)
      const text = `the spool ${directory} is in use by process ${pid} on ${owner}; give each sender a directory of its own`
      throw new TlslogdError('E_WRITE', text)
    }
    remove(name)
  }
  // A process in another container or on another machine cannot be looked up by its id. So every owner touches its file
  // regularly, to show that it is alive.
  const touch = () => fs.utimes(path.join(directory, own), new Date(), new Date(), () => {})
  const heartbeat = setInterval(touch, HEARTBEAT_MS).unref()
  return {
    isHeld: () => fs.existsSync(path.join(directory, own)),
    release() {
      clearInterval(heartbeat)
      remove(own)
    },
  }
}

const isFresh = (file: string): boolean =>
  Date.now() - (fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) < STALE_MS

/** A restarted container gives out the same process ids again, and the start time tells them apart. */
function isRunning(pid: number, startTime: string | undefined): boolean {
  const actual = startTimeOf(pid)
  if (actual !== undefined) return actual === startTime
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

/** When the process started, in clock ticks since boot. Undefined if that cannot be read from Linux's /proc. */
function startTimeOf(pid: number): string | undefined {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, 'latin1')
    const [state, ...fields] = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    return state === 'Z' ? 'ended' : fields[18]
  } catch {
    return undefined
  }
}
