// Reads what a server has written.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const MARK = 'LAST-EVENT'
const PATIENCE_MS = 300_000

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

/** Of the lines in any order, less the filler that an unflushed appender may still hold. */
export function digestOf(dir) {
  const lines = logsIn(dir).flatMap((file) => fs.readFileSync(file, 'latin1').split('\n'))
  const hash = createHash('sha256')
  for (const line of lines.sort()) if (line && !line.endsWith('--')) hash.update(`${line}\n`)
  return hash.digest('hex')
}
