import { agoText, countText, durationText, formatText, rateText, tlsText } from '../shared/format.js'
import type { ClientReport, Report } from '../shared/report.js'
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

function row(client: ClientReport, now: number): HTMLElement {
  const { name, subject, address, protocol, cipherSuite, since, eventsPerSecond, notAfter } = client
  const until = notAfter === null ? '' : `, valid until ${new Date(notAfter).toISOString().slice(0, 10)}`
  const about = `${subject || 'no certificate'}${until}, connected for ${durationText(now - since)}`
  return h(
    'tr',
    '',
    clipped('td', name ? '' : 'muted', name || 'no certificate', about),
    clipped('td', 'address', address),
    h('td', client.format ? 'format' : 'format muted', formatText(client)),
    clipped('td', 'tls muted', tlsText(client).replace('_WITH_', '_'), cipherSuite ? `${protocol} ${cipherSuite}` : ''),
    h('td', eventsPerSecond > 0 ? 'number' : 'number muted', rateText(eventsPerSecond)),
    h('td', 'number total', countText(client.events)),
    h('td', 'number muted', agoText(client.lastEventTime, now)),
  )
}

function sorted(clients: readonly ClientReport[]): ClientReport[] {
  const heading = table.querySelector('[aria-sort]') as Element
  const order = ORDERS[(heading.firstElementChild as HTMLButtonElement).value] as Order
  const sign = heading.ariaSort === 'ascending' ? 1 : -1
  return clients.toSorted((one, other) => sign * order(one, other) || one.since - other.since)
}

function draw(): void {
  const { clients, connections, listening, time } = latest
  const wanted = filter.value.trim().toLowerCase()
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
