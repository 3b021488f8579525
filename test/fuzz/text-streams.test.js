import { deepStrictEqual, ok } from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { eventJson } from '../../dist/core/event/json.js'
import { JsonMembers } from '../../dist/core/formats/json/members.js'
import { JsonReader } from '../../dist/core/formats/json/reader.js'
import { NO_LIMITS } from '../../dist/core/formats/limits.js'
import { run } from '../support/basics.js'
import { fuzzOptions } from '../support/fuzz.js'
import { every, readStream } from '../support/text-streams.js'

const KEYS = `@timestamp message level logger_name stack_trace tags mdc exception log error error.type short_message
  full_message timestamp instant thrown contextMap marker source loggerName context markers kvpList arguments throwable
  callerData time msg err name stack cause className stepArray commonFramesCount parents __proto__`.split(/\s+/)

const key = fc.oneof({ arbitrary: fc.constantFrom(...KEYS), weight: 5 }, fc.string({ maxLength: 3 }))
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.jsonValue({ maxDepth: 0 }),
    fc.dictionary(key, tie('value'), { maxKeys: 4 }),
    fc.array(tie('value'), { maxLength: 3 }),
  ),
}))
const object = fc
  .tuple(fc.dictionary(key, value, { maxKeys: 8 }), fc.constantFrom(0, 0, 2))
  .map(([members, indent]) => JSON.stringify(members, null, indent))
const pieces = (...choices) =>
  fc
    .array(fc.oneof(...choices, fc.string({ unit: 'binary', maxLength: 3 })), { maxLength: 30 })
    .map((parts) => parts.join(''))

const json = pieces(object, fc.constantFrom(...'{}[]",:\\\n\r\0 1', '"message"', 'null')).map((text) => `{${text}`)
const syslog = pieces(
  fc.constantFrom(
    ...'\n\0 []"=\\-',
    '<14>',
    '<14>1 - - - - - ',
    '9 ',
    '30 <3>',
    'Mar  5 07:07:08 ',
    'a[1]: ',
    '[i k="v"]',
    '2026-03-05T07:07:08Z ',
  ),
).chain((text) => fc.constantFrom(`<14>${text}`, `9 <14>${text}`))

/** Less the time, which is the clock's where the text gives none. */
const comparable = ({ events, skipped }) => ({
  events: events.map((event) => ({ ...eventJson(event), timestamp: 0, nanoseconds: 0 })),
  skipped: skipped.length,
})

for (const [name, stream] of Object.entries({ JSON: json, syslog })) {
  t.test(`any text after the start of ${name} gives the same events however it is cut, in bounded memory`, async () => {
    const limits = fc.record({ maxEventSize: fc.constantFrom(60, 4000), maxDepth: fc.constantFrom(3, 500) })
    const property = fc.property(stream, limits, fc.integer({ min: 1, max: 40 }), (text, limits, step) => {
      const cuts = Array.from({ length: Buffer.byteLength(text) / step }, (_, index) => index * step)
      const inPieces = readStream(text, { limits, cuts })
      deepStrictEqual(comparable(inPieces), comparable(readStream(text, { limits })))
      ok(inPieces.peakMemory <= 4 * (limits.maxEventSize + 2 * step) + 4096)
      for (const { timestamp, nanoseconds } of inPieces.events)
        ok(Number.isInteger(timestamp) && nanoseconds >= 0 && nanoseconds < 1e9)
    })
    fc.assert(property, fuzzOptions(1000))
  })
}

t.test('a long stream keeps every message, whichever of them are ASCII and wherever it is cut', async () => {
  const message = fc
    .tuple(fc.constantFrom('a', 'a', 'a', 'é', '😀', '"', 'a\\'), fc.constantFrom(1, 90, 3000, 16_370, 32_750, 40_000))
    .map(([piece, count]) => piece.repeat(count))
  const framing = fc.constantFrom(
    (message) => `${JSON.stringify({ message })}\n`,
    (message) => `${JSON.stringify({ message })}\0`,
    (message) => `<14>1 - - - - - - ${message}\n`,
    (message) => `${Buffer.byteLength(message) + 18} <14>1 - - - - - - ${message}`,
  )
  const step = fc.integer({ min: 500, max: 100_000 })
  const property = fc.property(
    fc.array(message, { minLength: 1, maxLength: 20 }),
    framing,
    step,
    (sent, frame, step) => {
      const text = sent.map(frame).join('')
      const { events } = readStream(text, { cuts: every(step, Buffer.from(text)) })
      deepStrictEqual(
        events.map(({ message }) => message),
        sent,
      )
    },
  )
  fc.assert(property, fuzzOptions())
})

t.test('the members of an object are those that JSON.parse finds, and what it refuses is refused', async () => {
  const members = new JsonMembers()
  const damaged = fc
    .tuple(object, fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\\t 0.e-'))
    .map(([text, at, cut, added]) => text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut))
  const property = fc.property(damaged, (text) => {
    const found =
      members.read(text, NO_LIMITS) &&
      Object.fromEntries(
        members.keys
          .slice(0, members.length)
          .map((key, at) => [key, members.isJson[at] ? JSON.parse(members.values[at]) : members.values[at]]),
      )
    let expected = false
    try {
      if (text.trimStart().startsWith('{')) expected = JSON.parse(text)
    } catch {
      // It is no JSON.
    }
    deepStrictEqual(found, expected)
  })
  fc.assert(property, fuzzOptions(2000))
})

// Work that grew with the square of the input would take hours on these, and a small heap bounds the memory.
t.test('megabytes of one repeated piece are read to their end', async (t) => {
  const script = `import { every, readStream } from '${new URL('../support/text-streams.js', import.meta.url)}'
    const trace = ['{"@timestamp":1,"stack_trace":"', '"}']
    for (const [start, end, piece] of [
      ['{', '', '{'], ['{', '', '"a":\\n'], ['{"a":"', '"}', '\\\\\\\\'], ['{"a":"', '"}', '\\\\"'], ['{}', '', ' '], ['{"a":[', ']}', ' '],
      [...trace, '\\\\nCaused by: a'], [...trace, '\\\\n\\\\tat ' + 'a/.'.repeat(300)], [...trace, ' '], [...trace, '\\\\n '],
      ['{"short_message":"a","full_message":"', '"}', '\\\\n   '], ['{"level":50,"time":1,"err":{"stack":"', '"}}', '\\\\ncaused by: a'],
      ['{"loggerName":"a","threadName":"b","markers":["', '"]}', 'a [ '], ['{"@timestamp":"2026-03-05T07:07:08.', 'Z"}', '1'],
      ['<14>', '', '<14>'], ['<14>1 - - - - - ', '', '[a]'], ['<14>1 - - - - - [a', ']', ' '], ['<14>Mar  5 07:07:08 ', '', 'a'],
    ]) {
      const input = start + piece.repeat(3e6 / piece.length) + end
      const { events, skipped } = readStream(input, { cuts: every(1000, input) })
      console.log(events.length + skipped.length)
    }`
  const result = await run(process.execPath, ['--max-old-space-size=200', '--input-type=module', '-e', script])
  t.strictSame(result, { code: 0, stdout: '1\n'.repeat(18), stderr: '' })
})

t.test('a template gives the same event as the general reader, also for lines that are not quite alike', async () => {
  const flat = fc.array(fc.tuple(key, fc.jsonValue({ maxDepth: 0, stringUnit: 'binary' })), {
    minLength: 1,
    maxLength: 6,
  })
  const lineOf = (members, gap) =>
    `${gap}{${members.map((pair) => pair.map((part) => gap + JSON.stringify(part)).join(':'))}${gap}}${gap}`
  const damage = fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.constantFrom('', '\\n', '\\"', '\\\\', '\\u00e9', '\\x', ...'{}",:\\\t\r 0.e-'),
  )
  const origin = { peer: null }
  const property = fc.property(flat, fc.constantFrom('', '', ' ', '\r'), fc.array(damage), (members, gap, damages) => {
    const line = lineOf(members, gap)
    const practised = new JsonReader()
    for (let count = 0; count < 300; count++) practised.read(line, origin, NO_LIMITS)
    for (const [at, cut, added] of [[0, 0, ''], ...damages]) {
      const text = line.slice(0, at % line.length) + added + line.slice((at % line.length) + cut)
      const [quick, general] = [practised, new JsonReader()].map((reader) => reader.read(text, origin, NO_LIMITS))
      deepStrictEqual(
        quick && { ...quick, timestamp: 0, nanoseconds: 0 },
        general && { ...general, timestamp: 0, nanoseconds: 0 },
      )
    }
  })
  fc.assert(property, fuzzOptions())
})
