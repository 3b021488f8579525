// A second connection, which carries no event, tells a server that is only busy from one that is frozen or gone.
import { codeOf } from '../errors.js'
import { HEADER_BYTES } from '../formats/java/encoder.js'
import type { Endpoint } from '../text/endpoint.js'
import type { Destination } from './connector.js'
import { dial } from './dial.js'

/**
 * How a host answered a probe. Even a refusal shows that the host is running, and a running host would have closed our
 * first connection if its server had died.
 */
export type Answer = 'accepted' | 'turned away' | 'none'

const UNREACHABLE = ['EHOSTUNREACH', 'ENETUNREACH', 'EHOSTDOWN', 'ETIMEDOUT']
/** A timer may fire a little early, so a failure after this share of the time is taken for the timeout. */
const TIMED_OUT = 0.9

export async function tryConnection(
  endpoint: Endpoint,
  destination: Destination,
  signal: AbortSignal,
): Promise<Answer> {
  const { connectionTimeout } = destination
  const start = performance.now()
  try {
    const { socket } = await dial(endpoint, destination, signal)
    // To the server this is a client that had nothing to log.
    socket.on('error', () => {}).resume()
    socket.setTimeout(connectionTimeout, () => socket.destroy()).end(destination.text ? '' : HEADER_BYTES)
    return 'accepted'
  } catch (error) {
    const unreachable = error instanceof Error && UNREACHABLE.includes(codeOf(error.cause) ?? '')
    return unreachable || performance.now() - start >= TIMED_OUT * connectionTimeout ? 'none' : 'turned away'
  }
}

/**
 * Whether to leave a silent connection: only if its silence is a fault, and a new connection can be had. Silence is a
 * fault in a server that is known to send waiting frames, and in one that does not answer a probe.
 */
export async function shouldLeave(
  { endpoint, sendsWaiting }: { readonly endpoint: Endpoint; readonly sendsWaiting: boolean },
  destination: Destination,
  signal: AbortSignal,
): Promise<boolean> {
  const candidates = destination.endpoints.filter((other) => sendsWaiting || other !== endpoint)
  if (candidates.length === 0) return false
  if (!sendsWaiting && (await tryConnection(endpoint, destination, signal)) !== 'none') return false
  const answers = await Promise.all(candidates.map((candidate) => tryConnection(candidate, destination, signal)))
  return answers.includes('accepted')
}
