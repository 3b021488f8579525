// What /api/status answers. This folder runs in the browser too. Times are milliseconds since 1970.
import type { Level } from '../../../core/event/level.js'

export type HealthState = 'ready' | 'failing' | 'stopping'

export const STATE_TEXT: Readonly<Record<HealthState, string>> = {
  ready: 'ready',
  failing: 'not ready: an appender cannot write',
  stopping: 'not ready: stopping',
}

export interface ClientReport {
  /** From the verified certificate; both are empty where the client showed none. */
  readonly name: string
  readonly subject: string
  readonly address: string
  /** One of the names that `<formats>` takes; null until the first bytes have told. */
  readonly format: string | null
  /** Both are null on a plain connection. */
  readonly protocol: string | null
  readonly cipherSuite: string | null
  /** When its certificate expires; null where it showed none. */
  readonly notAfter: number | null
  readonly since: number
  readonly events: number
  readonly eventsPerSecond: number
  readonly lastEventTime: number | null
}

/** A verified name that has sent events since the start. */
export interface KnownClientReport {
  readonly name: string
  /** How many connections it has open. */
  readonly connections: number
  readonly events: Readonly<Record<Level, number>>
  readonly lastEventTime: number
}

/** A client counts as quiet once it has sent nothing for this long. */
export const QUIET_MS = 60_000

export interface RefusalReport {
  readonly cause: string
  readonly address: string
  readonly text: string
  readonly count: number
  readonly lastTime: number
}

export interface AppenderReport {
  readonly name: string
  readonly class: string
  readonly problem: string | null
  readonly written: number
  readonly filtered: number
  readonly dropped: Readonly<Record<string, number>>
  readonly bufferedBytes: number
}

export interface CertificateReport {
  readonly role: 'own' | 'chain' | 'trusted'
  readonly subject: string
  readonly notBefore: number
  readonly notAfter: number
  /** Whole days; negative once it has expired. */
  readonly daysLeft: number
}

export interface AuditReport {
  readonly owner: string
  readonly summary: string
  /** Sorted by expiry, earliest first. */
  readonly certificates: readonly CertificateReport[]
  readonly warnings: readonly string[]
  /** The audit's lines as the server prints them at the start. */
  readonly lines: readonly string[]
}

/** One of the server's own warnings and errors. */
export interface MessageReport {
  readonly time: number
  readonly level: 'WARN' | 'ERROR'
  readonly origin: string
  readonly text: string
  readonly code: string | null
}

/** The events per second of each level, sampled at `time`. */
export type RateSample = Readonly<Record<Level | 'time', number>>

export const HISTORY_SECONDS = 180

export interface Report {
  /** Set for a reader, who is told only the server's state and about its own clients. All else is then 0 or empty. */
  readonly reader?: string
  readonly version: string
  readonly hostname: string
  readonly time: number
  readonly startTime: number
  readonly state: HealthState
  readonly listening: readonly string[]
  readonly received: Readonly<Record<Level, number>>
  readonly eventsPerSecond: number
  readonly filtered: number
  readonly dropped: number
  readonly receivedBytes: number
  readonly bufferedBytes: number
  /** Whether clients are held up until the appenders catch up. */
  readonly congested: boolean
  readonly reloads: { readonly succeeded: number; readonly failed: number }
  /** The reloads that have failed and have not been made good since. */
  readonly failedReloads: readonly { readonly what: string; readonly time: number; readonly problem: string }[]
  readonly connections: Readonly<Record<'open' | 'admitted' | 'refused' | 'broken', number>>
  /** The busiest first. With very many connections, only the busiest. */
  readonly clients: readonly ClientReport[]
  /** The quiet clients first, beginning with the latest to go quiet, and then the others by name. */
  readonly knownClients: readonly KnownClientReport[]
  /** Events of clients that found the list of known clients full. */
  readonly unlistedEvents: number
  /** The connected clients' certificates that are due for renewal: the first few to expire, in that order. */
  readonly expiringClients: readonly Omit<CertificateReport, 'role'>[]
  /** The latest first, as are the messages. */
  readonly refusals: readonly RefusalReport[]
  readonly messages: readonly MessageReport[]
  /** The receivers that dial or read a stream. */
  readonly sources: readonly { readonly name: string; readonly class: string; readonly problem: string | null }[]
  readonly workers: {
    readonly configured: number
    readonly running: readonly { readonly pid: number; readonly connections: number; readonly since: number }[]
    /** How many workers have exited and been replaced. */
    readonly exits: number
  }
  readonly appenders: readonly AppenderReport[]
  readonly audits: readonly AuditReport[]
  /** The oldest first. */
  readonly history: readonly RateSample[]
}
