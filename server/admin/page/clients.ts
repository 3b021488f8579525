// The tables of the open connections and of the known clients. One search box filters both.
import { agoText, countText, durationText, formatText, rateText, sum, tlsText, unlistedText } from '../shared/format.js'
import { type ClientReport, type KnownClientReport, QUIET_MS, type Report } from '../shared/report.js'
import { byId, clipped, h, patch, setText } from './dom.js'

type Order = (one: ClientReport, other: ClientReport) => number

const MAX_ROWS = 200
const { compare } = new Intl.Collator('en', { numeric: true })

/** The ascending sort orders, keyed by the values of the buttons in the table's header. */
const ORDERS: Record<string, Order> = {
  name: (one, other) => compare(one.name, other.name),
  address: (one, other) => compare(one.address, other.address),
  format: (one, other) => compare(formatText(one), formatText(other)),
  tls: (one, other) => compare(tlsText(one), tlsText(other)),
  rate: (one, other) => one.eventsPerSecond - other.eventsPerSecond,
  events: (one, other) => one.events - other.events,
  last: (one, other) => (one.lastEventTime ?? 0) - (other.lastEventTime ?? 0),
}

const table = byId('clients-table')
const filter = byId<HTMLInputElement>('clients-filter')
let latest: Report

/** A narrow window has no columns, and shows the label beside the value. */
function numberCell(label: string, className: string, text: string): HTMLElement {
  const cell = h('td', `number ${className}`, text)
  cell.dataset.label = label
  return cell
}

function row(client: ClientReport, now: number): HTMLElement {
  const { name, subject, address, protocol, cipherSuite, since, eventsPerSecond, notAfter } = client
  const until = notAfter === null ? '' : `, valid until ${new Date(notAfter).toISOString().slice(0, 10)}`
  const about = `${subject || 'no certificate'}${until}, connected for ${durationText(now - since)}`
  return h(
    'tr',
    '',
    clipped('td', name ? 'name' : 'name muted', name || 'no certificate', about),
    clipped('td', 'address', address),
    h('td', client.format ? 'format' : 'format muted', formatText(client)),
    clipped('td', 'tls muted', tlsText(client).replace('_WITH_', '_'), cipherSuite ? `${protocol} ${cipherSuite}` : ''),
    numberCell('Events/s', eventsPerSecond > 0 ? '' : 'muted', rateText(eventsPerSecond)),
    numberCell('Events', 'total', countText(client.events)),
    numberCell('Last event', 'muted', agoText(client.lastEventTime, now)),
  )
}

function knownRow({ name, connections, events, lastEventTime }: KnownClientReport, now: number): HTMLElement {
  const count = (label: string, value: number, tone = '') =>
    numberCell(label, value > 0 ? tone : 'muted', countText(value))
  return h(
    'tr',
    '',
    h('td', 'name', name),
    count('Connections', connections),
    count('Events', sum(events)),
    count('Warnings', events.WARN),
    count('Errors', events.ERROR, 'bad'),
    numberCell('Last event', now - lastEventTime >= QUIET_MS ? 'warn' : 'muted', agoText(lastEventTime, now)),
  )
}

function sorted(clients: readonly ClientReport[]): ClientReport[] {
  const heading = table.querySelector('[aria-sort]') as Element
  const order = ORDERS[(heading.firstElementChild as HTMLButtonElement).value] as Order
  const sign = heading.ariaSort === 'ascending' ? 1 : -1
  return clients.toSorted((one, other) => sign * order(one, other) || one.since - other.since)
}

function drawConnections({ clients, connections, listening, time }: Report, wanted: string): void {
  const found = clients.filter((client) =>
    [client.name, client.subject, client.address, formatText(client), tlsText(client)].some((text) =>
      text.toLowerCase().includes(wanted),
    ),
  )
  const shown = sorted(found).slice(0, MAX_ROWS)
  const open = countText(connections.open)
  const where = listening.length > 0 ? ` The server listens on ${listening.join(', ')}.` : ''
  const why = clients.length > 0 ? 'No client matches.' : `No client is connected.${where}`
  patch(
    byId('clients'),
    shown.map((client) => row(client, time)),
  )
  setText(byId('clients-note'), shown.length < connections.open ? `${shown.length} of ${open}` : '')
  setText(byId('clients-empty'), shown.length > 0 ? '' : why)
}

function drawKnownClients({ knownClients, unlistedEvents, time }: Report, wanted: string): void {
  const shown = knownClients.filter(({ name }) => name.toLowerCase().includes(wanted)).slice(0, MAX_ROWS)
  const quiet = knownClients.filter(({ lastEventTime }) => time - lastEventTime >= QUIET_MS).length
  const part = shown.length < knownClients.length ? `${shown.length} of ` : ''
  byId('known-panel').hidden = knownClients.length === 0 && unlistedEvents === 0
  patch(
    byId('known'),
    shown.map((client) => knownRow(client, time)),
  )
  setText(
    byId('known-note'),
    `${part}${countText(knownClients.length)} since the start${quiet > 0 ? `, ${countText(quiet)} quiet` : ''}`,
  )
  setText(byId('known-full'), unlistedEvents > 0 ? unlistedText(unlistedEvents) : '')
}

function draw(): void {
  const wanted = filter.value.trim().toLowerCase()
  drawConnections(latest, wanted)
  drawKnownClients(latest, wanted)
}

export function showClients(report: Report): void {
  latest = report
  draw()
}

filter.addEventListener('input', draw)
for (const heading of table.querySelectorAll('th')) {
  heading.addEventListener('click', () => {
    const ascends = heading.ariaSort ? heading.ariaSort === 'descending' : !heading.classList.contains('number')
    table.querySelector('[aria-sort]')?.removeAttribute('aria-sort')
    heading.ariaSort = ascends ? 'ascending' : 'descending'
    byId('clients-scroll').scrollTop = 0
    draw()
  })
}
