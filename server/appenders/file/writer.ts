import type { Encoder } from '../../layouts/layout.js'
import type { AppenderContext } from '../appender.js'
import { Lane } from './lane.js'
import type { LogFile } from './log-file.js'
import { explain, Outage } from './outage.js'
import { type Lease, Shared } from './shared.js'

const NOTHING: Buffer = Buffer.alloc(0)

/** What all the appenders that write one path have in common. */
class Output {
  readonly file: LogFile
  /** Everything that touches the file is a job in this lane. */
  readonly lane = new Lane()
  readonly outage = new Outage()
  /** Whose header the file has, and so whose footer it lacks. */
  author: FileWriter | undefined
  /** A line break, footer or header that has to be written before anything else. */
  owed = NOTHING
  /** For a rolling file: a time within the period that its events belong to. */
  since: number | undefined

  constructor(file: LogFile) {
    this.file = file
  }
}

const outputs = new Shared<Output>()

export interface WriterOptions {
  readonly encoder: Encoder
  readonly sync: boolean
}

/** One appender's way to a file. Apart from `close`, its methods are for jobs in `output.lane`. */
export class FileWriter {
  readonly output: Output
  readonly #lease: Lease<Output>
  readonly #encoder: Encoder
  readonly #sync: boolean
  readonly #context: AppenderContext

  /** Calls `open` only if no other appender is writing under this key. */
  constructor(key: string, open: () => LogFile, { encoder, sync }: WriterOptions, context: AppenderContext) {
    this.#lease = outputs.lease(key, () => new Output(open()))
    this.output = this.#lease.value
    this.#encoder = encoder
    this.#sync = sync
    this.#context = context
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
    await this.#outlast(() => this.#follow())
    if (next.endsWith('\n')) this.#endLine()
  }

  /** Writes all of the bytes, after the header if that is due, however long it takes. */
  async write(bytes: Buffer): Promise<void> {
    const { file } = this.output
    let written = 0
    await this.#outlast(async (again) => {
      // Removing the log is a common cure for a full disk. The line that was cut then goes whole into the new file.
      if (again && (await this.#follow())) written = this.#lineStart(bytes, written)
      if (this.output.author !== this) this.#passTo(this)
      if (this.output.owed.length > 0) await this.#writeOwed()
      const from = written
      while (written < bytes.length) written += await file.write(bytes, written)
      if (!this.#sync) return
      await file.sync().catch(async (error) => {
        // Linux forgets the pages that it failed to write, so a second fsync alone would succeed and prove nothing.
        await file.takeBack(written - from)
        written = from
        throw error
      })
    })
  }

  /** Writes the footer and lets go of the descriptor. */
  async finish(nextPath?: string): Promise<void> {
    const { file } = this.output
    await this.#writeFooter()
    const { path } = file
    await file.close(nextPath).catch((error) => {
      this.#context.status.error(`the last events may be missing from ${path}: ${explain(error)}`, 'E_WRITE')
    })
  }

  /** Waits for what is in the lane. The file stays open if another appender has taken it over. */
  close(): Promise<void> {
    return this.output.lane.run(async () => {
      try {
        if (this.#lease.sole()) await this.finish()
        else if (this.output.author === this) await this.#writeFooter()
      } finally {
        this.#lease.release()
      }
    })
  }

  #outlast<T>(step: (again: boolean) => Promise<T>): Promise<T> {
    return this.output.outage.outlast(this.#context.status, this.output.file.path, step)
  }

  async #follow(): Promise<boolean> {
    const isNew = await this.output.file.follow()
    if (isNew) {
      this.output.author = undefined
      this.output.owed = NOTHING
    }
    return isNew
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
    while (output.owed.length > 0) output.owed = output.owed.subarray(await output.file.write(output.owed, 0))
  }

  async #writeFooter(): Promise<void> {
    this.#passTo(undefined)
    if (this.output.owed.length === 0) return
    await this.#outlast(async (again) => {
      if (again) await this.#follow()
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
