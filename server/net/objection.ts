import { X509Certificate } from 'node:crypto'
import { objection } from '../../core/ssl/accept.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { AddressTest } from './addresses.js'
import type { Handshake } from './link.js'

export const NOT_LISTED = 'its address is in no <allowedAddress>; add one if the client is yours'

export interface AdmissionRules {
  readonly ssl: ResolvedSsl | undefined
  readonly allowedPeers: readonly string[]
  readonly allowsAddress?: AddressTest | undefined
}

/** Gives the reason why these rules refuse a peer that has finished its handshake, or undefined if they admit it. */
export function objectionTo(
  { peer: { address }, protocol, chain }: Handshake,
  rules: AdmissionRules,
): string | undefined {
  const { ssl, allowedPeers, allowsAddress } = rules
  if (allowsAddress?.(address) === false) return NOT_LISTED
  if (!ssl) return undefined
  if (!protocol) return 'the receiver now requires TLS; use the SSL counterpart of the appender'
  const certificates = chain.map((der) => new X509Certificate(der))
  return objection(certificates, { ssl, allowedPeers, address })?.text
}
