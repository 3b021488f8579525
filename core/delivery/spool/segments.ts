// The segment files of a spool. Somebody else may remove, cut or replace any of them at any time.
import fs from 'node:fs'
import path from 'node:path'
import { codeOf } from '../../errors.js'
import { firstOfSegment, requireKnownVersion, SEGMENT_HEADER } from './format.js'

export interface Segment {
  readonly first: number
  readonly file: string
  size: number
}

/** The errors which say that no file has this name any more. */
const GONE = ['ENOENT', 'ENOTDIR', 'EISDIR']

export const segmentsIn = (directory: string): Segment[] =>
  fs
    .readdirSync(directory)
    .sort()
    .flatMap((name) => {
      const first = firstOfSegment(name)
      if (first === undefined) return []
      const file = path.join(directory, name)
      requireKnownVersion(readPart(file, 0, SEGMENT_HEADER.length), file)
      return { first, file, size: sizeOf(file) }
    })

export const sizeOf = (file: string): number => fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0

/** A file that somebody has deleted reads as empty, so that its events count as lost and the queue moves on. */
export function readPart(file: string, offset: number, length: number): Buffer {
  let descriptor: number | undefined
  try {
    descriptor = fs.openSync(file, 'r')
    const bytes = Buffer.allocUnsafe(length)
    return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, length, offset))
  } catch (error) {
    if (GONE.includes(codeOf(error) ?? '')) return Buffer.alloc(0)
    throw error
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor)
  }
}

/** The last segment of a spool, while it is open for appending. */
export class SegmentWriter {
  readonly segment: Segment
  readonly #descriptor: number
  readonly #inode: number

  constructor(first: number, file: string) {
    this.segment = { first, file, size: 0 }
    this.#descriptor = fs.openSync(file, 'wx', 0o600)
    this.#inode = fs.fstatSync(this.#descriptor).ino
  }

  /** False if the file has been removed, replaced or cut, so that what is appended could not be read back. */
  isIntact(): boolean {
    const stats = fs.statSync(this.segment.file, { throwIfNoEntry: false })
    return stats?.ino === this.#inode && stats.size === this.segment.size
  }

  /** Writes the whole record, or throws and leaves nothing of it. */
  append(record: Buffer): void {
    const { size } = this.segment
    const bytes = size === 0 ? Buffer.concat([SEGMENT_HEADER, record]) : record
    try {
      for (let at = 0; at < bytes.length; ) at += fs.writeSync(this.#descriptor, bytes, at, undefined, size + at)
    } catch (error) {
      fs.ftruncateSync(this.#descriptor, size)
      throw error
    }
    this.segment.size += bytes.length
  }

  sync(): void {
    fs.fsyncSync(this.#descriptor)
  }

  close(): void {
    fs.closeSync(this.#descriptor)
  }
}
