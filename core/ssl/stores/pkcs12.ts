// PKCS#12 (RFC 7292): safes of bags, each bag a key or a certificate, under one message authentication code.
import { createHmac, type X509Certificate } from 'node:crypto'
import { type KeyEntry, parseCertificate, parsePrivateKey, type StoreContents } from './contents.js'
import { decrypt, decryptKey } from './decrypt.js'
import {
  childrenOf,
  type DerValue,
  fromUtf16,
  MalformedError,
  OID,
  octetsOf,
  oidAndValue,
  oidOf,
  readStructure,
  requireElement,
  toUtf16,
} from './der.js'
import {
  digestOf,
  type EncodedPassword,
  encodePassword,
  kdfParametersOf,
  PURPOSE,
  pkcs5Key,
  pkcs12Key,
  unsupported,
} from './derive.js'

const PBMAC1 = '1.2.840.113549.1.5.14'
/** Each safe may cost a key derivation. Real files have one to three. */
const MAX_SAFES = 16

interface Bag {
  readonly type: string
  readonly value: DerValue
  readonly alias: string | undefined
  /** Pairs a key with its certificate. */
  readonly keyId: string | undefined
  readonly markedTrusted: boolean
}

type CertificateBag = Bag & { readonly certificate: X509Certificate }

/** Returns undefined if the password is wrong. */
export function readPkcs12(bytes: Buffer, password: string): StoreContents | undefined {
  const [, contentInfo, mac] = readStructure(bytes)
  const { oid, value } = oidAndValue(contentInfo)
  if (oid !== OID.data) throw unsupported('content type', oid)
  const content = octetsOf(childrenOf(value)[0])
  const safes = readStructure(content).map(oidAndValue)
  if (safes.length > MAX_SAFES) throw new MalformedError(`it has ${safes.length} parts, and the limit is ${MAX_SAFES}`)

  const secret = passwordEncodings(password).find((encoding) => !mac || isAuthentic(content, mac, encoding))
  if (!secret) return undefined
  const opened = safes.map((safe) => openSafe(safe.oid, childrenOf(safe.value)[0], secret))
  if (!opened.every((safe) => safe !== undefined)) return undefined

  const bags = opened.flatMap((safe) => readStructure(safe).map(readBag))
  const certificates = bags.flatMap(withCertificate)
  const keys = bags.filter(({ type }) => type === OID.keyBag || type === OID.shroudedKeyBag)
  // As in Java, the CAs in a key's chain are not trusted, because a public CA would admit all its customers.
  const trusted = certificates.filter((bag) => bag.markedTrusted || keys.length === 0)
  const encode = (keyPassword: string) => (keyPassword === password ? secret : encodePassword(keyPassword))
  return {
    type: 'PKCS12',
    passwordChecked: mac !== undefined || safes.some((safe) => safe.oid === OID.encryptedData),
    keys: keys.map((key) => keyEntry(key, certificates, encode)),
    trusted: trusted.map(({ alias, certificate }) => ({ alias, certificate })),
  }
}

/** Writers disagree on whether an empty password has a terminator, and OpenSSL 1.0 widened each byte of UTF-8. */
function passwordEncodings(password: string): EncodedPassword[] {
  const standard = encodePassword(password)
  const other = password === '' ? Buffer.of() : toUtf16(`${standard.utf8.toString('latin1')}\0`)
  return other.equals(standard.utf16) ? [standard] : [standard, { ...standard, utf16: other }]
}

function isAuthentic(content: Buffer, mac: DerValue, secret: EncodedPassword): boolean {
  const [digestInfo, salt, count] = childrenOf(mac)
  const [algorithm, expected] = childrenOf(digestInfo)
  const matches = (digest: string, key: Buffer) =>
    createHmac(digest, key).update(content).digest().equals(octetsOf(expected))
  const { oid, value } = oidAndValue(algorithm)
  if (oid === PBMAC1) {
    const [derivation, hmac] = childrenOf(value)
    return matches(digestOf(hmac), pkcs5Key(derivation, secret))
  }
  const digest = digestOf(algorithm)
  return matches(digest, pkcs12Key(digest, secret, kdfParametersOf(salt, count), PURPOSE.mac))
}

function openSafe(type: string, safe: DerValue | undefined, secret: EncodedPassword): Buffer | undefined {
  if (type === OID.data) return octetsOf(safe)
  if (type !== OID.encryptedData) throw unsupported('content type', type)
  const [, algorithm, data] = childrenOf(childrenOf(safe)[1])
  return decrypt(algorithm, secret, octetsOf(data))
}

function readBag(bag: DerValue): Bag {
  const [type, value, attributeSet] = childrenOf(bag)
  const attributes = attributeSet ? childrenOf(attributeSet).map(oidAndValue) : []
  const attribute = (wanted: string) => {
    const found = attributes.find(({ oid }) => oid === wanted)
    return found && childrenOf(found.value)[0]?.content
  }
  const name = attribute(OID.friendlyName)
  return {
    type: oidOf(type),
    value: requireElement(childrenOf(value)[0]),
    alias: name && fromUtf16(name),
    keyId: attribute(OID.localKeyId)?.toString('hex'),
    markedTrusted: attribute(OID.javaTrustedKeyUsage) !== undefined,
  }
}

function withCertificate(bag: Bag): CertificateBag[] {
  if (bag.type !== OID.certificateBag) return []
  const { oid, value } = oidAndValue(bag.value)
  return oid === OID.x509Certificate ? [{ ...bag, certificate: parseCertificate(octetsOf(childrenOf(value)[0])) }] : []
}

function keyEntry(key: Bag, bags: readonly CertificateBag[], encode: (password: string) => EncodedPassword): KeyEntry {
  const encrypted = key.type === OID.shroudedKeyBag
  const own =
    bags.find(({ keyId }) => keyId !== undefined && keyId === key.keyId) ??
    bags.find(({ alias }) => alias !== undefined && alias === key.alias)
  return {
    alias: key.alias ?? own?.alias,
    encrypted,
    certificate: own?.certificate,
    related: bags.map(({ certificate }) => certificate),
    unlock: (password) => (encrypted ? decryptKey(key.value.raw, encode(password)) : parsePrivateKey(key.value.raw)),
  }
}
