import t from 'tap'
import { acknowledgement, skipFrame, waitingFrame } from '../../dist/core/formats/java/replies.js'
import { CLI, launch, until } from '../support/basics.js'
import { clientOptions, openAppender, scriptedServer, silentServer } from '../support/client.js'
import { firstDifference, numbered } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()

/** A client that asks what is wrong after 3.6 seconds of silence. */
function impatientClient(t, ...servers) {
  const remoteHost = servers.map(({ port }) => `127.0.0.1:${port}`)
  return openAppender(t, { ...clientOptions(pki, 1), remoteHost, acceptConnectionTimeout: 300 })
}

/** On a busy machine the first attempts may time out, so the connection with the events may be any server's. */
async function inUse(...servers) {
  const server = await until(() => servers.find(({ events }) => events.length > 0))
  return { server, connection: server.sockets.at(-1) }
}

t.jobs = 4

t.test('a server that is silent but running is waited for, with a warning, and gets nothing twice', async (t) => {
  const servers = [await scriptedServer(t, pki), await scriptedServer(t, pki)]
  const appender = impatientClient(t, ...servers)
  appender.append({ message: 'once' })
  const { server, connection } = await inUse(...servers)
  const connections = server.sockets.length
  await appender.said(/has taken no event for 600 ms; waiting/)
  await until(() => server.sockets.length >= connections + 2)
  connection.write(acknowledgement(1))
  t.ok(await appender.flush())
  await appender.said(/is taking events again/)
  t.equal(servers.flatMap(({ events }) => events).length, 1)
})

t.test('a connection is kept while waiting frames come, and replaced once they stop', async (t) => {
  const server = await scriptedServer(t, pki)
  const appender = impatientClient(t, server)
  appender.append({ message: 'event' })
  const { connection } = await inUse(server)
  t.notOk(await whileSayingWaiting(connection, () => appender.flush(6500)))
  t.equal(server.events.length, 1)
  await appender.said(/has not answered for/)
  t.strictSame(await server.received(2), ['event', 'event'])
})

async function whileSayingWaiting(connection, task) {
  const timer = setInterval(() => connection.write(waitingFrame()), 100)
  return task().finally(() => clearInterval(timer))
}

t.test('a receiver that acknowledges nothing and is slow to read gets every event once', async (t) => {
  const server = await silentServer(t, pki, { paused: true })
  const appender = impatientClient(t, server)
  const messages = numbered('x'.repeat(20_000), 1000)
  appender.appendAll(messages)
  await appender.said(/has taken no event for/)
  t.notOk(await appender.flush(6500))
  for (const socket of server.sockets) socket.resume()
  t.ok(await appender.close())
  t.equal(firstDifference(await server.received(1000), messages), undefined)
})

t.test('at the end of its input, send waits for a server that is running', async (t) => {
  const server = await scriptedServer(t, pki)
  const flags = ['--trust-store', pki.file('ca.crt'), '--close-timeout', '300']
  const send = launch(process.execPath, [CLI, 'send', `127.0.0.1:${server.port}`, ...flags])
  send.child.stdin.write('line\n')
  const { connection } = await inUse(server)
  const connections = server.sockets.length
  send.child.stdin.end()
  await until(() => server.sockets.length >= connections + 2)
  connection.write(acknowledgement(1))
  t.equal(await send.exited, 0)
  t.equal(server.events.length, 1)
})

t.test('a skipped event is counted once and not sent again, and a skipped notice is not counted', async (t) => {
  const server = await scriptedServer(t, pki)
  const appender = openAppender(t, clientOptions(pki, server.port))
  appender.appendAll(['a', 'large', 'b', 'c'])
  await server.received(4)
  const skip = skipFrame(2, 'it is too large')
  server.sockets[0].end(Buffer.concat([skip, skip, skipFrame(99, 'it was never sent'), acknowledgement(3)]))
  await server.received(5)
  server.sockets[1].write(acknowledgement(1))
  t.strictSame((await server.received(6)).slice(4), ['c', "dropped 1 event; the sender's log says why"])
  server.sockets[1].write(Buffer.concat([skipFrame(2, 'so is this'), acknowledgement(2)]))
  t.ok(await appender.close())
  t.equal(appender.dropped, 1)
  t.equal(server.events.length, 6)
  await appender.said(/dropped 1 event.*will not take it: it is too large/)
})
