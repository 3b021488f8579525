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

/** What all the appenders that write one path have in common. */
export class SharedFile<Author> implements WatchedFile {
  readonly file: LogFile
  /** Everything that touches the file is a job in this queue. */
  readonly queue = new SerialQueue()
  readonly retrier = new WriteRetrier()
  /** The writer whose header was written last. Its footer is due before another writer's header. */
  author: Author | undefined
  /** A line break, footer or header that has to be written before anything else. */
  owed = NOTHING
  /** For a rolling file: a time within the period that its events belong to. */
  since: number | undefined
  readonly #status: Reporter
  readonly #watcher: DeletedFileWatcher
  #opened: Promise<unknown> | undefined

  constructor(path: string, { id, status, resources }: AppenderContext) {
    this.file = new LogFile(path, id, resources.singleton(FileRegistry))
    this.#watcher = resources.singleton(DeletedFileWatcher)
    this.#status = status
  }

  /** Opens the file, unless another appender has. It rejects with a coded error, so that a wrong path stops the start. */
  open(firstPath: () => string | Promise<string>): Promise<void> {
    this.#opened ??= this.queue.run(async () => {
      this.#watcher.add(this)
      await this.watch(this.#openFirst(firstPath)).catch((error) => {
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
  vacate(): void {
    this.#opened = undefined
    this.#watcher.delete(this)
  }

  /** True if the path leads to another file than before, which has no header yet. */
  async follow(): Promise<boolean> {
    const isNew = await this.file.follow()
    if (isNew) this.#forgetContents()
    return isNew
  }

  inspect(): boolean {
    if (!this.queue.idle) return false
    if (this.file.isOpen && this.file.isKept) this.queue.run(() => this.watch(this.#letGoIfGone()))
    return true
  }

  /** Reports an operation on the file that hangs. */
  watch<T>(operation: Promise<T>): Promise<T> {
    return this.retrier.watch(this.#status, this.file.path, operation)
  }

  /** Lets go of the descriptor. The next `follow` opens `nextPath`. */
  async closeFile(nextPath?: string): Promise<void> {
    const { path } = this.file
    await this.file.close(nextPath).catch((error) => {
      this.#status.error(`the last events may be missing from ${path}: ${explainFileError(error)}`, 'E_WRITE')
    })
  }

  async #openFirst(firstPath: () => string | Promise<string>): Promise<void> {
    await this.file.close(await firstPath())
    await this.follow()
  }

  async #letGoIfGone(): Promise<void> {
    if (await this.file.isInPlace()) return
    this.#forgetContents()
    await this.closeFile()
  }

  #forgetContents(): void {
    this.author = undefined
    this.owed = NOTHING
  }
}

function withinTimeout(operation: Promise<unknown>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' })),
      OPEN_TIMEOUT_MS,
    )
    operation.then(() => resolve(), reject).finally(() => clearTimeout(timer))
  })
}

/** A file that may be deleted while no event comes for it. Its space is not free until it is closed. */
interface WatchedFile {
  readonly file: LogFile
  /** Closes the file if it has been deleted or moved. False if it is too busy to look just now. */
  inspect(): boolean
}

const ROUND_MS = 2000
/**
 * Some deletions, such as that of a link's target, leave the folder's modification time unchanged. So each round also
 * inspects this many files regardless of their folder.
 */
const SPOT_CHECKS = 64

/** Deleting a file changes its folder, so a round costs one `stat` for each folder in which nothing has happened. */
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
      if (files.has(watched) && files.get(watched) !== time && watched.inspect()) files.set(watched, time)
    }
  }
}
