// A sender that keeps each event until the server answers for it: by `POST /events`, OTLP, OTLP over gRPC, or RELP.
import { once } from 'node:events'
import http2 from 'node:http2'
import https from 'node:https'
import { createInterface } from 'node:readline'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { gzipSync } from 'node:zlib'
import { until } from '../support/basics.js'
import { exportRequest, rejectedIn } from '../support/otlp-export.js'
import { frame, OPEN } from '../support/relp.js'
import { entryOf } from './events.js'
import { jsonLine, syslogLine } from './stream-sender.js'

const RETRY_MS = 50
/** The defaults of OpenTelemetry's batch processor and of rsyslog's omrelp. */
const [BATCH_SIZE, RELP_WINDOW] = [512, 128]
const GRPC_PATH = '/opentelemetry.proto.collector.logs.v1.LogsService/Export'
const GRPC_UNAVAILABLE = '14'

/** An answer after which a real sender would give up its events. Any other failure is retried. */
class FinalRefusal extends Error {}

function assertTaken(isTaken, mayRetry, answer) {
  if (!isTaken) throw new (mayRetry ? Error : FinalRefusal)(`it was answered ${answer}`)
}

const otlpOf = (entries) => exportRequest({ app: entries.map(({ message, mdc }) => ({ message, attributes: mdc })) })

/** Gives the function that sends a request on a new HTTP/2 connection, and gives the answer's headers and body. */
function connectHttp2({ host, port, ...options }, signal) {
  const session = http2.connect(`https://${host}:${port}`, options).on('error', () => {})
  signal.addEventListener('abort', () => session.destroy())
  return async (path, sent, body) => {
    const request = session.request({ ':method': 'POST', ':path': path, ...sent }).end(body)
    const headers = {}
    for (const name of ['response', 'trailers']) request.on(name, (some) => Object.assign(headers, some))
    return { headers, body: await buffer(request) }
  }
}

/**
 * Each connects until `signal` aborts, and gives a function that sends some entries. That function calls `answered`
 * with the entries that the server has answered for, and with how many of them it rejected.
 */
const PROTOCOLS = {
  post(server, signal) {
    const agent = new https.Agent({ keepAlive: true })
    signal.addEventListener('abort', () => agent.destroy())
    return async (entries, answered) => {
      const request = https.request({ ...server, agent, method: 'POST', path: '/events' }).on('error', () => {})
      const [response] = await once(request.end(entries.map(jsonLine).join('\n')), 'response')
      const body = await buffer(response)
      assertTaken(response.statusCode === 200, response.statusCode === 503, body)
      const { written, rejected } = JSON.parse(body)
      assertTaken(written + rejected === entries.length, false, body)
      answered(entries, rejected)
    }
  },

  otlp(server, signal) {
    const post = connectHttp2(server, signal)
    return async (entries, answered) => {
      const sent = { 'content-type': 'application/x-protobuf', 'content-encoding': 'gzip' }
      const { headers, body } = await post('/v1/logs', sent, gzipSync(otlpOf(entries)))
      const { ':status': status, 'content-length': length } = headers
      assertTaken(status === 200 && body.length === Number(length), [200, 503, undefined].includes(status), body)
      answered(entries, rejectedIn(body))
    }
  },

  grpc(server, signal) {
    const post = connectHttp2(server, signal)
    return async (entries, answered) => {
      const call = Buffer.concat([Buffer.alloc(5), otlpOf(entries)])
      call.writeUInt32BE(call.length - 5, 1)
      const { headers, body } = await post(GRPC_PATH, { 'content-type': 'application/grpc', te: 'trailers' }, call)
      const { 'grpc-status': status = GRPC_UNAVAILABLE, 'grpc-message': message } = headers
      assertTaken(status === '0', status === GRPC_UNAVAILABLE, message)
      answered(entries, rejectedIn(body.subarray(5)))
    }
  },

  /** As librelp does, it gives up a message that gets an error, reads no further, and connects again. */
  relp(server, signal) {
    const socket = tls.connect(server).on('error', () => {})
    const reader = createInterface({ input: socket })
    const lines = reader[Symbol.asyncIterator]()
    socket.on('close', () => reader.close()).write(OPEN)
    signal.addEventListener('abort', () => socket.destroy())
    let next = 2
    return async (entries, answered) => {
      const unanswered = new Map(entries.slice(0, RELP_WINDOW).map((entry) => [next++, entry]))
      socket.write(Array.from(unanswered, ([number, entry]) => frame(number, 'syslog', syslogLine(entry))).join(''))
      while (unanswered.size > 0) {
        const { value: line, done } = await lines.next()
        if (done || line.startsWith('0 serverclose')) throw new Error('the server has closed the session')
        const [, number, status] = /^(\d+) rsp \d+ (\d+)/.exec(line) ?? []
        const entry = unanswered.get(Number(number))
        if (!unanswered.delete(Number(number))) continue
        answered([entry], Number(status !== '200'))
        if (status !== '200') throw new Error(line)
      }
    }
  },
}

export class AnsweredSender {
  /** Ranges of numbers that a kill may repeat. */
  mayRepeat = []
  #server
  /** The entries that have no answer yet, each with its number. */
  #queue = []
  #appended = 0
  #dropped = 0
  #flawed = { oversized: [], rejected: [] }
  #connection
  #isSending = false
  #isDestroyed = false
  #lastFailure

  /** `name` is the sender's protocol too. */
  constructor(name, { host, port, pki }) {
    this.name = name
    this.#server = { host, port, ca: pki.ca, checkServerIdentity() {} }
  }

  /** What the audit holds the files to. `dropped` is counted from the server's answers alone. */
  get record() {
    const { name, mayRepeat } = this
    const counts = { appended: this.#appended, dropped: this.#dropped }
    return { name, ...counts, ...this.#flawed, mayRepeat, mayDrop: [], mayLoseTail: [] }
  }

  get underWay() {
    return { from: this.#queue[0]?.number ?? this.#appended, to: this.#appended }
  }

  burst({ count, flawed }) {
    if (flawed) this.#flawed[flawed.flaw === 'rejected' ? 'rejected' : 'oversized'].push(this.#appended + flawed.at)
    for (let at = 0; at < count; at++) {
      const number = this.#appended++
      this.#queue.push({ number, ...entryOf(this.name, number, at === flawed?.at ? flawed.flaw : undefined) })
    }
    if (!this.#isSending) this.#sendAll()
  }

  async settle() {
    const describe = () => `the sender "${this.name}" to be answered; it last failed with: ${this.#lastFailure}`
    await until(() => !this.#isSending, describe)
    if (this.#queue.length > 0) throw new Error(`the sender "${this.name}" gave up: ${this.#lastFailure.message}`)
  }

  destroy() {
    this.#isDestroyed = true
    this.#connection?.controller.abort()
  }

  /** One request is under way at a time, as with a real exporter. A failure ends the connection. */
  async #sendAll() {
    this.#isSending = true
    while (this.#queue.length > 0 && !this.#isDestroyed && !(this.#lastFailure instanceof FinalRefusal)) {
      this.#connection ??= this.#connect()
      try {
        await this.#connection.send(this.#queue.slice(0, BATCH_SIZE), (entries, rejected) => {
          const answered = new Set(entries)
          this.#queue = this.#queue.filter((entry) => !answered.has(entry))
          this.#dropped += rejected
        })
      } catch (error) {
        this.#lastFailure = error
        this.#connection.controller.abort()
        this.#connection = undefined
        await sleep(RETRY_MS)
      }
    }
    this.#isSending = false
  }

  #connect() {
    const controller = new AbortController()
    return { controller, send: PROTOCOLS[this.name](this.#server, controller.signal) }
  }
}
