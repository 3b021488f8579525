// Makes keys, certificates and revocation lists (RFC 5280).
import {
  createPublicKey,
  generateKeyPairSync,
  hash,
  type KeyObject,
  randomBytes,
  sign,
  X509Certificate,
} from 'node:crypto'
import { isIP } from 'node:net'
import { hostname } from 'node:os'
import { domainToASCII } from 'node:url'
import { TlslogdError } from '../../errors.js'
import { OID, readElement, readStructure, requireElement, toPem } from '../stores/der.js'
import type { Revocation } from '../stores/revocation-list.js'
import { fieldsOf } from '../stores/x509.js'
import {
  bits,
  explicit,
  implicit,
  integer,
  NULL,
  octets,
  oid,
  sequence,
  sequenceOf,
  set,
  TRUE,
  time,
  utf8,
} from './asn1.js'

export const KEY_TYPES = ['ec', 'rsa'] as const
export type KeyType = (typeof KEY_TYPES)[number]

export interface Identity {
  readonly key: KeyObject
  readonly certificate: X509Certificate
}

export interface CertificateRequest {
  readonly role: 'ca' | 'server' | 'client'
  readonly commonName: string
  /** The public key is enough where there is an issuer. */
  readonly key: KeyObject
  /** As `normalizeHosts` gives them. */
  readonly hosts?: readonly string[] | undefined
  readonly notBefore?: number | undefined
  readonly notAfter: number
}

/** Certificates are backdated by this much, so that a peer whose clock is slow accepts them. */
export const CLOCK_ALLOWANCE_MS = 3_600_000

const KEY_USAGE = '2.5.29.15'
const BASIC_CONSTRAINTS = '2.5.29.19'
const AUTHORITY_KEY_IDENTIFIER = '2.5.29.35'
const EXTENDED_KEY_USAGE = '2.5.29.37'
const PURPOSES = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2' }
const USAGE = { digitalSignature: 0x80, keyEncipherment: 0x20, keyCertSign: 0x04, crlSign: 0x02 }

export const newKey = (type: KeyType = 'ec'): KeyObject =>
  type === 'rsa'
    ? generateKeyPairSync('rsa', { modulusLength: 3072 }).privateKey
    : generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey

/** Without an issuer, the certificate is self-signed. */
export function issueCertificate(request: CertificateRequest, issuer?: Identity): Identity {
  const { key, hosts = [], notBefore = Date.now() - CLOCK_ALLOWANCE_MS } = request
  const subject = distinguishedName(request.commonName)
  const publicKey = publicKeyInfo(key)
  const extensions = [
    ...usageExtensions(request),
    ...(hosts.length > 0 ? [extension(OID.subjectAltName, sequenceOf(hosts.map(generalName)))] : []),
    extension(OID.subjectKeyIdentifier, octets(keyIdentifier(publicKey))),
    ...(issuer ? authorityKeyIdentifier(issuer) : []),
  ]
  const der = signed(issuer?.key ?? key, (algorithm) =>
    sequence(
      explicit(0, integer(2)),
      integer(BigInt(`0x${randomBytes(16).toString('hex')}`)),
      algorithm,
      issuer ? nameOf(issuer) : subject,
      sequence(time(notBefore), time(request.notAfter)),
      subject,
      publicKey,
      explicit(3, sequenceOf(extensions)),
    ),
  )
  return { key, certificate: new X509Certificate(der) }
}

/** A list in PEM that is current for as long as its issuer is valid, since nothing reissues it on a schedule. */
export function issueCrl(issuer: Identity, number: number, revoked: readonly Revocation[]): string {
  const entries = revoked.map((entry) => sequence(integer(BigInt(`0x${entry.serial}`)), time(entry.time)))
  const der = signed(issuer.key, (algorithm) =>
    sequence(
      integer(1),
      algorithm,
      nameOf(issuer),
      time(Date.now() - CLOCK_ALLOWANCE_MS),
      time(Date.parse(issuer.certificate.validTo)),
      ...(entries.length > 0 ? [sequenceOf(entries)] : []),
      explicit(0, sequence(...authorityKeyIdentifier(issuer), extension(OID.crlNumber, integer(number)))),
    ),
  )
  return toPem('X509 CRL', der)
}

/** A certificate signing request (RFC 2986) in PEM, with no attributes. */
export const signingRequest = (commonName: string, key: KeyObject): string =>
  toPem(
    'CERTIFICATE REQUEST',
    signed(key, () =>
      sequence(integer(0), distinguishedName(commonName), publicKeyInfo(key), explicit(0, Buffer.of())),
    ),
  )

const distinguishedName = (commonName: string): Buffer => sequence(set(sequence(oid(OID.commonName), utf8(commonName))))

const publicKeyInfo = (key: KeyObject): Buffer =>
  (key.type === 'public' ? key : createPublicKey(key)).export({ type: 'spki', format: 'der' })

const extension = (id: string, value: Buffer): Buffer => sequence(oid(id), octets(value))
const critical = (id: string, value: Buffer): Buffer => sequence(oid(id), TRUE, octets(value))

const nameOf = ({ certificate }: Identity): Buffer => fieldsOf(certificate).subject.raw

const keyIdentifier = (publicKey: Buffer): Buffer =>
  hash('sha1', requireElement(readStructure(publicKey)[1]).content.subarray(1), 'buffer')

function authorityKeyIdentifier({ certificate }: Identity): Buffer[] {
  const identifier = fieldsOf(certificate).extension(OID.subjectKeyIdentifier)
  return identifier ? [extension(AUTHORITY_KEY_IDENTIFIER, sequence(implicit(0, readElement(identifier).content)))] : []
}

function usageExtensions({ role, key }: CertificateRequest): Buffer[] {
  if (role === 'ca') return [critical(BASIC_CONSTRAINTS, sequence(TRUE)), keyUsage(USAGE.keyCertSign | USAGE.crlSign)]
  const receivesKeys = role === 'server' && key.asymmetricKeyType === 'rsa'
  return [
    critical(BASIC_CONSTRAINTS, sequence()),
    keyUsage(USAGE.digitalSignature | (receivesKeys ? USAGE.keyEncipherment : 0)),
    extension(EXTENDED_KEY_USAGE, sequence(oid(PURPOSES[role]))),
  ]
}

/** DER counts the flags after the last one set as unused bits. */
const keyUsage = (flags: number): Buffer => critical(KEY_USAGE, bits(Buffer.of(flags), Math.log2(flags & -flags)))

function signed(key: KeyObject, build: (algorithm: Buffer) => Buffer): Buffer {
  const { algorithm, digest } = signatureScheme(key)
  const body = build(algorithm)
  return sequence(body, algorithm, bits(sign(digest, body, key)))
}

function signatureScheme({ asymmetricKeyType: type }: KeyObject): { algorithm: Buffer; digest: string | null } {
  if (type === 'ec') return { algorithm: sequence(oid(OID.ecdsaWithSha256)), digest: 'sha256' }
  if (type === 'rsa') return { algorithm: sequence(oid(OID.sha256WithRsa), NULL), digest: 'sha256' }
  if (type === 'ed25519') return { algorithm: sequence(oid(OID.ed25519)), digest: null }
  throw new TlslogdError('E_CERTS', `cannot sign with a key of type ${type}; use an EC, RSA or Ed25519 key`)
}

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
export function normalizeHosts(hosts: readonly string[]): string[] {
  const normal = hosts.map((host) => {
    const name = normalForm(host)
    if (name) return name
    throw new TlslogdError('E_USAGE', `"${host}" is no host name or IP address; give it without scheme or port`)
  })
  return [...new Set(normal)]
}

/** The names by which this machine reaches itself. */
export const localHosts = (): string[] => ['localhost', '127.0.0.1', '::1', normalForm(hostname()) ?? 'localhost']

/** Encodes one of `normalizeHosts` as a `GeneralName`. */
function generalName(host: string): Buffer {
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
