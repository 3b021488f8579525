// Recognises ML-DSA keys (FIPS 204) by their algorithm identifier. Node 20 cannot read them, and a later Node may read
// them without naming their type.
import type { KeyObject } from 'node:crypto'
import { oidAndValue, readStructure, TAG } from './der.js'

const TYPES: Readonly<Record<string, string>> = {
  '2.16.840.1.101.3.4.3.17': 'ml-dsa-44',
  '2.16.840.1.101.3.4.3.18': 'ml-dsa-65',
  '2.16.840.1.101.3.4.3.19': 'ml-dsa-87',
}

/** The type of an ML-DSA key in PKCS#8 or SubjectPublicKeyInfo form. Undefined for any other bytes. */
export function mlDsaTypeOf(der: Buffer): string | undefined {
  try {
    return TYPES[oidAndValue(readStructure(der).find(({ tag }) => tag === TAG.sequence)).oid]
  } catch {
    return undefined
  }
}

/** The key's type as the newest node:crypto names it, such as `rsa` or `ml-dsa-65`, or else `unknown`. */
export const keyTypeOf = (key: KeyObject): string =>
  key.asymmetricKeyType ??
  mlDsaTypeOf(key.export({ type: key.type === 'private' ? 'pkcs8' : 'spki', format: 'der' })) ??
  'unknown'

export const isMlDsa = (keyType: string | undefined): boolean => Object.values(TYPES).includes(keyType ?? '')
