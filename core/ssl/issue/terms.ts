// The terms on which a folder's certificates are issued.

import { TlslogdError } from '../../errors.js'
import { DAY_MS } from '../../time/units.js'
import { type CertificateFacts, describeCertificate } from '../certificate.js'
import { type FolderOptions, passwordFileOf } from './layout.js'
import { type CertificateRequest, type Identity, issueCertificate, type KeyType } from './sign.js'

export const CA_DAYS = 3650
/** The longest that Apple's systems accept of a server. */
const DEFAULT_DAYS = 825
const MAX_DAYS = 36_500

export interface IssueOptions extends FolderOptions {
  /** Alternative names, beyond those that the certificate gets anyway. */
  readonly hosts?: readonly string[] | undefined
  readonly days?: number | undefined
  readonly keyType?: KeyType | undefined
}

export interface Issued {
  /** The paths written. */
  readonly files: string[]
  readonly certificate: CertificateFacts
  /** Where the password of the new key store is kept, unless it was given. */
  readonly passwordFile: string | undefined
}

/** No certificate outlives its CA, so that its own date tells when it stops working. */
export function issue(
  request: Omit<CertificateRequest, 'notAfter'>,
  days = DEFAULT_DAYS,
  authority?: Identity,
): Identity {
  if (!Number.isInteger(days) || days < 1 || days > MAX_DAYS) {
    throw new TlslogdError('E_USAGE', `the number of days must be a whole number from 1 to ${MAX_DAYS}`)
  }
  const limit = authority ? Date.parse(authority.certificate.validTo) : Number.POSITIVE_INFINITY
  if (limit < Date.now()) throw new TlslogdError('E_CERTS', 'the CA has expired; run tlslogd certs renew ca first')
  return issueCertificate({ ...request, notAfter: Math.min(Date.now() + days * DAY_MS, limit) }, authority)
}

export const outcome = (
  { dir, password }: FolderOptions,
  name: string,
  files: string[],
  subject: Identity,
): Issued => ({
  files,
  certificate: describeCertificate(subject.certificate),
  passwordFile: password === undefined ? passwordFileOf(dir, name) : undefined,
})
