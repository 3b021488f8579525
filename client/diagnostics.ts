import fs from 'node:fs'
import type { Observer } from '../core/delivery/backlog.js'
import type { ErrorCode } from '../core/errors.js'
import { formatStatus, type Reporter, type Status, type StatusLevel } from '../core/status.js'
import { pluralize } from '../core/text/quantities.js'

const DROP_REPORT_MS = 5000
const MAX_CAUSES = 10

/** A worker's `console` goes through the main thread, which pino blocks at exit. */
const printStatus = (status: Status) => fs.writeSync(2, `${formatStatus(status)}\n`)

/** A client's own status messages. The first drop is reported at once, and further ones every few seconds. */
export class Diagnostics implements Observer {
  readonly status: Reporter
  droppedInAll = 0
  readonly #listener: (status: Status) => void
  readonly #queued: Status[] = []
  readonly #unreported = new Map<string, number>()
  #timer: NodeJS.Timeout | undefined

  constructor(listener: (status: Status) => void = printStatus) {
    // The listener may log, so it is called only once the appender's own step is over.
    const at = (level: StatusLevel) => (text: string, code?: ErrorCode) => {
      this.#queued.push({ time: Date.now(), level, origin: 'tlslogd', text, code })
      queueMicrotask(() => this.#passOn())
    }
    this.#listener = listener
    this.status = { info: at('INFO'), warn: at('WARN'), error: at('ERROR') }
  }

  dropped(count: number, reason: string, cause: string): void {
    const key = this.#unreported.size < MAX_CAUSES || this.#unreported.has(cause) ? cause : reason
    this.droppedInAll += count
    this.#unreported.set(key, (this.#unreported.get(key) ?? 0) + count)
    if (!this.#timer) this.#reportDrops()
  }

  /** Reports the drops that are still unreported, and gives the listener every queued message. */
  flush(): void {
    this.#reportDrops()
    this.#passOn()
  }

  #reportDrops(): void {
    clearTimeout(this.#timer)
    this.#timer = this.#unreported.size > 0 ? setTimeout(() => this.#reportDrops(), DROP_REPORT_MS).unref() : undefined
    for (const [cause, count] of this.#unreported) {
      const events = pluralize(count, 'event')
      this.status.error(`dropped ${events}, ${this.droppedInAll} in all: ${cause}`, 'E_DROPPED')
    }
    this.#unreported.clear()
  }

  #passOn(): void {
    for (const status of this.#queued.splice(0)) {
      try {
        this.#listener(status)
      } catch {
        // There is nowhere left to report this.
      }
    }
  }
}
