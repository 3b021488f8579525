import type { X509Certificate } from 'node:crypto'
import { statSync } from 'node:fs'
import { DAY_MS } from '../time/units.js'
import { certificateText, describeCertificate, describeKeyOf } from './certificate.js'
import type { VerifiedCrl } from './crl.js'
import { validityProblem } from './expiry.js'
import { curveOf, isPostQuantum } from './groups.js'
import { HAS_OPENSSL_3_5, NEEDS_NEWER_NODE } from './openssl-version.js'
import type { ClientAuth, JavaFactory, SslOptions, TlsRole } from './options.js'
import type { TlsPolicy } from './policy.js'
import type { KeyStore, TrustStore } from './stores/load.js'
import { isIssuedBy } from './stores/x509.js'
import { usesGroup } from './suites.js'

type AuditedCertificate = ReturnType<typeof describeCertificate> & {
  /** `own` is shown to peers, followed by each `chain` certificate; `trusted` is from the trust store. */
  readonly role: 'own' | 'chain' | 'trusted'
}

/** The effective settings of an `<ssl>` element, for reports. Plain JSON with no secret in it. */
export interface Audit {
  readonly role: TlsRole
  readonly keyStore: { readonly type: string; readonly path: string; readonly alias: KeyStore['alias'] } | null
  readonly trustStore: { readonly type: string; readonly path: string } | null
  readonly certificates: readonly AuditedCertificate[]
  readonly revocationLists: readonly Pick<VerifiedCrl, 'path' | 'nextUpdate'>[]
  readonly clientAuth: ClientAuth
  readonly hostnameVerification: boolean
  readonly protocols: readonly string[]
  readonly cipherSuites: readonly string[]
  readonly namedGroups: readonly string[]
  /** Whether all, some or none of the key exchanges that can be negotiated are post-quantum. */
  readonly postQuantum: 'required' | 'available' | 'none'
  /** A line for each configured Java provider or factory, which says what is used instead. */
  readonly substitutions: readonly string[]
  /** The warnings that do not depend on the date. */
  readonly findings: readonly string[]
}

interface AuditInput {
  readonly options: SslOptions
  readonly role: TlsRole
  readonly clientAuth: ClientAuth
  readonly hostnameVerification: boolean
  readonly keyStore: KeyStore | undefined
  readonly trustStore: TrustStore | undefined
  readonly revocations: readonly VerifiedCrl[]
  readonly policy: TlsPolicy
}

const CLIENT_AUTH_TEXT: Record<ClientAuth, string> = {
  none: 'none (no certificate is asked for)',
  want: 'wanted (wantClientAuth: a client may show no certificate, but not a bad one)',
  need: 'required (needClientAuth)',
}

const POST_QUANTUM_TEXT: Record<Audit['postQuantum'], string> = {
  required: 'required (every enabled group is post-quantum)',
  available: 'available (a peer without it gets a classical key exchange)',
  none: HAS_OPENSSL_3_5
    ? 'none (it needs TLSv1.3 and a group such as X25519MLKEM768)'
    : `none (it ${NEEDS_NEWER_NODE})`,
}

export function createAudit(input: AuditInput): Audit {
  const { options, role, clientAuth, hostnameVerification, keyStore, trustStore, revocations, policy } = input
  const described = (role: AuditedCertificate['role'], certificates: readonly X509Certificate[] = []) =>
    certificates.map((certificate) => ({ role, ...describeCertificate(certificate) }))
  return {
    role,
    keyStore: keyStore ? { type: keyStore.type, path: keyStore.path, alias: keyStore.alias } : null,
    trustStore: trustStore ? { type: trustStore.type, path: trustStore.path } : null,
    certificates: [
      ...described('own', keyStore?.chain.slice(0, 1)),
      ...described('chain', keyStore?.chain.slice(1)),
      ...described('trusted', trustStore?.certificates),
    ],
    revocationLists: revocations.map(({ path, nextUpdate }) => ({ path, nextUpdate })),
    clientAuth,
    hostnameVerification,
    protocols: policy.protocols.toReversed(),
    cipherSuites: policy.suites.map((suite) => suite.name),
    namedGroups: policy.groups.map((group) => group.name),
    postQuantum: postQuantumOf(policy),
    substitutions: substitutionsOf(options),
    findings: [
      ...policy.warnings,
      ...(keyStore ? keyStoreFindings(keyStore, role) : []),
      ...(trustStore ? trustStoreFindings(trustStore, role) : []),
      ...settingFindings(input),
      ...curveFindings(input),
    ],
  }
}

function postQuantumOf({ groups, suites }: TlsPolicy): Audit['postQuantum'] {
  const count = groups.filter(({ name }) => isPostQuantum(name)).length
  if (count === 0) return 'none'
  return count === groups.length && suites.every(usesGroup) ? 'required' : 'available'
}

/** Before TLS 1.3, the enabled groups also limit the curve of the peer's certificate. The CA's curve hints at that. */
function curveFindings({ role, clientAuth, trustStore, policy }: AuditInput): string[] {
  if ((role === 'server' && clientAuth === 'none') || policy.protocols[0] === 'TLSv1.3') return []
  const curves = (trustStore?.certificates ?? []).map((certificate) => curveOf(describeKeyOf(certificate)))
  const [curve] = curves
  if (!curve || policy.groups.length === 0 || curves.some((one) => !one || policy.groups.includes(one))) return []
  const problem = `over TLSv1.2, a peer whose certificate has a ${curve.name} key, as its CA does, is refused`
  return [`${problem}: enable that named group too, or set includedProtocols to TLSv1.3`]
}

function settingFindings({ role, clientAuth, hostnameVerification, revocations }: AuditInput): string[] {
  if (role === 'client' && !hostnameVerification) {
    return ['hostnameVerification is off: anyone with a trusted certificate can pose as the server']
  }
  if (role === 'server' && clientAuth === 'none' && revocations.length > 0) {
    return ['<crl> has no effect, as clients are asked for no certificate: set needClientAuth']
  }
  return []
}

function substitutionsOf(options: SslOptions): string[] {
  const openssl = `OpenSSL ${process.versions.openssl}`
  const named = (factory: JavaFactory | undefined) =>
    factory && ([factory.algorithm, factory.provider].filter(Boolean).join(' from ') || 'default')
  return [
    ['provider', options.provider, openssl],
    ['keyStore provider', options.keyStore?.provider, "tlslogd's own reader"],
    ['trustStore provider', options.trustStore?.provider, "tlslogd's own reader"],
    ['keyManagerFactory', named(options.keyManagerFactory), 'the one key chosen from the key store'],
    ['trustManagerFactory', named(options.trustManagerFactory), `the path validation of ${openssl}`],
    ['secureRandom', named(options.secureRandom), `the generator of ${openssl}`],
  ].flatMap(([setting, asked, used]) => (asked ? `${setting} '${asked}': ${used} serves in its place` : []))
}

export function auditLines(audit: Audit): string[] {
  const { keyStore, trustStore } = audit
  const certificates = (role: AuditedCertificate['role'], label: string) =>
    audit.certificates.filter((facts) => facts.role === role).map((facts) => `${label}: ${certificateText(facts)}`)
  const noTrustStore = audit.role === 'client' ? "no trust store: Node's public roots are trusted" : 'no trust store'
  return [
    keyStore ? `key store of type '${keyStore.type}': ${keyStore.path}` : 'no key store: no certificate is shown',
    ...certificates('own', `${audit.role} certificate`),
    ...certificates('chain', 'chain certificate'),
    trustStore ? `trust store of type '${trustStore.type}': ${trustStore.path}` : noTrustStore,
    ...certificates('trusted', 'trusted certificate'),
    ...audit.revocationLists.map(({ path }) => `revocation list: ${path}`),
    audit.role === 'server'
      ? `client authentication: ${CLIENT_AUTH_TEXT[audit.clientAuth]}`
      : `host name verification: ${audit.hostnameVerification ? 'on' : 'off'}`,
    ...audit.substitutions,
    ...audit.protocols.map((protocol) => `enabled protocol: ${protocol}`),
    ...audit.cipherSuites.map((suite) => `enabled cipher suite: ${suite}`),
    ...audit.namedGroups.map((group) => `enabled named group: ${group}`),
    `post-quantum key exchange: ${POST_QUANTUM_TEXT[audit.postQuantum]}`,
  ]
}

export const auditWarnings = (audit: Audit, now: number): string[] => [
  ...new Set([...audit.findings, ...expiryWarnings(audit, now)]),
]

/**
 * Warns of certificates that are expired, expiring or not yet valid, and of overdue revocation lists. Given the time of
 * the last check, it returns a warning only when it begins, at the deadline, and whole days before and after that.
 */
export function expiryWarnings({ certificates, revocationLists }: Audit, now: number, lastCheck?: number): string[] {
  function report(deadline: number, problemAt: (time: number) => string | undefined, subject: string): string[] {
    const problem = problemAt(now)
    const daysLeft = (time: number) => Math.floor((deadline - time) / DAY_MS)
    const isKnown = lastCheck !== undefined && problemAt(lastCheck) && daysLeft(lastCheck) === daysLeft(now)
    return problem && !isKnown ? [`${subject} ${problem}`] : []
  }
  const ofCertificates = certificates.flatMap((facts) =>
    report(facts.notAfter, (time) => validityProblem(facts, time), `the certificate ${facts.subject}`),
  )
  const ofLists = revocationLists.flatMap(({ path, nextUpdate = Infinity }) => {
    const overdue = (time: number) =>
      time > nextUpdate ? `was due for an update on ${new Date(nextUpdate).toISOString()}: fetch a new one` : undefined
    return report(nextUpdate, overdue, `the revocation list ${path}`)
  })
  return [...new Set([...ofCertificates, ...ofLists])]
}

const READABLE_BY_OTHERS = 0o004
const MIN_KEY_BITS: Readonly<Record<string, number>> = { rsa: 2048, 'rsa-pss': 2048, dsa: 2048, ec: 200 }
const PURPOSES = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2' }

export function hasWeakKey(certificate: X509Certificate): boolean {
  const { keyType, keyBits } = describeKeyOf(certificate)
  return keyBits > 0 && keyBits < (MIN_KEY_BITS[keyType] ?? 0)
}

function keyStoreFindings({ path, chain, secretFiles, defaultPassword }: KeyStore, role: TlsRole): string[] {
  return [
    ...(defaultPassword ? [defaultPasswordFinding('key store', path)] : []),
    ...secretFiles.filter(othersCanRead).map((file) => `${file} holds a secret and others can read it: chmod o-r it`),
    ...ownCertificateFindings(chain[0] as X509Certificate, role),
    ...weakKeyFindings(chain),
    ...chainFindings(chain, path),
  ]
}

function trustStoreFindings({ path, certificates, defaultPassword }: TrustStore, role: TlsRole): string[] {
  // A client's trust store often has the password changeit on purpose, as Java's cacerts and our ca.p12 do.
  const isFlaw = defaultPassword && role === 'server'
  return [...(isFlaw ? [defaultPasswordFinding('trust store', path)] : []), ...weakKeyFindings(certificates)]
}

const subjectOf = (certificate: X509Certificate): string => describeCertificate(certificate).subject

const defaultPasswordFinding = (kind: string, path: string): string =>
  `the ${kind} ${path} has the well-known password changeit: choose another (keytool -storepasswd)`

// Windows reports every file as readable by all.
const othersCanRead = (file: string): boolean =>
  process.platform !== 'win32' && ((statSync(file, { throwIfNoEntry: false })?.mode ?? 0) & READABLE_BY_OTHERS) !== 0

function ownCertificateFindings(certificate: X509Certificate, role: TlsRole): string[] {
  const findings: string[] = []
  if (role === 'server' && !certificate.subjectAltName) {
    findings.push('has no subject alternative names, and clients from logback 1.5.33 on verify the host name')
  }
  // Node's `keyUsage` is the extended key usage.
  if (certificate.keyUsage && !certificate.keyUsage.includes(PURPOSES[role])) {
    findings.push(`lacks the extended key usage ${role}Auth, so peers refuse it`)
  }
  return findings.map((finding) => `the certificate ${subjectOf(certificate)} ${finding}: reissue it`)
}

function weakKeyFindings(certificates: readonly X509Certificate[]): string[] {
  return certificates
    .filter(hasWeakKey)
    .map((certificate) => describeCertificate(certificate))
    .map(({ subject, key }) => `the certificate ${subject} has a weak key (${key}): use EC P-256, or RSA 2048 or more`)
}

function chainFindings(chain: readonly X509Certificate[], path: string): string[] {
  return chain.slice(1).flatMap((issuer, at) => {
    const issued = chain[at] as X509Certificate
    if (isIssuedBy(issued, issuer)) return []
    const fault = `${subjectOf(issued)} was not issued by ${subjectOf(issuer)}, which follows it`
    return `the chain in ${path} is broken: ${fault}; store each certificate's issuer after it`
  })
}
