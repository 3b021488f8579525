// Reads what a server has written.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

export const MARK = 'LAST-EVENT'
export const SIFTED_KEYS = 5000
const PATIENCE_MS = 90_000

const logsIn = (dir) => fs.readdirSync(dir).flatMap((name) => (name.endsWith('.log') ? path.join(dir, name) : []))

/** Gives the function that waits for so many more clients' last events. Files are known by inode, as they may roll. */
export function follow(dir) {
  const offsets = new Map()
  const buffer = Buffer.alloc(2 ** 20)

  function marksIn(file) {
    const descriptor = fs.openSync(file, 'r')
    const { ino } = fs.fstatSync(descriptor)
    let marks = 0
    for (let length = buffer.length; length === buffer.length; ) {
      const offset = offsets.get(ino) ?? 0
      length = fs.readSync(descriptor, buffer, 0, buffer.length, offset)
      const chunk = buffer.subarray(0, length)
      for (let at = chunk.indexOf(MARK); at >= 0; at = chunk.indexOf(MARK, at + 1)) marks++
      // A mark that is cut off is read again, and one that is whole is not.
      offsets.set(ino, offset + Math.max(0, length - MARK.length + 1))
    }
    fs.closeSync(descriptor)
    return marks
  }

  return async (clients) => {
    const deadline = Date.now() + PATIENCE_MS
    for (let seen = 0; seen < clients; await sleep(seen < clients ? 4 : 0)) {
      if (Date.now() > deadline) throw new Error(`only ${seen} of ${clients} clients reached the log`)
      for (const file of logsIn(dir)) {
        try {
          seen += marksIn(file)
        } catch (error) {
          if (error.code !== 'ENOENT') throw error
        }
      }
    }
  }
}

/** The same for sifted files, which are written in no set order: each must have grown by its share of the events. */
export function followSifted(dir, events) {
  let size = 0
  return async () => {
    const deadline = Date.now() + PATIENCE_MS
    size += ('an event\n'.length * events) / SIFTED_KEYS
    for (let key = 0; key < SIFTED_KEYS; key++) {
      while ((fs.statSync(path.join(dir, `k${key}.log`), { throwIfNoEntry: false })?.size ?? 0) < size) {
        if (Date.now() > deadline) throw new Error(`k${key}.log did not get its events`)
        await sleep(10)
      }
    }
  }
}

/** Of the lines in any order. */
export function digestOf(dir) {
  const lines = logsIn(dir).flatMap((file) => fs.readFileSync(file, 'latin1').split('\n'))
  const hash = createHash('sha256')
  for (const line of lines.sort()) hash.update(`${line}\n`)
  return hash.digest('hex')
}
