import fs from 'node:fs'
import path from 'node:path'
import { CURSOR_NAME, type Cursor, cursorOf, readCursor } from './format.js'
import { type Lock, lockDirectory } from './lock.js'
import { readPart, sizeOf } from './segments.js'

/** The directory of a spool, with its lock and its cursor. It makes all three again if somebody removes them. */
export class Folder {
  readonly #directory: string
  readonly #cursorFile: string
  /** The outermost directory that had to be made. */
  readonly #made: string | undefined
  #lock: Lock
  #cursor: { readonly descriptor: number; readonly inode: number } | undefined

  constructor(directory: string) {
    this.#directory = directory
    this.#cursorFile = path.join(directory, CURSOR_NAME)
    this.#made = this.#make()
    this.#lock = lockDirectory(directory)
  }

  /** Takes the directory again if the lock is gone. Throws a coded error if another sender has taken it meanwhile. */
  reclaim(): void {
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

  /** Closes, and removes the directories that were made for it, as far as they are empty. */
  withdraw(): void {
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
