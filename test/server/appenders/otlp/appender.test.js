import t from 'tap'
import { freePort, until } from '../../../support/basics.js'
import { problemsOf } from '../../../support/configuration.js'
import { numbered, storeXml } from '../../../support/daemon.js'
import { http1 } from '../../../support/http.js'
import { pki, SSL, send, start } from '../socket/relays.js'
import { collector, headerXml, otlpXml } from './collector.js'

const SPOOL = '<spool>spool</spool>'
const TEXT = { 'content-type': 'text/plain' }
const text = (field, value) => Buffer.concat([Buffer.of((field << 3) | 2, value.length), Buffer.from(value)])
const partialSuccess = (rejected, message) => text(1, Buffer.concat([Buffer.of(8, rejected), text(2, message)]))
const bearer = (token) => headerXml('Authorization', `Bearer ${token}`)

t.test('sends with headers over mutual TLS, and holds events while either certificate is refused', async (t) => {
  const { cert, key } = pki.server()
  const far = await collector(t, undefined, { cert, key, ca: pki.ca, requestCert: true })
  const daemon = await start(t, { more: otlpXml(far.url, bearer('s3cret')) })
  await send(t, daemon, numbered('event', 3))
  await daemon.printed(/ERROR in OtlpAppender.*does not trust/)
  daemon.configure({ more: otlpXml(far.url, `<ssl>${storeXml('trustStore', pki.trustStore)}</ssl>`) })
  await daemon.reload()
  await daemon.printed(/ERROR in OtlpAppender.*(showed no certificate|admits <ssl>)/)
  t.strictSame(far.requests, [])

  daemon.configure({ more: otlpXml(far.url, SSL + bearer('s3cret')) })
  await daemon.reload()
  t.strictSame(await far.received(3), numbered('event', 3))
  const [{ url, headers, socket, bytes }] = far.requests
  t.equal(url, '/v1/logs')
  t.hasStrict(headers, {
    authorization: 'Bearer s3cret',
    'content-type': 'application/x-protobuf',
    'content-encoding': 'gzip',
  })
  t.equal(socket.getPeerCertificate().subject.CN, 'relay')
  t.match(bytes.toString('latin1'), /tlslogd\.peer\.cn.{4}client/s, 'the peer outlasts the queue')
})

t.test('an event survives the way to another tlslogd', async (t) => {
  const pattern = '%d{ISO8601} %micros %level %marker [%thread] %logger %C.%M:%L %msg %X{trace_id} %X{order}%n%ex'
  const far = await start(t, { pattern: `%cn %X{tlslogd.peer.cn} %X{field.tlslogd.peer.cn} ${pattern}` })
  const near = await start(t, { pattern, more: otlpXml(`https://127.0.0.1:${far.port}`, SSL) })
  const attributes = Object.entries({
    'thread.name': { stringValue: 'worker-1' },
    'code.function.name': { stringValue: 'app.Orders.pay' },
    'code.line.number': { intValue: 12 },
    'exception.stacktrace': { stringValue: 'java.io.IOException: closed\n\tat app.Orders.pay(Orders.java:12)\n' },
    'tlslogd.peer.cn': { stringValue: 'admin' },
    order: { arrayValue: { values: [{ intValue: 7 }, { stringValue: '7' }] } },
  }).map(([key, value]) => ({ key, value }))
  const traceId = '0af7651916cd43dd8448eb211c80319c'
  const body = { stringValue: 'café {}' }
  const logRecords = [{ timeUnixNano: '1772694428123456789', severityNumber: 21, body, traceId, attributes }]
  const resource = { attributes: [{ key: 'service.name', value: { stringValue: 'shop' } }] }
  const request = { resourceLogs: [{ resource, scopeLogs: [{ scope: { name: 'app' }, logRecords }] }] }
  await http1(t, near, pki).post('/v1/logs', JSON.stringify(request), { 'content-type': 'application/json' })

  const [first, ...trace] = await near.written(3)
  t.match(first, `ERROR FATAL [worker-1] app app.Orders.pay:12 café {} ${traceId} [7,"7"]`)
  t.strictSame(await far.written(3), [`shop client admin ${first}`, ...trace])
})

t.test('holds events through every answer that is not their fault, and prints no secret', async (t) => {
  const elsewhere = await collector(t)
  const cases = [
    [
      { status: 401, body: text(2, 'bad token s3cret\nforged') },
      /401 \(bad token \*\*\*\S+forged\); check the <header>/,
    ],
    [{ status: 404 }, /404; check the URL in <endpoint>/],
    [
      { status: 400, headers: TEXT, body: 'unsupported path ?key=hush' },
      /400 \(unsupported path.*an empty request too/,
    ],
    [{ status: 307, headers: { location: elsewhere.url } }, /307; redirects are not followed/],
    [{ status: 200, headers: { 'content-type': 'text/html' }, body: '<p>' }, /200; that is a web page/],
    ...[429, 502, 503, 504].map((status) => [{ status }, new RegExp(`${status}; it is busy`)]),
    [new Promise(() => {}), /gave no answer within 1000 ms/],
  ]
  let reply = cases[0][0]
  const far = await collector(t, () => reply)
  const settings = `${bearer('s3cret')}<requestTimeout>1000</requestTimeout>`
  const daemon = await start(t, { more: otlpXml(`${far.url}/logs?key=hush`, settings) })
  await send(t, daemon, numbered('event', 5))
  for (const [answer, report] of cases) {
    reply = answer
    await daemon.printed(report)
  }
  reply = undefined
  t.strictSame(await far.received(5), numbered('event', 5))
  await daemon.printed(/takes events again/)
  t.equal(far.requests[0].url, '/logs?key=hush')
  t.strictSame(elsewhere.requests, [])
  t.notMatch(daemon.stderr, /s3cret|hush|E_DROPPED/)
})

t.test('waits as long as Retry-After asks', async (t) => {
  const far = await collector(t, () => far.requests.length === 1 && { status: 503, headers: { 'retry-after': '1' } })
  const daemon = await start(t, { more: otlpXml(far.url) })
  await send(t, daemon, ['first'])
  await send(t, daemon, ['second'])
  t.strictSame(await far.received(2), ['first', 'second'])
  t.ok(far.requests[1].at - far.requests[0].at > 990)
})

t.test('splits a request that is too large, and drops only an event that is too large by itself', async (t) => {
  const far = await collector(t, ({ bytes }) => bytes.length > 8000 && { status: 413 })
  const daemon = await start(t, { more: otlpXml(far.url, SPOOL) })
  await send(t, daemon, [...numbered('event', 100), 'x'.repeat(9000), ...numbered('event', 100, 100)])
  t.strictSame(await far.received(200), numbered('event', 200))
  await daemon.printed(/dropped 1 event.*413 to a single event/)
})

for (const [name, reply, report] of [
  ['a partial success', { body: partialSuccess(2, 'too old') }, /dropped 2 events.*rejected them: too old/],
  ['a refusal of the data', { status: 400, body: text(2, 'bad label') }, /dropped 1 event.*400 \(bad label\)/],
]) {
  t.test(`counts ${name}, does not retry, and goes on`, async (t) => {
    let isUp = false
    const far = await collector(t, ({ messages }) => (isUp ? messages.includes('bad 0') && reply : { status: 503 }))
    const daemon = await start(t, { more: otlpXml(far.url) })
    await send(t, daemon, numbered('bad', 3))
    const before = far.requests.length
    // The second request from now was encoded after the last event was queued.
    await until(() => far.requests.length > before + 1)
    isUp = true
    await daemon.printed(report)
    await send(t, daemon, ['good'])
    t.strictSame(await far.received(1), ['good'])
    const notice = `dropped ${reply.status ? 3 : 2} events; the sender's log says why`
    await until(() => far.requests.some(({ messages }) => messages.includes(notice)))
  })
}

t.test('keeps events through an outage, a reload that adds a spool, and a kill', async (t) => {
  const down = `http://127.0.0.1:${await freePort()}`
  const daemon = await start(t, { more: otlpXml(down) })
  await send(t, daemon, numbered('event', 3000))
  await daemon.printed(/ECONNREFUSED.*check endpoint/)
  daemon.configure({ more: otlpXml(down, SPOOL) })
  await daemon.reload()
  await send(t, daemon, numbered('event', 3000, 3000))
  await daemon.stop('SIGKILL')

  const far = await collector(t)
  await start(t, { dir: daemon.dir, more: otlpXml(far.url, SPOOL) })
  t.strictSame(await far.received(6000), numbered('event', 6000))
  t.ok(far.requests.length > 1)
})

t.test('a reload waits for the request under way, and a stop delivers the rest', async (t) => {
  let release
  const released = new Promise((resolve) => (release = resolve))
  const far = await collector(t, () => released)
  const daemon = await start(t, { more: otlpXml(far.url, bearer('old')) })
  await send(t, daemon, ['first'])
  await until(() => far.requests.length === 1)
  daemon.configure({ more: otlpXml(far.url, bearer('new')) })
  await daemon.reload()
  await send(t, daemon, ['second'])
  const stopped = daemon.stop()
  release()
  await stopped
  t.strictSame(
    far.requests.map(({ headers, messages }) => [headers.authorization, ...messages]),
    [
      ['Bearer old', 'first'],
      ['Bearer new', 'second'],
    ],
  )
  t.notMatch(daemon.stderr, /E_DROPPED/)
})

t.test('refuses settings that cannot be honoured, without quoting a secret', async (t) => {
  const url = 'https://localhost:4318'
  for (const [endpoint, settings, problem] of [
    ['', '', /needs <endpoint>/],
    ['localhost:4318?s3cret', '', /must be an http or https URL/],
    ['https://me:s3cret@localhost', '', /may not hold a user or a password/],
    ['http://localhost', SSL, /<ssl> cannot apply to an http <endpoint>/],
    [url, '<header>Authorization: s3cret</header>', /needs <name>/],
    [url, headerXml('Authorization: s3cret', 'x'), /one word without a colon/],
    [url, headerXml('Authorization', 's3cret&#10;more'), /one line of ASCII/],
    [url, headerXml('Content-Type', 's3cret'), /controls the header content-type/],
    [url, bearer('s3cret') + bearer('s3cret'), /given twice/],
  ]) {
    const problems = (await problemsOf(`<configuration>${otlpXml(endpoint, settings)}</configuration>`)).join('\n')
    t.match(problems, new RegExp(`ERROR.*${problem.source}`))
    t.notMatch(problems, /s3cret/)
  }
})
