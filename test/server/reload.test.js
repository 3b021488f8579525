import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { serve } from '../../dist/server/index.js'
import { freePort, readText, scratch, until } from '../support/basics.js'
import { connect, fileAppender, firstDifference, MODES, numbered, serverXml, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { eventBytes, HEADER, stream } from '../support/streams.js'

const pki = makePki()

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`reloads under load lose, repeat and truncate nothing, and close no connection, ${mode}`, async (t) => {
    const appender = (round) => fileAppender('OUT', 'out.log', `%msg|${round}%n`, '<append>false</append>')
    const daemon = await startDaemon({ pki, args, appender: appender(0) })
    const socket = await daemon.connect()
    socket.write(HEADER)
    for (let round = 1; round <= 8; round++) {
      socket.write(eventBytes(numbered('event', 5000, (round - 1) * 5000)))
      daemon.configure({ appender: appender(round) })
      await daemon.reload()
    }
    socket.write(eventBytes(['event 40000']))
    const lines = await daemon.written(40_001)
    t.equal(
      firstDifference(
        lines.map((line) => line.split('|')[0]),
        numbered('event', 40_001),
      ),
      undefined,
    )
    t.equal(lines.at(-1), 'event 40000|8')
    t.equal(await daemon.stop(), 0)
  })
}

t.test('a bad new file leaves the old one in force, whether it fails to load, to open or to listen', async (t) => {
  const daemon = await startDaemon({ pki })
  const socket = await daemon.connect()
  const taken = `<receiver class="ch.qos.logback.classic.net.server.ServerSocketReceiver">
    <address>127.0.0.1</address><port>${daemon.port}</port></receiver>`
  for (const [changes, message] of [
    [{ xml: '<configuration>' }, 'not well-formed'],
    [{ appender: fileAppender('OUT', 'server.xml/below') }, '[E_WRITE]'],
    [{ pattern: 'new %msg%n', more: taken }, '[E_LISTEN]'],
  ]) {
    daemon.configure(changes)
    await daemon.reload()
    t.match(daemon.stderr, message)
  }
  socket.end(stream(['still here']))
  t.strictSame(await daemon.written(1), ['still here'])
  await daemon.stop()
})

t.test('scan picks up a change in an included file', async (t) => {
  const tag = (value) => `<included><property name="tag" value="${value}"/></included>`
  const dir = scratch({ 'tag.xml': tag('old') })
  const attributes = 'scan="true" scanPeriod="50 milliseconds"'
  const daemon = await startDaemon({
    pki,
    dir,
    attributes,
    pattern: '${tag} %msg%n',
    more: '<include file="tag.xml"/>',
  })
  await daemon.reload(() => fs.writeFileSync(path.join(dir, 'tag.xml'), tag('new')))
  ;(await daemon.connect()).end(stream(['event']))
  t.strictSame(await daemon.written(1), ['new event'])
  await daemon.stop()
})

t.test('after a failed reload, scan also watches the new file that was at fault', async (t) => {
  const dir = scratch({ 'new.xml': '<included>' })
  const daemon = await startDaemon({ pki, dir, attributes: 'scan="true" scanPeriod="50 milliseconds"' })
  await daemon.reload(() => daemon.configure({ more: '<include file="new.xml"/>' }))
  fs.writeFileSync(path.join(dir, 'new.xml'), '<included/>')
  t.ok(await daemon.printed(/could not be reloaded.*reloaded the configuration/s))
  await daemon.stop()
})

t.test('an unchanged appender outlives a reload', async (t) => {
  const appender = fileAppender('OUT', 'out.log').replace(
    '</pattern>',
    '</pattern><outputPatternAsHeader>true</outputPatternAsHeader>',
  )
  const daemon = await startDaemon({ pki, appender })
  daemon.configure({ more: '<logger name="other" level="OFF"/>' })
  await daemon.reload()
  await daemon.stop()
  t.strictSame(daemon.lines(), ['#logback.classic pattern: %msg%n'])
})

t.test('an embedded server moves to another port on reload, and closes cleanly', async (t) => {
  const dir = scratch()
  const config = path.join(dir, 'server.xml')
  const configure = (port) =>
    fs.writeFileSync(config, serverXml({ pki, port, appender: fileAppender('OUT', '${dir}/out.log') }))
  const statuses = []
  configure(0)
  const server = await serve({ config, properties: { dir }, onStatus: ({ text }) => statuses.push(text) })
  const early = await connect(server.endpoints[0].port, pki, pki.client())
  early.write(stream(['first']))
  await until(() => readText(dir, 'out.log'))
  const port = await freePort()
  configure(port)
  t.equal(await server.reload(), true)
  t.strictSame(server.endpoints, [{ host: '127.0.0.1', port }])
  t.equal(await early.ended, 'ECONNRESET')
  await (await connect(port, pki, pki.client())).end(stream(['second'])).ended
  t.equal(await server.close(), true)
  t.equal(readText(dir, 'out.log'), 'first\nsecond\n')
  t.ok(statuses.includes('reloaded the configuration'))
  await t.rejects(serve({ config: path.join(dir, 'absent.xml') }), { code: 'E_CONFIG' })
})

t.test('a plug-in that was refused for a fault is read again once it is mended', async (t) => {
  const dir = scratch({ 'word.mjs': 'export default () => {' })
  const daemon = await startDaemon({ pki, dir })
  daemon.configure({ pattern: '%word%n', more: '<conversionRule conversionWord="word" class="./word.mjs"/>' })
  await daemon.reload()
  t.match(daemon.stderr, /cannot load the plug-in/)
  fs.writeFileSync(path.join(dir, 'word.mjs'), "export default () => () => 'mended'")
  await daemon.reload()
  ;(await daemon.connect()).end(stream(['event']))
  t.strictSame(await daemon.written(1), ['mended'])
  await daemon.stop()
})

t.test('a refused reload dials nobody, listens for nobody and lists no appender of its own', async (t) => {
  const dialled = []
  const application = net.createServer((socket) => dialled.push(socket.destroy())).listen(0, '127.0.0.1')
  t.teardown(() => application.close())
  await once(application, 'listening')
  const [admin, port] = [await freePort(), await freePort()]
  const daemon = await startDaemon({ pki, args: ['--admin', admin, '--admin-token', 'a-token-for-this-test'] })
  daemon.configure({
    more: `<receiver class="ch.qos.logback.classic.net.SocketReceiver">
        <remoteHost>127.0.0.1</remoteHost><port>${application.address().port}</port></receiver>
      <receiver class="ch.qos.logback.classic.net.server.ServerSocketReceiver">
        <address>127.0.0.1</address><port>${port}</port></receiver>
      ${fileAppender('NEW', 'new.log')}${fileAppender('BAD', 'server.xml/below')}
      <root><appender-ref ref="NEW"/><appender-ref ref="BAD"/></root>`,
  })
  await daemon.reload()
  const headers = { authorization: 'Bearer a-token-for-this-test' }
  const metrics = await (await fetch(`http://127.0.0.1:${admin}/metrics`, { headers })).text()
  t.strictSame([...new Set(metrics.match(/(?<=appender=")\w+/g))], ['OUT'])
  t.equal(await (await connect(port)).ended, 'ECONNREFUSED')
  await daemon.stop()
  t.notMatch(daemon.stderr, `listening on 127.0.0.1:${port}`)
  t.strictSame(dialled, [])
})
