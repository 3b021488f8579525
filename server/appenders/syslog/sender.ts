import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { type Endpoint, endpointText } from '../../../core/text/endpoint.js'
import { within } from '../../../core/time/deadline.js'
import type { Appender, AppenderContext } from '../../routing/appender.js'
import type { SyslogFormat } from './format.js'
import { Pace } from './pace.js'
import { SyslogSocket } from './socket.js'

const MAX_QUEUE_BYTES = 16 * 2 ** 20
/** About what V8 spends on keeping a datagram, besides its bytes. */
const OVERHEAD_BYTES = 200
const FLUSH_LIMIT_MS = 500
const CLOSE_LIMIT_MS = 3000
const RETRY_MS = 1000
/** How long a refusal may take to cross the network. */
const REFUSAL_MS = 250

interface Datagram {
  readonly bytes: Buffer
  readonly endsEvent: boolean
}

/**
 * Sends events as datagrams, and holds them while the server is known to be away. UDP has no acknowledgement, but a
 * closed port answers with a refusal: so a datagram stays in the queue until the next one has gone out unrefused.
 */
export class SyslogSender implements Appender {
  problem: string | undefined
  readonly #server: Endpoint
  readonly #format: SyslogFormat
  readonly #context: AppenderContext
  /** A Set, as a queue that can be added to while it is walked. */
  readonly #queue = new Set<Datagram>()
  #queuedBytes = 0
  #socket: SyslogSocket | undefined
  /** Set from a failure until the queue has been emptied. */
  #pace: Pace | undefined
  #currentPass: Promise<void> = Promise.resolve()
  #nextPass: Promise<void> | undefined
  #retry: NodeJS.Timeout | undefined
  #closed = false

  constructor(server: Endpoint, format: SyslogFormat, context: AppenderContext) {
    this.#server = server
    this.#format = format
    this.#context = context
  }

  append(event: LogEvent): void {
    const datagrams: Buffer[] = []
    let size = 0
    for (const bytes of this.#format(event)) {
      size += bytes.length + OVERHEAD_BYTES
      if (this.#queuedBytes + size > MAX_QUEUE_BYTES) {
        const cause = this.problem ?? 'more than 16 MB wait for syslog; filter the events, or set <throwableExcluded>'
        this.#context.dropped(1, 'queue_full', cause)
        return
      }
      datagrams.push(bytes)
    }
    for (const bytes of datagrams) this.#queue.add({ bytes, endsEvent: bytes === datagrams.at(-1) })
    this.#queuedBytes += size
    if (!this.problem) this.#pace?.allow(size)
  }

  async flush(): Promise<void> {
    if (this.#queue.size === 0 || this.#retry) return
    const pass = this.#schedulePass()
    // A backlog takes seconds, which no other appender must be made to wait for.
    if (!this.#pace) await within(FLUSH_LIMIT_MS, pass)
  }

  async close(): Promise<void> {
    await within(CLOSE_LIMIT_MS, this.#schedulePass())
    this.#closed = true
    clearTimeout(this.#retry)
    this.#disconnect()
    const lost = [...this.#queue].filter(({ endsEvent }) => endsEvent).length
    this.#queue.clear()
    const late = this.#pace ? 'the backlog for syslog was still being sent' : this.#explain('no answer in time')
    if (lost > 0) this.#context.dropped(lost, 'shutdown', this.problem ?? late)
  }

  /** Passes run one at a time, and all who ask during one share the next. */
  #schedulePass(): Promise<void> {
    this.#nextPass ??= this.#currentPass.then(() => {
      this.#nextPass = undefined
      this.#currentPass = this.#sendQueue().catch((error) => this.#fail(error))
      return this.#currentPass
    })
    return this.#nextPass
  }

  async #sendQueue(): Promise<void> {
    clearTimeout(this.#retry)
    this.#retry = undefined
    if (this.#queue.size === 0) return
    const socket = this.#socket ?? (await SyslogSocket.open(this.#server))
    if (this.#closed) return socket.close()
    this.#socket = socket
    let unconfirmed: Datagram | undefined
    for (const datagram of this.#queue) {
      if (!(await this.#send(socket, datagram))) continue
      if (unconfirmed) this.#remove(unconfirmed)
      unconfirmed = datagram
      if (this.problem) await this.#confirmRecovery(socket)
      if (this.#pace) await this.#pace.spend(datagram.bytes.length + OVERHEAD_BYTES)
    }
    // A refusal from this host is there at once, and is read in the poll between these two turns.
    await nextTurn()
    await nextTurn()
    socket.check()
    if (unconfirmed) this.#remove(unconfirmed)
    this.#pace = undefined
  }

  /** Gives false for a datagram that this system will never send. */
  async #send(socket: SyslogSocket, datagram: Datagram): Promise<boolean> {
    try {
      await socket.send(datagram.bytes)
      return true
    } catch (error) {
      if (codeOf(error) !== 'EMSGSIZE') throw error
      this.#remove(datagram)
      this.#context.dropped(1, 'too_large', 'the system refuses a datagram of this size; lower <maxMessageSize>')
      return false
    }
  }

  async #confirmRecovery(socket: SyslogSocket): Promise<void> {
    await sleep(REFUSAL_MS)
    socket.check()
    this.problem = undefined
    this.#context.status.info(`sending to syslog at ${endpointText(this.#server)} again`)
  }

  #fail(error: unknown): void {
    if (this.#closed) return
    const problem = this.#explain(codeOf(error) ?? messageOf(error))
    if (problem !== this.problem) this.#context.status.error(problem, 'E_CONNECT')
    this.problem = problem
    this.#pace = new Pace()
    // The next attempt looks the name up again.
    this.#disconnect()
    this.#retry = setTimeout(() => this.#schedulePass(), RETRY_MS).unref()
  }

  #explain(reason: string): string {
    const fix = 'check <syslogHost> and <port>, and that the server listens on UDP'
    return `cannot send to syslog at ${endpointText(this.#server)} (${reason}); ${fix}`
  }

  #remove(datagram: Datagram): void {
    if (this.#queue.delete(datagram)) this.#queuedBytes -= datagram.bytes.length + OVERHEAD_BYTES
  }

  #disconnect(): void {
    this.#socket?.close()
    this.#socket = undefined
  }
}
