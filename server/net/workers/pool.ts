import type { Socket } from 'node:net'
import type { Admission } from '../../../core/ssl/accept.js'
import type { Reporter } from '../../../core/status.js'
import { inProcess, type Outcome, type Terminator, type WorkerCensus } from '../terminator.js'
import { Worker } from './worker.js'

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

  get workers(): WorkerCensus {
    const running = [...this.#workers].flatMap(({ alive, pid, load, startedAt }) =>
      alive && pid !== undefined ? { pid, connections: load, since: startedAt } : [],
    )
    return { configured: this.#size, running, exits: this.#exits }
  }

  terminate(raw: Socket, admission: Admission, timeout: number, done: (outcome: Outcome) => void): void {
    const [idlest] = [...this.#workers].filter(({ alive }) => alive).sort((one, other) => one.load - other.load)
    const terminator = idlest ?? inProcess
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
