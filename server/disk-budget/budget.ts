// `<maxDiskUsage>`. Start at `DiskBudget.reserve`, which comes before every write to a log file or an archive.
// ledger.ts has the files that count, and scan.ts finds them on the disk.
import { once } from 'node:events'
import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { messageOf, TlslogdError } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { formatSize } from '../../core/text/quantities.js'
import { SerialQueue } from '../appenders/file/serial-queue.js'
import { explainFileError } from '../appenders/file/write-retrier.js'
import { ignoreNotFound, removePartFile } from '../appenders/rolling/move.js'
import { INDEX_FOLDER } from '../files/index-folder.js'
import { type FileRegistry, type LogFileInfo, type SpaceLimiter, withForwardSlashes } from '../files/registry.js'
import type { Counters } from '../routing/counters.js'
import type { SearchSource } from '../search/sources.js'
import { Ledger, type StoredFile } from './ledger.js'
import type { ScanResult } from './scan.js'

/** Events may fill this share of the limit. The rest is for indexes, which another process writes between two scans. */
const EVENT_SHARE = 0.95
const MIN_SCAN_PAUSE_MS = 2000
/** The pause after a scan is this many times as long as the scan. */
const PAUSE_FACTOR = 50
/** A write that has waited this long for a compression is reported as held. */
const COMPRESSION_WAIT_MS = 3000
const POLL_MS = 10

/** Why no room can be made just now. */
type Obstacle = 'compression' | 'full'

export class DiskBudget implements SpaceLimiter {
  readonly #files: FileRegistry
  readonly #counters: Counters
  readonly #status: Reporter
  readonly #ledger = new Ledger()
  readonly #deletions = new SerialQueue()
  readonly #scans = new SerialQueue()
  readonly #unsubscribe: () => void
  #limit = Infinity
  #sources: readonly SearchSource[] = []
  /** Set until a scan has counted the files of the configuration in force. */
  #isUncounted = true
  #worker: Worker | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(files: FileRegistry, counters: Counters, status: Reporter) {
    this.#files = files
    this.#counters = counters
    this.#status = status
    for (const file of files.live) this.#record(file, 'live', file.size)
    this.#unsubscribe = files.subscribe((change) => {
      if (change.state === 'deleted') this.#ledger.set(change.path, undefined)
      else this.#record(change, change.state, change.size)
    })
    files.limiter = this
  }

  /** In bytes. */
  get used(): number {
    return this.#ledger.total
  }

  /** Applies a configuration. If it names other files, writes wait until those have been counted. */
  configure(limit: number, sources: readonly SearchSource[]): void {
    this.#limit = limit
    if (JSON.stringify(sources) !== JSON.stringify(this.#sources)) {
      this.#sources = sources
      this.#isUncounted = true
    }
    this.#scan()
  }

  async reserve(file: LogFileInfo, bytes: number, state: 'live' | 'compressing'): Promise<void> {
    const deadline = performance.now() + COMPRESSION_WAIT_MS
    const growth = () => file.size + bytes - (this.#ledger.get(withForwardSlashes(file.path))?.size ?? 0)
    for (;;) {
      while (this.#isUncounted && !this.#scans.idle) await this.#scans.drained()
      if (this.#limit === Infinity) return
      if (this.#isUncounted) throw new TlslogdError('E_LIMIT', 'the files have not been counted for <maxDiskUsage>')
      if (this.#fits(growth())) break
      const obstacle = await this.exclusive(() => this.#makeRoom(growth))
      if (!obstacle) continue
      // A compression ends by freeing space, so it may use the share that events must leave.
      if (state === 'compressing' && this.used + growth() <= this.#limit) break
      if (obstacle === 'full' || state === 'compressing' || performance.now() > deadline) throw this.#refusal(obstacle)
      await sleep(POLL_MS)
    }
    this.#record(file, state, file.size + bytes)
  }

  exclusive<T>(step: () => Promise<T>): Promise<T> {
    return this.#deletions.run(step)
  }

  /** Lifts the limit. */
  close(): void {
    this.#limit = Infinity
    this.#files.limiter = undefined
    this.#unsubscribe()
    clearTimeout(this.#timer)
    this.#scans.run(() => this.#worker?.terminate())
  }

  #record({ path, owner }: LogFileInfo, state: StoredFile['state'], size: number): void {
    this.#ledger.set(withForwardSlashes(path), { owner, state, size })
  }

  #fits(bytes: number, used = this.used): boolean {
    return used + bytes <= EVENT_SHARE * this.#limit
  }

  #refusal(obstacle: Obstacle): Error {
    const cause =
      obstacle === 'full'
        ? 'deleting archives cannot make room; raise it and reload, or move live files away and set a <maxFileSize>'
        : 'the next archive to delete is still being compressed; raise it, or lower <maxFileSize>'
    return new TlslogdError('E_LIMIT', `<maxDiskUsage> of ${formatSize(this.#limit)} is reached, and ${cause}`)
  }

  /** Deletes archives until `growth` more bytes fit. Deletes nothing if they would not fit without any archive. */
  async #makeRoom(growth: () => number): Promise<Obstacle | undefined> {
    while (!this.#isUncounted && !this.#fits(growth())) {
      const archives = this.#fits(growth(), this.#ledger.undeletable) ? this.#ledger.archivesOfLargest() : []
      for (const [path, file] of archives) file.modified ??= (await fs.lstat(path).catch(() => undefined))?.mtimeMs ?? 0
      const [oldest] = archives.sort(([, one], [, other]) => (one.modified ?? 0) - (other.modified ?? 0))
      if (!oldest) return 'full'
      const [path, file] = oldest
      if (this.#files.isCompressing(path)) return 'compression'
      if (this.#ledger.get(path) !== file) continue
      await this.#delete(path, file).catch((error) => {
        this.#status.error(`cannot delete ${path} for <maxDiskUsage>: ${explainFileError(error)}`, 'E_WRITE')
      })
      // An archive that could not be deleted is passed over until the next scan.
      if (this.#ledger.get(path) === file) this.#ledger.set(path, { ...file, state: 'closed' })
    }
    return undefined
  }

  /** Deletes an archive with its indexes, and with what an interrupted compression has left of it. */
  async #delete(path: string, { owner }: StoredFile): Promise<void> {
    const stats = await ignoreNotFound(fs.lstat(path))
    if (!stats) return this.#ledger.set(path, undefined)
    if (!this.#files.mayTouch(path, stats)) return
    await ignoreNotFound(fs.unlink(path))
    this.#files.record('deleted', { path, owner, size: stats.size })
    this.#counters.deletedForSpace++
    const report = this.#status.record ?? this.#status.info
    const reason = `<maxDiskUsage> of ${formatSize(this.#limit)} is reached`
    report(`deleted ${path}: ${reason}, and it is the oldest archive of ${owner.replaceAll('\n', ' for ')}`)
    for (const compression of ['.gz', '.zip']) await removePartFile(path + compression, this.#files)
    const folder = `${dirname(path)}/${INDEX_FOLDER}`
    for (const name of (await ignoreNotFound(fs.readdir(folder))) ?? []) {
      if (!name.startsWith(`${stats.ino}.`) || !name.endsWith('.index')) continue
      await ignoreNotFound(fs.unlink(`${folder}/${name}`))
      this.#ledger.set(`${folder}/${name}`, undefined)
    }
  }

  /** Counts the files, makes room if they are over the limit, and schedules the next scan. Never rejects. */
  #scan(): Promise<void> {
    return this.#scans.run(async () => {
      if (this.#limit === Infinity) return
      const milliseconds = await this.#count().catch((error) => {
        this.#worker = undefined
        this.#status.error(`cannot count the files for <maxDiskUsage>: ${messageOf(error)}`, 'E_READ')
        return 0
      })
      clearTimeout(this.#timer)
      const pause = Math.max(MIN_SCAN_PAUSE_MS, PAUSE_FACTOR * milliseconds)
      this.#timer = setTimeout(() => this.#scan(), pause).unref()
      this.exclusive(() => this.#makeRoom(() => 0))
    })
  }

  /** Returns the time that the listing took, in milliseconds. */
  async #count(): Promise<number> {
    const sources = this.#sources
    this.#worker ??= new Worker(new URL('./scan.js', import.meta.url), { execArgv: [] })
    const answer = once(this.#worker, 'message')
    this.#worker.unref()
    this.#ledger.beginScan()
    this.#worker.postMessage(sources)
    const [{ files, problems, milliseconds }] = (await answer) as [ScanResult]
    if (sources !== this.#sources) return 0
    this.#ledger.endScan(files)
    this.#isUncounted = false
    for (const problem of problems) this.#status.warn(`<maxDiskUsage> cannot count ${problem}`, 'E_READ')
    return milliseconds
  }
}
