import { type ChildProcess, fork } from 'node:child_process'
import type { Socket } from 'node:net'
import type { AdmissionOptions } from '../../../core/ssl/accept.js'
import type { ResolvedSsl } from '../../../core/ssl/resolve.js'
import type { Reporter } from '../../../core/status.js'
import type { Handshake, Link, LinkReader } from '../link.js'
import { readSocket, stopReading } from '../read-buffer.js'
import { type HandshakeResult, inProcessTerminator, type Terminator, type WorkerStats } from '../terminator.js'
import { FRAME_PIPE_FD, frameReader, type LinkEvent, type WorkerCommand } from './messages.js'

/** A worker that dies at once is not started again any faster than this. */
const MIN_LIFETIME_MS = 1000

/** Spreads the decryption over processes. Decoding, limits and appenders all stay with the daemon. */
export class WorkerPool implements Terminator {
  readonly #workers = new Set<Worker>()
  readonly #status: Reporter
  readonly #size: number
  #exits = 0
  #closed = false

  constructor(size: number, status: Reporter) {
    this.#size = size
    this.#status = status
    for (let started = 0; started < size; started++) this.#start()
  }

  get workers(): WorkerStats {
    const running = [...this.#workers].flatMap(({ alive, pid, load, startedAt }) =>
      alive && pid !== undefined ? { pid, connections: load, since: startedAt } : [],
    )
    return { configured: this.#size, running, exits: this.#exits }
  }

  terminate(raw: Socket, admission: AdmissionOptions, timeout: number, done: (outcome: HandshakeResult) => void): void {
    const [leastLoaded] = [...this.#workers].filter(({ alive }) => alive).sort((one, other) => one.load - other.load)
    const terminator = leastLoaded ?? inProcessTerminator
    terminator.terminate(raw, admission, timeout, done)
  }

  async close(): Promise<void> {
    this.#closed = true
    await Promise.all([...this.#workers].map((worker) => worker.close()))
  }

  #start(): void {
    if (this.#closed) return
    const worker = new Worker()
    this.#workers.add(worker)
    worker.exited.then((how) => {
      this.#workers.delete(worker)
      if (this.#closed) return
      this.#exits++
      const cost = 'its clients will reconnect, and Java clients have lost what it had not passed on'
      this.#status.error(`worker ${worker.pid} ended with ${how} and is replaced; ${cost}`)
      setTimeout(() => this.#start(), Math.max(0, worker.startedAt + MIN_LIFETIME_MS - Date.now())).unref()
    })
  }
}

/** The size of a worker's cache of SSL settings. Evicted settings are sent again when they are needed. */
const SSL_SLOTS = 32

/** The daemon's end of one worker process. */
class Worker {
  readonly startedAt = Date.now()
  /** Resolves to the signal or exit status, once the process has ended and its pipe has been read to the end. */
  readonly exited: Promise<string>
  readonly #child: ChildProcess
  readonly #handshakes = new Map<number, (outcome: HandshakeResult) => void>()
  readonly #readers = new Map<number, LinkReader>()
  readonly #cachedSsl: ResolvedSsl[] = []
  #slotsUsed = 0
  #lastId = 0

  constructor() {
    // A worker allocates next to nothing, so it needs no more than the smallest young generation.
    const execArgv = ['--max-semi-space-size=1']
    this.#child = fork(new URL('./main.js', import.meta.url), {
      execArgv,
      stdio: ['ignore', 'ignore', 2, 'ipc', 'pipe'],
    })
    const read = frameReader({
      plaintext: (id, chunk) => this.#readers.get(id)?.bytes(chunk),
      event: (id, event) => this.#onEvent(id, event),
    })
    // There are no pipes if the process could not be started.
    const pipe = this.#child.stdio?.[FRAME_PIPE_FD] as Socket | undefined
    if (pipe)
      readSocket(
        pipe.on('error', () => {}),
        (length, buffer) => read(buffer.subarray(0, length)),
      )
    const pipeClosed = new Promise((resolve) => (pipe ? pipe.once('close', resolve) : resolve(undefined)))
    const ended = new Promise<string>((resolve) => {
      this.#child.on('exit', (status, signal) => resolve(signal ?? `exit status ${status}`))
      this.#child.on('error', (error) => {
        if (this.#child.pid === undefined) resolve(error.message)
      })
    })
    this.exited = pipeClosed.then(() => ended).finally(() => this.#endAll())
  }

  get pid(): number | undefined {
    return this.#child.pid
  }

  get load(): number {
    return this.#handshakes.size + this.#readers.size
  }

  get alive(): boolean {
    return this.#child.connected
  }

  terminate(raw: Socket, admission: AdmissionOptions, timeout: number, done: (outcome: HandshakeResult) => void): void {
    const { ssl, allowedPeers, address } = admission
    this.#lastId = (this.#lastId + 1) % 2 ** 32
    const id = this.#lastId
    const isNew = !this.#cachedSsl.includes(ssl)
    if (isNew) this.#cachedSsl[this.#slotsUsed++ % SSL_SLOTS] = ssl
    const settings = { slot: this.#cachedSsl.indexOf(ssl), ssl: isNew ? ssl : undefined }
    const opening = stopReading(raw).toString('base64')
    // Node leaks a socket that was in transit to a worker that died, so the daemon keeps its copy and closes it here.
    this.#handshakes.set(id, (outcome) => {
      raw.destroy()
      done(outcome)
    })
    this.#send({ do: 'terminate', id, address, allowedPeers, timeout, opening, ...settings }, raw)
  }

  /** Resets whatever connections are left, and ends the process. */
  async close(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect()
    const killTimer = setTimeout(() => this.#child.kill('SIGKILL'), 1000)
    await this.exited
    clearTimeout(killTimer)
  }

  #send(command: WorkerCommand, socket?: Socket): void {
    // Sending fails only if the worker has died, and `#endAll` then ends all its connections.
    this.#child.send(command, socket, { keepOpen: true }, (error) => {
      if (error) socket?.destroy()
    })
  }

  #onEvent(id: number, event: LinkEvent): void {
    if (event.is === 'ended') {
      this.#readers.get(id)?.ended()
      this.#readers.delete(id)
      return
    }
    const done = this.#handshakes.get(id)
    this.#handshakes.delete(id)
    if (event.is === 'refused') done?.({ refusal: event.refusal })
    else {
      const chain = event.chain.map((der) => Buffer.from(der, 'base64'))
      done?.({ link: this.#link(id, { ...event.handshake, chain }) })
    }
  }

  #link(id: number, handshake: Handshake): Link {
    return {
      handshake,
      attach: (reader) => this.#readers.set(id, reader),
      pause: () => this.#send({ do: 'pause', id }),
      resume: () => this.#send({ do: 'resume', id }),
      write: (frame) => this.#send({ do: 'write', id, frame: Buffer.from(frame).toString('base64') }),
      end: () => this.#send({ do: 'end', id }),
      reset: () => this.#send({ do: 'reset', id }),
      drain: (grace) => this.#send({ do: 'drain', id, grace }),
    }
  }

  #endAll(): void {
    for (const id of this.#handshakes.keys()) this.#onEvent(id, { is: 'refused', refusal: undefined })
    for (const id of this.#readers.keys()) this.#onEvent(id, { is: 'ended' })
  }
}
