import { setTimeout as sleep } from 'node:timers/promises'
import { withTimeout } from '../../../core/time/waiting.js'
import { withForwardSlashes } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { Lease } from '../../routing/resources.js'
import type { LogFile } from '../file/log-file.js'
import { SerialQueue } from '../file/serial-queue.js'

/** Senders are slowed beyond this many rollovers of one appender that await maintenance, or this many steps of all. */
const MAX_BEHIND = 8
const MAX_QUEUED_STEPS = 10_000
/** Closing waits this long at most, and not at all behind more steps than these. */
const CLOSING_PATIENCE_MS = 2000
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

/** What the appenders of one pattern have in common, over reloads and over the reopening of a sifted file. */
class PatternState {
  readonly passes = new SerialQueue()
  /** Keeps the shifting of a fixed window apart from compression. */
  readonly lock = new SerialQueue()
  /** The appenders that are open, and those that have closed since the last one started. */
  readonly members = new Set<ArchiveMaintenance>()
  /** The pass that has yet to begin. One is enough for all the rollovers that come before it. */
  next: { pass: Pass; cleans: boolean } | undefined
  /** How many rollovers there have been, and how many of them a finished pass has covered. */
  rollovers = 0
  served = 0
}

/** Compresses a pattern's archives, and applies retention if `cleans` is set. Must not reject. */
type Pass = (cleans: boolean) => Promise<void>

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
    const { members } = this.#lease.value
    for (const member of members) if (member.#state !== 'open') members.delete(member)
    members.add(this)
  }

  /** Whether events of this pattern go to that file, or will once its appender is opened again. */
  isActive(path: string): boolean {
    return [...this.#lease.value.members].some((member) => withForwardSlashes(member.#active.path) === path)
  }

  /** Asks for a pass in the background. It may outlive the appender. */
  request(pass: Pass, cleans: boolean): void {
    const shared = this.#lease.value
    const waiting = shared.next
    shared.next = { pass, cleans: cleans || waiting?.cleans === true }
    if (waiting) return
    const lease = this.#acquire()
    shared.passes.run(async () => {
      const { next, rollovers } = shared
      shared.next = undefined
      await next?.pass(next.cleans)
      shared.served = rollovers
      lease.release()
    })
  }

  /** Counts a rollover, and waits while maintenance is far behind. Waiting for a step that hangs would never end. */
  async keepPace(): Promise<void> {
    const shared = this.#lease.value
    shared.rollovers++
    const isBehind = () => shared.rollovers - shared.served > MAX_BEHIND && !shared.passes.idle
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
   * Queues a step of a pass. A long step calls `proceed` wherever it is safe to end the process. Once the pattern's
   * appenders have closed, it goes on from there only if something else keeps the process alive.
   */
  enqueue<T>(path: string, step: (proceed: () => Promise<void>) => Promise<T>): Promise<T> {
    const { members } = this.#lease.value
    return this.#queue.run(async () => {
      const current = { path, progressedAt: performance.now() }
      const proceed = async () => {
        if ([...members].every((member) => member.#state === 'closed')) await sleep(0, undefined, { ref: false })
        current.progressedAt = performance.now()
      }
      this.#queue.current = current
      try {
        await proceed()
        return await step(proceed)
      } finally {
        this.#queue.current = undefined
      }
    })
  }

  /** Runs a step that no other step under this pattern's lock may overlap. */
  locked<T>(step: () => Promise<T>): Promise<T> {
    return this.#lease.value.lock.run(step)
  }

  /** Waits for work that is nearly done. The rest goes on for as long as the process does. */
  async close(): Promise<void> {
    const { passes } = this.#lease.value
    const queue = this.#queue
    this.#state = 'closing'
    const deadline = performance.now() + CLOSING_PATIENCE_MS
    const isWorthWaiting = () => queue.length <= SHORT_QUEUE && !queue.stalledOn && performance.now() < deadline
    while (!passes.idle && isWorthWaiting()) await withTimeout(POLL_MS, passes.drained())
    this.#state = 'closed'
    this.#lease.release()
  }
}
