import type { X509Certificate } from 'node:crypto'
import { isIP } from 'node:net'
import type { TLSSocket } from 'node:tls'
import { anonymousPeer, type Peer } from '../event/event.js'
import { isAllowedPeer } from '../query/peers.js'
import { describeCertificate } from './certificate.js'
import { reachesAnchor } from './chain-validation.js'
import { isRevoked } from './crl.js'
import type { TlsRole } from './options.js'
import { type RefusalReason, truncateName } from './refusal.js'
import type { ResolvedSsl } from './resolve.js'

/** A connection whose handshake and checks have passed. */
export interface TlsConnection {
  readonly socket: TLSSocket
  readonly peer: Peer
  readonly protocol: string
  /** IANA's name. */
  readonly cipherSuite: string
  readonly alpn: string | undefined
  /** The peer's certificate, then its issuers. Empty if it showed none. */
  readonly chain: X509Certificate[]
  /** Set if session tickets are held back. It must be called before the first write, which waits behind them. */
  readonly releaseTickets?: (() => void) | undefined
}

export function tlsConnectionOf(socket: TLSSocket, chain: X509Certificate[], address: string): TlsConnection {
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

// The reasons below may be sent to the client, so none of them quotes the configuration.

type Chain = readonly X509Certificate[]

const NO_PATH = /^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|SELF_SIGNED|^CERT_(UNTRUSTED|SIGNATURE_FAILURE)$/

export const otherRole = (role: TlsRole): TlsRole => (role === 'server' ? 'client' : 'server')

// Java shows no certificate at all unless the server names its issuer as trusted.
export const CERTIFICATE_REQUIRED: RefusalReason = {
  cause: 'certificate_required',
  problem: 'the client showed no certificate',
  fix: "give the client a <keyStore> whose certificate's issuer is in the server's <trustStore>",
}

/** Returns why the peer is refused, if it is. `verifyError` is the result of OpenSSL's path validation. */
export function checkPeer(
  chain: Chain,
  ssl: ResolvedSsl,
  allowedPeers: readonly string[],
  verifyError?: Error & { code: string },
): RefusalReason | undefined {
  const [certificate] = chain
  const peer = otherRole(ssl.role)
  const isVerified = ssl.role === 'client' || ssl.clientAuth !== 'none'
  if (!certificate || !isVerified) {
    const isRequired = ssl.role === 'client' || ssl.clientAuth === 'need' || allowedPeers.length > 0
    return isRequired ? CERTIFICATE_REQUIRED : undefined
  }
  if (NO_PATH.test(verifyError?.code ?? '') || !reachesAnchor(chain, ssl)) return untrusted(certificate, ssl.role)
  if (verifyError) return invalid(chain, peer, verifyError)

  const revoked = isRevoked([...chain], ssl.revocations)
  if (revoked) {
    return {
      cause: 'certificate_revoked',
      problem: `${nameIn(chain, revoked, peer)} (serial ${describeCertificate(revoked).serial}) is revoked`,
      fix: `put a newly issued certificate in the ${peer}'s <keyStore>`,
    }
  }
  if (allowedPeers.length > 0 && !isAllowedPeer(describeCertificate(certificate), allowedPeers)) {
    const { cn, san } = describeCertificate(certificate)
    return {
      cause: 'access_denied',
      problem: `no name in the ${peer}'s certificate (${truncateName([cn, ...san].filter(Boolean).join(', '))}) is allowed`,
      fix: `add one as an <allowedPeer> on the ${ssl.role}`,
    }
  }
  return undefined
}

/** As in Java, the common name counts only for a host name, and only where there is no DNS name. */
export function checkHostName(
  certificate: X509Certificate,
  host: string,
  setting = 'remoteHost',
): RefusalReason | undefined {
  const name = host.replace(/\.$|%.*/, '')
  if (isIP(name) ? certificate.checkIP(name) : certificate.checkHost(name, { partialWildcards: false })) return
  const { san, subject } = describeCertificate(certificate)
  return {
    cause: 'certificate_unknown',
    problem: `the server's certificate is for ${truncateName(san.join(', ') || subject)}, not for ${host}`,
    fix:
      `use one of its names as the client's ${setting}, or reissue it with ${host} as an alternative name; ` +
      'or set hostnameVerification to false, which lets any trusted certificate pose as the server',
  }
}

function untrusted(certificate: X509Certificate, role: TlsRole): RefusalReason {
  const { subject, issuer } = describeCertificate(certificate)
  const [origin, anchor] =
    subject === issuer ? ['self-signed', 'it'] : [`issued by ${truncateName(issuer)}`, 'that issuer']
  const peer = otherRole(role)
  return {
    cause: 'certificate_unknown',
    problem: `the ${role} does not trust the ${peer}'s certificate, which is ${origin}`,
    fix: `add ${anchor} to the ${role}'s <trustStore>, or put a trusted certificate and its chain in the ${peer}'s <keyStore>`,
  }
}

function invalid(chain: Chain, peer: TlsRole, { code, message }: Error & { code: string }): RefusalReason {
  const outdated = chain.find(({ validFrom, validTo }) => Date.parse(validFrom) > Date.now() || hasPassed(validTo))
  if (outdated && (code === 'CERT_HAS_EXPIRED' || code === 'CERT_NOT_YET_VALID')) {
    const name = nameIn(chain, outdated, peer)
    const [state, date, fix] = hasPassed(outdated.validTo)
      ? ['expired on', outdated.validTo, `put a renewed certificate in the ${peer}'s <keyStore>`]
      : ['is not valid before', outdated.validFrom, 'check the clocks of both machines']
    return { cause: 'certificate_expired', problem: `${name} ${state} ${new Date(date).toISOString()}`, fix }
  }
  const wanted = code === 'INVALID_PURPOSE' ? `the extended key usage ${peer}Auth` : 'a strong key and a valid chain'
  return {
    cause: 'unsupported_certificate',
    problem: `the ${peer}'s certificate cannot be used (${message})`,
    fix: `put one with ${wanted} in the ${peer}'s <keyStore>`,
  }
}

// OpenSSL treats a certificate as expired during its `notAfter` second.
const hasPassed = (date: string): boolean => Date.parse(date) <= Date.now()

const nameIn = (chain: Chain, certificate: X509Certificate, peer: TlsRole): string =>
  certificate === chain[0]
    ? `the ${peer}'s certificate`
    : `the issuer ${truncateName(describeCertificate(certificate).subject)} of the ${peer}'s certificate`
