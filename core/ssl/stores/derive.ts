// Derives keys from passwords. The file sets the iteration count and other costs, so each of them has a limit.
import { hash, pbkdf2Sync, scryptSync } from 'node:crypto'
import {
  childrenOf,
  type DerValue,
  DIGESTS,
  MalformedError,
  numberOf,
  OID,
  octetsOf,
  oidAndValue,
  TAG,
  toUtf16,
} from './der.js'

/** The JDK's own limit. */
const MAX_ITERATIONS = 5_000_000
const MAX_SALT_LENGTH = 1024
const MAX_KEY_LENGTH = 128
const MAX_SCRYPT_WORK = 2 ** 21
const SCRYPT = '1.3.6.1.4.1.11591.4.11'

export interface KdfParameters {
  readonly salt: Buffer
  readonly iterations: number
}

/** A password in both of its encodings: PKCS#5 takes UTF-8, and PKCS#12's own schemes take UTF-16. */
export interface EncodedPassword {
  readonly utf8: Buffer
  readonly utf16: Buffer
}

export const encodePassword = (password: string): EncodedPassword => ({
  utf8: Buffer.from(password),
  utf16: toUtf16(`${password}\0`),
})

export const unsupported = (what: string, oid: string): MalformedError =>
  new MalformedError(`it uses the ${what} ${oid}, which is not supported`)

export function digestOf(algorithm: DerValue | undefined): string {
  const { oid } = oidAndValue(algorithm)
  const digest = DIGESTS[oid]
  if (!digest) throw unsupported('digest', oid)
  return digest
}

export function kdfParametersOf(saltElement: DerValue | undefined, count: DerValue | undefined): KdfParameters {
  const salt = octetsOf(saltElement)
  const iterations = count ? numberOf(count) : 1
  if (salt.length > MAX_SALT_LENGTH) throw new MalformedError(`it has a salt of ${salt.length} bytes`)
  if (iterations < 1 || iterations > MAX_ITERATIONS) {
    throw new MalformedError(`it asks for ${iterations} iterations, outside the range of 1 to ${MAX_ITERATIONS}`)
  }
  return { salt, iterations }
}

/** Hashes `seed`, then the result followed by `suffix`, and so on. */
export function hashRepeatedly(digest: string, seed: Buffer, iterations: number, suffix: Buffer = Buffer.of()): Buffer {
  // A Buffer for each result would cost more than the hashing does.
  let result = hash(digest, seed, 'binary')
  const input = Buffer.concat([Buffer.alloc(result.length), suffix])
  for (let round = 1; round < iterations; round++) {
    input.write(result, 'binary')
    result = hash(digest, input, 'binary')
  }
  return Buffer.from(result, 'binary')
}

export const PURPOSE = { key: 1, iv: 2, mac: 3 } as const

/** RFC 7292, appendix B.2, which node:crypto does not offer. Without a `length`, gives one digest's worth. */
export function pkcs12Key(
  digest: string,
  secret: EncodedPassword,
  cost: KdfParameters,
  purpose: number,
  length?: number,
): Buffer {
  const blockSize = /^sha(384|512)/.test(digest) ? 128 : 64
  const fillBlocks = (bytes: Buffer) => Buffer.alloc(Math.ceil(bytes.length / blockSize) * blockSize, bytes)
  const input = Buffer.concat([Buffer.alloc(blockSize, purpose), fillBlocks(cost.salt), fillBlocks(secret.utf16)])
  let output = Buffer.of()
  for (;;) {
    const part = hashRepeatedly(digest, input, cost.iterations)
    output = Buffer.concat([output, part])
    if (output.length >= (length ?? 0)) return output.subarray(0, length)
    const addend = Buffer.alloc(blockSize, part)
    for (let at = blockSize; at < input.length; at += blockSize) addPlusOne(input.subarray(at, at + blockSize), addend)
  }
}

function addPlusOne(block: Buffer, addend: Buffer): void {
  for (let at = block.length - 1, carry = 1; at >= 0; at--) {
    const sum = block.readUInt8(at) + addend.readUInt8(at) + carry
    block[at] = sum & 0xff
    carry = sum >> 8
  }
}

/** Runs the PBKDF2 or scrypt that `algorithm` describes. Without a `length`, the algorithm must state one. */
export function pkcs5Key(algorithm: DerValue | undefined, secret: EncodedPassword, length?: number): Buffer {
  const { oid, value } = oidAndValue(algorithm)
  if (oid !== OID.pbkdf2 && oid !== SCRYPT) throw unsupported('key derivation', oid)
  const [salt, count, ...rest] = childrenOf(value)
  const cost = kdfParametersOf(salt, count)
  const keyLength = length ?? numberOf(rest[oid === SCRYPT ? 2 : 0])
  if (keyLength < 1 || keyLength > MAX_KEY_LENGTH) throw new MalformedError(`it asks for a key of ${keyLength} bytes`)
  if (oid === SCRYPT) return scryptKey(secret, cost, numberOf(rest[0]), numberOf(rest[1]), keyLength)
  const hmac = rest.find(({ tag }) => tag === TAG.sequence)
  return pbkdf2Sync(secret.utf8, cost.salt, cost.iterations, keyLength, hmac ? digestOf(hmac) : 'sha1')
}

function scryptKey(
  secret: EncodedPassword,
  { salt, iterations: N }: KdfParameters,
  r: number,
  p: number,
  length: number,
): Buffer {
  if (r < 1 || p < 1 || N * r * p > MAX_SCRYPT_WORK) throw new MalformedError('its scrypt cost is out of range')
  try {
    return scryptSync(secret.utf8, salt, length, { N, r, p, maxmem: 256 * MAX_SCRYPT_WORK })
  } catch (cause) {
    throw new MalformedError('its scrypt parameters are not valid', { cause })
  }
}
