import t from 'tap'
import { SHAPES, weighed } from '../../support/heavy-events.js'
import { every, fieldsOf, readStream } from '../../support/text-streams.js'

const line = (fields) => `${JSON.stringify(fields)}\n`

/** The event must be within the limits on the wire. It is dropped and reported however its bytes are cut. */
function costsOnlyItself(t, text, limits, report, next = line({ message: 'next' })) {
  for (const cuts of [[], every(7, text)]) {
    const { messages, skipped } = readStream(text + next, { limits, cuts })
    t.strictSame([messages, skipped.length], [['next'], 1])
    t.match(skipped[0], report)
  }
}

t.test('an event that is small on the wire is held to maxEventSize as it expands', async (t) => {
  for (const shape of ['shared frames in JSON', 'elided frames in text', 'marker references', 'repeated parameters']) {
    const { format, bytes } = SHAPES[shape]('a', 200_000)
    t.ok(bytes.length < 50_000, shape)
    t.ok(weighed({ bytes }).events[0].weight > 150_000, shape)
    const next = format === 'syslog' ? '<14>1 - - - - - - next\n' : undefined
    costsOnlyItself(t, bytes, { maxEventSize: 50_000 }, /raise <maxEventSize>/, next)
  }
})

t.test('fields that are gathered from nested values count as one map', async (t) => {
  const tree = (depth) => ({ message: 'm', a: 1, errors: depth > 0 ? [tree(depth - 1), tree(depth - 1)] : [] })
  const fields = (prefix) => Object.fromEntries(Array.from({ length: 60 }, (_, at) => [prefix + at, at]))
  for (const event of [
    { msg: 'm', err: tree(7) },
    { '@timestamp': 0, 'ecs.version': '1', log: fields('a'), service: fields('b') },
    { loggerName: 'a', kvpList: [fields('a'), fields('b')] },
  ]) {
    costsOnlyItself(t, line(event), { maxCollectionLength: 100 }, /raise <maxCollectionLength>/)
  }
})

t.test('a stack trace in text is held to the limits on length and depth', async (t) => {
  const traced = (text) => line({ message: 'm', stack_trace: `E${text}` })
  costsOnlyItself(t, traced('\n\tat a.b(c)'.repeat(11)), { maxCollectionLength: 10 }, /raise <maxCollectionLength>/)
  costsOnlyItself(t, traced('\nCaused by: E'.repeat(10)), { maxDepth: 10 }, /raise <maxDepth>/)
  const atBoth = traced('\n\tat a.b(c)'.repeat(10) + '\nCaused by: E'.repeat(9))
  t.strictSame(readStream(atBoth, { limits: { maxCollectionLength: 10, maxDepth: 10 } }).messages, ['m'])
})

t.test("the properties of pino's nested errors keep their digits and their punctuation", async (t) => {
  const errors = '[{"message":"],\\"","id":12345678901234567890}, {"message":"b","list":[[1],{"a":"}"}]}]'
  const [event] = readStream(`{"msg":"m","err":{"message":"e","errors":${errors}}}\n`).events
  t.equal(event.mdc.get('err.errors.0.id'), '12345678901234567890')
  t.strictSame(fieldsOf(event)['err.errors.1.list'], [[1], { a: '}' }])
})
