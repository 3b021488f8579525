import { setTimeout as sleep } from 'node:timers/promises'
import { withTimeout } from '../../../core/time/waiting.js'
import { withForwardSlashes } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import type { LogFile } from '../file/log-file.js'
import { SerialQueue } from '../file/serial-queue.js'

/** Senders are slowed when more rollovers of one pattern await maintenance, or more steps are queued, than this. */
const MAX_BEHIND = 8
const MAX_QUEUED_STEPS = 10_000
/** `close` waits this long at most, and not at all if more than `SHORT_QUEUE` steps are queued. */
const CLOSE_TIMEOUT_MS = 2000
const SHORT_QUEUE = 16
const POLL_MS = 5
const STALLED_AFTER_MS = 5000

/**
 * A daemon's maintenance steps run one at a time, and each does one file operation at a time. So they need one thread
 * of the pool at most, even at midnight, when every file rolls over, and even on a dead mount.
 */
export class MaintenanceQueue extends SerialQueue {
  current: { readonly path: string; progressedAt: number } | undefined

  /** The path on which the running step has made no progress for a while, if there is one. */
  get stalledOn(): string | undefined {
    const { current } = this
    return current && performance.now() - current.progressedAt > STALLED_AFTER_MS ? current.path : undefined
  }
}

/** The state that the appenders of one pattern share across reloads and reopenings of a sifted file. */
class PatternState {
  readonly passes = new SerialQueue()
  /** Keeps the shifting of a fixed window apart from compression. */
  readonly lock = new SerialQueue()
  /** The appenders that are open, and those that have closed since the last one started. */
  readonly appenders = new Set<ArchiveMaintenance>()
  /** The queued pass that has not begun. One pass covers every rollover that precedes it. */
  next: { pass: Pass; withRetention: boolean } | undefined
  /** How many rollovers there have been, and how many of them a finished pass has covered. */
  rollovers = 0
  maintainedRollovers = 0
}

/** Compresses a pattern's archives, and deletes old ones if `withRetention` is set. Must not reject. */
type Pass = (withRetention: boolean) => Promise<void>

/** Schedules the compression and deletion of one appender's archives. */
export class ArchiveMaintenance {
  readonly #acquire: () => Lease<PatternState>
  readonly #lease: Lease<PatternState>
  readonly #queue: MaintenanceQueue
  readonly #active: LogFile
  readonly #context: AppenderContext
  #state: 'open' | 'closing' | 'closed' = 'open'

  constructor(key: string, active: LogFile, context: AppenderContext) {
    this.#acquire = () => context.resources.lease(PatternState, key, () => new PatternState())
    this.#lease = this.#acquire()
    this.#queue = context.resources.singleton(MaintenanceQueue)
    this.#active = active
    this.#context = context
    const { appenders } = this.#lease.value
    for (const appender of appenders) if (appender.#state !== 'open') appenders.delete(appender)
    appenders.add(this)
  }

  /** Whether `path` is the active file of one of this pattern's appenders, even of one that is closed for now. */
  isActive(path: string): boolean {
    return [...this.#lease.value.appenders].some((appender) => withForwardSlashes(appender.#active.path) === path)
  }

  /** Schedules a pass in the background. The pass may outlive the appender. */
  request(pass: Pass, withRetention: boolean): void {
    const shared = this.#lease.value
    const waiting = shared.next
    shared.next = { pass, withRetention: withRetention || waiting?.withRetention === true }
    if (waiting) return
    const lease = this.#acquire()
    shared.passes.run(async () => {
      const { next, rollovers } = shared
      shared.next = undefined
      await next?.pass(next.withRetention)
      shared.maintainedRollovers = rollovers
      lease.release()
    })
  }

  /** Counts a rollover, and waits while maintenance is far behind, unless a step hangs and the wait would never end. */
  async throttle(): Promise<void> {
    const shared = this.#lease.value
    shared.rollovers++
    const isBehind = () => shared.rollovers - shared.maintainedRollovers > MAX_BEHIND && !shared.passes.idle
    while ((isBehind() || this.#queue.length > MAX_QUEUED_STEPS) && !this.#queue.stalledOn) await sleep(POLL_MS)
    this.reportStall()
  }

  reportStall(): void {
    const path = this.#queue.stalledOn
    if (!path) return
    const text = `no archive is compressed or deleted while the work on ${path} hangs; check its disk or mount`
    this.#context.status.warn(text, 'E_WRITE')
  }

  /**
   * Queues a step of a pass. A long step calls `checkpoint` wherever the process may safely exit. Once the pattern's
   * appenders have all closed, a checkpoint no longer keeps the process alive.
   */
  enqueue<T>(path: string, step: (checkpoint: () => Promise<void>) => Promise<T>): Promise<T> {
    const { appenders } = this.#lease.value
    return this.#queue.run(async () => {
      const current = { path, progressedAt: performance.now() }
      const checkpoint = async () => {
        if ([...appenders].every((appender) => appender.#state === 'closed')) await sleep(0, undefined, { ref: false })
        current.progressedAt = performance.now()
      }
      this.#queue.current = current
      try {
        await checkpoint()
        return await step(checkpoint)
      } finally {
        this.#queue.current = undefined
      }
    })
  }

  locked<T>(step: () => Promise<T>): Promise<T> {
    return this.#lease.value.lock.run(step)
  }

  /** Waits briefly for maintenance that is nearly done. The rest continues for as long as the process lives. */
  async close(): Promise<void> {
    const { passes } = this.#lease.value
    const queue = this.#queue
    this.#state = 'closing'
    const deadline = performance.now() + CLOSE_TIMEOUT_MS
    const isWorthWaiting = () => queue.length <= SHORT_QUEUE && !queue.stalledOn && performance.now() < deadline
    while (!passes.idle && isWorthWaiting()) await withTimeout(POLL_MS, passes.drained())
    this.#state = 'closed'
    this.#lease.release()
  }
}
