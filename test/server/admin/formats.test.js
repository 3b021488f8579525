import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { tlslogd } from '../../support/basics.js'
import { eventBytes, HEADER } from '../../support/streams.js'

t.test('the audit and check name the formats that a receiver takes', async (t) => {
  const admin = await startAdmin(t, { receiver: '<formats>json, syslog</formats>' })
  const check = (...flags) => tlslogd(['check', '--config', 'server.xml', ...flags], { cwd: admin.dir })
  const line = /ServerSocketReceiver - formats: json, syslog \(listen on 127\.0\.0\.1:0\)/
  t.match(admin.stderr, line)
  t.match((await check()).stderr, line)
  t.strictSame(JSON.parse((await check('--json')).stdout).receivers[0].formats, ['json', 'syslog'])
})

t.test("the metrics, the report and status show each client's format", async (t) => {
  const admin = await startAdmin(t)
  const byFormat = async (name) => {
    const series = Object.entries(await admin.metrics()).filter(([key]) => key.startsWith(`tlslogd_format_${name}{`))
    return Object.fromEntries(series.map(([key, value]) => [/format="(\w+)"/.exec(key)[1], value]))
  }
  t.strictSame(await byFormat('events_total'), { java: 0, json: 0, syslog: 0, http: 0, relp: 0 })
  t.strictSame(await byFormat('connections_open'), { java: 0, json: 0, syslog: 0, http: 0, relp: 0, unknown: 0 })

  const java = Buffer.concat([HEADER, eventBytes(['a'])])
  for (const bytes of [java, '{"message":"b"}\n'.repeat(2), '<14>1 - - app - - - c\n'.repeat(3), '']) {
    const socket = await admin.connect()
    t.teardown(() => socket.destroy())
    socket.write(bytes)
  }
  await admin.written(6)
  await admin.measures('tlslogd_connections_open', 4)
  t.strictSame(await byFormat('events_total'), { java: 1, json: 2, syslog: 3, http: 0, relp: 0 })
  t.strictSame(await byFormat('connections_open'), { java: 1, json: 1, syslog: 1, http: 0, relp: 0, unknown: 1 })
  const { clients } = await admin.report()
  const formats = clients.toSorted((one, other) => one.events - other.events).map(({ format }) => format)
  t.strictSame(formats, [null, 'java', 'json', 'syslog'])
  const { stdout } = await tlslogd(['status', admin.link])
  t.match(stdout, /ADDRESS +FORMAT/)
  const shown = Array.from(stdout.matchAll(/\(no certificate\) +127\.0\.0\.1 +(\w+)/g), ([, format]) => format)
  t.strictSame(shown.sort(), ['java', 'json', 'syslog', 'unknown'])
})
