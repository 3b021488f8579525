import fs from 'node:fs'
import type { LogEvent } from '../../../core/event/event.js'
import { LEVELS } from '../../../core/event/level.js'
import { LogEventView } from '../../layouts/event-view.js'
import type { LogFileEntry } from '../files/listing.js'
import { isPlainUtf8, type LogFileFormat, readLogFile } from '../files/records.js'
import { readSearchQuery } from '../query.js'
import { emptyTimeRange, extendRange, type RecordLayout } from '../records/layout.js'
import { RecordBoundaries, type RecordSink } from '../records/splitter.js'
import { RecordScanner } from '../scanner.js'
import { WordHashes } from './bloom.js'
import {
  encodeHead,
  encodeSegment,
  type FileIndex,
  type FilterSegment,
  type IndexBlock,
  type IndexHeader,
} from './format.js'
import { type IndexStore, sampleOf } from './store.js'

/** A block ends at the first record after this many bytes, or at the end of a gzip member that is not tiny. */
const BLOCK_SIZE = 320 * 1024
const MIN_BLOCK_SIZE = 32 * 1024
/** A block is read by seeking only if the gzip members around it inflate to no more than this. */
const MAX_SEEK_SPAN = 8 * 2 ** 20
const MAX_SEGMENT_BLOCKS = 256
const MAX_SEGMENT_WORDS = 2 ** 21
/** A growing file is indexed again once this share of it is new, since its index is then written anew. */
const GROWTH_SHARE = 1 / 256

/** Whether a file's index is missing, or so far behind that `buildIndex` would be worth its time. */
export function needsIndex(index: FileIndex | undefined, fd: number, isLive: boolean, format: LogFileFormat): boolean {
  if (index && index.header.covers !== 'prefix') return false
  if (!index && !isPlainUtf8(fd, format)) return !isLive
  const { size } = fs.fstatSync(fd)
  return size - (index?.header.file.size ?? 0) >= Math.max(BLOCK_SIZE, GROWTH_SHARE * size)
}

/** Builds or extends a file's index if it needs that. Returns whether an index was stored. Rejects if it cannot read. */
export async function buildIndex(path: string, isLive: boolean, format: LogFileFormat, store: IndexStore) {
  const fd = fs.openSync(path, 'r')
  const earlier = store.open(path, fd)
  try {
    const file = { path, stats: fs.fstatSync(fd) }
    return needsIndex(earlier, fd, isLive, format) && store.save(file, await indexOf(file, fd, format, earlier))
  } finally {
    earlier?.close()
    fs.closeSync(fd)
  }
}

async function indexOf({ path, stats }: LogFileEntry, fd: number, format: LogFileFormat, earlier?: FileIndex) {
  const isPlain = isPlainUtf8(fd, format)
  const start = earlier?.end ?? 0
  const builder = new IndexBuilder(format.layout, Math.floor(stats.mtimeMs), start)
  const { isExact } = await readLogFile(fd, format, builder, {
    start,
    onMember: (member) => builder.noteMember(member),
  })
  // The last record of a plain file may yet go on, so the block that holds it is left to the next build.
  if (!isPlain) builder.endBlock()
  builder.endSegment()
  const own = builder.blocks.map((block) => ({
    ...block,
    ...(isPlain ? inPlace(block) : builder.spanOf(block, stats.size)),
  }))
  const { size, mtimeMs, ctimeMs } = stats
  const file = { name: path, size, mtimeMs, ctimeMs }
  if (!isPlain && !isExact) return [encodeHead({ file, covers: 'none', sample: 0, segments: [] }, [])]
  const blocks = [...(earlier?.blocks ?? []), ...own]
  const header: IndexHeader = {
    file,
    covers: isPlain ? 'prefix' : 'all',
    sample: isPlain ? sampleOf(fd, blocks.at(-1)?.end ?? 0) : 0,
    segments: [...(earlier?.header.segments ?? []), ...builder.segments.map(({ segment }) => segment)],
  }
  const segments = builder.segments.map(({ bytes }) => bytes)
  return [encodeHead(header, blocks), ...(earlier ? [earlier.segmentBytes()] : []), ...segments]
}

type Span = Pick<IndexBlock, 'fileStart' | 'fileEnd' | 'textStart'>
type TextBlock = Omit<IndexBlock, keyof Span>

const inPlace = ({ start, end }: TextBlock): Span => ({ fileStart: start, fileEnd: end, textStart: start })

/** Where a gzip member begins, in the file and in its text. */
interface Member {
  readonly fileOffset: number
  readonly textOffset: number
}

/** Reads each record as a search would, so that the index knows exactly the words and times that a query sees. */
class IndexBuilder implements RecordSink {
  readonly blocks: TextBlock[] = []
  readonly segments: { segment: FilterSegment; bytes: Buffer }[] = []
  readonly #scanner: RecordScanner
  readonly #boundaries: RecordBoundaries
  readonly #members: Member[] = []
  readonly #words = new WordHashes()
  #hashes: Uint32Array[] = []
  #range = emptyTimeRange()
  #counts = LEVELS.map(() => 0)
  #start: number
  #position: number
  /** The first member that may still end a block, and the member in which the latest span began. */
  #nextMember = 0
  #spanMember = 0

  constructor(layout: RecordLayout, mtime: number, start: number) {
    const isDated = !layout.lacks('time')
    const found = (event: LogEvent) => {
      const level = LEVELS.indexOf(event.level)
      this.#counts[level] = (this.#counts[level] as number) + 1
      // An event without a time of its own gets the file's, which changes as the file grows.
      if (isDated && event.timestamp !== mtime) extendRange(this.#range, event.timestamp)
      else extendRange(this.#range, -Infinity, Infinity)
      for (const text of new LogEventView(event, layout.printing).indexedTexts()) this.#words.addText(text)
    }
    const query = readSearchQuery({})
    this.#scanner = new RecordScanner({ layout, query, sifted: undefined, mtime, cutoff: () => -Infinity, found })
    this.#boundaries = new RecordBoundaries(layout.begins)
    this.#start = this.#position = start
  }

  noteMember(member: Member): void {
    this.#members.push(member)
  }

  records(bytes: Buffer): void {
    for (let rest = bytes; rest.length > 0; ) {
      if (this.#position >= this.#blockEnd()) this.endBlock()
      const room = this.#blockEnd() - this.#position
      const length = room >= rest.length ? rest.length : this.#boundaries.nextStart(rest, room - 1)
      this.#scanner.records(rest.subarray(0, length))
      this.#position += length
      rest = rest.subarray(length)
    }
  }

  leadingLines(bytes: Buffer): void {
    if (this.#position >= this.#blockEnd()) this.endBlock()
    this.#scanner.leadingLines(bytes)
    this.#position += bytes.length
  }

  endBlock(): void {
    if (this.#position === this.#start) return
    this.blocks.push({ start: this.#start, end: this.#position, ...this.#range, counts: this.#counts })
    this.#hashes.push(this.#words.take())
    this.#start = this.#position
    this.#range = emptyTimeRange()
    this.#counts = LEVELS.map(() => 0)
    const words = this.#hashes.reduce((sum, { length }) => sum + length, 0)
    if (this.#hashes.length === MAX_SEGMENT_BLOCKS || words >= MAX_SEGMENT_WORDS) this.endSegment()
  }

  endSegment(): void {
    if (this.#hashes.length > 0) this.segments.push(encodeSegment(this.#hashes))
    this.#hashes = []
  }

  /** The gzip members that hold a block. Blocks must be asked for in their order. */
  spanOf({ start, end }: TextBlock, fileSize: number): Span {
    const members = this.#members
    while ((members[this.#spanMember + 1]?.textOffset ?? Infinity) <= start) this.#spanMember++
    let after = this.#spanMember
    while ((members[after]?.textOffset ?? Infinity) < end) after++
    const first = members[this.#spanMember]
    const last = members[after] ?? { fileOffset: fileSize, textOffset: this.#position }
    if (!first || first.textOffset > start || last.textOffset - first.textOffset > MAX_SEEK_SPAN)
      return { fileStart: 0, fileEnd: 0, textStart: 0 }
    return { fileStart: first.fileOffset, fileEnd: last.fileOffset, textStart: first.textOffset }
  }

  /** The text offset from which the current block may end. */
  #blockEnd(): number {
    const members = this.#members
    while ((members[this.#nextMember]?.textOffset ?? Infinity) < this.#start + MIN_BLOCK_SIZE) this.#nextMember++
    return Math.min(this.#start + BLOCK_SIZE, members[this.#nextMember]?.textOffset ?? Infinity)
  }
}
