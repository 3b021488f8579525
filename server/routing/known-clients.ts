import type { Peer } from '../../core/event/event.js'
import type { Level } from '../../core/event/level.js'
import { verifiedName } from '../../core/query/query.js'
import { DAY_MS, MINUTE_MS } from '../../core/time/units.js'

export const MAX_KNOWN_CLIENTS = 1000
const MAX_NAME = 300
/** A full list forgets the clients that have been silent for this long. Alerts have had time to fire by then. */
const FORGET_AFTER_MS = DAY_MS
const SWEEP_MS = MINUTE_MS

/** What has come in under one verified name, over any number of connections and certificates. */
export interface KnownClient {
  readonly name: string
  /** The names that all of its certificates have in common. A reader who matches these may see every event counted. */
  sharedNames: Pick<Peer, 'cn' | 'san'>
  readonly events: Record<Level, number>
  /** By the server's clock. */
  lastEventTime: number
}

/** The name that a peer is listed under. It is empty for a peer without a certificate. */
export const listedName = (peer: Peer): string => verifiedName(peer).slice(0, MAX_NAME).toWellFormed()

/** The clients that have sent events since the start, connected or not, so that a silent client can be noticed. */
export class KnownClients {
  /** Events of clients that found the list full. */
  unlistedEvents = 0
  /** Called when the list begins to leave clients out. */
  onFull: (() => void) | undefined
  readonly #byName = new Map<string, KnownClient>()
  #isFull = false
  #sweptAt = -Infinity
  // Events come in runs from one peer, so the lookup and the clock are needed only once for each run.
  #runPeer: Peer | undefined
  #runClient: KnownClient | 'anonymous' | 'unlisted' = 'anonymous'

  get all(): KnownClient[] {
    return [...this.#byName.values()]
  }

  count(peer: Peer, level: Level): void {
    if (peer !== this.#runPeer) this.#beginRun(peer)
    const client = this.#runClient
    if (typeof client === 'object') client.events[level]++
    else if (client === 'unlisted') this.unlistedEvents++
  }

  #beginRun(peer: Peer): void {
    if (!this.#runPeer) queueMicrotask(this.#endRun)
    this.#runPeer = peer
    const name = listedName(peer)
    this.#runClient = name ? (this.#record(name, peer, Date.now()) ?? 'unlisted') : 'anonymous'
  }

  readonly #endRun = (): void => {
    this.#runPeer = undefined
  }

  #record(name: string, { cn, san }: Peer, now: number): KnownClient | undefined {
    const known = this.#byName.get(name)
    if (known) {
      const shared = known.sharedNames
      if (shared.cn !== cn || shared.san !== san)
        known.sharedNames = { cn: shared.cn === cn ? cn : '', san: shared.san.filter((each) => san.includes(each)) }
      known.lastEventTime = now
      return known
    }
    if (!this.#makeRoom(now)) return undefined
    const events = { TRACE: 0, DEBUG: 0, INFO: 0, WARN: 0, ERROR: 0 }
    const client = { name, sharedNames: { cn, san }, events, lastEventTime: now }
    this.#byName.set(name, client)
    return client
  }

  /** A client that is active or has just gone silent is never evicted, so a flood of new names cannot hide it. */
  #makeRoom(now: number): boolean {
    if (this.#byName.size >= MAX_KNOWN_CLIENTS && Math.abs(now - this.#sweptAt) >= SWEEP_MS) {
      this.#sweptAt = now
      for (const { name, lastEventTime } of this.#byName.values())
        if (now - lastEventTime >= FORGET_AFTER_MS) this.#byName.delete(name)
    }
    const wasFull = this.#isFull
    this.#isFull = this.#byName.size >= MAX_KNOWN_CLIENTS
    if (this.#isFull && !wasFull) this.onFull?.()
    return !this.#isFull
  }
}
