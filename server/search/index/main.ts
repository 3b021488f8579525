// The indexer: a child process that makes one pass over the log files for each request of scheduler.ts.
import fs from 'node:fs'
import path from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { collectGarbageEarly } from '../../../core/heap.js'
import { INDEX_FOLDER } from '../../files/index-folder.js'
import { COMPRESSED_SUFFIX, type LogFileEntry, LogFileLister, storagePerRun } from '../files/listing.js'
import type { LogFileFormat } from '../files/records.js'
import { layoutOf, type SearchSource } from '../sources.js'
import { buildIndex, needsIndex } from './builder.js'
import { logFoldersOf } from './folders.js'
import type { PassRequest, PassResult } from './scheduler.js'
import { IndexStore, sweepCache } from './store.js'
import { sweepIndexes } from './sweep.js'

/** A pass builds for about this long, so that a backlog of old archives does not hold up newer files or a reload. */
const PASS_MS = 2000
/** A plain archive that changed this recently is expected to be compressed, which would make its index useless. */
const COMPRESSION_WAIT_MS = 60_000
/** After this time every file is examined again, since somebody may have deleted its index. */
const RECHECK_MS = 5 * 60_000

interface Candidate extends LogFileEntry {
  readonly isLive: boolean
  readonly awaitsCompression: boolean
  readonly format: LogFileFormat
  readonly store: IndexStore
}

/** Lists the files of the appenders whose layouts can be read back, newest first. A search reports unreadable ones. */
function candidatesOf({ sources, livePaths }: PassRequest): Candidate[] {
  const all = sources.map(({ storage }) => storage)
  const ofSource = ({ storage, runVariables }: SearchSource): Candidate[] => {
    const layout = layoutOf(storage)
    if (!layout) return []
    const [format, store] = [{ layout, encoding: storage.encoding }, new IndexStore(storage)]
    const compresses = COMPRESSED_SUFFIX.test(storage.archives ?? '')
    return storagePerRun(storage, runVariables, () => {})
      .flatMap((run) => [...new LogFileLister(run, () => {}, all).list().values()])
      .flatMap(({ live, archives }) =>
        (live ? [live, ...archives] : archives).map((entry) => {
          const isLive = entry === live || livePaths.has(entry.path)
          const isRecent = Date.now() - entry.stats.ctimeMs < COMPRESSION_WAIT_MS
          const awaitsCompression = compresses && !isLive && isRecent && !COMPRESSED_SUFFIX.test(entry.path)
          return { ...entry, isLive, awaitsCompression, format, store }
        }),
      )
  }
  return sources.flatMap(ofSource).sort((one, other) => other.stats.mtimeMs - one.stats.mtimeMs)
}

async function sweep(sources: readonly SearchSource[], candidates: readonly Candidate[]): Promise<void> {
  const current = new Map<number, string[]>()
  for (const { stats, store } of candidates)
    current.set(stats.ino, [...(current.get(stats.ino) ?? []), store.nameOf(stats)])
  for await (const { folder } of logFoldersOf(sources)) sweepIndexes(path.join(folder, INDEX_FOLDER), folder, current)
  sweepCache(current)
}

/** Returns false if an index was built and could not be stored. */
async function update({ path: file, isLive, format, store }: Candidate): Promise<boolean> {
  const isNeeded = () => {
    const fd = fs.openSync(file, 'r')
    const index = store.open(file, fd)
    try {
      // An index that does not fit is of a file that was emptied, or whose inode has been reused.
      if (!index) store.discard({ path: file, stats: fs.fstatSync(fd) })
      return needsIndex(index, fd, isLive, format)
    } finally {
      index?.close()
      fs.closeSync(fd)
    }
  }
  return !isNeeded() || (await buildIndex(file, isLive, format, store)) || !isNeeded()
}

class Indexer {
  /** The files that this process has dealt with, in the state that they had then. */
  #done = new Set<string>()
  #recheckAt = performance.now() + RECHECK_MS

  async pass(request: PassRequest): Promise<PassResult> {
    const start = performance.now()
    const candidates = candidatesOf(request)
    await sweep(request.sources, candidates)
    const listingMs = performance.now() - start
    const deadline = performance.now() + Math.max(PASS_MS, 4 * listingMs)
    const earlier = this.#done
    this.#done = new Set()
    let isComplete = true
    let unstored: string | undefined
    for (const candidate of candidates) {
      const { stats, store, isLive, awaitsCompression } = candidate
      const state = `${store.nameOf(stats)} ${stats.size} ${stats.ctimeMs} ${isLive}`
      if (earlier.has(state)) this.#done.add(state)
      else if (performance.now() > deadline) isComplete = false
      else if (!awaitsCompression) {
        // A file that cannot be read has usually been renamed or deleted, and the next pass sees the outcome.
        if (await update(candidate).catch(() => true)) this.#done.add(state)
        else unstored = candidate.path
      }
    }
    if (isComplete && start > this.#recheckAt) {
      this.#done.clear()
      this.#recheckAt = start + RECHECK_MS
    }
    return { isComplete, listingMs, unstored }
  }
}

// A pattern with many free-text fields can backtrack for very long on a line that does not fit it.
setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks')
collectGarbageEarly()
const indexer = new Indexer()
process.on('disconnect', () => process.exit())
if (!process.connected) process.exit()
process.on('message', async (request: PassRequest) => process.send?.(await indexer.pass(request), () => {}))
