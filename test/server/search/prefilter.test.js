// A prefilter may never hide an event. A doubly negated query has no prefilter, so it gives the answer to compare with.
import t from 'tap'
import { filterOf } from '../../../dist/core/query/parse.js'
import { readSearchQuery } from '../../../dist/server/search/query.js'
import { structuredLayout } from '../../../dist/server/search/records/json.js'
import { prefilterFor } from '../../../dist/server/search/records/prefilter.js'
import { fileAppender, jsonEncoder, logstashEncoder, stored, structuredEncoder } from '../../support/finding.js'
import { event } from '../../support/layout-events.js'

const NUMBERS = [
  '0',
  '7',
  '1999',
  '1999.99',
  '2000',
  '2000.0',
  '2000.5',
  '-3000',
  '2e3',
  '1E-2',
  '12345678901234567890',
]
const TEXTS = ['+2500', '02500', '.5', '2500.', '1.2.3', '2500 ms', '', 'Straße 25', 'say "25"']
const KEYS = ['took', 'http.took', 'level', 'message', 'größe', 'took%']
const fields = KEYS.flatMap((key) => [
  ...[...NUMBERS, ...TEXTS].map((value) => [key, value, false]),
  ...NUMBERS.map((value) => [key, value, true]),
])
fields.push(['http', '{"took":2500}', true], ['http', '{ "took" : 2500 }', true], ['http', '{"t\\u006fok":2500}', true])
const sent = fields.map(([key, value, isJson], number) =>
  event({ message: `#${number}`, mdc: new Map([[key, value]]), jsonKeys: new Set(isJson ? [key] : []) }),
)
const TERMS = ['>=2000', '>2000', '<2000', '<=1999.99', '<0', '25*', '*999*', 'Stra*25', '*00*ms']

const ENCODERS = {
  JsonEncoder: jsonEncoder(),
  LogstashEncoder: logstashEncoder(),
  'a renamed key': logstashEncoder('<mdcKeyFieldName>took=elapsed</mdcKeyFieldName>'),
  ECS: structuredEncoder('ecs'),
}

for (const [name, encoder] of Object.entries(ENCODERS)) {
  t.test(`comparisons and wildcards find the same events with a prefilter as without, with ${name}`, async (t) => {
    const search = await stored(fileAppender(encoder), sent)
    for (const query of ['took', 'http.took', 'größe', 'took%'].flatMap((key) =>
      TERMS.map((term) => `${key}:${term}`),
    )) {
      const wanted = await search({ query: `NOT (NOT ${query})` })
      t.strictSame(wanted.length > 0 && (await search({ query })), wanted, query)
    }
  })
}

t.test('a record whose number fails a comparison is passed over unparsed', async (t) => {
  const { constraints } = filterOf(readSearchQuery({ query: ['took:>=2000'] }))
  const prefilter = prefilterFor(constraints, structuredLayout({ format: 'logstash' }).printing, [])
  const failing = '{"took":1999.5}\n{"took":"7","other":3000}\n'.repeat(5000)
  t.equal(prefilter(Buffer.from(failing))(0), -1)
  t.equal(prefilter(Buffer.from(`${failing}{"took":2000}\n`))(0), failing.length + '{"took'.length)
})

t.test('the last events are whole when the index has counted them', async (t) => {
  const many = Array.from({ length: 3000 }, (_, n) =>
    event({
      timestamp: 1e12 + ((n * 7) % 40) + n,
      level: n % 9 ? 'INFO' : 'ERROR',
      message: `${n} ${'x'.repeat(500)}`,
    }),
  )
  const search = await stored(fileAppender(logstashEncoder()), many)
  for (const level of ['info', 'error']) {
    const all = await search({ level, indexes: true })
    for (const last of [1, 60, 900, 4000]) t.strictSame(await search({ level, last }), all.slice(-last))
  }
})
