import { X509Certificate } from 'node:crypto'
import { TlslogdError } from '../../core/errors.js'
import { objection } from '../../core/ssl/accept.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { AddressTest } from './addresses.js'
import type { Connection } from './connection.js'
import type { Session } from './link.js'

export const NOT_LISTED = 'its address is in no <allowedAddress>; add one if the client is yours'

interface Rules {
  readonly ssl: ResolvedSsl | undefined
  readonly allowedPeers: readonly string[]
  readonly allowsAddress?: AddressTest | undefined
}

/** What the rules have against a peer whose handshake is done. */
export function objectionTo({ peer: { address }, protocol, chain }: Session, rules: Rules): string | undefined {
  const { ssl, allowedPeers, allowsAddress } = rules
  if (allowsAddress?.(address) === false) return NOT_LISTED
  if (!ssl) return undefined
  if (!protocol) return 'the receiver now requires TLS; use the SSL counterpart of the appender'
  const certificates = chain.map((der) => new X509Certificate(der))
  return objection(certificates, { ssl, allowedPeers, address })?.text
}

/** Closes a connection that new rules would not have let in. */
export function judgeAgain(connection: Connection, rules: Rules): void {
  const reason = objectionTo(connection.session, rules)
  if (reason) connection.fail(new TlslogdError('E_NOT_ALLOWED', `the new settings shut it out: ${reason}`))
}
