import fs from 'node:fs'
import { hostname } from 'node:os'
import type { DeliveryObserver } from '../core/delivery/backlog.js'
import { Sender } from '../core/delivery/sender.js'
import { Spool } from '../core/delivery/spool/spool.js'
import { type ErrorCode, messageOf, TlslogdError } from '../core/errors.js'
import { createEvent, type LogEvent, type LoggerContext } from '../core/event/event.js'
import type { SslOptions } from '../core/ssl/options.js'
import { type ResolvedSsl, resolveSsl } from '../core/ssl/resolve.js'
import type { StoreEnvironment } from '../core/ssl/stores/password.js'
import { formatStatus, type Reporter, type Status, type StatusLevel } from '../core/status.js'
import { pluralize } from '../core/text/quantities.js'
import type { CheckedOptions } from './options.js'

/** What the client adds to each event: the logger context, and the next sequence number. */
export interface EventMetadata {
  readonly context: LoggerContext
  readonly sequenceNumber: number
}

/** Wraps a `Sender` for an application: numbers the events, reports problems, and delivers before the process ends. */
export class Client {
  static readonly #open = new Set<Client>()
  static readonly #onBeforeExit = () => {
    for (const client of Client.#open) client.#drainBeforeExit()
  }
  static readonly #onExit = () => {
    for (const client of Client.#open) client.#abandon('the process exited; await close() first, or add a spool')
  }

  readonly sender: Sender
  readonly closeTimeout: number
  readonly #clientStatus: ClientStatus
  readonly #spool: Spool | undefined
  readonly #metadata: { context: LoggerContext; sequenceNumber: number }
  #closed: Promise<boolean> | undefined

  constructor(settings: CheckedOptions, environment: StoreEnvironment = { searchPath: [process.cwd()] }) {
    const { endpoints, reconnectionDelay, connectionTimeout, requireAcknowledgement, maxQueueSize, contextName } =
      settings
    const clientStatus = new ClientStatus(settings.onStatus)
    const { status } = clientStatus
    const ssl = reloadingSsl(settings.ssl, environment, status)
    const context = { name: contextName, birthTime: Date.now(), properties: new Map([['HOSTNAME', hostname()]]) }
    this.closeTimeout = settings.closeTimeout
    this.#clientStatus = clientStatus
    this.#metadata = { context, sequenceNumber: 0 }
    this.#spool = this.#openSpool(settings)
    this.sender = new Sender({
      destination: { endpoints, ssl, reconnectionDelay, connectionTimeout, requireAcknowledgement },
      maxQueueSize,
      spool: this.#spool,
      status,
      dropped: (count, reason, cause) => clientStatus.dropped(count, reason, cause),
      notice: (message) => createEvent({ ...this.#next(), level: 'WARN', loggerName: 'tlslogd', message }),
    })
    if (Client.#open.add(this).size === 1) process.on('beforeExit', Client.#onBeforeExit).on('exit', Client.#onExit)
  }

  get dropped(): number {
    return this.#clientStatus.droppedInAll
  }

  /** `convert` reads the application's values, whose getters may throw. It must not keep the metadata. */
  send<Source>(source: Source, convert: (source: Source, metadata: EventMetadata) => LogEvent): void {
    try {
      this.sender.append(convert(source, this.#next()))
    } catch (error) {
      this.#clientStatus.dropped(1, 'undeliverable', `the event cannot be read: ${messageOf(error)}`)
    }
  }

  close(timeout = this.closeTimeout): Promise<boolean> {
    this.#closed ??= this.sender.close(timeout).finally(() => this.#release())
    return this.#closed
  }

  #next(): EventMetadata {
    this.#metadata.sequenceNumber++
    return this.#metadata
  }

  /** Another process may hold the spool's lock just now, which must not keep the application from starting. */
  #openSpool({ spool }: CheckedOptions): Spool | undefined {
    try {
      return spool && Spool.open(spool.directory, spool.maxSize)
    } catch (error) {
      if (!(error instanceof TlslogdError)) throw error
      this.#clientStatus.status.error(`going on without a spool: ${error.message}`, error.code)
      return undefined
    }
  }

  /**
   * Delivers the queue once the application has nothing left to do. If that succeeds the client stays open, because
   * another `beforeExit` handler may still log.
   */
  async #drainBeforeExit(): Promise<void> {
    if (this.sender.pending === 0 || this.#closed) return
    if (!(await this.sender.drain(this.closeTimeout))) await this.close(0)
  }

  #abandon(cause: string): void {
    this.sender.abandon(cause)
    this.#release()
  }

  #release(): void {
    if (!Client.#open.delete(this)) return
    if (Client.#open.size === 0) process.off('beforeExit', Client.#onBeforeExit).off('exit', Client.#onExit)
    this.#spool?.close(this.#clientStatus.status)
    this.#clientStatus.flush()
  }
}

const DROP_REPORT_MS = 5000
const MAX_CAUSES = 10

/** A worker's `console` goes through the main thread, which pino blocks at exit. */
const printStatus = (status: Status) => fs.writeSync(2, `${formatStatus(status)}\n`)

/** A client's own status messages. The first drop is reported at once, and further ones every few seconds. */
class ClientStatus implements DeliveryObserver {
  readonly status: Reporter
  droppedInAll = 0
  readonly #listener: (status: Status) => void
  readonly #queued: Status[] = []
  readonly #unreported = new Map<string, number>()
  #timer: NodeJS.Timeout | undefined

  constructor(listener: (status: Status) => void = printStatus) {
    // The listener may itself log, so it is called in a microtask, after the appender's current call has returned.
    const at = (level: StatusLevel) => (text: string, code?: ErrorCode) => {
      this.#queued.push({ time: Date.now(), level, origin: 'tlslogd', text, code })
      queueMicrotask(() => this.#notifyListener())
    }
    this.#listener = listener
    this.status = { info: at('INFO'), warn: at('WARN'), error: at('ERROR') }
  }

  dropped(count: number, reason: string, cause: string): void {
    const key = this.#unreported.size < MAX_CAUSES || this.#unreported.has(cause) ? cause : reason
    this.droppedInAll += count
    this.#unreported.set(key, (this.#unreported.get(key) ?? 0) + count)
    if (!this.#timer) this.#reportDrops()
  }

  /** Reports the drops that are still unreported, and gives the listener every queued message. */
  flush(): void {
    this.#reportDrops()
    this.#notifyListener()
  }

  #reportDrops(): void {
    clearTimeout(this.#timer)
    this.#timer = this.#unreported.size > 0 ? setTimeout(() => this.#reportDrops(), DROP_REPORT_MS).unref() : undefined
    for (const [cause, count] of this.#unreported) {
      const events = pluralize(count, 'event')
      this.status.error(`dropped ${events}, ${this.droppedInAll} in all: ${cause}`, 'E_DROPPED')
    }
    this.#unreported.clear()
  }

  #notifyListener(): void {
    for (const status of this.#queued.splice(0)) {
      try {
        this.#listener(status)
      } catch {
        // A failure of the status listener cannot be reported anywhere.
      }
    }
  }
}

/**
 * Returns a getter that reads the key and trust stores again when their files change, so a renewal needs no restart.
 */
function reloadingSsl(options: SslOptions, environment: StoreEnvironment, status: Reporter): () => ResolvedSsl {
  let ssl = resolveSsl(options, 'client', environment)
  let readAs = versionOf(ssl.files)
  return () => {
    const version = versionOf(ssl.files)
    if (version === readAs) return ssl
    readAs = version
    try {
      ssl = resolveSsl(options, 'client', environment)
    } catch (error) {
      status.warn(`the earlier certificates stay in use: ${messageOf(error)}`)
    }
    return ssl
  }
}

function versionOf(files: readonly string[]): string {
  try {
    return files.map((file) => fs.statSync(file).ctimeMs).join()
  } catch {
    return 'unreadable'
  }
}
