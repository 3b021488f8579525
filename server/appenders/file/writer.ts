import { readEncoder } from '../../layouts/encoders.js'
import type { Encoder } from '../../layouts/layout.js'
import type { AppenderContext, AppenderScope } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import type { Settings } from '../../settings/settings.js'
import { BatchQueue, ignoreBuffering } from './batch-queue.js'
import type { EncodedBatch } from './encoded-batch.js'
import { SharedFile } from './shared-file.js'
import { explainFileError } from './write-retrier.js'

const NOTHING: Buffer = Buffer.alloc(0)

export interface WriterOptions {
  readonly encoder: Encoder
  readonly sync: boolean
  /** Whether other processes may write the file too. */
  readonly prudent: boolean
}

interface Target {
  /** Appenders with the same key share one output. */
  readonly key: string
  /** Asked only if no other appender is writing under the key. */
  firstPath(): string | Promise<string>
  /** Puts a batch into the file, by `prepare` and `write`. */
  writeBatch(batch: EncodedBatch): Promise<void>
}

/**
 * Writes one appender's events to a file. Only a job in `output.queue` may call `begin`, `prepare`, `write` or `finish`.
 */
export class FileWriter {
  readonly output: SharedFile<FileWriter>
  readonly events: BatchQueue
  readonly ready: Promise<void>
  readonly #lease: Lease<SharedFile<FileWriter>>
  readonly #encoder: Encoder
  readonly #sync: boolean
  readonly #prudent: boolean
  readonly #context: AppenderContext
  /** The size of the file after this writer's last write. */
  #end = 0

  constructor(target: Target, { encoder, sync, prudent }: WriterOptions, context: AppenderContext) {
    this.#lease = context.resources.lease<SharedFile<FileWriter>>(
      SharedFile,
      target.key,
      () => new SharedFile(target.key, context),
    )
    this.output = this.#lease.value
    this.#encoder = encoder
    this.#sync = sync
    this.#prudent = prudent
    this.#context = context
    this.events = new BatchQueue(this.output, encoder, context, (batch) =>
      target.writeBatch(batch).catch(async (error) => {
        await this.output.watch(this.#removeTornEvent(batch))
        throw error
      }),
    )
    this.ready = this.output.open(target.firstPath)
    // Whoever closes the appender without waiting for it has no use for the failure.
    this.ready.catch(() => {})
  }

  /** Whether the events were withdrawn or abandoned, so that nothing further is written. */
  get stopped(): boolean {
    return this.events.signal.aborted
  }

  /** Marks the file as permanent, and runs the appender's first job. */
  start(job: () => Promise<void>): void {
    const { queue, file } = this.output
    const started = queue.run(() => {
      file.owner = this.#context.id
      file.keep()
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
    await this.#retry(async (again) => {
      if (again) await this.output.follow()
      await this.#writeHeader()
    })
  }

  /**
   * Comes before each `write`: reopens a file that was moved or deleted, and ends a line that a killed process left
   * unfinished. `next` is the text to come, which shows whether this layout writes lines at all.
   */
  async prepare(next: string): Promise<void> {
    await this.#retry(() => this.output.follow())
    if (next.endsWith('\n')) this.#endLine()
  }

  /** Writes the batch up to the byte `to`, after the header if one is due. It retries until it succeeds or is stopped. */
  async write(batch: EncodedBatch, to?: number): Promise<void> {
    const { output } = this
    const bytes = batch.bytes().subarray(0, to)
    await this.#retry(async (again) => {
      // Removing the log is a common cure for a full disk. The event that was cut then goes whole into the new file.
      if (again && (await output.follow())) batch.written -= batch.tornBytes
      if (output.author !== this || output.owed.length > 0) await this.#writeHeader()
      const from = batch.written
      try {
        while (batch.written < bytes.length) {
          batch.written += await this.#put(bytes.subarray(batch.written))
          this.#end = output.file.size
        }
      } finally {
        // If the rest of the batch is withdrawn, the events before the failure are acknowledged as they are.
        if (this.#sync && batch.written > from) await this.#syncFrom(batch, from)
      }
    })
  }

  /** Writes the footer and lets go of the descriptor. */
  async finish(nextPath?: string): Promise<void> {
    await this.#writeFooter()
    await this.output.watch(this.output.closeFile(nextPath))
  }

  /** Waits for what is in the queue. The file stays open if another appender has taken it over. */
  close(): Promise<void> {
    const { output } = this
    return output.queue.run(async () => {
      try {
        if (output.author === this) await this.#writeFooter()
        if (!this.#lease.sole()) return
        output.vacate()
        await (output.file.isKept ? this.finish() : output.watch(output.file.discard()))
      } finally {
        this.#lease.release()
      }
    })
  }

  async #syncFrom(batch: EncodedBatch, from: number): Promise<void> {
    const { file } = this.output
    await file.sync().catch(async (error) => {
      // Linux forgets the pages that it failed to write, so a second fsync alone would succeed and prove nothing.
      this.#end -= batch.written - from
      batch.written = from
      await file.truncate(this.#end)
      throw error
    })
  }

  /** Cuts off the start of an event whose rest will never come. Where that is not safe, its line is ended instead. */
  async #removeTornEvent({ tornBytes }: EncodedBatch): Promise<void> {
    if (tornBytes === 0) return
    const { output } = this
    const { file } = output
    output.owed = this.#encoder.bytes('\n')
    const isAtEnd = !this.#prudent && (await file.isInPlace()) && file.size === this.#end && file.size >= tornBytes
    if (!isAtEnd) return
    await file.truncate(file.size - tornBytes)
    output.owed = NOTHING
  }

  #retry<T>(step: (again: boolean) => Promise<T>): Promise<T> {
    const { output } = this
    const watched = (again: boolean) => output.watch(step(again))
    return output.retrier.retry(this.#context.status, output.file.path, watched, this.events.signal)
  }

  #put(bytes: Buffer): Promise<number> {
    return this.output.file.write(bytes, this.events.signal)
  }

  #passTo(author: FileWriter | undefined): void {
    const previous = this.output.author
    if (previous) this.#owe(previous.#encoder, previous.#encoder.layout.footer())
    if (author) this.#owe(author.#encoder, author.#encoder.layout.header())
    this.output.author = author
  }

  #owe(encoder: Encoder, text: string): void {
    if (text) this.output.owed = Buffer.concat([this.output.owed, encoder.bytes(text)])
  }

  async #writeOwed(): Promise<void> {
    const { output } = this
    while (output.owed.length > 0) output.owed = output.owed.subarray(await this.#put(output.owed))
  }

  async #writeHeader(): Promise<void> {
    if (this.output.author !== this) this.#passTo(this)
    await this.#writeOwed()
  }

  async #writeFooter(): Promise<void> {
    this.#passTo(undefined)
    if (this.output.owed.length === 0 || this.stopped) return
    await this.#retry(async (again) => {
      if (again) await this.output.follow()
      await this.#writeOwed()
    })
  }

  #endLine(): void {
    const { file } = this.output
    if (file.tail.length === 0) return
    const lineBreak = this.#encoder.bytes('\n')
    if (!file.tail.subarray(-lineBreak.length).equals(lineBreak)) this.output.owed = lineBreak
    file.tail = NOTHING
  }
}

interface FileSettings extends WriterOptions {
  readonly append: boolean
}

/** What `FileAppender` and `RollingFileAppender` have in common. */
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
  }
}
