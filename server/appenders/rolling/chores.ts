import { setTimeout as sleep } from 'node:timers/promises'
import type { Reporter } from '../../../core/status.js'
import { within } from '../../../core/time/deadline.js'
import { type Lease, SharedResources } from '../../routing/resources.js'
import { slashed } from '../file/claimed-names.js'
import type { LogFile } from '../file/log-file.js'
import { SerialQueue } from '../file/serial-queue.js'
import { inTurn, queuedTurns, stalledOn } from './turns.js'

/** Senders are slowed beyond this many rollovers of one appender whose chores are not done, or this many of all. */
const MAX_BEHIND = 8
const MAX_QUEUED_TURNS = 10_000
/** Closing waits this long at most, and not at all behind more turns than these. */
const CLOSING_PATIENCE_MS = 2000
const SHORT_QUEUE = 16
const POLL_MS = 5

/** What the appenders of one pattern have in common, over reloads and over the reopening of a sifted file. */
class Ledger {
  readonly rounds = new SerialQueue()
  /** Keeps the shifting of a fixed window apart from compression. */
  readonly lock = new SerialQueue()
  /** The appenders that are open, and those that have closed since the last one started. */
  readonly members = new Set<Chores>()
  /** The round that has yet to begin. One is enough for all the rollovers that come before it. */
  next: { round: Round; cleans: boolean } | undefined
  /** How many rollovers there have been, and how many of them a finished round has seen to. */
  rollovers = 0
  served = 0
}

/** Must not reject. */
type Round = (cleans: boolean) => Promise<void>

const ledgers = new SharedResources()

/** When one appender's background work runs, and who waits for it. */
export class Chores {
  readonly #key: string
  readonly #lease: Lease<Ledger>
  readonly #active: LogFile
  readonly #status: Reporter
  #state: 'open' | 'closing' | 'closed' = 'open'

  constructor(key: string, active: LogFile, status: Reporter) {
    this.#key = key
    this.#lease = ledgers.lease(Ledger, key, () => new Ledger())
    this.#active = active
    this.#status = status
    const { members } = this.#lease.value
    for (const member of members) if (member.#state !== 'open') members.delete(member)
    members.add(this)
  }

  /** Whether events of this pattern go to that file, or will once its appender is opened again. */
  isLive(path: string): boolean {
    return [...this.#lease.value.members].some((member) => slashed(member.#active.path) === path)
  }

  /** Asks for a round in the background. It may outlive the appender. */
  request(round: Round, cleans: boolean): void {
    const ledger = this.#lease.value
    const waiting = ledger.next
    ledger.next = { round, cleans: cleans || waiting?.cleans === true }
    if (waiting) return
    const lease = ledgers.lease(Ledger, this.#key, () => ledger)
    ledger.rounds.run(async () => {
      const { next, rollovers } = ledger
      ledger.next = undefined
      await next?.round(next.cleans)
      ledger.served = rollovers
      lease.release()
    })
  }

  /** Counts a rollover, and waits while the chores are far behind. Waiting for chores that hang would never end. */
  async keepPace(): Promise<void> {
    const ledger = this.#lease.value
    ledger.rollovers++
    const isBehind = () => ledger.rollovers - ledger.served > MAX_BEHIND && !ledger.rounds.idle
    while ((isBehind() || queuedTurns() > MAX_QUEUED_TURNS) && !stalledOn()) await sleep(POLL_MS)
    this.reportStall()
  }

  reportStall(): void {
    const path = stalledOn()
    if (!path) return
    const text = `no archive is compressed or deleted while the work on ${path} hangs; check its disk or mount`
    this.#status.warn(text, 'E_WRITE')
  }

  /** Runs a step of a round when no other chore of the process is running. */
  inTurn<T>(subject: string, step: (proceed: () => Promise<void>) => Promise<T>): Promise<T> {
    const { members } = this.#lease.value
    return inTurn(subject, () => [...members].every((member) => member.#state === 'closed'), step)
  }

  /** Runs a step that no other step under this pattern's lock may overlap. */
  locked<T>(step: () => Promise<T>): Promise<T> {
    return this.#lease.value.lock.run(step)
  }

  /** Waits for chores that are nearly done. The others go on for as long as the process does. */
  async close(): Promise<void> {
    const { rounds } = this.#lease.value
    this.#state = 'closing'
    const deadline = performance.now() + CLOSING_PATIENCE_MS
    const isWorthWaiting = () => queuedTurns() <= SHORT_QUEUE && !stalledOn() && performance.now() < deadline
    while (!rounds.idle && isWorthWaiting()) await within(POLL_MS, rounds.drained())
    this.#state = 'closed'
    this.#lease.release()
  }
}
