import { TlslogdError } from '../../core/errors.js'
import { WAITING_INTERVAL_MS } from '../../core/formats/java/replies.js'
import type { Reporter } from '../../core/status.js'
import { formatSize } from '../../core/text/quantities.js'
import { MINUTE_MS } from '../../core/time/units.js'
import type { Link } from '../net/link.js'
import { add, type Counters, subtract } from '../routing/counters.js'
import type { Pipeline } from '../routing/pipeline.js'
import type { Limits } from '../settings/limits.js'
import { ClientState } from './client.js'
import { ClientWarnings } from './client-warnings.js'
import { Connection } from './connection.js'
import type { Decoding } from './socket-receiver.js'

const SWEEP_MS = 250

/** The connections of all receivers, and the limits that hold across them. */
export class ConnectionRegistry {
  readonly open = new Set<Connection>()
  /** The estimated memory of all connections' sessions, in bytes. */
  memory = 0
  #limits: Limits
  readonly #pipeline: Pipeline
  readonly #counters: Counters
  readonly #clients = new Map<string, ClientState>()
  readonly #warnings = new ClientWarnings()
  /** The number of open sockets, including those that have not been admitted yet. */
  #sockets = 0
  readonly #socketsByAddress = new Map<string, number>()
  #sweeper: NodeJS.Timeout | undefined
  #lastHeartbeatAt = 0
  #certificatesCheckedAt = 0

  constructor(limits: Limits, pipeline: Pipeline, counters: Counters) {
    this.#limits = limits
    this.#pipeline = pipeline
    this.#counters = counters
  }

  get limits(): Limits {
    return this.#limits
  }

  set limits(limits: Limits) {
    this.#limits = limits
    for (const connection of this.open) connection.limits = limits
    for (const { rate } of this.#clients.values()) rate.perSecond = limits.maxEventsPerSecond
  }

  /** Reserves a slot of `maxConnections`. Returns the function that releases it, or the reason why none is free. */
  reserve(): (() => void) | string {
    const { maxConnections } = this.#limits
    if (this.#sockets >= maxConnections) {
      return `${maxConnections} connections are open; raise <maxConnections>, and the limit on open files with it`
    }
    this.#sockets++
    return () => void this.#sockets--
  }

  /** Like `reserve`, for `maxConnectionsPerAddress`. */
  reserveFor(address: string): (() => void) | string {
    const limit = this.#limits.maxConnectionsPerAddress
    const counts = this.#socketsByAddress
    if ((counts.get(address) ?? 0) >= limit) {
      return `it has ${limit} connections open; raise <maxConnectionsPerAddress> if they are all needed`
    }
    add(counts, address)
    return () => subtract(counts, address)
  }

  /** Starts to read an admitted link. */
  register(link: Link, decoding: Decoding, status: Reporter): Connection {
    const { address, fingerprint } = link.handshake.peer
    const key = `${address} ${fingerprint}`
    const client = this.#clients.get(key) ?? new ClientState(this.#limits.maxEventsPerSecond)
    const producer = this.#pipeline.producer()
    this.#clients.set(key, client)
    client.producers.add(producer)
    const connection = new Connection(link, {
      producer,
      counters: this.#counters,
      limits: this.#limits,
      warnings: this.#warnings,
      decoding,
      resized: this.#resized,
      status,
      client,
    })
    this.open.add(connection)
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref()
    connection.finished.then(() => {
      this.open.delete(connection)
      // The client is kept for the second that its rate limit takes to refill, so that reconnecting cannot evade it.
      setTimeout(
        () => client.producers.delete(producer) && client.producers.size === 0 && this.#clients.delete(key),
        1000,
      ).unref()
    })
    connection.start()
    return connection
  }

  readonly #resized = (change: number): void => {
    this.memory += change
    if (change < 0 || this.memory <= this.#limits.maxTotalMemory) return
    const largest = [...this.open].reduce((one, other) => (other.memory > one.memory ? other : one))
    const text = `the connections hold more than ${formatSize(this.#limits.maxTotalMemory)}, and this one the most`
    largest.shed(new TlslogdError('E_LIMIT', `${text}; send smaller events, or raise <maxTotalMemory>`))
  }

  #sweep(): void {
    const { eventTimeout } = this.#limits
    const now = performance.now()
    const oldest = now - eventTimeout
    if (now - this.#lastHeartbeatAt >= WAITING_INTERVAL_MS) {
      this.#lastHeartbeatAt = now
      for (const connection of this.open) connection.heartbeat()
    }
    // A connection may stay open for months, and its certificate is refused only when it connects again.
    if (now - this.#certificatesCheckedAt >= MINUTE_MS) {
      this.#certificatesCheckedAt = now
      for (const connection of this.open) connection.checkCertificate()
    }
    for (const connection of this.open) {
      if ((connection.eventStartedAt ?? Infinity) > oldest) continue
      const text = `an event has been unfinished for ${eventTimeout / 1000} s; check the network, or raise <eventTimeout>`
      connection.timeOut(new TlslogdError('E_LIMIT', text))
    }
    if (this.open.size > 0) return
    clearInterval(this.#sweeper)
    this.#sweeper = undefined
  }
}
