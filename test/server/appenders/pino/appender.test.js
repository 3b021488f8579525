import { once } from 'node:events'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../../../dist/core/event/event.js'
import { readTransportOptions } from '../../../../dist/server/appenders/pino/options.js'
import { pinoLine } from '../../../../dist/server/appenders/pino/record.js'
import { freePort, linesOf, ROOT, readText, scratch, tlslogd, until } from '../../../support/basics.js'
import { readComponent } from '../../../support/components.js'
import { problemsOf, replay } from '../../../support/configuration.js'
import { firstDifference, numbered, startDaemon } from '../../../support/daemon.js'
import { event, eventBytes, map, marker, stream, throwable } from '../../../support/streams.js'

const PATIENT = '<maxFlushTime>60 seconds</maxFlushTime>'
const pinoXml = (target, options = '', more = PATIENT) =>
  `<appender name="PINO" class="tlslogd.PinoTransportAppender">
    <target>${target}</target><options>${options}</options>${more}</appender>`
const alone = (appender) => `<configuration>${appender}<root><appender-ref ref="PINO"/></root></configuration>`
const messagesOf = (lines) => lines.map((line) => JSON.parse(line).msg)

/** A daemon that writes to `out.log` and to the transport, and a client of it. */
async function startBeside(appender, files) {
  const more = `${appender}<logger name="test"><appender-ref ref="PINO"/></logger>`
  const daemon = await startDaemon({ dir: scratch(files), more })
  const client = await daemon.connect()
  client.write(stream([]))
  return Object.assign(daemon, { send: (events) => client.write(eventBytes(events)) })
}

/** A transport whose `write(chunk, done)` has this body. */
const transport = (body) => ({
  'own.mjs': `import fs from 'node:fs'
    import { Writable } from 'node:stream'
    export default (options) => new Writable({ highWaterMark: 1, write(chunk, _, done) { ${body} } })`,
})

t.test('pino/file has every record when the process ends', async (t) => {
  const fields = { level: 40_000, args: ['12'], marker: marker('AUDIT'), mdcPropertyMap: map([['user', 'ann']]) }
  const events = [event('paid {}', { ...fields, throwableProxy: throwable('no') }), ...numbered('évent', 60_000)]
  const { code, lines } = await replay(alone(pinoXml('pino/file', '<destination>out.log</destination>')), events)
  const [first, ...rest] = lines()
  t.equal(code, 0)
  t.strictSame(JSON.parse(first), {
    level: 50,
    time: 1_700_000_000_000,
    name: 'test',
    thread: 'main',
    markers: ['AUDIT'],
    err: { type: 'Failure', message: 'no', stack: 'Failure: no' },
    msg: 'paid 12',
    user: 'ann',
  })
  t.equal(firstDifference(messagesOf(rest), numbered('évent', 60_000)), undefined)
})

t.test('pino-pretty prints to standard output', async (t) => {
  const options = '{"colorize": false, "include": "level,name"}'
  const { stdout } = await replay(alone(pinoXml('pino-pretty', options)), ['hello'])
  t.equal(stdout, 'INFO (test): hello\n')
})

t.test('pino-socket is given what was held while its server was away', async (t) => {
  const port = await freePort()
  const options = `<mode>tcp</mode><address>127.0.0.1</address><port>${port}</port>`
  const daemon = await startBeside(pinoXml('pino-socket', options))
  daemon.send(numbered('event', 100))
  await Promise.all([daemon.written(100), daemon.printed(/the transport pino-socket failed/)])
  let received = ''
  const server = net.createServer((socket) =>
    socket.on('data', (chunk) => {
      received += chunk
    }),
  )
  t.teardown(() => server.close())
  await once(server.listen(port, '127.0.0.1'), 'listening')
  await until(() => linesOf(received).length === 100)
  t.strictSame(messagesOf(linesOf(received)), numbered('event', 100))
  t.match(JSON.parse(linesOf(received)[0]), { hostname: '127.0.0.1', peer: { address: '127.0.0.1' } })
  t.equal(await daemon.stop(), 0)
})

/** A collector of lines. `stop` closes its port and its connections. */
async function collect(t, port) {
  const sockets = []
  let received = ''
  const server = net.createServer((socket) => {
    sockets.push(socket)
    socket.on('data', (chunk) => {
      received += chunk
    })
  })
  function stop() {
    server.close()
    for (const socket of sockets) socket.destroy()
  }
  t.teardown(stop)
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return { stop, messages: (count) => until(() => linesOf(received).length >= count && messagesOf(linesOf(received))) }
}

const documented = /<options>(.*?)<\/options>/s.exec(readText(ROOT, 'docs/reference/pino-transports.md'))[1]
const RESTARTS = {
  'as documented': [documented, /pino-socket lost its connection .* may be lost/],
  'without reconnect': [documented.replace(/<reco.*/g, ''), /pino-socket failed \(its destination closed/],
}
for (const [how, [options, report]] of Object.entries(RESTARTS)) {
  t.test(`pino-socket ${how} reports a restart of its collector, and delivers what came meanwhile`, async (t) => {
    const port = await freePort()
    const first = await collect(t, port)
    const local = options.replace(/(?<=<address>)[^<]+/, '127.0.0.1').replace(/(?<=<port>)\d+/, port)
    const daemon = await startBeside(pinoXml('pino-socket', local))
    daemon.send(['before'])
    await first.messages(1)
    first.stop()
    await daemon.printed(report)
    daemon.send(numbered('event', 50))
    await daemon.written(51)
    const second = await collect(t, port)
    t.strictSame(await second.messages(50), numbered('event', 50))
    t.equal(await daemon.stop(), 0)
  })
}

t.test("a target is found from the configuration's folder, and is sent pino's configuration", async (t) => {
  const dir = scratch({
    'conf/logback.xml': alone(pinoXml('own-transport')),
    'conf/node_modules/own-transport/index.js': `module.exports = () =>
      require(${JSON.stringify(path.join(ROOT, 'node_modules/pino-abstract-transport'))})(async (source) => {
        for await (const record of source)
          require('fs').appendFileSync('out.log', source.levels.labels[record.level] + ' ' + record[source.messageKey])
      }, { expectPinoConfig: true })`,
    'events.ser': stream(['hello']),
  })
  await tlslogd(['replay', '--config', 'conf/logback.xml', 'events.ser'], { cwd: dir })
  t.equal(readText(dir, 'out.log'), 'info hello')
  t.match(await problemsOf(alone(pinoXml('pino-absent'))), [/ERROR.*was not found.*npm install pino-absent/])
})

const CRASHES = {
  throws: 'throw new Error("refused " + options.password + " at https://me:hunter2@localhost")',
  exits: 'process.exit(3)',
  'kills its process': 'process.kill(process.pid, "SIGKILL")',
}
for (const [how, crash] of Object.entries(CRASHES)) {
  t.test(`a transport that ${how} is started again, and its loss is counted`, async (t) => {
    const files = transport(`if (chunk.includes('poison')) { ${crash} }; fs.appendFile('pino.log', chunk, done)`)
    const daemon = await startBeside(pinoXml('./own.mjs', '<password>hunter3</password>'), files)
    daemon.send(['poison'])
    await daemon.printed(/dropped 1 event, 1 in all: the transport .\/own.mjs failed/)
    daemon.send(['after'])
    t.strictSame(messagesOf(await daemon.written(1, 'pino.log')), ['after'])
    t.strictSame(await daemon.written(2), ['poison', 'after'])
    t.equal(await daemon.stop(), 0)
    t.notMatch(daemon.stderr, /hunter/)
  })
}

t.test('a transport that hangs holds up neither the file nor the exit, and all it missed is counted', async (t) => {
  const limits = '<maxBufferSize>1 MB</maxBufferSize><maxFlushTime>200</maxFlushTime>'
  const files = transport("fs.writeFileSync('pid', String(process.pid)); for (;;);")
  const daemon = await startBeside(pinoXml('./own.mjs', '', limits), files)
  daemon.send(numbered('x'.repeat(1000), 10_000))
  await daemon.written(10_000)
  await daemon.printed(/is 1 MB behind/)
  const pid = await until(() => readText(daemon.dir, 'pid'))
  await daemon.stop()
  t.match(daemon.stderr, /10000 in all: the transport .\/own.mjs did not finish/)
  t.notMatch(readText(`/proc/${pid}/status`), /State:\s+[RS]/)
})

t.test('a transport that hangs does not outlive a daemon that is killed', async (t) => {
  const files = transport("fs.writeFileSync('pid', String(process.pid)); for (;;);")
  const daemon = await startBeside(pinoXml('./own.mjs'), files)
  daemon.send(['event'])
  await until(() => readText(daemon.dir, 'pid'))
  // The daemon's output closes only when the transport's process, which shares it, has ended too.
  t.equal(await daemon.stop('SIGKILL'), 'SIGKILL')
})

t.test("a client's keys cannot take the place of the record's own", async (t) => {
  const keys = ['level', 'time', 'msg', 'peer', 'hostname', 'err', 'pid', '__proto__', 'toJSON', 'mdc.level']
  const mdc = new Map(keys.map((key) => [key, `my ${key}`]))
  t.strictSame(JSON.parse(pinoLine(createEvent({ timestamp: 1, message: 'real', mdc }))), {
    level: 30,
    time: 1,
    name: 'ROOT',
    msg: 'real',
    ...Object.fromEntries(keys.map((key) => [`mdc.${key}`, `my ${key}`])),
  })
})

t.test('options are typed, nested and repeated as they are written', async (t) => {
  const read = (xml) => readComponent(readTransportOptions, `<options>${xml}</options>`)
  const xml = `<on>true</on><port>80</port><zip>007</zip><pin type="string">12</pin><one type="json">["a"]</one>
    <basicAuth><user>me</user></basicAuth><node>a</node><node>b</node>`
  const value = { on: true, port: 80, zip: '007', pin: '12', one: ['a'], basicAuth: { user: 'me' }, node: ['a', 'b'] }
  t.strictSame(read(xml), { value, problems: [] })
  t.strictSame(read('{"password": hunter2}').problems, [
    'ERROR 1: <options> is not valid JSON; check its quotes and commas',
  ])
})
