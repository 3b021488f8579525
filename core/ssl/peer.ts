import type { X509Certificate } from 'node:crypto'
import type { TLSSocket } from 'node:tls'
import { anonymousPeer, type Peer } from '../event/event.js'
import { describeCertificate } from './certificate.js'

/** A connection whose handshake and checks have passed. */
export interface Accepted {
  readonly socket: TLSSocket
  readonly peer: Peer
  readonly protocol: string
  /** IANA's name. */
  readonly cipherSuite: string
  readonly alpn: string | undefined
  /** The peer's certificate, then its issuers. Empty if it showed none. */
  readonly chain: X509Certificate[]
}

export function accepted(socket: TLSSocket, chain: X509Certificate[], address: string): Accepted {
  return {
    socket,
    peer: chain[0] ? peerOf(chain[0], address) : anonymousPeer(address),
    protocol: socket.getProtocol() ?? 'unknown',
    cipherSuite: socket.getCipher().standardName,
    alpn: socket.alpnProtocol || undefined,
    chain,
  }
}

function peerOf(certificate: X509Certificate, address: string): Peer {
  const { cn, subject, san, fingerprint } = describeCertificate(certificate)
  return { address, cn, subject, san, fingerprint }
}

/** Whether a pattern covers the whole common name or one alternative name. `DNS:` and the like narrow it to a kind. */
export function isAllowedPeer(certificate: X509Certificate, patterns: readonly string[]): boolean {
  const { cn, san } = describeCertificate(certificate)
  return patterns.some((pattern) => {
    const [, kind, name = pattern] = /^(DNS|IP|URI|email):(.*)$/s.exec(pattern) ?? []
    return (!kind && matchesWildcard(name, cn)) || san.some((entry) => matchesAlternativeName(entry, kind, name))
  })
}

function matchesAlternativeName(entry: string, wantedKind: string | undefined, pattern: string): boolean {
  const kind = entry.slice(0, entry.indexOf(':'))
  const name = entry.slice(kind.length + 1)
  if (wantedKind && kind !== wantedKind) return false
  const ignoresCase = kind === 'DNS' || kind === 'IP'
  return ignoresCase ? matchesWildcard(pattern.toLowerCase(), name.toLowerCase()) : matchesWildcard(pattern, name)
}

// No regular expression: with several wildcards, a long name could make one backtrack for minutes.
function matchesWildcard(pattern: string, name: string): boolean {
  const [first = '', ...middle] = pattern.split('*')
  const last = middle.pop()
  if (last === undefined) return name === first
  if (!name.startsWith(first)) return false
  let position = first.length
  for (const part of middle) {
    const found = name.indexOf(part, position)
    if (found < 0) return false
    position = found + part.length
  }
  return name.slice(position).endsWith(last)
}
