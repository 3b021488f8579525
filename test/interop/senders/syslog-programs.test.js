import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { needs } from '../../support/basics.js'
import { startDaemon } from '../../support/daemon.js'
import { every, readStream } from '../../support/text-streams.js'

/** The bytes that a program sends to the port that it is given. */
async function sentBy(program, argsFor) {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  execFileSync(program, argsFor(String(server.address().port)))
  const [socket] = await once(server, 'connection')
  server.close()
  return buffer(socket)
}
const summary = (bytes, cuts) =>
  readStream(bytes, { cuts }).events.map(({ level, loggerName, message }) => `${level} ${loggerName} ${message}`)

const PYTHON = `import logging, logging.handlers, socket, sys
log = logging.getLogger()
log.addHandler(logging.handlers.SysLogHandler(('127.0.0.1', int(sys.argv[1])), socktype=socket.SOCK_STREAM))
try: {}[4]
except KeyError: log.exception('jam')
log.warning('db: two\\nlines')`

t.test("Python's first message keeps its traceback, however it is cut", needs({ python3: 'python3' }), async (t) => {
  const bytes = await sentBy('python3', (port) => ['-c', PYTHON, port])
  const whole = summary(bytes)
  t.match(whole, [/^ERROR ROOT jam\nTraceback .*\nKeyError: 4$/s, /^WARN ROOT db: two\nlines$/])
  t.strictSame(summary(bytes, every(1, bytes)), whole)
})

t.test("logger's message keeps its level on every line, in each format", needs({ logger: 'bsdutils' }), async (t) => {
  for (const [format, expected] of [
    ['--rfc3164', ['ERROR app [w] one\ntwo']],
    ['--rfc5424', ['ERROR app [w] one', 'ERROR app two']],
    ['--octet-count', ['ERROR app [w] one\ntwo']],
  ]) {
    const args = (port) => [
      '-T',
      '-n',
      '127.0.0.1',
      '-P',
      port,
      '-i',
      '-t',
      'app',
      '-p',
      'user.err',
      format,
      '[w] one\ntwo',
    ]
    t.strictSame(summary(await sentBy('logger', args)), expected, format)
  }
})

t.test('a first message is written while its connection stays open and silent', async (t) => {
  const daemon = await startDaemon({})
  t.teardown(() => daemon.stop())
  const expected = []
  for (const delimiter of '\n\0') {
    const socket = await daemon.connect()
    for (const message of ['one', 'two']) {
      socket.write(`<14>${message}${delimiter}`)
      t.strictSame(await daemon.written(expected.push(message)), expected)
    }
  }
})
