// The query language and the summaries through a running server.
import { spawn } from 'node:child_process'
import t from 'tap'
import { tailReader } from '../../../dist/server/admin/shared/events.js'
import { CLI, until } from '../../support/basics.js'
import { startStoring } from '../../support/history.js'
import { event, frame, map, stream, throwable } from '../../support/streams.js'

const TEN = Date.parse('2024-03-05T10:00:00Z')
const at = (seconds, message, fields, more) =>
  event(message, { timeStamp: TEN + seconds * 1000, mdcPropertyMap: map(Object.entries(fields)), ...more })
const throwableProxy = throwable('declined', { stackTraceElementProxyArray: [frame('shop.Pay', 9)] })
const SENT = [
  at(0, 'order 1 paid', { status: '200', took: '10' }),
  at(1, 'order 2 paid', { status: '200', took: '30', http: '{"route":"/pay"}' }),
  at(2, 'charge failed', { status: '503', took: '900' }, { level: 40_000, throwableProxy }),
  at(3, 'end', {}),
]
/** Each query passes the last event, which shows that a tail has seen them all. */
const EXPECTED = {
  'status:>=500 OR end': ['charge failed', 'end'],
  '-"order 1" -declined': ['order 2 paid', 'end'],
  'http.route:/pay OR /^e.d$/': ['order 2 paid', 'end'],
  'NOT exception:*': ['order 1 paid', 'order 2 paid', 'end'],
}
const messagesOf = (entries) => entries.map(({ message }) => message)

function gather(readable) {
  const [lines, linesIn] = [[], tailReader()]
  readable.on('error', () => {})
  readable.setEncoding('utf8').on('data', (piece) => lines.push(...linesIn(piece)))
  return lines
}

t.test('the tail and the search agree on a query, and the search summarises', async (t) => {
  const admin = await startStoring(t)
  const texts = Object.keys(EXPECTED)
  const parameters = texts.map((query) => new URLSearchParams({ query }))
  const tails = await Promise.all(parameters.map(async (each) => gather(await admin.open(`/api/tail?${each}`))))
  const command = spawn(process.execPath, [CLI, 'tail', admin.link, '--json', '--query', texts[1]])
  t.teardown(() => command.kill())
  const printed = gather(command.stdout)
  await admin.measures('tlslogd_tail_viewers', texts.length + 1)
  ;(await admin.connect()).end(stream(SENT))
  await until(() => [...tails, printed].every((lines) => lines.at(-1)?.message === 'end'))
  await until(() => admin.lines().at(-1)?.endsWith('end'))
  for (const [index, text] of texts.entries()) {
    const { entries } = await admin.search(parameters[index])
    t.strictSame([messagesOf(tails[index]), messagesOf(entries)], [EXPECTED[text], EXPECTED[text]], text)
  }
  t.strictSame(printed, tails[1])

  t.match(await admin.search('count-by=status&limit=2'), {
    total: 3,
    rows: { length: 2, 0: { by: { status: '200' }, count: 2 } },
  })
  const { rows, warnings } = await admin.search('stats=took&query=status:200+OR+end')
  t.strictSame(rows, [{ by: {}, count: 2, min: 10, max: 30, mean: 20, p50: 10, p95: 30, p99: 30 }])
  t.strictSame(warnings, ['left out 1 event without a number in took'])
  const kinds = async (query) => (await admin.search(query)).rows.map((row) => `${row.count} ${row.example.message}`)
  t.strictSame(await kinds('kinds&query=-end'), ['2 order 1 paid', '1 charge failed'])
  t.strictSame(await kinds('new-since=2024-03-05T10:00:01Z&query=-end'), ['1 charge failed'])

  t.match(await admin.search('kinds&count-by=status'), { status: 400, reason: /cannot be grouped/ })
  t.match(await admin.search('query=status>=500'), { status: 400, reason: /write status:>=500/ })
  t.equal((await admin.open('/api/tail?query=(a')).statusCode, 400)
})
