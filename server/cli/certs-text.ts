// Certificates as `certs inspect` and `certs list` print them.
import type { CertificateFacts } from '../../core/ssl/certificate.js'
import type { ListedCertificate } from '../../core/ssl/issue/list.js'
import { pluralize } from '../../core/text/quantities.js'
import { DAY_MS } from '../../core/time/units.js'

export const isoTime = (time: number): string => new Date(time).toISOString().replace('.000', '')
const isoDate = (time: number): string => isoTime(time).slice(0, 10)

export function listLines(certificates: readonly ListedCertificate[]): string[] {
  const width = certificates.reduce((widest, { name }) => Math.max(widest, name.length), 'NAME'.length)
  const line = (name: string, expires: string, state: string, serial: string) =>
    [name.padEnd(width), expires.padEnd(10), state.padEnd(25), serial].join('  ')
  return [
    line('NAME', 'EXPIRES', 'STATE', 'SERIAL'),
    ...certificates.map((each) => line(each.name, isoDate(each.notAfter), stateText(each), each.serial)),
  ]
}

function stateText({ state, notAfter, revokedAt }: ListedCertificate): string {
  if (revokedAt !== null) return `revoked on ${isoDate(revokedAt)}`
  if (state === 'expired') return state
  return `${state}, ${pluralize(Math.floor((notAfter - Date.now()) / DAY_MS), 'day')} left`
}

export function detailLines(facts: CertificateFacts, indent: string): string[] {
  const state = facts.notAfter < Date.now() ? ' (expired)' : facts.notBefore > Date.now() ? ' (not yet valid)' : ''
  const rows = {
    subject: facts.subject + (facts.isCa ? ' (a CA)' : ''),
    names: facts.san.join(', ') || 'none',
    issuer: facts.issuer,
    key: facts.key,
    serial: facts.serial,
    valid: `${isoTime(facts.notBefore)} to ${isoTime(facts.notAfter)}${state}`,
    'SHA-256': facts.fingerprint,
  }
  return Object.entries(rows).map(([label, value]) => indent + label.padEnd(9) + value)
}
