// An external merge sort of rows by time. Rows that do not fit in memory go to a temporary file, in sorted runs.
import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { messageOf, TlslogdError } from '../../core/errors.js'

/** The sort keys of a matching event. Rows with equal times are ordered by `rank`, and then by insertion. */
export interface Row {
  readonly time: number
  readonly rank: number
  /** The indexes of the event's level and of the appender that it was read from. */
  readonly level: number
  readonly source: number
  /** The same for two copies of one event. */
  readonly digest: number
}

export interface SortedRow extends Row {
  /** Valid only until the next row is taken. */
  readonly text: Buffer
}

const [TIME, RANK, DIGEST, LENGTH, LEVEL, SOURCE, HEADER_SIZE] = [0, 8, 16, 20, 24, 25, 27]
const RUN_SIZE = 8 * 2 ** 20
/** Most searches find little, and a whole run's buffer for each would cause frequent garbage collections. */
const FIRST_SIZE = 64 * 1024
const MAX_RUN_ROWS = 2 ** 17
/** The total size of the buffers that read the runs back. Thousands of runs take a little more. */
const MERGE_MEMORY = 8 * 2 ** 20
const SMALLEST_READ = 4096

const endOfRow = (bytes: Buffer, at: number): number => at + HEADER_SIZE + bytes.readUInt32LE(at + LENGTH)

const rowAt = (bytes: Buffer, at: number): SortedRow => ({
  time: bytes.readDoubleLE(at + TIME),
  rank: bytes.readDoubleLE(at + RANK),
  level: bytes.readUInt8(at + LEVEL),
  source: bytes.readUInt16LE(at + SOURCE),
  digest: bytes.readInt32LE(at + DIGEST),
  text: bytes.subarray(at + HEADER_SIZE, endOfRow(bytes, at)),
})

/** Given rows oldest first, returns how many at the start are no longer needed. */
export type Surplus = (rows: readonly Pick<Row, 'time'>[]) => number

export class ExternalSorter {
  /** How many rows were discarded as surplus. */
  discarded = 0
  readonly #surplus: Surplus | undefined
  readonly #runSize: number
  #bytes: Buffer
  #size = 0
  #rows: { time: number; rank: number; at: number }[] = []
  #fd: number | undefined
  /** Where each run ends in the file. */
  readonly #runEnds: number[] = []

  constructor(runSize = RUN_SIZE, surplus?: Surplus) {
    this.#surplus = surplus
    this.#runSize = runSize
    this.#bytes = Buffer.allocUnsafeSlow(Math.min(runSize, FIRST_SIZE))
  }

  add({ time, rank, level, source, digest }: Row, text: string): void {
    const size = HEADER_SIZE + Buffer.byteLength(text)
    if (this.#size + size > this.#bytes.length && this.#bytes.length < this.#runSize) {
      const whole = Buffer.allocUnsafeSlow(this.#runSize)
      this.#bytes.copy(whole)
      this.#bytes = whole
    }
    if (this.#size + size > this.#bytes.length || this.#rows.length === MAX_RUN_ROWS) this.#makeRoom(size)
    if (size > this.#bytes.length) this.#bytes = Buffer.allocUnsafeSlow(size)
    const [bytes, at] = [this.#bytes, this.#size]
    bytes.writeDoubleLE(time, at + TIME)
    bytes.writeDoubleLE(rank, at + RANK)
    bytes.writeInt32LE(digest, at + DIGEST)
    bytes.writeUInt32LE(size - HEADER_SIZE, at + LENGTH)
    bytes.writeUInt8(level, at + LEVEL)
    bytes.writeUInt16LE(source, at + SOURCE)
    if (text !== '') bytes.write(text, at + HEADER_SIZE)
    this.#rows.push({ time, rank, at })
    this.#size += size
  }

  /** Yields the rows oldest first. It may be called repeatedly. */
  *sorted(): Generator<SortedRow> {
    if (this.#fd === undefined) {
      for (const { at } of this.#rows.sort(compare)) yield rowAt(this.#bytes, at)
      return
    }
    this.#spill()
    const readSize = Math.max(SMALLEST_READ, Math.floor(MERGE_MEMORY / this.#runEnds.length))
    yield* merge(this.#runEnds.map((end, at) => readRun(this.#fd as number, this.#runEnds[at - 1] ?? 0, end, readSize)))
  }

  close(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd)
  }

  /** Discards the surplus rows, or writes a run to the file if too many rows would remain. */
  #makeRoom(needed: number): void {
    const surplus = this.#surplus?.(this.#rows.sort(compare)) ?? 0
    const kept = this.#rows.slice(surplus)
    const size = kept.reduce((sum, { at }) => sum + endOfRow(this.#bytes, at) - at, 0)
    if (surplus < this.#rows.length / 4 || size + needed > this.#bytes.length) {
      this.#spill()
      return
    }
    // Rows move in the order of their offsets, so that none overwrites a row that has yet to move.
    this.#size = 0
    for (const row of kept.toSorted((one, other) => one.at - other.at)) {
      const length = this.#bytes.copy(this.#bytes, this.#size, row.at, endOfRow(this.#bytes, row.at))
      row.at = this.#size
      this.#size += length
    }
    this.#rows = kept
    this.discarded += surplus
  }

  #spill(): void {
    if (this.#rows.length === 0) return
    try {
      this.#fd ??= openTemporary()
      const rows = this.#rows.sort(compare)
      // Most rows arrive in order, so adjacent rows are written as one slice.
      const slices: Buffer[] = []
      let [from, to] = [0, 0]
      for (const { at } of rows) {
        if (at !== to) {
          slices.push(this.#bytes.subarray(from, to))
          from = at
        }
        to = endOfRow(this.#bytes, at)
      }
      slices.push(this.#bytes.subarray(from, to))
      if (fs.writevSync(this.#fd, slices) < this.#size) throw new Error('the disk is full')
    } catch (error) {
      const cause = `the events found do not fit in memory, and cannot be sorted in ${os.tmpdir()} (${messageOf(error)})`
      const fix = 'set TMPDIR to a writable folder with room (in a read-only container, a volume), or ask for less'
      throw new TlslogdError('E_WRITE', `${cause}; ${fix}`)
    }
    this.#runEnds.push((this.#runEnds.at(-1) ?? 0) + this.#size)
    this.#rows = []
    this.#size = 0
  }
}

const compare = (one: Pick<Row, 'time' | 'rank'>, other: Pick<Row, 'time' | 'rank'>): number =>
  one.time === other.time ? one.rank - other.rank : one.time - other.time

/** Opens a file and unlinks it at once, so that nobody else can read it and a crash cannot leave it behind. */
function openTemporary(): number {
  const name = path.join(os.tmpdir(), `tlslogd-search-${randomUUID()}`)
  const fd = fs.openSync(name, 'wx+', 0o600)
  fs.unlinkSync(name)
  return fd
}

function* readRun(fd: number, start: number, end: number, readSize: number): Generator<SortedRow> {
  let buffer = Buffer.allocUnsafeSlow(readSize)
  for (let position = start; position < end; ) {
    const filled = fs.readSync(fd, buffer, 0, Math.min(buffer.length, end - position), position)
    let at = 0
    for (; at + HEADER_SIZE <= filled && endOfRow(buffer, at) <= filled; at = endOfRow(buffer, at))
      yield rowAt(buffer, at)
    const wanted = at === 0 ? endOfRow(buffer, 0) : readSize
    if (wanted !== buffer.length) buffer = Buffer.allocUnsafeSlow(wanted)
    position += at
  }
}

interface Head {
  row: SortedRow
  readonly run: Generator<SortedRow>
  readonly number: number
}

/** A k-way merge. `heads` is sorted with the earliest row last, so a run that stays earliest costs one comparison. */
function* merge(runs: Generator<SortedRow>[]): Generator<SortedRow> {
  const order = (one: Head, other: Head) => compare(one.row, other.row) || one.number - other.number
  const heads = runs
    .map((run, number): Head => ({ run, number, row: run.next().value }))
    .sort((one, other) => order(other, one))
  for (let head = heads.pop(); head; head = heads.pop()) {
    yield head.row
    const next = head.run.next()
    if (next.done) continue
    head.row = next.value
    let at = heads.length
    while (at > 0 && order(heads[at - 1] as Head, head) < 0) at--
    if (at === heads.length) heads.push(head)
    else heads.splice(at, 0, head)
  }
}
