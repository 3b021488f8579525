import { codeOf, messageOf, TlslogdError } from '../errors.js'
import { HEADER_BYTES } from '../formats/java/encoder.js'
import { ReplyReader, WAITING_INTERVAL_MS } from '../formats/java/replies.js'
import { explainEarlyClose } from '../ssl/diagnosis.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import { LONGEST_TIMER_MS } from '../text/quantities.js'
import type { Backlog } from './backlog.js'
import type { DialedConnection } from './dial.js'
import { type TextProtocol, TextWriter } from './text-writer.js'

/** How a connection ended. */
export interface SessionResult {
  /** Absent if either side closed the connection gracefully. */
  readonly error?: TlslogdError
  /** The server's reason, if it will never take the first event that it has not acknowledged. */
  readonly rejection?: string
  /** Whether the client closed the connection because the server had fallen silent. */
  readonly silent?: boolean
}

interface SessionOptions {
  readonly connectionTimeout: number
  readonly text: TextProtocol | undefined
  admitted(): void
  progressed(): void
  /** No event has been delivered for this many milliseconds. */
  delayed(time: number): void
  /** Whether to give up the connection, now that the server has fallen silent. */
  shouldLeave(): Promise<boolean>
}

/** The most bytes that may be sent and not yet confirmed. This limits what is sent twice after a server is killed. */
const WINDOW_SIZE = 2 * 2 ** 20
const MAX_REASON_LENGTH = 1000

/**
 * One connection, which sends batches and reads acknowledgements. If the server sends no acknowledgements, an event
 * counts as delivered once the kernel has taken its bytes.
 */
export class SenderSession {
  readonly ended: Promise<SessionResult>
  admitted = false
  /** Whether the server has sent a waiting frame, which is the heartbeat of a busy server. */
  sendsWaiting = false
  readonly #connection: DialedConnection
  readonly #backlog: Backlog
  readonly #options: SessionOptions
  /** For each unconfirmed batch: its size in bytes, and how many events the connection had sent by its end. */
  readonly #inFlight: { size: number; sent: number }[] = []
  #inFlightBytes = 0
  #sent = 0
  #confirmed = 0
  #finishing = false
  readonly #admissionTimer: NodeJS.Timeout
  readonly #watchdog: Watchdog
  readonly #text: TextWriter | undefined
  /** Why events that are still in the backlog will never be delivered, by their numbers. */
  readonly #skipped = new Map<number, string>()
  #failure: unknown
  #refusal: string | undefined
  #rejected = false
  #localResult: SessionResult | undefined

  constructor(connection: DialedConnection, backlog: Backlog, options: SessionOptions) {
    this.#connection = connection
    this.#backlog = backlog
    this.#options = options
    const { socket } = connection
    const { connectionTimeout, text } = options
    this.#text = text && new TextWriter(socket, text, (time) => this.#leave(time))
    this.#watchdog = new Watchdog({ ...options, leave: (time) => this.#leave(time) })
    socket.on('error', (error) => {
      this.#failure ??= error
    })
    this.ended = new Promise((resolve) => {
      const conclude = () => {
        clearTimeout(this.#admissionTimer)
        this.#watchdog.stop()
        this.#text?.stop()
        resolve(this.#localResult ?? this.#explain())
      }
      if (socket.closed) queueMicrotask(conclude)
      else socket.once('close', conclude)
    })
    // Once the server has closed its side, it can acknowledge nothing more, and our pending writes might never finish.
    socket.once('end', () => socket.destroy())
    if (connection.acknowledged) {
      this.#admissionTimer = this.#unlessAdmittedIn(connectionTimeout, () => this.#leave(connectionTimeout))
      this.#readReplies()
    } else if (text) {
      // A session ticket proves nothing here: a server may send one before it checks the client's name.
      this.#admissionTimer = this.#unlessAdmittedIn(Math.max(connection.refusalWait, text.initialSendDelay), () =>
        this.#admit(),
      )
      socket.resume()
    } else {
      this.#admissionTimer = this.#unlessAdmittedIn(connection.refusalWait, () => this.#admit())
      // A server sends a session ticket only to a client that it has accepted.
      socket.once('session', () => setImmediate(() => this.#admit())).resume()
    }
  }

  get endpoint(): Endpoint {
    return this.#connection.endpoint
  }

  pump(): void {
    if (this.#text) this.#text.afterReading(() => this.#send())
    else this.#send()
  }

  /**
   * Sends batches while the window has room. A run that is not full is held back while another is under way, so that it
   * can gather more events.
   */
  #send(): void {
    const { socket, acknowledged } = this.#connection
    while (this.admitted && !this.#finishing && socket.writable && this.#inFlightBytes < WINDOW_SIZE) {
      const idle = this.#inFlight.length === 0
      const batch = this.#backlog.next(idle)
      if (!batch) return
      if (idle) this.#watchdog.restart()
      const first = this.#sent + 1
      this.#sent += batch.count
      const sent = this.#sent
      this.#inFlight.push({ size: batch.bytes.length, sent })
      this.#inFlightBytes += batch.bytes.length
      const onWritten = (error?: Error | null) => {
        // Node calls back without an error for a write that the socket's destruction has cancelled.
        const written = !error && !socket.destroyed
        if (written && !acknowledged) this.#confirm(sent)
      }
      if (this.#text) this.#text.write(batch, (index, cause) => this.#skipped.set(first + index, cause), onWritten)
      else socket.write(batch.bytes, onWritten)
    }
  }

  /** Stops sending, and closes gracefully once the batches in flight are delivered. */
  finish(): void {
    this.#finishing = true
    this.#localResult ??= {}
    if (!this.admitted) this.destroy()
    else if (this.#inFlight.length === 0) {
      this.#connection.socket.setTimeout(this.#options.connectionTimeout, () => this.destroy()).end()
    }
  }

  destroy(): void {
    this.#localResult ??= {}
    this.#connection.socket.destroy()
  }

  /**
   * Runs `step` if the server has not accepted this client within `time`. In a busy process a timer fires before the
   * socket is read, so the check waits one more turn of the event loop for a reply that has already arrived.
   */
  #unlessAdmittedIn(time: number, step: () => void): NodeJS.Timeout {
    const decide = () => {
      if (!this.admitted) step()
    }
    return setTimeout(() => setImmediate(decide), time).unref()
  }

  #readReplies(): void {
    const replies = new ReplyReader({
      acknowledged: (count) => (this.admitted ? this.#confirm(Math.min(count, this.#sent)) : this.#admit()),
      skipped: (number, reason) => this.#skip(number, reason),
      waiting: () => {
        this.sendsWaiting = true
        this.#watchdog.heard()
      },
      rejected: () => {
        this.#rejected = this.#confirmed < this.#sent
      },
      refused: (text) => {
        this.#refusal = text.slice(0, MAX_REASON_LENGTH)
        this.#connection.socket.destroy()
      },
    })
    this.#connection.socket.on('data', (chunk) => replies.push(chunk))
  }

  #admit(): void {
    if (this.admitted || !this.#connection.socket.writable) return
    this.admitted = true
    clearTimeout(this.#admissionTimer)
    if (this.#text) this.#text.start()
    else this.#connection.socket.write(HEADER_BYTES)
    this.#options.admitted()
    this.pump()
  }

  /** Marks an event that the server refused. It stays in the backlog until all earlier events are acknowledged. */
  #skip(number: number, reason: string): void {
    if (number <= this.#confirmed || number > this.#sent) return
    this.#skipped.set(number, `${endpointText(this.endpoint)} will not take it: ${reason.slice(0, MAX_REASON_LENGTH)}`)
    this.#confirm(this.#confirmed)
  }

  /** Takes the first `count` events of this connection out of the backlog, and any skipped ones right after them. */
  #confirm(count: number): void {
    const before = this.#confirmed
    for (const [number, cause] of this.#skipped) {
      if (number > Math.max(count, this.#confirmed) + 1) break
      this.#skipped.delete(number)
      if (number <= this.#confirmed) continue
      this.#backlog.confirm(number - 1 - this.#confirmed)
      this.#backlog.reject(cause)
      this.#confirmed = number
    }
    if (count > this.#confirmed) {
      this.#backlog.confirm(count - this.#confirmed)
      this.#confirmed = count
    }
    if (this.#confirmed > before) this.#advance()
  }

  /** Frees the send window of the confirmed batches, then sends more or finishes closing. */
  #advance(): void {
    for (let batch = this.#inFlight[0]; batch && batch.sent <= this.#confirmed; batch = this.#inFlight[0]) {
      this.#inFlight.shift()
      this.#inFlightBytes -= batch.size
    }
    if (this.#inFlight.length > 0) this.#watchdog.restart()
    else this.#watchdog.stop()
    this.#options.progressed()
    if (this.#finishing) this.finish()
    else this.pump()
  }

  #leave(time: number): void {
    const text = `${endpointText(this.endpoint)} has not answered for ${time} ms; read the server's log`
    this.#localResult ??= { error: new TlslogdError('E_CONNECT', text), silent: true }
    this.#connection.socket.destroy()
  }

  #explain(): SessionResult {
    const { endpoint, ssl } = this.#connection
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

interface WatchdogOptions {
  /** The time for one attempt to connect, in milliseconds. The other times follow from it. */
  readonly connectionTimeout: number
  /** Called once per stall, when no event has been delivered for this many milliseconds. */
  delayed(time: number): void
  /** Whether the connection to a server that has fallen silent should be given up. It never rejects. */
  shouldLeave(): Promise<boolean>
  leave(time: number): void
}

const DELAY_TIMEOUTS = 2
const SILENCE_TIMEOUTS = 12
/** A server that is running sends at least one waiting frame within this time. */
const GRACE_MS = 2 * WAITING_INTERVAL_MS

/**
 * Watches a connection while events are under way. Leaving the connection would send those events twice, so a slow
 * server is only reported. If the server falls silent, the watchdog asks `shouldLeave`, and disregards the answer if
 * the server speaks in the meantime.
 */
class Watchdog {
  readonly #options: WatchdogOptions
  #delay: NodeJS.Timeout | undefined
  #silence: NodeJS.Timeout | undefined

  constructor(options: WatchdogOptions) {
    this.#options = options
  }

  /** Restarts the timers for slow delivery and for silence. */
  restart(): void {
    const time = this.#time(DELAY_TIMEOUTS)
    clearTimeout(this.#delay)
    this.#delay = setTimeout(() => this.#options.delayed(time), time).unref()
    this.#restartSilenceTimer()
  }

  /** Restarts the silence timer, because a heartbeat has arrived. */
  heard(): void {
    if (this.#silence) this.#restartSilenceTimer()
  }

  stop(): void {
    clearTimeout(this.#delay)
    clearTimeout(this.#silence)
    this.#delay = this.#silence = undefined
  }

  #restartSilenceTimer(): void {
    const time = Math.max(this.#time(SILENCE_TIMEOUTS), GRACE_MS)
    const silence = setTimeout(async () => {
      const leaves = await this.#options.shouldLeave()
      if (this.#silence !== silence) return
      // The server may have just woken up and accepted the probe, so it gets a moment to speak on this connection too.
      if (leaves) this.#silence = setTimeout(() => this.#options.leave(time), GRACE_MS).unref()
      else this.#restartSilenceTimer()
    }, time).unref()
    clearTimeout(this.#silence)
    this.#silence = silence
  }

  #time(timeouts: number): number {
    return Math.min(timeouts * this.#options.connectionTimeout, LONGEST_TIMER_MS)
  }
}
