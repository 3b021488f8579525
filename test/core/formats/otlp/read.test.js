import t from 'tap'
import { frameText } from '../../../../dist/core/event/event.js'
import { anyValue, ENCODINGS, exportRequest, logRecord, pairs, readOtlp, withLength } from '../../../support/otlp.js'

const fieldsOf = ({ mdc }) => Object.fromEntries(mdc)
const messagesOf = ({ events }) => events.map(({ message }) => message)

for (const [encoding, encode] of Object.entries(ENCODINGS)) {
  const read = (request, options) => readOtlp(encode(request), encoding, options)
  const one = (...record) => read(exportRequest([logRecord(...record)])).events[0]

  t.test(`${encoding}: a record, its scope and its resource make an event`, async (t) => {
    const ids = { traceId: '0AF7651916CD43DD8448EB211C80319C', spanId: 'B7AD6B7169203331' }
    const record = logRecord('żółw {}', { 'thread.name': 'main', own: 'record', żółw: 'é' }, { ...ids, unknown: 1 })
    const resource = {
      'service.name': 'billing',
      own: 'resource',
      'host.name': 'a',
      'host.arch': 'x',
      'os.type': 'linux',
    }
    const request = exportRequest(
      [record],
      { ...resource, 'process.pid': 7n },
      { name: 'a.B', attributes: pairs({ s: 1n }) },
    )
    const { events, warnings } = read(request)
    t.match(events, [{ message: 'żółw {}', loggerName: 'a.B', threadName: 'main', context: { name: 'billing' } }])
    const fields = { own: 'record', żółw: 'é', trace_id: ids.traceId.toLowerCase(), span_id: 'b7ad6b7169203331' }
    t.strictSame(
      [fieldsOf(events[0]), warnings],
      [{ ...fields, s: '1', 'service.name': 'billing', 'host.name': 'a' }, []],
    )
    const [{ mdc }] = read(request, { includedResourceAttributes: ['process.pid', 'os.*', 'host'] }).events
    t.strictSame(
      ['process.pid', 'os.type', 'host.arch'].map((key) => mdc.get(key)),
      ['7', 'linux', undefined],
    )
    t.strictSame(fieldsOf(one('m', {}, { traceId: '0'.repeat(32), spanId: '' })), {})
    t.match(one(null, {}, { eventName: 'login' }), { message: 'login' })
  })

  t.test(`${encoding}: a resource may follow its records, and ends with them`, async (t) => {
    const scopeLogs = [{ logRecords: [logRecord('a')], scope: { name: 'late' } }, { logRecords: [logRecord('b')] }]
    const resource = { attributes: pairs({ 'service.name': 's' }) }
    const { events } = read({ resourceLogs: [{ scopeLogs, resource }, { scopeLogs: scopeLogs.slice(1) }] })
    t.strictSame(
      events.map((event) => `${event.context.name} ${event.loggerName}`),
      ['s late', 's ROOT', 'null ROOT'],
    )
  })

  t.test(`${encoding}: values keep their types and every digit`, async (t) => {
    const values = {
      min: -(2n ** 63n),
      odd: 2n ** 53n + 1n,
      half: 0.5,
      no: false,
      none: null,
      list: ['"', { a: [1n] }],
    }
    const event = one(values, { ...values, nan: Number.NaN, bytes: Buffer.of(255), digits: '1' })
    const list = '["\\"",{"a":[1]}]'
    const [min, odd] = ['-9223372036854775808', '9007199254740993']
    t.equal(event.message, `{"min":${min},"odd":${odd},"half":0.5,"no":false,"none":null,"list":${list}}`)
    t.strictSame([...event.mdc.values()], [min, odd, '0.5', 'false', null, list, 'NaN', '/w==', '1'])
    t.strictSame([...event.jsonKeys], Object.keys(values))
  })

  t.test(`${encoding}: the time is exact, and is else the observed time`, async (t) => {
    const timeOf = (times) => [one('m', {}, times)].flatMap((event) => [event.timestamp, event.nanoseconds])
    t.strictSame(timeOf({ timeUnixNano: '1772690828999999999', observedTimeUnixNano: '5' }), [1772690828999, 999999999])
    t.strictSame(timeOf({ timeUnixNano: '0', observedTimeUnixNano: '1772690828000000001' }), [1772690828000, 1])
    t.match(read(exportRequest([{ timeUnixNano: '1772690828999' }])).warnings, [/dated 1970/])
  })

  t.test(`${encoding}: the level is the severity's number, else its text, else INFO with a warning`, async (t) => {
    const numbered = [1, 8, 9, 16, 17, 24].map((severityNumber) => ({ severityNumber, severityText: 'info' }))
    const { events, warnings } = read(exportRequest([...numbered, { severityText: 'Warning' }, {}]))
    const levels = events.map(({ level, markers }) => markers[0]?.name ?? level)
    t.strictSame([levels.join(' '), warnings], ['TRACE DEBUG INFO WARN ERROR FATAL WARN INFO', []])
    const odd = read(exportRequest([{ severityNumber: 50, severityText: 'grave' }]))
    t.strictSame(fieldsOf(odd.events[0]), { severity_number: '50', severity_text: 'grave' })
    t.match(odd.warnings, [/no known level/])
  })

  t.test(`${encoding}: code.* is the caller, and exception.* the throwable`, async (t) => {
    for (const code of [
      { 'code.function.name': 'a.B.f', 'code.file.path': 'B.java', 'code.line.number': 3n },
      { 'code.namespace': 'a.B', 'code.function': 'f', 'code.filepath': 'B.java', 'code.lineno': 3n },
    ]) {
      const { callerData, mdc } = one('m', code)
      t.strictSame([callerData.map(frameText), mdc.size], [['a.B.f(B.java:3)'], 0])
    }
    const named = { 'exception.type': 'a.E', 'exception.message': 'boom' }
    const thrown = (trace) => one('m', { ...named, 'exception.stacktrace': trace }).throwable
    const text = 'a.E: boom\n\tat a.B.f(B.java:3)\n'
    t.match(thrown(text), { className: 'a.E', message: 'boom', frames: [{ lineNumber: 3 }], text })
    t.equal(thrown('main.f()\n\t/a.go:1').text, 'a.E: boom\nmain.f()\n\t/a.go:1')
    t.match(one('m', named).throwable, { className: 'a.E', message: 'boom' })
  })

  t.test(`${encoding}: a bad record or resource costs only its own events`, async (t) => {
    const limits = { maxEventSize: 2000, maxDepth: 4, maxCollectionLength: 5 }
    for (const [bad, reason] of [
      [{ body: 7 }, /malformed OTLP/],
      [logRecord('x'.repeat(2001)), /maxEventSize/],
      [logRecord([[[[[]]]]]), /maxDepth/],
      [logRecord(Array(6).fill(1)), /maxCollectionLength/],
    ]) {
      const result = read(exportRequest([logRecord('a'), bad, logRecord('b')]), { limits })
      t.strictSame([messagesOf(result), result.skipped.length], [['a', 'b'], 1])
      t.match(result.skipped[0], reason)
    }
    const groups = [exportRequest([{}, {}], { k: 'x'.repeat(2001) }), exportRequest([logRecord('a')])]
    const result = read({ resourceLogs: groups.flatMap(({ resourceLogs }) => resourceLogs) }, { limits })
    t.strictSame([messagesOf(result), result.skipped.length], [['a'], 2])
  })

  t.test(`${encoding}: a request that is cut off, or expands out of proportion, is refused whole`, async (t) => {
    const cut = encode(exportRequest([logRecord('a'), logRecord('b')])).subarray(0, -1)
    t.throws(() => readOtlp(cut, encoding, { skipped: () => t.fail('a record was read') }), {
      code: 'E_STREAM_CORRUPT',
    })
    const options = { maxRequestSize: 100_000 }
    const large = 'x'.repeat(5000)
    t.throws(() => read(exportRequest(Array(1000).fill({})), options), { code: 'E_LIMIT' })
    t.throws(() => read(exportRequest(Array(30).fill({}), { large }), options), { code: 'E_LIMIT' })
    t.throws(() => read(exportRequest(Array(30).fill({}), {}, { name: large }), options), { code: 'E_LIMIT' })
    t.equal(read(exportRequest(Array(30).fill({}), { 'process.command_line': large }), options).events.length, 30)
    t.ok(read(exportRequest([{}], { large })).weights[0] > 5000)
  })

  t.test(`${encoding}: an event that unknown fields leave blank is warned of`, async (t) => {
    t.match(read(exportRequest([{ unknown: 'text' }])).warnings, [/has no body/])
    t.match(read(exportRequest([{ attributes: [{ key: 'k', value: { unknown: 1 } }] }])).warnings, [/no known type/])
    t.match(read({ unknown: 'text' }).warnings, [/has no log records/])
    t.strictSame(read({}), { events: [], weights: [], skipped: [], warnings: [] })
  })
}

t.test("JSON may have bare 64-bit numbers, nulls, and the names of protobuf's own mapping", async (t) => {
  const record = `{"time_unix_nano": 1772690828999999999, "severity_number": "SEVERITY_NUMBER_WARN2", "flags": null,
    "body": {"int_value": 9007199254740993}}`
  const text = `\ufeff{"resource_logs": [{"scope_logs": [{"log_records": [ ${record} , {"body": {]} ]}]}]}\n`
  const { events, skipped } = readOtlp(Buffer.from(text), 'json')
  t.match(events, [{ nanoseconds: 999999999, level: 'WARN', message: '9007199254740993' }])
  t.equal(skipped.length, 1)
  t.throws(() => readOtlp(Buffer.from('{}\n{}'), 'json'), /the end of the request/)
})

t.test('past 10,000 bad records, the rest of a request is rejected unread', async (t) => {
  const records = [...Array(10_000).fill(Buffer.of(0)), ENCODINGS.protobuf({ body: anyValue('m') })]
  const bytes = withLength(1, withLength(2, Buffer.concat(records.map((record) => withLength(2, record)))))
  const { skipped } = readOtlp(bytes, 'protobuf')
  t.strictSame([skipped.length, skipped.at(-1)], [10_001, 'it follows 10000 bad records of its request'])
})
