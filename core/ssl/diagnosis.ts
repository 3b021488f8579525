// Turns what OpenSSL or the peer said about a failed handshake into a cause and a fix.
import { codeOf, messageOf } from '../errors.js'
import { endpointText } from '../text/endpoint.js'
import type { ClientHello } from './client-hello.js'
import { curveOf, groupNamed, worksWith } from './groups.js'
import { HAS_OPENSSL_3_5 } from './openssl-version.js'
import { CERTIFICATE_REQUIRED, otherRole } from './peer.js'
import { type RefusalReason, refusalOf } from './refusal.js'
import type { ResolvedSsl } from './resolve.js'
import { isMlDsa } from './stores/ml-dsa.js'

const CERTIFICATE_ALERT = /^(certificate_(unknown|expired|revoked)|(bad|unsupported)_certificate|unknown_ca)$/
const NO_COMMON_PROTOCOL = /^(protocol_version|unsupported_protocol|version_too_low|no_protocols_available)$/
const NO_COMMON_SUITE = /^(no_shared_cipher|handshake_failure|insufficient_security)$/
const NO_COMMON_GROUP = /^no_(suitable_key_share|suitable_groups|shared_groups)$/
const NO_COMMON_SIGNATURE = /^no_(suitable_signature_algorithm|shared_signature_algorithms)$/
const NOT_TLS = /^(wrong_version_number|packet_length_too_long|record_layer_failure)$/
const SHOWN_SUITES = 4

export const CHANGE_GROUPS =
  'change includedNamedGroups or excludedNamedGroups on either side (in Java, -Djdk.tls.namedGroups)'

const NON_TLS_PREFIXES: readonly (readonly [RegExp, problem: string, fix: string])[] = [
  [/^\xac/, 'the client is a plain SocketAppender, with no TLS', 'change its class to SSLSocketAppender'],
  [/^(PROXY |\r\n\r\n\0)/, 'the connection began with a PROXY header', 'set <proxyProtocol> on the server'],
  [/^[A-Z]{3,7} \S+ HTTP\//, 'the client speaks plain HTTP', 'point it at the admin port, or use a TCP check'],
]

/** Returns the reason for a refusal if a client's first bytes are not TLS. */
export function explainNonTls(bytes: Buffer): RefusalReason | undefined {
  const start = bytes.toString('latin1', 0, 256)
  // A handshake record, or a hello in the SSL 2 format, which Java 6 wraps its TLS hello in.
  if (/^(\x16|[\x80-\x8f].\x01)/s.test(start)) return undefined
  const [, problem = 'the client does not speak TLS', fix = 'use an SSLSocketAppender on the client'] =
    NON_TLS_PREFIXES.find(([pattern]) => pattern.test(start)) ?? []
  return { cause: 'unexpected_message', problem, fix }
}

export function explainTimeout(ssl: ResolvedSsl, timeout: number): RefusalReason {
  return {
    cause: 'handshake_timeout',
    problem: `the ${otherRole(ssl.role)} did not finish the handshake within ${timeout} ms`,
    fix:
      `check the network, the load on the ${otherRole(ssl.role)}, and that it speaks TLS on this port` +
      (ssl.role === 'server' ? ', or raise <handshakeTimeout>' : ''),
  }
}

/** Explains a failed handshake. `error` is undefined if the peer only closed. Only a server has an `offer`. */
export function explainFailure(error: unknown, ssl: ResolvedSsl, offer?: ClientHello): RefusalReason {
  const name = opensslReason(error)
  if (!name || name === 'unexpected_eof_while_reading') return hungUp(ssl)
  if (name === 'peer_did_not_return_a_certificate' || name === 'certificate_required') return CERTIFICATE_REQUIRED
  if (CERTIFICATE_ALERT.test(name)) return ourCertificateRefused(name, ssl)
  if (NO_COMMON_PROTOCOL.test(name)) return noCommonProtocol(ssl, offer)
  if (NO_COMMON_GROUP.test(name)) return noCommonGroup(ssl, offer)
  if (NO_COMMON_SUITE.test(name)) return (offer && groupMismatch(ssl, offer)) ?? noCommonSuite(name, ssl, offer)
  if (name === 'wrong_curve') return peerCurveDisabled(ssl)
  if (NO_COMMON_SIGNATURE.test(name) && ssl.role === 'server') return keyNotSupported(ssl)
  if (NOT_TLS.test(name) && ssl.role === 'client') {
    return { cause: 'unexpected_message', problem: 'the server does not speak TLS', fix: "check the client's port" }
  }
  return {
    cause: 'handshake_failure',
    problem: `OpenSSL reports ${name}`,
    fix: `the log of the ${otherRole(ssl.role)} may say more`,
  }
}

/**
 * Explains a connection that ended soon after its handshake. In TLS 1.3 a client is done before the server has seen
 * its certificate, so a refusal comes late: as an alert, or as a bare close from a server that cannot send one.
 * Undefined where nothing points to TLS.
 */
export function explainEarlyClose(
  error: unknown,
  { host, port, ssl }: { readonly host: string; readonly port: number; readonly ssl: ResolvedSsl },
): string | undefined {
  const isHangUp = error === undefined || codeOf(error) === 'ECONNRESET' || codeOf(error) === 'EPIPE'
  if (!isHangUp && !opensslReason(error)) return undefined
  return refusalOf(explainFailure(error, ssl), endpointText({ host, port })).text
}

/** OpenSSL's reason as one word; for an alert from the peer, the alert's name. */
export function opensslReason(error: unknown): string | undefined {
  // An error that surfaces in a write has the code EPROTO, and the reason in its message only.
  const reason =
    /^ERR_SSL_(.+)/.exec(codeOf(error) ?? '')?.[1] ?? /:SSL routines:\w*:([^:]+)/.exec(messageOf(error))?.[1]
  return reason
    ?.toLowerCase()
    .replaceAll(' ', '_')
    .replace(/^.*?_alert_/, '')
}

function hungUp(ssl: ResolvedSsl): RefusalReason {
  const [usualCause, fix] =
    ssl.role === 'server'
      ? ['does not trust the server', "check the client's <trustStore> and remoteHost"]
      : [
          `refuses the client's ${ssl.audit.keyStore ? 'certificate' : 'lack of a certificate'} or address, or has no TLS`,
          "check the client's <keyStore> and port, and read the server's log",
        ]
  const problem = `the ${otherRole(ssl.role)} hung up with no reason given, perhaps because it ${usualCause}`
  return { cause: 'user_canceled', problem, fix }
}

function ourCertificateRefused(alert: string, { role, audit }: ResolvedSsl): RefusalReason {
  const own = audit.certificates.find((certificate) => certificate.role === 'own')
  // Java answers a missing certificate with bad_certificate.
  if (!own) return CERTIFICATE_REQUIRED
  const peer = otherRole(role)
  const problem = `the ${peer} refused the ${role}'s certificate ${own.subject} with the alert ${alert}`
  // Java sends certificate_unknown for every certificate problem, so the expiry date is checked here.
  const hasExpired = alert === 'certificate_expired' || new Date(own.notAfter).getTime() < Date.now()
  if (hasExpired || alert === 'certificate_revoked') {
    const fix = `it ${hasExpired ? 'has expired' : 'is revoked'}: put a new one in the ${role}'s <keyStore>`
    return { cause: 'bad_certificate', problem, fix }
  }
  const names = role === 'server' ? `, and check that its remoteHost is among ${own.san.join(', ') || own.cn}` : ''
  return { cause: 'bad_certificate', problem, fix: `add ${own.issuer} to the ${peer}'s <trustStore>${names}` }
}

function noCommonProtocol({ role, audit }: ResolvedSsl, offer: ClientHello | undefined): RefusalReason {
  const offered = offer?.protocols.length ? `the client offers ${offer.protocols.join(', ')} and ` : ''
  const hasCurve = audit.namedGroups.length === 0 || audit.namedGroups.some(isCurve)
  const limit =
    role === 'server' && isMlDsa(audit.certificates[0]?.keyType) ? 'ML-DSA key' : !hasCurve && 'named groups'
  return {
    cause: 'protocol_version',
    problem: `no protocol in common: ${offered}the ${role} enables ${audit.protocols.join(', ')}`,
    fix: limit
      ? `enable TLSv1.3 on the ${otherRole(role)}, as no other protocol works with the ${role}'s ${limit}`
      : 'change includedProtocols or excludedProtocols on either side',
  }
}

function isCurve(name: string): boolean {
  const group = groupNamed(name)
  return group !== undefined && worksWith('TLSv1.2', group)
}

function noCommonGroup({ role, audit }: ResolvedSsl, offer: ClientHello | undefined, note = ''): RefusalReason {
  const offered = offer?.namedGroups
    ? `the client offers ${offer.namedGroups.join(', ') || 'only unsupported groups'} and `
    : ''
  return {
    cause: 'handshake_failure',
    problem: `no named group in common${note}: ${offered}the ${role} enables ${audit.namedGroups.join(', ')}`,
    fix: CHANGE_GROUPS,
  }
}

/** Before TLS 1.3, OpenSSL reports that no suite is shared when the groups rule out the suites that are. */
function groupMismatch(ssl: ResolvedSsl, offer: ClientHello): RefusalReason | undefined {
  const { protocols, cipherSuites, namedGroups, certificates } = ssl.audit
  const protocol = protocols.find((name) => offer.protocols.includes(name))
  const sharesSuite = cipherSuites.some((suite) => suite.startsWith('TLS_ECDHE_') && offer.cipherSuites.includes(suite))
  const offered = offer.namedGroups
  if (!protocol || protocol === 'TLSv1.3' || !sharesSuite || !offered) return undefined
  if (!namedGroups.some((name) => isCurve(name) && offered.includes(name))) {
    return noCommonGroup(ssl, offer, ` that works with ${protocol}`)
  }
  const curve = certificates[0] && curveOf(certificates[0])
  if (!curve || offered.includes(curve.name)) return undefined
  const problem = `the client's named groups lack ${curve.name}, which ${protocol} needs for the server's certificate`
  return { cause: 'handshake_failure', problem, fix: `enable ${curve.name} on the client, or TLSv1.3 on both sides` }
}

function peerCurveDisabled({ role, audit }: ResolvedSsl): RefusalReason {
  const groups = `the ${role}'s named groups (${audit.namedGroups.join(', ')})`
  return {
    cause: 'handshake_failure',
    problem: `the curve of the ${otherRole(role)}'s key is not among ${groups}, as it must be before TLSv1.3`,
    fix: `add that curve to the ${role}'s includedNamedGroups, or enable TLSv1.3 on both sides`,
  }
}

const keyNotSupported = ({ audit }: ResolvedSsl): RefusalReason => ({
  cause: 'handshake_failure',
  problem: `the client accepts no signature that the server's ${audit.certificates[0]?.key} key can make`,
  fix: "upgrade the client, or put an EC or RSA key in the server's <keyStore>",
})

function noCommonSuite(name: string, { role, audit }: ResolvedSsl, offer: ClientHello | undefined): RefusalReason {
  const offered = offer ? `the client offers ${abbreviateSuites(offer.cipherSuites)} and ` : ''
  // Before TLS 1.3 there is no alert for a missing certificate, and OpenSSL sends handshake_failure.
  const orCertificate = role === 'client' && !audit.keyStore ? ', or give the client a <keyStore> if one is needed' : ''
  const certainty = name === 'no_shared_cipher' ? '' : 'most likely '
  // A server sends the same alert when no group is shared, or when the client cannot verify its kind of key.
  const orGroups = role === 'client' ? `; or else no named group: it enables ${audit.namedGroups.join(', ')}` : ''
  const settings =
    role === 'client' ? 'the cipher suites or named groups' : 'includedCipherSuites or excludedCipherSuites'
  const orNode = role === 'client' && !HAS_OPENSSL_3_5 ? ', or upgrade Node if the server needs ML-KEM or ML-DSA' : ''
  return {
    cause: 'handshake_failure',
    problem: `${certainty}no cipher suite in common: ${offered}the ${role} enables ${abbreviateSuites(audit.cipherSuites)}${orGroups}`,
    fix: `change ${settings} on either side${orCertificate}${orNode}`,
  }
}

function abbreviateSuites(suites: readonly string[]): string {
  const more = suites.length > SHOWN_SUITES ? ` (and ${suites.length - SHOWN_SUITES} more)` : ''
  return `${suites.slice(0, SHOWN_SUITES).join(', ') || 'only unsupported suites'}${more}`
}
