import { codeOf, messageOf, TlslogdError } from '../errors.js'
import { explainEarlyClose } from '../ssl/diagnosis.js'
import { endpointText } from '../text/endpoint.js'
import { HEADER_BYTES } from '../wire/encoder.js'
import { ReplyReader } from '../wire/replies.js'
import type { Backlog } from './backlog.js'
import type { Line } from './dial.js'

/** How a connection ended. */
export interface Ending {
  /** Absent where the connection was closed in order, by either side. */
  readonly error?: TlslogdError
  /** The server's reason, if it will never take the first event that it has not acknowledged. */
  readonly rejection?: string
  readonly stalled?: boolean
}

export interface SessionOptions {
  readonly admissionTimeout: number
  /** How long events may be under way with none of them delivered. */
  readonly stallTimeout: number
  admitted(): void
  progressed(): void
}

/** Events under way, in bytes. It bounds what a killed server may get twice. */
const WINDOW_SIZE = 2 * 2 ** 20
const MAX_REASON_LENGTH = 1000

/** One connection: batches out, and acknowledgements in. Without those, what the kernel has taken is delivered. */
export class Session {
  readonly ended: Promise<Ending>
  admitted = false
  readonly #line: Line
  readonly #backlog: Backlog
  readonly #options: SessionOptions
  /** For each batch under way: its size, and the events sent up to its end. */
  readonly #underWay: { size: number; sent: number }[] = []
  #underWaySize = 0
  #sent = 0
  #confirmed = 0
  #finishing = false
  #timer: NodeJS.Timeout
  #failure: unknown
  #refusal: string | undefined
  #rejected = false
  #ownEnding: Ending | undefined

  constructor(line: Line, backlog: Backlog, options: SessionOptions) {
    this.#line = line
    this.#backlog = backlog
    this.#options = options
    const { socket } = line
    socket.on('error', (error) => {
      this.#failure ??= error
    })
    this.ended = new Promise((resolve) => {
      const conclude = () => {
        clearTimeout(this.#timer)
        resolve(this.#ownEnding ?? this.#explain())
      }
      if (socket.closed) queueMicrotask(conclude)
      else socket.once('close', conclude)
    })
    // What is still to be written can no longer be acknowledged, and might never drain.
    socket.once('end', () => socket.destroy())
    if (line.acknowledged) {
      this.#timer = setTimeout(() => this.#stall(options.admissionTimeout), options.admissionTimeout).unref()
      this.#readReplies()
    } else {
      this.#timer = setTimeout(() => this.#admit(), line.probation).unref()
      // A server sends a session ticket only to a client that it has accepted.
      socket.once('session', () => setImmediate(() => this.#admit())).resume()
    }
  }

  /** Sends what the window has room for. A run that is not full goes only when none is under way, so it can grow. */
  pump(): void {
    const { socket, acknowledged } = this.#line
    while (this.admitted && !this.#finishing && socket.writable && this.#underWaySize < WINDOW_SIZE) {
      const idle = this.#underWay.length === 0
      const batch = this.#backlog.next(idle)
      if (!batch) return
      if (idle) this.#timer.refresh()
      this.#sent += batch.count
      const sent = this.#sent
      this.#underWay.push({ size: batch.bytes.length, sent })
      this.#underWaySize += batch.bytes.length
      // Node calls back without an error for a write that the socket's destruction has cancelled.
      socket.write(batch.bytes, acknowledged ? undefined : (error) => error || socket.destroyed || this.#confirm(sent))
    }
  }

  /** Sends nothing further, and closes in order once what is under way has been delivered. */
  finish(): void {
    this.#finishing = true
    this.#ownEnding ??= {}
    if (!this.admitted) this.destroy()
    else if (this.#underWay.length === 0) this.#line.socket.end()
  }

  destroy(): void {
    this.#ownEnding ??= {}
    this.#line.socket.destroy()
  }

  #readReplies(): void {
    const replies = new ReplyReader({
      acknowledged: (count) => (this.admitted ? this.#confirm(Math.min(count, this.#sent)) : this.#admit()),
      rejected: () => {
        this.#rejected = this.#confirmed < this.#sent
      },
      refused: (text) => {
        this.#refusal = text.slice(0, MAX_REASON_LENGTH)
        this.#line.socket.destroy()
      },
    })
    this.#line.socket.on('data', (chunk) => replies.push(chunk))
  }

  #admit(): void {
    const { stallTimeout, admitted } = this.#options
    if (this.admitted || !this.#line.socket.writable) return
    this.admitted = true
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.#underWay.length > 0 && this.#stall(stallTimeout), stallTimeout).unref()
    this.#line.socket.write(HEADER_BYTES)
    admitted()
    this.pump()
  }

  #confirm(count: number): void {
    if (count <= this.#confirmed) return
    this.#backlog.confirm(count - this.#confirmed)
    this.#confirmed = count
    while ((this.#underWay[0]?.sent ?? Infinity) <= count) this.#underWaySize -= this.#underWay.shift()?.size ?? 0
    this.#timer.refresh()
    this.#options.progressed()
    if (this.#finishing) this.finish()
    else this.pump()
  }

  #stall(time: number): void {
    const text = `${endpointText(this.#line.endpoint)} has taken no event for ${time} ms; read the server's log`
    this.#ownEnding ??= { error: new TlslogdError('E_CONNECT', text), stalled: this.admitted }
    this.#line.socket.destroy()
  }

  #explain(): Ending {
    const { endpoint, ssl } = this.#line
    const [server, failure, refusal] = [endpointText(endpoint), this.#failure, this.#refusal]
    if (refusal !== undefined) {
      if (this.#rejected) return { rejection: `${server} will not take it: ${refusal}` }
      if (this.admitted) return { error: new TlslogdError('E_CONNECT', `${server} closed the connection: ${refusal}`) }
      return { error: new TlslogdError('E_HANDSHAKE', `${server} refused this client: ${refusal}`) }
    }
    const diagnosis = !this.admitted && ssl && explainEarlyClose(failure, { ...endpoint, ssl })
    if (diagnosis) return { error: new TlslogdError('E_HANDSHAKE', diagnosis) }
    if (this.admitted && !failure) return {}
    const how = failure ? `broke (${codeOf(failure) ?? messageOf(failure)})` : 'was closed at once'
    return { error: new TlslogdError('E_CONNECT', `the connection to ${server} ${how}; read the server's log`) }
  }
}
