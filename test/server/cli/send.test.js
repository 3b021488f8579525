import { gzipSync } from 'node:zlib'
import t from 'tap'
import { CLI, freePort, launch, scratch, tlslogd } from '../../support/basics.js'
import { firstDifference, MODES, numbered, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const { certFile, keyFile } = pki.client()
const stores = ['--trust-store', pki.file('ca.crt'), '--key-store', certFile, '--key', keyFile]
const command = (port, ...flags) => ['send', `127.0.0.1:${port}`, ...stores, ...flags]

async function start(t, options) {
  const daemon = await startDaemon({ pki, ...options })
  t.teardown(() => daemon.stop())
  return daemon
}

t.test("pino's lines and plain ones become events", async (t) => {
  const daemon = await start(t, { pattern: '%contextName %level %logger [%X] %msg%n' })
  const input = '{"level":40,"name":"cart","user":"ann","text":"größe"}\r\n\nplain {}\nunended'
  const flags = ['--logger', 'stdin', '--context-name', 'shop', '--message-key', 'text']
  t.strictSame(await tlslogd(command(daemon.port, ...flags), { input }), { code: 0, stdout: '', stderr: '' })
  t.strictSame(daemon.lines(), [
    'shop WARN cart [name=cart, user=ann] größe',
    'shop INFO stdin [] plain {}',
    'shop INFO stdin [] unended',
  ])
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`input far larger than the queue waits for the server, ${mode}`, async (t) => {
    const daemon = await start(t, { args })
    const lines = numbered('line', 100_000)
    const { code } = await tlslogd(command(daemon.port, '--max-queue-size', '100 KB'), { input: lines.join('\n') })
    t.equal(code, 0)
    t.equal(firstDifference(daemon.lines(), lines), undefined)
  })
}

t.test('with no server it fails and says why, unless a spool keeps the lines for the next run', async (t) => {
  const port = await freePort()
  const failed = await tlslogd(command(port, '--close-timeout', '300'), { input: 'lost\n' })
  t.match(failed, { code: 1, stderr: /dropped 1 event.*ECONNREFUSED/ })
  const spooling = command(port, '--spool', scratch())
  t.match(await tlslogd(spooling, { input: 'kept\n' }), { code: 0, stderr: /left 1 event waiting in/ })
  const daemon = await start(t, { port })
  await tlslogd(spooling, { input: 'next\n' })
  t.strictSame(daemon.lines(), ['kept', 'next'])
})

t.test('after a signal it still sends what the application logs as it stops', async (t) => {
  const daemon = await start(t)
  const send = launch(process.execPath, [CLI, ...command(daemon.port)])
  send.child.stdin.write('running\n')
  await daemon.written(1)
  const exited = send.stop('SIGINT')
  send.child.stdin.write('stopping\n')
  t.equal(await exited, 0)
  t.strictSame(daemon.lines(), ['running', 'stopping'])
})

t.test('every dialect is read, after a plain first line too, and the events are numbered', async (t) => {
  const daemon = await start(t, { pattern: '%sequenceNumber %level %logger %msg%n' })
  const input = [
    'Starting',
    '{"@timestamp":"2026-03-05T07:07:08Z","level":"WARN","logger_name":"a.B","message":"logstash"}',
    '{"@timestamp":"2026-03-05T07:07:08Z","log.level":"ERROR","message":"ecs"}',
  ].join('\n')
  t.equal((await tlslogd(command(daemon.port, '--logger', 'stdin'), { input })).code, 0)
  t.strictSame(daemon.lines(), ['1 INFO stdin Starting', '2 WARN a.B logstash', '3 ERROR stdin ecs'])
})

t.test('a line that no server would take is sent in pieces, cut between characters', async (t) => {
  const daemon = await start(t)
  const line = '€'.repeat(6 * 2 ** 20)
  t.equal((await tlslogd(command(daemon.port), { input: `${line}\nnext\n` })).code, 0)
  const lines = daemon.lines()
  t.equal(lines.pop(), 'next')
  t.ok(lines.join('') === line)
})

t.test('gzipped input is unpacked', async (t) => {
  const daemon = await start(t)
  await tlslogd(command(daemon.port), { input: gzipSync('one\n{"message":"two"}\n') })
  t.strictSame(daemon.lines(), ['one', 'two'])
})

t.test('a first syslog line is sent while the input stays open and silent', async (t) => {
  const daemon = await start(t)
  const { child } = launch(process.execPath, [CLI, ...command(daemon.port)])
  t.teardown(() => child.stdin.end())
  child.stdin.write('<14>one\n')
  t.strictSame(await daemon.written(1), ['one'])
})
