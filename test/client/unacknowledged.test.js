import t from 'tap'
import { logstashXml, pki, relayXml, send, start } from '../server/appenders/socket/relays.js'
import { freePort, launch, needs, scratch, tlslogd, until } from '../support/basics.js'
import { clientOptions, openAppender, silentServer } from '../support/client.js'
import { numbered, serverXml } from '../support/daemon.js'

const HAPROXY = needs({ haproxy: 'haproxy' })
const REQUIRED = '<requireAcknowledgement>true</requireAcknowledgement>'
const count = ({ statuses }, pattern) => statuses.filter((text) => pattern.test(text)).length

/** HAProxy, which ends TLS in front of a back end that is not there. Gives its port. */
async function deadBalancer(t) {
  const [port, { cert, key }] = [await freePort(), pki.server()]
  const cwd = scratch({
    'server.pem': cert + key,
    'haproxy.cfg': `listen logs
      mode tcp
      timeout connect 300ms
      timeout client 1m
      timeout server 1m
      retries 1
      bind 127.0.0.1:${port} ssl crt server.pem
      server gone 127.0.0.1:${await freePort()}\n`,
  })
  const haproxy = launch('haproxy', ['-db', '-V', '-f', 'haproxy.cfg'], { cwd })
  t.teardown(() => haproxy.stop('SIGKILL'))
  await haproxy.printed(/polling mechanism/)
  return port
}

t.test('a balancer with a dead back end is reported once', HAPROXY, async (t) => {
  const appender = openAppender(t, clientOptions(pki, await deadBalancer(t)))
  appender.append({ message: 'event' })
  await appender.said(/keeps closing new connections/)
  t.equal(count(appender, /acknowledges nothing/), 1)
})

t.test('such a balancer is left for the next host', HAPROXY, async (t) => {
  const [port, daemon] = [await deadBalancer(t), await start(t)]
  const appender = openAppender(t, { ...clientOptions(pki, port), remoteHost: `127.0.0.1,127.0.0.1:${daemon.port}` })
  await until(() => {
    appender.append({ message: 'event' })
    return daemon.lines().length > 0
  })
  t.ok(await appender.flush())
})

t.test('with requireAcknowledgement, such a balancer costs no event', HAPROXY, async (t) => {
  const [port, later] = [await deadBalancer(t), await freePort()]
  const remoteHost = `127.0.0.1,127.0.0.1:${later}`
  const appender = openAppender(t, { ...clientOptions(pki, port), remoteHost, requireAcknowledgement: true })
  appender.appendAll(numbered('event', 135))
  await appender.said(/acknowledges nothing, and requireAcknowledgement is set/)
  t.equal(await appender.flush(300), false)
  const daemon = await start(t, { port: later })
  t.equal(await appender.flush(), true)
  t.strictSame(daemon.lines(), numbered('event', 135))
})

t.test('pauses grow while a server accepts and closes, though a caller flushes', async (t) => {
  const server = await silentServer(t, pki)
  const appender = openAppender(t, { ...clientOptions(pki, server.port), reconnectionDelay: 5000 })
  const pauses = []
  for (let n = 0, closedAt; n < 6; n++) {
    appender.append({ message: 'event' })
    await appender.flush()
    await server.received(n + 1)
    if (n > 0) pauses.push(performance.now() - closedAt)
    closedAt = performance.now()
    await new Promise((resolve) => server.sockets[n].end().once('close', resolve))
  }
  t.ok(pauses.at(-1) >= 750, `the fifth pause is half of 1600 ms or more: ${pauses}`)
  t.equal(count(appender, /acknowledges nothing/), 1)
  t.equal(count(appender, /keeps closing/), 1)
})

t.test('false accepts a silent server without a word, also when it closes once', async (t) => {
  const server = await silentServer(t, pki)
  const appender = openAppender(t, { ...clientOptions(pki, server.port), requireAcknowledgement: false })
  appender.append({ message: 'before' })
  await server.received(1)
  await new Promise((resolve) => server.sockets[0].end().once('close', resolve))
  appender.append({ message: 'after' })
  t.strictSame(await server.received(2), ['before', 'after'])
  t.strictSame(appender.statuses, [])
  t.throws(
    () => openAppender(t, { ...clientOptions(pki, server.port), requireAcknowledgement: 'yes' }),
    /true or false/,
  )
})

t.test('send and a relay can insist too', async (t) => {
  const server = await silentServer(t, pki)
  const flags = ['--trust-store', pki.file('ca.crt'), '--close-timeout', '1000', '--require-acknowledgement']
  const { code } = await tlslogd(['send', `127.0.0.1:${server.port}`, ...flags], { input: 'line\n' })
  t.equal(code, 1)
  const edge = await start(t, { more: relayXml(server.port, REQUIRED) })
  await send(t, edge, ['event'])
  await edge.printed(/RELAY.*requireAcknowledgement is set/)
  await edge.stop('SIGKILL')
  t.strictSame(server.events, [])
})

t.test('LogstashTcpSocketAppender neither misses acknowledgements nor can require them', async (t) => {
  const central = await start(t)
  const destination = `127.0.0.1:${central.port}`
  const edge = await start(t, { more: logstashXml(destination) })
  await send(t, edge, ['event'])
  await until(() => central.lines().length > 0)
  await edge.stop()
  t.notMatch(edge.stderr + edge.stdout, /acknowledges nothing/)
  const cwd = scratch({ 'logback.xml': serverXml({ pki, more: logstashXml(destination, { settings: REQUIRED }) }) })
  const { code, stdout, stderr } = await tlslogd(['check', '--config', 'logback.xml'], { cwd })
  t.not(code, 0)
  t.match(stdout + stderr, /never acknowledged; remove <requireAcknowledgement>/)
})
