import { messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { formatSize } from '../../../core/text/quantities.js'
import { Backoff } from '../../../core/time/backoff.js'
import type { Appender, AppenderContext } from '../../routing/appender.js'
import { Host } from './host.js'
import type { Transport } from './messages.js'
import { withoutSecrets } from './options.js'
import { pinoLine } from './record.js'

export interface FeederSettings {
  /** The target as the user wrote it. */
  readonly name: string
  readonly transport: Transport
  readonly maxBufferSize: number
  readonly maxFlushTime: number
}

/** Records that are handed over together. */
interface Chunk {
  lines: string
  count: number
  bytes: number
}

const CHUNK_BYTES = 256 * 1024
const FIRST_PAUSE_MS = 250
const LONGEST_PAUSE_MS = 30_000

/** Feeds a transport from a bounded buffer, and starts it again when it fails. It never holds the senders up. */
export class Feeder implements Appender {
  readonly #settings: FeederSettings
  readonly #context: AppenderContext
  readonly #waiting: Chunk[] = []
  #handed: Chunk | undefined
  /** Of all chunks, the one handed over included. */
  #bytes = 0
  #host: Host | undefined
  #state: 'down' | 'busy' | 'ready' | 'ending' | 'closed' = 'down'
  #failure: string | undefined
  /** Set while a running transport has no connection. Records wait here, where they are counted. */
  #outage: string | undefined
  #overflow: string | undefined
  readonly #backoff = new Backoff(FIRST_PAUSE_MS, LONGEST_PAUSE_MS)
  #restart: NodeJS.Timeout | undefined
  /** Set by `close`. */
  #onClosed: (() => void) | undefined

  constructor(settings: FeederSettings, context: AppenderContext) {
    this.#settings = settings
    this.#context = context
  }

  start(): void {
    this.#launch()
  }

  get problem(): string | undefined {
    return this.#failure ?? this.#outage ?? this.#overflow
  }

  append(event: LogEvent): void {
    const { name, maxBufferSize } = this.#settings
    const line = pinoLine(event)
    const bytes = Buffer.byteLength(line)
    if (bytes > maxBufferSize) {
      this.#context.dropped(1, 'too_large', `it is larger than ${formatSize(maxBufferSize)}; raise <maxBufferSize>`)
    } else if (this.#bytes + bytes > maxBufferSize) {
      this.#overflow ??= `the transport ${name} is ${formatSize(maxBufferSize)} behind; mend it, or raise <maxBufferSize>`
      this.#context.dropped(1, 'queue_full', this.#overflow)
    } else {
      if ((this.#waiting.at(-1)?.bytes ?? Infinity) >= CHUNK_BYTES)
        this.#waiting.push({ lines: '', count: 0, bytes: 0 })
      const chunk = this.#waiting.at(-1) as Chunk
      chunk.lines += line
      chunk.count++
      chunk.bytes += bytes
      this.#bytes += bytes
    }
  }

  /** Does not wait, or a slow transport would stall every other appender. */
  async flush(): Promise<void> {
    this.#feed()
  }

  async close(): Promise<void> {
    const { name, maxFlushTime } = this.#settings
    const late = `the transport ${name} did not finish within ${maxFlushTime / 1000} s; mend it, or raise <maxFlushTime>`
    let deadline: NodeJS.Timeout | undefined
    const inTime = await new Promise<boolean>((resolve) => {
      this.#onClosed = () => resolve(true)
      deadline = setTimeout(resolve, maxFlushTime, false)
      // A transport that is down has one more chance, and needs none if there is nothing to write.
      if (this.#state !== 'down') this.#feed()
      else if (this.#bytes > 0) this.#launch()
      else resolve(true)
    })
    this.#state = 'closed'
    clearTimeout(deadline)
    clearTimeout(this.#restart)
    this.#host?.kill()
    const left = this.#waiting.reduce((sum, { count }) => sum + count, this.#handed?.count ?? 0)
    if (left > 0) this.#context.dropped(left, 'shutdown', this.#failure ?? this.#outage ?? late)
    else if (!inTime) this.#context.status.error(late, 'E_WRITE')
  }

  #launch(): void {
    const startedAt = Date.now()
    clearTimeout(this.#restart)
    this.#state = 'busy'
    try {
      this.#host = new Host(this.#settings.transport, {
        ready: () => this.#ready(),
        disconnected: (reason) => this.#disconnected(reason),
        connected: () => this.#connected(),
      })
      this.#host.exited.then((reason) => this.#exited(reason, startedAt))
    } catch (error) {
      this.#exited(messageOf(error), startedAt)
    }
  }

  #ready(): void {
    if (this.#failure) this.#context.status.info(`the transport ${this.#settings.name} is running again`)
    this.#failure = undefined
    this.#release()
    this.#state = 'ready'
    this.#feed()
  }

  #disconnected(reason: string): void {
    if (this.#outage) return
    const { name, transport } = this.#settings
    const cause = withoutSecrets(reason, transport.options)
    this.#outage = `the transport ${name} lost its connection (${cause}); check its destination`
    this.#context.status.error(`${this.#outage}. Records that it had taken may be lost, uncounted`, 'E_CONNECT')
  }

  #connected(): void {
    if (this.#outage) this.#context.status.info(`the transport ${this.#settings.name} is connected again`)
    this.#outage = undefined
    this.#feed()
  }

  #feed(): void {
    if (this.#state !== 'ready' || (this.#outage && this.#waiting.length > 0)) return
    this.#handed = this.#waiting.shift()
    if (this.#handed) {
      this.#state = 'busy'
      this.#host?.send({ do: 'write', lines: this.#handed.lines })
    } else if (this.#onClosed) {
      this.#state = 'ending'
      this.#host?.send({ do: 'end' })
    }
  }

  /** The chunk that a transport failed on is not tried again: a part may be written, and a record may be the cause. */
  #exited(reason: string | undefined, startedAt: number): void {
    if (this.#state === 'closed') return
    if (reason !== undefined || this.#state !== 'ending') {
      const { name, transport } = this.#settings
      const cause = withoutSecrets(reason ?? 'it ended by itself', transport.options)
      this.#failure = `the transport ${name} failed (${cause}); check its <options> and its destination`
      this.#context.status.error(this.#failure, 'E_WRITE')
      if (this.#handed) this.#context.dropped(this.#handed.count, 'appender_failed', this.#failure)
    }
    this.#release()
    this.#state = 'down'
    this.#outage = undefined
    if (Date.now() - startedAt > LONGEST_PAUSE_MS) this.#backoff.reset()
    if (this.#onClosed) this.#onClosed()
    else this.#restart = setTimeout(() => this.#launch(), this.#backoff.next()).unref()
  }

  #release(): void {
    this.#bytes -= this.#handed?.bytes ?? 0
    this.#handed = undefined
    if (this.#bytes <= this.#settings.maxBufferSize / 2) this.#overflow = undefined
  }
}
