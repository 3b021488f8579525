import http from 'node:http'
import type { Duplex } from 'node:stream'
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { type Destination, dial } from '../../../core/delivery/dial.js'
import { codeOf, messageOf, TlslogdError } from '../../../core/errors.js'
import { connectTls } from '../../../core/ssl/connect.js'
import { explainEarlyClose } from '../../../core/ssl/diagnosis.js'
import type { Endpoint } from '../../../core/text/endpoint.js'
import { type Answer, readAnswer } from './answer.js'

const gzip = promisify(zlib.gzip)
const MAX_ANSWER_BYTES = 64 * 1024

export interface OtlpTarget extends Destination {
  readonly url: URL
  readonly endpoints: readonly [Endpoint]
  /** By name in lower case. The values may be secrets. */
  readonly headers: ReadonlyMap<string, string>
  /** Milliseconds from the start of a request to the end of its answer. */
  readonly requestTimeout: number
}

/** Posts OTLP requests over one HTTP/1.1 connection, which is kept open between them. It follows no redirect. */
export class OtlpClient {
  /** The URL for messages. It lacks the query, which may hold a secret. */
  readonly name: string
  readonly #target: OtlpTarget
  readonly #agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
  readonly #closed = new AbortController()

  constructor(target: OtlpTarget) {
    this.name = target.url.origin + target.url.pathname
    this.#target = target
    this.#agent.createConnection = (_, done) => {
      const settle = done as (error: unknown, socket?: Duplex) => void
      this.#connect().then((socket) => settle(null, socket), settle)
      return undefined
    }
  }

  /** Gives the answer, whatever its status. Rejects with the cause and the fix if there is none. */
  async post(request: Uint8Array): Promise<Answer> {
    const body = await gzip(request, { level: zlib.constants.Z_BEST_SPEED })
    try {
      return await this.#exchange(body)
    } catch (error) {
      throw error instanceof TlslogdError ? error : new TlslogdError('E_CONNECT', this.#explain(error))
    }
  }

  close(): void {
    this.#closed.abort()
    this.#agent.destroy()
  }

  async #connect(): Promise<Duplex> {
    const { endpoints, connectionTimeout: timeout, addressSettings } = this.#target
    const { signal } = this.#closed
    const ssl = this.#target.ssl()
    const connection = ssl
      ? connectTls({ ...endpoints[0], ssl, timeout, signal, addressSettings, alpn: ['http/1.1'] })
      : dial(endpoints[0], this.#target, signal)
    return (await connection).socket
  }

  #exchange(body: Buffer): Promise<Answer> {
    const { url, headers, requestTimeout } = this.#target
    const request = http.request({
      agent: this.#agent,
      signal: this.#closed.signal,
      method: 'POST',
      path: url.pathname + url.search,
      headers: {
        host: url.host,
        'user-agent': 'tlslogd',
        ...Object.fromEntries(headers),
        'content-type': 'application/x-protobuf',
        'content-encoding': 'gzip',
        'content-length': body.length,
      },
    })
    const late = `${this.name} gave no answer within ${requestTimeout} ms; read its log, or raise <requestTimeout>`
    const timer = setTimeout(() => request.destroy(new TlslogdError('E_CONNECT', late)), requestTimeout).unref()
    const answer = new Promise<Answer>((resolve, reject) => {
      let isAnswered = false
      request.on('error', (error) => {
        // An answer such as 413 may come before the whole request is written, and the write then fails.
        if (isAnswered) return
        // The far end may close an idle connection just as it is used again, which is no outage.
        if (request.reusedSocket && codeOf(error) === 'ECONNRESET') resolve(this.#exchange(body))
        else reject(error)
      })
      request.on('response', (response) => {
        isAnswered = true
        const secrets = [...headers.values(), ...url.searchParams.values()]
        resolve(readBody(response).then((bytes) => readAnswer(response, bytes, secrets)))
      })
    })
    request.end(body)
    return answer.finally(() => {
      clearTimeout(timer)
      if (!request.writableFinished) request.destroy()
    })
  }

  #explain(error: unknown): string {
    const ssl = this.#target.ssl()
    const code = codeOf(error) ?? messageOf(error)
    // In TLS 1.3, a server refuses the client's certificate only after the client's handshake is over.
    const refusal =
      ssl && code.startsWith('ERR_SSL_') && explainEarlyClose(error, { ...this.#target.endpoints[0], ssl })
    if (refusal) return refusal
    const fix = `check that <endpoint> names a port for OTLP over HTTP, not gRPC${ssl ? ', and that it admits <ssl>' : ''}`
    return `the request to ${this.name} failed (${code}); ${fix}`
  }
}

async function readBody(response: http.IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of response) {
    chunks.push(chunk)
    size += chunk.length
    if (size > MAX_ANSWER_BYTES) break
  }
  return Buffer.concat(chunks)
}
