import t from 'tap'
import { anonymousPeer, formattedMessage, frameText, markerText } from '../../../../dist/core/event/event.js'
import { stackTrace } from '../../../../dist/server/layouts/pattern/stack-trace.js'
import { fieldsOf, readStream } from '../../../support/text-streams.js'

const ISO = '2026-03-05T07:07:08.178+01:00'
const TIME = Date.parse(ISO)
const TRACE = 'java.io.IOException: boom\n\tat com.x.A.f(A.java:3)\n'
const read = (line, options) =>
  readStream(`${typeof line === 'string' ? line : JSON.stringify(line)}\n`, options).events[0]

const summary = (event) => ({
  head: [event.timestamp, event.level, event.loggerName, event.threadName, formattedMessage(event)].join('|'),
  markers: event.markers.map(markerText),
  caller: event.callerData.map(frameText),
  thrown: event.throwable && [event.throwable.className, event.throwable.message, stackTrace(event.throwable, {})],
  fields: fieldsOf(event),
})

const USUAL = {
  head: `${TIME}|WARN|com.x.A|io-1|paid {} 7`,
  markers: ['AUDIT'],
  caller: ['com.x.A.f(A.java:3)'],
  thrown: ['java.io.IOException', 'boom', TRACE],
  fields: { user: 'ann' },
}
const message = 'paid {} 7'
const logstash = {
  '@timestamp': ISO,
  '@version': '1',
  message,
  logger_name: 'com.x.A',
  thread_name: 'io-1',
  level: 'WARN',
}
const log4jFrame = { class: 'com.x.A', method: 'f', file: 'A.java', line: 3 }
const logbackFrame = { className: 'com.x.A', methodName: 'f', fileName: 'A.java', lineNumber: 3 }
const log4j = { thread: 'io-1', level: 'WARN', loggerName: 'com.x.A', message, source: log4jFrame }
const gelf = { version: '1.1', host: 'h', timestamp: TIME / 1000, level: 4, short_message: message, _user: 'ann' }
const asGelf = { markers: [], caller: [], fields: { host: 'h', user: 'ann' } }

const DIALECTS = {
  LogstashEncoder: [
    {
      ...logstash,
      level_value: 30000,
      caller_class_name: 'com.x.A',
      caller_method_name: 'f',
      caller_file_name: 'A.java',
      caller_line_number: 3,
      stack_trace: TRACE,
      user: 'ann',
      tags: ['AUDIT'],
    },
  ],
  LogstashJsonEventLayoutV1: [
    {
      mdc: { user: 'ann' },
      exception: { exception_class: 'java.io.IOException', exception_message: 'boom', stacktrace: TRACE },
      line_number: 3,
      class: 'com.x.A',
      method: 'f',
      file: 'A.java',
      ...logstash,
      '@version': 1,
      source_host: 'h',
    },
    { markers: [], fields: { user: 'ann', source_host: 'h' } },
  ],
  'ECS with dotted keys': [
    {
      '@timestamp': ISO,
      'log.level': 'WARN',
      'log.logger': 'com.x.A',
      'process.thread.name': 'io-1',
      'process.pid': 7,
      message,
      user: 'ann',
      tags: ['AUDIT'],
      'error.type': 'java.io.IOException',
      'error.message': 'boom',
      'error.stack_trace': TRACE,
      'log.origin.function': 'f',
      'log.origin.file.name': 'A.java',
      'log.origin.file.line': 3,
    },
    { fields: { 'process.pid': 7, user: 'ann' } },
  ],
  'ECS with nested objects': [
    {
      '@timestamp': ISO,
      log: { level: 'WARN', logger: 'com.x.A' },
      process: { pid: 7, thread: { name: 'io-1' } },
      service: { name: 'shop', node: {} },
      message,
      user: 'ann',
      tags: ['AUDIT'],
      error: { type: 'java.io.IOException', message: 'boom', stack_trace: TRACE },
    },
    { caller: [], fields: { 'process.pid': 7, 'service.name': 'shop', user: 'ann' } },
  ],
  'JsonLayout with frames': [
    {
      instant: { epochSecond: Math.floor(TIME / 1000), nanoOfSecond: 178_000_000 },
      ...log4j,
      marker: { name: 'AUDIT', parents: [{ name: 'PCI' }] },
      thrown: { commonElementCount: 0, message: 'boom', name: 'java.io.IOException', extendedStackTrace: [log4jFrame] },
      contextMap: { user: 'ann' },
      threadId: 1,
    },
    { markers: ['AUDIT [ PCI ]'], fields: { user: 'ann', threadId: 1 } },
  ],
  'JsonLayout with a trace as text': [
    {
      timeMillis: TIME,
      ...log4j,
      marker: { name: 'AUDIT' },
      thrown: { message: 'boom', name: 'java.io.IOException', extendedStackTrace: TRACE },
      contextMap: [{ key: 'user', value: 'ann' }],
    },
  ],
  "Log4j 2's GELF": [{ ...gelf, _thread: 'io-1', _logger: 'com.x.A', full_message: TRACE }, asGelf],
  'logback-gelf': [
    { ...gelf, _thread_name: 'io-1', _logger_name: 'com.x.A', full_message: `${message}\n${TRACE}` },
    asGelf,
  ],
  "Spring Boot's GELF": [
    {
      ...gelf,
      _process_thread_name: 'io-1',
      _log_logger: 'com.x.A',
      full_message: `${message}\n\n${TRACE}`,
      _error_type: 'java.io.IOException',
      _error_stack_trace: TRACE,
      _error_message: 'boom',
    },
    asGelf,
  ],
  JsonEncoder: [
    {
      sequenceNumber: 4,
      timestamp: TIME,
      nanoseconds: 178_000_000,
      level: 'WARN',
      threadName: 'io-1',
      loggerName: 'com.x.A',
      context: { name: 'shop', birthdate: 1, properties: {} },
      markers: ['AUDIT'],
      mdc: { user: 'ann' },
      kvpList: [{ n: '1' }],
      message: 'paid \\{} {}',
      arguments: ['7'],
      throwable: { className: 'java.io.IOException', message: 'boom', stepArray: [logbackFrame] },
    },
    { caller: [], fields: { user: 'ann', n: '1' } },
  ],
  pino: [
    {
      level: 60,
      time: TIME,
      pid: 7,
      name: 'shop',
      err: { type: 'RangeError', message: 'boom', stack: 'RangeError: boom\n    at A.f (/a.js:3:1)', code: 7 },
      message: 'mine',
      msg: message,
    },
    {
      head: `${TIME}|ERROR|shop|main|${message}`,
      markers: ['FATAL'],
      caller: [],
      thrown: ['RangeError', 'boom', 'RangeError: boom\n\tat A.f(/a.js:3)\n'],
      fields: { pid: 7, name: 'shop', 'err.code': 7, message: 'mine' },
    },
  ],
  winston: [
    { level: 'verbose', message, name: 'ann', stack: 'TypeError: boom\n    at f (/a.js:3:1)', timestamp: ISO },
    {
      head: `${TIME}|DEBUG|ROOT|main|${message}`,
      markers: [],
      caller: [],
      thrown: ['TypeError', 'boom', 'TypeError: boom\n    at f (/a.js:3:1)\n'],
      fields: { name: 'ann' },
    },
  ],
}

for (const [name, [line, differences]] of Object.entries(DIALECTS)) {
  t.test(`each part of a line from ${name} lands in its place`, async (t) => {
    t.strictSame(summary(read(line)), { ...USUAL, ...differences })
  })
}

t.test('values keep their types and all their digits, and lose only white space', async (t) => {
  const event = read(
    '{"message":"m","id":12345678901234567890,"n":1.50,"t":true,"z":null,"s":"1","o":{ "2": [ 9007199254740993, "a b" ], "1": {} }}',
  )
  t.strictSame(Object.fromEntries(event.mdc), {
    id: '12345678901234567890',
    n: '1.50',
    t: 'true',
    z: null,
    s: '1',
    o: '{"2":[9007199254740993,"a b"],"1":{}}',
  })
  t.strictSame([...event.jsonKeys], ['id', 'n', 't', 'z', 'o'])
})

t.test("a field with another dialect's name, or one that cannot serve, stays a field", async (t) => {
  const fields = {
    msg: 'a',
    name: 'b',
    time: 'c',
    method: 'GET',
    class: 'first',
    exception: { a: 1 },
    tags: [1],
    stack_trace: 5,
  }
  t.strictSame(summary(read({ ...logstash, ...fields })), { ...USUAL, markers: [], caller: [], thrown: null, fields })
  t.strictSame(fieldsOf(read({ '@timestamp': 'noon', level: 'LOUD' })), { '@timestamp': 'noon', level: 'LOUD' })
})

t.test("of a key that comes twice, the sender's own value wins and the application's stays a field", async (t) => {
  const event = read(`{"level":50,"time":${TIME},"level":5,"time":123,"msg":"m"}`)
  t.strictSame([event.level, event.timestamp, fieldsOf(event)], ['ERROR', TIME, { level: 5, time: 123 }])
})

t.test('no field can set the peer', async (t) => {
  const peer = anonymousPeer('192.0.2.1')
  const event = read('{"loggerName":"a","peer":{"cn":"admin"},"__proto__":{"peer":1}}', { peer })
  t.equal(event.peer, peer)
  t.strictSame([...event.mdc.keys()], ['peer', '__proto__'])
})

t.test('times are read in each form that senders write', async (t) => {
  const timeOf = (time) => {
    const { timestamp, nanoseconds } = read(`{"@timestamp":${time}}`)
    return [timestamp - TIME, nanoseconds]
  }
  t.strictSame(timeOf('"2026-03-05T06:07:08.178123456Z"'), [0, 178_123_456])
  t.strictSame(timeOf('"2026-03-05T06:07:08.2Z"'), [22, 200_000_000])
  t.strictSame(timeOf('"2026-03-05T06:07:08Z"'), [-178, 0])
  t.strictSame(timeOf('"2026-03-05T06:07:08.178-01:00"'), [3_600_000, 178_000_000])
  t.strictSame(timeOf('"2026-03-05 07:07:08,178+0100"'), [0, 178_000_000])
  t.strictSame(timeOf('"2026-03-05T07:07+01"'), [-8178, 0])
  t.strictSame(timeOf(TIME), [0, 178_000_000])
  t.strictSame(timeOf(`"${TIME}"`), [0, 178_000_000])
  t.strictSame(timeOf(`${Math.floor(TIME / 1000)}.178001`), [0, 178_001_000])
})

t.test('a trace that came as text is printed unchanged, and filters see its causes', async (t) => {
  const text = [
    'a.Outer: two',
    'lines',
    '\tat app//a.B.f(B.java:1) ~[app.jar:1.0]',
    '\tat java.base/java.lang.Thread.run(Native Method)',
    '\tSuppressed: a.Aside',
    '\t\tat a.B.close(B.java:9)',
    '\t\t... 1 more',
    'Caused by: a.Inner$1: why',
    '\tat a.C.g(Unknown Source)',
    '\t... 2 common frames omitted',
    '',
  ].join('\n')
  const { throwable } = read({ ...logstash, stack_trace: text })
  t.equal(stackTrace(throwable, {}), text)
  t.equal(
    stackTrace({ ...throwable, text: undefined }, { packaging: true }),
    text.replace('Aside', 'Aside: null').replace('1 more', '1 common frames omitted'),
  )
  t.equal(
    stackTrace(throwable, { depth: 0 }),
    'a.Outer: two\nlines\n\tSuppressed: a.Aside: null\nCaused by: a.Inner$1: why\n',
  )
})

t.test("an error's own properties are kept, also those of its causes and members", async (t) => {
  const error = (more) => ({ type: 'Error', message: 'm', stack: 'Error: m', ...more })
  const err = error({
    errors: { email: 'missing' },
    cause: error({ code: 'E1', aggregateErrors: [error({ port: 80 })] }),
  })
  t.strictSame(fieldsOf(read({ level: 50, time: TIME, err, msg: 'm' })), {
    'err.errors': { email: 'missing' },
    'err.cause.code': 'E1',
    'err.cause.aggregateErrors.0.port': 80,
  })
})

t.test("LogstashEncoder's ShortenedFieldNames give the logger, the thread and the trace", async (t) => {
  const shortened = { logger: 'com.x.A', thread: 'io-1', level: 'WARN', levelVal: 30000, stacktrace: TRACE }
  const line = { '@timestamp': ISO, '@version': '1', message, ...shortened, user: 'ann', tags: ['AUDIT'] }
  t.strictSame(summary(read(line)), { ...USUAL, caller: [] })
})

t.test('the members of mdc and contextMap are fields in an object of no known logger too', async (t) => {
  t.strictSame(fieldsOf(read({ level: 'INFO', message: 'a', mdc: { user: 'ann' } })), { user: 'ann' })
  t.strictSame(fieldsOf(read({ message: 'a', contextMap: { user: 'ann' } })), { user: 'ann' })
})
