// The HTTP session, through `POST /events`.
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { scratch, until } from '../../support/basics.js'
import { fileAppender, firstDifference, MODES, numbered, startDaemon } from '../../support/daemon.js'
import { HTTP_CLIENTS, http1, http2Client } from '../../support/http.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const GZIP = { 'content-encoding': 'gzip' }
const summary = ({ status, body }) => ({ status, ...JSON.parse(body) })
const lines = (messages, more) => messages.map((message) => `${JSON.stringify({ message, ...more })}\n`).join('')
const SIFTED = `<appender name="OUT" class="SiftingAppender">
  <discriminator><key>k</key><defaultValue>out</defaultValue></discriminator>
  <sift>${fileAppender('FILE', '${k}.log')}</sift></appender>`
const withBlockedFile = () => ({ pki, appender: SIFTED, dir: scratch({ 'blocked.log/in-the-way': '' }) })
const unblock = ({ dir }) => fs.rmSync(path.join(dir, 'blocked.log'), { recursive: true })

t.test('a body is told by its content, and is in the file before the answer', async (t) => {
  const daemon = await startDaemon({ pki, pattern: '%peer{cn} %level %msg%n' })
  const { post } = http1(t, daemon, pki, { identity: pki.client('billing') })
  const objects = [
    { level: 'warn', message: 'a, "]" \\' },
    { message: 'b', list: [1, { c: 2 }] },
  ]
  for (const [body, ...expected] of [
    [lines(['a', 'b']), 'INFO a', 'INFO b'],
    [JSON.stringify(objects[0], null, 2), 'WARN a, "]" \\'],
    [JSON.stringify(objects), 'WARN a, "]" \\', 'INFO b'],
    [`\ufeff${JSON.stringify(objects, null, 1).replaceAll(/\n */g, '\r\n')}`, 'WARN a, "]" \\', 'INFO b'],
    ['<11>1 - host app - - - a\n<12>1 - host app - - - b', 'ERROR a', 'WARN b'],
    ['[main] plain\nGET /x', 'INFO [main] plain', 'INFO GET /x'],
    ['[]'],
    [''],
  ]) {
    const before = daemon.lines().length
    t.strictSame(summary(await post('/events', body)), { status: 200, written: expected.length, rejected: 0 })
    t.strictSame(
      daemon.lines().slice(before),
      expected.map((line) => `billing ${line}`),
    )
  }
  await daemon.stop()
})

for (const [version, connect] of Object.entries(HTTP_CLIENTS)) {
  t.test(`${version}: a bad request costs only itself, and says why`, async (t) => {
    const limits = '<maxRequestSize>1 MB</maxRequestSize><maxEventSize>1 KB</maxEventSize>'
    const daemon = await startDaemon({ pki, more: `<limits>${limits}<eventTimeout>500</eventTimeout></limits>` })
    const { post, begin } = connect(t, daemon, pki)
    const large = lines(numbered('event', 60_000))
    for (const [status, reason, ...request] of [
      [404, /post events to \/events/, '/logs', 'a'],
      [405, /by POST/, '/events', 'a', {}, 'PUT'],
      [403, /web page/, '/events', 'a', { origin: 'https://example.com' }],
      [415, /use gzip/, '/events', 'a', { 'content-encoding': 'br' }],
      [400, /not gzip/, '/events', gzipSync(lines(['a'])).subarray(0, -5), GZIP],
      [400, /compressed/, '/events', gzipSync(lines(['a']))],
      [400, /whole array/, '/events', '[{"message":"a"},{"mess'],
      [413, /larger than 1 MB.*maxRequestSize/, '/events', large],
      [413, /larger than 1 MB/, '/events', gzipSync(large), GZIP],
    ]) {
      t.match(summary(await post(...request)), { status, error: reason })
    }
    const slow = begin('/events')
    slow.request.write(lines(['never finished']))
    t.match(summary(await slow.answer), { status: 408, error: /eventTimeout/ })
    const mixed = await post('/events', gzipSync(lines(['first', 'x'.repeat(2000), 'last'])), GZIP)
    t.match(summary(mixed), { status: 200, written: 2, rejected: 1, reason: /maxEventSize/ })
    t.strictSame(daemon.lines(), ['first', 'last'])
    await daemon.stop()
  })

  t.test(`${version}: while a client's events wait, its new requests get 503 and others go on`, async (t) => {
    const daemon = await startAdmin(t, withBlockedFile())
    const { post } = connect(t, daemon, pki)
    const held = post('/events', lines(numbered('held', 50_000), { k: 'blocked' }))
    await daemon.printed(/it is a folder/)
    // An empty request is refused too, once the server has seen that the file has stalled.
    const probe = http1(t, daemon, pki)
    await until(async () => (await probe.post('/events', '')).status === 503)
    const refused = await post('/events', lines(['refused']))
    t.strictSame([refused.status, refused.headers['retry-after']], [503, '2'])
    const other = connect(t, daemon, pki, { identity: pki.client('other') })
    t.equal((await other.post('/events', lines(['other']))).status, 200)
    unblock(daemon)
    t.strictSame(summary(await held), { status: 200, written: 50_000, rejected: 0 })
    t.equal(firstDifference(daemon.lines('blocked.log'), numbered('held', 50_000)), undefined)
    t.strictSame(daemon.lines(), ['other'])
    t.equal((await daemon.metrics())['tlslogd_format_events_total{format="http"}'], 50_001)
  })

  for (const [mode, args] of Object.entries(MODES)) {
    t.test(`${version}: a stop answers exactly the requests whose events it writes, ${mode}`, async (t) => {
      const daemon = await startDaemon({ pki, args })
      const { post } = connect(t, daemon, pki)
      const answered = []
      async function sendUntilRefused(sender) {
        for (let count = 0; ; count++) {
          const messages = numbered(`${sender} ${count}`, 100)
          const { status } = await post('/events', lines(messages))
          if (status !== 200) return
          answered.push(...messages)
        }
      }
      const senders = Promise.allSettled(['a', 'b', 'c'].map(sendUntilRefused))
      await until(() => answered.length >= 3000)
      t.equal(await daemon.stop(), 0)
      await senders
      t.equal(firstDifference(daemon.lines().sort(), answered.sort()), undefined)
    })
  }
}

t.test('a client with no ALPN is answered, although its session tickets were held back', async (t) => {
  const daemon = await startDaemon({ pki })
  const socket = await daemon.connect()
  let answer = ''
  socket.on('data', (chunk) => (answer += chunk))
  socket.end('POST /events HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\na\n'.repeat(2))
  await socket.ended
  t.equal(answer.match(/HTTP\/1\.1 200/g).length, 2)
  t.strictSame(daemon.lines(), ['a', 'a'])
  await daemon.stop()
})

t.test('a stream that offers ALPN for HTTP and sends JSON lines is read as such', async (t) => {
  const daemon = await startDaemon({ pki })
  const socket = await daemon.connect(pki.client(), { ALPNProtocols: ['h2', 'http/1.1'] })
  socket.end(lines(['a']))
  t.strictSame(await daemon.written(1), ['a'])
  await daemon.stop()
})

t.test('a request that is reset or cut off leaves no event, and its memory is freed', async (t) => {
  const daemon = await startAdmin(t, { pki })
  const memory = async () => (await daemon.metrics()).tlslogd_decoder_memory_bytes
  for (const connect of Object.values(HTTP_CLIENTS)) {
    const { request, answer } = connect(t, daemon, pki).begin('/events')
    answer.catch(() => {})
    request.write(lines(numbered('cut', 5000)))
    await until(async () => (await memory()) > 50_000)
    request.destroy(new Error('given up'))
    await until(async () => (await memory()) === 0)
  }
  await daemon.stop()
  t.strictSame(daemon.lines(), [])
})

t.test('the largest request is refused when all together pass maxTotalMemory', async (t) => {
  const daemon = await startDaemon({ pki, more: '<limits><maxTotalMemory>3 MB</maxTotalMemory></limits>' })
  const { begin } = http2Client(t, daemon, pki)
  const [large, small] = [begin('/events'), begin('/events')]
  await new Promise((resolve) => large.request.write('large\n'.repeat(400_000), resolve))
  small.request.write(`${'x'.repeat(1_000_000)}\n`)
  t.match(summary(await large.answer), { status: 503, error: /maxTotalMemory/ })
  small.request.end()
  t.strictSame(summary(await small.answer), { status: 200, written: 1, rejected: 0 })
  await daemon.stop()
})

t.test('a reload that takes out the format closes an open connection, and refuses the next', async (t) => {
  const daemon = await startDaemon({ pki })
  const { post, session } = http2Client(t, daemon, pki)
  await post('/events', 'a')
  const closed = once(session, 'close')
  daemon.configure({ receiver: '<formats>java</formats>' })
  await daemon.reload()
  await closed
  await t.rejects(http1(t, daemon, pki).post('/events', 'b'))
  await daemon.printed(/it sends HTTP; add http to <formats>/)
  await daemon.stop()
  t.strictSame(daemon.lines(), ['a'])
})

t.test('headers that are too large, and bytes that are no HTTP, end the connection with a warning', async (t) => {
  const daemon = await startDaemon({ pki })
  t.equal((await http1(t, daemon, pki).post('/events', 'a', { large: 'x'.repeat(20_000) })).status, 431)
  await daemon.printed(/sent faulty HTTP: .*overflow/i)
  const socket = await daemon.connect()
  socket.write(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${'\xff'.repeat(100)}`)
  await socket.ended
  t.equal(await daemon.stop(), 0)
  t.strictSame(daemon.lines(), [])
})
