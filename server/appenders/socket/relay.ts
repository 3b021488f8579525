import { Sender } from '../../../core/delivery/sender.js'
import { Spool } from '../../../core/delivery/spool/spool.js'
import { TlslogdError } from '../../../core/errors.js'
import { createEvent, type LogEvent } from '../../../core/event/event.js'
import type { Run } from '../../../core/wire/encoder.js'
import type { Appender, AppenderContext } from '../appender.js'
import { type Lease, Shared } from '../file/shared.js'
import type { RelayPlan } from './relay-plan.js'

const CLOSE_MS = 3000
/** For what is under way to be acknowledged, so that the heir need not repeat it. Receivers wait meanwhile. */
const HANDOVER_MS = 250

const spools = new Shared<Spool>()
/** Oldest first, until each has closed. */
const relays = new Set<Relay>()

/**
 * Passes events on to another server. A reload opens the new relay before it closes the old one, and closes the new
 * one if it fails. So a relay that has the name or the spool of another stands by until that one closes, and then
 * inherits its queue.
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
    const others = [...relays].filter((other) => !other.#heir)
    this.#predecessor =
      others.find((other) => spool && other.#plan.spool?.directory === spool.directory) ??
      others.findLast((other) => this.#replaces(other))
    const predecessor = this.#predecessor
    if (predecessor && !predecessor.#closed && predecessor.#plan.element === plan.element) {
      throw new TlslogdError('E_CONFIG', `two appenders have the spool ${spool?.directory}; give each its own`)
    }
    this.#spool = spool && spools.lease(spool.directory, () => Spool.open(spool.directory, spool.maxSize))
    relays.add(this)
    if (predecessor) predecessor.#heir = this
    else this.#start([])
  }

  get problem(): string | undefined {
    return this.#sender?.problem
  }

  append(event: LogEvent): void {
    if (!this.#sender && !this.#succession) this.#goAlone()
    if (this.#sender) this.#sender.append(event)
    else this.#early.push(event)
  }

  async flush(): Promise<void> {
    // A predecessor that was closing already may take seconds, which no other appender must be made to wait for.
    if (!this.#sender) await Promise.race([this.#succession, new Promise((done) => setTimeout(done, 2 * HANDOVER_MS))])
    this.#sender?.commit()
  }

  close(): Promise<void> {
    this.#closed ??= this.#close()
    return this.#closed
  }

  /** Settles when the predecessor has closed. Undefined until it has been told to. */
  get #succession(): Promise<void> | undefined {
    return this.#predecessor ? this.#predecessor.#closed : undefined
  }

  #replaces(other: Relay): boolean {
    const [own, others] = [this.#plan, other.#plan]
    // A queue on disk stays with its directory.
    return !others.spool && !other.#closed && others.name === own.name && others.element !== own.element
  }

  /** Events come while the other relay is open, so this is no reload: it is another daemon's, in this process. */
  #goAlone(): void {
    if (this.#spool?.sole() === false) throw new Error('another appender has its spool; give each its own')
    this.#unlink()
    this.#start([])
  }

  #unlink(): void {
    if (this.#predecessor) this.#predecessor.#heir = undefined
    this.#predecessor = undefined
  }

  #start(inherited: readonly Run[]): void {
    const { destination, maxQueueSize, spool } = this.#plan
    const { status, dropped } = this.#context
    if (this.#spool && spool) this.#spool.value.maxSize = spool.maxSize
    const notice = (message: string) => createEvent({ level: 'WARN', loggerName: 'tlslogd', message })
    this.#predecessor = undefined
    this.#sender = new Sender({
      destination,
      maxQueueSize,
      spool: this.#spool?.value,
      inherited,
      status,
      dropped,
      notice,
    })
    for (const event of this.#early.splice(0)) this.#sender.append(event)
  }

  async #close(): Promise<void> {
    await this.#succession
    this.#unlink()
    let rest: Run[] = []
    if (this.#heir) rest = (await this.#sender?.handOver(HANDOVER_MS)) ?? []
    else await this.#sender?.close(CLOSE_MS)
    if (this.#spool?.sole()) this.#spool.value.close(this.#context.status)
    this.#spool?.release()
    relays.delete(this)
    if (this.#heir) this.#heir.#start(rest)
  }
}
