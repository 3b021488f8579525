// Builds the answer of /api/status, with the daemon's health and its recent warnings.

import { hostname } from 'node:os'
import { lazyLoader } from '../../core/lazy.js'
import { isReadersPeer } from '../../core/query/peers.js'
import { type Audit, auditLines, auditWarnings } from '../../core/ssl/audit.js'
import { type Validity, validityProblem } from '../../core/ssl/expiry.js'
import type { Status } from '../../core/status.js'
import { endpointText } from '../../core/text/endpoint.js'
import { pluralize } from '../../core/text/quantities.js'
import { DAY_MS } from '../../core/time/units.js'
import type { SslUse } from '../assembly/configuration-scope.js'
import type { Daemon } from '../daemon.js'
import type { Reader } from '../protection/readers.js'
import type { Connection } from '../receivers/connection.js'
import { add, type Counters } from '../routing/counters.js'
import { type KnownClient, listedName } from '../routing/known-clients.js'
import type { ManagedAppender } from '../routing/managed-appender.js'
import { visibleClients } from './access.js'
import type { EventRates } from './rates.js'
import { sum } from './shared/format.js'
import {
  type AppenderReport,
  type AuditReport,
  type ClientReport,
  type HealthState,
  type KnownClientReport,
  type MessageReport,
  QUIET_MS,
  type Report,
} from './shared/report.js'
import { clip, peerName } from './tail/entry.js'

const MAX_CLIENTS = 2000
const MAX_EXPIRING = 100
const CLIENT_AUTH = { none: 'no client certificates', want: 'client certificates wanted', need: 'mutual TLS' }

export function reportOf(
  daemon: Daemon,
  rates: EventRates,
  sslUses: readonly SslUse[],
  messages: MessageReport[],
): Report {
  const { counters, connections, pipeline } = daemon
  const time = Date.now()
  return {
    version: VERSION,
    hostname: hostname(),
    time,
    startTime: counters.startTime,
    state: healthOf(daemon),
    listening: daemon.endpoints.map(endpointText),
    received: counters.received,
    eventsPerSecond: rates.total,
    filtered: counters.filtered,
    dropped: counters.dropped,
    receivedBytes: counters.bytes,
    bufferedBytes: pipeline.unwritten,
    congested: pipeline.congested,
    reloads: counters.reloads,
    failedReloads: Array.from(daemon.failedReloads, ([what, { time, problem }]) => ({
      what,
      time,
      problem: clip(problem, MAX_TEXT),
    })),
    connections: {
      open: connections.open.size,
      admitted: counters.connections,
      refused: sum(Object.fromEntries(counters.refusedByCause)),
      broken: sum(Object.fromEntries(counters.brokenByCode)),
    },
    clients: busiestOf(connections.open, rates),
    knownClients: knownClientsOf(counters.clients.all, connections.open, time),
    unlistedEvents: counters.clients.unlistedEvents,
    expiringClients: expiringAmong(connections.open, time),
    refusals: [...counters.refusals.values()].reverse(),
    messages,
    sources: daemon.sources.map(({ name, kind, problem }) => ({ name, class: kind, problem: problem ?? null })),
    workers: daemon.terminator.workers,
    appenders: pipeline.appenders.map(({ name, appender }) => appenderOf(name, appender)),
    audits: sslUses.map((use) => auditOf(use, time)),
    history: rates.history,
  }
}

/** What a reader is shown: the server's health and its own clients. Every list and count of anything else is empty. */
export function readerReportOf(daemon: Daemon, rates: EventRates, { name, peers }: Reader): Report {
  const isOwn = ({ handshake: { peer } }: Connection) => isReadersPeer(peer, peers)
  const own = [...daemon.connections.open].filter(isOwn)
  const clients = busiestOf(own, rates)
  const time = Date.now()
  return {
    reader: name,
    version: VERSION,
    hostname: hostname(),
    time,
    startTime: daemon.counters.startTime,
    state: healthOf(daemon),
    listening: daemon.endpoints.map(endpointText),
    eventsPerSecond: clients.reduce((total, { eventsPerSecond }) => total + eventsPerSecond, 0),
    connections: { open: own.length, admitted: 0, refused: 0, broken: 0 },
    clients,
    knownClients: knownClientsOf(visibleClients(daemon.counters.clients, peers), own, time),
    // A reader must learn that the list is full too, since its own clients may be the ones left out.
    unlistedEvents: daemon.counters.clients.unlistedEvents,
    expiringClients: expiringAmong(own, time),
    received: { TRACE: 0, DEBUG: 0, INFO: 0, WARN: 0, ERROR: 0 },
    ...{ filtered: 0, dropped: 0, receivedBytes: 0, bufferedBytes: 0, congested: false },
    reloads: { succeeded: 0, failed: 0 },
    workers: { configured: 0, running: [], exits: 0 },
    ...{ failedReloads: [], refusals: [], messages: [], sources: [], appenders: [], audits: [], history: [] },
  }
}

const busiestOf = (connections: Iterable<Connection>, rates: EventRates): ClientReport[] =>
  Array.from(connections, (connection) => clientOf(connection, rates))
    .sort((one, other) => other.eventsPerSecond - one.eventsPerSecond)
    .slice(0, MAX_CLIENTS)

function clientOf(connection: Connection, rates: EventRates): ClientReport {
  const { peer, protocol, cipherSuite } = connection.handshake
  return {
    name: peerName(peer),
    subject: clip(peer.subject),
    address: peer.address,
    format: connection.format ?? null,
    protocol: protocol ?? null,
    cipherSuite: cipherSuite ?? null,
    notAfter: connection.validity?.notAfter ?? null,
    since: connection.since,
    events: connection.events,
    eventsPerSecond: rates.of(connection),
    lastEventTime: connection.lastEventTime ?? null,
  }
}

function knownClientsOf(clients: KnownClient[], connections: Iterable<Connection>, now: number): KnownClientReport[] {
  const open = new Map<string, number>()
  for (const { handshake } of connections) add(open, listedName(handshake.peer))
  const quietSince = ({ lastEventTime }: KnownClient) => (now - lastEventTime >= QUIET_MS ? lastEventTime : 0)
  return clients
    .toSorted((one, other) => quietSince(other) - quietSince(one) || (one.name < other.name ? -1 : 1))
    .map(({ name, events, lastEventTime }) => ({ name, connections: open.get(name) ?? 0, events, lastEventTime }))
}

const datesOf = ({ notBefore, notAfter }: Validity, now: number) => ({
  notBefore,
  notAfter,
  daysLeft: Math.floor((notAfter - now) / DAY_MS),
})

/** This looks at every connection, since a quiet client may be missing from the list of the busiest. */
function expiringAmong(connections: Iterable<Connection>, now: number): Report['expiringClients'] {
  const found = new Map<string, Report['expiringClients'][number]>()
  for (const { validity, handshake } of connections) {
    if (!validity || !validityProblem(validity, now)) continue
    const { fingerprint, subject } = handshake.peer
    found.set(fingerprint, { subject: clip(subject), ...datesOf(validity, now) })
  }
  return [...found.values()].sort((one, other) => one.notAfter - other.notAfter).slice(0, MAX_EXPIRING)
}

const appenderOf = (name: string, { model, problem, counters, backlog }: ManagedAppender): AppenderReport => ({
  name,
  class: model.kind,
  problem: problem ?? null,
  written: counters.written,
  filtered: counters.filtered,
  dropped: Object.fromEntries(counters.dropped),
  bufferedBytes: backlog,
})

const auditOf = ({ owner, ssl: { audit } }: SslUse, now: number): AuditReport => ({
  owner,
  summary: summaryOf(audit),
  certificates: audit.certificates
    .map((facts) => ({ role: facts.role, subject: facts.subject, ...datesOf(facts, now) }))
    .sort((one, other) => one.notAfter - other.notAfter),
  warnings: auditWarnings(audit, now),
  lines: auditLines(audit),
})

function summaryOf({ role, clientAuth, hostnameVerification, protocols, cipherSuites }: Audit): string {
  const peers = role === 'server' ? CLIENT_AUTH[clientAuth] : `host name ${hostnameVerification ? '' : 'not '}verified`
  return [peers, ...protocols, pluralize(cipherSuites.length, 'suite')].join(', ')
}

const load = lazyLoader(import.meta.url)

export const VERSION = load<{ version: string }>('../../../package.json').version

export function healthOf(daemon: Daemon): HealthState {
  if (daemon.stopping) return 'stopping'
  return daemon.pipeline.appenders.some(({ appender }) => appender.problem !== undefined) ? 'failing' : 'ready'
}

const KEPT = 50
const MAX_TEXT = 1000
/**
 * A count, size or duration with the word after it, as in "1 event" and "12 events". Digits in a name, a path or an
 * address are no quantity, since they tell one cause from another.
 */
const QUANTITY = /(?<=^|[ (])\d[\d,]*(?:\.\d+)? [a-z]+/gi

/** The server's latest warnings and errors. A message replaces an earlier one that differs only in quantities. */
export class RecentWarnings {
  readonly #kept = new Map<string, MessageReport>()

  get latestFirst(): MessageReport[] {
    return [...this.#kept.values()].reverse()
  }

  /** Records a status. Refusals have their own list, and are skipped so that a stranger cannot flush this one. */
  note({ time, level, origin, text, code }: Status, refusals: Counters['refusals'] | undefined): void {
    const original = text.replace(/ \(\d+ more like this\)$/, '')
    if (level === 'INFO' || refusals?.has(original)) return
    const key = `${origin}\n${original.replace(QUANTITY, '#')}`
    this.#kept.delete(key)
    this.#kept.set(key, { time, level, origin, text: clip(text, MAX_TEXT), code: code ?? null })
    if (this.#kept.size > KEPT) this.#kept.delete(this.#kept.keys().next().value as string)
  }
}
