// The report and the tail as text for a terminal. Whatever the server sent is escaped before it is coloured.

import type { Level } from '../../core/event/level.js'
import { timeLeftText } from '../../core/ssl/expiry.js'
import { escapeControls, escapeForTerminal } from '../../core/text/escape.js'
import { formatSize, pluralize } from '../../core/text/quantities.js'
import type { Entry } from './shared/events.js'
import {
  agoText,
  clockText,
  countText,
  dropsText,
  durationText,
  formatText,
  rateText,
  sum,
  tlsText,
  unlistedText,
} from './shared/format.js'
import { type AppenderReport, type AuditReport, type Report, STATE_TEXT } from './shared/report.js'

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34 }
export const LEVEL_STYLES: Record<Level, Style> = {
  TRACE: 'dim',
  DEBUG: 'dim',
  INFO: 'blue',
  WARN: 'yellow',
  ERROR: 'red',
}
const MAX_CLIENTS = 30
const MAX_LISTED = 10
const MAX_CELL = 48

type Style = keyof typeof STYLES
type Paint = (style: Style, text: string) => string

export const painter =
  (colour: boolean): Paint =>
  (style, text) =>
    colour ? `\x1b[${STYLES[style]}m${escapeControls(text)}\x1b[0m` : escapeControls(text)

/** Further lines are indented, so that no text can pose as an event of its own. */
export function entryText(entry: Entry, paint: Paint): string {
  const { timestamp, level, peer, address, thread, logger, message, trace } = entry
  const head = [
    paint('dim', clockText(timestamp)),
    paint(LEVEL_STYLES[level], level.padEnd(5)),
    paint('bold', peer || address),
    paint('dim', `[${thread}] ${logger} -`),
  ]
  const body = escapeForTerminal(trace ? `${message}\n${trace}` : message).replace(/\r?\n/g, '\n    ')
  return `${head.join(' ')} ${body}\n`
}

/** Aligns all but the last column, which may be as long as it likes. */
function table(rows: readonly (readonly string[])[]): string[] {
  const fitted = (cell: string) => (cell.length > MAX_CELL ? `${cell.slice(0, MAX_CELL - 1)}…` : cell)
  const cells = rows.map((row) =>
    row.map(escapeControls).map((cell, at) => (at < row.length - 1 ? fitted(cell) : cell)),
  )
  const widths = cells[0]?.map((_, at) => Math.max(...cells.map((row) => row[at]?.length ?? 0))) ?? []
  return cells.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}

const more = (total: number, shown: number): string[] =>
  total > shown ? [`and ${countText(total - shown)} more; see --json`] : []

function figures(report: Report): string[] {
  const { received, connections, reloads, congested } = report
  const named = (counts: Record<string, number>) =>
    Object.entries(counts)
      .map(([name, count]) => `${countText(count)} ${name}`)
      .join(', ')
  const counts = named({ received: sum(received), filtered: report.filtered, dropped: report.dropped })
  return table([
    ['listening', report.listening.join(', ') || 'nowhere'],
    ['events', `${rateText(report.eventsPerSecond)} per second, ${counts}`],
    ['levels', named(received)],
    ['waiting', `${formatSize(report.bufferedBytes)}${congested ? ', so clients are held up' : ''}`],
    ['connections', named(connections)],
    ['reloads', named(reloads)],
    // An older server reports no failed reloads, workers or sources.
    ...(report.failedReloads ?? []).map(({ what, time, problem }) => [
      'reload failed',
      `of the ${what}, ${agoText(time, report.time)}: ${problem}`,
    ]),
    ...(report.workers?.configured ? [['workers', workersText(report.workers)]] : []),
    ...(report.sources ?? []).map(({ name, problem }) => ['receiver', `${name}: ${problem ?? 'ok'}`]),
  ])
}

/** A reader is told nothing of the server as a whole, so its zeros must not be shown as counts. */
const readerFigures = ({ reader = '', listening, eventsPerSecond, connections }: Report): string[] =>
  table([
    ['reader', `${reader}, who sees only its own clients`],
    ['listening', listening.join(', ') || 'nowhere'],
    ['events', `${rateText(eventsPerSecond)} per second`],
    ['connections', `${countText(connections.open)} open`],
  ])

function workersText({ configured, running, exits }: Report['workers']): string {
  const each = running.map(({ pid, connections }) => `${pid} with ${pluralize(connections, 'connection')}`)
  return `${running.length} of ${configured} running (${each.join(', ')}), ${exits} replaced`
}

function clients({ clients, connections, time }: Report): string[] {
  const rows = clients
    .slice(0, MAX_CLIENTS)
    .map((client) => [
      client.name || '(no certificate)',
      client.address,
      formatText(client),
      rateText(client.eventsPerSecond),
      countText(client.events),
      agoText(client.lastEventTime, time),
      tlsText(client),
    ])
  const head = ['NAME', 'ADDRESS', 'FORMAT', 'EVENTS/S', 'EVENTS', 'LAST EVENT', 'TLS']
  return rows.length > 0 ? [...table([head, ...rows]), ...more(connections.open, rows.length)] : []
}

/** The name comes last, where it is never cut. An older server reports no known clients. */
function knownClients({ knownClients = [], unlistedEvents, time }: Report): string[] {
  const rows = knownClients
    .slice(0, MAX_CLIENTS)
    .map(({ name, connections, events, lastEventTime }) => [
      agoText(lastEventTime, time),
      ...[connections, sum(events), events.WARN, events.ERROR].map(countText),
      name,
    ])
  const head = ['LAST EVENT', 'CONNECTIONS', 'EVENTS', 'WARN', 'ERROR', 'NAME']
  return [
    ...(rows.length > 0 ? table([head, ...rows]) : []),
    ...more(knownClients.length, rows.length),
    ...(unlistedEvents > 0 ? [unlistedText(unlistedEvents)] : []),
  ]
}

function appenderRow({ name, class: kind, written, dropped, problem }: AppenderReport): string[] {
  const drops = dropsText(dropped)
  return [name, kind, `${countText(written)} written`, `${problem ?? 'ok'}${drops && `; dropped ${drops}`}`]
}

const audit = ({ owner, summary, certificates, warnings }: AuditReport, now: number, paint: Paint): string[] => [
  escapeControls(`${owner}: ${summary}`),
  ...[
    ...table(
      certificates
        .slice(0, MAX_LISTED)
        .map(({ role, notAfter, subject }) => [role, timeLeftText(notAfter, now), subject]),
    ),
    ...more(certificates.length, MAX_LISTED),
    ...warnings.map((warning) => paint('yellow', warning)),
  ].map((line) => `  ${line}`),
]

export function reportText(report: Report, paint: Paint): string {
  const { version, hostname, state, time, refusals, messages } = report
  const latest = (rows: string[][]) => [...table(rows.slice(0, MAX_LISTED)), ...more(rows.length, MAX_LISTED)]
  const section = (title: string, lines: string[]) =>
    `${title}\n${(lines.length > 0 ? lines : ['none']).map((line) => `  ${line}\n`).join('')}`
  const title = paint('bold', `tlslogd ${version} on ${hostname}, up ${durationText(time - report.startTime)}:`)
  // An early server of 0.1.0 does not report expiring clients.
  const expiring = (report.expiringClients ?? []).map(({ notAfter, subject }) => [
    timeLeftText(notAfter, time),
    subject,
  ])
  const known = knownClients(report)
  const ofClients = {
    Clients: clients(report),
    ...(known.length > 0 && { 'Known clients': known }),
    ...(expiring.length > 0 && { 'Client certificates near their end': latest(expiring) }),
  }
  const ofServer = {
    Appenders: table(report.appenders.map(appenderRow)),
    Refused: latest(
      refusals.map(({ lastTime, count, text }) => [agoText(lastTime, time), `${countText(count)}×`, text]),
    ),
    'TLS audit': report.audits.flatMap((each) => audit(each, time, paint)),
    'Server warnings': latest(
      messages.map((each) => [agoText(each.time, time), each.level, `${each.origin} - ${each.text}`]),
    ),
  }
  const [summary, sections] = report.reader
    ? [readerFigures(report), ofClients]
    : [figures(report), { ...ofClients, ...ofServer }]
  return [
    section(`${title} ${paint(state === 'ready' ? 'green' : 'red', STATE_TEXT[state])}`, summary),
    ...Object.entries(sections).map(([name, lines]) => section(paint('bold', name), lines)),
  ].join('\n')
}
