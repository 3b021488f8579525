import { hostname } from 'node:os'
import { Sender } from '../core/delivery/sender.js'
import { Spool } from '../core/delivery/spool/spool.js'
import { messageOf, TlslogdError } from '../core/errors.js'
import { createEvent, type LogEvent, type LoggerContext } from '../core/event/event.js'
import type { StoreEnvironment } from '../core/ssl/stores/load.js'
import { currentSsl } from './certificates.js'
import { Diagnostics } from './diagnostics.js'
import type { CheckedOptions } from './options.js'

/** What the client adds to each event: the logger context, and the next sequence number. */
export interface Stamp {
  readonly context: LoggerContext
  readonly sequenceNumber: number
}

/** A sender within an application. It numbers the events, reports problems, and delivers before the process ends. */
export class Client {
  static readonly #open = new Set<Client>()
  static readonly #onBeforeExit = () => {
    for (const client of Client.#open) client.#linger()
  }
  static readonly #onExit = () => {
    for (const client of Client.#open) client.#abandon('the process exited; await close() first, or add a spool')
  }

  readonly sender: Sender
  readonly closeTimeout: number
  readonly #diagnostics: Diagnostics
  readonly #spool: Spool | undefined
  readonly #stamp: { context: LoggerContext; sequenceNumber: number }
  #closed: Promise<boolean> | undefined

  constructor(settings: CheckedOptions, environment: StoreEnvironment = { searchPath: [process.cwd()] }) {
    const { endpoints, reconnectionDelay, connectionTimeout, requireAcknowledgement, maxQueueSize, contextName } =
      settings
    const diagnostics = new Diagnostics(settings.onStatus)
    const { status } = diagnostics
    const ssl = currentSsl(settings.ssl, environment, status)
    const context = { name: contextName, birthTime: Date.now(), properties: new Map([['HOSTNAME', hostname()]]) }
    this.closeTimeout = settings.closeTimeout
    this.#diagnostics = diagnostics
    this.#stamp = { context, sequenceNumber: 0 }
    this.#spool = this.#openSpool(settings)
    this.sender = new Sender({
      destination: { endpoints, ssl, reconnectionDelay, connectionTimeout, requireAcknowledgement },
      maxQueueSize,
      spool: this.#spool,
      status,
      dropped: (count, reason, cause) => diagnostics.dropped(count, reason, cause),
      notice: (message) => createEvent({ ...this.#next(), level: 'WARN', loggerName: 'tlslogd', message }),
    })
    if (Client.#open.add(this).size === 1) process.on('beforeExit', Client.#onBeforeExit).on('exit', Client.#onExit)
  }

  get dropped(): number {
    return this.#diagnostics.droppedInAll
  }

  /** `convert` reads the application's values, whose getters may throw. It must not keep the stamp. */
  send<Source>(source: Source, convert: (source: Source, stamp: Stamp) => LogEvent): void {
    try {
      this.sender.append(convert(source, this.#next()))
    } catch (error) {
      this.#diagnostics.dropped(1, 'undeliverable', `the event cannot be read: ${messageOf(error)}`)
    }
  }

  close(timeout = this.closeTimeout): Promise<boolean> {
    this.#closed ??= this.sender.close(timeout).finally(() => this.#release())
    return this.#closed
  }

  #next(): Stamp {
    this.#stamp.sequenceNumber++
    return this.#stamp
  }

  /** Another instance may hold the spool just now, and that is no reason to keep the application from starting. */
  #openSpool({ spool }: CheckedOptions): Spool | undefined {
    try {
      return spool && Spool.open(spool.directory, spool.maxSize)
    } catch (error) {
      if (!(error instanceof TlslogdError)) throw error
      this.#diagnostics.status.error(`going on without a spool: ${error.message}`, error.code)
      return undefined
    }
  }

  /**
   * Delivers the queue once the application has nothing left to do. If that succeeds the client stays open, because
   * another `beforeExit` handler may still log.
   */
  async #linger(): Promise<void> {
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
    this.#spool?.close(this.#diagnostics.status)
    this.#diagnostics.flush()
  }
}
