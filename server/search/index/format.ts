// The index of one log file. It tells for each block of whole events its place, its times, its counts by level and a
// Bloom filter of its words, and only ever lets a search skip. Start here. builder.ts makes an index, store.ts decides
// where it lies and whether it still fits its file, and reader.ts reads the blocks that a query needs.
//
// An index is a prefix (signature, version, two lengths and a CRC-32), a header in JSON, a table of the blocks as
// doubles, and then segments. A segment has the filters of some blocks, all of one size and interleaved: a row holds
// the same line of each filter, and a CRC-32. So a word costs one small read for each segment, however large the file.
import fs from 'node:fs'
import { crc32 } from 'node:zlib'
import { LEVELS } from '../../../core/event/level.js'
import { hasBits, hashWord, LINE_SIZE, linesFor, setBits } from './bloom.js'

/** Raise this whenever the format changes, or the way in which records become events or words. */
export const INDEX_VERSION = 1
const SIGNATURE = 'tlslogdx'
const PREFIX_SIZE = 24
const CRC_SIZE = 4

export interface IndexBlock {
  /** Offsets in the file's text, after decompressing and transcoding. */
  readonly start: number
  readonly end: number
  /** Infinite if an event has no time of its own. */
  readonly earliest: number
  readonly latest: number
  /** The number of events of each of `LEVELS`. */
  readonly counts: readonly number[]
  /** The file's bytes that hold the block, and the text offset at which they begin. Empty if there is no seeking. */
  readonly fileStart: number
  readonly fileEnd: number
  readonly textStart: number
}

const COLUMNS = ['start', 'end', 'earliest', 'latest', 'fileStart', 'fileEnd', 'textStart'] as const
const ROW_LENGTH = COLUMNS.length + LEVELS.length

export interface FilterSegment {
  readonly blocks: number
  readonly lines: number
}

export interface IndexHeader {
  /** The log file when it was indexed. */
  readonly file: { readonly name: string; readonly size: number; readonly mtimeMs: number; readonly ctimeMs: number }
  /**
   * `all` of a file that is read as a stream, a `prefix` of a plain file that may grow, or `none` of a damaged file,
   * which every search reads and warns of.
   */
  readonly covers: 'all' | 'prefix' | 'none'
  /** For a prefix: a checksum of its first and last bytes, which tells a file that has grown from one written anew. */
  readonly sample: number
  readonly segments: readonly FilterSegment[]
}

const rowSize = ({ blocks }: FilterSegment): number => blocks * LINE_SIZE + CRC_SIZE
const segmentSize = (segment: FilterSegment): number => segment.lines * rowSize(segment)

/** Makes the segment for some blocks, from the hashes of each one's words. */
export function encodeSegment(hashes: readonly Uint32Array[]): { segment: FilterSegment; bytes: Buffer } {
  const words = hashes.reduce((sum, { length }) => sum + length, 0)
  const segment = { blocks: hashes.length, lines: linesFor(words / hashes.length) }
  const [bytes, row] = [Buffer.alloc(segmentSize(segment)), rowSize(segment)]
  for (const [block, own] of hashes.entries()) {
    for (const hash of own) setBits(bytes, (hash % segment.lines) * row + block * LINE_SIZE, hash)
  }
  for (let end = row - CRC_SIZE; end < bytes.length; end += row) {
    bytes.writeUInt32LE(crc32(bytes.subarray(end + CRC_SIZE - row, end)), end)
  }
  return { segment, bytes }
}

/** All that comes before the segments. */
export function encodeHead(header: IndexHeader, blocks: readonly IndexBlock[]): Buffer {
  const json = Buffer.from(JSON.stringify(header))
  const table = Float64Array.from(blocks.flatMap((block) => [...COLUMNS.map((name) => block[name]), ...block.counts]))
  const head = Buffer.concat([Buffer.alloc(PREFIX_SIZE), json, Buffer.from(table.buffer)])
  head.write(SIGNATURE, 'latin1')
  for (const [at, value] of [
    INDEX_VERSION,
    json.length,
    table.byteLength,
    crc32(head.subarray(PREFIX_SIZE)),
  ].entries()) {
    head.writeUInt32LE(value, SIGNATURE.length + 4 * at)
  }
  return head
}

export function readAt(fd: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length)
  return bytes.subarray(0, fs.readSync(fd, bytes, 0, length, position))
}

/** An open index. Its filters stay on the disk until a word is looked up. */
export class FileIndex {
  readonly header: IndexHeader
  readonly blocks: IndexBlock[] = []
  /** Set once a row has failed its checksum. That row answers yes to every word. */
  isDamaged = false
  readonly #fd: number
  readonly #segmentsStart: number
  readonly #lookups = new Map<string, boolean[]>()

  /** Takes over the descriptor. Throws if the index is cut, damaged in its head, or of another version. */
  constructor(fd: number) {
    const prefix = readAt(fd, 0, PREFIX_SIZE)
    const [version, jsonSize = 0, tableSize = 0, crc] = [0, 1, 2, 3].map((at) => prefix.readUInt32LE(8 + 4 * at))
    const { size } = fs.fstatSync(fd)
    this.#segmentsStart = PREFIX_SIZE + jsonSize + tableSize
    const isOurs = prefix.toString('latin1', 0, SIGNATURE.length) === SIGNATURE && version === INDEX_VERSION
    const head = isOurs && this.#segmentsStart <= size ? readAt(fd, PREFIX_SIZE, jsonSize + tableSize) : undefined
    if (!head || crc32(head) !== crc) throw new Error('not a whole index of this version')
    this.header = JSON.parse(head.toString('utf8', 0, jsonSize))
    if (this.#segmentsStart + this.#segmentsSize !== size) throw new Error('the index is cut')
    const table = new Float64Array(new Uint8Array(head.subarray(jsonSize)).buffer)
    for (let at = 0; at < table.length; at += ROW_LENGTH) {
      const cell = (column: number) => table[at + column] as number
      this.blocks.push({
        start: cell(0),
        end: cell(1),
        earliest: cell(2),
        latest: cell(3),
        fileStart: cell(4),
        fileEnd: cell(5),
        textStart: cell(6),
        counts: LEVELS.map((_, level) => cell(COLUMNS.length + level)),
      })
    }
    this.#fd = fd
  }

  /** The text offset up to which the blocks reach. */
  get end(): number {
    return this.blocks.at(-1)?.end ?? 0
  }

  /** Whether the block with this number may have the word, whose case has been folded. */
  hasWord(block: number, word: string): boolean {
    const answers = this.#lookups.get(word) ?? this.#lookUp(hashWord(word))
    this.#lookups.set(word, answers)
    return answers[block] ?? true
  }

  /** The segments as they are stored, for an index that extends this one. */
  segmentBytes(): Buffer {
    return readAt(this.#fd, this.#segmentsStart, this.#segmentsSize)
  }

  close(): void {
    fs.closeSync(this.#fd)
  }

  get #segmentsSize(): number {
    return this.header.segments.reduce((sum, segment) => sum + segmentSize(segment), 0)
  }

  #lookUp(hash: number): boolean[] {
    const answers: boolean[] = []
    let position = this.#segmentsStart
    for (const segment of this.header.segments) {
      const size = rowSize(segment)
      const row = readAt(this.#fd, position + (hash % segment.lines) * size, size)
      const isWhole = row.length === size && crc32(row.subarray(0, -CRC_SIZE)) === row.readUInt32LE(size - CRC_SIZE)
      this.isDamaged ||= !isWhole
      for (let block = 0; block < segment.blocks; block++)
        answers.push(!isWhole || hasBits(row, block * LINE_SIZE, hash))
      position += segmentSize(segment)
    }
    return answers
  }
}
