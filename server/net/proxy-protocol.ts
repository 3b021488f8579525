// HAProxy's PROXY protocol, versions 1 and 2: the header's parser, and then the code that reads it from a socket.
import { isIP, type Socket, SocketAddress } from 'node:net'
import { messageOf, TlslogdError } from '../../core/errors.js'
import { acceptTls } from '../../core/ssl/accept.js'
import type { RefusalCause } from '../../core/ssl/refusal.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import { plainAddress } from './addresses.js'

interface ProxyHeader {
  /** In bytes. */
  readonly length: number
  /** The proxy names no client: this is a health check, or the client came over a Unix socket. */
  readonly local: boolean
  /** Undefined where the proxy names no IP address. */
  readonly source: string | undefined
}

const V1_SIGNATURE = Buffer.from('PROXY ')
const V1_MAX_LENGTH = 107
const V1_ADDRESSES = /^PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (\d{1,5}) (\d{1,5})$/

const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n')
const V2_FIXED_LENGTH = 16
/** The format allows 64 KB, but the extensions that load balancers send take a few hundred bytes. */
const V2_MAX_LENGTH = 4096
const [V2_LOCAL, V2_PROXY] = [0x20, 0x21]
const [UNSPECIFIED, TCP_4, TCP_6, UNIX_STREAM] = [0x00, 0x11, 0x21, 0x31]

const malformed = (what: string) =>
  new TlslogdError('E_HANDSHAKE', `its PROXY header ${what}; set the proxy to send version 1 or 2 for TCP`)

/** The header that these bytes begin with, or undefined while more of them are needed. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader | undefined {
  const mayBe = (signature: Buffer) => signature.subarray(0, bytes.length).equals(bytes.subarray(0, signature.length))
  if (mayBe(V1_SIGNATURE)) return parseText(bytes)
  if (mayBe(V2_SIGNATURE)) return parseBinary(bytes)
  const fix = 'have the proxy send one (send-proxy-v2 in HAProxy), or take its address out of <proxyProtocol>'
  throw new TlslogdError('E_HANDSHAKE', `it sent no PROXY header; ${fix}`)
}

function parseText(bytes: Buffer): ProxyHeader | undefined {
  const end = bytes.subarray(0, V1_MAX_LENGTH).indexOf('\r\n')
  if (end < 0 && bytes.length < V1_MAX_LENGTH) return undefined
  if (end < 0) throw malformed(`is longer than ${V1_MAX_LENGTH} bytes`)
  const line = bytes.toString('latin1', 0, end)
  const length = end + 2
  if (/^PROXY UNKNOWN(?: |$)/.test(line)) return { length, local: false, source: undefined }
  const [, family, source = '', destination = '', ...ports] = V1_ADDRESSES.exec(line) ?? []
  if ([source, destination].some((address) => isIP(address) !== Number(family)) || ports.some((port) => +port > 0xffff))
    throw malformed('has no valid addresses and ports')
  return { length, local: false, source: family === '6' ? canonical(source) : source }
}

function parseBinary(bytes: Buffer): ProxyHeader | undefined {
  if (bytes.length < V2_FIXED_LENGTH) return undefined
  const [command, transport] = [bytes.readUInt8(12), bytes.readUInt8(13)]
  const length = V2_FIXED_LENGTH + bytes.readUInt16BE(14)
  if (command !== V2_LOCAL && command !== V2_PROXY) throw malformed('has an unknown version or command')
  if (length > V2_MAX_LENGTH) throw malformed(`is longer than ${V2_MAX_LENGTH} bytes`)
  if (bytes.length < length) return undefined
  const local = command === V2_LOCAL
  return { length, local, source: local ? undefined : sourceOf(transport, bytes.subarray(V2_FIXED_LENGTH, length)) }
}

/** Extensions may follow the two addresses and two ports. None of them is used. */
function sourceOf(transport: number, body: Buffer): string | undefined {
  if (transport === UNSPECIFIED || transport === UNIX_STREAM) return undefined
  if (transport !== TCP_4 && transport !== TCP_6) throw malformed('is not for TCP')
  const width = transport === TCP_4 ? 4 : 16
  if (body.length < 2 * width + 4) throw malformed('is too short for its addresses')
  if (transport === TCP_4) return body.subarray(0, width).join('.')
  return canonical(body.toString('hex', 0, width).replace(/.{4}(?!$)/g, '$&:'))
}

/** Spells an IPv6 address as a direct connection would, because limits are counted by the address's text. */
const canonical = (address: string): string => plainAddress(new SocketAddress({ address, family: 'ipv6' }).address)

/** What a connection from a listed proxy turned out to be, once its header was read. */
type ProxyPreamble =
  /** `source` is undefined where the proxy does not know the client's address. */
  | { readonly is: 'client'; readonly source: string | undefined }
  /** HAProxy says `LOCAL` both for a health check that shakes hands and for a client that came over a Unix socket. */
  | { readonly is: 'local' }
  | { readonly is: 'health check' }
  | { readonly is: 'faulty'; readonly reason: string }

const HEALTH_CHECK: ProxyPreamble = { is: 'health check' }
const CHECK_LINGER_MS = 1000

/**
 * Reads the header within `timeout` milliseconds, and leaves the socket paused at the first byte after it. It waits for
 * that byte, because in version 1 a health check has the same header as a client, and differs only in sending nothing
 * after it.
 */
export function readProxyPreamble(socket: Socket, timeout: number): Promise<ProxyPreamble> {
  return new Promise((resolve) => {
    let bytes = Buffer.alloc(0)
    let header: ProxyHeader | undefined

    function settle(opening: ProxyPreamble): void {
      clearTimeout(deadline)
      socket.pause().off('data', onData).off('close', onClose)
      if (header && bytes.length > header.length) socket.unshift(bytes.subarray(header.length))
      resolve(opening)
    }

    function onData(chunk: Buffer): void {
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
    socket.on('data', onData).on('close', onClose).resume()
  })
}

/**
 * Tells a client from a health check on a `LOCAL` connection that must be refused. Completes the handshake, as a health
 * check expects, and returns true if data follows soon. That data is discarded.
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

/** The refusals that a health check causes, because it shows no certificate or sends only a ClientHello. */
export const HEALTH_CHECK_FAILURES: readonly RefusalCause[] = [
  'certificate_required',
  'user_canceled',
  'protocol_version',
  'handshake_failure',
]
