import { Sender, type SenderOptions } from '../../../core/delivery/sender.js'
import { Spool } from '../../../core/delivery/spool/spool.js'
import { TlslogdError } from '../../../core/errors.js'
import { createEvent, type LogEvent } from '../../../core/event/event.js'
import { within } from '../../../core/time/deadline.js'
import type { Appender, AppenderContext } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import { stowPeer } from './queued-peer.js'
import type { RelayPlan } from './relay-plan.js'

const CLOSE_MS = 3000
/** How long a flush waits for the relay that is being replaced to close. */
const SUCCESSION_MS = 500

/** The relays that have been started and have not closed yet, oldest first. */
const relays = new Set<Relay>()

/**
 * Passes events on to another server. A reload starts the new relay before it closes the old one. So a relay that has
 * the name or the spool of another stands by until that one closes, and then inherits its sender.
 */
export class Relay implements Appender {
  readonly #plan: RelayPlan
  readonly #context: AppenderContext
  readonly #spool: Lease<Spool> | undefined
  #sender: Sender | undefined
  #predecessor: Relay | undefined
  #heir: Relay | undefined
  /** What is appended while the predecessor closes. */
  #early: LogEvent[] = []
  #closed: Promise<void> | undefined

  constructor(plan: RelayPlan, context: AppenderContext) {
    const { spool } = plan
    this.#plan = plan
    this.#context = context
    const isSibling = (other: Relay) => other.#plan.element === plan.element && !other.#closed
    if ([...relays].some((other) => isSibling(other) && this.#sharesSpoolWith(other))) {
      throw new TlslogdError('E_CONFIG', `two appenders have the spool ${spool?.directory}; give each its own`)
    }
    this.#spool =
      spool && context.resources.lease(Spool, spool.directory, () => Spool.open(spool.directory, spool.maxSize))
  }

  start(): void {
    const others = [...relays].filter((other) => !other.#heir)
    this.#predecessor =
      others.find((other) => this.#sharesSpoolWith(other)) ?? others.findLast((other) => this.#replaces(other))
    relays.add(this)
    if (this.#predecessor) this.#predecessor.#heir = this
    else this.#begin()
  }

  get problem(): string | undefined {
    return this.#sender?.problem
  }

  append(event: LogEvent): void {
    if (!this.#sender && !this.#succession) this.#goAlone()
    const queued = stowPeer(event, this.#plan.destination.text ? event.peer : null)
    if (this.#sender) this.#sender.append(queued)
    else this.#early.push(queued)
  }

  async flush(): Promise<void> {
    // A predecessor that was closing already may take seconds, which no other appender must be made to wait for.
    if (!this.#sender && this.#succession) await within(SUCCESSION_MS, this.#succession)
    this.#sender?.commit()
  }

  close(): Promise<void> {
    this.#closed ??= this.#close()
    return this.#closed
  }

  /** Settles when the predecessor has closed. Undefined if there is none, or if its `close` has not been called yet. */
  get #succession(): Promise<void> | undefined {
    return this.#predecessor ? this.#predecessor.#closed : undefined
  }

  #sharesSpoolWith(other: Relay): boolean {
    return this.#plan.spool !== undefined && other.#plan.spool?.directory === this.#plan.spool.directory
  }

  #replaces(other: Relay): boolean {
    const [own, others] = [this.#plan, other.#plan]
    // A relay that has a spool is never replaced by name, because its queue belongs with the spool's directory.
    return !others.spool && !other.#closed && others.name === own.name && others.element !== own.element
  }

  /**
   * Starts without waiting for the predecessor. In a reload, the old relay is told to close before the new one gets an
   * event. If it was not, it belongs to another daemon in this process, and will hand nothing over.
   */
  #goAlone(): void {
    if (this.#spool?.sole() === false) throw new Error('another appender has its spool; give each its own')
    this.#unlink()
    this.#begin()
  }

  #unlink(): void {
    if (this.#predecessor) this.#predecessor.#heir = undefined
    this.#predecessor = undefined
  }

  #begin(inherited?: Sender): void {
    const { destination, maxQueueSize, spool } = this.#plan
    const { status, dropped } = this.#context
    if (this.#spool && spool) this.#spool.value.maxSize = spool.maxSize
    const notice = (message: string) => createEvent({ level: 'WARN', loggerName: 'tlslogd', message })
    const options: SenderOptions = { destination, maxQueueSize, spool: this.#spool?.value, status, dropped, notice }
    this.#predecessor = undefined
    inherited?.redirect(options)
    this.#sender = inherited ?? new Sender(options)
    for (const event of this.#early.splice(0)) this.#sender.append(event)
  }

  async #close(): Promise<void> {
    await this.#succession
    this.#unlink()
    const bequest = this.#heir ? this.#sender : undefined
    if (!bequest) await this.#sender?.close(CLOSE_MS)
    if (this.#spool?.sole()) this.#spool.value.close(this.#context.status)
    this.#spool?.release()
    relays.delete(this)
    // If the heir started while our sender was already closing, it inherits nothing and makes a sender of its own.
    if (this.#heir) this.#heir.#begin(bequest)
  }
}
