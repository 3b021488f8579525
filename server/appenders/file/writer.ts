import { messageOf, TlslogdError } from '../../../core/errors.js'
import { readEncoder } from '../../layouts/encoders.js'
import type { Encoder } from '../../layouts/layout.js'
import type { AppenderContext, AppenderScope } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import type { Settings } from '../../settings/settings.js'
import { BatchQueue, ignoreBuffering } from './batch-queue.js'
import type { EncodedBatch } from './encoded-batch.js'
import { SharedFile, withinTimeout } from './shared-file.js'
import { explainFileError } from './write-retrier.js'

const NOTHING: Buffer = Buffer.alloc(0)

export interface WriterOptions {
  readonly encoder: Encoder
  readonly sync: boolean
  /** Whether other processes may write the file too. */
  readonly prudent: boolean
  /** The permissions of the files. Undefined leaves them to the umask. */
  readonly mode: number | undefined
}

interface Target {
  /** Appenders with the same key get the same `SharedFile`. */
  readonly key: string
  /** The path to open first. It is called only if no other appender has the same key. */
  firstPath(): string | Promise<string>
  /** Writes a batch, by calling the writer's `prepare` and `write`. */
  writeBatch(batch: EncodedBatch): Promise<void>
}

/** Writes one appender's events. Only a job in `shared.queue` may call `begin`, `prepare`, `write` or `finish`. */
export class FileWriter {
  readonly shared: SharedFile<FileWriter>
  readonly events: BatchQueue
  readonly ready: Promise<void>
  readonly #lease: Lease<SharedFile<FileWriter>>
  readonly #encoder: Encoder
  readonly #sync: boolean
  readonly #prudent: boolean
  readonly #mode: number | undefined
  readonly #context: AppenderContext
  /** The size of the file after this writer's last write. */
  #end = 0

  constructor(target: Target, { encoder, sync, prudent, mode }: WriterOptions, context: AppenderContext) {
    this.#lease = context.resources.lease<SharedFile<FileWriter>>(
      SharedFile,
      target.key,
      () => new SharedFile(target.key, context, mode),
    )
    this.shared = this.#lease.value
    this.#encoder = encoder
    this.#sync = sync
    this.#prudent = prudent
    this.#mode = mode
    this.#context = context
    this.events = new BatchQueue(this.shared, encoder, context, (batch) =>
      target.writeBatch(batch).catch(async (error) => {
        await this.shared.reportIfHung(this.#removeTornEvent(batch))
        throw error
      }),
    )
    this.ready = this.shared.open(target.firstPath).then(() => this.#checkMode())
    // A caller may close the appender without awaiting `ready`, which must not cause an unhandled rejection.
    this.ready.catch(() => {})
  }

  /** Whether the events were withdrawn or abandoned, so that nothing further is written. */
  get stopped(): boolean {
    return this.events.signal.aborted
  }

  /** A `<fileMode>` that cannot be honoured stops the start. The mode itself changes only once the start has succeeded. */
  async #checkMode(): Promise<void> {
    const { queue, file } = this.shared
    if (!file.lacksMode(this.#mode)) return
    await withinTimeout(queue.run(() => file.checkModeChangeable())).catch((cause) => {
      throw new TlslogdError('E_WRITE', this.#modeProblem(cause), { cause })
    })
  }

  #modeProblem(error: unknown): string {
    const fix = 'let the user that runs tlslogd own the file'
    return `cannot give ${this.shared.file.path} its <fileMode> (${messageOf(error)}); ${fix}`
  }

  /** Marks the file as permanent, and runs the appender's first job. */
  start(job: () => Promise<void>): void {
    const { queue, file } = this.shared
    const started = queue.run(async () => {
      file.owner = this.#context.id
      file.makePermanent()
      await file.setMode(this.#mode).catch((error) => this.#context.status.error(this.#modeProblem(error), 'E_WRITE'))
      return job()
    })
    started.catch((error) => {
      if (!this.stopped) this.#context.status.error(`cannot begin ${file.path}: ${explainFileError(error)}`, 'E_WRITE')
    })
  }

  /** Writes the layout's header, if it has one, without waiting for an event. */
  async begin(): Promise<void> {
    if (!this.#encoder.layout.header()) return
    await this.prepare('\n')
    await this.#retry(async (isRetry) => {
      if (isRetry) await this.shared.reopenIfMoved()
      await this.#writeHeader()
    })
  }

  /**
   * Comes before each `write`: reopens a file that was moved or deleted, and ends a line that a killed process left
   * unfinished. `next` is the text to come, which shows whether this layout writes lines at all.
   */
  async prepare(next: string): Promise<void> {
    await this.#retry(() => this.shared.reopenIfMoved())
    if (next.endsWith('\n')) this.#endLine()
  }

  /** Writes the batch up to the byte `to`, after the header if one is due. It retries until it succeeds or is stopped. */
  async write(batch: EncodedBatch, to?: number): Promise<void> {
    const { shared } = this
    const bytes = batch.bytes().subarray(0, to)
    await this.#retry(async (isRetry) => {
      // Operators often delete the log to cure a full disk. A half-written event then goes whole into the new file.
      if (isRetry && (await shared.reopenIfMoved())) batch.written -= batch.tornBytes
      if (shared.headerWriter !== this || shared.pendingBytes.length > 0) await this.#writeHeader()
      const from = batch.written
      try {
        while (batch.written < bytes.length) {
          batch.written += await this.#writeBytes(bytes.subarray(batch.written))
          this.#end = shared.file.size
        }
      } finally {
        // Sync after a failure too: if the rest of the batch is withdrawn, the written events are acknowledged.
        if (this.#sync && batch.written > from) await this.#syncFrom(batch, from)
      }
    })
  }

  async finish(nextPath?: string): Promise<void> {
    await this.#writeFooter()
    await this.shared.reportIfHung(this.shared.closeFile(nextPath))
  }

  /** Closes after the queued writes. The file stays open if another appender still uses it. */
  close(): Promise<void> {
    const { shared } = this
    return shared.queue.run(async () => {
      try {
        if (shared.headerWriter === this) await this.#writeFooter()
        if (!this.#lease.isOnlyHolder()) return
        shared.markUnused()
        await (shared.file.isPermanent ? this.finish() : shared.reportIfHung(shared.file.discard()))
      } finally {
        this.#lease.release()
      }
    })
  }

  async #syncFrom(batch: EncodedBatch, from: number): Promise<void> {
    const { file } = this.shared
    await file.sync().catch(async (error) => {
      // Linux forgets the pages that it failed to write, so a second fsync alone would succeed and prove nothing.
      this.#end -= batch.written - from
      batch.written = from
      await file.truncate(this.#end)
      throw error
    })
  }

  /** Truncates a half-written event away after a write is given up. Where that is unsafe, ends its line instead. */
  async #removeTornEvent({ tornBytes }: EncodedBatch): Promise<void> {
    if (tornBytes === 0) return
    const { shared } = this
    const { file } = shared
    shared.pendingBytes = this.#encoder.bytes('\n')
    const isAtEnd = !this.#prudent && (await file.isInPlace()) && file.size === this.#end && file.size >= tornBytes
    if (!isAtEnd) return
    await file.truncate(file.size - tornBytes)
    shared.pendingBytes = NOTHING
  }

  #retry<T>(step: (isRetry: boolean) => Promise<T>): Promise<T> {
    const { shared } = this
    const watched = (isRetry: boolean) => shared.reportIfHung(step(isRetry))
    return shared.retrier.retry(this.#context.status, shared.file.path, watched, this.events.signal)
  }

  #writeBytes(bytes: Buffer): Promise<number> {
    return this.shared.file.write(bytes, this.events.signal)
  }

  #switchHeaderWriter(headerWriter: FileWriter | undefined): void {
    const previous = this.shared.headerWriter
    if (previous) this.#addPending(previous.#encoder, previous.#encoder.layout.footer())
    if (headerWriter) this.#addPending(headerWriter.#encoder, headerWriter.#encoder.layout.header())
    this.shared.headerWriter = headerWriter
  }

  #addPending(encoder: Encoder, text: string): void {
    if (text) this.shared.pendingBytes = Buffer.concat([this.shared.pendingBytes, encoder.bytes(text)])
  }

  async #writePending(): Promise<void> {
    const { shared } = this
    while (shared.pendingBytes.length > 0)
      shared.pendingBytes = shared.pendingBytes.subarray(await this.#writeBytes(shared.pendingBytes))
  }

  async #writeHeader(): Promise<void> {
    if (this.shared.headerWriter !== this) this.#switchHeaderWriter(this)
    await this.#writePending()
  }

  async #writeFooter(): Promise<void> {
    this.#switchHeaderWriter(undefined)
    if (this.shared.pendingBytes.length === 0 || this.stopped) return
    await this.#retry(async (isRetry) => {
      if (isRetry) await this.shared.reopenIfMoved()
      await this.#writePending()
    })
  }

  #endLine(): void {
    const { file } = this.shared
    if (file.tail.length === 0) return
    const lineBreak = this.#encoder.bytes('\n')
    if (!file.tail.subarray(-lineBreak.length).equals(lineBreak)) this.shared.pendingBytes = lineBreak
    file.tail = NOTHING
  }
}

interface FileSettings extends WriterOptions {
  readonly append: boolean
}

/** Reads the settings that `FileAppender` and `RollingFileAppender` have in common. */
export function readFileSettings(settings: Settings, scope: AppenderScope): FileSettings {
  ignoreBuffering(settings)
  const prudent = settings.boolean('prudent', false)
  const append = settings.boolean('append', true)
  if (prudent) {
    settings
      .child('prudent')
      ?.note('<prudent> takes no file lock: each batch is one append, which NFS may not keep whole')
    if (!append) settings.child('append')?.warn('<append> is taken as true, because <prudent> is')
  }
  return {
    encoder: readEncoder(settings, scope),
    sync: settings.boolean('sync', false),
    append: append || prudent,
    prudent,
    mode: readMode(settings),
  }
}

function readMode(settings: Settings): number | undefined {
  const element = settings.child('fileMode')
  if (!element) return undefined
  const text = settings.text('fileMode')?.trim() ?? ''
  if (/^0?6[0246]{2}$/.test(text)) return Number.parseInt(text, 8)
  element.error(`<fileMode> must be octal, as in 0640, with 6 for the owner and no execute bit, not "${text}"`)
  return undefined
}
