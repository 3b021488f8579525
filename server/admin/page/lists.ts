// The side column: appenders, refusals, the audit and the server's own warnings.
import { isRenewalUrgent, renewalDueAt, timeLeftText, type Validity } from '../../../core/ssl/expiry.js'
import { formatSize, pluralize } from '../../../core/text/quantities.js'
import { agoText, countText, dropsText } from '../shared/format.js'
import type { AppenderReport, AuditReport, MessageReport, RefusalReport, Report } from '../shared/report.js'
import { byId, clipped, h, patch } from './dom.js'

/** A trust store may hold hundreds. The full audit names them all. */
const MAX_CERTIFICATES = 5

export const expiryTone = (validity: Validity, now: number): string =>
  isRenewalUrgent(validity, now) ? 'bad' : now >= renewalDueAt(validity) ? 'warn' : ''

const line = (...parts: HTMLElement[]) => h('div', 'line', ...parts)

function appender(report: AppenderReport): HTMLElement {
  const { name, problem, written, filtered, bufferedBytes } = report
  const drops = dropsText(report.dropped)
  const counts = [
    `${countText(written)} written`,
    filtered > 0 && `${countText(filtered)} filtered`,
    bufferedBytes > 0 && `${formatSize(bufferedBytes)} waiting`,
  ]
  const health = problem === null ? h('span', 'end state good', 'OK') : h('span', 'end state bad', 'Cannot write')
  return h(
    'li',
    '',
    line(h('b', '', name), clipped('span', 'kind muted', report.class), health),
    h('p', 'muted', counts.filter(Boolean).join(' · ')),
    drops !== '' && h('p', 'bad', `Dropped: ${drops}`),
    problem !== null && h('p', 'bad', problem),
  )
}

function refusal({ cause, address, text, count, lastTime }: RefusalReport, now: number): HTMLElement {
  const when = `${count > 1 ? `${countText(count)}× · ` : ''}${agoText(lastTime, now)}`
  // The text begins with the address, cause and subject, which the row shows separately.
  const [, subject, reason = text] =
    /^(?:TLS with \S+ (?:\((.*?)\) )?failed: \w+|refused \S+ \(\w+\)): (.*)/s.exec(text) ?? []
  return h(
    'li',
    '',
    line(clipped('b', '', address), h('span', 'code warn', cause), h('span', 'end muted', when)),
    subject !== undefined && h('p', '', subject),
    h('p', 'muted', reason),
  )
}

function audit({ owner, summary, certificates, warnings, lines }: AuditReport, now: number): HTMLElement {
  const rows = certificates.slice(0, MAX_CERTIFICATES).map((certificate) => {
    const { role, subject, notAfter } = certificate
    const left = clipped(
      'span',
      `end ${expiryTone(certificate, now)}`,
      timeLeftText(notAfter, now),
      new Date(notAfter).toString(),
    )
    return h('div', 'line certificate', h('span', 'role muted', role), h('span', '', subject), left)
  })
  const more = certificates.length - rows.length
  return h(
    'li',
    '',
    line(clipped('b', '', owner)),
    h('p', 'muted', summary),
    h('div', '', ...rows, more > 0 && h('p', 'muted', `and ${pluralize(more, 'certificate')} with longer to go`)),
    h('div', '', ...warnings.map((warning) => h('p', 'warn', warning))),
    h('details', '', h('summary', '', 'Full audit'), ...lines.map((text) => h('p', '', text))),
  )
}

function message({ time, level, origin, text, code }: MessageReport, now: number): HTMLElement {
  const kind = h('span', level === 'ERROR' ? 'code bad' : 'code warn', code ?? level)
  return h(
    'li',
    '',
    line(clipped('b', '', origin), kind, h('span', 'end muted', agoText(time, now))),
    h('p', 'muted', text),
  )
}

export function showLists({ appenders, refusals, audits, messages, time }: Report): void {
  const fill = (id: string, items: HTMLElement[], none: string) =>
    patch(byId(id), items.length > 0 ? items : [h('li', 'empty', none)])
  fill('appenders', appenders.map(appender), 'No logger refers to an appender, so nothing is written.')
  fill(
    'refusals',
    refusals.map((each) => refusal(each, time)),
    'No connection has been refused.',
  )
  fill(
    'audits',
    audits.map((each) => audit(each, time)),
    'Nothing here uses TLS.',
  )
  fill(
    'messages',
    messages.map((each) => message(each, time)),
    'None since the start.',
  )
}
