import fc from 'fast-check'
import t from 'tap'
import { TlslogdError } from '../../dist/core/errors.js'
import { eventJson } from '../../dist/core/event/json.js'
import { PLAIN_SCOPE, patternLayout } from '../../dist/server/layouts/pattern/compile.js'
import { decode } from '../support/decode.js'
import { fuzzOptions } from '../support/fuzz.js'
import * as java from '../support/streams.js'

const layout = patternLayout('%d %r %t %p %c{5} %marker %X %cn %msg %caller %xEx %rEx', PLAIN_SCOPE)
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
