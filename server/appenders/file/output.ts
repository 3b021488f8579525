import { TlslogdError } from '../../../core/errors.js'
import type { Reporter } from '../../../core/status.js'
import { FileRegistry } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import { DeletedFileWatcher, type WatchedFile } from './deleted-file-watcher.js'
import { LogFile } from './log-file.js'
import { SerialQueue } from './serial-queue.js'
import { explainFileError, WriteRetrier } from './write-retrier.js'

const NOTHING: Buffer = Buffer.alloc(0)
/** A start or a reload must not wait for ever on a dead mount. */
const OPEN_TIMEOUT_MS = 10_000

/** What all the appenders that write one path have in common. */
export class Output<Author> implements WatchedFile {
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
