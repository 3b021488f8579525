import { messageOf } from '../../../core/errors.js'
import { within } from '../../../core/time/deadline.js'
import type { Encoder } from '../../layouts/layout.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import { Batcher } from './lane.js'
import { explainFileError } from './outage.js'
import { Output } from './output.js'
import { Printout } from './printout.js'
import { Tally } from './tally.js'

const NOTHING: Buffer = Buffer.alloc(0)
/** How long `abandon` waits for a write that has already begun, to learn how many events it wrote. */
const LAST_WRITE_MS = 500

export interface WriterOptions {
  readonly encoder: Encoder
  readonly sync: boolean
}

interface Target {
  /** Appenders with the same key share one output. */
  readonly key: string
  /** Asked only if no other appender is writing under the key. */
  firstPath(): string | Promise<string>
  /** Puts a batch into the file, by `prepare` and `write`. */
  writeBatch(printout: Printout): Promise<void>
}

/**
 * Writes one appender's events to a file. Only a job in `output.lane` may call `begin`, `prepare`, `write` or `finish`.
 */
export class FileWriter {
  readonly output: Output<FileWriter>
  readonly ready: Promise<void>
  readonly #lease: Lease<Output<FileWriter>>
  readonly #target: Target
  readonly #encoder: Encoder
  readonly #sync: boolean
  readonly #context: AppenderContext
  readonly #batcher: Batcher<string, Printout>
  readonly #tally = new Tally()
  readonly #abandoned = new AbortController()
  #lastWrite: Promise<unknown> | undefined

  constructor(target: Target, { encoder, sync }: WriterOptions, context: AppenderContext) {
    this.#lease = context.resources.lease<Output<FileWriter>>(
      Output,
      target.key,
      () => new Output(target.key, context.status),
    )
    this.output = this.#lease.value
    this.#target = target
    this.#encoder = encoder
    this.#sync = sync
    this.#context = context
    const create = () => new Printout(encoder, { keepsSizes: true })
    this.#batcher = new Batcher(this.output.lane, context, create, (printout) => this.#account(printout))
    this.ready = this.output.open(target.firstPath)
    // Whoever closes the appender without waiting for it has no use for the failure.
    this.ready.catch(() => {})
  }

  get abandoned(): boolean {
    return this.#abandoned.signal.aborted
  }

  /** Marks the file as permanent, and runs the appender's first job. */
  start(job: () => Promise<void>): void {
    const { lane, file } = this.output
    const started = lane.run(() => {
      file.keep()
      return job()
    })
    started.catch((error) => {
      if (!this.abandoned)
        this.#context.status.error(`cannot begin ${file.path}: ${explainFileError(error)}`, 'E_WRITE')
    })
  }

  add(text: string): void {
    this.#batcher.add(text, text.length)
    this.#tally.add()
  }

  /** Writes the layout's header, if it has one, without waiting for an event. */
  async begin(): Promise<void> {
    if (!this.#encoder.layout.header()) return
    await this.prepare('\n')
    await this.write(NOTHING)
  }

  /**
   * Comes before each `write`: reopens a file that was moved or deleted, and ends a line that a killed process left
   * unfinished. `next` is the text to come, which shows whether this layout writes lines at all.
   */
  async prepare(next: string): Promise<void> {
    await this.#outlast(() => this.output.follow())
    if (next.endsWith('\n')) this.#endLine()
  }

  /**
   * Writes the next bytes of the current batch, after the header if one is due. It retries until it succeeds or is
   * abandoned.
   */
  async write(bytes: Buffer): Promise<void> {
    const { output } = this
    const before = this.#tally.bytesWritten
    let written = 0
    const advanceTo = (position: number) => {
      written = position
      this.#tally.bytesWritten = before + position
    }
    await this.#outlast(async (again) => {
      // Removing the log is a common cure for a full disk. The line that was cut then goes whole into the new file.
      if (again && (await output.follow())) advanceTo(this.#lineStart(bytes, written))
      if (output.author !== this) this.#passTo(this)
      if (output.owed.length > 0) await this.#writeOwed()
      const from = written
      while (written < bytes.length) {
        this.#lastWrite = this.#put(bytes, written).then((count) => advanceTo(written + count))
        await this.#lastWrite
      }
      if (!this.#sync) return
      await output.file.sync().catch(async (error) => {
        // Linux forgets the pages that it failed to write, so a second fsync alone would succeed and prove nothing.
        await output.file.truncate(output.file.size - (written - from))
        advanceTo(from)
        throw error
      })
    })
  }

  /** Writes the footer and lets go of the descriptor. */
  async finish(nextPath?: string): Promise<void> {
    await this.#writeFooter()
    await this.output.watch(this.output.closeFile(nextPath))
  }

  /** Writes nothing further, and gives the number of events that this leaves unwritten. */
  async abandon(): Promise<number> {
    this.#abandoned.abort()
    const lastWrite = this.#lastWrite?.catch(() => {})
    if (lastWrite && this.#tally.unwritten > 0) await within(LAST_WRITE_MS, lastWrite)
    return this.#tally.unwritten
  }

  /** Waits for what is in the lane. The file stays open if another appender has taken it over. */
  close(): Promise<void> {
    const { output } = this
    return output.lane.run(async () => {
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

  async #account(printout: Printout): Promise<void> {
    this.#tally.begin(printout)
    try {
      this.#abandoned.signal.throwIfAborted()
      await this.#target.writeBatch(printout)
      this.#tally.settle()
    } catch (error) {
      if (this.abandoned) this.#tally.giveUp()
      else this.#context.dropped(this.#tally.settle(), 'appender_failed', messageOf(error))
    }
  }

  #outlast<T>(step: (again: boolean) => Promise<T>): Promise<T> {
    const { output } = this
    const watched = (again: boolean) => output.watch(step(again))
    return output.outage.outlast(this.#context.status, output.file.path, watched, this.#abandoned.signal)
  }

  #put(bytes: Buffer, from: number): Promise<number> {
    return this.output.file.write(bytes, from, this.#abandoned.signal)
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
    while (output.owed.length > 0) output.owed = output.owed.subarray(await this.#put(output.owed, 0))
  }

  async #writeFooter(): Promise<void> {
    this.#passTo(undefined)
    if (this.output.owed.length === 0 || this.abandoned) return
    await this.#outlast(async (again) => {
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

  #lineStart(bytes: Buffer, at: number): number {
    const lineBreak = this.#encoder.bytes('\n')
    const found = bytes.subarray(0, at).lastIndexOf(lineBreak)
    return found < 0 ? 0 : found + lineBreak.length
  }
}
