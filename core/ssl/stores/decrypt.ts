// The password-based encryption schemes found in key stores and key files.
import { createDecipheriv, getCipherInfo, hash, type KeyObject } from 'node:crypto'
import type Forge from 'node-forge'
import { lazyLoader } from '../../lazy.js'
import { isWholeStructure, parsePrivateKey } from './contents.js'
import { childrenOf, type DerValue, MalformedError, OID, octetsOf, oidAndValue, readStructure } from './der.js'
import {
  type EncodedPassword,
  hashRepeatedly,
  type KdfParameters,
  kdfParametersOf,
  PURPOSE,
  pkcs5Key,
  pkcs12Key,
  unsupported,
} from './derive.js'

/** For a wrong password, a scheme returns undefined or, rarely, garbage. */
type Scheme = (parameters: DerValue | undefined, secret: EncodedPassword, data: Buffer) => Buffer | undefined
type Cipher = (key: Buffer, iv: Buffer, data: Buffer) => Buffer | undefined

const native =
  (name: string): Cipher =>
  (key, iv, data) => {
    const decipher = createDecipheriv(name, key, iv)
    try {
      return Buffer.concat([decipher.update(data), decipher.final()])
    } catch {
      return undefined
    }
  }

/** Repeating a key of 8 or 16 bytes gives single and two-key DES, of which OpenSSL 3 has dropped the first. */
const des: Cipher = (key, iv, data) => native('des-ede3-cbc')(Buffer.alloc(24, key), iv, data)

/** OpenSSL 3 has dropped RC2 too, which guards the certificates in a PKCS#12 file from Java 8 or OpenSSL 1. */
const rc2: Cipher = (key, iv, data) => {
  const cipher = forge('rc2').createDecryptionCipher(key.toString('binary'), key.length * 8)
  cipher.start(iv.toString('binary'))
  cipher.update(forge('util').createBuffer(data.toString('binary')))
  return cipher.finish() ? Buffer.from(cipher.output.getBytes(), 'binary') : undefined
}

function saltAndCount(parameters: DerValue | undefined): KdfParameters {
  const [salt, count] = childrenOf(parameters)
  return kdfParametersOf(salt, count)
}

const pkcs12Scheme =
  (cipher: Cipher, keyLength: number): Scheme =>
  (parameters, secret, data) => {
    const cost = saltAndCount(parameters)
    const key = pkcs12Key('sha1', secret, cost, PURPOSE.key, keyLength)
    return cipher(key, pkcs12Key('sha1', secret, cost, PURPOSE.iv, 8), data)
  }

const pbes1 =
  (digest: string): Scheme =>
  (parameters, secret, data) => {
    const { salt, iterations } = saltAndCount(parameters)
    const derived = hashRepeatedly(digest, Buffer.concat([secret.utf8, salt]), iterations)
    return des(derived.subarray(0, 8), derived.subarray(8, 16), data)
  }

const PBES2_CIPHERS: Readonly<Record<string, string>> = {
  '2.16.840.1.101.3.4.1.2': 'aes-128-cbc',
  '2.16.840.1.101.3.4.1.22': 'aes-192-cbc',
  [OID.aes256Cbc]: 'aes-256-cbc',
  '1.2.840.113549.3.7': 'des-ede3-cbc',
}

const pbes2: Scheme = (parameters, secret, data) => {
  const [derivation, encryption] = childrenOf(parameters)
  const { oid, value } = oidAndValue(encryption)
  const cipher = getCipherInfo(PBES2_CIPHERS[oid] ?? 'none')
  if (!cipher) throw unsupported('cipher', oid)
  const iv = octetsOf(value)
  if (iv.length !== cipher.ivLength) throw new MalformedError('an initialisation vector has the wrong length')
  return native(cipher.name)(pkcs5Key(derivation, secret, cipher.keyLength), iv, data)
}

const SHA1_LENGTH = 20

/** JKS: a salt, the key masked with a chain of SHA-1 digests, and a digest of the plain key. */
const jks: Scheme = (_, secret, data) => {
  const password = secret.utf16.subarray(0, -2)
  const sha1 = (bytes: Buffer): Buffer => hash('sha1', Buffer.concat([password, bytes]), 'buffer')
  const plain = Buffer.from(data.subarray(SHA1_LENGTH, -SHA1_LENGTH))
  let mask = data.subarray(0, SHA1_LENGTH)
  for (let at = 0; at < plain.length; at++) {
    if (at % SHA1_LENGTH === 0) mask = sha1(mask)
    plain[at] = plain.readUInt8(at) ^ mask.readUInt8(at % SHA1_LENGTH)
  }
  return sha1(plain).equals(data.subarray(-SHA1_LENGTH)) ? plain : undefined
}

/** JCEKS: Sun's PBEWithMD5AndTripleDES, in which each half of the salt yields half of the key and vector. */
const jceks: Scheme = (parameters, { utf8 }, data) => {
  const { salt, iterations } = saltAndCount(parameters)
  const derived = Buffer.concat(
    [salt.subarray(0, 4), salt.subarray(4)].map((half) =>
      hashRepeatedly('md5', Buffer.concat([half, utf8]), iterations, utf8),
    ),
  )
  return des(derived.subarray(0, 24), derived.subarray(24), data)
}

const SCHEMES: Readonly<Record<string, Scheme>> = {
  [OID.pbes2]: pbes2,
  '1.2.840.113549.1.5.3': pbes1('md5'),
  '1.2.840.113549.1.5.10': pbes1('sha1'),
  '1.2.840.113549.1.12.1.3': pkcs12Scheme(des, 24),
  '1.2.840.113549.1.12.1.4': pkcs12Scheme(des, 16),
  '1.2.840.113549.1.12.1.5': pkcs12Scheme(rc2, 16),
  '1.2.840.113549.1.12.1.6': pkcs12Scheme(rc2, 5),
  '1.3.6.1.4.1.42.2.17.1.1': jks,
  '1.3.6.1.4.1.42.2.19.1': jceks,
}

/** Decrypts an ASN.1 structure. Returns undefined if the password is wrong. */
export function decrypt(algorithm: DerValue | undefined, secret: EncodedPassword, data: Buffer): Buffer | undefined {
  const { oid, value } = oidAndValue(algorithm)
  const scheme = SCHEMES[oid]
  if (!scheme) throw unsupported('encryption scheme', oid)
  const plain = scheme(value, secret, data)
  return plain && isWholeStructure(plain) ? plain : undefined
}

/** Opens an `EncryptedPrivateKeyInfo`. Returns undefined if the password is wrong. */
export function decryptKey(encrypted: Buffer, secret: EncodedPassword): KeyObject | undefined {
  const [algorithm, data] = readStructure(encrypted)
  const plain = decrypt(algorithm, secret, octetsOf(data))
  return plain && parsePrivateKey(plain)
}

const load = lazyLoader(import.meta.url)

/** Loads one part of node-forge on first use. Its index would load all forty, and slow every start. */
const forge = <Part extends 'rc2' | 'util'>(part: Part): (typeof Forge)[Part] => load(`node-forge/lib/${part}.js`)
