import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { OtlpReader } from '../../dist/core/formats/otlp/read.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { ENCODINGS, exportRequest, logRecord, readOtlp } from '../support/otlp.js'

const text = fc.oneof(fc.string(), fc.string({ unit: 'binary' }), fc.string({ minLength: 100, maxLength: 300 }))
const CONVENTIONS = ['thread.name', 'code.function.name', 'code.lineno', 'exception.type', 'exception.stacktrace']
const key = fc.oneof(text, fc.constantFrom('service.name', ...CONVENTIONS))
const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)
const { value, map } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 2 }, text, int64, fc.double(), fc.boolean(), fc.constant(null), tie('list'), tie('map')),
  list: fc.array(tie('value'), { maxLength: 3 }),
  map: fc.dictionary(key, tie('value'), { maxKeys: 4 }),
}))
const hex = fc.uint8Array({ maxLength: 17 }).map((bytes) => Buffer.from(bytes).toString('hex'))
const time = fc.bigInt(1n, 2n ** 64n - 1n).map(String)
const head = fc.record({ timeUnixNano: time, severityNumber: fc.nat(30), severityText: text, traceId: hex })
const records = fc.array(
  fc.tuple(value, map, head).map((parts) => logRecord(...parts)),
  { minLength: 1, maxLength: 3 },
)
const request = fc.tuple(records, map, fc.record({ name: text })).map((parts) => exportRequest(...parts))

t.test('both encodings give the same events, and lose no record', async (t) => {
  const property = fc.property(request, (sent) => {
    const [binary, json] = Object.entries(ENCODINGS).map(([name, encode]) => readOtlp(encode(sent), name).events)
    assert.equal(binary.length, sent.resourceLogs[0].scopeLogs[0].logRecords.length)
    assert.deepEqual(binary, json)
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions()))
})

const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('{}[]",:\\\n\x12')))
const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), byte), { minLength: 1, maxLength: 3 })

for (const [encoding, encode] of Object.entries(ENCODINGS)) {
  t.test(`damaged ${encoding} is refused before any event, or gives events whose typed fields are JSON`, async (t) => {
    const seen = new Set()
    const property = fc.property(request, edits, (sent, changes) => {
      const bytes = encode(sent)
      for (const [at, changed] of changes) bytes[at % bytes.length] = changed
      let reader
      resultOrCodedError(() => {
        reader = new OtlpReader(bytes, encoding, 2 ** 20, { skipped: () => seen.add('skipped') })
      })
      if (!reader) seen.add('refused')
      for (let event = reader?.next(); event; event = reader.next()) {
        seen.add('taken')
        assert.ok(Number.isInteger(event.timestamp) && event.nanoseconds >= 0 && event.nanoseconds < 1e9)
        for (const name of event.jsonKeys ?? []) JSON.parse(event.mdc.get(name))
      }
    })
    fc.assert(property, fuzzOptions(600))
    t.strictSame([...seen].sort(), ['refused', 'skipped', 'taken'])
  })
}
