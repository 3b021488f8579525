import { dirname } from 'node:path'
import { TlslogdError } from '../../../core/errors.js'
import type { Reporter } from '../../../core/status.js'
import { FileRegistry } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import { fsCall } from './disk.js'
import { LogFile } from './log-file.js'
import { SerialQueue } from './serial-queue.js'
import { explainFileError, WriteRetrier } from './write-retrier.js'

const NOTHING: Buffer = Buffer.alloc(0)
/** A start or a reload must not wait for ever on a dead mount. */
const OPEN_TIMEOUT_MS = 10_000

/** The state that all appenders of one path share, such as the old and the new appender during a reload. */
export class SharedFile<Writer> implements WatchedFile {
  readonly file: LogFile
  /** Everything that touches the file is a job in this queue. */
  readonly queue = new SerialQueue()
  readonly retrier = new WriteRetrier()
  /** The writer whose header was written last. That writer's footer is due before another writer's header. */
  headerWriter: Writer | undefined
  /** A line break, footer or header that has to be written before anything else. */
  pendingBytes = NOTHING
  /** For a rolling file, a time within the period that the file's events belong to. */
  periodTime: number | undefined
  readonly #status: Reporter
  readonly #watcher: DeletedFileWatcher
  #opened: Promise<unknown> | undefined

  constructor(path: string, { id, status, resources }: AppenderContext, mode: number | undefined) {
    this.file = new LogFile(path, id, resources.singleton(FileRegistry), mode)
    this.#watcher = resources.singleton(DeletedFileWatcher)
    this.#status = status
  }

  /** Opens the file, unless another appender has. It rejects with a coded error, so that a wrong path stops the start. */
  open(firstPath: () => string | Promise<string>): Promise<void> {
    this.#opened ??= this.queue.run(async () => {
      this.#watcher.add(this)
      await this.reportIfHung(this.#openFirst(firstPath)).catch((error) => {
        this.#opened = undefined
        throw error
      })
    })
    return withinTimeout(this.#opened).catch((cause) => {
      if (cause instanceof TlslogdError) throw cause
      throw new TlslogdError('E_WRITE', `cannot open ${this.file.path}: ${explainFileError(cause)}`, { cause })
    })
  }

  /** Called before the last appender closes the file, so that an appender that comes later opens it again. */
  markUnused(): void {
    this.#opened = undefined
    this.#watcher.delete(this)
  }

  /** Reopens a file that was moved, deleted or truncated. Returns true if it did, as a new header is then due. */
  async reopenIfMoved(): Promise<boolean> {
    const isNew = await this.file.reopenIfMoved()
    if (isNew) this.#forgetContents()
    return isNew
  }

  closeIfDeleted(): boolean {
    if (!this.queue.idle) return false
    if (this.file.isOpen && this.file.isPermanent) this.queue.run(() => this.reportIfHung(this.#closeIfMoved()))
    return true
  }

  reportIfHung<T>(operation: Promise<T>): Promise<T> {
    return this.retrier.reportIfHung(this.#status, this.file.path, operation)
  }

  /** Closes the descriptor. The next `reopenIfMoved` opens `nextPath`. */
  async closeFile(nextPath?: string): Promise<void> {
    const { path } = this.file
    await this.file.close(nextPath).catch((error) => {
      this.#status.error(`the last events may be missing from ${path}: ${explainFileError(error)}`, 'E_WRITE')
    })
  }

  async #openFirst(firstPath: () => string | Promise<string>): Promise<void> {
    await this.file.close(await firstPath())
    await this.reopenIfMoved()
  }

  async #closeIfMoved(): Promise<void> {
    if (await this.file.isInPlace()) return
    this.#forgetContents()
    await this.closeFile()
  }

  #forgetContents(): void {
    this.headerWriter = undefined
    this.pendingBytes = NOTHING
  }
}

export function withinTimeout(operation: Promise<unknown>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' })),
      OPEN_TIMEOUT_MS,
    )
    operation.then(() => resolve(), reject).finally(() => clearTimeout(timer))
  })
}

/** An open file that may be deleted while it is idle. Its disk space is not freed until it is closed. */
interface WatchedFile {
  readonly file: LogFile
  /** Closes the file if it has been deleted or moved. Returns false, without checking, while the file is in use. */
  closeIfDeleted(): boolean
}

const ROUND_MS = 2000
/** Files checked each round whatever their folder's mtime, which deleting a link's target leaves unchanged. */
const SPOT_CHECKS = 64

/** Polls for deleted files. A deletion changes the folder's mtime, so an unchanged folder costs one `stat` a round. */
class DeletedFileWatcher {
  /** Each file, with its folder's modification time at its last inspection. The next to get a spot check comes first. */
  readonly #files = new Map<WatchedFile, number | undefined>()
  readonly #busyFolders = new Set<string>()
  #timer: NodeJS.Timeout | undefined

  add(watched: WatchedFile): void {
    this.#files.set(watched, undefined)
    this.#timer ??= setInterval(() => this.#checkAll(), ROUND_MS).unref()
  }

  delete(watched: WatchedFile): void {
    this.#files.delete(watched)
    if (this.#files.size > 0) return
    clearInterval(this.#timer)
    this.#timer = undefined
  }

  #checkAll(): void {
    const folders = new Map<string, WatchedFile[]>()
    let spotChecks = SPOT_CHECKS
    for (const watched of [...this.#files.keys()]) {
      if (spotChecks-- > 0) {
        this.#files.delete(watched)
        this.#files.set(watched, undefined)
      }
      const folder = dirname(watched.file.path)
      const neighbours = folders.get(folder)
      if (neighbours) neighbours.push(watched)
      else folders.set(folder, [watched])
    }
    for (const [folder, inside] of folders) if (!this.#busyFolders.has(folder)) this.#check(folder, inside)
  }

  async #check(folder: string, inside: readonly WatchedFile[]): Promise<void> {
    const files = this.#files
    this.#busyFolders.add(folder)
    const stats = await fsCall(inside[0]?.file.volume ?? folder, 'stat', [folder]).catch(() => undefined)
    this.#busyFolders.delete(folder)
    // NaN equals nothing, so the files of a folder that cannot be examined are inspected in every round.
    const time = stats?.mtimeMs ?? Number.NaN
    for (const watched of inside) {
      if (files.has(watched) && files.get(watched) !== time && watched.closeIfDeleted()) files.set(watched, time)
    }
  }
}
