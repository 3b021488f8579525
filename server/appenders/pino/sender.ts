import { firstBatch, RetryQueue } from '../../../core/delivery/retry-queue.js'
import { messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { formatSize } from '../../../core/text/quantities.js'
import { withTimeout } from '../../../core/time/waiting.js'
import type { Appender, AppenderContext, Receipt } from '../../routing/appender.js'
import { withoutSecrets } from './options.js'
import { pinoLine } from './record.js'
import { type Transport, TransportProcess } from './transport-process.js'

interface PinoSettings {
  /** The target as the user wrote it. */
  readonly name: string
  readonly transport: Transport
  readonly maxBufferSize: number
  readonly maxFlushTime: number
}

interface Line {
  readonly text: string
  readonly bytes: number
}

const BATCH_BYTES = 256 * 1024

/** Writes to a transport from a bounded queue, and starts it again when it fails. It never holds the senders up. */
export class PinoSender implements Appender {
  readonly #settings: PinoSettings
  readonly #context: AppenderContext
  readonly #queue: RetryQueue<Line>
  #child: TransportProcess | undefined
  /** Set while a running transport has no connection. Records wait in the queue, where they are counted. */
  #outage: string | undefined
  #overflow: string | undefined

  constructor(settings: PinoSettings, context: AppenderContext) {
    this.#settings = settings
    this.#context = context
    this.#queue = new RetryQueue({
      send: (lines, signal) => this.#attempt(lines, signal),
      limits: { bytes: settings.maxBufferSize },
      pauses: { first: 250, longest: 30_000, resetAfter: 30_000 },
      status: () => context.status,
      code: 'E_WRITE',
      recovery: () => `the transport ${settings.name} is running again`,
    })
  }

  start(): void {
    this.#queue.probe()
  }

  get problem(): string | undefined {
    return this.#queue.problem ?? this.#outage ?? this.#overflow
  }

  append(event: LogEvent, receipt: Receipt): void {
    const { name, maxBufferSize } = this.#settings
    const text = pinoLine(event)
    const bytes = Buffer.byteLength(text)
    if (this.#queue.hasRoomFor(bytes)) this.#queue.add({ text, bytes })
    else if (bytes > maxBufferSize) {
      const cause = `it is larger than ${formatSize(maxBufferSize)}; raise <maxBufferSize>`
      this.#context.rejected([receipt], 'too_large', cause)
    } else {
      this.#overflow ??= `the transport ${name} is ${formatSize(maxBufferSize)} behind; mend it, or raise <maxBufferSize>`
      this.#context.rejected([receipt], 'queue_full', this.#overflow)
    }
  }

  /** Does not wait, or a slow transport would stall every other appender. */
  async flush(): Promise<void> {
    this.#queue.send()
  }

  async close(): Promise<void> {
    const { name, maxFlushTime } = this.#settings
    const late = `the transport ${name} did not finish within ${maxFlushTime / 1000} s; mend it, or raise <maxFlushTime>`
    const deadline = performance.now() + maxFlushTime
    const left = await this.#queue.close(maxFlushTime)
    const child = this.#child
    if (left.length > 0) this.#context.dropped(left.length, 'shutdown', this.#queue.problem ?? this.#outage ?? late)
    else if (child) {
      const ended = child.end().then(
        () => null,
        (error) => this.#explain(error),
      )
      const failure = await withTimeout(Math.max(0, deadline - performance.now()), ended)
      if (failure !== null) this.#context.status.error(failure ?? late, 'E_WRITE')
    }
    child?.kill()
  }

  /**
   * Writes one batch. A failed batch is not retried: part of it may be written, and a record may have caused the
   * failure.
   */
  async #attempt(lines: Iterable<Line>, signal: AbortSignal): Promise<void> {
    let batch: Line[] = []
    try {
      if (!this.#child) return await this.#launch().started()
      await this.#child.writable()
      batch = firstBatch(lines, BATCH_BYTES)
      if (batch.length > 0) await this.#child.write(batch.map(({ text }) => text).join(''))
    } catch (error) {
      if (signal.aborted) return
      const failure = this.#explain(error)
      this.#child = this.#outage = undefined
      if (batch.length > 0) this.#context.dropped(batch.length, 'appender_failed', failure)
      throw new Error(failure)
    } finally {
      this.#queue.remove(batch)
      if (this.#queue.bytes <= this.#settings.maxBufferSize / 2) this.#overflow = undefined
    }
  }

  #launch(): TransportProcess {
    const { name, transport } = this.#settings
    const { status } = this.#context
    this.#child = new TransportProcess(transport, {
      exited: () => this.#queue.probe(),
      disconnected: (reason) => {
        const cause = withoutSecrets(reason, transport.options)
        this.#outage = `the transport ${name} lost its connection (${cause}); check its destination`
        status.error(`${this.#outage}. Records that it had taken may be lost, uncounted`, 'E_CONNECT')
      },
      reconnected: () => {
        this.#outage = undefined
        status.info(`the transport ${name} is connected again`)
      },
    })
    return this.#child
  }

  #explain(error: unknown): string {
    const { name, transport } = this.#settings
    const cause = withoutSecrets(messageOf(error), transport.options)
    return `the transport ${name} failed (${cause}); check its <options> and its destination`
  }
}
