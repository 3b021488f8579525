import { resolve } from 'node:path'
import type { LogEvent } from '../../../core/event/event.js'
import { FileRegistry } from '../../files/registry.js'
import {
  type Appender,
  type AppenderContext,
  type AppenderReader,
  type HeldEvent,
  type Receipt,
  UNUSABLE,
} from '../../routing/appender.js'
import type { EncodedBatch } from '../file/encoded-batch.js'
import { explainFileError } from '../file/write-retrier.js'
import { FileWriter, readFileSettings, type WriterOptions } from '../file/writer.js'
import type { RollingPolicy, RolloverHandler } from './policy.js'
import { readRollingPolicy } from './settings.js'

const RETRY_AFTER_MS = 10_000

export const readRollingFileAppender: AppenderReader = (settings, scope) => {
  const { append, ...options } = readFileSettings(settings, scope)
  const { prudent } = options
  if (!append) settings.child('append')?.warn('<append> is taken as true: a rolling file is never emptied')
  const name = settings.text('file')?.trim()
  if (name && prudent) settings.child('file')?.warn('<file> has no effect with <prudent>: the pattern names the file')
  const file = name && !prudent ? resolve(name) : undefined
  const policy = readRollingPolicy(settings, file)
  if (prudent && policy?.pattern.compression) {
    settings.error('<prudent> rules out compression, as another process may still be writing; remove one of them')
  }
  if (file) scope.claimFile(settings, file)
  if (!policy) return UNUSABLE
  scope.claimFile(settings, policy.pattern.key)
  const { layout, encoding } = options.encoder
  return {
    guarantee: { flush: options.sync ? 'synced' : 'written', whenFull: 'hold' },
    storage: { file, archives: policy.pattern.key + policy.pattern.compression, shape: layout.shape, encoding },
    open: (context) => new RollingFileAppender(file, policy, options, context),
  }
}

/** `append` only notes where a period ends. Sizes are weighed in the queue, once a batch, against the real file. */
class RollingFileAppender implements Appender {
  readonly ready: Promise<void>
  readonly #policy: RollingPolicy
  readonly #context: AppenderContext
  readonly #writer: FileWriter
  readonly #hasOwnName: boolean
  #roller: RolloverHandler | undefined
  /** When the period of the events that are being appended ends. */
  #periodEnd = Number.NEGATIVE_INFINITY
  /** A time within the period of the events that are being written. */
  #time: number
  #fileEnd = { since: Number.NaN, end: 0 }
  #retryAt = Number.NEGATIVE_INFINITY

  constructor(file: string | undefined, policy: RollingPolicy, options: WriterOptions, context: AppenderContext) {
    this.#policy = policy
    this.#context = context
    this.#hasOwnName = file !== undefined
    this.#time = context.now()
    const target = {
      key: file ?? policy.pattern.key,
      firstPath: () => policy.firstPath(this.#time, context.resources.singleton(FileRegistry)),
      writeBatch: (batch: EncodedBatch) => this.#write(batch),
    }
    this.#writer = new FileWriter(target, options, context)
    this.ready = this.#writer.ready
  }

  get problem(): string | undefined {
    return this.#writer.output.retrier.problem
  }

  start(): void {
    const { output } = this.#writer
    this.#writer.start(async () => {
      // As in logback, the time of its last write tells which period a file from an earlier run belongs to.
      output.since ??= Math.floor(Math.min(this.#time, (this.#hasOwnName && output.file.modified) || this.#time))
      this.#roller = this.#policy.start(output.file, this.#context)
      // A header would make a file of an earlier period look new.
      if (!this.#periodIsOver()) await this.#writer.begin()
    })
  }

  append(event: LogEvent, receipt: Receipt): void {
    const now = this.#context.now()
    if (now >= this.#periodEnd) {
      this.#periodEnd = this.#policy.endOf(now)
      this.#writer.output.queue.run(() => {
        this.#time = now
      })
    }
    this.#writer.events.append(event, receipt)
  }

  flush(): Promise<void> {
    return this.#writer.events.flush()
  }

  withdraw(): Promise<readonly HeldEvent[]> {
    return this.#writer.events.withdraw()
  }

  abandon(): Promise<number> {
    return this.#writer.events.abandon()
  }

  async close(): Promise<void> {
    await this.#writer.close()
    await this.#roller?.close()
  }

  async #write(batch: EncodedBatch): Promise<void> {
    const { file } = this.#writer.output
    const { maxFileSize } = this.#policy
    const { last } = batch
    await this.#writer.prepare(last)
    if (this.#periodIsOver()) await this.#rollOver(false, last)
    const bytes = batch.bytes()
    if (file.size + bytes.length <= maxFileSize) return this.#writer.write(batch)

    const { sizes } = batch
    for (let from = 0, to = 0, event = 0; from < bytes.length; from = to) {
      if (file.size >= maxFileSize) await this.#rollOver(true, last)
      // The event that crosses the limit still goes in, and so do all the others if the rollover failed.
      const room = file.size < maxFileSize ? maxFileSize - file.size : Number.POSITIVE_INFINITY
      while (to - from < room && to < bytes.length) to += sizes[event++] ?? bytes.length
      await this.#writer.write(batch, to)
    }
  }

  #periodIsOver(): boolean {
    const since = this.#writer.output.since as number
    if (this.#fileEnd.since !== since) this.#fileEnd = { since, end: this.#policy.endOf(since) }
    return this.#time >= this.#fileEnd.end
  }

  /** A rollover that fails holds no event up: they go on into the same file. */
  async #rollOver(full: boolean, next: string): Promise<void> {
    const roller = this.#roller
    if (!roller || this.#writer.stopped || this.#context.now() < this.#retryAt) return
    const { output } = this.#writer
    const { path } = output.file
    const since = output.since as number
    const time = this.#periodIsOver() ? this.#time : since
    try {
      await this.#writer.finish(await roller.nextPath(time, full))
      await roller.archive(since)
      output.since = time
    } catch (error) {
      if (this.#writer.stopped) throw error
      this.#retryAt = this.#context.now() + RETRY_AFTER_MS
      this.#context.status.error(
        `cannot roll ${path} over: ${explainFileError(error)}. It goes on growing until then`,
        'E_WRITE',
      )
    }
    await this.#writer.prepare(next)
  }
}
