import pino from 'pino'
import t from 'tap'
import transport from '../../dist/client/pino.js'
import { lineReader } from '../../dist/client/pino-line.js'
import { NO_CONTEXT } from '../../dist/core/event/event.js'
import { readText, scratch } from '../support/basics.js'
import { clientOptions, launchApp, silentServer } from '../support/client.js'
import { startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()
const read = (line, config = {}) => lineReader(config)(line, { context: NO_CONTEXT, sequenceNumber: 1 })

/** The events of what a real logger with these options writes. */
function logged(options, use) {
  const events = []
  const write = (line) => events.push(read(line, { ...options, levels: logger.levels }))
  const logger = pino({ base: undefined, level: 'trace', ...options }, { write })
  use(logger)
  return events
}

const levelText = ({ level, markers }) => [level, ...markers.map(({ name }) => name)].join('+')
const atEachLevel = (options, labels) =>
  logged(options, (log) => labels.map((label) => log[label]('text'))).map(levelText)

t.test("levels map to logback's, as numbers and as labels", async (t) => {
  const labels = ['trace', 'debug', 'info', 'audit', 'warn', 'error', 'fatal']
  const expected = ['TRACE', 'DEBUG', 'INFO', 'INFO', 'WARN', 'ERROR', 'ERROR+FATAL']
  const customLevels = { audit: 35 }
  t.strictSame(atEachLevel({ customLevels }, labels), expected)
  const formatters = { level: (label) => ({ level: label.toUpperCase() }) }
  t.strictSame(atEachLevel({ customLevels, formatters }, labels), expected)
})

t.test('a scale of its own is read by its labels', async (t) => {
  const customLevels = { debug: 1, info: 2, warning: 3, error: 4, page: 5, crit: 6 }
  const options = { customLevels, useOnlyCustomLevels: true, level: 'debug' }
  t.strictSame(atEachLevel(options, Object.keys(customLevels)), [
    'DEBUG',
    'INFO',
    'WARN',
    'ERROR',
    'ERROR',
    'ERROR+FATAL',
  ])
})

t.test('name is the logger, and the other fields are the MDC', async (t) => {
  const [event] = logged({ name: 'shop' }, (log) => log.child({ req: 7 }).info({ cart: { n: [1] }, no: null }, 'a {}'))
  t.match(event, { loggerName: 'shop', message: 'a {}', arguments: null })
  t.strictSame(Object.fromEntries(event.mdc), { req: '7', cart: '{"n":[1]}', no: null })
})

t.test('times are read as milliseconds, seconds and ISO text', async (t) => {
  for (const [time, timestamp, nanoseconds] of [
    [1_700_000_000_123, 1_700_000_000_123, 123_000_000],
    [1_700_000_000, 1_700_000_000_000, 0],
    ['2023-11-14T23:13:20.123456789+01:00', 1_700_000_000_123, 123_456_789],
  ]) {
    t.match(read(JSON.stringify({ time })), { timestamp, nanoseconds })
  }
})

t.test('a field that cannot serve its purpose stays in the MDC', async (t) => {
  const line = '{"level":"loud","time":"noon","name":5,"err":"text","__proto__":1}'
  t.strictSame([...read(line).mdc.keys()].join(), 'level,time,name,err,__proto__')
})

t.test('a line that is no JSON object is the message', async (t) => {
  for (const line of ['plain text', '{"cut":', '42', 'null', '[1]'])
    t.match(read(line), { message: line, level: 'INFO' })
})

for (const serializer of ['err', 'errWithCause']) {
  t.test(`an error keeps its frames, causes and members through pino's ${serializer} serializer`, async (t) => {
    class CartError extends Error {}
    const root = new TypeError('root: two\nlines')
    const err = Object.assign(new CartError('top', { cause: new RangeError('middle', { cause: root }) }), {
      code: 'E1',
    })
    const serializers = { err: pino.stdSerializers[serializer] }
    const [chain, aggregate] = logged({ serializers }, (log) => {
      log.error({ err }, 'failed')
      log.error(new AggregateError([err, 'text'], 'all failed'))
    })
    const cause = {
      className: 'RangeError',
      message: /^middle$/,
      cause: { className: 'TypeError', message: root.message },
    }
    t.match(chain.throwable, { className: 'CartError', message: /^top$/, cause })
    t.match(chain.throwable.frames[0], { fileName: import.meta.url, lineNumber: Number })
    t.ok(chain.throwable.cause.commonFrames > 0)
    t.strictSame([...chain.mdc], [['err.code', 'E1']])
    t.match(aggregate.throwable, { className: 'AggregateError', suppressed: [{ cause }, { message: 'text' }] })
  })
}

t.test("as one of several targets it learns the logger's keys and levels", async (t) => {
  const daemon = await startDaemon({ pki, pattern: '%level %logger %msg %ex{0}%n' })
  t.teardown(() => daemon.stop())
  const destination = `${scratch()}/copy.log`
  const app = launchApp(
    clientOptions(pki, daemon.port),
    `const targets = [{ target: 'pino/file', options: { destination: '${destination}' } }, { target: 'tlslogd/pino', options }]
    const settings = { name: 'shop', messageKey: 'text', errorKey: 'thrown', customLevels: { notice: 45 } }
    const log = pino(settings, pino.transport({ targets }))
    log.notice('noted')
    log.error(new RangeError('far'), 'failed')`,
  )
  t.equal(await app.exited, 0)
  t.strictSame(daemon.lines(), ['INFO shop noted ', 'ERROR shop failed RangeError: far', ''])
  t.match(readText(destination), 'noted')
})

t.test('logger.flush calls back once the server has written the lines', async (t) => {
  const daemon = await startDaemon({ pki })
  t.teardown(() => daemon.stop())
  const app = launchApp(
    clientOptions(pki, daemon.port),
    `const log = pino(pino.transport({ target: 'tlslogd/pino', options }))
    log.info('flushed')
    log.flush(() => process.kill(process.pid, 'SIGKILL'))`,
  )
  t.equal(await app.exited, 'SIGKILL')
  t.strictSame(daemon.lines(), ['flushed'])
})

t.test('it also works as a stream in the main thread', async (t) => {
  const server = await silentServer(t, pki)
  const stream = await transport(clientOptions(pki, server.port))
  stream.end('{"msg":"one"}\n\nnot JSON\nunended')
  t.strictSame(await server.received(3), ['one', 'not JSON', 'unended'])
})
