// Debian's nats-server on loopback, and the daemons on either side of it.
import { jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { createEvent } from '../../dist/core/event/event.js'
import { storedEvent, storedMessage } from '../../dist/server/jetstream/format/write.js'
import { freePort, launch, needs, scratch } from './basics.js'
import { fileAppender, startDaemon } from './daemon.js'

export const NATS = { 'nats-server': 'nats-server' }
export const needsNats = () => needs(NATS)

/** One node, stopped when the test ends. `more` is added to its configuration; `again` starts it anew on its files. */
export async function startNats(t, { port, more = '', store = scratch(), jetStream = true } = {}) {
  port ??= await freePort()
  const storage = jetStream ? `jetstream { store_dir: "${store}" }` : ''
  const dir = scratch({ 'nats.conf': `listen: 127.0.0.1:${port}\n${storage}\n${more}` })
  const server = launch('nats-server', ['-c', 'nats.conf'], { cwd: dir })
  t.teardown(() => server.stop('SIGKILL'))
  await server.printed(/Server is ready/)
  return Object.assign(server, { port, store, again: () => startNats(t, { port, more, store }) })
}

/** The test's own view of a node. */
export async function manage(t, port, options) {
  const connection = await connect({ servers: `127.0.0.1:${port}`, ignoreClusterUpdates: true, ...options })
  t.teardown(() => connection.close())
  return jetstreamManager(connection, { checkAPI: false })
}

/** A stream that the test publishes to. A text is sent as it is, and a list as one message of events. */
export async function startStream(t, config = {}, options = {}) {
  const server = await startNats(t, options)
  const manager = await manage(t, server.port)
  const create = () => manager.streams.add({ name: 'LOGS', subjects: ['logs'], ...config })
  await create()
  const publish = (what) => publishTo(manager, what)
  return {
    server,
    port: server.port,
    manager,
    create,
    publish,
    consumer: () => manager.consumers.info('LOGS', 'archive'),
  }
}

export function publishTo(manager, what) {
  const payload = Array.isArray(what)
    ? storedMessage(what.map((message) => storedEvent(createEvent({ message }))))
    : what
  return manager.jetstream().publish('logs', payload)
}

export const accessXml = (port) => `<servers>127.0.0.1:${port}</servers><stream>LOGS</stream>`

export const streamAppender = (port, more = '') =>
  `<appender name="OUT" class="tlslogd.JetStreamAppender">${accessXml(port)}${more}</appender>`

/** A daemon that replays the stream into `out.log`, or into the appender OUT. */
export async function startArchive(t, port, { pattern, appender, more = '', ...options } = {}) {
  const daemon = await startDaemon({
    ready: /reading the stream/,
    xml: `<configuration>${appender ?? fileAppender('OUT', 'out.log', pattern)}
      <root level="TRACE"><appender-ref ref="OUT"/></root>
      <receiver class="tlslogd.JetStreamReceiver">${accessXml(port)}<consumer>archive</consumer>${more}</receiver>
    </configuration>`,
    ...options,
  })
  t.teardown(() => daemon.stop('SIGKILL'))
  return daemon
}
