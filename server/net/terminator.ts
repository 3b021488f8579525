import { X509Certificate } from 'node:crypto'
import type { Socket } from 'node:net'
import { anonymousPeer } from '../../core/event/event.js'
import { ACKNOWLEDGED_PROTOCOL } from '../../core/formats/java/replies.js'
import { type AdmissionOptions, acceptTls, recheckPeer } from '../../core/ssl/accept.js'
import type { TlsConnection } from '../../core/ssl/peer.js'
import type { Refusal } from '../../core/ssl/refusal.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { AddressTest } from './addresses.js'
import { derOf, type Handshake, type Link, SocketLink } from './link.js'

/** How a handshake ended. It has neither a link nor a refusal if the client left silently, as a health check does. */
export type HandshakeResult =
  { readonly link: Link } | { readonly link?: undefined; readonly refusal?: Refusal | undefined }

export interface WorkerStats {
  readonly configured: number
  readonly running: readonly { readonly pid: number; readonly connections: number; readonly since: number }[]
  /** How many workers have exited and been replaced. */
  readonly exits: number
}

/** Terminates TLS, either in this process or in workers. */
export interface Terminator {
  readonly workers: WorkerStats
  /** Takes over the paused socket, shakes hands within `timeout` milliseconds, and calls `done` once. */
  terminate(raw: Socket, admission: AdmissionOptions, timeout: number, done: (outcome: HandshakeResult) => void): void
  /** Called after the last link has ended. */
  close(): Promise<void>
}

export const inProcessTerminator: Terminator = {
  workers: { configured: 0, running: [], exits: 0 },
  terminate(raw, admission, timeout, done) {
    acceptTls(raw, { ...admission, timeout, alpn: [ACKNOWLEDGED_PROTOCOL, 'h2', 'http/1.1'] }, (outcome) =>
      done(outcome.socket ? { link: tlsLink(outcome, raw) } : { refusal: outcome.refusal }),
    )
  },
  async close() {},
}

export const tlsLink = (
  { socket, peer, protocol, cipherSuite, alpn, chain, releaseTickets }: TlsConnection,
  raw: Socket | undefined,
): Link =>
  new SocketLink(
    socket,
    raw,
    {
      peer,
      protocol,
      cipherSuite,
      acknowledged: alpn === ACKNOWLEDGED_PROTOCOL,
      chain: derOf(chain),
    },
    releaseTickets,
  )

export const plainLink = (socket: Socket, address: string): Link =>
  new SocketLink(socket, socket, {
    peer: anonymousPeer(address),
    protocol: undefined,
    cipherSuite: undefined,
    acknowledged: false,
    chain: [],
  })

export const ADDRESS_NOT_ALLOWED = 'its address is in no <allowedAddress>; add one if the client is yours'

export interface AdmissionRules {
  readonly ssl: ResolvedSsl | undefined
  readonly allowedPeers: readonly string[]
  readonly allowsAddress?: AddressTest | undefined
}

/** Returns the reason why these rules refuse a peer that has finished its handshake, or undefined if they admit it. */
export function refusalReasonFor(
  { peer: { address }, protocol, chain }: Handshake,
  rules: AdmissionRules,
): string | undefined {
  const { ssl, allowedPeers, allowsAddress } = rules
  if (allowsAddress?.(address) === false) return ADDRESS_NOT_ALLOWED
  if (!ssl) return undefined
  if (!protocol) return 'the receiver now requires TLS; use the SSL counterpart of the appender'
  const certificates = chain.map((der) => new X509Certificate(der))
  return recheckPeer(certificates, { ssl, allowedPeers, address })?.text
}
