// The start of a connection from a listed proxy.
import type { Socket } from 'node:net'
import { messageOf } from '../../core/errors.js'
import { acceptTls } from '../../core/ssl/accept.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import { type ProxyHeader, parseProxyHeader } from './proxy-header.js'

export type Opening =
  /** `source` is undefined where the proxy does not know the client's address. */
  | { readonly is: 'client'; readonly source: string | undefined }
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
          settle(header.local ? HEALTH_CHECK : { is: 'client', source: header.source })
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
 * Completes the TLS handshake if the health check began one, and closes. Nothing that it sends is taken as an event.
 */
export async function answerHealthCheck(socket: Socket, ssl: ResolvedSsl | undefined, timeout: number): Promise<void> {
  if (ssl && !socket.destroyed && socket.readableLength > 0) {
    const closed = new Promise((resolve) => socket.once('close', resolve))
    acceptTls(socket, { ssl, allowedPeers: [], address: '', timeout, alpn: [] }, (outcome) => {
      outcome.socket?.resume()
      setTimeout(() => socket.destroy(), CHECK_LINGER_MS).unref()
    })
    await closed
  }
  socket.destroy()
}
