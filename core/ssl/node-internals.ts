// `tls.Server` ignores `allowPartialTrustChain` and cannot choose options per connection, so sockets are made one by
// one. These are the undocumented parts of Node that it would have used on them. If a release drops one, the call
// throws and the connection is refused.
import { EventEmitter } from 'node:events'
import type { Server } from 'node:net'
import type { TLSSocket } from 'node:tls'

export type VerifyError = Error & { code: string }

interface Internals {
  readonly ssl: { verifyError(): VerifyError | null; start(): void; receive(bytes: Buffer): void }
  _releaseControl(): boolean
}

/** The error from OpenSSL's path validation of the peer's certificate, if any. */
export const verifyErrorOf = (socket: TLSSocket): VerifyError | undefined =>
  (socket as unknown as Internals).ssl.verifyError() ?? undefined

/** Feeds bytes to OpenSSL synchronously, as the peer's first. A client socket is made to send its hello first. */
export function injectTlsBytes(socket: TLSSocket, isServer: boolean, bytes: Buffer): void {
  const { ssl } = socket as unknown as Internals
  if (!isServer) ssl.start()
  ssl.receive(bytes)
}

/** Makes the socket emit later TLS errors as `'error'` events. By default Node routes them to a `tls.Server`. */
export function enableErrorEvents(socket: TLSSocket): void {
  ;(socket as unknown as Internals)._releaseControl()
}

/**
 * Keeps TLS 1.3 session tickets from being sent, until `release` is called. `server` is a stand-in for the socket's.
 *
 * A Java client never reads. If a ticket lies unread in its socket when it exits, its kernel resets the connection
 * and discards the events that were not yet sent. Node cannot set OpenSSL's number of tickets, but it holds a
 * socket's output until a `'newSession'` listener calls back, and in TLS 1.3 the tickets are all that is left to send
 * by then. So nothing written to the socket leaves before `release`. Before TLS 1.3 the event comes in mid-handshake.
 */
export function holdTickets(protocolOf: () => string | null): { server: Server; release(): void } {
  let held: (() => void)[] | undefined = []
  const server = new EventEmitter().on('newSession', (_id, _session, send: () => void) => {
    if (held && protocolOf() === 'TLSv1.3') held.push(send)
    else send()
  }) as Server
  function release(): void {
    const sends = held ?? []
    held = undefined
    for (const send of sends) send()
  }
  return { server, release }
}
