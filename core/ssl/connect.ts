import { isIP } from 'node:net'
import tls, { type TLSSocket } from 'node:tls'
import { codeOf, messageOf, TlslogdError } from '../errors.js'
import { endpointText } from '../text/endpoint.js'
import { validatePeer } from './chain-validation.js'
import { explainFailure, explainTimeout } from './diagnosis.js'
import { checkHostName, checkPeer, type TlsConnection, tlsConnectionOf } from './peer.js'
import { type RefusalReason, refusalOf } from './refusal.js'
import { type ResolvedSsl, secureContextOf } from './resolve.js'

/** The names of the settings that hold the address, which error messages quote. The host's setting is first. */
export type AddressSettings = readonly [string, ...string[]]

export const REMOTE_HOST_AND_PORT: AddressSettings = ['remoteHost', 'port']

export interface ConnectOptions {
  readonly host: string
  readonly port: number
  readonly ssl: ResolvedSsl
  /** Milliseconds for connecting and the handshake together. */
  readonly timeout: number
  readonly addressSettings?: AddressSettings | undefined
  readonly alpn?: readonly string[] | undefined
  /** Aborts the attempt. It has no effect once the connection is established. */
  readonly signal?: AbortSignal | undefined
  /** Sees the socket before it connects. The peer is not verified yet, so write nothing. */
  readonly onSocket?: ((socket: TLSSocket) => void) | undefined
}

function adviceFor(code: string, settings = REMOTE_HOST_AND_PORT): string {
  const advice: Record<string, string> = {
    ECONNREFUSED: `nothing listens there; start the server, or check ${settings.join(' and ')}`,
    ENOTFOUND: `the name is unknown; check ${settings[0]}`,
    EAI_AGAIN: `the name could not be looked up; check ${settings[0]} and the DNS`,
    ETIMEDOUT: `there is no answer; check ${settings.join(', ')} and any firewall on the way`,
  }
  return advice[code] ?? `check ${settings.join(', ')} and the network`
}

/** Connects, and checks the server. Rejects with `E_CONNECT` or `E_HANDSHAKE`. */
export async function connectTls(options: ConnectOptions): Promise<TlsConnection> {
  const { host, port, ssl, alpn, onSocket } = options
  const socket = tls.connect({
    host,
    port,
    secureContext: secureContextOf(ssl),
    ...(!isIP(host) && { servername: host.replace(/\.$/, '') }),
    ...(alpn?.length && { ALPNProtocols: [...alpn] }),
    // `verify` does the checking, with the certificate at hand to explain a refusal.
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
  })
  onSocket?.(socket)
  return handshake(socket, options)
}

function handshake(socket: TLSSocket, options: ConnectOptions): Promise<TlsConnection> {
  const { host, port, ssl, timeout, signal, addressSettings } = options
  const endpoint = endpointText({ host, port })
  const unreachable = (advice: string, cause?: unknown) =>
    new TlslogdError('E_CONNECT', `cannot connect to ${endpoint}: ${advice}`, { cause })
  const failed = (reason: RefusalReason, cause?: unknown) =>
    new TlslogdError('E_HANDSHAKE', refusalOf(reason, endpoint).text, { cause })

  return new Promise((resolve, reject) => {
    let isConnected = false
    const settle = (outcome: TlsConnection | TlslogdError) => {
      clearTimeout(deadline)
      signal?.removeEventListener('abort', onAbort)
      // An error that comes before the caller listens must not end the process.
      socket.off('error', onError).on('error', () => socket.destroy())
      if (!(outcome instanceof TlslogdError)) return resolve(outcome)
      socket.destroy()
      reject(outcome)
    }
    const onAbort = () => settle(unreachable('the attempt was cancelled', signal?.reason))
    const onTimeout = () =>
      settle(isConnected ? failed(explainTimeout(ssl, timeout)) : unreachable(adviceFor('ETIMEDOUT', addressSettings)))
    const onError = (error: unknown) =>
      settle(
        isConnected
          ? failed(explainFailure(error, ssl), error)
          : unreachable(connectAdvice(error, addressSettings), error),
      )

    const deadline = setTimeout(onTimeout, timeout).unref()
    socket.on('error', onError)
    socket.once('connect', () => {
      isConnected = true
    })
    socket.once('close', () => settle(unreachable('the connection was closed')))
    socket.once('secureConnect', () => settle(verify(socket, options, endpoint)))
    signal?.addEventListener('abort', onAbort)
    if (signal?.aborted) onAbort()
  })
}

function connectAdvice(error: unknown, settings: AddressSettings | undefined): string {
  const code = codeOf(error) ?? messageOf(error)
  return `${code}: ${adviceFor(code, settings)}`
}

function verify(
  socket: TLSSocket,
  { host, ssl, addressSettings }: ConnectOptions,
  endpoint: string,
): TlsConnection | TlslogdError {
  try {
    const { chain, error } = validatePeer(socket, ssl)
    const [certificate] = chain
    const reason =
      checkPeer(chain, ssl, [], error) ??
      (certificate && ssl.hostnameVerification ? checkHostName(certificate, host, addressSettings?.[0]) : undefined)
    if (reason) return new TlslogdError('E_HANDSHAKE', refusalOf(reason, endpoint, certificate).text)
    return tlsConnectionOf(socket, chain, socket.remoteAddress ?? host)
  } catch (cause) {
    const text = `the certificate of ${endpoint} could not be checked (${messageOf(cause)}): give the server another`
    return new TlslogdError('E_HANDSHAKE', text, { cause })
  }
}
