// What we send, as real logback's receivers print it.
import path from 'node:path'
import t from 'tap'
import { freePort, linesOf, readText, scratch, tlslogd, until } from '../support/basics.js'
import { clientOptions, launchApp, openAppender } from '../support/client.js'
import { firstDifference, MODES, numbered, startDaemon, storeXml } from '../support/daemon.js'
import { launchJava, needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'
import { startSender } from '../support/sender.js'
import { stream } from '../support/streams.js'

const pki = makePki()
const NET = 'ch.qos.logback.classic.net'
const sslXml = (keyStore, more = '') =>
  `<ssl>${storeXml('keyStore', keyStore)}${storeXml('trustStore', pki.trustStore)}${more}</ssl>`
const SERVER_SSL = sslXml(pki.keyStore, '<parameters><needClientAuth>true</needClientAuth></parameters>')
const CLIENT_SSL = sslXml(pki.client().keyStore)

async function startLogback(t, kind, settings, pattern = '%msg%n') {
  const dir = scratch({
    'logback.xml': `<configuration debug="true">
      <appender name="OUT" class="ch.qos.logback.core.FileAppender">
        <file>out.log</file><encoder><charset>UTF-8</charset><pattern>${pattern}</pattern></encoder>
      </appender>
      <logger name="ch.qos.logback" level="WARN"/>
      <root level="TRACE"><appender-ref ref="OUT"/></root>
      <receiver class="${NET}.${kind}">${settings}</receiver>
    </configuration>`,
  })
  const properties = {
    'logback.configurationFile': path.join(dir, 'logback.xml'),
    // The limits that later releases set for themselves.
    'jdk.serialFilter': 'maxdepth=16;maxarray=10000',
  }
  const logback = launchJava('Listen', [], { cwd: dir, properties })
  t.teardown(() => logback.stop())
  await logback.printed(/^ready$/m)
  const lines = () => linesOf(readText(dir, 'out.log'))
  const written = (last) =>
    until(
      () => lines().some((line) => line.includes(last)) && lines(),
      () => `${last}; logback said:\n${logback.stdout.slice(-2000)}`,
    )
  return { ...logback, lines, written }
}

async function startListening(t, secure, pattern) {
  const port = await freePort()
  const settings = `<address>127.0.0.1</address><port>${port}</port>${secure ? SERVER_SSL : ''}`
  return { port, ...(await startLogback(t, `server.${secure ? 'SSL' : ''}ServerSocketReceiver`, settings, pattern)) }
}

async function startOurs(t, options) {
  const daemon = await startDaemon(options)
  t.teardown(() => daemon.stop())
  return daemon
}

t.test("logback's receiver prints what the transport sent", needsJava(), async (t) => {
  const logback = await startListening(t, true, '%d{ISO8601,UTC} %level %marker %contextName %logger [%X] %msg%n')
  const app = launchApp(
    { ...clientOptions(pki, logback.port), contextName: 'shop' },
    `const settings = { name: 'cart', base: undefined, mixin: MDC.mixin, timestamp: () => ',"time":1700000000123' }
    const log = pino(settings, pino.transport({ target: 'tlslogd/pino', options }))
    function pay() { return new TypeError('keine Karte', { cause: new RangeError('上限') }) }
    MDC.run({ user: 'Zoë' }, () => log.fatal({ err: pay() }, 'größe € 😀'))
    log.debug('hidden'); log.warn('done')`,
  )
  t.equal(await app.exited, 0)
  const lines = await logback.written('done')
  t.equal(lines[0], '2023-11-14 22:13:20,123 ERROR FATAL shop cart [user=Zoë] größe € 😀')
  t.equal(lines[1], 'TypeError: keine Karte')
  t.match(lines[2], /^\tat app\.pay\(file:.*app\.js:6\)$/)
  t.ok(lines.includes('Caused by: RangeError: 上限'))
  t.equal(lines.at(-1), '2023-11-14 22:13:20,123 WARN  shop cart [] done')
})

t.test(
  "it takes many runs, long texts and errors of any depth within later releases' limits",
  needsJava(),
  async (t) => {
    const logback = await startListening(t, true)
    const appender = openAppender(t, clientOptions(pki, logback.port))
    const nest = (wrap) => Array.from({ length: 40 }).reduce(wrap, new Error('root'))
    const messages = [...numbered('event', 5000), '€'.repeat(30_000)]
    appender.appendAll(messages)
    appender.append({ message: 'causes', error: nest((cause) => new Error('outer', { cause })) })
    appender.append({ message: 'members', error: nest((member) => new AggregateError([member])) })
    appender.append({ message: 'done' })
    t.ok(await appender.close())
    const lines = await logback.written('done')
    t.equal(firstDifference(lines.slice(0, messages.length), messages), undefined)
    t.ok(lines.includes('Caused by: Error: root'))
  },
)

t.test('a client that logback refuses is told why, and keeps its events', needsJava(), async (t) => {
  const logback = await startListening(t, true)
  const appender = openAppender(t, { ...clientOptions(pki, logback.port), ssl: { trustStore: pki.trustStore } })
  appender.append({ message: 'kept' })
  await appender.said(/certificate/)
  t.notOk(await appender.flush(300))
})

for (const secure of [true, false]) {
  const prefix = secure ? 'SSL' : ''

  t.test(`${prefix}SocketAppender relays a JVM's events to logback`, needsJava(), async (t) => {
    const logback = await startListening(t, secure, '%logger %level %msg%n')
    const appender = `<appender name="OUT" class="${NET}.${prefix}SocketAppender">
      <remoteHost>127.0.0.1</remoteHost><port>${logback.port}</port>${secure ? CLIENT_SSL : ''}</appender>`
    const sender = await startSender({ port: (await startOurs(t, { appender })).port })
    await sender.send('event', 300)
    await sender.exit()
    t.strictSame(await logback.written('event 299'), numbered('com.example.Sender INFO event', 300))
  })

  for (const [mode, args] of Object.entries(MODES)) {
    t.test(
      `${prefix}ServerSocketAppender serves logback's ${prefix}SocketReceiver, ${mode}`,
      needsJava(),
      async (t) => {
        const port = await freePort()
        const appender = `<appender name="OUT" class="${NET}.server.${prefix}ServerSocketAppender">
        <address>127.0.0.1</address><port>${port}</port>${secure ? SERVER_SSL : ''}</appender>`
        const daemon = await startOurs(t, { appender, args })
        const settings = `<remoteHost>127.0.0.1</remoteHost><port>${port}</port>${secure ? CLIENT_SSL : ''}`
        const logback = await startLogback(t, `${prefix}SocketReceiver`, settings)
        await daemon.printed(/Appender\[OUT\] - client .* connected/)
        ;(await daemon.connect()).end(stream(numbered('größe', 3000)))
        t.equal(firstDifference(await logback.written('größe 2999'), numbered('größe', 3000)), undefined)
      },
    )
  }
}

t.test("logback's receiver skips the fields for types and for a trace's text", needsJava(), async (t) => {
  const logback = await startListening(t, true, '%msg [%X] %ex{0}%nopex%n')
  const { certFile, keyFile } = pki.client()
  const stores = ['--trust-store', pki.file('ca.crt'), '--key-store', certFile, '--key', keyFile]
  const input = 'before\n{"@version":"1","message":"typed","total":12.5,"stack_trace":"a.Failure: no"}\nafter\n'
  t.equal((await tlslogd(['send', `127.0.0.1:${logback.port}`, ...stores], { input })).code, 0)
  const lines = await logback.written('after')
  t.strictSame(lines.filter(Boolean), ['before [] ', 'typed [total=12.5] a.Failure: no', 'after [] '])
})
