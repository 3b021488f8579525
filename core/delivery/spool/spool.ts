import fs from 'node:fs'
import path from 'node:path'
import { codeOf, messageOf, TlslogdError } from '../../errors.js'
import type { Reporter } from '../../status.js'
import { type Batch, endOf } from '../batch.js'
import * as format from './format.js'
import { lockDirectory } from './lock.js'

export const DEFAULT_SPOOL_SIZE = 2 ** 30

/** A segment is read whole, and its room is free only once all of it has been delivered. */
const MAX_SEGMENT_SIZE = 2 * 2 ** 20
const MIN_SEGMENTS = 8

interface Segment {
  readonly first: number
  readonly file: string
  size: number
}

/** Batches on disk, in the order of their numbers. Writes are synchronous, so that an exit handler can make them. */
export class Spool {
  readonly directory: string
  maxSize: number
  /** Every event with a lower number is done with. */
  delivered: number
  /** The number after the last event that was written. */
  end: number
  size = 0
  readonly #segments: Segment[]
  readonly #cursor: number
  readonly #unlock: () => void
  /** The descriptor of the last segment, if this run began it: what an earlier run left may be torn. */
  #tail: number | undefined
  /** Batches that have been read ahead, the next one last, and where in which segment they ended. */
  #ahead: Batch[] = []
  #readTo: { segment: Segment; offset: number } | undefined

  static open(directory: string, maxSize: number): Spool {
    let unlock: (() => void) | undefined
    try {
      fs.mkdirSync(directory, { recursive: true, mode: 0o700 })
      unlock = lockDirectory(directory)
      return new Spool(directory, maxSize, unlock)
    } catch (cause) {
      unlock?.()
      if (cause instanceof TlslogdError) throw cause
      const text = `cannot open the spool ${directory} (${messageOf(cause)}); choose a directory that this user may write`
      throw new TlslogdError('E_WRITE', text, { cause })
    }
  }

  private constructor(directory: string, maxSize: number, unlock: () => void) {
    this.directory = directory
    this.maxSize = maxSize
    this.#unlock = unlock
    this.#segments = segmentsIn(directory)
    for (const { size } of this.#segments) this.size += size
    const last = this.#segments.at(-1)
    const written = last ? Math.max(last.first, format.readRecords(fs.readFileSync(last.file)).end) : 0
    const { O_RDWR, O_CREAT } = fs.constants
    this.#cursor = fs.openSync(path.join(directory, format.CURSOR_NAME), O_RDWR | O_CREAT, 0o600)
    this.delivered = Math.max(format.readCursor(fs.readFileSync(this.#cursor)), this.#segments[0]?.first ?? 0)
    this.end = Math.max(written, this.delivered)
    // It holds no record, and the next segment needs its name.
    if (last?.first === this.end) this.#remove(last)
  }

  /** False if there is no room. After it has thrown, the batch may be given again. */
  append(batch: Batch): boolean {
    const needed = format.SEGMENT_HEADER.length + format.recordSize(batch)
    if (this.size + needed > this.maxSize) this.#prune()
    if (this.size + needed > this.maxSize) return false
    const segmentSize = Math.min(MAX_SEGMENT_SIZE, this.maxSize / MIN_SEGMENTS)
    if ((this.#segments.at(-1)?.size ?? 0) >= segmentSize) this.#closeTail()
    const tail = this.#tail ?? this.#beginSegment(batch.first)
    const segment = this.#segments.at(-1) as Segment
    const record = format.recordOf(batch)
    const bytes = segment.size === 0 ? Buffer.concat([format.SEGMENT_HEADER, record]) : record
    try {
      for (let at = 0; at < bytes.length; ) at += fs.writeSync(tail, bytes, at, bytes.length - at, segment.size + at)
    } catch (error) {
      if (segment.size === 0) this.#remove(segment)
      else fs.ftruncateSync(tail, segment.size)
      throw error
    }
    segment.size += bytes.length
    this.size += bytes.length
    this.end = endOf(batch)
    return true
  }

  /** The first intact batch with events from this number on. The numbers asked for rise, until a `rewind`. */
  read(from: number): Batch | undefined {
    do {
      for (let batch = this.#ahead.pop(); batch; batch = this.#ahead.pop()) if (endOf(batch) > from) return batch
    } while (this.#readAhead())
    return undefined
  }

  rewind(): void {
    this.#ahead = []
    this.#readTo = undefined
  }

  /** Notes that the events below this number are done with, and frees their room. */
  release(delivered: number): void {
    this.delivered = delivered
    const cursor = format.cursorOf(delivered)
    while ((this.#segments[1]?.first ?? Infinity) <= delivered) this.#remove(this.#segments[0] as Segment)
    fs.writeSync(this.#cursor, cursor, 0, cursor.length, 0)
  }

  close(status: Reporter): void {
    const sync = () => this.#tail !== undefined && fs.fsyncSync(this.#tail)
    for (const step of [
      () => this.#prune(),
      sync,
      () => this.#closeTail(),
      () => fs.closeSync(this.#cursor),
      this.#unlock,
    ]) {
      try {
        step()
      } catch (error) {
        status.error(`cannot close the spool ${this.directory}: ${messageOf(error)}`, 'E_WRITE')
      }
    }
  }

  #readAhead(): boolean {
    const last = this.#readTo
    const resumes = last !== undefined && last.offset < last.segment.size && this.#segments.includes(last.segment)
    const segment = resumes ? last.segment : this.#segments.find(({ first }) => first > (last?.segment.first ?? -1))
    if (!segment) return false
    const offset = resumes ? last.offset : 0
    this.#ahead = format.readRecords(readPart(segment.file, offset, segment.size - offset)).batches.reverse()
    this.#readTo = { segment, offset: segment.size }
    return true
  }

  #beginSegment(first: number): number {
    const file = path.join(this.directory, format.segmentName(first))
    this.#tail = fs.openSync(file, 'wx', 0o600)
    this.#segments.push({ first, file, size: 0 })
    return this.#tail
  }

  #closeTail(): void {
    if (this.#tail !== undefined) fs.closeSync(this.#tail)
    this.#tail = undefined
  }

  #prune(): void {
    if (this.delivered >= this.end) for (const segment of [...this.#segments]) this.#remove(segment)
  }

  #remove(segment: Segment): void {
    if (segment === this.#segments.at(-1)) this.#closeTail()
    this.#segments.splice(this.#segments.indexOf(segment), 1)
    this.size -= segment.size
    fs.rmSync(segment.file, { force: true })
  }
}

const segmentsIn = (directory: string): Segment[] =>
  fs
    .readdirSync(directory)
    .sort()
    .flatMap((name) => {
      const first = format.firstOfSegment(name)
      if (first === undefined) return []
      const file = path.join(directory, name)
      format.requireKnownVersion(readPart(file, 0, format.SEGMENT_HEADER.length), file)
      return { first, file, size: fs.statSync(file).size }
    })

/** A file that somebody has deleted reads as empty, so that its events count as lost and the queue moves on. */
function readPart(file: string, offset: number, length: number): Buffer {
  let descriptor: number | undefined
  try {
    descriptor = fs.openSync(file, 'r')
    const bytes = Buffer.allocUnsafe(length)
    return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, length, offset))
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return Buffer.alloc(0)
    throw error
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor)
  }
}
