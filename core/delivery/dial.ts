import { once } from 'node:events'
import net from 'node:net'
import { codeOf, messageOf, TlslogdError } from '../errors.js'
import { HEADER_BYTES } from '../formats/java/encoder.js'
import { ACKNOWLEDGED_PROTOCOL } from '../formats/java/replies.js'
import { type AddressSettings, connectTls, REMOTE_HOST_AND_PORT } from '../ssl/connect.js'
import type { ResolvedSsl } from '../ssl/resolve.js'
import { type Endpoint, endpointText } from '../text/endpoint.js'
import type { TextProtocol } from './text-writer.js'

/** The servers that events are sent to, and how to connect to them. Times are in milliseconds. */
export interface Destination {
  /** In order of preference. */
  readonly endpoints: readonly Endpoint[]
  /** The settings that gave the endpoints, if not `remoteHost` and `port`. */
  readonly addressSettings?: AddressSettings | undefined
  /** Gives the SSL settings, or undefined for plain TCP. It is called before each attempt to connect. */
  ssl(): ResolvedSsl | undefined
  /** The longest pause between two rounds of attempts. */
  readonly reconnectionDelay: number
  readonly connectionTimeout: number
  /**
   * True refuses a server that acknowledges nothing, and false accepts it. Undefined accepts it with a warning,
   * unless it takes text.
   */
  readonly requireAcknowledgement?: boolean | undefined
  /** Present if the servers take text in place of Java's object stream. */
  readonly text?: TextProtocol
}

export const DEFAULT_RECONNECTION_DELAY = 5000
export const DEFAULT_CONNECTION_TIMEOUT = 5000

export interface DialedConnection {
  readonly socket: net.Socket
  readonly endpoint: Endpoint
  readonly ssl: ResolvedSsl | undefined
  readonly acknowledged: boolean
  /** Milliseconds to wait before sending events to a server without acknowledgements, in case it refuses us. */
  readonly refusalWait: number
}

/** In TLS 1.3 a client's handshake is over before the server has looked at its certificate. */
const TLS_13_REFUSAL_WAIT_MS = 1000
const REFUSAL_WAIT_MS = 50
const KEEP_ALIVE_MS = 60_000

/** Connects, with a socket that does not keep the process alive. Rejects with a coded error. */
export async function dial(
  endpoint: Endpoint,
  destination: Destination,
  signal: AbortSignal,
): Promise<DialedConnection> {
  const { connectionTimeout: timeout, text, addressSettings } = destination
  const ssl = destination.ssl()
  const onSocket = (socket: net.Socket) => socket.unref().setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
  if (!ssl) {
    const socket = await connectPlainly(onSocket(net.connect(endpoint)), endpoint, destination, signal)
    return { socket, endpoint, ssl, acknowledged: false, refusalWait: REFUSAL_WAIT_MS }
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
  const refusalWait = protocol === 'TLSv1.3' ? TLS_13_REFUSAL_WAIT_MS : REFUSAL_WAIT_MS
  return { socket, endpoint, ssl, acknowledged, refusalWait }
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

// A second connection, which carries no event, tells a server that is only busy from one that is frozen or gone.

/**
 * How a host answered a probe. A refusal also shows that the host is running, and a running host would have closed the
 * main connection if its server had died.
 */
type ProbeResult = 'accepted' | 'turned away' | 'none'

const UNREACHABLE = ['EHOSTUNREACH', 'ENETUNREACH', 'EHOSTDOWN', 'ETIMEDOUT']
/** A timer may fire a little early, so a failure after this share of the time is taken for the timeout. */
const TIMED_OUT = 0.9

export async function probeServer(
  endpoint: Endpoint,
  destination: Destination,
  signal: AbortSignal,
): Promise<ProbeResult> {
  const { connectionTimeout } = destination
  const start = performance.now()
  try {
    const { socket } = await dial(endpoint, destination, signal)
    // The server sees the probe as a client that had nothing to log.
    socket.on('error', () => {}).resume()
    socket.setTimeout(connectionTimeout, () => socket.destroy()).end(destination.text ? '' : HEADER_BYTES)
    return 'accepted'
  } catch (error) {
    const unreachable = error instanceof Error && UNREACHABLE.includes(codeOf(error.cause) ?? '')
    return unreachable || performance.now() - start >= TIMED_OUT * connectionTimeout ? 'none' : 'turned away'
  }
}

/**
 * Whether to drop a silent connection. That requires a faulty server, and an endpoint that accepts a probe. A silent
 * server is faulty if it is known to send waiting frames (heartbeats), or if it does not answer a probe.
 */
export async function shouldLeave(
  { endpoint, sendsWaiting }: { readonly endpoint: Endpoint; readonly sendsWaiting: boolean },
  destination: Destination,
  signal: AbortSignal,
): Promise<boolean> {
  const candidates = destination.endpoints.filter((other) => sendsWaiting || other !== endpoint)
  if (candidates.length === 0) return false
  if (!sendsWaiting && (await probeServer(endpoint, destination, signal)) !== 'none') return false
  const answers = await Promise.all(candidates.map((candidate) => probeServer(candidate, destination, signal)))
  return answers.includes('accepted')
}
