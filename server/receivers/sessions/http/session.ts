// HTTP/1.1 and HTTP/2 over a link. Start at `HttpSession`, which queues the requests that Node's servers parse. A
// request collects its body in request.ts, and routes.ts picks the endpoint that decodes the body and words the answer.
import http from 'node:http'
import http2 from 'node:http2'
import { Duplex } from 'node:stream'
import { messageOf, TlslogdError } from '../../../../core/errors.js'
import type { LogEvent } from '../../../../core/event/event.js'
import type { EventReader } from '../../../../core/formats/decoder.js'
import type { Fault, Session, SessionHost } from '../session.js'
import { HttpRefusal, type RequestOutcome } from './endpoint.js'
import { HttpRequest } from './request.js'

const MAX_HEADER_SIZE = 16 * 1024
/** How many requests a connection may have unanswered. HTTP/1.1 cannot tell its client, and is read no further. */
const MAX_REQUESTS = 256
/** About what a request takes besides its body: its headers, and Node's objects for it. */
const REQUEST_MEMORY = 8 * 1024
/** HTTP/2's default window of 64 KB would have a client wait several times within one ordinary request. */
const WINDOW_SIZE = 4 * 2 ** 20
/** The link is not read while this many bytes wait for Node's parser, or in whole requests for the pipeline. */
const MAX_WAITING_BYTES = 2 ** 20
/** How long the last answers get to pass through Node's servers when the connection closes. */
const LAST_ANSWERS_MS = 1000

const STALLED = new HttpRefusal(503, "this client's earlier events wait for an appender that cannot write; retry later")
const STOPPING = new HttpRefusal(503, 'the server is stopping; retry later')

/** The request whose events are entering the pipeline. */
interface Current {
  readonly request: HttpRequest
  readonly reader: EventReader
  readonly outcome: RequestOutcome
  /** The producer's count before the request's first event. */
  readonly first: number
}

/** Takes requests one at a time, in the order in which their bodies complete, and answers each once it is settled. */
export class HttpSession implements Session {
  readonly format = 'http'
  /** Each request has a timeout of its own. */
  readonly midEvent = false
  readonly #host: SessionHost
  /** The link as the socket that Node's servers expect. */
  readonly #socket: Duplex
  readonly #unanswered = new Set<HttpRequest>()
  /** The requests that have arrived whole and wait for their turn. */
  readonly #queue = new Set<HttpRequest>()
  #current: Current | undefined
  #newest: HttpRequest | undefined
  #http2: http2.ServerHttp2Session | undefined
  #bodyBytes = 0
  #hasWrittenSinceHeartbeat = false
  #phase: 'new' | 'open' | 'stopping' = 'new'

  constructor(host: SessionHost) {
    this.#host = host
    this.#socket = new Duplex({
      read: () => queueMicrotask(() => host.wake()),
      writev: (chunks, callback) => {
        this.#hasWrittenSinceHeartbeat = true
        host.link.write(Buffer.concat(chunks.map(({ chunk }) => chunk)))
        callback()
      },
    })
    const closed = () => this.#onSocketClosed()
    this.#socket
      .on('error', () => {})
      .once('finish', closed)
      .once('close', closed)
  }

  get weight(): number {
    return this.#current?.reader.weight ?? 0
  }

  get memory(): number {
    return this.#bodyBytes + this.#unanswered.size * REQUEST_MEMORY + this.#socket.readableLength
  }

  /** A client whose events are stalled is still read, so that its further requests can be refused. */
  get wantsBytes(): boolean {
    if (this.#unanswered.size > MAX_REQUESTS) return false
    let waiting = this.#socket.readableLength
    for (const { size } of this.#queue) waiting += size
    return waiting < MAX_WAITING_BYTES
  }

  push(bytes: Uint8Array): void {
    const chunk = Buffer.from(bytes)
    if (this.#phase === 'new') this.#serve(chunk.toString('latin1', 0, 4) === 'PRI ')
    if (!this.#socket.destroyed) this.#socket.push(chunk)
  }

  next(): LogEvent | undefined {
    for (;;) {
      this.#current ??= this.#takeRequest()
      const current = this.#current
      if (!current) return undefined
      try {
        const event = current.reader.next()
        if (event) return event
        this.#finishCurrent(current)
      } catch (error) {
        if (!(error instanceof TlslogdError)) throw error
        // A fault that shows only after some events cannot undo them, and so counts as one rejected event.
        const hasBegun = this.#host.producer.count > current.first
        if (hasBegun) this.#host.decoding.skipped?.(error)
        this.#finishCurrent(current, hasBegun ? undefined : refusalOf(error))
      }
    }
  }

  /** Collects the current request's rejections so far, which would otherwise pile up and stall its producer. */
  acknowledge(): void {
    const outcome = this.#current?.outcome
    if (!outcome) return
    this.#host.producer.whenSettled((rejections) => {
      outcome.rejected += rejections.length
      outcome.reason ??= rejections[0]?.reason
    })
  }

  heartbeat(hasUnread: boolean): void {
    this.#closeIfGivenUp()
    if (this.#queue.size > 0 && this.#host.isClientStalled) for (const request of this.#queue) request.refuse(STALLED)
    if (hasUnread) return
    const { eventTimeout } = this.#host.limits
    for (const request of this.#unanswered) {
      if (request.state !== 'receiving' || request.age++ * 1000 < eventTimeout) continue
      request.refuse(new HttpRefusal(408, 'its body did not arrive in time; raise <eventTimeout> for a slow network'))
    }
  }

  shed(cause: TlslogdError): boolean {
    const [largest] = this.#untaken.sort((a, b) => b.size - a.size)
    if (!largest?.size) return false
    largest.refuse(new HttpRefusal(503, cause.message))
    return true
  }

  ended(): void {
    if (!this.#socket.destroyed) this.#socket.push(null)
  }

  /** Finishes the requests that have begun. GOAWAY tells an HTTP/2 client which later ones it must send again. */
  stop(): void {
    this.#takeNoMore()
    this.#http2?.close()
    this.#closeIfIdle()
  }

  overdue(): void {
    for (const request of this.#untaken) request.refuse(STOPPING)
  }

  close(fault: Fault | undefined, done: () => void): void {
    const { producer, link } = this.#host
    const refusal = fault ? new HttpRefusal(503, fault.reason) : STOPPING
    this.#takeNoMore()
    for (const request of this.#untaken) request.refuse(refusal)
    if (this.#current) this.#finishCurrent(this.#current, refusal)
    producer.whenSettled(() => {
      const socket = this.#socket
      const finish = () => {
        clearTimeout(timer)
        socket.off('finish', finish).off('close', finish).destroy()
        link.end()
        done()
      }
      const timer = setTimeout(finish, LAST_ANSWERS_MS)
      if (socket.writableFinished || socket.destroyed) return finish()
      socket.once('finish', finish).once('close', finish)
      if (this.#http2) this.#http2.close()
      else setImmediate(() => socket.end())
    })
  }

  /** Node drops the answers that follow a `Connection: close`, so of pipelined requests only the newest may have it. */
  #takeNoMore(): void {
    this.#phase = 'stopping'
    this.#newest?.makeLast()
  }

  get #untaken(): HttpRequest[] {
    return [...this.#unanswered].filter(({ state }) => state !== 'taken')
  }

  /** Neither server ever listens. Each parses this one connection. */
  #serve(isHttp2: boolean): void {
    const settings = {
      maxConcurrentStreams: MAX_REQUESTS,
      maxHeaderListSize: MAX_HEADER_SIZE,
      initialWindowSize: WINDOW_SIZE,
    }
    const server = isHttp2
      ? http2.createServer({ settings }, this.#onRequest)
      : Object.assign(http.createServer({ maxHeaderSize: MAX_HEADER_SIZE, keepAliveTimeout: 0 }, this.#onRequest), {
          httpAllowHalfOpen: true,
        })
    const complain = (error: unknown) => this.#host.warn(`sent faulty HTTP: ${messageOf(error)}`, 'E_STREAM_CORRUPT')
    if (!isHttp2) this.#socket.once('error', complain)
    server.on('sessionError', complain).once('session', (session: http2.ServerHttp2Session) => {
      this.#http2 = session
      session.once('connect', () => session.destroyed || session.setLocalWindowSize(WINDOW_SIZE))
    })
    this.#phase = 'open'
    server.emit('connection', this.#socket)
  }

  readonly #onRequest = (
    incoming: http.IncomingMessage | http2.Http2ServerRequest,
    response: http.ServerResponse | http2.Http2ServerResponse,
  ): void => {
    const request = new HttpRequest(incoming, response, this.#host, this.#listener)
    this.#unanswered.add(request)
    this.#newest = request
    if (this.#phase === 'stopping') {
      request.makeLast()
      request.refuse(STOPPING)
    } else request.start()
  }

  readonly #listener = {
    resized: (change: number): void => {
      this.#bodyBytes += change
      this.#host.wake()
    },
    received: (request: HttpRequest): void => {
      if (this.#host.isClientStalled) request.refuse(STALLED)
      else this.#queue.add(request)
      this.#host.wake()
    },
    finished: (request: HttpRequest): void => {
      this.#unanswered.delete(request)
      this.#queue.delete(request)
      if (this.#phase === 'stopping') queueMicrotask(() => this.#closeIfIdle())
    },
  }

  #takeRequest(): Current | undefined {
    const { decoding, limits, producer } = this.#host
    for (const request of this.#queue) {
      this.#queue.delete(request)
      try {
        const reader = request.endpoint.read(request.take(), { ...decoding, limits })
        return { request, reader, outcome: { written: 0, rejected: 0 }, first: producer.count }
      } catch (error) {
        if (!(error instanceof HttpRefusal || error instanceof TlslogdError)) throw error
        request.refuse(refusalOf(error))
      }
    }
    return undefined
  }

  /** Answers the current request once its events are settled. */
  #finishCurrent({ request, outcome, first }: Current, refusal?: HttpRefusal): void {
    const { producer } = this.#host
    const count = producer.count - first
    this.acknowledge()
    this.#current = undefined
    request.release()
    producer.whenSettled(() => {
      if (refusal) request.refuse(refusal)
      else request.answer(request.endpoint.success({ ...outcome, written: count - outcome.rejected }))
    })
  }

  /** The client can be answered no more. A request that has begun to enter the pipeline still enters whole. */
  #onSocketClosed(): void {
    this.#phase = 'stopping'
    for (const request of this.#untaken) request.abandon()
    this.#closeIfIdle()
  }

  /**
   * After a protocol error or a flood of resets, Node's HTTP/2 sends GOAWAY and stops reading, but emits no event and
   * would never notice the client leave. The only other time that it stops reading is during a write.
   */
  #closeIfGivenUp(): void {
    if (this.#http2 && this.#socket.isPaused() && !this.#hasWrittenSinceHeartbeat && !this.#socket.destroyed) {
      this.#host.warn('sent faulty HTTP: it broke the rules of HTTP/2, or reset too many requests', 'E_STREAM_CORRUPT')
      this.#socket.destroy()
    }
    this.#hasWrittenSinceHeartbeat = false
  }

  #closeIfIdle(): void {
    if (this.#unanswered.size === 0) this.#host.close()
  }
}

function refusalOf(error: HttpRefusal | TlslogdError): HttpRefusal {
  return error instanceof HttpRefusal ? error : new HttpRefusal(error.code === 'E_LIMIT' ? 413 : 400, error.message)
}
