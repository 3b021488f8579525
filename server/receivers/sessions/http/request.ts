import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2'
import type { Readable, Transform } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { BufferPool } from '../../../../core/formats/buffer-pool.js'
import type { SessionHost } from '../session.js'
import {
  type HttpEndpoint,
  HttpRefusal,
  type HttpResponse,
  INFLATE_OPTIONS,
  RETRY_AFTER_SECONDS,
  tooLarge,
} from './endpoint.js'
import { routeOf } from './routes.js'

const NOTHING = Buffer.alloc(0)
/** An exporter's batch fits in one of these buffers. */
const bodies = new BufferPool(256 * 1024, 8)

/** What a request tells its session. */
interface RequestListener {
  /** The request holds this many bytes more, or fewer. */
  resized(change: number): void
  /** The whole body has arrived. */
  received(request: HttpRequest): void
  /** The request has been answered, or its client has given it up. */
  finished(request: HttpRequest): void
}

/** A `taken` request has begun to enter the pipeline, so it can no longer be refused as a whole. */
type State = 'receiving' | 'received' | 'taken' | 'finished'

/** One request of HTTP/1.1 or HTTP/2, from its head to its answer. */
export class HttpRequest {
  readonly endpoint: HttpEndpoint
  state: State = 'receiving'
  /** The bytes of the body that it holds, after inflating. */
  size = 0
  /** The seconds for which the client has been free to send the body. */
  age = 0
  readonly #incoming: IncomingMessage | Http2ServerRequest
  readonly #response: ServerResponse | Http2ServerResponse
  readonly #host: SessionHost
  readonly #listener: RequestListener
  readonly #route: ReturnType<typeof routeOf>
  /** The chunks are copied together, because each of Node's costs some 400 bytes, however little it holds. */
  #body: Buffer = NOTHING
  /** Inflates the body, or takes its framing off. */
  #transform: Transform | undefined

  constructor(
    incoming: IncomingMessage | Http2ServerRequest,
    response: ServerResponse | Http2ServerResponse,
    host: SessionHost,
    listener: RequestListener,
  ) {
    const { headers, url = '' } = incoming
    const mediaType = headers['content-type']?.split(';')[0]?.trim().toLowerCase() ?? ''
    this.#route = routeOf({ path: url.replace(/\?.*/s, ''), headers, mediaType })
    this.endpoint = this.#route.endpoint
    this.#incoming = incoming
    incoming.on('error', () => {})
    this.#response = response
    this.#host = host
    this.#listener = listener
  }

  /** Checks the head, and begins to collect the body. */
  start(): void {
    this.#response.once('close', () => this.state !== 'taken' && this.abandon())
    const refusal = this.#refusalOfHead()
    if (refusal) this.refuse(refusal)
    else this.#receive()
  }

  /** Gives the body. Its bytes count as the request's until `release`. */
  take(): Buffer {
    this.state = 'taken'
    return this.#body.subarray(0, this.size)
  }

  release(): void {
    const { size } = this
    this.size = 0
    bodies.release(this.#body)
    this.#body = NOTHING
    this.#listener.resized(-size)
  }

  /** Answers with an error, and discards the rest of the body. */
  refuse(refusal: HttpRefusal): void {
    if (this.state === 'finished') return
    const { status, message } = refusal
    const { advice } = this.#route
    if (advice) this.#host.advise(advice)
    else this.#host.warn(`had a request refused (${status}): ${message}`, codeOf(status))
    if (status === 503) this.#response.setHeader('retry-after', RETRY_AFTER_SECONDS)
    if (status === 408) this.makeLast()
    if (status === 405) this.#response.setHeader('allow', 'POST')
    this.answer(this.endpoint.refusal(refusal))
  }

  answer({ status, headers, body, trailers }: HttpResponse): void {
    if (this.state === 'finished') return
    const response = this.#response as ServerResponse
    this.abandon()
    if ('stream' in this.#response && (this.#response.stream.closed || this.#response.stream.destroyed)) return
    if (trailers) response.addTrailers(trailers)
    else response.setHeader('content-length', Buffer.byteLength(body))
    response.statusCode = status
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value)
    // Given no body, Node ends an HTTP/2 stream with its headers.
    response.end(body.length > 0 ? body : undefined)
  }

  /** Has an HTTP/1.1 client close its connection after this request. */
  makeLast(): void {
    if (this.state === 'finished' || this.#incoming.httpVersionMajor !== 1) return
    this.#response.setHeader('connection', 'close')
  }

  #refusalOfHead(): HttpRefusal | undefined {
    const { headers, method } = this.#incoming
    if (headers.origin !== undefined)
      return new HttpRefusal(403, 'it has an Origin header, so it comes from a web page')
    if (this.#route.refusal) return this.#route.refusal
    if (method !== 'POST') return new HttpRefusal(405, 'events must be sent by POST')
    if (!/^(?:identity|(?:x-)?gzip)?$/i.test(headers['content-encoding'] ?? '')) {
      return new HttpRefusal(415, 'its Content-Encoding is not supported; use gzip or none')
    }
    return Number(headers['content-length']) > this.#maxSize ? tooLarge(this.#maxSize) : undefined
  }

  get #maxSize(): number {
    return this.#host.limits.maxRequestSize
  }

  #receive(): void {
    const incoming: Readable = this.#incoming
    const { headers } = this.#incoming
    const isGzip = /gzip/i.test(headers['content-encoding'] ?? '')
    this.#transform =
      this.endpoint.unframe?.(headers, this.#maxSize) ?? (isGzip ? createGunzip(INFLATE_OPTIONS) : undefined)
    this.#transform?.on('error', (error) =>
      this.refuse(
        error instanceof HttpRefusal ? error : new HttpRefusal(400, `the body is not gzip (${error.message})`),
      ),
    )
    const body: Readable = this.#transform ? incoming.pipe(this.#transform) : incoming
    body.on('data', (chunk) => this.#collect(chunk)).on('end', () => this.#complete())
  }

  #collect(chunk: Buffer): void {
    if (this.state !== 'receiving') return
    if (this.size + chunk.length > this.#maxSize) this.refuse(tooLarge(this.#maxSize))
    else {
      const size = this.size + chunk.length
      if (size > this.#body.length) this.#body = bodies.grow(this.#body, this.size, size)
      this.size += chunk.copy(this.#body, this.size)
      this.#listener.resized(chunk.length)
    }
  }

  #complete(): void {
    // Node ends the body of an HTTP/2 stream that was reset as if it were whole.
    if (this.state !== 'receiving' || this.#incoming.aborted) return
    this.state = 'received'
    this.#listener.received(this)
  }

  /** Lets go of the request, which is answered or can no longer be. */
  abandon(): void {
    if (this.state === 'finished') return
    this.state = 'finished'
    const incoming: Readable = this.#incoming
    incoming.unpipe().resume()
    this.#transform?.destroy()
    this.#listener.finished(this)
    this.release()
  }
}

function codeOf(status: number): Parameters<SessionHost['warn']>[1] {
  if (status === 400) return 'E_STREAM_CORRUPT'
  return [408, 413, 503].includes(status) ? 'E_LIMIT' : 'E_NOT_ALLOWED'
}
