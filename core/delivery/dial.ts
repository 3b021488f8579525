import { once } from 'node:events'
import net from 'node:net'
import { codeOf, messageOf, TlslogdError } from '../errors.js'
import { ACKNOWLEDGED_PROTOCOL } from '../formats/java/replies.js'
import { connectTls, REMOTE_HOST_AND_PORT } from '../ssl/connect.js'
import type { ResolvedSsl } from '../ssl/resolve.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import type { Destination } from './connector.js'

export interface Line {
  readonly socket: net.Socket
  readonly endpoint: Endpoint
  readonly ssl: ResolvedSsl | undefined
  readonly acknowledged: boolean
  /**
   * How many milliseconds to wait for a refusal from a server that sends no acknowledgements, before sending events.
   */
  readonly probation: number
}

/** In TLS 1.3 a client's handshake is over before the server has looked at its certificate. */
const TLS_13_PROBATION_MS = 1000
const PROBATION_MS = 50
const KEEP_ALIVE_MS = 60_000

/** Connects, with a socket that does not keep the process alive. Rejects with a coded error. */
export async function dial(endpoint: Endpoint, destination: Destination, signal: AbortSignal): Promise<Line> {
  const { connectionTimeout: timeout, text, addressSettings } = destination
  const ssl = destination.ssl()
  const onSocket = (socket: net.Socket) => socket.unref().setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
  if (!ssl) {
    const socket = await connectPlainly(onSocket(net.connect(endpoint)), endpoint, destination, signal)
    return { socket, endpoint, ssl, acknowledged: false, probation: PROBATION_MS }
  }
  const options = {
    ...endpoint,
    ssl,
    timeout,
    signal,
    onSocket,
    addressSettings,
    alpn: text ? [] : [ACKNOWLEDGED_PROTOCOL],
  }
  const { socket, alpn, protocol } = await connectTls(options)
  const acknowledged = alpn === ACKNOWLEDGED_PROTOCOL
  if (destination.requireAcknowledgement && !acknowledged) {
    socket.on('error', () => {}).destroy()
    const problem = `${endpointText(endpoint)} acknowledges nothing, and requireAcknowledgement is set`
    throw new TlslogdError('E_CONNECT', `${problem}; connect to tlslogd, and have any load balancer pass TLS through`)
  }
  const probation = protocol === 'TLSv1.3' ? TLS_13_PROBATION_MS : PROBATION_MS
  return { socket, endpoint, ssl, acknowledged, probation }
}

async function connectPlainly(socket: net.Socket, endpoint: Endpoint, destination: Destination, signal: AbortSignal) {
  const { connectionTimeout: timeout, addressSettings = REMOTE_HOST_AND_PORT } = destination
  const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${timeout} ms`)), timeout).unref()
  try {
    await once(
      socket.on('error', () => {}),
      'connect',
      { signal },
    )
    return socket
  } catch (cause) {
    socket.destroy()
    const advice = `${codeOf(cause) ?? messageOf(cause)}: start the server, or check ${addressSettings.join(' and ')}`
    throw new TlslogdError('E_CONNECT', `cannot connect to ${endpointText(endpoint)}: ${advice}`, { cause })
  } finally {
    clearTimeout(timer)
  }
}
