import type { KeyObject, X509Certificate } from 'node:crypto'
import { SocketAddress } from 'node:net'
import { escapeControls } from '../text/escape.js'
import { type DerValue, OID, readStructure } from './stores/der.js'
import { isMlDsa, keyTypeOf } from './stores/ml-dsa.js'
import { commonNameOf, fieldsOf, nameText, serialText } from './stores/x509.js'

/** A certificate's fields, as plain JSON. */
export interface CertificateFacts {
  /** RFC 2253, as Java prints it: `CN=app,O=Example\, Inc.,C=US`. */
  readonly subject: string
  /** The most specific common name, unescaped, or ''. */
  readonly cn: string
  readonly issuer: string
  /** Alternative names, each beginning `DNS:`, `IP:`, `URI:` or `email:`. */
  readonly san: string[]
  /** Such as `EC P-256`, `RSA 2048` or `Ed25519`. */
  readonly key: string
  /** As node:crypto names it: `rsa`, `rsa-pss`, `ec`, `ed25519`…, or else `unknown`. */
  readonly keyType: string
  /** 0 if unknown. */
  readonly keyBits: number
  /** Upper-case hex. */
  readonly serial: string
  /** Milliseconds since 1970. */
  readonly notBefore: number
  readonly notAfter: number
  /** SHA-256, in colon-separated upper-case hex. */
  readonly fingerprint: string
  readonly isCa: boolean
}

/** Never throws, because untrusted certificates are described too. A field that cannot be parsed is left empty. */
export function describeCertificate(certificate: X509Certificate): CertificateFacts {
  const fields = tryParse(() => fieldsOf(certificate))
  const names = tryParse(() => fields?.extension(OID.subjectAltName))
  return {
    subject: tryParse(() => fields && nameText(fields.subject)) ?? '',
    cn: tryParse(() => fields && commonNameOf(fields.subject)) ?? '',
    issuer: tryParse(() => fields && nameText(fields.issuer)) ?? '',
    san: tryParse(() => names && readStructure(names).flatMap(alternativeName)) ?? [],
    ...describeKeyOf(certificate),
    serial: fields ? serialText(fields.serial) : '',
    notBefore: Date.parse(certificate.validFrom) || 0,
    notAfter: Date.parse(certificate.validTo) || 0,
    fingerprint: certificate.fingerprint256,
    isCa: certificate.ca,
  }
}

export function certificateText({ subject, san, key, issuer, notAfter, fingerprint }: CertificateFacts): string {
  const parts = [
    subject || '(no subject)',
    san.length > 0 && `names ${san.join(', ')}`,
    key,
    issuer === subject ? 'self-signed' : `issued by ${issuer}`,
    `expires ${new Date(notAfter).toISOString().slice(0, 10)}`,
    `SHA-256 ${fingerprint}`,
  ]
  return escapeControls(parts.filter(Boolean).join('; '))
}

function tryParse<Value>(read: () => Value): Value | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

const TEXT_NAMES: Readonly<Record<number, string>> = { 129: 'email', 130: 'DNS', 134: 'URI' }
const IP_NAME = 0x87

function alternativeName({ tag, content }: DerValue): string[] {
  if (TEXT_NAMES[tag]) return [`${TEXT_NAMES[tag]}:${content.toString('latin1')}`]
  if (tag === IP_NAME && content.length === 4) return [`IP:${content.join('.')}`]
  if (tag !== IP_NAME || content.length !== 16) return []
  const address = content.toString('hex').replace(/.{4}(?=.)/g, '$&:')
  return [`IP:${new SocketAddress({ address, family: 'ipv6' }).address}`]
}

const CURVES: Readonly<Record<string, string>> = {
  prime192v1: 'P-192',
  secp224r1: 'P-224',
  prime256v1: 'P-256',
  secp384r1: 'P-384',
  secp521r1: 'P-521',
}

/** Never throws, though Node does when it is asked for a kind of key that it does not know. */
export const describeKeyOf = (certificate: X509Certificate) => describeKey(tryParse(() => certificate.publicKey))

export function describeKey(key: KeyObject | undefined): Pick<CertificateFacts, 'key' | 'keyType' | 'keyBits'> {
  const keyType = tryParse(() => key && keyTypeOf(key)) ?? 'unknown'
  if (isMlDsa(keyType)) return { key: keyType.toUpperCase(), keyType, keyBits: 0 }
  if (keyType === 'ed25519') return { key: 'Ed25519', keyType, keyBits: 256 }
  if (keyType === 'ed448') return { key: 'Ed448', keyType, keyBits: 456 }
  const { modulusLength, namedCurve = 'unnamed curve' } = key?.asymmetricKeyDetails ?? {}
  if (keyType === 'ec') {
    return { key: `EC ${CURVES[namedCurve] ?? namedCurve}`, keyType, keyBits: Number(/\d{3}/.exec(namedCurve) ?? 0) }
  }
  const text = modulusLength ? `${keyType.toUpperCase()} ${modulusLength}` : `${keyType} key`
  return { key: text, keyType, keyBits: modulusLength ?? 0 }
}
