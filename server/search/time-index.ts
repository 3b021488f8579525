// The time index. The first search of an archive records the earliest and latest time in each block of its text. Later
// searches scan only the blocks that overlap their range, and stop inflating after the last such block.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { LogFileEntry } from './files/listing.js'
import type { RecordSink } from './records/splitter.js'
import type { RecordScanner } from './scanner.js'

/** `start` and `end` are byte offsets in the decompressed text, and fall on record boundaries. */
export type IndexBlock = readonly [start: number, end: number, earliest: number, latest: number]

const MIN_BLOCK_SIZE = 4 * 2 ** 20
/** A block is also at least this fraction of the text before it, so that even a huge archive has few blocks. */
const MIN_BLOCK_SHARE = 1 / 16

/** Passes all records to the scanner, and notes their times. */
export class TimeIndexBuilder implements RecordSink {
  readonly #scanner: RecordScanner
  /** Undefined once the scanner has skipped a record without reading its time. */
  #blocks: IndexBlock[] | undefined = []
  #start = 0
  #end = 0

  constructor(scanner: RecordScanner) {
    this.#scanner = scanner
  }

  records(bytes: Buffer): void {
    this.#scanner.records(bytes)
    this.#advance(bytes.length)
  }

  leadingLines(bytes: Buffer): void {
    this.#scanner.leadingLines(bytes)
    this.#advance(bytes.length)
  }

  /** Returns the blocks that hold events, or undefined if the time of any record is unknown. */
  finish(): readonly IndexBlock[] | undefined {
    this.#endBlock()
    return this.#blocks
  }

  #advance(length: number): void {
    this.#end += length
    if (this.#end - this.#start >= Math.max(MIN_BLOCK_SIZE, MIN_BLOCK_SHARE * this.#start)) this.#endBlock()
  }

  #endBlock(): void {
    const range = this.#scanner.takeTimeRange()
    if (!range) this.#blocks = undefined
    else if (range.earliest <= range.latest) this.#blocks?.push([this.#start, this.#end, range.earliest, range.latest])
    this.#start = this.#end
  }
}

/** Passes on only the buffers that overlap a wanted block. */
export class BlockFilter implements RecordSink {
  readonly #sink: RecordSink
  readonly #wanted: readonly IndexBlock[]
  #offset = 0

  constructor(sink: RecordSink, wanted: readonly IndexBlock[]) {
    this.#sink = sink
    this.#wanted = wanted
  }

  get isDone(): boolean {
    return this.#wanted.every(([, end]) => end <= this.#offset)
  }

  records(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.records(bytes)
  }

  leadingLines(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.leadingLines(bytes)
  }

  /** Moves past `length` bytes, and returns whether they overlap a wanted block. */
  #advance(length: number): boolean {
    const from = this.#offset
    this.#offset += length
    return this.#wanted.some(([start, end]) => start < this.#offset && end > from)
  }
}

/** Returns the blocks that may hold an event at or after `since` and before `until`. */
export const blocksWithin = (blocks: readonly IndexBlock[], since: number, until: number): IndexBlock[] =>
  blocks.filter(([, , earliest, latest]) => latest >= since && earliest < until)

const VERSION = 4
const MAX_ENTRIES = 50_000

type Stored = [identity: string, blocks: readonly IndexBlock[]]

const isBlock = (numbers: IndexBlock): boolean => numbers.length === 4 && numbers.every(Number.isFinite)

const identityOf = ({ path, stats }: LogFileEntry): string =>
  [path, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join(' ')

/** The service's cache folder under systemd, and otherwise the user's. */
const cacheFolder = (): string =>
  process.env.CACHE_DIRECTORY || path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd')

/** Stores the time indexes of finished archives on disk. Errors are ignored, since an index can be rebuilt. */
export class TimeIndexCache {
  readonly #name: string
  readonly #known = new Map<string, readonly IndexBlock[]>()
  #changed = false

  /** The cache file is named by a hash of `layout` and the system's time zone, which decide how times are parsed. */
  constructor(layout: unknown) {
    const zone = [0, 6].map((month) => new Date(2026, month).toString())
    this.#name = `${createHash('sha256')
      .update(JSON.stringify([VERSION, layout, zone]))
      .digest('hex')
      .slice(0, 32)}.json`
    try {
      const stored: Stored[] = JSON.parse(fs.readFileSync(path.join(cacheFolder(), this.#name), 'utf8'))
      for (const [identity, blocks] of stored) if (blocks.every(isBlock)) this.#known.set(identity, blocks)
    } catch {
      // The cache file is missing or damaged.
    }
  }

  get(file: LogFileEntry): readonly IndexBlock[] | undefined {
    return this.#known.get(identityOf(file))
  }

  set(file: LogFileEntry, blocks: readonly IndexBlock[]): void {
    this.#known.set(identityOf(file), blocks)
    this.#changed = true
  }

  save(): void {
    if (!this.#changed) return
    const stored: Stored[] = [...this.#known]
    try {
      const file = path.join(cacheFolder(), this.#name)
      fs.mkdirSync(cacheFolder(), { recursive: true, mode: 0o700 })
      fs.writeFileSync(`${file}.${process.pid}`, JSON.stringify(stored.slice(-MAX_ENTRIES)), { mode: 0o600 })
      fs.renameSync(`${file}.${process.pid}`, file)
    } catch {
      // The next search reads the archives again.
    }
  }
}
