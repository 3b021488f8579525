import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { sliceRun } from '../../../../dist/core/delivery/batch.js'
import { createEvent } from '../../../../dist/core/event/event.js'
import { LEVELS } from '../../../../dist/core/event/level.js'
import { HEADER_BYTES, JavaEncoder } from '../../../../dist/core/formats/java/encoder.js'
import { decode } from '../../../support/decode.js'
import { fuzzOptions } from '../../../support/fuzz.js'

const record = (fields) => fc.record(fields, { noNullPrototype: true })
const few = (item) => fc.array(item, { maxLength: 3 })
const unit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code))
const text = fc.oneof(fc.constantFrom('', 'same', '__proto__', '\0'), fc.string(), fc.string({ unit }))
const maybe = fc.option(text)
const time = fc.integer({ min: -8.6e15, max: 8.6e15 })
const map = few(fc.tuple(text, maybe)).map((entries) => new Map(entries))

const frame = (packaging) =>
  record({
    className: text,
    methodName: text,
    fileName: maybe,
    lineNumber: fc.integer(),
    origin: fc.constantFrom('', 'java.base/', 'app//', 'loader/module@1.2/'),
    packaging,
  })

const { marker, throwable } = fc.letrec((tie) => {
  const shallow = (name, leaf, nested) => fc.oneof({ maxDepth: 2, depthIdentifier: name }, fc.constant(leaf), nested)
  return {
    marker: record({ name: text, references: shallow('marker', [], few(tie('marker'))) }),
    throwable: record({
      className: text,
      message: maybe,
      overridingMessage: maybe,
      frames: few(frame(fc.option(record({ codeLocation: maybe, version: maybe, exact: fc.boolean() })))),
      commonFrames: fc.nat(3),
      cause: shallow('throwable', null, tie('throwable')),
      suppressed: shallow('throwable', [], few(tie('throwable'))),
      cyclic: fc.boolean(),
    }).map((thrown) => ({ ...thrown, commonFrames: Math.min(thrown.commonFrames, thrown.frames.length) })),
  }
})

const event = record({
  timestamp: time,
  nanoseconds: fc.nat(999_999_999),
  sequenceNumber: fc.maxSafeInteger(),
  level: fc.constantFrom(...LEVELS),
  threadName: maybe,
  loggerName: text,
  context: record({ name: maybe, birthTime: time, properties: map }),
  markers: few(marker),
  mdc: map,
  message: maybe,
  arguments: fc.option(few(maybe)),
  callerData: few(frame(fc.constant(null))),
  throwable: fc.option(throwable),
  peer: fc.constant(null),
})

function encode(events, encoder = new JavaEncoder()) {
  for (const each of events) encoder.write(each)
  return encoder.take()
}

function decoded(...runs) {
  const { events, warnings, error } = decode(Buffer.concat([HEADER_BYTES, ...runs.map(({ bytes }) => bytes)]))
  assert.deepEqual([error, warnings], [undefined, []])
  return events
}

t.test('decoding what was encoded gives the same events, also where they share their parts', async () => {
  const property = fc.property(few(event), few(event), (first, second) => {
    const encoder = new JavaEncoder()
    const runs = [
      [...first, ...first],
      [...second, ...first],
    ]
    assert.deepEqual(decoded(...runs.map((events) => encode(events, encoder))), runs.flat())
  })
  fc.assert(property, fuzzOptions())
})

t.test('the rest of a run stands alone', async () => {
  const property = fc.property(fc.array(event, { minLength: 1, maxLength: 4 }), fc.nat(), (some, pick) => {
    const events = [...some, ...some]
    const skipped = pick % events.length
    assert.deepEqual(decoded(sliceRun({ first: 10, ...encode(events) }, 10 + skipped)), events.slice(skipped))
  })
  fc.assert(property, fuzzOptions(100))
})

t.test('texts on either side of the 64 KB of a short string survive', async (t) => {
  for (const [character, bytes] of [
    ['a', 1],
    ['\0', 2],
    ['é', 2],
    ['€', 3],
    ['😀', 6],
  ]) {
    const messages = [0, 1].map((more) => character.repeat(Math.floor(0xffff / bytes) + more))
    const events = decoded(encode(messages.map((message) => createEvent({ message }))))
    t.ok(
      messages.every((message, at) => events[at].message === message),
      `${bytes} bytes each`,
    )
  }
})

t.test('the deepest event that is written can be read back, and a deeper one is refused', async (t) => {
  const base = { className: 'E', message: null, overridingMessage: null, frames: [], commonFrames: 0, cyclic: false }
  const chain = (length) => Array.from({ length }).reduce((cause) => ({ ...base, cause, suppressed: [] }), null)
  const events = [createEvent({}), createEvent({ throwable: chain(1500) }), createEvent({})]
  t.equal(sliceRun({ first: 0, ...encode(events) }, 1).count, 2)
  t.throws(() => encode([createEvent({ throwable: chain(1501) })]), /nests more than 1500 deep/)
})

t.test('an event that no server could take is refused, and its run is not', async (t) => {
  const encoder = new JavaEncoder()
  encoder.write(createEvent({ message: 'before' }))
  const values = Array(130).fill('x'.repeat(2 ** 20))
  t.throws(() => encoder.write(createEvent({ arguments: values })), /larger than 128 MB/)
  t.strictSame(
    decoded(encoder.take()).map(({ message }) => message),
    ['before'],
  )
})

t.test('an event that cannot be written leaves the earlier ones intact', async (t) => {
  const encoder = new JavaEncoder()
  const marker = { name: 'deep', references: [] }
  const markers = [Array.from({ length: 100_000 }).reduce((inner) => ({ ...marker, references: [inner] }), marker)]
  encoder.write(createEvent({ message: 'before' }))
  t.throws(() => encoder.write(createEvent({ markers })), RangeError)
  const events = decoded(encoder.take(), encode([createEvent({ message: 'after' })], encoder))
  t.strictSame(
    events.map(({ message }) => message),
    ['before', 'after'],
  )
})
