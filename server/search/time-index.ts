// The first search of an archive notes the times in each stretch of its text. Later ones read only the stretches that
// their range touches, and stop inflating after the last of those.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { LogFileEntry } from './files/listing.js'
import type { RecordSink } from './records/splitter.js'
import type { RecordScanner } from './scanner.js'

/** `start` and `end` count the bytes of a file's text, and lie between two records. */
export type IndexBlock = readonly [start: number, end: number, earliest: number, latest: number]

const SHORTEST_STRETCH = 4 * 2 ** 20
/** A stretch is also at least this share of the text before it, so that even a huge archive has few. */
const LEAST_SHARE = 1 / 16

/** Passes all records to the scanner, and notes their times. */
export class TimeIndexBuilder implements RecordSink {
  readonly #scanner: RecordScanner
  /** Undefined once the scanner has let a record go by without reading its time. */
  #stretches: IndexBlock[] | undefined = []
  #start = 0
  #end = 0

  constructor(scanner: RecordScanner) {
    this.#scanner = scanner
  }

  records(bytes: Buffer): void {
    this.#scanner.records(bytes)
    this.#advance(bytes.length)
  }

  strays(bytes: Buffer): void {
    this.#scanner.strays(bytes)
    this.#advance(bytes.length)
  }

  /** The stretches that hold events, or undefined if not all their times are known. */
  finish(): readonly IndexBlock[] | undefined {
    this.#endStretch()
    return this.#stretches
  }

  #advance(length: number): void {
    this.#end += length
    if (this.#end - this.#start >= Math.max(SHORTEST_STRETCH, LEAST_SHARE * this.#start)) this.#endStretch()
  }

  #endStretch(): void {
    const span = this.#scanner.takeSpan()
    if (!span) this.#stretches = undefined
    else if (span.earliest <= span.latest) this.#stretches?.push([this.#start, this.#end, span.earliest, span.latest])
    this.#start = this.#end
  }
}

/** Passes on only the bytes that reach into one of the wanted stretches. */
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

  strays(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.strays(bytes)
  }

  /** True if any of the bytes that are passed is wanted. */
  #advance(length: number): boolean {
    const from = this.#offset
    this.#offset += length
    return this.#wanted.some(([start, end]) => start < this.#offset && end > from)
  }
}

/** Those that may hold an event from `since` on and before `until`. */
export const blocksWithin = (stretches: readonly IndexBlock[], since: number, until: number): IndexBlock[] =>
  stretches.filter(([, , earliest, latest]) => latest >= since && earliest < until)

// Remembers which times each finished archive holds, and where. It is a cache: whatever goes wrong here is ignored.

const VERSION = 3
const MAX_ENTRIES = 50_000

type Stored = [identity: string, stretches: readonly IndexBlock[]]

const isStretch = (numbers: IndexBlock): boolean => numbers.length === 4 && numbers.every(Number.isFinite)

const identityOf = ({ path, stats }: LogFileEntry): string =>
  [path, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join(' ')

/** The service's own folder under systemd, and otherwise the user's. */
const cacheFolder = (): string =>
  process.env.CACHE_DIRECTORY || path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd')

export class TimeIndexCache {
  readonly #name: string
  readonly #known = new Map<string, readonly IndexBlock[]>()
  #changed = false

  /** `layout` is all that decides which times are read from a file. The system's zone does too. */
  constructor(layout: unknown) {
    const zone = [0, 6].map((month) => new Date(2026, month).toString())
    this.#name = `${createHash('sha256')
      .update(JSON.stringify([VERSION, layout, zone]))
      .digest('hex')
      .slice(0, 32)}.json`
    try {
      const stored: Stored[] = JSON.parse(fs.readFileSync(path.join(cacheFolder(), this.#name), 'utf8'))
      for (const [identity, stretches] of stored) if (stretches.every(isStretch)) this.#known.set(identity, stretches)
    } catch {
      // There is none yet, or it is damaged.
    }
  }

  get(file: LogFileEntry): readonly IndexBlock[] | undefined {
    return this.#known.get(identityOf(file))
  }

  set(file: LogFileEntry, stretches: readonly IndexBlock[]): void {
    this.#known.set(identityOf(file), stretches)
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
