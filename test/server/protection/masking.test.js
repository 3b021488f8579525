// `<redact>` in a running server, and in `replay`.
import fs from 'node:fs'
import https from 'node:https'
import path from 'node:path'
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { freePort, readText, scratch, tlslogd, until } from '../../support/basics.js'
import { fileAppender, MODES, serverXml, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { event, map, stream, throwable } from '../../support/streams.js'

const pki = makePki()
const RULES = String.raw`<redact><key>password</key><pattern>sk_live_\w+</pattern><builtIn>bearer</builtIn></redact>`
const SECRET = /hunter/i
const line = (object) => `${JSON.stringify(object)}\n`
const relp = (number, command, data) => `${number} ${command} ${data.length} ${data}\n`
const text = (stringValue) => ({ stringValue })

/** What each kind of sender writes to a connection. Each event has its kind in its message. */
const STREAMS = {
  java: stream([
    event('java password={} {}', {
      args: ['hunter1', 'x', 'sk_live_hunter2'],
      mdcPropertyMap: map([['password', 'hunter3']]),
      throwableProxy: throwable('outer', { cause: throwable('Bearer hunter4') }),
    }),
  ]),
  logstash: line({
    message: 'logstash sk_live_hunter1',
    user: { logins: [{ Password: 'hunter2' }] },
    stack_trace: 'a.B: x\nCaused by: a.C: password=hunter3\n\tat a.B.f(B.java:3)\n',
  }),
  pino: line({
    level: 50,
    time: Date.now(),
    msg: 'pino',
    err: {
      type: 'Error',
      message: 'password=hunter1',
      stack: 'Error: password=hunter1',
      config: { password: 'hunter2' },
    },
  }),
  broken: '{"message":"broken","level":"sk_live_hunter1","password":"hunter2\n',
  rfc5424: '<14>1 - host app - - [login password="hunter1"] rfc5424 sk_live_hunter2\n',
  rfc3164: '<14>Jan  2 03:04:05 host sk_live_hunter1: rfc3164 password=hunter2\n',
  relp:
    relp(1, 'open', 'relp_version=0\ncommands=syslog') + relp(2, 'syslog', '<14>1 - h a - - - relp password=hunter1'),
}
const POSTS = {
  '/events': { message: 'posted', password: 'hunter1' },
  '/v1/logs': {
    resourceLogs: [
      {
        resource: { attributes: [{ key: 'db.password', value: text('hunter1') }] },
        scopeLogs: [{ logRecords: [{ body: text('otlp sk_live_hunter2') }] }],
      },
    ],
  },
}
const KINDS = [...Object.keys(STREAMS), 'posted', 'otlp']

function post(port, path, body) {
  const { cert, key } = pki.client()
  const options = { port, path, cert, key, ca: pki.ca, host: '127.0.0.1', method: 'POST', agent: false }
  return new Promise((resolve, reject) => {
    const request = https.request({ ...options, headers: { 'content-type': 'application/json' } }, resolve)
    request.on('error', reject).end(JSON.stringify(body))
  })
}

const relay = (name, port, more = '') =>
  `<appender name="${name}" class="SocketAppender"><remoteHost>127.0.0.1:${port}</remoteHost>${more}</appender>`
const jsonFile = (name, file) =>
  `<appender name="${name}" class="FileAppender"><file>${file}</file>
    <encoder class="JsonEncoder"><withFormattedMessage>true</withFormattedMessage></encoder></appender>`

const filesIn = (dir) =>
  fs
    .readdirSync(dir, { recursive: true })
    .filter((name) => fs.statSync(path.join(dir, name)).isFile())
    .map((name) => readText(dir, name))

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`no secret of any format reaches the tail, a file, a spool, a relay or a diagnostic, ${mode}`, async (t) => {
    const central = await startDaemon({ appender: jsonFile('OUT', 'out.log') })
    t.teardown(() => central.stop('SIGKILL'))
    const more = `${RULES}${jsonFile('JSON', 'out.json')}${relay('RELAY', central.port)}
      ${relay('DOWN', await freePort(), '<spool><directory>spool</directory></spool>')}
      <root><appender-ref ref="JSON"/><appender-ref ref="RELAY"/><appender-ref ref="DOWN"/></root>`
    const admin = await startAdmin(t, { pki, args, more, pattern: '%logger %msg %X%n%ex' })
    let tail = ''
    ;(await admin.open('/api/tail')).on('error', () => {}).on('data', (chunk) => (tail += chunk))

    for (const bytes of Object.values(STREAMS)) (await admin.connect()).end(bytes)
    for (const [path, body] of Object.entries(POSTS))
      t.equal((await post(admin.port, path, body)).resume().statusCode, 200)
    const places = {
      tail: () => tail,
      pattern: () => readText(admin.dir, 'out.log'),
      json: () => readText(admin.dir, 'out.json'),
      spool: () => filesIn(path.join(admin.dir, 'spool')).join(''),
      relay: () => readText(central.dir, 'out.log'),
    }
    for (const [place, read] of Object.entries(places)) {
      await until(
        () => KINDS.every((kind) => read().includes(kind)),
        () => `every event in the ${place}: ${read()}`,
        20_000,
      )
      t.notMatch(read(), SECRET, place)
    }
    t.equal(admin.lines('out.json').map(JSON.parse).length, KINDS.length)
    t.match(await admin.metrics(), { 'tlslogd_secrets_masked_total{rule="bearer"}': 1 })

    ;(await admin.open(`/api/search?text=${encodeURIComponent('password=hunter1')}`)).resume()
    await admin.printed(/search by the operator from 127.0.0.1: text="password=\*{4}"/)
    t.notMatch(admin.stderr, SECRET)
  })
}

t.test('an open connection follows a reload, and a faulty reload keeps the rules in force', async (t) => {
  const daemon = await startDaemon({})
  t.teardown(() => daemon.stop('SIGKILL'))
  const socket = await daemon.connect()
  for (const [index, more] of ['', RULES, RULES.replaceAll('key>', 'kye>'), ''].entries()) {
    daemon.configure({ more })
    await daemon.reload()
    socket.write(line({ message: 'password=a' }))
    await daemon.written(index + 1)
  }
  t.strictSame(daemon.lines(), ['password=a', 'password=****', 'password=****', 'password=a'])
  socket.destroy()
})

t.test('replay shows what the rules would do, and opens no appender', async (t) => {
  const cwd = scratch({
    'rules.xml': serverXml({ more: RULES }),
    'none.xml': `<configuration>${fileAppender('OUT', 'out.log')}</configuration>`,
    'in.json': line({ message: 'password=a sk_live_1', password: 'b' }) + line({ message: 'plain' }),
  })
  const replay = (...args) => tlslogd(['replay', ...args, 'in.json'], { cwd })
  t.match(await replay('--config', 'rules.xml', '--pattern', '%msg|%X%n'), {
    code: 0,
    stdout: /^password=\*{4} \*{4}\|password=\*{4}\nplain\|\n$/,
    stderr: 'secrets masked: key 2, pattern 1, bearer 0',
  })
  t.match(await replay('--config', 'none.xml', '--json'), { code: 64, stdout: /^$/, stderr: /<redact>.*has none/ })
  t.notOk(fs.existsSync(path.join(cwd, 'out.log')))
  await replay('--config', 'rules.xml')
  t.equal(readText(cwd, 'out.log'), 'password=**** ****\nplain\n')
})
