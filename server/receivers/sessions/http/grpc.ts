// OTLP's `LogsService/Export` over gRPC: one message in the request and one in the answer, with the status in trailers.
import { Transform, type TransformCallback } from 'node:stream'
import { createGunzip, type Gunzip } from 'node:zlib'
import { type HttpEndpoint, HttpRefusal, INFLATE_OPTIONS, tooLarge } from './endpoint.js'
import { exportResponse, readOtlp, rpcCodeOf, rpcStatus } from './otlp.js'

/** A message's prefix is a byte that says whether it is compressed, and its length in four bytes. */
const PREFIX_LENGTH = 5
const HEADERS = { 'content-type': 'application/grpc', 'grpc-accept-encoding': 'gzip' }

export const OTLP_GRPC: HttpEndpoint = {
  unframe: (headers, maxSize) => new MessageStream(headers['grpc-encoding'], maxSize),
  read: readOtlp('protobuf'),
  success(outcome) {
    const message = exportResponse(outcome)
    const body = Buffer.concat([Buffer.alloc(PREFIX_LENGTH), message])
    body.writeUInt32BE(message.length, 1)
    return { status: 200, headers: HEADERS, body, trailers: { 'grpc-status': '0' } }
  },
  // The status is in the headers ("Trailers-Only"), because gRPC's own retries end once other headers have come.
  refusal: (refusal) => ({
    status: 200,
    headers: {
      ...HEADERS,
      'grpc-status': String(rpcCodeOf(refusal)),
      'grpc-message': refusal.message.toWellFormed().replace(/[^ -$&-~]+/g, encodeURIComponent),
      'grpc-status-details-bin': Buffer.from(rpcStatus(refusal)).toString('base64').replace(/=+$/, ''),
    },
    body: '',
  }),
}

/** Turns the body of a call into the bytes of its one message, which is inflated off the event loop as it arrives. */
class MessageStream extends Transform {
  readonly #encoding: unknown
  readonly #maxSize: number
  #prefix = Buffer.alloc(0)
  /** How many bytes of the message are still to come. Undefined until the prefix is whole. */
  #remaining: number | undefined
  #gunzip: Gunzip | undefined

  constructor(encoding: unknown, maxSize: number) {
    super()
    this.#encoding = encoding
    this.#maxSize = maxSize
  }

  override _transform(chunk: Buffer, _: unknown, done: TransformCallback): void {
    const part = chunk.subarray(PREFIX_LENGTH - this.#prefix.length)
    if (this.#remaining === undefined) {
      this.#prefix = Buffer.concat([this.#prefix, chunk.subarray(0, chunk.length - part.length)])
      if (this.#prefix.length === PREFIX_LENGTH) this.#begin()
    }
    if (this.destroyed || this.#remaining === undefined || part.length === 0) return void done()
    this.#remaining -= part.length
    if (this.#remaining < 0) done(new HttpRefusal(400, 'the gRPC call has more than one message'))
    else if (this.#gunzip) this.#gunzip.write(part, () => done())
    else done(null, part)
  }

  override _flush(done: TransformCallback): void {
    if (this.#remaining !== 0) done(new HttpRefusal(400, 'the gRPC call ends before its message does'))
    else if (this.#gunzip && !this.#gunzip.readableEnded) this.#gunzip.once('end', done).end()
    else done()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#gunzip?.destroy()
    done(error)
  }

  #begin(): void {
    this.#remaining = this.#prefix.readUInt32BE(1)
    const flag = this.#prefix.readUInt8(0)
    if (flag > 1) this.destroy(new HttpRefusal(400, 'the body does not begin with the prefix of a gRPC message'))
    else if (this.#remaining > this.#maxSize) this.destroy(tooLarge(this.#maxSize))
    else if (flag === 0) return
    else if (this.#encoding !== 'gzip')
      this.destroy(new HttpRefusal(415, 'its grpc-encoding is not supported; use gzip or none'))
    else {
      this.#gunzip = createGunzip(INFLATE_OPTIONS)
      this.#gunzip.on('data', (bytes) => this.push(bytes)).on('error', (error) => this.destroy(error))
    }
  }
}
