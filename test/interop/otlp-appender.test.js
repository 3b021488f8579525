// The OTLP encoder's bytes, as OpenTelemetry's own protobuf classes read them.
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { writeRequest } from '../../dist/core/formats/otlp/write.js'
import { run } from '../support/basics.js'
import { QUICK_START } from '../support/java.js'
import { compileAgainst, mavenJars } from '../support/maven.js'

const { classPath, options } = mavenJars([
  'io.opentelemetry.proto:opentelemetry-proto:1.7.0-alpha',
  'com.google.protobuf:protobuf-java-util:4.30.2',
])

const string = (stringValue) => ({ stringValue })
const list = (...values) => ({ arrayValue: { values } })
const pairs = (object) => Object.entries(object).map(([key, value]) => ({ key, value }))
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64')

t.test("OpenTelemetry's classes read every part of an event", options, async (t) => {
  const [traceId, spanId] = ['0af7651916cd43dd8448eb211c80319c', 'b7ad6b7169203331']
  const deep = `${'{"a":'.repeat(50)}1${'}'.repeat(50)}`
  const typed = {
    least: '-9223372036854775808',
    beyond: '9223372036854775808',
    ratio: '0.5',
    paid: 'false',
    nothing: null,
    order: '{"items":[0,"é"]}',
    inexact: '[9007199254740993]',
    deep,
    broken: '{',
  }
  const fields = { trace_id: traceId, span_id: spanId, 'thread.name': 'mine', tlslogd_peer_cn: 'admin', ...typed }
  const context = { name: 'shop', birthTime: 0, properties: new Map([['HOSTNAME', 'web-1']]) }
  const full = createEvent({
    timestamp: 1772694428123,
    nanoseconds: 123456789,
    level: 'ERROR',
    loggerName: 'app.Orders',
    threadName: 'main',
    context,
    markers: ['AUDIT', 'FATAL'].map((name) => ({ name, references: [] })),
    message: 'order {} 😀 \ud800 failed',
    arguments: ['7'],
    mdc: new Map(Object.entries(fields)),
    jsonKeys: new Set(Object.keys(typed)),
    callerData: [{ className: 'app.Orders', methodName: 'pay', fileName: 'Orders.java', lineNumber: 12 }],
    throwable: { className: 'java.io.IOException', message: 'closed' },
    peer: { address: '192.0.2.1', cn: 'web', subject: 'CN=web', san: ['DNS:web'], fingerprint: 'AB:CD' },
  })
  const long = 'x'.repeat(70_000)
  const events = [
    full,
    createEvent({ timestamp: -5, context, message: long, mdc: new Map([['trace_id', 'abc']]) }),
    createEvent({ timestamp: 1000, level: 'TRACE' }),
    createEvent({ message: 'past the limit' }),
  ]
  const { bytes, count } = writeRequest(events, { maxEvents: 3, maxBytes: 1e6, now: 2000, stackTrace: () => 'trace' })
  t.equal(count, 3)

  const classes = compileAgainst(classPath, 'OtlpToJson')
  const result = await run('java', [...QUICK_START, '-cp', `${classPath}:${classes}`, 'OtlpToJson'], { input: bytes })
  const record = (level, rest) => ({
    observedTimeUnixNano: '2000000000',
    severityNumber: `SEVERITY_NUMBER_${level}`,
    severityText: level,
    ...rest,
  })
  const first = record('FATAL', {
    timeUnixNano: '1772694428123456789',
    body: string('order 7 😀 \ufffd failed'),
    traceId: base64(traceId),
    spanId: base64(spanId),
    attributes: pairs({
      'thread.name': string('main'),
      'code.function.name': string('app.Orders.pay'),
      'code.file.path': string('Orders.java'),
      'code.line.number': { intValue: '12' },
      'exception.type': string('java.io.IOException'),
      'exception.message': string('closed'),
      'exception.stacktrace': string('trace'),
      'tlslogd.peer.address': string('192.0.2.1'),
      'tlslogd.peer.cn': string('web'),
      'tlslogd.peer.subject': string('CN=web'),
      'tlslogd.peer.san': list(string('DNS:web')),
      'tlslogd.peer.fingerprint': string('AB:CD'),
      'logback.marker': list(string('AUDIT')),
      'field.thread.name': string('mine'),
      'field.tlslogd_peer_cn': string('admin'),
      least: { intValue: typed.least },
      beyond: string(typed.beyond),
      ratio: { doubleValue: 0.5 },
      paid: { boolValue: false },
      nothing: {},
      order: { kvlistValue: { values: pairs({ items: list({ intValue: '0' }, string('é')) }) } },
      inexact: string(typed.inexact),
      deep: string(deep),
      broken: string('{'),
    }),
  })
  const second = record('INFO', {
    body: string(long),
    attributes: pairs({ 'tlslogd.timestamp': { intValue: '-5' }, trace_id: string('abc') }),
  })
  const third = record('TRACE', { timeUnixNano: '1000000000', body: {} })
  t.strictSame(JSON.parse(result.stdout).resourceLogs, [
    {
      resource: { attributes: pairs({ 'service.name': string('shop'), HOSTNAME: string('web-1') }) },
      scopeLogs: [
        { scope: { name: 'app.Orders' }, logRecords: [first] },
        { scope: { name: 'ROOT' }, logRecords: [second] },
      ],
    },
    { resource: {}, scopeLogs: [{ scope: { name: 'ROOT' }, logRecords: [third] }] },
  ])
})
