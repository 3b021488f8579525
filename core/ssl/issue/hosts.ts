// The alternative names of a certificate.
import { isIP } from 'node:net'
import { hostname } from 'node:os'
import { domainToASCII } from 'node:url'
import { TlslogdError } from '../../errors.js'
import { implicit } from './asn1.js'

const DNS_NAME = /^(?=.{1,253}$)(\*\.)?[\w-]{1,63}(\.[\w-]{1,63})*$/

function normalForm(host: string): string | undefined {
  const bare = host.replace(/^\[(.*)\]$/, '$1')
  // A URL's host has the shortest form of an IPv6 address, with no dotted part. It is empty if there is a zone.
  if (isIP(bare) === 6) return domainToASCII(`[${bare}]`).slice(1, -1) || undefined
  const name = /[^\0-\x7f]/.test(host) ? domainToASCII(host) : host.toLowerCase()
  const withoutRoot = name.replace(/\.$/, '')
  return DNS_NAME.test(withoutRoot) ? withoutRoot : undefined
}

/** Checks names and addresses, and gives each once, in the form that a certificate holds. */
export function normalHosts(hosts: readonly string[]): string[] {
  const normal = hosts.map((host) => {
    const name = normalForm(host)
    if (name) return name
    throw new TlslogdError('E_USAGE', `"${host}" is no host name or IP address; give it without scheme or port`)
  })
  return [...new Set(normal)]
}

/** The names by which this machine reaches itself. */
export const localHosts = (): string[] => ['localhost', '127.0.0.1', '::1', normalForm(hostname()) ?? 'localhost']

/** Encodes one of `normalHosts` as a `GeneralName`. */
export function generalName(host: string): Buffer {
  if (isIP(host) === 0) return implicit(2, Buffer.from(host))
  if (isIP(host) === 4) return implicit(7, Buffer.from(host.split('.').map(Number)))
  const [head = '', tail = ''] = host.split('::').map((half) =>
    half
      .split(':')
      .map((group) => group.padStart(4, '0'))
      .join(''),
  )
  return implicit(7, Buffer.from(head.padEnd(32 - tail.length, '0') + tail, 'hex'))
}
