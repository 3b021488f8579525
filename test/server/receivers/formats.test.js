import { execFileSync } from 'node:child_process'
import t from 'tap'
import { needs, scratch, tlslogd, until } from '../../support/basics.js'
import { connect, firstDifference, MODES, numbered, serverXml, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { v1 } from '../../support/proxy.js'
import { stream } from '../../support/streams.js'

const pki = makePki()
const TEXT = {
  json: (messages) => messages.map((message) => `${JSON.stringify({ message })}\n`).join(''),
  syslog: (messages) => messages.map((message) => `${message.length + 4} <14>${message}`).join(''),
}

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`one port takes all three formats, each with its verified peer, ${mode}`, async (t) => {
    const daemon = await startDaemon({ pki, args, pattern: '%peer %msg%n' })
    for (const [name, write] of Object.entries({ java: stream, ...TEXT })) {
      await (await daemon.connect(pki.client(name))).end(write([`by ${name}`])).ended
    }
    await (await daemon.connect(null)).end(TEXT.json(['by a stranger'])).ended
    t.equal(await daemon.stop(), 0)
    t.strictSame(daemon.lines(), ['java by java', 'json by json', 'syslog by syslog'])
  })

  for (const [format, write] of Object.entries(TEXT)) {
    t.test(
      `${format} survives a full disk, a reload and a stop, ${mode}`,
      needs({ prlimit: 'util-linux' }),
      async (t) => {
        const wrapper = ['prlimit', '--fsize=100000:unlimited']
        const daemon = await startDaemon({ pki, wrapper, args: [...args, '--stop-timeout', '60s'] })
        const messages = numbered('.'.repeat(300), 60_000)
        const socket = await daemon.connect()
        const sent = new Promise((resolve) => socket.write(write(messages), resolve))
        await daemon.printed(/E_WRITE/)
        await daemon.reload()
        execFileSync('prlimit', ['--pid', String(daemon.child.pid), '--fsize=unlimited'])
        await sent
        t.equal(await daemon.stop(), 0)
        t.equal(firstDifference(daemon.lines(), messages), undefined)
      },
    )
  }
}

t.test('an event past a limit is counted and reported, and the connection goes on', async (t) => {
  const daemon = await startDaemon({ pki, args: ['--max-event-size', '1KB'] })
  for (const write of Object.values(TEXT)) {
    await (await daemon.connect()).end(write(['before', 'x'.repeat(100_000), 'after'])).ended
  }
  await daemon.stop()
  t.strictSame(daemon.lines(), ['before', 'after', 'before', 'after'])
  t.match(daemon.stderr, /dropped an event from 127\.0\.0\.1 \(CN=client\).*<maxEventSize> \(1 more like this\)/)
})

t.test('an unfinished line is kept when its time runs out, and at a stop', async (t) => {
  const daemon = await startDaemon({ pki, args: ['--event-timeout', '300ms'] })
  const silent = await daemon.connect()
  silent.write('<14>timed out')
  await silent.ended
  t.strictSame(await daemon.written(1), ['timed out'])
  await daemon.stop()

  const patient = await startDaemon({ pki })
  ;(await patient.connect()).write('{"message":"whole"}\n{"message":"cut')
  await patient.written(1)
  await patient.stop()
  t.strictSame(patient.lines(), ['whole', '{"message":"cut'])
})

t.test('a reload that narrows <formats> shuts out open connections and new ones, and says what to add', async (t) => {
  const daemon = await startDaemon({ pki })
  const [json, syslog, undecided] = [await daemon.connect(), await daemon.connect(), await daemon.connect()]
  json.write(TEXT.json(['json']))
  await daemon.written(1)
  syslog.write(TEXT.syslog(['syslog']))
  await daemon.written(2)
  daemon.configure({ receiver: '<formats>Java, syslog</formats>' })
  await daemon.reload()
  undecided.write(TEXT.json(['unwanted']))
  await Promise.all([json.ended, undecided.ended])
  await syslog.end(TEXT.syslog(['still welcome'])).ended
  await daemon.stop()
  t.strictSame(daemon.lines(), ['json', 'syslog', 'still welcome'])
  t.match(daemon.stderr, 'it sends JSON; add json to <formats> if that is wanted [E_NOT_ALLOWED]')
})

t.test('a reload gives a named key to an open connection', async (t) => {
  const daemon = await startDaemon({ pki })
  const [socket, line] = [await daemon.connect(), '{"what":"jam"}']
  socket.write(`${line}\n`)
  await daemon.written(1)
  daemon.configure({ receiver: '<messageKey>what</messageKey>' })
  await daemon.reload()
  await socket.end(`${line}\n`).ended
  await daemon.stop()
  t.strictSame(daemon.lines(), [line, 'jam'])
  t.match(daemon.stderr, 'name the right key with <messageKey>')
})

t.test('a wrong or empty list of formats stops the start', async (t) => {
  const cwd = scratch({ 'server.xml': serverXml({ receiver: '<formats/>' }) })
  t.match(await tlslogd(['check', '-c', 'server.xml'], { cwd }), { code: 78, stderr: /<formats> is empty/ })
  t.match(await tlslogd(['check', '-c', 'server.xml', '--formats', 'jsno'], { cwd }), {
    code: 78,
    stderr: /"jsno" is no format.*json/,
  })
})

t.test("behind a proxy, JSON gets the client's address", async (t) => {
  const daemon = await startDaemon({ pattern: '%peer %msg%n', receiver: '<proxyProtocol>127.0.0.1</proxyProtocol>' })
  ;(await connect(daemon.port)).end(Buffer.concat([v1('192.0.2.7'), Buffer.from(TEXT.json(['proxied']))]))
  t.strictSame(await until(() => daemon.lines()[0]), '192.0.2.7 proxied')
  await daemon.stop()
})

t.test('serve and replay read the keys that they are told', async (t) => {
  const flags = ['--level-key', 'sev', '--message-key', 'what']
  const input = '{"sev":"error","what":"jam"}\n'
  const daemon = await startDaemon({ pki, args: flags, pattern: '%level %msg%n' })
  await (await daemon.connect()).end(input).ended
  await daemon.stop()
  t.strictSame(daemon.lines(), ['ERROR jam'])
  const replayed = await tlslogd(['replay', '--pattern', '%level %msg%n', ...flags, '-'], { input })
  t.strictSame(replayed, { code: 0, stdout: 'ERROR jam\n', stderr: '' })
})
