import { once } from 'node:events'
import http from 'node:http'
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { CLI, freePort, launch, linesOf, tlslogd } from '../../support/basics.js'
import { fileAppender, numbered } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { event, eventBytes, frame, stream, throwable } from '../../support/streams.js'

const pki = makePki()

async function startTail(t, args) {
  const tail = launch(process.execPath, [CLI, 'tail', ...args])
  t.teardown(() => tail.stop())
  await tail.printed(/watching http/)
  return tail
}

t.test('status shows clients, appenders, refusals and the audit, with no control sequence from a peer', async (t) => {
  const admin = await startAdmin(t, { pki })
  ;(await admin.connect(pki.issue('billing\x1b[2J\x9b'))).write(stream(['one', 'two']))
  await admin.connect(null)
  await admin.printed(/certificate_required/)
  await admin.measures('tlslogd_events_written_total{appender="OUT"}', 2)
  const { code, stdout } = await tlslogd(['status', admin.link])
  t.equal(code, 0)
  for (const line of [
    /^tlslogd \S+ on .*: ready$/m,
    /billing\\u001b\[2J\\u009b +127\.0\.0\.1 +java +\S+ +2 .* TLSv1\.3 AES/,
    /OUT +FileAppender +2 written +ok/,
    /1× +TLS with 127\.0\.0\.1 failed: certificate_required/,
    /own +\d+ days +CN=localhost/,
  ]) {
    t.match(stdout, line)
  }
  const env = { TLSLOGD_ADMIN: new URL(admin.origin).port, TLSLOGD_ADMIN_TOKEN: admin.token }
  const json = (await tlslogd(['status', '--json'], { env })).stdout
  t.match(JSON.parse(json), { state: 'ready', clients: [{ name: 'billing\x1b[2J\x9b', events: 2 }] })
  t.notMatch(stdout + json, /[\x1b\x9b]/)
})

t.test('status exits with 1 while the server is not ready, and says why', async (t) => {
  const admin = await startAdmin(t, { appender: fileAppender('OUT', '/dev/full') })
  ;(await admin.connect()).write(stream(['held']))
  await admin.measures('tlslogd_ready', 0)
  t.match(await tlslogd(['status', admin.link]), { code: 1, stdout: /not ready.*OUT .*the disk is full/s })
})

t.test('tail prints matching events, lets none pose as another, and ends with the server', async (t) => {
  const admin = await startAdmin(t, { pki })
  const text = await startTail(t, [admin.link, '--level', 'warn', '--peer', 'client'])
  const json = await startTail(t, [admin.link, '--json', '--text', 'minor'])
  const throwableProxy = throwable('why', { stackTraceElementProxyArray: [frame('Pay')] })
  ;(await admin.connect()).end(stream(['minor', event('a\x1b[2J\r\nb\rc', { level: 40_000, throwableProxy })]))
  await text.printed(/Pay\.run/)
  await admin.stop()
  t.strictSame(await Promise.all([text.exited, json.exited]), [0, 0])
  t.strictSame(linesOf(text.stdout), [
    '22:13:20.000 ERROR client [main] test - a\\u001b[2J',
    '    b\\rc',
    '    Failure: why',
    '    \tat Pay.run(A.java:1)',
  ])
  t.hasStrict(JSON.parse(json.stdout), { level: 'INFO', message: 'minor', peer: 'client' })
  t.match(text.stderr, 'the server has stopped')
})

t.test('tail says what it skips, ends when its reader has gone, and fails when the server dies', async (t) => {
  const admin = await startAdmin(t)
  const [left, orphaned] = await Promise.all([startTail(t, [admin.link]), startTail(t, [admin.link])])
  left.child.stdout.destroy()
  const client = await admin.connect()
  client.write(stream([]))
  client.write(eventBytes(numbered('flood', 30_000)))
  await orphaned.printed(/WARN in tail - skipped [\d,]+ events/)
  t.equal(await left.exited, 0)
  await admin.stop('SIGKILL')
  t.equal(await orphaned.exited, 1)
  t.match(orphaned.stderr, /closed the connection.*E_CONNECT/)
})

t.test('each mistake is named, and no token is repeated', async (t) => {
  const admin = await startAdmin(t)
  const other = http.createServer((_, response) => response.setHeader('content-type', 'application/json').end('{}'))
  await once(other.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => other.close())
  const at = (port, scheme = 'http') => `${scheme}://127.0.0.1:${port}/#token=secret`
  const port = new URL(admin.origin).port
  for (const [args, code, stderr] of [
    [['status', admin.origin], 64, /the token is missing/],
    [['status', at(port)], 1, /401: the token is missing or wrong.*E_NOT_ALLOWED/],
    [['tail', at(port)], 1, /401/],
    [['status', at(port, 'https')], 1, /does not speak TLS/],
    [['status', at(await freePort())], 1, /nothing listens there; start the server with --admin/],
    [['status', at(other.address().port)], 1, /not that of tlslogd/],
    [['tail', at(other.address().port)], 1, /not that of tlslogd/],
    [['status', 'secret'], 64, /must be a URL/],
    // With no token, so that nothing would be sent even if this guard failed.
    [['status', 'http://logs.example.test'], 64, /not loopback.*https/],
    [['tail', admin.link, '--level', 'warning'], 64, /is no level/],
  ]) {
    const result = await tlslogd(args)
    t.match(result, { code, stderr }, String(stderr))
    t.notMatch(result.stderr, /secret|\n +at /)
  }
})
