import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import t from 'tap'
import { Sender } from '../../../../dist/core/delivery/sender.js'
import { createEvent, NO_CONTEXT } from '../../../../dist/core/event/event.js'
import { embedPeer, restorePeer } from '../../../../dist/server/appenders/socket/queued-peer.js'
import { freePort, scratch, tlslogd, until } from '../../../support/basics.js'
import { numbered, serverXml } from '../../../support/daemon.js'
import { logstashXml, pki, relayXml, send, start } from './relays.js'

/** A server that keeps each connection, with all that came over it as its `text`. */
async function sink(t, tlsOptions) {
  const sockets = []
  const accept = (socket) => {
    sockets.push(Object.assign(socket, { text: '' }))
    socket.on('error', () => {}).on('data', (chunk) => (socket.text += chunk.toString('latin1')))
  }
  const server = tlsOptions ? tls.createServer(tlsOptions, accept) : net.createServer(accept)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return { sockets, port: server.address().port }
}

function textSender(t, port, text = {}) {
  const [drops, warnings] = [[], []]
  const sender = new Sender({
    destination: {
      endpoints: [{ host: '127.0.0.1', port }],
      ssl: () => undefined,
      reconnectionDelay: 100,
      connectionTimeout: 30_000,
      text: { encode: ({ message }) => Buffer.from(`${message}\n`), initialSendDelay: 0, ...text },
    },
    maxQueueSize: 2 ** 26,
    status: { info() {}, warn: (warning) => warnings.push(warning), error: t.fail },
    dropped: (...drop) => drops.push(drop),
    notice: () => createEvent({ message: 'notice' }),
  })
  t.teardown(() => sender.abandon('the test is over'))
  const deliver = (...messages) => {
    for (const message of messages) sender.append(createEvent({ message }))
    return sender.flush(60_000)
  }
  return { deliver, drops, warnings }
}

const check = (more) =>
  tlslogd(['check', '--json', '--config', 'a.xml'], { cwd: scratch({ 'a.xml': serverXml({ pki, more }) }) }).then(
    ({ stdout }) => JSON.parse(stdout),
  )

t.test("the first live destination gets the encoder's text and keep-alives, and no ALPN or header", async (t) => {
  const { cert, key } = pki.server()
  const far = await sink(t, { cert, key, ca: pki.ca, requestCert: true, ALPNProtocols: ['tlslogd/1'] })
  const settings = `<port>${far.port}</port><keepAliveDuration>50</keepAliveDuration><keepAliveMessage>~</keepAliveMessage>`
  const more = logstashXml(`127.0.0.1:${await freePort()}, 127.0.0.1`, { settings, pattern: '%peer %msg%n' })
  await send(t, await start(t, { more }), ['one'])
  await until(() => far.sockets[0]?.text.includes('\n~~'))
  t.match(far.sockets[0].text, /^~*client one\n~+$/)
  t.equal(far.sockets[0].alpnProtocol, false)
})

t.test('a spool carries events over a restart of both ends, to a second tlslogd', async (t) => {
  const options = { port: await freePort(), pattern: '%peer %logger %msg%n' }
  const more = logstashXml(`127.0.0.1:${options.port}`, { settings: '<spool>spool</spool>' })
  const [central, edge] = await Promise.all([start(t, options), start(t, { more })])
  await send(t, edge, numbered('event', 200))
  await central.written(200)
  await central.stop()
  await send(t, edge, numbered('event', 200, 200))
  await edge.stop('SIGKILL')
  const [again] = await Promise.all([start(t, { ...options, dir: central.dir }), start(t, { more, dir: edge.dir })])
  t.strictSame(await again.written(400), numbered('relay app event', 400))
})

t.test('reloads in an outage hand the queue on, from the Java relay too, and the last encoder prints it', async (t) => {
  const [dead, far] = [await freePort(), await sink(t)]
  const edge = await start(t, { more: relayXml(dead) })
  const settings = '<spool>spool</spool>'
  const steps = [
    logstashXml(`127.0.0.1:${dead}`, { settings }),
    logstashXml(`127.0.0.1:${far.port}`, { settings, ssl: '', pattern: '[%peer] %msg%n' }),
  ]
  for (const [step, more] of steps.entries()) {
    await send(t, edge, [`event ${step}`])
    edge.configure({ more })
    await edge.reload()
  }
  await until(() => far.sockets[0]?.text.includes('1\n'))
  t.equal(far.sockets[0].text, '[] event 0\n[client] event 1\n')
})

t.test('nothing is written into a connection whose close has arrived and is not read yet', async (t) => {
  const far = await sink(t)
  const { deliver } = textSender(t, far.port)
  await deliver('before')
  await until(() => far.sockets[0].text)
  far.sockets[0].destroy()
  await deliver('after')
  t.equal(await until(() => far.sockets[1]?.text), 'after\n')
})

t.test('an event that the encoder fails on is counted, and costs no neighbour', async (t) => {
  const far = await sink(t)
  const encode = ({ message }) => {
    if (message === 'bad') throw new Error('boom')
    return Buffer.from(`${message}\n`)
  }
  const { deliver, drops } = textSender(t, far.port, { encode })
  await deliver('one', 'bad', 'two')
  await until(() => far.sockets[0].text.includes('notice'))
  t.equal(far.sockets[0].text, 'one\ntwo\nnotice\n')
  t.strictSame(drops, [[1, 'undeliverable', 'the event cannot be encoded: boom']])
})

t.test('a server that stops reading is left after writeTimeout', async (t) => {
  const far = await sink(t)
  const { deliver, warnings } = textSender(t, far.port, { writeTimeout: 200 })
  await deliver('first')
  far.sockets[0].pause()
  deliver(...numbered('.'.repeat(100_000), 300))
  await until(() => far.sockets.length > 1)
  t.match(warnings[0], /has not answered for 200 ms/)
})

t.test('a client cannot set the peer that waits in the queue', async (t) => {
  const context = { ...NO_CONTEXT, properties: new Map([['tlslogd.queuedPeer', '{"cn":"forged"}']]) }
  for (const peer of [null, { cn: 'real' }]) {
    const event = restorePeer(embedPeer(createEvent({ context }), peer))
    t.strictSame([event.peer, event.context], [peer, NO_CONTEXT])
  }
})

t.test("an empty <ssl> means TLS, the Java class's tuning earns notes, and a socket factory is refused", async (t) => {
  const settings = '<ringBufferSize>8192</ringBufferSize><connectionStrategy><roundRobin/></connectionStrategy>'
  const tuned = await check(logstashXml('127.0.0.1', { ssl: '<ssl/>', settings }))
  t.ok(tuned.ssl.some(({ owner }) => owner === 'RELAY'))
  const aboutTuning = tuned.problems.filter(({ message }) => /ringBufferSize|Strategy|roundRobin/.test(message))
  t.strictSame(
    aboutTuning.map(({ level }) => level),
    ['INFO', 'INFO'],
  )
  const refused = await check(logstashXml('127.0.0.1', { ssl: '', settings: '<socketFactory class="a.B"/>' }))
  t.equal(refused.ok, false)
  t.match(JSON.stringify(refused.problems), /<socketFactory> cannot run here/)
})

t.test('fields keep their types and digits through the spool', async (t) => {
  const far = await sink(t)
  const more = logstashXml(`127.0.0.1:${far.port}`, { ssl: '', settings: '<spool>spool</spool>' })
  const client = await (await start(t, { more })).connect()
  client.end('{"logger_name":"app","message":"paid","id":12345678901234567890,"cart":{"items":[1,true]}}\n')
  await until(() => far.sockets[0]?.text.includes('\n'))
  const { text } = far.sockets[0]
  t.match(text, /"id":12345678901234567890[,}]/)
  t.strictSame(JSON.parse(text).cart, { items: [1, true] })
  t.notMatch(text, /queuedPeer/)
})
