import fs from 'node:fs'
import t from 'tap'
import { freePort, scratch, tlslogd, until } from '../../../support/basics.js'
import { silentServer } from '../../../support/client.js'
import { firstDifference, MODES, numbered, serverXml } from '../../../support/daemon.js'
import { pki, relayXml, send, start } from './relays.js'

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`events reach the next server as they came, also those received just before a stop, ${mode}`, async (t) => {
    const central = await start(t, { pattern: '%contextName %sequenceNumber %peer{cn} %msg%n' })
    const edge = await start(t, { args, more: relayXml(central.port) })
    await send(t, edge, numbered('event', 20_000))
    t.equal(await edge.stop(), 0)
    const expected = numbered('event', 20_000).map((message, n) => `shop ${n + 1} relay ${message}`)
    t.equal(firstDifference(central.lines(), expected), undefined)
  })

  t.test(`a remote end that never reads costs the local file nothing, and drops are counted, ${mode}`, async (t) => {
    const remote = await silentServer(t, pki, { paused: true })
    const edge = await start(t, { args, more: relayXml(remote.port, '<maxQueueSize>1 MB</maxQueueSize>') })
    const messages = numbered('x'.repeat(10_000), 3000)
    await send(t, edge, messages)
    // The client is told of the drops, and logs a notice of them.
    const isNotice = (line) => /^dropped \d+ events?;/.test(line)
    await until(() => edge.lines().some(isNotice))
    const logged = edge.lines().filter((line) => !isNotice(line))
    t.equal(firstDifference(logged, messages), undefined)
    await edge.printed(/RELAY.*dropped .* the queue of 1 MB is full/)
    await edge.stop('SIGKILL')
  })

  t.test(`a spool carries acknowledged events over a kill of the relay, ${mode}`, async (t) => {
    const port = await freePort()
    const place = { dir: scratch(), args, more: relayXml(port, '<spool><directory>spool</directory></spool>') }
    const edge = await start(t, place)
    await send(t, edge, numbered('event', 2000))
    await edge.stop('SIGKILL')
    const central = await start(t, { port })
    await start(t, place)
    t.equal(firstDifference(await central.written(2000), numbered('event', 2000)), undefined)
  })
}

t.test('at a stop, what no server takes is counted', async (t) => {
  const edge = await start(t, { more: relayXml(await freePort()) })
  await send(t, edge, numbered('event', 5))
  await edge.stop()
  t.match(edge.stderr, /dropped 5 events.*no server took them in time.*ECONNREFUSED/)
})

t.test('a spool that another daemon holds stops the start, and check leaves it alone', async (t) => {
  const [held, untouched] = [scratch(), `${scratch()}/spool`]
  const run = (command, spool) => {
    const cwd = scratch({ 'server.xml': serverXml({ pki, more: relayXml(port, `<spool>${spool}</spool>`) }) })
    return tlslogd([command, '--config', 'server.xml'], { cwd })
  }
  const port = await freePort()
  await start(t, { more: relayXml(port, `<spool>${held}</spool>`) })
  t.match(await run('serve', held), { code: 1, stderr: /is in use by process/ })
  t.match(await run('check', untouched), { code: 0 })
  t.notOk(fs.existsSync(untouched))
})

t.test('an event that the far end rejects is counted, and the others arrive', async (t) => {
  const dir = scratch({
    'picky.mjs': `export default () => ({
      append({ message }) { if (message === 'bad') throw new Error('no') }, async flush() {}, async close() {} })`,
  })
  const more = '<appender name="P" class="./picky.mjs"/><logger name="app"><appender-ref ref="P"/></logger>'
  const central = await start(t, { dir, more })
  const edge = await start(t, { more: relayXml(central.port) })
  await send(t, edge, ['before', 'bad', 'after'])
  await edge.printed(/RELAY.*dropped 1 event, 1 in all.*the appender P dropped it/)
  t.strictSame((await central.written(3)).slice(0, 3), ['before', 'bad', 'after'])
})
