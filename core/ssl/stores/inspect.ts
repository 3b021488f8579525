// Lists what a file holds, without unlocking any private key.
import type { X509Certificate } from 'node:crypto'
import { type CertificateFacts, describeCertificate } from '../certificate.js'
import type { StoreOptions } from '../options.js'
import type { StoreType } from './contents.js'
import { MalformedError } from './der.js'
import { locate, readLocated } from './locate.js'
import { openForCertificates, withFormatErrors } from './open.js'
import type { StoreEnvironment } from './password.js'
import { isPem } from './pem.js'
import { type RevocationList, readRevocationLists } from './revocation-list.js'
import { chainFrom } from './x509.js'

export interface StoreListing {
  readonly path: string
  readonly type: StoreType | 'CRL'
  readonly keys: { alias: string | undefined; encrypted: boolean; chain: CertificateFacts[] }[]
  readonly certificates: { alias: string | undefined; certificate: CertificateFacts }[]
  readonly revocationLists: Pick<RevocationList, 'issuer' | 'nextUpdate' | 'revoked'>[]
}

export function inspectFile(options: StoreOptions, env: StoreEnvironment): StoreListing {
  const path = locate(options.location, env.searchPath, 'file')
  const bytes = readLocated(path, 'file')
  const lists = withFormatErrors(`the file ${path}`, () => listsIn(bytes))
  const revocationLists = lists.map(({ issuer, nextUpdate, revoked }) => ({ issuer, nextUpdate, revoked }))
  if (lists.length > 0 && !isPem(bytes)) return { path, type: 'CRL', keys: [], certificates: [], revocationLists }

  const { type, keys, trusted } = openForCertificates(options, env, 'file')
  const describeChain = (leaf: X509Certificate | undefined, related: readonly X509Certificate[]) =>
    leaf ? chainFrom(leaf, related).map(describeCertificate) : []
  return {
    path,
    type,
    keys: keys.map(({ alias, encrypted, certificate, related }) => ({
      alias,
      encrypted,
      chain: describeChain(certificate, related),
    })),
    certificates: trusted.map(({ alias, certificate }) => ({ alias, certificate: describeCertificate(certificate) })),
    revocationLists,
  }
}

/** DER has no label for its type, so bytes that fail to parse as a revocation list may still be a store. */
function listsIn(bytes: Buffer): RevocationList[] {
  try {
    return readRevocationLists(bytes)
  } catch (error) {
    if (error instanceof MalformedError && !isPem(bytes)) return []
    throw error
  }
}
