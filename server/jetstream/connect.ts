import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net, { isIP } from 'node:net'
import type { ConnectionOptions, DetailedPeerCertificate } from 'node:tls'
import type { NatsConnection, TlsOptions } from '@nats-io/transport-node'
import { TlslogdError } from '../../core/errors.js'
import { type ResolvedSsl, secureContextOf } from '../../core/ssl/resolve.js'
import { readLocated } from '../../core/ssl/stores/locate.js'
import { judgeHostName, judgePeer } from '../../core/ssl/verdict.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import type { Access, Login } from './access.js'
import { nats } from './libraries.js'

const CONNECT_TIMEOUT_MS = 5000
const PING_INTERVAL_MS = 10_000
const MAX_CHAIN_LENGTH = 16

/** `silent` has the servers whose last attempt timed out. The library leaves the socket of such an attempt open. */
export async function connect(server: Endpoint, access: Access, silent: WeakSet<Endpoint>): Promise<NatsConnection> {
  if (silent.has(server)) await hearFrom(server)
  silent.delete(server)
  try {
    return await open(server, access)
  } catch (error) {
    if (!(error instanceof nats().TimeoutError)) throw error
    silent.add(server)
    throw noAnswer()
  }
}

const noAnswer = () => new TlslogdError('E_CONNECT', 'there is no answer; check <servers>, and any firewall on the way')

/** Waits for the greeting on a socket of our own, so that a server that hangs for hours uses up no descriptors. */
async function hearFrom({ host, port }: Endpoint): Promise<void> {
  const socket = net.connect({ host, port, timeout: CONNECT_TIMEOUT_MS })
  try {
    await once(
      socket.on('timeout', () => socket.destroy(noAnswer())),
      'readable',
    )
  } finally {
    socket.destroy()
  }
}

/** The library is not left to reconnect, as it would go to servers that are not listed. */
const open = (server: Endpoint, { ssl, login }: Access): Promise<NatsConnection> =>
  nats().connect({
    servers: endpointText(server),
    name: 'tlslogd',
    reconnect: false,
    ignoreClusterUpdates: true,
    resolve: false,
    noAsyncTraces: true,
    timeout: CONNECT_TIMEOUT_MS,
    pingInterval: PING_INTERVAL_MS,
    ...(ssl && { tls: tlsOptions(server.host, ssl) as TlsOptions }),
    ...(login && loginOptions(login)),
  })

/** The file is read for each connection, since credentials expire and are replaced. */
const loginOptions = (login: Login) =>
  'credentialsFile' in login
    ? { authenticator: nats().credsAuthenticator(readLocated(login.credentialsFile, 'credentials file')) }
    : login

/** The library hands these to `tls.connect`. It sends no credentials before the handshake, and none without one. */
const tlsOptions = (host: string, ssl: ResolvedSsl): ConnectionOptions => ({
  secureContext: secureContextOf(ssl),
  servername: isIP(host) ? '' : host.replace(/\.$/, ''),
  rejectUnauthorized: true,
  // Node calls this once OpenSSL has validated the path, and would let an exception end the process.
  checkServerIdentity(_name, certificate) {
    try {
      verify(chainOf(certificate as DetailedPeerCertificate), host, ssl)
      return undefined
    } catch (error) {
      return error as Error
    }
  },
})

function verify(chain: readonly X509Certificate[], host: string, ssl: ResolvedSsl): void {
  const [own] = chain
  const reason = judgePeer(chain, ssl, []) ?? (own && ssl.hostnameVerification ? judgeHostName(own, host) : undefined)
  if (!reason) return
  const fix = reason.cause === 'certificate_revoked' ? 'give the NATS server a new one' : 'check <servers> and <ssl>'
  throw new TlslogdError('E_HANDSHAKE', `${reason.problem}; ${fix}`)
}

function chainOf(link: DetailedPeerCertificate | undefined, room = MAX_CHAIN_LENGTH): X509Certificate[] {
  if (!link?.raw || room === 0) return []
  return [
    new X509Certificate(link.raw),
    ...(link.issuerCertificate === link ? [] : chainOf(link.issuerCertificate, room - 1)),
  ]
}
