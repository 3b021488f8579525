// What the HTTP session does with clients that are revoked, held back, careless or gone, and with a stop that they meet.
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { scratch, until } from '../../support/basics.js'
import { fileAppender, firstDifference, MODES, numbered, startDaemon } from '../../support/daemon.js'
import { frames, HTTP_CLIENTS, http1, http2Client, rawPost } from '../../support/http.js'
import { makePki } from '../../support/pki.js'
import { v1 } from '../../support/proxy.js'

const pki = makePki()
const limits = (xml) => `<limits>${xml}</limits>`
const linesOf = (messages) => `${messages.join('\n')}\n`
const MEMORY = 'tlslogd_decoder_memory_bytes'

/** A connection that gathers what it is answered. */
async function rawClient(daemon) {
  const socket = await daemon.connect()
  let text = ''
  socket.on('data', (chunk) => (text += chunk))
  const statuses = () => Array.from(text.matchAll(/HTTP\/1\.1 (\d+)/g), ([, status]) => Number(status))
  return Object.assign(socket, { statuses })
}

for (const [version, connect] of Object.entries(HTTP_CLIENTS)) {
  t.test(`${version}: a revocation refuses the request that is arriving, and ends the connection`, async (t) => {
    const pki = makePki()
    const daemon = await startAdmin(t, { pki, ssl: `<crl>${pki.crl}</crl>` })
    const { begin, post } = connect(t, daemon, pki, { identity: pki.client('bad') })
    await post('/events', 'before')
    const { request, answer } = begin('/events')
    request.write('revoked\n')
    await until(async () => (await daemon.metrics())[MEMORY] > 0)
    await daemon.reload(() => pki.revoke('bad'))
    const { status, body } = await answer
    t.match([status, `${body}`], [503, /certificate_revoked/])
    await until(async () => (await daemon.report()).connections.open === 0)
    t.strictSame(daemon.lines(), ['before'])
  })

  t.test(`${version}: a stop that runs out of time answers no request as written or rejected`, async (t) => {
    const daemon = await startAdmin(t, {
      pki,
      more: limits('<stopTimeout>500 milliseconds</stopTimeout>'),
      dir: scratch({ 'blocked.log/in-the-way': '' }),
      appender: `<appender name="OUT" class="SiftingAppender">
        <discriminator><key>k</key><defaultValue>blocked</defaultValue></discriminator>
        <sift>${fileAppender('FILE', '${k}.log')}</sift></appender>`,
    })
    const slow = connect(t, daemon, pki, { identity: pki.client('slow') }).begin('/events')
    slow.request.write('never finished\n')
    await until(async () => (await daemon.metrics())[MEMORY] > 0)
    const held = connect(t, daemon, pki).post('/events', 'held')
    const answers = Promise.allSettled([slow.answer, held])
    await daemon.printed(/it is a folder/)
    await daemon.stop()
    const [ofSlow, ofHeld] = await answers
    t.equal(ofSlow.value?.status, 503)
    t.not(ofHeld.value?.status, 200)
    t.notMatch(daemon.stderr, /\n\s+at /)
  })
}

t.test('behind a proxy, a request is from the address in the PROXY header', async (t) => {
  const daemon = await startDaemon({ pattern: '%peer %msg%n', receiver: '<proxyProtocol>127.0.0.1</proxyProtocol>' })
  const socket = await rawClient(daemon)
  await socket.end(`${v1('192.0.2.7')}${rawPost('a')}`).ended
  t.strictSame([socket.statuses(), daemon.lines()], [[200], ['192.0.2.7 a']])
  await daemon.stop()
})

t.test('a request that maxEventsPerSecond holds back is written whole, even if its client leaves', async (t) => {
  const daemon = await startAdmin(t, { pki, more: limits('<maxEventsPerSecond>500</maxEventsPerSecond>') })
  const { begin, session } = http2Client(t, daemon, pki)
  const { request, answer } = begin('/events')
  answer.catch(() => {})
  request.end(linesOf(numbered('event', 1500)))
  t.ok((await daemon.written(1)).length < 1500)
  session.destroy()
  t.equal(firstDifference(await daemon.written(1500), numbered('event', 1500)), undefined)
  await until(async () => (await daemon.report()).connections.open === 0)
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(
    `pipelined requests are not all taken in at once, and a stop answers each that it writes, ${mode}`,
    async (t) => {
      const daemon = await startAdmin(t, { args, more: limits('<maxEventsPerSecond>10</maxEventsPerSecond>') })
      const socket = await rawClient(daemon)
      socket.write(rawPost('a').repeat(50_000))
      await daemon.written(15)
      t.equal(await daemon.stop(), 0)
      await socket.ended
      t.equal(socket.statuses().filter((status) => status === 200).length, daemon.lines().length)
      t.ok(daemon.lines().length < 10_000, `${daemon.lines().length} were taken in`)
    },
  )
}

t.test('a client that never reads its answers is not read either', async (t) => {
  const daemon = await startAdmin(t)
  const socket = (await daemon.connect()).pause()
  const requests = 'GET /nothing HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(1_000_000)
  socket.write(requests)
  let [read, polls] = [0, 0]
  await until(async () => {
    const now = (await daemon.metrics()).tlslogd_received_bytes_total
    polls = now === read ? polls + 1 : 0
    read = now
    return polls > 20
  })
  t.ok(read > 0 && read < requests.length / 4, `${read} bytes were read`)
  socket.destroy()
  await until(async () => (await daemon.report()).connections.open === 0)
})

t.test('a request that holds nothing but its head counts against maxTotalMemory', async (t) => {
  const daemon = await startAdmin(t, { pki, more: limits('<maxTotalMemory>1 MB</maxTotalMemory>') })
  const { begin } = http2Client(t, daemon, pki)
  const answers = Array.from({ length: 250 }, () => begin('/events').answer)
  t.equal((await Promise.any(answers)).status, 503)
})

t.test('a connection whose body has timed out is closed', async (t) => {
  const daemon = await startDaemon({ more: limits('<eventTimeout>200</eventTimeout>') })
  const socket = await rawClient(daemon)
  socket.write(rawPost('never finished').slice(0, -1))
  await until(() => socket.destroyed)
  t.strictSame(socket.statuses(), [408])
  await daemon.stop()
})

t.test('a client that opens and resets streams without end is disconnected', async (t) => {
  const daemon = await startAdmin(t)
  const socket = await daemon.connect()
  const resets = Array.from({ length: 5000 }, (_, n) => [frames.post(2 * n + 1), frames.reset(2 * n + 1)])
  socket.write(Buffer.concat([frames.preface, ...resets.flat()]))
  await until(() => socket.destroyed)
  await daemon.measures(MEMORY, 0)
  t.equal(await daemon.stop(), 0)
})

t.test('a line far past a limit costs only itself', async (t) => {
  const daemon = await startDaemon({ pki, more: limits('<maxEventSize>1 KB</maxEventSize>') })
  const { body } = await http1(t, daemon, pki).post('/events', linesOf(['first', 'x'.repeat(200_000), 'b', 'c']))
  t.match(JSON.parse(body), { written: 3, rejected: 1 })
  await daemon.stop()
})
