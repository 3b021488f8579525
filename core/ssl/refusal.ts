import type { X509Certificate } from 'node:crypto'
import { describeCertificate } from './certificate.js'

/** The names of TLS alerts, plus `handshake_timeout`. The set is fixed because it labels a metric. */
export const REFUSAL_CAUSES = [
  'certificate_required',
  'certificate_unknown',
  'certificate_expired',
  'certificate_revoked',
  'unsupported_certificate',
  'access_denied',
  /** The peer refused our certificate; the causes above are about the peer's. */
  'bad_certificate',
  'protocol_version',
  'handshake_failure',
  'unexpected_message',
  'user_canceled',
  'handshake_timeout',
] as const
export type RefusalCause = (typeof REFUSAL_CAUSES)[number]

export interface Refusal {
  readonly cause: RefusalCause
  /** The peer, the cause, and what to change on which side. The same for each repeat of a failure. */
  readonly text: string
}

/** Why a connection cannot go on, and what to change. */
export interface RefusalReason {
  readonly cause: RefusalCause
  readonly problem: string
  readonly fix: string
}

const MAX_NAME_LENGTH = 300

/** Truncates a name from an untrusted certificate, so that it cannot push the advice out of a message. */
export const truncateName = (name: string): string =>
  name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH)}…` : name

export const reasonText = ({ cause, problem, fix }: RefusalReason): string => `${cause}: ${problem}; ${fix}`

export function refusalOf(reason: RefusalReason, address: string, certificate?: X509Certificate): Refusal {
  const subject = certificate ? ` (${truncateName(describeCertificate(certificate).subject)})` : ''
  return { cause: reason.cause, text: `TLS with ${address}${subject} failed: ${reasonText(reason)}` }
}
