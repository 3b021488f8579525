// The `RollingFileAppender`. Start here: the appender decides when to roll over, and its policy (time-based.ts or
// fixed-window.ts) names and moves the files. Compression and retention run in the background, by maintenance.ts.
import { resolve } from 'node:path'
import type { LogEvent } from '../../../core/event/event.js'
import { FileRegistry } from '../../files/registry.js'
import {
  type Appender,
  type AppenderContext,
  type AppenderReader,
  type HeldEvent,
  INVALID_PLAN,
  type Receipt,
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
  if (!policy) return INVALID_PLAN
  scope.claimFile(settings, policy.pattern.key)
  const { layout, encoding } = options.encoder
  return {
    guarantee: { flush: options.sync ? 'synced' : 'written', whenFull: 'hold' },
    storage: {
      file,
      archives: policy.pattern.key + policy.pattern.compression,
      window: policy.window,
      shape: layout.shape,
      encoding,
    },
    open: (context) => new RollingFileAppender(file, policy, options, context),
  }
}

/** `append` only tracks period boundaries. The size limit is checked when a batch is written, against the real file. */
class RollingFileAppender implements Appender {
  readonly ready: Promise<void>
  readonly #policy: RollingPolicy
  readonly #context: AppenderContext
  readonly #writer: FileWriter
  readonly #hasFileSetting: boolean
  #rollover: RolloverHandler | undefined
  /** When the period of the events that are being appended ends. */
  #periodEnd = Number.NEGATIVE_INFINITY
  /** A time within the period of the events that are being written. */
  #time: number
  #fileEnd = { since: Number.NaN, end: 0 }
  #retryAt = Number.NEGATIVE_INFINITY

  constructor(file: string | undefined, policy: RollingPolicy, options: WriterOptions, context: AppenderContext) {
    this.#policy = policy
    this.#context = context
    this.#hasFileSetting = file !== undefined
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
    return this.#writer.shared.retrier.problem
  }

  start(): void {
    const { shared } = this.#writer
    this.#writer.start(async () => {
      // As in logback, a file from an earlier run belongs to the period of its modification time.
      shared.periodTime ??= Math.floor(
        Math.min(this.#time, (this.#hasFileSetting && shared.file.modified) || this.#time),
      )
      this.#rollover = this.#policy.start(shared.file, this.#context)
      // A header would make a file of an earlier period look new.
      if (!this.#periodIsOver()) await this.#writer.begin()
    })
  }

  append(event: LogEvent, receipt: Receipt): void {
    const now = this.#context.now()
    if (now >= this.#periodEnd) {
      this.#periodEnd = this.#policy.endOf(now)
      this.#writer.shared.queue.run(() => {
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
    await this.#rollover?.close()
  }

  async #write(batch: EncodedBatch): Promise<void> {
    const { file } = this.#writer.shared
    const { maxFileSize } = this.#policy
    const { last } = batch
    await this.#writer.prepare(last)
    if (this.#periodIsOver()) await this.#rollOver(false, last)
    const bytes = batch.bytes()
    if (file.size + bytes.length <= maxFileSize) return this.#writer.write(batch)

    const { sizes } = batch
    for (let from = 0, to = 0, event = 0; from < bytes.length; from = to) {
      if (file.size >= maxFileSize) await this.#rollOver(true, last)
      // The event that crosses the limit is still written. After a failed rollover, so is the rest of the batch.
      const room = file.size < maxFileSize ? maxFileSize - file.size : Number.POSITIVE_INFINITY
      while (to - from < room && to < bytes.length) to += sizes[event++] ?? bytes.length
      await this.#writer.write(batch, to)
    }
  }

  #periodIsOver(): boolean {
    const since = this.#writer.shared.periodTime as number
    if (this.#fileEnd.since !== since) this.#fileEnd = { since, end: this.#policy.endOf(since) }
    return this.#time >= this.#fileEnd.end
  }

  /** After a failed rollover, events go on into the same file rather than wait. */
  async #rollOver(full: boolean, next: string): Promise<void> {
    const rollover = this.#rollover
    if (!rollover || this.#writer.stopped || this.#context.now() < this.#retryAt) return
    const { shared } = this.#writer
    const { path } = shared.file
    const since = shared.periodTime as number
    const time = this.#periodIsOver() ? this.#time : since
    try {
      await this.#writer.finish(await rollover.nextPath(time, full))
      await rollover.archive(since)
      shared.periodTime = time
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
