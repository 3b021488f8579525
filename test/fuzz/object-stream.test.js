import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { TlslogdError } from '../../dist/core/errors.js'
import { eventJson } from '../../dist/core/event/json.js'
import { JavaDecoder } from '../../dist/core/formats/java/decoder.js'
import { EMPTY_SCOPE, patternLayout } from '../../dist/server/layouts/pattern/compile.js'
import { decode } from '../support/decode.js'
import { fuzzOptions } from '../support/fuzz.js'
import * as java from '../support/streams.js'

const layout = patternLayout('%d %r %t %p %c{5} %marker %X %cn %msg %caller %xEx %rEx', EMPTY_SCOPE)
const limits = { maxEventSize: 100_000, maxRetainedSize: 1_000_000 }

/** Whatever is decoded must be fit to print, and whatever is thrown must have a code. */
function holdsUp(bytes, sizes) {
  const { events, error } = decode(bytes, { sizes, limits })
  if (error && !(error instanceof TlslogdError)) throw error
  for (const event of events) {
    layout.format(event)
    JSON.stringify(eventJson(event))
  }
}

const sizes = fc.array(fc.integer({ min: 1, max: 500 }), { minLength: 1 })

t.test('a damaged stream gives events or a coded error', async (t) => {
  const frames = [java.frame('a.B'), java.frame('c.D')]
  const cause = java.throwable('inner', { stackTraceElementProxyArray: frames, commonFramesCount: 1 })
  const full = java.event('{} {}', {
    args: ['żółw', 'b'],
    marker: java.marker('A', [java.marker('B')]),
    mdcPropertyMap: java.map([['key', 'value']]),
    throwableProxy: java.throwable('outer', { stackTraceElementProxyArray: frames, cause, suppressed: [cause] }),
  })
  const sound = java.stream([full, 'plain', java.event('again', full.fields)])
  const byte = fc.oneof(fc.integer({ min: 0x70, max: 0x7e }), fc.nat(255), fc.nat(20))
  const splice = fc.tuple(fc.nat(sound.length), fc.nat(2), fc.array(byte, { maxLength: 2 }))
  const overwrite = fc.tuple(fc.nat(sound.length), fc.constant(1), fc.tuple(byte))
  const property = fc.property(
    fc.array(fc.oneof(splice, overwrite), { minLength: 1, maxLength: 3 }),
    sizes,
    (edits, split) => {
      const bytes = [...sound]
      for (const [at, removed, added] of edits) bytes.splice(at, removed, ...added)
      holdsUp(Buffer.from(bytes), split)
    },
  )
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(3000)))
})

t.test('any graph of well-formed objects, with any value in any field, gives events or a coded error', async (t) => {
  const types = [
    ...Object.values(java.CLASSES),
    { name: 'java.util.ArrayList', flags: 3, fields: {} },
    { name: 'java.util.Collections$UnmodifiableMap', fields: { m: 'L', c: 'L' } },
    { name: 'ch.qos.logback.classic.spi.LoggerContextVO', fields: { birthTime: 'J', name: 'L', propertyMap: 'L' } },
  ]
  const node = fc.record({
    type: fc.nat(types.length),
    links: fc.array(fc.nat(14), { minLength: 12, maxLength: 12 }),
    number: fc.integer(),
  })
  const property = fc.property(fc.array(node, { minLength: 1, maxLength: 11 }), sizes, (nodes, split) => {
    const graph = [{ ...nodes[0], type: 0 }, ...nodes]
    const values = graph.map(({ type }) => (types[type] ? java.object(types[type]) : []))
    graph.forEach(({ links, number }, index) => {
      const linked = links.map((link) => values[link] ?? (link % 2 ? 'text' : null))
      const value = values[index]
      if (Array.isArray(value)) value.push(...linked.slice(9))
      else {
        const fields = Object.entries(value.type.fields).map(([name, code], at) => [
          name,
          code === 'L' ? linked[at] : number,
        ])
        value.fields = Object.fromEntries(fields)
        value.written = [java.block(java.int(number), java.int(2)), ...linked.slice(10)]
      }
    })
    holdsUp(java.stream([values[0]]), split)
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(2000)))
})

const TIGHT = { maxEventSize: 60_000, maxDepth: 12, maxCollectionLength: 200, maxRetainedSize: 4_000_000 }
const CONTEXT = { name: 'ch.qos.logback.classic.spi.LoggerContextVO', fields: { name: 'L', propertyMap: 'L' } }
const texts = (prefix, length) => Array.from({ length }, (_, n) => `${prefix} ${n}`)
const chain = (depth, fields) =>
  texts('cause', depth).reduce((cause, text) => java.throwable(text, { cause, ...fields }), null)

/** What makes an event too large for `TIGHT`. Equal variants share their values, so they are sent as references. */
const EXCESSES = [
  (variant) => ({ message: `${variant}`.repeat(70_000) }),
  (variant) => ({ args: texts(`${variant}`.repeat(9000), 8) }),
  (variant) => ({ args: Array(10).fill(`${variant}`.repeat(9000)) }),
  (variant) => ({ args: texts(variant, 1000) }),
  (variant) => ({ callerDataArray: texts(variant, 300).map((name) => java.frame(name)) }),
  (variant) => ({ mdcPropertyMap: java.map(texts('key', 300).map((key) => [key, `value ${variant}`])) }),
  (variant) => ({ throwableProxy: chain(40, { stackTraceElementProxyArray: [java.frame(`class ${variant}`)] }) }),
].flatMap((excess) => [excess(0), excess(1)])

/** Events that share their names, context, maps and markers, whichever of them comes first. */
function eventsOf(plans) {
  const loggerContextVO = java.object(CONTEXT, { name: 'shop', propertyMap: java.map([['host', 'a']]) })
  const maps = [0, 1, 2].map((n) => java.map([[`key ${n}`, `value ${n}`]]))
  const markers = [null, java.marker('A'), java.marker('B', [java.marker('C')])]
  return plans.map(({ excess, picks: [logger, thread, map, marker, depth] }, index) =>
    java.event(`event ${index} {}`, {
      loggerContextVO,
      loggerName: `logger ${logger}`,
      threadName: `thread ${thread}`,
      mdcPropertyMap: maps[map],
      marker: markers[marker],
      throwableProxy: chain(depth, { stackTraceElementProxyArray: [java.frame(`class ${thread}`)] }),
      args: [`argument ${logger}`],
      ...excess,
    }),
  )
}

const plans = fc.array(
  fc.record({
    excess: fc.option(
      fc.nat(EXCESSES.length - 1).map((at) => EXCESSES[at]),
      { freq: 2 },
    ),
    picks: fc.array(fc.nat(2), { minLength: 5, maxLength: 5 }),
  }),
  { minLength: 1, maxLength: 10 },
)

t.test('a stream with oversized events, split anywhere, gives exactly the other events', async (t) => {
  const property = fc.property(plans, sizes, (planned, split) => {
    const events = eventsOf(planned)
    const others = events.filter((_, index) => !planned[index].excess)
    const result = decode(java.stream(events), { sizes: split, limits: TIGHT })
    assert.ifError(result.error)
    assert.deepEqual(result.events, decode(java.stream(others)).events)
    assert.equal(result.skipped.length, events.length - others.length)
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(200)))
})

t.test('however short memory is, and whenever it is shed, each event is either right or counted', async (t) => {
  const shortage = new TlslogdError('E_LIMIT', 'memory is short')
  const room = fc.integer({ min: 30_000, max: 400_000 })
  const property = fc.property(
    plans,
    sizes,
    room,
    fc.integer({ min: 20, max: 400 }),
    (planned, split, maxRetainedSize, period) => {
      const bytes = java.stream(eventsOf(planned))
      const expected = decode(bytes).events
      let taken = 0
      const roomy = { maxEventSize: 2 ** 20, maxDepth: 100, maxCollectionLength: 2000, maxRetainedSize }
      const decoder = new JavaDecoder({ limits: roomy, skipped: () => taken++ })
      for (let at = 0, piece = 0; at < bytes.length; at += split[piece++ % split.length]) {
        decoder.push(bytes.subarray(at, at + split[piece % split.length]))
        if (piece % period === 5) decoder.shed(shortage)
        for (let event = decoder.next(); event; event = decoder.next()) assert.deepEqual(event, expected[taken++])
      }
      decoder.end()
      assert.equal(taken, planned.length)
    },
  )
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(200)))
})

t.test('a stream that is all at hand gives the same as one that comes a byte at a time', async (t) => {
  // Only an object whose first bytes are all there takes the short cut past the generators.
  const property = fc.property(plans, fc.integer({ min: 2, max: 12 }), (planned, maxDepth) => {
    const bytes = java.stream(eventsOf(planned.map(({ picks }) => ({ picks }))))
    const [whole, slow] = [bytes.length, 1].map((size) => decode(bytes, { sizes: [size], limits: { maxDepth } }))
    assert.strictEqual(whole.events.length + whole.skipped.length, planned.length)
    assert.deepStrictEqual(whole, slow)
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(300)))
})
