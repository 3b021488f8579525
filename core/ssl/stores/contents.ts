import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto'
import { HAS_OPENSSL_3_5, NEEDS_NEWER_NODE } from '../openssl-version.js'
import { childrenOf, MalformedError, readElement, TAG, toPem } from './der.js'
import { mlDsaTypeOf } from './ml-dsa.js'

export type StoreType = 'PKCS12' | 'JKS' | 'JCEKS' | 'PKCS7' | 'PEM'

export interface KeyEntry {
  readonly alias: string | undefined
  readonly encrypted: boolean
  /** The key's certificate, where the store says which it is. */
  readonly certificate: X509Certificate | undefined
  /** The candidates from which the key's chain is built. */
  readonly related: readonly X509Certificate[]
  /** Returns undefined if the password is wrong. */
  unlock(password: string): KeyObject | undefined
}

export interface TrustedEntry {
  readonly alias: string | undefined
  readonly certificate: X509Certificate
}

export interface StoreContents {
  readonly type: StoreType
  /** Whether the password was verified while the store was read. */
  readonly passwordChecked: boolean
  readonly keys: readonly KeyEntry[]
  readonly trusted: readonly TrustedEntry[]
}

export function parseCertificate(der: Buffer): X509Certificate {
  try {
    // Given DER, node:crypto would prefer any PEM certificate that is quoted inside it.
    return new X509Certificate(toPem('CERTIFICATE', der))
  } catch (cause) {
    throw new MalformedError('a certificate in it is damaged', { cause })
  }
}

/** A sound key of a kind that only a newer Node can read. */
export class UnsupportedKey extends Error {}

export function parsePrivateKey(key: Buffer | string): KeyObject {
  try {
    return createPrivateKey(typeof key === 'string' ? key : { key, format: 'der', type: 'pkcs8' })
  } catch (cause) {
    const type = mlDsaTypeOf(typeof key === 'string' ? Buffer.from(key.replace(/-----.*/g, ''), 'base64') : key)
    if (type && !HAS_OPENSSL_3_5)
      throw new UnsupportedKey(`its ${type.toUpperCase()} key ${NEEDS_NEWER_NODE}`, { cause })
    throw new MalformedError('its private key is damaged or of an unknown kind', { cause })
  }
}

/** One wrong password in 256 leaves valid padding, so a decryption counts only if it gives one whole structure. */
export function isWholeStructure(plain: Buffer): boolean {
  try {
    const element = readElement(plain)
    childrenOf(element)
    return element.tag === TAG.sequence && element.raw.length === plain.length
  } catch {
    return false
  }
}
