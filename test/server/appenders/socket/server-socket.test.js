import { once } from 'node:events'
import t from 'tap'
import { freePort, scratch, tlslogd, until } from '../../../support/basics.js'
import { clientOptions, collect, openAppender, silentServer } from '../../../support/client.js'
import {
  connect,
  fileAppender,
  firstDifference,
  MODES,
  numbered,
  serverXml,
  startDaemon,
  storeXml,
} from '../../../support/daemon.js'
import { makePki } from '../../../support/pki.js'

const pki = makePki()
const NET = 'ch.qos.logback.classic.net.server'

const feedXml = (port, settings = '', name = 'FEED') => `
  <appender name="${name}" class="${NET}.SSLServerSocketAppender">
    <address>127.0.0.1</address><port>${port}</port>${settings}
    <ssl>${storeXml('keyStore', pki.keyStore)}${storeXml('trustStore', pki.trustStore)}<crl>file:${pki.crl}</crl>
      <parameters><needClientAuth>true</needClientAuth></parameters></ssl>
  </appender>
  <logger name="app"><appender-ref ref="${name}"/></logger>`

async function start(t, settings, args = []) {
  const port = await freePort()
  const daemon = await startDaemon({ pki, args, more: feedXml(port, settings) })
  t.teardown(() => daemon.stop())
  await daemon.printed(/serving events on/)
  const appender = openAppender(t, clientOptions(pki, daemon.port))
  return Object.assign(daemon, {
    send(messages) {
      for (const message of messages) appender.append({ loggerName: 'app', message })
      return appender.flush()
    },
    /** Settles once the viewer has been admitted or turned away. */
    async view(identity, options) {
      const socket = await connect(port, pki, identity, options)
      const events = collect(socket)
      await until(() => socket.destroyed || socket.bytesRead > 0)
      const messages = () => events.map(({ message }) => message)
      return Object.assign(socket, { messages, seen: (count) => until(() => events.length >= count && messages()) })
    },
    change: (more, extra = '') =>
      daemon.reload(() => {
        daemon.configure({ more: feedXml(port, more) + extra })
        daemon.child.kill('SIGHUP')
      }),
  })
}

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`each viewer gets the events from its arrival to the stop, ${mode}`, async (t) => {
    const daemon = await start(t, '', args)
    await daemon.send(['unseen'])
    const early = await daemon.view(pki.client())
    await daemon.send(['first'])
    const late = await daemon.view(pki.client(), { maxVersion: 'TLSv1.2' })
    await daemon.send(numbered('event', 5000))
    await Promise.all([daemon.stop(), early.ended, late.ended])
    t.equal(firstDifference(early.messages(), ['first', ...numbered('event', 5000)]), undefined)
    t.equal(firstDifference(late.messages(), numbered('event', 5000)), undefined)
  })

  t.test(`a viewer that does not read stalls nothing, and what it misses is counted, ${mode}`, async (t) => {
    const daemon = await start(t, '<maxQueueSize>1 MB</maxQueueSize>', args)
    const slow = (await daemon.view(pki.client('slow'))).pause()
    const messages = numbered('x'.repeat(10_000), 3000)
    await daemon.send(messages)
    // The client is told of the drops, and logs a notice of them.
    const isNotice = (line) => /^dropped \d+ events?;/.test(line)
    await until(() => daemon.lines().some(isNotice))
    const logged = daemon.lines().filter((line) => !isNotice(line))
    t.equal(firstDifference(logged, messages), undefined)
    slow.resume()
    await Promise.all([daemon.stop(), slow.ended])
    const [, dropped] = [...daemon.stderr.matchAll(/(\d+) in all: .*CN=slow\) is 1 MB behind/g)].at(-1)
    t.equal(slow.messages().length + Number(dropped), messages.length)
  })
}

t.test('it admits like a receiver', async (t) => {
  const daemon = await start(t, '<allowedPeer>viewer</allowedPeer><allowedAddress>127.0.0.1</allowedAddress>')
  const good = await daemon.view(pki.client('viewer'))
  const others = [
    [null],
    [pki.stranger('viewer')],
    [pki.client()],
    [pki.client('viewer'), { localAddress: '127.0.0.2' }],
  ]
  for (const other of others) {
    const refused = await daemon.view(...other)
    t.strictSame([refused.destroyed, refused.messages()], [true, []])
  }
  await daemon.send(['secret'])
  t.strictSame(await good.seen(1), ['secret'])
  await daemon.printed(/certificate_required.*certificate_unknown.*access_denied.*allowedAddress/s)
})

t.test('a reload keeps the port and its viewers, but for those that it shuts out', async (t) => {
  const daemon = await start(t)
  const [kept, unlisted, revoked] = await Promise.all(
    ['app-1', 'other', 'app-2'].map((name) => daemon.view(pki.client(name))),
  )
  const unopenable = `${fileAppender('BAD', 'out.log/below')}<logger name="z"><appender-ref ref="BAD"/></logger>`
  await daemon.change('<allowedPeer>nobody</allowedPeer>', unopenable)
  await daemon.send(['after a failed reload'])
  await unlisted.seen(1)
  await daemon.change('<allowedPeer>app-*</allowedPeer>')
  await daemon.send(['after allowedPeer'])
  await daemon.reload(() => pki.revoke('app-2'))
  await daemon.send(['after the revocation'])
  await Promise.all([unlisted.ended, revoked.ended, kept.seen(3)])
  t.strictSame(
    [kept, revoked, unlisted].map((viewer) => viewer.messages().length),
    [3, 2, 1],
  )
})

t.test('no session can be resumed', async (t) => {
  const daemon = await start(t)
  for (const maxVersion of ['TLSv1.3', 'TLSv1.2']) {
    const first = await daemon.view(pki.client(), { maxVersion })
    const session = first.getSession() ?? (await once(first, 'session'))[0]
    const second = await daemon.view(pki.client(), { maxVersion, session })
    t.strictSame([second.destroyed, second.isSessionReused()], [false, false])
  }
})

t.test('a port that is taken stops the start', async (t) => {
  const { port } = await silentServer(t)
  const cwd = scratch({ 'server.xml': serverXml({ pki, more: feedXml(port) }) })
  t.match(await tlslogd(['serve', '--config', 'server.xml'], { cwd }), {
    code: 1,
    stderr: /another program listens there/,
  })
})

t.test('two appenders on one port are an error', async (t) => {
  const cwd = scratch({ 'server.xml': serverXml({ pki, more: feedXml(4561) + feedXml(4561, '', 'SECOND') }) })
  const { code, stdout, stderr } = await tlslogd(['check', '--config', 'server.xml'], { cwd })
  t.equal(code, 78)
  t.match(stdout + stderr, 'another appender listens on 127.0.0.1:4561')
})
