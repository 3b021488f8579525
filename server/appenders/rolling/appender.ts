import { resolve } from 'node:path'
import type { LogEvent } from '../../../core/event/event.js'
import type { Encoder } from '../../layouts/layout.js'
import type { Appender, AppenderContext, AppenderReader } from '../appender.js'
import { Batcher } from '../file/lane.js'
import { LogFile } from '../file/log-file.js'
import { explain } from '../file/outage.js'
import { Printout } from '../file/printout.js'
import { readFileSettings, UNUSABLE } from '../file/settings.js'
import { FileWriter, type WriterOptions } from '../file/writer.js'
import type { Roller, RollingPolicy } from './policy.js'
import { readRollingPolicy } from './settings.js'

const RETRY_AFTER_MS = 10_000

export const readRollingFileAppender: AppenderReader = (settings, scope) => {
  const { append, prudent, ...options } = readFileSettings(settings, scope)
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
  return { open: (context) => new RollingFileAppender(file, policy, options, context) }
}

/** `append` only notes where a period ends. Sizes are weighed in the lane, once a batch, against the real file. */
class RollingFileAppender implements Appender {
  readonly #policy: RollingPolicy
  readonly #encoder: Encoder
  readonly #context: AppenderContext
  readonly #writer: FileWriter
  readonly #roller: Roller
  readonly #batcher: Batcher<string, Printout>
  /** When the period of the events that are being appended ends. */
  #periodEnd = Number.NEGATIVE_INFINITY
  /** A time within the period of the events that are being written. */
  #time: number
  #fileEnd = { since: Number.NaN, end: 0 }
  #retryAt = Number.NEGATIVE_INFINITY

  constructor(file: string | undefined, policy: RollingPolicy, options: WriterOptions, context: AppenderContext) {
    const now = context.now()
    const open = () => new LogFile(policy.firstPath(now), false)
    this.#policy = policy
    this.#encoder = options.encoder
    this.#context = context
    this.#time = now
    this.#writer = new FileWriter(file ?? policy.pattern.key, open, options, context)
    const { output } = this.#writer
    this.#roller = policy.start(output.file, context)
    const create = () => new Printout(options.encoder, { keepsSizes: true })
    this.#batcher = new Batcher(output.lane, context, create, (printout) => this.#write(printout))
    output.lane.run(async () => {
      await this.#writer.prepare('')
      // As in logback, the time of its last write tells which period a file from an earlier run belongs to.
      output.since ??= Math.floor(Math.min(now, (file && output.file.modified) || now))
      // A header would make a file of an earlier period look new.
      if (!this.#periodIsOver()) await this.#writer.begin()
    })
  }

  get problem(): string | undefined {
    return this.#writer.output.outage.problem
  }

  append(event: LogEvent): void {
    const text = this.#encoder.layout.format(event)
    const now = this.#context.now()
    if (now >= this.#periodEnd) {
      this.#periodEnd = this.#policy.endOf(now)
      this.#writer.output.lane.run(() => {
        this.#time = now
      })
    }
    this.#batcher.add(text, text.length)
  }

  flush(): Promise<void> {
    return this.#writer.output.lane.drained()
  }

  async close(): Promise<void> {
    await this.#writer.close()
    await this.#roller.close()
  }

  async #write(printout: Printout): Promise<void> {
    const { file } = this.#writer.output
    const { maxFileSize } = this.#policy
    const { last, sizes } = printout
    await this.#writer.prepare(last)
    if (this.#periodIsOver()) await this.#rollOver(false, last)
    const bytes = printout.bytes()
    if (file.size + bytes.length <= maxFileSize) return this.#writer.write(bytes)

    for (let from = 0, to = 0, event = 0; from < bytes.length; from = to) {
      if (file.size >= maxFileSize) await this.#rollOver(true, last)
      // The event that crosses the limit still goes in, and so do all the others if the rollover failed.
      const room = file.size < maxFileSize ? maxFileSize - file.size : Number.POSITIVE_INFINITY
      while (to - from < room && to < bytes.length) to += sizes[event++] ?? bytes.length
      await this.#writer.write(bytes.subarray(from, to))
    }
  }

  #periodIsOver(): boolean {
    const since = this.#writer.output.since as number
    if (this.#fileEnd.since !== since) this.#fileEnd = { since, end: this.#policy.endOf(since) }
    return this.#time >= this.#fileEnd.end
  }

  /** A rollover that fails holds no event up: they go on into the same file. */
  async #rollOver(full: boolean, next: string): Promise<void> {
    if (this.#context.now() < this.#retryAt) return
    const { output } = this.#writer
    const { path } = output.file
    const since = output.since as number
    const time = this.#periodIsOver() ? this.#time : since
    try {
      await this.#writer.finish(await this.#roller.nextPath(time, full))
      await this.#roller.archive(since)
      output.since = time
    } catch (error) {
      this.#retryAt = this.#context.now() + RETRY_AFTER_MS
      this.#context.status.error(
        `cannot roll ${path} over: ${explain(error)}. It goes on growing until then`,
        'E_WRITE',
      )
    }
    await this.#writer.prepare(next)
  }
}
