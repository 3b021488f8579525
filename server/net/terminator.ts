import type { Socket } from 'node:net'
import { anonymousPeer } from '../../core/event/event.js'
import { ACKNOWLEDGED_PROTOCOL } from '../../core/formats/java/replies.js'
import { type Accepted, type Admission, acceptTls, type Refusal } from '../../core/ssl/accept.js'
import { derOf, type Link } from './link.js'
import { SocketLink } from './socket-link.js'

/** How a handshake ended. It has neither a link nor a refusal if the client left silently, as a health check does. */
export type Outcome = { readonly link: Link } | { readonly link?: undefined; readonly refusal?: Refusal | undefined }

export interface WorkerCensus {
  readonly configured: number
  readonly running: readonly { readonly pid: number; readonly connections: number; readonly since: number }[]
  /** How many have ended and had to be replaced. */
  readonly exits: number
}

/** Where TLS ends: in this process, or in workers. */
export interface Terminator {
  readonly workers: WorkerCensus
  /** Takes over the paused socket, shakes hands within `timeout` milliseconds, and calls `done` once. */
  terminate(raw: Socket, admission: Admission, timeout: number, done: (outcome: Outcome) => void): void
  /** Called after the last link has ended. */
  close(): Promise<void>
}

export const inProcess: Terminator = {
  workers: { configured: 0, running: [], exits: 0 },
  terminate(raw, admission, timeout, done) {
    acceptTls(raw, { ...admission, timeout, alpn: [ACKNOWLEDGED_PROTOCOL] }, (outcome) =>
      done(outcome.socket ? { link: tlsLink(outcome, raw) } : { refusal: outcome.refusal }),
    )
  },
  async close() {},
}

export const tlsLink = (
  { socket, peer, protocol, cipherSuite, alpn, chain }: Accepted,
  raw: Socket | undefined,
): Link =>
  new SocketLink(socket, raw, {
    peer,
    protocol,
    cipherSuite,
    acknowledged: alpn === ACKNOWLEDGED_PROTOCOL,
    chain: derOf(chain),
  })

export const plainLink = (socket: Socket, address: string): Link =>
  new SocketLink(socket, socket, {
    peer: anonymousPeer(address),
    protocol: undefined,
    cipherSuite: undefined,
    acknowledged: false,
    chain: [],
  })
