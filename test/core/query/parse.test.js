import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { parseTrace } from '../../../dist/core/formats/json/trace-text.js'
import { filterOf } from '../../../dist/core/query/parse.js'
import { LogEventView } from '../../../dist/server/layouts/event-view.js'
import { readQuery } from '../../../dist/server/search/query.js'

const parse = (text) => filterOf(readQuery({ query: [text] }))
const FIELDS = {
  status: '503',
  user: 'Ann Lee',
  path: '/api/v1/orders',
  level: 'gold',
  blank: '',
  http: '{"route":"/orders","size":{"in.kb":12.5}}',
}
const EVENT = createEvent({
  level: 'WARN',
  loggerName: 'com.shop.Pay',
  threadName: 'exec-1',
  message: 'Connection reset -> Straße {} at 12:30, see https://example.com/a',
  arguments: ['pre_order-17'],
  mdc: new Map(Object.entries(FIELDS)),
  jsonKeys: new Set(['http']),
  peer: { address: '10.0.0.7', cn: 'billing', subject: 'CN=billing', san: [], fingerprint: '' },
  throwable: parseTrace('a.Outer: failed\n\tat a.B.c(B.java:1)\nCaused by: java.io.IOException: timed out\n'),
})

for (const [kind, passing, failing] of [
  ['words', ['RESET', 'strasse', 'pre_order', '17', 'lee', 'IOException', '->', '*'], ['rese', 'order', 'user', '=>']],
  [
    'phrases',
    ['"connection reset"', '"reset straße"', 'pre_order-17', '12:30', 'https://example.com/a', '"and" OR at'],
    ['"reset connection"', '"conn*"', '"503 ann"'],
  ],
  ['wildcards', ['conn*', '*ORDER', '*nect*', 'pre*-1*', 'c*n*n'], ['*nect', 'conn*reset', 'c*nn*nn']],
  [
    'regular expressions',
    ['/time(d )?OUT/', '(/12:\\d+/)', 'path:/^.api/', 'path:/api/v1/'],
    ['path:/API/', '/^reset/'],
  ],
  [
    'fields',
    ['status:503', 'user:"Ann Lee"', 'user:Ann\\ Lee', 'path:/api*', 'blank:*', 'blank:""', 'status:(500 OR 503)'],
    ['status:50', 'user:ann*', 'path:"/api*"', 'absent:*', 'path:/api status:/5../'],
  ],
  ['nested fields', ['http.route:/orders', 'http.size.in.kb:>12'], ['http.size:12.5', 'route:*']],
  ['comparisons', ['status:>=503', 'status:<6e2', 'status:>-1'], ['status:>503', 'blank:<1', 'user:>0', 'absent:<1']],
  [
    "the event's own parts",
    ['level:warn', 'level:>=info', 'mdc.level:gold', 'logger:com.*', 'peer:billing', 'peer:10.0.0.7', 'thread:exec-1'],
    ['level:>warn', 'logger:Pay', 'peer:bill', 'message:lee'],
  ],
  ['exceptions', ['exception:a.Outer', 'exception:IOException', 'exception:*'], ['exception:IO', 'exception:failed']],
  [
    'operators',
    ['-absent', 'NOT NOT reset', 'absent absent OR reset', 'reset AND (x OR lee)', '-(absent reset)', '  '],
    ['-reset', 'absent (absent OR reset)', 'NOT status:503', 'ORDER', 'NOTE'],
  ],
]) {
  t.test(kind, async (t) => {
    const passes = (text) => parse(text).matches(new LogEventView(EVENT))
    t.strictSame([...passing, ...failing].filter(passes), passing)
  })
}

t.test('a malformed query shows the place and a likely fix', async (t) => {
  for (const [text, message] of [
    ['status:503 (user:*', /never closed \(at character 12 of the query, \(user:\*\); add a "\)"/],
    ['a) b', /closes nothing \(at character 2/],
    ['user:"Ann', /quote is never closed \(at character 6/],
    ['a OR', /term is missing \(at the end/],
    ['AND a', /term is missing/],
    ['a or b', /in capitals/],
    ['status>=500', /write status:>=500/],
    ['status!=500', /write -status:500/],
    ['status >= 500', /has no spaces/],
    ['status: 500', /status: has no value/],
    ['status:[500 TO 599]', /two comparisons/],
    ['took:>2s', /"2s" is no number/],
    ['took:>', /> has no value/],
    ['logger:>1', /write mdc.logger/],
    ['level:eror', /did you mean ERROR/],
    ['/(?=a)/', /no look-around/],
    ['/a{1000}b{1000}c{1000}/', /too large/],
    [`${'('.repeat(40)}a`, /nests more than 32/],
    ['a '.repeat(3000), /4096 characters/],
  ]) {
    t.throws(() => parse(text), { code: 'E_USAGE', message }, text.slice(0, 40))
  }
  t.throws(() => readQuery({ field: ['status>=500'] }), /write --query 'status:>=500'/)
})

t.test('only a required word or level lets a block be skipped', async (t) => {
  const block = { hasWord: (word) => ['reset', '503'].includes(word), hasLevel: (level) => level === 'INFO' }
  const kept = ['RESET', 'status:503', 'x OR reset', '-reset', 'x*', '/x/', 'took:>1', 'peer:x', 'level:<=info']
  const skipped = ['x', 'reset x', '"reset x*y z"', 'status:500', 'x OR y', 'level:>=warn', 'exception:X']
  t.strictSame(
    [...kept, ...skipped].filter((text) => parse(text).mayMatch(block)),
    kept,
  )
})

t.test('what a layout escaped or abbreviated is found as it was sent', async (t) => {
  const event = createEvent({ loggerName: 'c.shop.Pay', message: 'failed\\nretry in C:\\new' })
  const view = new LogEventView(event, { escapesControls: true, shortensLoggers: true })
  const texts = ['retry', 'new', 'logger:com.shop.Pay', 'logger:org.shop.Pay']
  t.strictSame(
    texts.map((text) => parse(text).matches(view)),
    [true, true, true, false],
  )
})
