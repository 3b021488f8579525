// Revocation is checked here rather than by OpenSSL, which would demand a current list from every CA
// and could not be asked again about a connection that is already open.
import type { X509Certificate } from 'node:crypto'
import { TlslogdError } from '../errors.js'
import { describeCertificate } from './certificate.js'
import { MalformedError } from './stores/der.js'
import { locate, readLocated } from './stores/locate.js'
import type { StoreEnvironment } from './stores/password.js'
import { type RevocationList, readRevocationLists } from './stores/revocation-list.js'

/** One CA's verified revocation list, as plain JSON. */
export interface VerifiedCrl {
  readonly path: string
  readonly issuer: string
  /** When the CA promised a newer list, in milliseconds since 1970. The list still counts after that. */
  readonly nextUpdate: number | undefined
  /** Upper-case hex. */
  readonly serials: string[]
}

/** X.500 compares names without regard to case or runs of spaces. */
const comparable = (name: string): string => name.toLowerCase().replace(/ +/g, ' ')

export function loadCrl(location: string, env: StoreEnvironment, issuers: readonly X509Certificate[]): VerifiedCrl[] {
  const path = locate(location, env.searchPath, 'CRL')
  return readVerifiedLists(path, issuers).map(({ issuer, nextUpdate, revoked }) => ({
    path,
    issuer,
    nextUpdate,
    serials: revoked.map(({ serial }) => serial),
  }))
}

/** The lists in a file, of which there is at least one, each signed by one of `issuers`. */
export function readVerifiedLists(path: string, issuers: readonly X509Certificate[]): RevocationList[] {
  const lists = readLists(path)
  const named = issuers.map((certificate) => ({
    certificate,
    name: comparable(describeCertificate(certificate).subject),
  }))
  for (const list of lists) {
    const candidates = named.filter(({ name }) => name === comparable(list.issuer))
    if (candidates.some(({ certificate }) => list.isSignedBy(certificate))) continue
    const problem =
      candidates.length === 0
        ? `is from ${list.issuer}, which is not in the trust store; add that CA's certificate, or leave the list out`
        : `does not bear the signature of the trusted ${list.issuer}; get the list from that CA again`
    throw new TlslogdError('E_CRL', `the CRL ${path} ${problem}`)
  }
  return lists
}

function readLists(path: string): RevocationList[] {
  try {
    const lists = readRevocationLists(readLocated(path, 'CRL'))
    if (lists.length === 0) throw new MalformedError('it holds no revocation list')
    return lists
  } catch (cause) {
    if (!(cause instanceof MalformedError)) throw cause
    const fix = "give the CA's complete list, as PEM or DER"
    throw new TlslogdError('E_CRL', `cannot read the CRL ${path}: ${cause.message}; ${fix}`, { cause })
  }
}

/** The first certificate of the chain that its issuer has revoked, if any. */
export function isRevoked(
  chain: readonly X509Certificate[],
  lists: readonly VerifiedCrl[],
): X509Certificate | undefined {
  if (lists.length === 0) return undefined
  return chain.find((certificate) => {
    const { issuer, serial } = describeCertificate(certificate)
    return lists.some((list) => comparable(list.issuer) === comparable(issuer) && list.serials.includes(serial))
  })
}
