// The start of a connection from a listed proxy.

import type { Socket } from 'node:net'
import { messageOf } from '../../core/errors.js'
import { acceptTls } from '../../core/ssl/accept.js'
import type { RefusalCause } from '../../core/ssl/refusal.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import { type ProxyHeader, parseProxyHeader } from './proxy-header.js'

export type Opening =
  /** `source` is undefined where the proxy does not know the client's address. */
  | { readonly is: 'client'; readonly source: string | undefined }
  /** HAProxy says `LOCAL` both for a health check that shakes hands and for a client that came over a Unix socket. */
  | { readonly is: 'local' }
  | { readonly is: 'health check' }
  | { readonly is: 'faulty'; readonly reason: string }

const HEALTH_CHECK: Opening = { is: 'health check' }
const CHECK_LINGER_MS = 1000

/**
 * Reads the header within `timeout` milliseconds, and leaves the socket paused at the first byte after it. It waits for
 * that byte, because in version 1 a health check has the same header as a client, and differs only in sending nothing
 * after it.
 */
export function readOpening(socket: Socket, timeout: number): Promise<Opening> {
  return new Promise((resolve) => {
    let bytes = Buffer.alloc(0)
    let header: ProxyHeader | undefined

    function settle(opening: Opening): void {
      clearTimeout(deadline)
      socket.pause().off('data', gather).off('close', onClose)
      if (header && bytes.length > header.length) socket.unshift(bytes.subarray(header.length))
      resolve(opening)
    }

    function gather(chunk: Buffer): void {
      bytes = Buffer.concat([bytes, chunk])
      try {
        header ??= parseProxyHeader(bytes)
        if (header && bytes.length > header.length)
          settle(header.local ? { is: 'local' } : { is: 'client', source: header.source })
      } catch (error) {
        settle({ is: 'faulty', reason: messageOf(error) })
      }
    }

    const giveUp = (reason: string) => settle(header || bytes.length === 0 ? HEALTH_CHECK : { is: 'faulty', reason })
    const onClose = () => giveUp('it left in the middle of its PROXY header; check the proxy')
    const late = `its PROXY header took more than ${timeout / 1000} s; check the proxy, or raise <handshakeTimeout>`
    const deadline = setTimeout(giveUp, timeout, late)
    socket.on('data', gather).on('close', onClose).resume()
  })
}

/**
 * For a local connection that cannot be admitted. Completes its handshake, as a health check expects, and waits a
 * moment. True if it sent anything after that, and so is a client. Nothing that it sends is taken as an event.
 */
export async function provesToBeClient(
  socket: Socket,
  ssl: ResolvedSsl | undefined,
  timeout: number,
): Promise<boolean> {
  if (!ssl || socket.destroyed) return !ssl
  return new Promise((resolve) => {
    socket.once('close', () => resolve(false))
    acceptTls(socket, { ssl, allowedPeers: [], address: '', timeout, alpn: [] }, (outcome) => {
      outcome.socket?.once('data', () => resolve(true))
      setTimeout(resolve, CHECK_LINGER_MS, false).unref()
    })
  })
}

/** The ways in which the handshake of a health check fails, which shows no certificate or only says hello. */
export const CHECK_FAILURES: readonly RefusalCause[] = [
  'certificate_required',
  'user_canceled',
  'protocol_version',
  'handshake_failure',
]
