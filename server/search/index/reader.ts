import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { LEVELS } from '../../../core/event/level.js'
import type { QueryFilter } from '../../../core/query/filter.js'
import { wordsIn } from '../../../core/query/words.js'
import type { RecordLayout } from '../records/layout.js'
import { type RecordSink, RecordSplitter } from '../records/splitter.js'
import { type FileIndex, type IndexBlock, readAt } from './format.js'

const gunzip = promisify(zlib.gunzip)

/** Neighbouring blocks are read and inflated together up to this size. */
const MAX_RUN_SIZE = 2 ** 20
const RUNS_AHEAD = 2

interface BlockQuery {
  readonly filter: QueryFilter
  readonly since: number
  readonly until: number
  /** The texts that events get from outside their records, such as from the file's name. */
  readonly unwritten: readonly string[]
}

/** The blocks that may hold a matching event. */
export function wantedBlocks(index: FileIndex, { filter, since, until, unwritten }: BlockQuery): IndexBlock[] {
  const everywhere = new Set(unwritten.flatMap(wordsIn))
  return index.blocks.filter(
    ({ earliest, latest, counts }, number) =>
      latest >= since &&
      earliest < until &&
      filter.mayMatch({
        hasLevel: (level) => (counts[LEVELS.indexOf(level)] ?? 0) > 0,
        hasWord: (word) => everywhere.has(word) || index.hasWord(number, word),
      }),
  )
}

export const canSeek = ({ fileEnd }: IndexBlock): boolean => fileEnd > 0

/**
 * Reads blocks by seeking, except those that have become older than `cutoff`. The next runs are inflated on the thread
 * pool while the sink takes the current one.
 */
export async function readBlocks(
  fd: number,
  index: FileIndex,
  blocks: readonly IndexBlock[],
  layout: RecordLayout,
  sink: RecordSink,
  cutoff: () => number,
): Promise<void> {
  async function textOf({ start, end, fileStart, fileEnd, textStart }: IndexBlock): Promise<Buffer> {
    const bytes = readAt(fd, fileStart, fileEnd - fileStart)
    const chunkSize = Math.max(zlib.constants.Z_MIN_CHUNK, end - textStart + 1)
    const text = index.header.covers === 'prefix' ? bytes : await gunzip(bytes, { chunkSize })
    return text.subarray(start - textStart, end - textStart)
  }
  function split(text: Buffer): void {
    const splitter = new RecordSplitter(layout, sink)
    splitter.push(text)
    splitter.end()
  }
  const pending: Promise<Buffer>[] = []
  for (const run of joinNeighbours(blocks)) {
    if (run.latest < cutoff()) continue
    const text = textOf(run)
    // The sink may throw before this run is awaited.
    text.catch(() => {})
    if (pending.push(text) > RUNS_AHEAD) split(await (pending.shift() as Promise<Buffer>))
  }
  for (const text of pending) split(await text)
}

function joinNeighbours(blocks: readonly IndexBlock[]): IndexBlock[] {
  const runs: IndexBlock[] = []
  for (const block of blocks) {
    const run = runs.at(-1)
    if (run?.end !== block.start || block.end - run.start > MAX_RUN_SIZE) runs.push(block)
    else
      runs[runs.length - 1] = {
        ...run,
        end: block.end,
        fileEnd: block.fileEnd,
        latest: Math.max(run.latest, block.latest),
      }
  }
  return runs
}

/** For an archive that can only be read from its start: passes on the buffers that overlap a wanted block. */
export class BlockFilter implements RecordSink {
  readonly #sink: RecordSink
  readonly #wanted: readonly IndexBlock[]
  #next = 0
  #offset = 0

  constructor(sink: RecordSink, wanted: readonly IndexBlock[]) {
    this.#sink = sink
    this.#wanted = wanted
  }

  get isDone(): boolean {
    return this.#next === this.#wanted.length
  }

  records(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.records(bytes)
  }

  leadingLines(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.leadingLines(bytes)
  }

  /** Moves past `length` bytes, and returns whether they overlap a wanted block. */
  #advance(length: number): boolean {
    this.#offset += length
    const overlaps = (this.#wanted[this.#next]?.start ?? Infinity) < this.#offset
    while ((this.#wanted[this.#next]?.end ?? Infinity) <= this.#offset) this.#next++
    return overlaps
  }
}
