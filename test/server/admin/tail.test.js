import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { filterOf } from '../../../dist/core/query/parse.js'
import { tailReader } from '../../../dist/server/admin/shared/events.js'
import { LiveTail, TailViewer } from '../../../dist/server/admin/tail/live-tail.js'
import { readQuery } from '../../../dist/server/search/query.js'
import { startAdmin } from '../../support/admin.js'
import { until } from '../../support/basics.js'
import { numbered } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { event, frame, map, stream, throwable } from '../../support/streams.js'

const ALL = filterOf(readQuery({}))

/** The lines of a tail, in a list that grows. */
function gather(response) {
  const [lines, linesIn] = [[], tailReader()]
  response.on('error', () => {})
  response.setEncoding('utf8').on('data', (piece) => lines.push(...linesIn(piece)))
  return lines
}
const messagesOf = (lines) => lines.flatMap(({ message }) => message ?? [])
const accountedFor = (lines) => lines.reduce((sum, { skipped = 1 }) => sum + skipped, 0)

t.test('each viewer gets the events that pass its filter, and an orderly end', async (t) => {
  const pki = makePki()
  const admin = await startAdmin(t, { pki })
  const expected = {
    '': ['plain', 'order 7 failed', 'tagged', 'other'],
    'level=warn': ['order 7 failed'],
    'logger=PAY': ['order 7 failed'],
    'peer=search': ['other'],
    'text=ORDER+7': ['order 7 failed'],
    'text=timed+out': ['order 7 failed'],
    'text=trace%3D42&peer=127.0.0.1': ['tagged'],
    'text=.*': [],
  }
  const responses = await Promise.all(Object.keys(expected).map((query) => admin.open(`/api/tail?${query}`)))
  const tails = responses.map(gather)
  t.equal((await admin.open('/api/tail')).statusCode, 429, 'a ninth is refused')
  t.equal((await admin.open('/api/tail?level=loud')).statusCode, 400)

  const cause = throwable('timed out')
  const throwableProxy = throwable('declined', { stackTraceElementProxyArray: [frame('shop.Pay', 9)], cause })
  const failed = event('order {} failed', { args: ['7'], level: 40_000, loggerName: 'shop.pay', throwableProxy })
  const tagged = event('tagged', { mdcPropertyMap: map([['trace', '42']]) })
  ;(await admin.connect(pki.client('billing'))).end(stream(['plain', failed, tagged]))
  await admin.written(3)
  ;(await admin.connect(pki.client('search'))).end(stream(['other']))
  await until(() => admin.lines().includes('other'))
  await Promise.all([...responses.map((response) => once(response, 'end')), admin.stop()])

  t.strictSame(tails.map(messagesOf), Object.values(expected))
  t.hasStrict(tails[1][0], {
    level: 'ERROR',
    peer: 'billing',
    thread: 'main',
    trace: 'Failure: declined\n\tat shop.Pay.run(A.java:9)\nCaused by: Failure: timed out',
  })
})

t.test('a huge event is clipped for the viewer, with its root cause in view, and written whole', async (t) => {
  const admin = await startAdmin(t)
  const lines = gather(await admin.open('/api/tail'))
  const huge = 'x'.repeat(1_000_000)
  const throwableProxy = throwable(huge, {
    stackTraceElementProxyArray: Array.from({ length: 1024 }, (_, line) => frame('Deep', line)),
    cause: throwable('the root'),
  })
  const mdcPropertyMap = map(numbered('key', 500).map((key) => [key, 'v'.repeat(1000)]))
  ;(await admin.connect()).write(stream([event(huge, { loggerName: huge, throwableProxy, mdcPropertyMap })]))
  const entry = await until(() => lines[0])
  t.ok(JSON.stringify(entry).length < 30_000)
  t.match(entry, {
    message: /x… \(992000 more characters\)$/,
    trace: /964 frames clipped\nCaused by: Failure: the root$/,
  })
  t.ok((await admin.written(1))[0] === huge)
})

t.test('a viewer that does not read holds nothing up, and then learns exactly what it missed', async (t) => {
  const admin = await startAdmin(t)
  const response = await admin.open('/api/tail')
  const sent = numbered('x'.repeat(200), 30_000)
  ;(await admin.connect()).write(stream(sent))
  await admin.measures('tlslogd_events_written_total{appender="OUT"}', sent.length)
  const lines = gather(response)
  await until(() => accountedFor(lines) >= sent.length)
  t.equal(accountedFor(lines), sent.length)
  t.ok(lines.some(({ skipped }) => skipped > 0))
  response.destroy()
  await admin.measures('tlslogd_tail_viewers', 0)
})

t.test('what is held for a stalled viewer does not grow', async (t) => {
  const output = new PassThrough()
  const viewer = new TailViewer(output, ALL)
  const second = () => {
    for (let count = 0; count < 5000; count++) viewer.offer(createEvent({ message: 'x'.repeat(1000) }), 1128)
    viewer.flush()
    viewer.renew()
    return output.writableLength
  }
  const held = second()
  t.ok(held > 0 && held < 2 ** 21)
  t.strictSame([second(), second()], [held, held])
})

t.test('a filter finds a rare event in a flood that an unfiltered viewer skips', async (t) => {
  const seen = [ALL, filterOf(readQuery({ text: ['needle'] }))].map((filter) => {
    const output = new PassThrough()
    const viewer = new TailViewer(output, filter)
    for (const message of [...numbered('hay', 20_000), 'needle']) viewer.offer(createEvent({ message }), 140)
    viewer.end()
    return messagesOf(tailReader()(String(output.read()))).includes('needle')
  })
  t.strictSame(seen, [false, true])
})

t.test('the tap is set only while somebody watches, and never throws', async (t) => {
  const pipeline = {}
  const liveTail = new LiveTail(pipeline)
  const outputs = [new PassThrough(), new PassThrough()]
  t.equal(pipeline.tap, undefined)
  for (const output of outputs) liveTail.addViewer(output, ALL)
  await once(outputs[0].destroy(), 'close')
  pipeline.tap(createEvent({ message: '{}'.repeat(600), arguments: Array(600).fill('x'.repeat(2 ** 20)) }), 1)
  const lines = gather(outputs[1])
  t.strictSame(await until(() => lines[0]), { skipped: 1 })
  await once(outputs[1].destroy(), 'close')
  t.equal(pipeline.tap, undefined)
})
