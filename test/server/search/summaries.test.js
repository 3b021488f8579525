import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { Distribution } from '../../../dist/server/search/summaries/distribution.js'
import { kindOf } from '../../../dist/server/search/summaries/kinds.js'
import { linesOf, scratch } from '../../support/basics.js'
import { configuration, plain, searchIn } from '../../support/stored.js'

const TEN = Date.UTC(2026, 2, 5, 10)
const jsonLines = (count, make) =>
  Array.from({ length: count }, (_, n) => {
    const event = { '@timestamp': new Date(TEN + n * 1000).toISOString(), level: 'INFO', logger_name: 'a.B' }
    return `${JSON.stringify({ ...event, message: 'ok', ...make(n) })}\n`
  }).join('')
const trace = (name, line) => `${name}: after ${line} ms\n\tat a.Pay.charge(Pay.java:${line})\n`
const dir = scratch({
  'app.json': jsonLines(100, (n) => ({
    took: n,
    ...(n > 0 && { service: n % 4 === 0 ? '=cmd|x' : 'web' }),
    ...(n % 10 === 1 && { level: 'ERROR', stack_trace: trace('a.Timeout', n) }),
    ...(n >= 98 && { level: 'ERROR', message: `refund ${n} failed\nof id 7f3a${n}` }),
  })),
})
async function search(...args) {
  const { stdout, stderr, code } = await searchIn(dir, [...args, 'app.json'], { TZ: 'UTC' })
  return { lines: linesOf(stdout), stderr, code }
}

t.test('--count-by and --stats print a table, largest first', async (t) => {
  t.strictSame((await search('--count-by', 'service', '--stats', 'took')).lines, [
    'count  min  mean  p50  p95  p99  max  service',
    '   75    1    50   50   95   99   99  web',
    '   24    4    50   48   92   96   96  =cmd|x',
    '    1    0     0    0    0    0    0  -',
  ])
})

t.test('--kinds ignores line numbers and ids, and --new-since keeps the new ones', async (t) => {
  const refund = '    2  2026-03-05 10:01:38  2026-03-05 10:01:39         a.B - refund 98 failed'
  t.strictSame((await search('--query', 'level:error', '--kinds')).lines.slice(1), [
    '   10  2026-03-05 10:00:01  2026-03-05 10:01:31         a.Timeout: after 1 ms at a.Pay.charge',
    refund,
  ])
  t.strictSame((await search('--new-since', '2026-03-05 10:01')).lines.slice(1), [refund])
  t.match(await search('--new-since', '1h', '--since', '1h'), { code: 64, stderr: /every kind would be new/ })
})

t.test("in CSV a client's text is never a formula", async (t) => {
  const { lines } = await search('--query', 'took:(4 OR 98)', '--csv', 'time,service,message')
  t.strictSame(lines.join('\n').split(/\r\n?/), [
    'time,service,message',
    "2026-03-05 10:00:04.000,'=cmd|x,ok",
    '2026-03-05 10:01:38.000,web,"refund 98 failed\nof id 7f3a98"',
    '',
  ])
  t.match((await search('--count-by', 'service', '--csv', 'service,count')).lines[2], "'=cmd|x,24")
})

t.test('a column that the files do not tell, or a file in place of the columns, is refused', async (t) => {
  const config = scratch({
    'logback.xml': configuration(plain('OUT', '<encoder><pattern>%d %msg%n</pattern></encoder>')),
    'OUT.log': '',
  })
  t.match(await searchIn(config, ['-c', 'logback.xml', '--csv', 'time,status']), {
    code: 64,
    stderr: /add %X\{status\}/,
  })
  t.match(await search('--csv', 'app.json'), { code: 64, stderr: /app.json is a file/ })
})

t.test('events without the number are left out aloud', async (t) => {
  t.match(await search('--stats', 'service'), { lines: [/^count/], stderr: /left out 100 events without a number/ })
})

t.test('very many values make the counts approximate, and the answer says so', async (t) => {
  const many = scratch({ 'app.json': jsonLines(120_000, (n) => ({ id: n % 2 === 0 ? 'common' : `id-${n}` })) })
  const { stdout, stderr } = await searchIn(many, ['--count-by', 'id', '--json', 'app.json'])
  t.strictSame(JSON.parse(linesOf(stdout)[0]), { by: { id: 'common' }, count: 60_000 })
  t.ok(linesOf(stdout).length <= 50_000)
  t.match(stderr, /approximate: a count may be up to 1 too low/)
})

t.test('an event that two appenders wrote is counted once', async (t) => {
  const filter =
    '<filter class="ThresholdFilter"><level>INFO</level></filter><encoder class="net.logstash.logback.encoder.LogstashEncoder"/>'
  const text = jsonLines(3, () => ({}))
  const both = scratch({
    'logback.xml': configuration(plain('A', filter) + plain('B', filter), ['A', 'B']),
    'A.log': text,
    'B.log': text,
  })
  const { stdout } = await searchIn(both, ['-c', 'logback.xml', '--kinds', '--json'])
  t.match(JSON.parse(stdout), { count: 3, first: TEN, example: { formattedMessage: 'ok' } })
})

t.test('past its budget a distribution is within 1%', async (t) => {
  const distribution = new Distribution({ left: 0 })
  for (let value = -6000; value < 4000; value++) distribution.add(value)
  const { p50, p95, p99, min, max } = distribution.spread()
  const errors = [p50 / -1001, p95 / 3499, p99 / 3899].map((ratio) => Math.abs(ratio - 1) <= 0.01)
  t.strictSame([distribution.isApproximate, min, max, errors], [true, -6000, 3999, [true, true, true]])
})

t.test("a kind follows the message's template, not its ids", async (t) => {
  const kinds = (...messages) => new Set(messages.map((message) => kindOf(createEvent({ message })))).size
  t.equal(kinds('user {} at 10.0.0.1:80', 'user 123e4567-e89b-abcd-abcd-426614174000 at 7', 'user deadbeef at 1.5'), 1)
  t.equal(kinds('order 1 paid', 'order 1 refused'), 2)
})
