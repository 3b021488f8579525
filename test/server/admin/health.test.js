import t from 'tap'
import { get, startAdmin } from '../../support/admin.js'
import { CLI, freePort, launch, scratch, until } from '../../support/basics.js'
import { fileAppender, serverXml } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { event, HEADER, stream } from '../../support/streams.js'

const readiness = (admin, status) =>
  until(async () => {
    const answer = await admin.get('/readyz')
    return answer.status === status && answer.body
  })

t.test('it is alive but not ready while an appender cannot write, and ready again once that is mended', async (t) => {
  const admin = await startAdmin(t, { appender: fileAppender('OUT', '/dev/full') })
  t.equal(await readiness(admin, 200), 'ready\n')
  ;(await admin.connect()).write(stream(['held']))
  t.equal(await readiness(admin, 503), 'not ready: an appender cannot write\n')
  t.equal((await admin.get('/healthz')).status, 200)
  const metrics = await admin.metrics()
  t.match(metrics, { tlslogd_ready: 0, 'tlslogd_appender_up{appender="OUT"}': 0 })
  t.ok(metrics.tlslogd_buffered_bytes > 0)
  t.match(await admin.report(), { appenders: [{ problem: /disk is full/ }], messages: [{ code: 'E_WRITE' }] })
  admin.configure({ appender: undefined })
  await admin.reload()
  t.equal(await readiness(admin, 200), 'ready\n')
})

t.test('it stays up, not ready, for as long as a stop takes', async (t) => {
  const admin = await startAdmin(t, { appender: fileAppender('OUT', '/dev/full'), args: ['--stop-timeout', '60 s'] })
  ;(await admin.connect()).end(stream(['held']))
  await readiness(admin, 503)
  admin.child.kill('SIGTERM')
  await admin.printed(/stopping on SIGTERM/)
  t.match(await admin.get('/readyz'), { status: 503, body: 'not ready: stopping\n' })
  t.equal((await admin.get('/healthz')).status, 200)
  t.equal((await admin.metrics()).tlslogd_ready, 0)
})

t.test('it is alive but not ready while the configuration loads', async (t) => {
  const cwd = scratch({
    'server.xml': serverXml({ appender: '<appender name="OUT" class="./slow.mjs"/>' }),
    'slow.mjs': 'await new Promise(() => {})',
  })
  const port = await freePort()
  const daemon = launch(process.execPath, [CLI, 'serve', '--config', 'server.xml', '--admin', port], { cwd })
  t.teardown(() => daemon.stop('SIGKILL'))
  t.match(await until(() => get(`http://127.0.0.1:${port}/healthz`).catch(() => false)), { status: 200 })
  t.match(await get(`http://127.0.0.1:${port}/readyz`), { status: 503, body: 'not ready: starting\n' })
  const asReader = { headers: { authorization: 'Bearer not-known-until-loaded' } }
  t.match(await get(`http://127.0.0.1:${port}/api/status`, asReader), { status: 503, body: 'not ready: starting\n' })
})

t.test('metrics and report count what happened, and no client adds a series', async (t) => {
  const pki = makePki()
  const filter = '<filter class="ch.qos.logback.classic.filter.ThresholdFilter"><level>WARN</level></filter>'
  const admin = await startAdmin(t, {
    pki,
    appender: fileAppender('OUT', 'out.log', '%msg%n', filter),
    more: '<logger name="muted" level="OFF"/>',
  })
  const before = await admin.metrics()
  const bytes = stream(['denied', event('muted', { loggerName: 'muted' }), event('kept', { level: 40_000 })])
  ;(await admin.connect(pki.client('billing'))).write(bytes)
  await admin.measures('tlslogd_events_written_total{appender="OUT"}', 1)
  t.equal((await admin.metrics()).tlslogd_received_bytes_total, bytes.length)
  await admin.connect(pki.expired('legacy'))
  await admin.printed(/certificate_expired/)
  ;(await admin.connect()).write(Buffer.concat([HEADER, Buffer.from('no object')]))
  await admin.printed(/E_STREAM_CORRUPT/)
  await admin.reload()
  await admin.measures('tlslogd_connections_open', 1)

  const after = await admin.metrics()
  t.strictSame(Object.keys(after), Object.keys(before))
  t.hasStrict(after, {
    'tlslogd_events_received_total{level="INFO"}': 2,
    'tlslogd_events_received_total{level="ERROR"}': 1,
    tlslogd_events_filtered_total: 1,
    'tlslogd_appender_events_filtered_total{appender="OUT"}': 1,
    tlslogd_connections_admitted_total: 2,
    'tlslogd_connections_refused_total{cause="certificate_expired"}': 1,
    'tlslogd_connections_broken_total{code="E_STREAM_CORRUPT"}': 1,
    'tlslogd_reloads_total{result="succeeded"}': 1,
  })

  const report = await admin.report()
  t.match(report, {
    connections: { open: 1, admitted: 2, refused: 1, broken: 1 },
    clients: [{ name: 'billing', address: '127.0.0.1', protocol: 'TLSv1.3', cipherSuite: /^TLS_/, events: 3 }],
    refusals: [{ cause: 'certificate_expired', address: '127.0.0.1', text: /CN=legacy/, count: 1 }],
    appenders: [{ name: 'OUT', class: 'FileAppender', written: 1, filtered: 1 }],
  })
  t.strictSame(
    report.messages.map(({ code }) => code),
    ['E_STREAM_CORRUPT'],
  )
  const [own] = report.audits[0].certificates
  t.equal(Object.entries(after).find(([series]) => series.includes('role="own"'))[1] * 1000, own.notAfter)
  t.equal(own.daysLeft, Math.floor((own.notAfter - report.time) / 86_400_000))
  t.notMatch(JSON.stringify(report), pki.password)
})

t.test('dropped events are counted by appender and reason', async (t) => {
  const admin = await startAdmin(t, {
    appender:
      '<appender name="OUT" class="ch.qos.logback.core.ConsoleAppender"><encoder><pattern>%msg%n</pattern></encoder></appender>',
  })
  admin.child.stdout.destroy()
  ;(await admin.connect()).write(stream(['one', 'two']))
  await admin.measures('tlslogd_events_dropped_total{appender="OUT",reason="output_closed"}', 2)
  t.match(await admin.report(), { dropped: 2, appenders: [{ dropped: { output_closed: 2 } }] })
})
