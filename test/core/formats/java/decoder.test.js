import t from 'tap'
import { TlslogdError } from '../../../../dist/core/errors.js'
import { formatMessage, markerText } from '../../../../dist/core/event/event.js'
import { eventJson } from '../../../../dist/core/event/json.js'
import { JavaDecoder } from '../../../../dist/core/formats/java/decoder.js'
import { DEFAULT_STREAM_LIMITS } from '../../../../dist/core/formats/limits.js'
import { decode } from '../../../support/decode.js'
import * as java from '../../../support/streams.js'

const { CLASSES, event, HEADER, object, stream, StreamWriter } = java
const withFields = (type, fields) => ({ ...type, fields })
const only = (bytes, options) => decode(bytes, options).events[0]

t.test('the fields of logback 1.3 and later are read by their names', async (t) => {
  const type = withFields(CLASSES.EVENT, {
    nanoseconds: 'I',
    sequenceNumber: 'J',
    timestamp: 'J',
    keyValuePairList: 'L',
    loggerName: 'L',
    markerList: 'L',
    message: 'L',
    throwableProxy: 'L',
  })
  const packaging = object(
    { name: 'ClassPackagingData', fields: { exact: 'Z', codeLocation: 'L' } },
    { exact: true, codeLocation: 'a.jar' },
  )
  const ste = object(
    withFields(CLASSES.ELEMENT, { declaringClass: 'L', classLoaderName: 'L', moduleName: 'L', moduleVersion: 'L' }),
    {
      declaringClass: 'a.B',
      classLoaderName: 'web',
      moduleName: 'shop',
      moduleVersion: '1.0',
    },
  )
  const step = object(withFields(CLASSES.STEP, { classPackagingData: 'L', ste: 'L' }), {
    ste,
    classPackagingData: packaging,
  })
  const throwableProxy = object(
    withFields(CLASSES.THROWABLE, { cyclic: 'Z', overridingMessage: 'L', stackTraceElementProxyArray: 'L' }),
    {
      cyclic: true,
      overridingMessage: 'my own text',
      stackTraceElementProxyArray: [step],
    },
  )
  const markerList = java.list([java.marker('A'), java.marker('B')])
  const fields = { type, timestamp: 5123, nanoseconds: 123_456_789, sequenceNumber: 9, markerList, throwableProxy }
  const { events, warnings } = decode(stream([event('new', fields)]))
  t.hasStrict(events[0], { timestamp: 5123, nanoseconds: 123_456_789, sequenceNumber: 9 })
  t.strictSame(events[0].markers.map(markerText), ['A', 'B'])
  t.hasStrict(events[0].throwable, {
    cyclic: true,
    overridingMessage: 'my own text',
    frames: [{ origin: 'web/shop@1.0/', packaging: { codeLocation: 'a.jar', exact: true } }],
  })
  t.strictSame(warnings, [])
})

t.test('a marker of SLF4J 1.6 keeps its references in a Vector, under a misspelt name', async (t) => {
  const vector = object(
    { name: 'java.util.Vector', flags: 3, fields: { elementData: 'L' } },
    { elementData: [java.marker('B'), null] },
  )
  const marker = object(withFields(CLASSES.MARKER, { name: 'L', refereceList: 'L' }), {
    name: 'A',
    refereceList: vector,
  })
  t.strictSame(only(stream([event('old', { marker })])).markers.map(markerText), ['A [ B ]'])
})

t.test('an unknown field costs one warning', async (t) => {
  const type = withFields(CLASSES.EVENT, { ...CLASSES.EVENT.fields, novelty: 'L' })
  const { events, warnings } = decode(stream(['a', 'b'].map((text) => event(text, { type, novelty: java.map([]) }))))
  t.equal(events.length, 2)
  t.equal(warnings.length, 1)
  t.match(warnings[0], 'novelty')
})

t.test("placeholders follow SLF4J's rules", async (t) => {
  t.equal(formatMessage('{} {}', ['a']), 'a {}')
  t.equal(formatMessage('{}', ['a', 'b']), 'a')
  t.equal(formatMessage('\\{} {}', ['a']), '{} a')
  t.equal(formatMessage('C:\\\\{}', ['a']), 'C:\\a')
  t.equal(formatMessage('{} {}', ['{}', null]), '{} null')
})

t.test('a throwable or marker that refers to itself is cut there', async (t) => {
  const throwableProxy = java.throwable('round')
  Object.assign(throwableProxy.fields, { cause: throwableProxy, suppressed: [throwableProxy] })
  const marker = java.marker('A')
  marker.fields.referenceList = java.list([java.marker('B', [marker])])
  const read = only(stream([event('cycles', { throwableProxy, marker })]))
  t.hasStrict(read.throwable, { cyclic: false, cause: { cyclic: true, cause: null }, suppressed: [{ cyclic: true }] })
  t.strictSame(read.markers.map(markerText), ['A [ B ]'])
})

t.test('keys such as __proto__ are only keys', async (t) => {
  const mdcPropertyMap = java.map([
    ['__proto__', 'a'],
    ['constructor', 'b'],
  ])
  const { mdc } = JSON.parse(JSON.stringify(eventJson(only(stream([event('keys', { mdcPropertyMap })])))))
  t.strictSame(Object.entries(mdc).sort(), [
    ['__proto__', 'a'],
    ['constructor', 'b'],
  ])
})

t.test('times and levels out of range are brought into it', async (t) => {
  const { events } = decode(
    stream([
      event('high', { timeStamp: 2n ** 63n - 1n, level: 2 ** 31 - 1 }),
      event('low', { timeStamp: -(2n ** 63n), level: -1 }),
    ]),
  )
  t.strictSame(
    events.map(({ level, timestamp }) => [level, new Date(timestamp).getUTCFullYear()]),
    [
      ['ERROR', 274_493],
      ['TRACE', -270_554],
    ],
  )
})

const messagesOf = (events) => events.map(({ message }) => message)
const doubling = (times, first, next) => Array.from({ length: times }).reduce(next, first)
const nested = (depth) => doubling(depth, null, (cause) => java.throwable('deep', { cause }))
const megabyte = 'x'.repeat(2 ** 20)
const declaredArray = (name, length) => (writer) => [0x75, writer.describe({ name, fields: {} }), java.int(length)]

for (const [kind, limit, fields] of [
  ['a declared string length', 'maxEventSize', { threadName: () => [0x7c, java.long(2 ** 40)] }],
  ['a declared array length', 'maxCollectionLength', { callerDataArray: declaredArray('[La;', 2 ** 31 - 1) }],
  ['a declared length of primitives', 'maxEventSize', { callerDataArray: declaredArray('[J', 2 ** 31 - 1) }],
  ['nesting', 'maxDepth', { throwableProxy: nested(200) }],
]) {
  t.test(`${kind} of more than sixteen times ${limit} ends the stream, and the event before it is kept`, async (t) => {
    const { events, error } = decode(stream(['before', event('hostile', fields)]), { limits: { maxDepth: 10 } })
    t.equal(events.length, 1)
    t.match(error, { code: 'E_LIMIT', message: new RegExp(`<${limit}>`) })
  })
}

for (const [kind, limit, fields] of [
  ['a long string', 'maxEventSize', { threadName: megabyte.repeat(17) }],
  ['a long array', 'maxCollectionLength', { callerDataArray: Array(100_001).fill(null) }],
  [
    'a long array of primitives',
    'maxEventSize',
    { marker: (writer) => [declaredArray('[J', 2 ** 21)(writer), writer.remember(), Buffer.alloc(2 ** 24)] },
  ],
  ['long block data', 'maxEventSize', { args: [() => [0x7a, java.int(2 ** 24), Buffer.alloc(2 ** 24)]] }],
  ['a long map', 'maxCollectionLength', { mdcPropertyMap: java.map(Array(100_002).fill(['k', 'v'])) }],
  ['deep nesting', 'maxDepth', { throwableProxy: nested(600) }],
  ['one string referred to again and again', 'maxEventSize', { args: Array(20).fill(megabyte) }],
  [
    'markers that double at each step',
    'maxEventSize',
    { marker: doubling(60, java.marker('M'), (m) => java.marker('M', [m, m])) },
  ],
  [
    'throwables that double at each step',
    'maxEventSize',
    { throwableProxy: doubling(60, null, (cause) => java.throwable('t', { cause, suppressed: [cause] })) },
  ],
]) {
  t.test(`${kind} meets ${limit}, and costs that event alone`, async (t) => {
    const { events, skipped, error } = decode(stream(['before', event('large', fields), 'after']), { sizes: [16_384] })
    t.strictSame([messagesOf(events), skipped.length, error], [['before', 'after'], 1, undefined])
    t.match(skipped[0], { code: 'E_LIMIT', message: new RegExp(`<${limit}>`) })
  })
}

t.test('depth that is built up over several events meets maxDepth too', async (t) => {
  let cause = null
  const events = Array.from({ length: 30 }, () => {
    cause = java.throwable('link', { cause })
    return event('chain', { throwableProxy: cause })
  })
  const result = decode(stream(events), { limits: { maxDepth: 20 } })
  t.equal(result.events.length, 20)
  t.equal(result.skipped.length, 10)
  t.match(result.skipped[0].message, '<maxDepth>')
})

t.test(
  'a sender that never resets is given up at sixteen times maxRetainedSize, and one that does never is',
  async (t) => {
    const messages = Array.from({ length: 10_000 }, (_, n) => `message ${n}`)
    const writer = new StreamWriter()
    const limits = { maxRetainedSize: 200_000 }
    const unreset = decode(Buffer.concat([HEADER, ...messages.map((text) => writer.write(event(text)))]), { limits })
    t.match(unreset.error.message, '<maxRetainedSize>')
    t.ok(unreset.events.length > 5000)
    t.strictSame(messagesOf(unreset.events), messages.slice(0, unreset.events.length))
    t.equal(decode(stream(messages), { limits }).events.length, 10_000)
  },
)

/** Feeds a decoder as a connection does. `between` is called with it after each piece. */
function feed(bytes, limits, between = () => {}) {
  const result = { events: [], skipped: [], peak: 0 }
  const skipped = (cause) => result.skipped.push(cause.message)
  const decoder = new JavaDecoder({ limits: { ...DEFAULT_STREAM_LIMITS, ...limits }, skipped })
  for (let at = 0; at < bytes.length; at += 16_384) {
    decoder.push(bytes.subarray(at, at + 16_384))
    for (let read = decoder.next(); read; read = decoder.next()) result.events.push(read)
    between(decoder)
    result.peak = Math.max(result.peak, decoder.memory)
  }
  decoder.end()
  return result
}

const MB = 2 ** 20
const texts = (prefix, length) => Array.from({ length }, (_, n) => `${prefix} ${n}`)

t.test('views of one large map each count towards maxRetainedSize', async (t) => {
  const m = java.map(texts('key', 10_000).map((key) => [key, null]))
  const view = () => object({ name: 'java.util.Collections$UnmodifiableMap', fields: { m: 'L' } }, { m })
  const events = Array.from({ length: 60 }, () => event('view', { mdcPropertyMap: view() }))
  const result = feed(stream(events), { maxRetainedSize: 10 * MB })
  t.match(result.skipped[0], '<maxRetainedSize>')
  t.ok(result.events.every(({ mdc }) => mdc.size === 10_000))
})

t.test('a string that is past the limit is never held', async (t) => {
  const { events, peak } = feed(stream([megabyte.repeat(15), 'after']), { maxEventSize: MB })
  t.strictSame(messagesOf(events), ['after'])
  t.ok(peak < 100_000, `it held ${peak} bytes`)
})

t.test('an event that refers to a discarded value is skipped too', async (t) => {
  const mdcPropertyMap = java.map(texts('key', 20).map((key) => [key, 'value']))
  const repeats = [event('{}', { args: [megabyte] }), event('map', { mdcPropertyMap })]
  const bytes = stream([megabyte, event('map', { mdcPropertyMap }), ...repeats, 'key 19'])
  const { events, skipped } = feed(bytes, { maxEventSize: MB / 2, maxCollectionLength: 10 })
  t.strictSame(messagesOf(events), ['key 19'])
  t.match(skipped, [/<maxEventSize>/, /<maxCollectionLength>/, /repeats a value that was discarded/, /repeats a value/])
})

for (const [kind, large] of [
  ['long messages', (n) => event(`${n}${megabyte}`)],
  ['many arguments', (n) => event('many', { args: texts(n, 5000) })],
]) {
  t.test(`a run of events with ${kind} fills maxRetainedSize, and costs no event`, async (t) => {
    const events = Array.from({ length: 30 }, (_, n) => large(n))
    const result = feed(stream([...events, 'ordinary']), { maxRetainedSize: 4 * MB })
    t.strictSame([result.events.length, result.skipped], [31, []])
    t.hasStrict(result.events[30], { message: 'ordinary', loggerName: 'test', threadName: 'main' })
    t.ok(result.peak < 7 * MB, `it held ${result.peak} bytes`)
  })
}

t.test('one event of many small parts is read past within maxRetainedSize', async (t) => {
  const { events, skipped, peak } = feed(stream([event('many', { args: texts('a', 90_000) }), 'after']), {
    maxRetainedSize: MB,
  })
  t.hasStrict(events, [{ message: 'after', threadName: 'main' }])
  t.match(skipped, [/<maxRetainedSize>/])
  t.ok(peak < 1.1 * MB, `it held ${peak} bytes`)
})

const shortage = new TlslogdError('E_LIMIT', 'memory is short')

for (const [kind, large, causes] of [
  ['a long string', [megabyte.repeat(8)], ['memory is short']],
  ['many small parts', [event('many', { args: texts('a', 90_000) })], ['memory is short']],
  ['earlier events', texts(megabyte.slice(0, 200_000), 40), []],
]) {
  t.test(`shedding frees the memory of ${kind} at once, and the stream goes on`, async (t) => {
    const answers = new Set()
    const { events, skipped, peak } = feed(stream([...large, 'after']), {}, (decoder) => {
      if (decoder.memory > 2 * MB) answers.add(decoder.shed(shortage))
    })
    t.strictSame([[...answers], skipped, events.length], [[true], causes, large.length + 1 - causes.length])
    t.hasStrict(events.at(-1), { message: 'after', threadName: 'main' })
    t.ok(peak <= 2 * MB)
  })
}

t.test('a decoder with nothing to free says so', async (t) => {
  const decoder = new JavaDecoder()
  t.equal(decoder.shed(shortage), false)
  decoder.push(stream([megabyte]).subarray(0, MB / 2))
  decoder.next()
  t.strictSame([decoder.shed(shortage), decoder.shed(shortage)], [true, false])
})

t.test('a decoder that has nobody to tell of a skipped event throws', async (t) => {
  const decoder = new JavaDecoder()
  decoder.push(stream([event('deep', { throwableProxy: nested(600) })]))
  t.throws(() => decoder.next(), { code: 'E_LIMIT' })
})

t.test('arguments have weight even when they are null', async (t) => {
  const decoder = new JavaDecoder()
  decoder.push(stream([event('', { args: Array(50_000).fill(null) })]))
  t.equal(decoder.next().arguments.length, 50_000)
  t.ok(decoder.weight > 'null'.length * 50_000)
})

t.test('a large event that comes a byte at a time is copied only a few times over', async (t) => {
  const bytes = stream([megabyte])
  const decoder = new JavaDecoder()
  const sizes = new Set()
  let read
  for (let at = 0; !read; at++) {
    decoder.push(bytes.subarray(at, at + 1))
    read = decoder.next()
    if (at > 1000) sizes.add(decoder.memory)
  }
  t.equal(read.message.length, megabyte.length)
  t.ok(sizes.size < 100, `the buffer changed ${sizes.size} times`)
})

for (const [kind, bytes, code, message] of [
  ['text', Buffer.from('GET / HTTP/1.1\r\n'), 'E_STREAM_CORRUPT', /no Java object stream/],
  [
    'another class',
    stream([object({ name: 'a.AccessEvent', fields: {} })]),
    'E_STREAM_CORRUPT',
    /a\.AccessEvent is no/,
  ],
  ['a dangling reference', Buffer.from('aced000571007e0005', 'hex'), 'E_STREAM_CORRUPT', /never sent/],
  ['half an event', stream(['cut']).subarray(0, -10), 'E_STREAM_TRUNCATED', /middle of an event/],
]) {
  t.test(`${kind} is explained`, async (t) => t.match(decode(bytes).error, { code, message }))
}
