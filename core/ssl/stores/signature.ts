// The signed envelope that revocation lists and certificate requests share: a body, an algorithm and a signature.
import { constants, type KeyObject, verify } from 'node:crypto'
import { childrenOf, type DerValue, OID, oidAndValue, readStructure, requireElement, TAG } from './der.js'
import { digestOf, unsupported } from './derive.js'

interface Signature {
  /** Null for EdDSA, which has no separate digest. */
  readonly digest: string | null
  isBy(key: KeyObject): boolean
}

const RSA_PSS = '1.2.840.113549.1.1.10'
const SIGNATURE_DIGESTS: Readonly<Record<string, string | null>> = {
  '1.2.840.113549.1.1.5': 'sha1',
  [OID.sha256WithRsa]: 'sha256',
  '1.2.840.113549.1.1.12': 'sha384',
  '1.2.840.113549.1.1.13': 'sha512',
  '1.2.840.113549.1.1.14': 'sha224',
  '1.2.840.10045.4.1': 'sha1',
  '1.2.840.10045.4.3.1': 'sha224',
  [OID.ecdsaWithSha256]: 'sha256',
  '1.2.840.10045.4.3.3': 'sha384',
  '1.2.840.10045.4.3.4': 'sha512',
  [OID.ed25519]: null,
  '1.3.101.113': null,
}

export function signatureOf(der: Buffer): Signature {
  const [body, algorithm, bits] = readStructure(der)
  const signed = requireElement(body).raw
  const signature = requireElement(bits, TAG.bitString).content.subarray(1)
  const { oid, value } = oidAndValue(algorithm)
  const digest = oid === RSA_PSS ? pssDigest(value) : SIGNATURE_DIGESTS[oid]
  if (digest === undefined) throw unsupported('signature algorithm', oid)
  const padding = oid === RSA_PSS ? { padding: constants.RSA_PKCS1_PSS_PADDING } : {}
  function isBy(key: KeyObject): boolean {
    try {
      return verify(digest, signed, { key, ...padding }, signature)
    } catch {
      // The key is of another kind than the signature.
      return false
    }
  }
  return { digest, isBy }
}

function pssDigest(parameters: DerValue | undefined): string {
  const stated = childrenOf(parameters).find(({ tag }) => tag === TAG.context)
  return stated ? digestOf(childrenOf(stated)[0]) : 'sha1'
}
