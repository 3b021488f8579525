import t from 'tap'
import { SSLSocketAppender } from '../../dist/client/index.js'
import { freePort, run, scratch, until } from '../support/basics.js'
import { clientOptions, launchApp, openAppender, project, silentServer } from '../support/client.js'
import { firstDifference, numbered, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()

async function start(t, options) {
  const daemon = await startDaemon({ pki, ...options })
  t.teardown(() => daemon.stop())
  return daemon
}

t.test('every part of an entry reaches a server that acknowledges nothing', async (t) => {
  const server = await silentServer(t, pki)
  const appender = openAppender(t, { ...clientOptions(pki, server.port), contextName: 'shop' })
  const fields = { level: 'WARN', loggerName: 'cart', threadName: 'worker', timestamp: 1_700_000_000_123 }
  const values = [1n, { a: [1] }, null, undefined]
  const rest = { mdc: { user: 7 }, markers: ['AUDIT'], error: new RangeError('far') }
  appender.append({ ...fields, ...rest, message: '{} {} {} {}', arguments: values })
  t.strictSame(await server.received(1), ['1 {"a":[1]} null undefined'])
  const [event] = server.events
  t.match(event, { ...fields, sequenceNumber: 1, context: { name: 'shop' }, markers: [{ name: 'AUDIT' }] })
  t.match(event.throwable, { className: 'RangeError', message: 'far' })
  t.strictSame([...event.mdc], [['user', '7']])
})

t.test('the first event after an idle disconnect arrives', async (t) => {
  const server = await silentServer(t, pki)
  const appender = openAppender(t, clientOptions(pki, server.port))
  for (const [at, close] of ['end', 'destroy'].entries()) {
    appender.append({ message: `event ${at}` })
    await server.received(at + 1)
    server.sockets[at][close]()
    await until(() => server.sockets.length > at + 1)
  }
  appender.append({ message: 'event 2' })
  t.strictSame(await server.received(3), numbered('event', 3))
})

t.test('the default queue holds 100,000 events until the server comes up', async (t) => {
  const port = await freePort()
  const appender = openAppender(t, clientOptions(pki, port))
  const messages = numbered('an order of an ordinary length has been shipped to its customer, with the number', 100_000)
  for (const message of messages) appender.append({ message, mdc: { request: message.slice(-20), user: 'ann' } })
  await appender.said(/ECONNREFUSED/)
  t.notOk(await appender.flush(300))
  const daemon = await start(t, { port })
  t.ok(await appender.close())
  t.equal(firstDifference(daemon.lines(), messages), undefined)
  t.equal(appender.statuses.filter((text) => /ECONNREFUSED/.test(text)).length, 1)
  await appender.said(/^connected to/)
})

t.test('what a full queue drops is counted, reported, and told to the server', async (t) => {
  const port = await freePort()
  const appender = openAppender(t, { ...clientOptions(pki, port), maxQueueSize: '20 KB' })
  appender.appendAll(numbered('event', 1000))
  const { dropped } = appender
  await appender.said(/the queue of 20 KB is full/)
  const daemon = await start(t, { port })
  await appender.close()
  t.ok(dropped > 0 && dropped < 1000)
  t.strictSame(daemon.lines(), [
    ...numbered('event', 1000 - dropped),
    `dropped ${dropped} events; the sender's log says why`,
  ])
  t.match(appender.statuses.at(-1), `${dropped} in all`)
})

t.test('with a spool, a small queue drops nothing', async (t) => {
  const port = await freePort()
  const appender = openAppender(t, { ...clientOptions(pki, port), maxQueueSize: '20 KB', spool: scratch() })
  appender.appendAll(numbered('event', 20_000))
  const daemon = await start(t, { port })
  await daemon.written(1)
  appender.appendAll(numbered('event', 20_000, 20_000))
  t.ok(await appender.close())
  t.equal(firstDifference(daemon.lines(), numbered('event', 40_000)), undefined)
})

t.test('it fails over to the next host, from one that is down and from one that stops', async (t) => {
  const [first, second] = await Promise.all([start(t), start(t)])
  const remoteHost = [await freePort(), first.port, second.port].map((port) => `127.0.0.1:${port}`)
  const appender = openAppender(t, { ...clientOptions(pki, 1), remoteHost })
  appender.append({ message: 'one' })
  await appender.flush()
  await first.stop()
  appender.append({ message: 'two' })
  await appender.flush()
  t.strictSame([first.lines(), second.lines()], [['one'], ['two']])
})

t.test('it fails over from a server that has frozen', async (t) => {
  const [first, second] = await Promise.all([start(t), start(t)])
  const remoteHost = [first.port, second.port].map((port) => `127.0.0.1:${port}`)
  const appender = openAppender(t, { ...clientOptions(pki, 1), remoteHost, acceptConnectionTimeout: 300 })
  appender.append({ message: 'one' })
  await appender.flush()
  const [frozen, other] = first.lines().length > 0 ? [first, second] : [second, first]
  frozen.child.kill('SIGSTOP')
  appender.append({ message: 'two' })
  await appender.flush()
  frozen.child.kill('SIGCONT')
  t.strictSame(other.lines(), ['two'])
  await appender.said(/has not answered for/)
})

t.test('a certificate for another host is refused, unless verification is turned off', async (t) => {
  const daemon = await start(t, { pki: { ...pki, keyStore: pki.server({ hosts: ['other.example.test'] }).keyStore } })
  const options = clientOptions(pki, daemon.port)
  const strict = openAppender(t, options)
  strict.append({ message: 'secret' })
  await strict.said(/other\.example\.test.*hostnameVerification/)
  t.notOk(await strict.close(200))
  const lax = openAppender(t, { ...options, ssl: { ...options.ssl, parameters: { hostnameVerification: false } } })
  lax.append({ message: 'sent' })
  await lax.close()
  t.strictSame(daemon.lines(), ['sent'])
})

t.test('a server that refuses the certificate after a TLS 1.3 handshake costs no event', async (t) => {
  const server = await silentServer(t, pki, { requestCert: true, ca: pki.ca })
  const appender = openAppender(t, { ...clientOptions(pki, server.port), ssl: { trustStore: pki.trustStore } })
  appender.append({ message: 'kept' })
  await appender.said(/certificate_required/)
  t.notOk(await appender.flush(300))
  t.equal(appender.dropped, 0)
})

t.test('no entry, listener or late call makes it throw', async (t) => {
  const server = await silentServer(t, pki)
  const fail = () => {
    throw new Error('broken')
  }
  const appender = openAppender(t, { ...clientOptions(pki, server.port), onStatus: fail })
  const cycle = {}
  cycle.self = cycle
  appender.append(undefined)
  appender.append(Object.defineProperty({}, 'message', { get: fail }))
  appender.append({ message: '{} {}', level: 'warn', arguments: [cycle, Symbol('s')], timestamp: Number.NaN })
  await appender.close()
  appender.append({ message: 'late' })
  t.strictSame(await server.received(1), ['<ref *1> { self: [Circular *1] } Symbol(s)'])
  t.equal(server.events[0].level, 'WARN')
  t.equal(appender.dropped, 3)
})

t.test('wrong options fail at creation, with the fix', async (t) => {
  const good = clientOptions(pki, 1)
  for (const [change, message] of [
    [{ remoteHost: undefined }, /need a remoteHost/],
    [{ remotehost: 'a' }, /did you mean remoteHost/],
    [{ port: 70_000 }, /port must be/],
    [{ maxQueueSize: 'much' }, /such as '64 MB'/],
    [{ ssl: { truststore: {} } }, /did you mean trustStore/],
    [{ ssl: { parameters: { hostnameVerification: 'false' } } }, /must be true or false/],
    [{ ssl: { trustStore: 'ca.crt' } }, /must be an object, with location/],
    [{ ssl: { keyStore: { ...pki.keyStore, password: 'no' } } }, /wrong password/],
  ]) {
    t.throws(() => new SSLSocketAppender({ ...good, ...change }), { name: 'TlslogdError', message })
  }
})

t.test('a spool that another appender holds is reported, and events go on without it', async (t) => {
  const server = await silentServer(t, pki)
  const options = { ...clientOptions(pki, server.port), spool: scratch() }
  openAppender(t, options)
  const second = openAppender(t, options)
  second.append({ message: 'sent' })
  await second.said(/without a spool: .* is in use/)
  t.strictSame(await server.received(1), ['sent'])
})

t.test('an application that never closes it delivers its events, and ends by itself', async (t) => {
  const daemon = await start(t)
  const body = "new SSLSocketAppender(options).append({ message: 'last words' }); new SSLSocketAppender(options)"
  const app = launchApp(clientOptions(pki, daemon.port), body)
  t.equal(await app.exited, 0)
  t.strictSame(daemon.lines(), ['last words'])
})

t.test('with no server the application still ends, and says what was lost', async (t) => {
  const options = { ...clientOptions(pki, await freePort()), closeTimeout: 300 }
  for (const [ending, cause] of [
    ['', /no server took them in time/],
    ['process.exit()', /the process exited/],
  ]) {
    const app = launchApp(options, `new SSLSocketAppender(options).append({ message: 'lost' }); ${ending}`)
    t.equal(await app.exited, 0)
    t.match(app.stderr, /dropped 1 event/)
    t.match(app.stderr, cause)
  }
})

t.test('importing the client loads nothing from server/', async (t) => {
  const cwd = project({
    'hooks.js': `import fs from 'node:fs'
      export const load = (url, context, next) => (fs.writeSync(1, url + '\\n'), next(url, context))`,
    'app.js': `(await import('node:module')).register('./hooks.js', import.meta.url)
      console.error(Object.keys(await import('tlslogd/client')).join(), Object.keys(await import('tlslogd/pino')).join())`,
  })
  const { stdout, stderr } = await run(process.execPath, ['app.js'], { cwd })
  t.match(stderr, 'MDC,SSLSocketAppender,descriptiveLogger default\n')
  t.match(stdout, '/dist/core/formats/java/encoder.js')
  t.notMatch(stdout, '/dist/server/')
})
