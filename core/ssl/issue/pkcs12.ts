// Writes PKCS#12 with the algorithms and costs that keytool and OpenSSL 3 choose: AES-256, PBKDF2 and SHA-256.
import {
  createCipheriv,
  createHmac,
  hash,
  type KeyObject,
  pbkdf2Sync,
  randomBytes,
  type X509Certificate,
} from 'node:crypto'
import { OID } from '../stores/der.js'
import { encodePassword, PURPOSE, pkcs12Key } from '../stores/derive.js'
import { bmp, explicit, integer, NULL, octets, oid, sequence, sequenceOf, set } from './asn1.js'

const ITERATIONS = 10_000
const SALT_LENGTH = 20
const ANY_EXTENDED_KEY_USAGE = '2.5.29.37.0'

export function keyStoreBytes(
  alias: string,
  key: KeyObject,
  [leaf, ...issuers]: readonly [X509Certificate, ...X509Certificate[]],
  password: string,
): Buffer {
  const pairing = [
    attribute(OID.friendlyName, bmp(alias)),
    attribute(OID.localKeyId, octets(hash('sha1', leaf.raw, 'buffer'))),
  ]
  const keyBag = bag(OID.shroudedKeyBag, encryptedKey(key, password), pairing)
  return store(
    [[keyBag], [certificateBag(leaf, pairing), ...issuers.map((issuer) => certificateBag(issuer, []))]],
    password,
  )
}

/** Certificates after the first get the aliases `ALIAS-2`, `ALIAS-3` and so on. */
export function trustStoreBytes(alias: string, trusted: X509Certificate | X509Certificate[], password: string): Buffer {
  const marks = (index: number) => [
    attribute(OID.friendlyName, bmp(index === 0 ? alias : `${alias}-${index + 1}`)),
    attribute(OID.javaTrustedKeyUsage, oid(ANY_EXTENDED_KEY_USAGE)),
  ]
  return store([[trusted].flat().map((certificate, index) => certificateBag(certificate, marks(index)))], password)
}

const attribute = (id: string, value: Buffer): Buffer => sequence(oid(id), set(value))

const bag = (type: string, value: Buffer, attributes: Buffer[]): Buffer =>
  sequence(oid(type), explicit(0, value), ...(attributes.length > 0 ? [set(...attributes)] : []))

const wrapped = (type: string, bytes: Buffer): Buffer => sequence(oid(type), explicit(0, octets(bytes)))

const certificateBag = (certificate: X509Certificate, attributes: Buffer[]): Buffer =>
  bag(OID.certificateBag, wrapped(OID.x509Certificate, certificate.raw), attributes)

function encryptedKey(key: KeyObject, password: string): Buffer {
  const [salt, iv] = [randomBytes(SALT_LENGTH), randomBytes(16)]
  const cipher = createCipheriv('aes-256-cbc', pbkdf2Sync(password, salt, ITERATIONS, 32, 'sha256'), iv)
  const data = Buffer.concat([cipher.update(key.export({ type: 'pkcs8', format: 'der' })), cipher.final()])
  const cost = sequence(octets(salt), integer(ITERATIONS), integer(32), sequence(oid(OID.hmacWithSha256), NULL))
  const parameters = sequence(sequence(oid(OID.pbkdf2), cost), sequence(oid(OID.aes256Cbc), octets(iv)))
  return sequence(sequence(oid(OID.pbes2), parameters), octets(data))
}

/** Certificates are public, so they are authenticated but not encrypted. */
function store(safes: Buffer[][], password: string): Buffer {
  const content = sequenceOf(safes.map((bags) => wrapped(OID.data, sequenceOf(bags))))
  const salt = randomBytes(SALT_LENGTH)
  const key = pkcs12Key('sha256', encodePassword(password), { salt, iterations: ITERATIONS }, PURPOSE.mac)
  const code = createHmac('sha256', key).update(content).digest()
  const mac = sequence(sequence(sequence(oid(OID.sha256), NULL), octets(code)), octets(salt), integer(ITERATIONS))
  return sequence(integer(3), wrapped(OID.data, content), mac)
}
