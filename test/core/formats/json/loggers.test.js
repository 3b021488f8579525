import t from 'tap'
import { formattedMessage, frameText } from '../../../../dist/core/event/event.js'
import { fieldsOf, readStream } from '../../../support/text-streams.js'

const ISO = '2026-03-05T06:07:08.000Z'
const TIME = Date.parse(ISO)
const text = (line) => `${typeof line === 'string' ? line : JSON.stringify(line)}\n`
const read = (line, options) => readStream(text(line), options).events[0]
const head = (event) => [event.timestamp - TIME, event.level, event.loggerName, formattedMessage(event)].join('|')
const frames = ({ throwable }) => throwable.frames.map(frameText)

t.test('a time with no zone is read, also as the first time of the process', async (t) => {
  t.equal(read({ timestamp: '2026-03-05 06:07:08', message: 'm' }).timestamp, new Date(2026, 2, 5, 6, 7, 8).getTime())
})

const NET_TRACE = 'System.IO.IOException: stuck\n   at Depot.Picker.Run(Int32 id) in /src/Picker.cs:line 9'
const journal = { __REALTIME_TIMESTAMP: `${TIME}000`, PRIORITY: '3', SYSLOG_IDENTIFIER: 'depot' }
const LINES = {
  "Serilog's compact format": [
    { '@t': ISO, '@mt': '{{{@N:0}}} {Gone}', '@l': 'Warning', N: 4, SourceContext: 'depot' },
    '0|WARN|depot|{4} {Gone}',
  ],
  "Serilog's property named Level": [{ '@t': ISO, '@m': 'jam', Level: 'debug' }, '0|INFO|ROOT|jam'],
  "Serilog's JsonFormatter": [
    { Timestamp: ISO, Level: 'Fatal', MessageTemplate: 'jam {N}', Properties: { N: 4, SourceContext: 'depot' } },
    '0|ERROR|depot|jam 4',
  ],
  '.NET': [
    { Timestamp: ISO, LogLevel: 'Critical', Category: 'depot', Message: 'jam', State: { Message: 'jam' } },
    '0|ERROR|depot|jam',
  ],
  journalctl: [{ ...journal, MESSAGE: 'jam' }, '0|ERROR|depot|jam'],
  'journalctl with bytes': [{ ...journal, MESSAGE: [27, 106] }, '0|ERROR|depot|\x1bj'],
  Docker: [{ log: 'jam\n', stream: 'stderr', time: ISO }, '0|INFO|ROOT|jam'],
  'Docker around JSON': [{ log: '{"level":"error","msg":"jam"}\n', stream: 'stderr', time: ISO }, '0|ERROR|ROOT|jam'],
  'Fluent Bit': [{ date: TIME / 1000 + 0.25, log: 'jam' }, '250|INFO|ROOT|jam'],
  'a duration and a name': [
    { level: 'warn', time: 2.5e9, name: 'Kim', message: 'jam', timestamp: ISO },
    '0|WARN|ROOT|jam',
  ],
  'an event beside a message': [{ event: 'login', level: 'warn', ts: TIME, msg: 'jam' }, '0|WARN|ROOT|jam'],
  'typed arguments': [
    `{"timestamp":${TIME},"level":"INFO","loggerName":"a","message":"{} {} {} {} {}","arguments": [12.50,9007199254740993,true,null,"a,b"]}`,
    '0|INFO|a|12.50 9007199254740993 true null a,b',
  ],
}
for (const [name, [line, expected]] of Object.entries(LINES)) {
  t.test(`${name} is read without a warning`, async (t) => {
    const { events, warnings } = readStream(text(line))
    t.strictSame([events.map(head), warnings], [[expected], []])
  })
}

t.test('levels are read in every spelling', async (t) => {
  const levels = {
    panic: 'ERROR',
    dpanic: 'ERROR',
    EMERGENCY: 'ERROR',
    'ERROR+4': 'ERROR',
    'WARN+2': 'WARN',
    'DEBUG-4': 'TRACE',
    'WARN ': 'WARN',
    '\x1b[31merror\x1b[39m': 'ERROR',
  }
  for (const [level, expected] of Object.entries(levels)) t.equal(read({ level, message: 'm' }).level, expected, level)
  t.equal(read({ level: 3, time: TIME, msg: 'm' }).level, 'ERROR', "syslog's number")
})

t.test('an epoch is read in any unit, with all its digits', async (t) => {
  for (const time of [`${TIME}123`, `${TIME}123000`, `${TIME}.123`, `${TIME / 1000}.000123`, '1.772690828000123e9']) {
    const { timestamp, nanoseconds } = read(`{"time":${time},"message":"m"}`)
    t.strictSame([timestamp, nanoseconds], [TIME, 123_000], time)
  }
})

t.test('NaN and Infinity become strings, also once the line has a template', async (t) => {
  const { events } = readStream(
    text('{"message":"a \\"NaN","r":NaN,"list":[-Infinity,Infinity]}').repeat(300) +
      text('{"message":"m","r":NaN}').repeat(600),
  )
  t.strictSame([events[0].message, fieldsOf(events[0])], ['a "NaN', { r: 'NaN', list: ['-Infinity', 'Infinity'] }])
  t.strictSame([events.length, fieldsOf(events.at(-1))], [900, { r: 'NaN' }])
})

t.test("frames are found in an array of lines, and in .NET's and Python's text", async (t) => {
  for (const frame of ['\tat a.B.f(B.java:3)', 'at a.B.f(B.java:3)', 'a.B.f(B.java:3)'])
    t.strictSame(frames(read({ 'log.level': 'ERROR', 'error.stack_trace': ['a.E: boom', frame] })), ['a.B.f(B.java:3)'])
  t.strictSame(frames(read({ '@t': ISO, '@m': 'm', '@x': NET_TRACE })), ['Depot.Picker.Run(/src/Picker.cs:9)'])
  const traceback = (last) => `Traceback (most recent call last):\n  File "pick.py", line 3, in run\n    go()\n${last}`
  const event = read({
    message: 'm',
    exc_info: `${traceback('KeyError: 4')}\n\nDuring handling…\n\n${traceback('OSError: x')}`,
  })
  t.strictSame(
    [event.throwable.className, event.throwable.cause.className, frames(event)],
    ['OSError', 'KeyError', ['pick.run(pick.py:3)']],
  )
})

t.test("ECS's nested objects are dotted keys", async (t) => {
  const line = {
    '@timestamp': ISO,
    ecs: { version: '8' },
    message: 'm',
    tenant: { id: 'n', a: { b: 1 } },
    service: { x: { y: 'z' } },
  }
  t.strictSame(fieldsOf(read(line)), { 'ecs.version': '8', 'tenant.id': 'n', 'tenant.a.b': 1, 'service.x.y': 'z' })
})

t.test('what gets a default is reported once', async (t) => {
  for (const [line, warning] of [
    [{ status: 502 }, /its JSON is the message/],
    [{ message: 'm', level: 'LOUD' }, /"level" holds no known level/],
    [{ message: 'm', level: 40 }, /a level is a number/],
    [{ message: 'm', sev: 'error' }, /a level is under an unknown key/],
    [{ message: 'm', time: 0.25 }, /"time" holds no time/],
    [{ message: 'm', timestamp: '2026-02-30T00:00:00Z' }, /"timestamp" holds no time/],
    [{ message: 'm', when: ISO }, /a time is under an unknown key/],
  ]) {
    const { warnings, events } = readStream(text(line).repeat(3))
    const { message = JSON.stringify(line), ...fields } = line
    t.strictSame([warnings.length, events[2].message, fieldsOf(events[2])], [1, message, fields])
    t.match(warnings[0], warning)
  }
})

t.test('a line is read the same whatever came before it', async (t) => {
  const [numbered, labelled] = [30, 'info'].map((level) => text({ level, time: TIME, name: 'a', msg: 'm' }))
  t.strictSame(readStream(numbered + labelled + numbered).events.map(head), [
    '0|INFO|a|m',
    '0|INFO|ROOT|m',
    '0|INFO|a|m',
  ])
})

t.test('named keys win, and the keys that they displace stay fields', async (t) => {
  const keys = { time: 'when', level: 'sev', logger: 'who', thread: 'on', message: 'what', error: 'why' }
  const usual = { level: 30, time: TIME + 5, name: 'n', msg: 'other' }
  const event = read(
    { ...usual, when: ISO, sev: 'error', who: 'depot', on: 'io', what: 'jam', why: NET_TRACE },
    { keys: () => keys },
  )
  t.strictSame(
    [head(event), event.threadName, event.throwable.message, fieldsOf(event)],
    ['0|ERROR|depot|jam', 'io', 'stuck', usual],
  )
})
