// What the audit has to say against a store, apart from the calendar.

import type { X509Certificate } from 'node:crypto'
import { statSync } from 'node:fs'
import { describeCertificate } from './certificate.js'
import type { TlsRole } from './resolve.js'
import type { KeyStore, TrustStore } from './stores/load.js'
import { isIssuedBy } from './trust.js'

const READABLE_BY_OTHERS = 0o004
const PURPOSES = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2' }

export function hasWeakKey({ publicKey }: X509Certificate): boolean {
  const { modulusLength = Infinity, namedCurve = '' } = publicKey.asymmetricKeyDetails ?? {}
  return modulusLength < 2048 || /^[a-z]+1\d\d[a-z]\d$/i.test(namedCurve)
}

export function keyStoreFindings({ path, chain, secretFiles, defaultPassword }: KeyStore, role: TlsRole): string[] {
  return [
    ...(defaultPassword ? [defaultPasswordFinding('key store', path)] : []),
    ...secretFiles.filter(othersCanRead).map((file) => `${file} holds a secret and others can read it: chmod o-r it`),
    ...ownCertificateFindings(chain[0] as X509Certificate, role),
    ...weakKeyFindings(chain),
    ...chainFindings(chain, path),
  ]
}

export function trustStoreFindings({ path, certificates, defaultPassword }: TrustStore, role: TlsRole): string[] {
  // Clients are given such stores on purpose: Java's cacerts is one, and so is the ca.p12 of "tlslogd certs".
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
