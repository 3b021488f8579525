// The top of the page: the state, what needs attention, and the figures.
import { timeLeftText } from '../../../core/ssl/expiry.js'
import { formatSize, pluralize } from '../../../core/text/quantities.js'
import { agoText, countText, durationText, rateText, sum } from '../shared/format.js'
import { type Report, STATE_TEXT } from '../shared/report.js'
import { byId, clipped, h, patch, setText } from './dom.js'
import { expiryTone } from './lists.js'

const MAX_ALERTS = 4

const alert = (tone: string, lead: string, text: string) => h('li', tone, h('b', '', lead), ' ', h('span', '', text))

const figure = (label: string, value: string, note: string, tone = '') =>
  h('div', '', h('dt', '', label), h('dd', `figure clipped ${tone}`, value), clipped('dd', 'note', note))

function showState(text: string, tone: string): void {
  const state = byId('state')
  state.className = `state ${tone}`
  setText(state, text.charAt(0).toUpperCase() + text.slice(1))
  document.title = tone === 'good' ? 'tlslogd' : `tlslogd: ${text}`
}

export function showOverview(report: Report): void {
  const { state, hostname, listening, time, startTime, version } = report
  const addresses = listening.length > 0 ? `listening on ${listening.join(', ')}` : 'not listening'
  const where = report.reader === undefined ? addresses : `signed in as ${report.reader}`
  showState(STATE_TEXT[state], { ready: 'good', stopping: 'warn', failing: 'bad' }[state])
  setText(byId('identity'), [hostname, where, `up ${durationText(time - startTime)}`, `v${version}`].join(' · '))
  byId('board').classList.remove('stale')
  byId('health').classList.toggle('reader', report.reader !== undefined)
  const alerts = alertsOf(report)
  const more = alerts.splice(MAX_ALERTS).length
  if (more > 0) alerts.push(alert('warn', `And ${countText(more)} more.`, 'tlslogd status lists them.'))
  patch(byId('alerts'), alerts)
  patch(byId('figures'), report.reader === undefined ? figuresOf(report) : readerFiguresOf(report, report.reader))
}

export function showUnreachable(reason: string): void {
  showState(reason, 'bad')
  byId('board').classList.add('stale')
  patch(byId('alerts'), [alert('bad', 'The server does not answer.', 'This is what it last reported. Trying again.')])
}

function alertsOf(report: Report): HTMLElement[] {
  const { appenders, congested, sources, failedReloads, audits, expiringClients, time } = report
  const expiring = audits.flatMap(({ certificates }) => certificates).filter((each) => expiryTone(each, time))
  const expiryAlert = (whose: string) => (certificate: Report['expiringClients'][number]) => {
    const state = certificate.notAfter < time ? 'expired' : `${timeLeftText(certificate.notAfter, time)} left`
    return alert(expiryTone(certificate, time), `${whose} has ${state}:`, certificate.subject)
  }
  return [
    ...failedReloads.map(({ what, time: failedAt, problem }) =>
      alert(
        'bad',
        `The ${what} could not be reloaded ${agoText(failedAt, time).replace('now', 'just now')}.`,
        `The earlier settings stay in force. ${problem.replaceAll('\n', ' · ')}`,
      ),
    ),
    ...sources.flatMap(({ name, problem }) =>
      problem === null
        ? []
        : alert('bad', 'A receiver is down:', problem.includes(name) ? problem : `cannot ${name}: ${problem}`),
    ),
    ...appenders.flatMap(({ name, problem }) => (problem === null ? [] : alert('bad', `Appender ${name}:`, problem))),
    // Congestion alone is no alert, since every burst causes it. The figures show it.
    ...(congested && appenders.some(({ problem }) => problem !== null)
      ? [alert('bad', 'Clients are held up.', 'A Java client drops events once its own queue is full.')]
      : []),
    ...Array.from(new Map(expiring.map((each) => [each.subject, each])).values(), expiryAlert('A certificate')),
    ...expiringClients.map(expiryAlert("A client's certificate")),
  ]
}

/** A reader is told only about its own clients. */
function readerFiguresOf({ eventsPerSecond, connections, knownClients }: Report, reader: string): HTMLElement[] {
  const total = knownClients.reduce((count, { events }) => count + sum(events), 0)
  const errors = knownClients.reduce((count, { events }) => count + events.ERROR, 0)
  return [
    figure('Events per second', rateText(eventsPerSecond), `${pluralize(total, 'event', countText)} in all`),
    figure('Clients', countText(connections.open), 'connected now'),
    figure('Errors', countText(errors), 'since the start'),
    figure('Reader', reader, 'sees only its own clients'),
  ]
}

function figuresOf(report: Report): HTMLElement[] {
  const { connections, congested, dropped, refusals, time } = report
  const [first] = [...report.audits.flatMap(({ certificates }) => certificates), ...report.expiringClients].sort(
    (a, b) => a.notAfter - b.notAfter,
  )
  const lastRefusal = refusals[0]
    ? `last ${agoText(refusals[0].lastTime, time).replace('now', 'just now')}`
    : 'none since the start'
  const broken = connections.broken > 0 ? `, ${countText(connections.broken)} broken off` : ''
  const waiting = congested ? 'clients are held up' : `${formatSize(report.receivedBytes)} received in all`
  return [
    figure(
      'Events per second',
      rateText(report.eventsPerSecond),
      `${pluralize(sum(report.received), 'event', countText)} in all`,
    ),
    figure('Clients', countText(connections.open), `${countText(connections.admitted)} admitted${broken || ' in all'}`),
    figure('Refused', countText(connections.refused), lastRefusal),
    figure(
      'Dropped events',
      countText(dropped),
      `${countText(report.filtered)} filtered out`,
      dropped > 0 ? 'bad' : '',
    ),
    figure('Waiting to be written', formatSize(report.bufferedBytes), waiting, congested ? 'warn' : ''),
    first
      ? figure('Next expiry', timeLeftText(first.notAfter, time), first.subject, expiryTone(first, time))
      : figure('Next expiry', '–', 'no certificate in use'),
  ]
}
