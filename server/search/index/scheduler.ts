// The daemon's side of background indexing. It decides when a pass over the log files is due, and has the indexer
// (main.ts) make it in a child process of the lowest priority. The process exists only while there is work.
import { type ChildProcess, fork } from 'node:child_process'
import fs from 'node:fs/promises'
import { constants, setPriority } from 'node:os'
import path from 'node:path'
import { messageOf } from '../../../core/errors.js'
import type { Reporter } from '../../../core/status.js'
import { INDEX_FOLDER } from '../../files/index-folder.js'
import { type FileChange, type FileRegistry, type LogFileInfo, withForwardSlashes } from '../../files/registry.js'
import { COMPRESSED_SUFFIX } from '../files/listing.js'
import type { SearchSource } from '../sources.js'
import { logFoldersOf } from './folders.js'

export interface PassRequest {
  readonly sources: readonly SearchSource[]
  readonly livePaths: ReadonlySet<string>
}

export interface PassResult {
  /** False if files were left for the next pass. */
  readonly isComplete: boolean
  /** The time for listing and sweeping, which every pass takes however little has changed. */
  readonly listingMs: number
  /** A log file whose index could not be stored. */
  readonly unstored: string | undefined
}

const TICK_MS = 1000
const IDLE_MS = 5000
/** How often the folders are checked for what other programs have added or deleted. */
const CHECK_MS = 10 * 60_000
/** Less text than this is read about as fast as its index, so it starts no process. */
const MIN_TEXT_SIZE = 320 * 1024
const TYPICAL_COMPRESSION_RATIO = 10
/** Folders with more entries than this are left to the indexer to examine. */
const MAX_CHECKED_ENTRIES = 1000
/** The daemon is busy while its event loop works for more than this share of the time. */
const BUSY_UTILISATION = 0.5
const MIN_BUSY_PAUSE_MS = 30_000
/** A pause is this many times as long as the work that it limits. */
const PAUSE_FACTOR = 10

export class IndexScheduler {
  readonly #files: FileRegistry
  readonly #sources: () => readonly SearchSource[]
  readonly #status: Reporter
  readonly #timer = setInterval(() => this.#tick(), TICK_MS).unref()
  readonly #unsubscribe: () => void
  /** The size that each live file had when it last made a pass due. */
  readonly #sizes = new WeakMap<LogFileInfo, number>()
  #state: 'waiting' | 'checking' | 'indexing' | 'stopped' = 'waiting'
  #child: ChildProcess | undefined
  #isDue = false
  /** Whether a pass has been made, after which any deleted file may have had an index. */
  #hasIndexed = false
  #archivedBytes = 0
  #failures = 0
  #utilisation = performance.eventLoopUtilization()
  /** Times by `performance.now()`. */
  #checkAt = 0
  #passAt = 0
  #busyPassAt = performance.now() + MIN_BUSY_PAUSE_MS
  #passEndedAt = 0

  /** `sources` gives the appenders of the configuration in force. */
  constructor(files: FileRegistry, sources: () => readonly SearchSource[], status: Reporter) {
    this.#files = files
    this.#sources = sources
    this.#status = status
    this.#unsubscribe = files.subscribe((change) => this.#note(change))
  }

  /** Has the folders checked soon, since a reload may have changed the files or their layouts. */
  reloaded(): void {
    this.#checkAt = 0
  }

  stop(): void {
    this.#state = 'stopped'
    clearInterval(this.#timer)
    this.#unsubscribe()
    this.#endProcess()
  }

  #note({ state, path: file, size }: FileChange): void {
    if (state === 'archived') this.#archivedBytes += textSizeOf(file, size)
    if (state === 'closed') this.#isDue ||= size >= MIN_TEXT_SIZE
    if (state === 'deleted') this.#isDue ||= this.#hasIndexed
    this.#isDue ||= this.#archivedBytes >= MIN_TEXT_SIZE
  }

  #tick(): void {
    const [now, earlier] = [performance.now(), this.#utilisation]
    this.#utilisation = performance.eventLoopUtilization()
    if (this.#state !== 'waiting') return
    for (const file of this.#files.live) {
      if (Math.abs(file.size - (this.#sizes.get(file) ?? 0)) < MIN_TEXT_SIZE) continue
      this.#sizes.set(file, file.size)
      this.#isDue = true
    }
    // A low priority does not help under a container's CPU quota, so a busy daemon also makes fewer passes.
    const isBusy = performance.eventLoopUtilization(this.#utilisation, earlier).utilization > BUSY_UTILISATION
    if (this.#isDue && now >= this.#passAt && (!isBusy || now >= this.#busyPassAt)) void this.#pass()
    else if (!this.#isDue && now >= this.#checkAt) void this.#check()
    else if (now - this.#passEndedAt > IDLE_MS) this.#endProcess()
  }

  async #check(): Promise<void> {
    this.#state = 'checking'
    this.#checkAt = performance.now() + CHECK_MS
    if (this.#hasIndexed || (await mayNeedPass(this.#sources()))) this.#isDue = true
    if (this.#state === 'checking') this.#state = 'waiting'
  }

  async #pass(): Promise<void> {
    const start = performance.now()
    this.#state = 'indexing'
    this.#isDue = false
    this.#hasIndexed = true
    this.#archivedBytes = 0
    this.#checkAt = start + CHECK_MS
    const livePaths = new Set(this.#files.live.map((file) => withForwardSlashes(file.path)))
    const result = await this.#ask({ sources: this.#sources(), livePaths }).catch(messageOf)
    if (this.#state !== 'indexing') return
    this.#state = 'waiting'
    const now = performance.now()
    this.#passEndedAt = now
    this.#busyPassAt = now + Math.max(MIN_BUSY_PAUSE_MS, PAUSE_FACTOR * (now - start))
    if (typeof result === 'string') {
      this.#endProcess()
      this.#retryLater(`the indexer failed: ${result}`)
    } else if (result.unstored) {
      this.#retryLater(`the index of ${result.unstored} cannot be stored; check that folder's permissions and space`)
    } else {
      this.#failures = 0
      this.#isDue ||= !result.isComplete
      this.#passAt = result.isComplete ? now + PAUSE_FACTOR * result.listingMs : now
    }
  }

  /** One failure is not reported, since a signal to the daemon's process group ends the indexer too. */
  #retryLater(problem: string): void {
    this.#isDue = true
    this.#passAt = performance.now() + Math.min(CHECK_MS, TICK_MS * 4 ** this.#failures++)
    if (this.#failures === 2) this.#status.warn(`${problem}. Searches are slower until a later attempt succeeds`)
  }

  /** Rejects if the process cannot start, or ends before it answers. */
  #ask(request: PassRequest): Promise<PassResult> {
    return new Promise((resolve, reject) => {
      const child = this.#child?.connected ? this.#child : startIndexer()
      this.#child = child
      const onExit = (code: number | null, signal: string | null) =>
        reject(new Error(`it ended with ${signal ?? `exit code ${code}`}`))
      child.once('error', reject).once('exit', onExit)
      child.once('message', (result: PassResult) => {
        child.off('error', reject).off('exit', onExit)
        resolve(result)
      })
      // `send` is missing if the fork failed, which the 'error' handler reports.
      child.send?.(request, () => {})
    })
  }

  #endProcess(): void {
    this.#child?.kill('SIGKILL')
    this.#child = undefined
  }
}

const textSizeOf = (file: string, size: number): number =>
  COMPRESSED_SUFFIX.test(file) ? size * TYPICAL_COMPRESSION_RATIO : size

/** Whether the log folders hold indexes or enough text. It errs towards yes, since it does not match file names. */
async function mayNeedPass(sources: readonly SearchSource[]): Promise<boolean> {
  let [entryCount, textSize] = [0, 0]
  for await (const { folder, entries } of logFoldersOf(sources)) {
    entryCount += entries.length
    if (entryCount > MAX_CHECKED_ENTRIES || entries.some(({ name }) => name === INDEX_FOLDER)) return true
    for (const { name } of entries) {
      const stats = await fs.stat(path.join(folder, name)).catch(() => undefined)
      if (stats?.isFile()) textSize += textSizeOf(name, stats.size)
      if (textSize >= MIN_TEXT_SIZE) return true
    }
  }
  return false
}

/** The process does not keep the daemon alive, and exits when the daemon's end closes their channel. */
function startIndexer(): ChildProcess {
  const child = fork(new URL('./main.js', import.meta.url), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 2, 'ipc'],
  }).on('error', () => {})
  child.unref()
  child.channel?.unref()
  try {
    // On Linux a priority belongs to one thread, so it is set before the process starts its other threads.
    if (child.pid) setPriority(child.pid, constants.priority.PRIORITY_LOW)
  } catch {
    // The service's sandbox may forbid changing the priority, and indexing works without that.
  }
  return child
}
