import { messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { withTimeout } from '../../../core/time/waiting.js'
import type { Encoder } from '../../layouts/layout.js'
import type { AppenderContext, Sink } from '../../routing/appender.js'
import { type HeldEvent, isFormatted, type Receipt } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import { EncodedBatch } from './encoded-batch.js'
import type { SerialQueue } from './serial-queue.js'
import type { WriteRetrier } from './write-retrier.js'

const MAX_BATCH_CHARACTERS = 2 ** 20
/** How long `withdraw` and `abandon` wait for a write that has already begun. */
const LAST_WRITE_MS = 500

/** A file or a standard stream, which several appenders may share. */
interface Destination {
  readonly queue: SerialQueue
  readonly retrier: WriteRetrier
}

/** One appender's unwritten events. New events join the last batch while its write job is last in the queue. */
export class BatchQueue implements Sink {
  readonly #destination: Destination
  readonly #encoder: Encoder
  readonly #context: AppenderContext
  readonly #write: (batch: EncodedBatch) => Promise<void>
  /** The unfinished batches, oldest first. */
  readonly #batches = new Set<EncodedBatch>()
  /** The resolvers of pending flushes. After `withdraw`, a flush must not wait for another appender's write. */
  readonly #flushes = new Set<() => void>()
  readonly #stopped = new AbortController()
  #newest: { readonly batch: EncodedBatch; readonly job: () => Promise<void>; characters: number } | undefined
  #writing: Promise<void> | undefined

  /** `write` keeps `batch.written` up to date, and rejects once `signal` is aborted. */
  constructor(
    destination: Destination,
    encoder: Encoder,
    context: AppenderContext,
    write: (batch: EncodedBatch) => Promise<void>,
  ) {
    this.#destination = destination
    this.#encoder = encoder
    this.#context = context
    this.#write = write
  }

  /** Aborted once the appender is to write nothing further. */
  get signal(): AbortSignal {
    return this.#stopped.signal
  }

  append(event: LogEvent, receipt: Receipt): void {
    const text = isFormatted(event) ? event.formatted : this.#encoder.layout.format(event)
    let newest = this.#newest
    if (!newest || newest.characters >= MAX_BATCH_CHARACTERS || !this.#destination.queue.endsWith(newest.job)) {
      const batch = new EncodedBatch(this.#encoder)
      newest = this.#newest = { batch, job: () => this.#run(batch), characters: 0 }
      this.#batches.add(batch)
      this.#destination.queue.run(newest.job)
    }
    newest.batch.push(event, receipt, text)
    newest.characters += text.length
  }

  flush(): Promise<void> {
    if (this.signal.aborted) return Promise.resolve()
    return new Promise((resolve) => {
      const done = () => {
        this.#flushes.delete(done)
        resolve()
      }
      this.#flushes.add(done)
      this.#destination.queue.drained().then(done)
    })
  }

  /** A write in flight may yet succeed, so events are given back only during the pause before a retry. */
  async withdraw(): Promise<readonly HeldEvent[]> {
    if (this.#batches.size === 0) return []
    let events: HeldEvent[] = []
    await this.#destination.retrier.inNextPause(withTimeout(LAST_WRITE_MS, this.flush()), () => {
      this.#stopped.abort()
      events = [...this.#batches].flatMap((batch) => batch.unwrittenEvents())
      this.#batches.clear()
      for (const done of this.#flushes) done()
    })
    return events
  }

  /** Writes nothing further, and gives the number of events that this leaves unwritten. */
  async abandon(): Promise<number> {
    this.#stopped.abort()
    if (this.#writing) await withTimeout(LAST_WRITE_MS, this.#writing)
    return [...this.#batches].flatMap((batch) => batch.unwritten()).length
  }

  async #run(batch: EncodedBatch): Promise<void> {
    if (this.#newest?.batch === batch) this.#newest = undefined
    if (this.signal.aborted) return
    this.#writing = this.#write(batch).catch((error) => {
      if (!this.signal.aborted) this.#context.rejected(batch.unwritten(), 'appender_failed', messageOf(error))
    })
    await this.#writing
    this.#writing = undefined
    if (this.signal.aborted) return
    this.#batches.delete(batch)
    batch.release()
  }
}

export function ignoreBuffering(settings: Settings): void {
  settings.ignore(['immediateFlush', 'bufferSize'], 'events are always written at once, a batch at a time')
}
