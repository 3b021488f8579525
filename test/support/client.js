// Our own client: in this process, and in applications that have tlslogd installed.
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import tls from 'node:tls'
import { SSLSocketAppender } from '../../dist/client/index.js'
import { formattedMessage } from '../../dist/core/event/event.js'
import { JavaDecoder } from '../../dist/core/formats/java/decoder.js'
import { ACKNOWLEDGED_PROTOCOL, acknowledgement } from '../../dist/core/formats/java/replies.js'
import { launch, ROOT, scratch, until } from './basics.js'

export const clientOptions = (pki, port, identity = pki.client()) => ({
  remoteHost: '127.0.0.1',
  port,
  ssl: { trustStore: pki.trustStore, keyStore: identity.keyStore },
  reconnectionDelay: 100,
  closeTimeout: 60_000,
})

/** An appender that is closed with the test. `statuses` has the texts of what it has said. */
export function openAppender(t, options) {
  const statuses = []
  const appender = new SSLSocketAppender({ onStatus: ({ text }) => statuses.push(text), ...options })
  t.teardown(() => appender.close(0))
  return Object.assign(appender, {
    statuses,
    said: (pattern) =>
      until(
        () => statuses.find((text) => pattern.test(text)),
        () => `${pattern} among:\n${statuses.join('\n')}`,
      ),
    appendAll(messages) {
      for (const message of messages) appender.append({ message })
    },
  })
}

/** A folder with these files, in which `tlslogd` and `pino` can be imported. */
export function project(files, pino = 'pino') {
  const dir = scratch({ 'package.json': '{ "type": "module" }', ...files })
  fs.mkdirSync(path.join(dir, 'node_modules'))
  fs.symlinkSync(ROOT, path.join(dir, 'node_modules/tlslogd'))
  fs.symlinkSync(path.join(ROOT, 'node_modules', pino), path.join(dir, 'node_modules/pino'))
  return dir
}

/** Starts a module that has `options`, `pino` and the client's exports at hand. */
export function launchApp(options, body, { pino, files } = {}) {
  const source = `import pino from 'pino'
    import { descriptiveLogger, MDC, SSLSocketAppender } from 'tlslogd/client'
    const options = ${JSON.stringify(options)}
    ${body}`
  return launch(process.execPath, ['app.js'], { cwd: project({ 'app.js': source, ...files }, pino) })
}

/** Decodes what comes over a socket into `events`. */
export function collect(socket, events = []) {
  const decoder = new JavaDecoder()
  socket.on('data', (chunk) => {
    decoder.push(chunk)
    for (let event = decoder.next(); event; event = decoder.next()) events.push(event)
  })
  return events
}

/** A server that acknowledges nothing: TLS with `pki`, plain without. `options` are those of node:tls. */
export async function silentServer(t, pki, { port = 0, paused = false, greeting, ...options } = {}) {
  const [events, sockets] = [[], []]
  const accept = (socket) => {
    sockets.push(socket.on('error', () => {}))
    collect(socket, events)
    if (greeting) socket.write(greeting)
    if (paused) socket.pause()
  }
  const { cert, key } = pki?.server() ?? {}
  const server = pki ? tls.createServer({ cert, key, ...options }, accept) : net.createServer(accept)
  await once(server.listen(port, '127.0.0.1'), 'listening')
  t.teardown(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  const received = (count) => until(() => events.length >= count && events.map(formattedMessage))
  return { port: server.address().port, events, sockets, received }
}

/** A server that admits each client by tlslogd's protocol. Any further frame is the test's to write. */
export const scriptedServer = (t, pki) =>
  silentServer(t, pki, { ALPNProtocols: [ACKNOWLEDGED_PROTOCOL], greeting: acknowledgement(0) })
