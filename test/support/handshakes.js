// A bare server around acceptTls, and clients for it.
import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import { ACKNOWLEDGED_PROTOCOL, acknowledgement } from '../../dist/core/formats/java/replies.js'
import { acceptTls } from '../../dist/core/ssl/accept.js'
import { probe } from '../../dist/core/ssl/probe.js'
import { resolveSsl } from '../../dist/core/ssl/resolve.js'
import { until } from './basics.js'

export const serverSsl = (options) => resolveSsl(options, 'server', { searchPath: [] })
export const clientSsl = (options) => resolveSsl(options, 'client', { searchPath: [] })

/** Whether this Node has ML-KEM and ML-DSA. OpenSSL is asked, so that the tests do not rely on the product's answer. */
export const HAS_POST_QUANTUM = (() => {
  try {
    return Boolean(tls.createSecureContext({ ecdhCurve: 'X25519MLKEM768' }))
  } catch {
    // A failed call leaves its error in OpenSSL's queue, and a successful call clears the queue.
    return !tls.createSecureContext()
  }
})()

/** What `probe` prints for a client with these options. */
export async function probed(port, options) {
  const lines = []
  await probe({ host: '127.0.0.1', port, ssl: clientSsl(options) }, (line) => lines.push(line))
  return lines.join('\n')
}

/** Listens until the test ends, and gives the port. */
export async function listening(t, server) {
  const sockets = new Set()
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return server.address().port
}

/**
 * `next()` gives each connection's outcome in turn, with its `raw` socket and the `text` that it has delivered.
 * With `paused`, nothing is read until the test resumes the socket. `prepare` has the raw socket first.
 */
export async function acceptingServer(t, options, { paused, prepare = (_raw, go) => go(), ...accept } = {}) {
  const ssl = serverSsl(options)
  const settings = { ssl, allowedPeers: [], address: '127.0.0.1', timeout: 60_000, alpn: [ACKNOWLEDGED_PROTOCOL] }
  const outcomes = []
  const record = (raw) => (outcome) => {
    const entry = { ...outcome, raw, text: '' }
    outcomes.push(entry)
    if (paused) outcome.socket?.pause()
    if (outcome.alpn) outcome.socket.write(acknowledgement(0))
    outcome.socket?.on('data', (chunk) => {
      entry.text += chunk.toString('latin1')
    })
  }
  const onConnection = (raw) => prepare(raw, () => acceptTls(raw, { ...settings, ...accept }, record(raw)))
  const port = await listening(t, net.createServer(onConnection))
  let taken = 0
  return { port, ssl, outcomes, next: () => until(() => outcomes[taken] && outcomes[taken++]) }
}

/** A node:tls client that checks nothing. Its `ended` resolves to the error that ended it, if any did. */
export function dial({ port }, options) {
  const socket = tls.connect({ host: '127.0.0.1', port, rejectUnauthorized: false, ...options })
  let failure
  socket.on('error', (error) => {
    failure ??= error
    socket.destroy()
  })
  return Object.assign(socket.resume(), {
    ended: new Promise((resolve) => socket.on('close', () => resolve(failure))),
  })
}
