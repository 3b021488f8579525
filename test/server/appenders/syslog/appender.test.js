import t from 'tap'
import { createEvent } from '../../../../dist/core/event/event.js'
import { readSyslogAppender } from '../../../../dist/server/appenders/syslog/appender.js'
import { until } from '../../../support/basics.js'
import { readComponent } from '../../../support/components.js'
import { freeUdpPort, listenUdp, openSyslog, syslogXml } from '../../../support/syslog.js'

const SETTINGS = '<facility>USER</facility><suffixPattern>|%msg</suffixPattern>'
const messages = ({ datagrams }) => datagrams.map((bytes) => bytes.toString().split('|')[1])

function send(appender, ...texts) {
  for (const message of texts) appender.append(createEvent({ message }))
  return appender.flush()
}

t.test('all mistakes in the settings are told at once', async (t) => {
  const xml =
    '<appender>\n<facility>LOCAL9</facility>\n<port>0</port>\n<suffixPattern>%mesage</suffixPattern></appender>'
  t.match(readComponent(readSyslogAppender, xml).problems, [/^ERROR 2: .*LOCAL7/, /^ERROR 3: /, /^ERROR 4: /])
  t.match(readComponent(readSyslogAppender, '<appender/>').problems, [/needs <facility>/])
})

t.test('events sent while the server restarts arrive once and in order', async (t) => {
  const first = await listenUdp()
  const { appender, context } = openSyslog(first.port, SETTINGS)
  await send(appender, 'before')
  await until(() => first.datagrams.length === 1)
  await first.close()

  await send(appender, 'one')
  await until(() => appender.problem)
  await send(appender, 'two', 'three')
  const second = await listenUdp(first.port)
  await until(() => second.datagrams.length >= 3)
  await send(appender, 'after')
  await appender.close()
  await until(() => messages(second).includes('after'))
  t.strictSame([messages(first), messages(second)], [['before'], ['one', 'two', 'three', 'after']])
  t.match(context.statuses, [/^ERROR cannot send to syslog at 127.0.0.1:\d+ \(ECONNREFUSED\)/, /^INFO .* again$/])
  t.strictSame([appender.problem, context.drops], [undefined, []])
})

t.test('with no server, the queue is bounded and every event is counted as dropped', async (t) => {
  const { appender, context } = openSyslog(await freeUdpPort(), SETTINGS)
  for (let sent = 0; sent < 400; sent++) await send(appender, 'x'.repeat(60_000))
  await appender.close()
  const count = (wanted) => context.drops.reduce((sum, { count, reason }) => sum + (reason === wanted ? count : 0), 0)
  t.ok(count('shutdown') * 60_000 <= 16 * 2 ** 20)
  t.equal(count('queue_full') + count('shutdown'), 400)
})

t.test('a message is cut to what one datagram carries', async (t) => {
  const server = await listenUdp()
  const { appender } = openSyslog(server.port, SETTINGS)
  await send(appender, '€'.repeat(100_000))
  await appender.close()
  t.equal((await until(() => server.datagrams[0])).length, 65_507)
})

t.test('an event whose stack trace outgrows the queue is dropped, and the next one is sent', async (t) => {
  const server = await listenUdp()
  const { appender, context } = openSyslog(server.port, `${SETTINGS}<stackTracePattern>%msg</stackTracePattern>`)
  const frames = Array(100_000).fill({ origin: '', className: 'A', methodName: 'b', fileName: null, lineNumber: -1 })
  appender.append(createEvent({ message: 'x'.repeat(60_000), throwable: { className: 'E', frames, cause: null } }))
  await send(appender, 'next')
  await appender.close()
  await until(() => server.datagrams.length > 0)
  t.strictSame(messages(server), ['next'])
  t.match(context.drops, [{ count: 1, reason: 'queue_full' }])
})

t.test('a trace that came as text is sent line by line', async (t) => {
  const server = await listenUdp()
  const { appender } = openSyslog(server.port, `${SETTINGS}<stackTracePattern>|%nopex</stackTracePattern>`)
  const throwable = { className: 'Error', frames: [], cause: null, text: 'Traceback:\r\n  File "a.py"\nKeyError: 7\n' }
  appender.append(createEvent({ message: 'failed', throwable }))
  await appender.close()
  await until(() => server.datagrams.length === 4)
  t.strictSame(messages(server), ['failed', 'Traceback:', 'File "a.py"', 'KeyError: 7'])
})

t.test('<ssl> beside a protocol that it cannot secure is an error', async (t) => {
  for (const protocol of ['UDP', 'TCP']) {
    const xml = `<appender>${SETTINGS}<protocol>${protocol}</protocol><ssl/></appender>`
    t.match(readComponent(readSyslogAppender, xml).problems.join('\n'), /ERROR 1: <ssl> cannot secure/)
  }
})

t.test("a backlog far larger than the server's socket buffer arrives whole", async (t) => {
  const port = await freeUdpPort()
  const { appender } = openSyslog(port, SETTINGS)
  const backlog = Array.from({ length: 5000 }, (_, number) => `${number} ${'x'.repeat(500)}`)
  await send(appender, ...backlog)
  await until(() => appender.problem)
  const server = await listenUdp(port)
  await until(() => server.datagrams.length >= backlog.length)
  await appender.close()
  t.strictSame(messages(server), backlog)
})

t.test('a reload during an outage sends the queue to the new server', async (t) => {
  const { appender, context } = openSyslog(await freeUdpPort(), SETTINGS)
  await send(appender, 'one', 'two')
  await until(() => appender.problem)
  const server = await listenUdp()
  const next = readComponent(readSyslogAppender, syslogXml(server.port, SETTINGS)).value.open(context)
  next.start()
  await appender.close()
  await send(next, 'three')
  await next.close()
  await until(() => server.datagrams.length >= 3)
  t.strictSame([messages(server), context.drops], [['one', 'two', 'three'], []])
})
