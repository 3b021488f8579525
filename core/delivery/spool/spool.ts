import fs from 'node:fs'
import path from 'node:path'
import { messageOf, TlslogdError } from '../../errors.js'
import type { Reporter } from '../../status.js'
import { endOf, type QueuedRun, RangeSet } from '../batch.js'
import { SpoolDirectory } from './directory.js'
import * as format from './format.js'
import { readPart, type Segment, SegmentWriter, segmentsIn, sizeOf } from './segments.js'

export const DEFAULT_SPOOL_SIZE = 2 ** 30

/** A segment is read whole, and its disk space is freed only once all of its events are delivered. */
const MAX_SEGMENT_SIZE = 2 * 2 ** 20
const MIN_SEGMENTS = 8
/** How often a full spool checks whether somebody has removed or truncated its segments. */
const MEASURE_MS = 1000

/** Batches on disk, in the order of their numbers. Writes are synchronous, so that an exit handler can make them. */
export class Spool {
  readonly directory: string
  maxSize: number
  /** Every event with a lower number has been delivered or counted as dropped. */
  delivered: number
  /** The number after the last event that was written, even if its segment has been lost since. */
  end: number
  /** The events whose loss must not be counted. They are stored with the cursor, so a restart counts no loss twice. */
  readonly uncounted: RangeSet
  readonly #files: SpoolDirectory
  readonly #cursorWasLost: boolean
  #segments: Segment[]
  #started = false
  #measuredAt = -Infinity
  /** The segment being appended to. It is never one from before a restart, since that may end in half a record. */
  #tail: SegmentWriter | undefined
  /** The batch that was appended last. A sender that keeps up asks for it next, so this saves reading it from disk. */
  #newest: QueuedRun | undefined
  /** Batches read ahead from disk, in reverse order. `#readTo` is where that read ended. */
  #ahead: QueuedRun[] = []
  #readTo: { segment: Segment; offset: number } | undefined

  /**
   * Locks the directory and reads its state. Closing the spool without calling `start` leaves the directory as it was.
   */
  static open(directory: string, maxSize: number): Spool {
    let files: SpoolDirectory | undefined
    try {
      files = new SpoolDirectory(directory)
      return new Spool(directory, maxSize, files)
    } catch (cause) {
      files?.discard()
      if (cause instanceof TlslogdError) throw cause
      const text = `cannot open the spool ${directory} (${messageOf(cause)}); choose a directory that this user may write`
      throw new TlslogdError('E_WRITE', text, { cause })
    }
  }

  private constructor(directory: string, maxSize: number, files: SpoolDirectory) {
    this.directory = directory
    this.maxSize = maxSize
    this.#files = files
    this.#segments = segmentsIn(directory)
    const cursor = files.readCursor()
    const last = this.#segments.at(-1)
    const written = last ? Math.max(last.first, format.readRecords(readPart(last.file, 0, last.size)).end) : 0
    this.delivered = cursor.delivered ?? this.#segments[0]?.first ?? cursor.end
    this.end = Math.max(written, cursor.end, this.delivered)
    this.#cursorWasLost = cursor.delivered === undefined && this.delivered > 0
    this.uncounted = new RangeSet(cursor.exempt)
  }

  /** Prepares the spool for a new backlog, which reads from the oldest segment on. */
  start(status: Reporter): void {
    if (this.#cursorWasLost && !this.#started) {
      const cost = `events may repeat, and a loss among its first ${this.delivered} cannot be counted`
      status.warn(`the cursor of the spool ${this.directory} is missing or damaged; ${cost}`, 'E_READ')
    }
    this.#started = true
    // New events will reuse the numbers from `end` on, and their loss must be counted.
    this.uncounted.forgetFrom(this.end)
    this.#ahead = []
    this.#readTo = undefined
  }

  /** Writes the batch, or gives false if there is no room. If it throws, the same batch may be appended again. */
  append(batch: QueuedRun): boolean {
    this.#relock()
    if (this.#tail?.isIntact() === false) {
      this.#closeTail()
      this.#measure()
    }
    if (!this.#makeRoom(format.SEGMENT_HEADER.length + format.recordSize(batch))) return false
    const segmentSize = Math.min(MAX_SEGMENT_SIZE, this.maxSize / MIN_SEGMENTS)
    if (this.#tail && this.#tail.segment.size >= segmentSize) this.#closeTail()
    const tail = this.#tail ?? this.#beginSegment(batch.first)
    try {
      tail.append(format.recordOf(batch))
    } finally {
      if (tail.segment.size === 0) this.#remove(tail.segment)
    }
    this.#newest = batch
    this.end = endOf(batch)
    return true
  }

  /** The first intact batch with events numbered `from` or higher. `from` must rise from call to call. */
  read(from: number): QueuedRun | undefined {
    const newest = this.#newest && endOf(this.#newest) > from ? this.#newest : undefined
    if (newest && newest.first <= from) return newest
    do {
      for (let batch = this.#ahead.pop(); batch; batch = this.#ahead.pop()) if (endOf(batch) > from) return batch
    } while (this.#readAhead())
    return newest
  }

  /** Stores how far delivery and writing have come, and frees the room of the events below `delivered`. */
  checkpoint(delivered: number): void {
    this.delivered = delivered
    try {
      this.#relock()
      // The cursor is written before segments are removed. After a crash between the two, a missing segment that the
      // cursor had not passed would count as lost.
      this.#files.writeCursor({ delivered, end: this.end, exempt: this.uncounted.ranges })
    } finally {
      while ((this.#segments[1]?.first ?? Infinity) <= delivered) this.#remove(this.#segments[0] as Segment)
    }
  }

  close(status: Reporter): void {
    const steps = this.#started
      ? [() => this.#prune(), () => this.#tail?.sync(), () => this.#closeTail(), () => this.#files.close()]
      : [() => this.#files.discard()]
    for (const step of steps) {
      try {
        step()
      } catch (error) {
        status.error(`cannot close the spool ${this.directory}: ${messageOf(error)}`, 'E_WRITE')
      }
    }
  }

  #relock(): void {
    try {
      this.#files.relock()
    } catch (error) {
      // Another sender has locked the directory, so files with the names of our segments now belong to that sender.
      if (error instanceof TlslogdError) this.#segments = []
      this.#closeTail()
      throw error
    }
  }

  #makeRoom(needed: number): boolean {
    const fits = () => this.#segments.reduce((sum, { size }) => sum + size, needed) <= this.maxSize
    if (fits()) return true
    this.#prune()
    if (performance.now() - this.#measuredAt >= MEASURE_MS) this.#measure()
    return fits()
  }

  /** Updates the sizes of segments that somebody has removed or truncated, so that their space can be used again. */
  #measure(): void {
    this.#measuredAt = performance.now()
    for (const segment of this.#segments) {
      if (segment !== this.#tail?.segment) segment.size = Math.min(segment.size, sizeOf(segment.file))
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

  #beginSegment(first: number): SegmentWriter {
    // An earlier process may have ended between creating a segment of this name and writing to it.
    const last = this.#segments.at(-1)
    if (last?.first === first) this.#remove(last)
    if (this.#readTo?.segment.first === first) this.#readTo = undefined
    this.#tail = new SegmentWriter(first, path.join(this.directory, format.segmentName(first)))
    this.#segments.push(this.#tail.segment)
    return this.#tail
  }

  #closeTail(): void {
    this.#tail?.close()
    this.#tail = undefined
  }

  #prune(): void {
    if (this.delivered >= this.end) for (const segment of [...this.#segments]) this.#remove(segment)
  }

  #remove(segment: Segment): void {
    if (segment === this.#tail?.segment) this.#closeTail()
    this.#segments.splice(this.#segments.indexOf(segment), 1)
    fs.rmSync(segment.file, { force: true })
  }
}
