// PKCS#7 (RFC 2315), the `.p7b` in which CAs hand out chains: a signed message with certificates and no content.
import type { X509Certificate } from 'node:crypto'
import { parseCertificate } from './contents.js'
import { childrenOf, oidOf, readStructure, TAG } from './der.js'

const SIGNED_DATA = '1.2.840.113549.1.7.2'

export function isPkcs7(der: Buffer): boolean {
  const [type] = readStructure(der)
  return type?.tag === TAG.oid && oidOf(type) === SIGNED_DATA
}

export function readPkcs7(der: Buffer): X509Certificate[] {
  const [signedData] = childrenOf(readStructure(der)[1])
  const certificates = childrenOf(signedData).find(({ tag }) => tag === TAG.context)
  return certificates ? childrenOf(certificates).map(({ raw }) => parseCertificate(raw)) : []
}
