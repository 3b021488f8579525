// Prometheus' text format. Label values are from fixed sets or from the configuration. The one exception is a
// client's verified name, which only a caller with a token is given.

import { FORMATS } from '../../core/formats/decoder.js'
import { renewalDueAt, type Validity } from '../../core/ssl/expiry.js'
import type { SslUse } from '../assembly/configuration-scope.js'
import type { Daemon } from '../daemon.js'
import { DROP_REASONS } from '../routing/appender.js'
import { add, CONNECTION_ERROR_CODES, CONNECTION_REFUSAL_CAUSES } from '../routing/counters.js'
import { type Caller, visibleClients } from './access.js'
import { healthOf, VERSION } from './report.js'

type Labels = Readonly<Record<string, string>>
type Sample = readonly [labels: Labels, value: number]

const quoted = (value: string): string => `"${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`

function labelText(labels: Labels): string {
  const pairs = Object.entries(labels).map(([name, value]) => `${name}=${quoted(value)}`)
  return pairs.length > 0 ? `{${pairs.join()}}` : ''
}

function family(name: string, help: string, samples: number | readonly Sample[]): string {
  const all: readonly Sample[] = typeof samples === 'number' ? [[{}, samples]] : samples
  // A series may occur only once, and two receivers of one class may share a certificate.
  const series = new Map(all.map(([labels, value]) => [labelText(labels), value]))
  const lines = Array.from(series, ([labels, value]) => `${name}${labels} ${value === Infinity ? '+Inf' : value}\n`)
  return `# HELP ${name} ${help}\n# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n${lines.join('')}`
}

/** The `known` series start at 0, because Prometheus' `increase` misses the first count of a new series. */
const by = (label: string, counts: Iterable<readonly [string, number]>, known: readonly string[] = []): Sample[] =>
  [...known.map((key) => [key, 0] as const), ...counts].map(([key, count]) => [{ [label]: key }, count])

function eventMetrics({ counters, pipeline, diskUsage, limits }: Daemon): string[] {
  const appenders = [...counters.appenders]
  return [
    family('tlslogd_events_received_total', 'Events received.', by('level', Object.entries(counters.received))),
    family('tlslogd_events_filtered_total', 'Events that were routed to no appender.', counters.filtered),
    family('tlslogd_events_over_limit_total', 'Events that were dropped for being past a limit.', counters.overLimit),
    family('tlslogd_disk_archives_deleted_total', 'Archives deleted for maxDiskUsage.', counters.deletedForSpace),
    family('tlslogd_disk_usage_bytes', 'What counts towards maxDiskUsage, if that is set.', diskUsage ?? 0),
    family('tlslogd_disk_limit_bytes', 'The setting maxDiskUsage.', limits.maxDiskUsage),
    family('tlslogd_secrets_masked_total', 'Secrets that <redact> has masked.', by('rule', counters.masked)),
    family(
      'tlslogd_events_written_total',
      'Events that an appender has written.',
      appenders.map(([appender, { written }]) => [{ appender }, written]),
    ),
    family(
      'tlslogd_events_dropped_total',
      'Events that an appender has lost.',
      appenders.flatMap(([appender, { dropped }]) =>
        by('reason', dropped, DROP_REASONS).map(([labels, count]): Sample => [{ appender, ...labels }, count]),
      ),
    ),
    family(
      'tlslogd_appender_events_filtered_total',
      "Events that an appender's filters have denied.",
      appenders.map(([appender, { filtered }]) => [{ appender }, filtered]),
    ),
    family(
      'tlslogd_appender_up',
      'Whether an appender can write.',
      pipeline.appenders.map(({ name, appender }) => [{ appender: name }, Number(appender.problem === undefined)]),
    ),
    family(
      'tlslogd_appender_buffered_bytes',
      'About what an appender has taken and not yet written.',
      pipeline.appenders.map(({ name, appender }) => [{ appender: name }, appender.backlog]),
    ),
    family('tlslogd_buffered_bytes', 'About what has been received and not yet written.', pipeline.unwritten),
    family(
      'tlslogd_congested',
      'Whether clients are held up until the appenders catch up.',
      Number(pipeline.congested),
    ),
  ]
}

const connectionMetrics = ({ counters, connections }: Daemon): string[] => [
  family('tlslogd_received_bytes_total', 'Bytes received, after decryption.', counters.bytes),
  family('tlslogd_connections_open', 'Admitted connections that are open.', connections.open.size),
  family('tlslogd_connections_limit', 'The setting maxConnections.', connections.limits.maxConnections),
  family('tlslogd_connections_admitted_total', 'Connections admitted.', counters.connections),
  family(
    'tlslogd_connections_refused_total',
    'Connections refused in or before the handshake.',
    by('cause', counters.refusedByCause, CONNECTION_REFUSAL_CAUSES),
  ),
  family(
    'tlslogd_connections_broken_total',
    'Admitted connections that ended in an error.',
    by('code', counters.brokenByCode, CONNECTION_ERROR_CODES),
  ),
  family(
    'tlslogd_decoder_memory_bytes',
    'About what all connections hold of unfinished events and requests.',
    connections.memory,
  ),
]

function formatMetrics({ counters, connections }: Daemon): string[] {
  const open = new Map<string, number>()
  for (const { format } of connections.open) add(open, format ?? 'unknown')
  return [
    family(
      'tlslogd_format_events_total',
      'Events read from connections, those past a limit included.',
      by('format', Object.entries(counters.receivedByFormat)),
    ),
    family(
      'tlslogd_format_connections_open',
      'Admitted connections that are open, by the format of their first bytes.',
      by('format', open, [...FORMATS, 'unknown']),
    ),
  ]
}

const sourceMetrics = ({ sources, counters, terminator: { workers } }: Daemon): string[] => [
  family(
    'tlslogd_receiver_up',
    'Whether a receiver that dials or reads a stream can do so.',
    sources.map(({ name, problem }) => [{ receiver: name }, Number(problem === undefined)]),
  ),
  family('tlslogd_stream_messages_lost_total', 'Messages that a stream discarded unread.', counters.lostUpstream),
  family('tlslogd_workers_configured', 'The setting --workers.', workers.configured),
  family('tlslogd_workers_running', 'Worker processes that are running.', workers.running.length),
  family('tlslogd_worker_exits_total', 'Worker processes that ended and had to be replaced.', workers.exits),
]

const byCertificate = (sslUses: readonly SslUse[], timeOf: (validity: Validity) => number): Sample[] =>
  sslUses.flatMap(({ owner, ssl }) =>
    ssl.audit.certificates.map((facts): Sample => {
      const { role, subject, serial } = facts
      return [{ owner, role, subject, serial }, timeOf(facts) / 1000]
    }),
  )

const certificateMetrics = (sslUses: readonly SslUse[]): string[] => [
  family(
    'tlslogd_certificate_expiry_timestamp_seconds',
    'When a certificate in a key store or trust store expires.',
    byCertificate(sslUses, ({ notAfter }) => notAfter),
  ),
  family(
    'tlslogd_certificate_renewal_due_timestamp_seconds',
    'When a certificate in a key store or trust store has a quarter of its life left, or 30 days if that is less.',
    byCertificate(sslUses, renewalDueAt),
  ),
  family(
    'tlslogd_crl_next_update_timestamp_seconds',
    'When a revocation list is due for an update.',
    sslUses
      .flatMap(({ ssl }) => ssl.audit.revocationLists)
      .flatMap(({ path, nextUpdate }): Sample[] => (nextUpdate ? [[{ path }, +new Date(nextUpdate) / 1000]] : [])),
  ),
]

function knownClientMetrics({ counters }: Daemon, { peers }: Caller): string[] {
  const clients = visibleClients(counters.clients, peers)
  return [
    family(
      'tlslogd_client_events_total',
      'Events that a client has sent, by its verified name.',
      clients.flatMap(({ name, events }) =>
        Object.entries(events).map(([level, count]): Sample => [{ client: name, level }, count]),
      ),
    ),
    family(
      'tlslogd_client_last_event_timestamp_seconds',
      "When a client's latest event arrived.",
      clients.map(({ name, lastEventTime }) => [{ client: name }, lastEventTime / 1000]),
    ),
    family(
      'tlslogd_client_unlisted_events_total',
      'Events of clients that found the list of known clients full.',
      counters.clients.unlistedEvents,
    ),
  ]
}

/** These metrics name no client, because they need no token. The server's log and /api/status name them. */
function clientCertificateMetrics({ connections }: Daemon): string[] {
  const validities = [...connections.open].flatMap(({ validity }) => validity ?? [])
  const earliest = (timeOf: (validity: Validity) => number) =>
    validities.reduce((first, validity) => Math.min(first, timeOf(validity)), Infinity) / 1000
  return [
    family(
      'tlslogd_client_certificate_expiry_timestamp_seconds',
      'When the first of the certificates of the connected clients expires.',
      earliest(({ notAfter }) => notAfter),
    ),
    family(
      'tlslogd_client_certificate_renewal_due_timestamp_seconds',
      'When the first of the certificates of the connected clients is due for renewal.',
      earliest(renewalDueAt),
    ),
  ]
}

function processMetrics(daemon: Daemon): string[] {
  const { user, system } = process.cpuUsage()
  return [
    family('tlslogd_build_info', 'The versions that run.', [[{ version: VERSION, node: process.versions.node }, 1]]),
    family('tlslogd_ready', 'Whether /readyz answers 200.', Number(healthOf(daemon) === 'ready')),
    family('tlslogd_reloads_total', 'Reloads of any kind.', by('result', Object.entries(daemon.counters.reloads))),
    family('process_start_time_seconds', 'When the server started.', daemon.counters.startTime / 1000),
    family('process_cpu_seconds_total', 'CPU time of the main process.', (user + system) / 1e6),
    family('process_resident_memory_bytes', 'Resident memory of the main process.', process.memoryUsage.rss()),
  ]
}

export const metricsText = (
  daemon: Daemon,
  sslUses: readonly SslUse[],
  viewers: number,
  caller: Caller | undefined,
): string =>
  [
    ...eventMetrics(daemon),
    ...connectionMetrics(daemon),
    ...formatMetrics(daemon),
    ...sourceMetrics(daemon),
    ...certificateMetrics(sslUses),
    ...clientCertificateMetrics(daemon),
    ...(caller ? knownClientMetrics(daemon, caller) : []),
    ...processMetrics(daemon),
    family('tlslogd_tail_viewers', 'Status pages and tail commands that are watching events.', viewers),
  ].join('')
