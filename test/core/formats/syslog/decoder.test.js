import t from 'tap'
import { every, fieldsOf, readStream } from '../../../support/text-streams.js'

const counted = (text) => `${Buffer.byteLength(text)} ${text}`
const summary = (text) => {
  const [event] = readStream(counted(text)).events
  return [event.level, event.loggerName, event.message, fieldsOf(event)]
}

t.test('a message by RFC 5424 gives its header, its parameters and its text', async (t) => {
  const text =
    '<165>1 2026-10-11T22:14:15.003007+02:00 web shop 77 ID47 [a@1 k="q\\"\\]\\\\\\n" k="2"][b@1 hostname="mine"] \ufeffżółw\nmore'
  t.strictSame(summary(text), [
    'INFO',
    'shop',
    'żółw\nmore',
    {
      k: 'q"]\\\\n',
      'a@1.k': '2',
      hostname: 'web',
      'sd.hostname': 'mine',
      procid: '77',
      msgid: 'ID47',
      facility: 'local4',
    },
  ])
  t.hasStrict(readStream(text).events[0], { timestamp: Date.UTC(2026, 9, 11, 20, 14, 15, 3), nanoseconds: 3_007_000 })
  t.strictSame(summary('<15>1 - - - - - -'), ['DEBUG', 'ROOT', '', { facility: 'user' }])
  t.strictSame(summary('<12>1 - - a - - [open k="v'), ['WARN', 'a', '[open k="v', { facility: 'user' }])
})

t.test('a Java stack trace after a message by RFC 5424 becomes its exception', async (t) => {
  const read = (text) => {
    const [{ message, throwable }] = readStream(counted(`<11>1 - - shop - - - ${text}`)).events
    return [message, throwable?.className, throwable?.message]
  }
  const frame = '\n\tat a.B.c(B.java:1)'
  t.strictSame(read(`two\nlines\njava.io.IOException: disk${frame}`), ['two\nlines', 'java.io.IOException', 'disk'])
  t.strictSame(read(`bad\r\na.Boom\r${frame}`).slice(0, 2), ['bad', 'a.Boom'])
  for (const text of [`called from${frame}`, 'hosts:\nweb.example.com: up']) {
    t.strictSame(read(text), [text, undefined, undefined])
  }
})

t.test('a message by RFC 3164 gives as much of a header as it has', async (t) => {
  const facility = 'auth'
  t.strictSame(summary('<36>Mar  5 07:07:08 web sshd[77]: bad: key'), [
    'WARN',
    'sshd',
    'bad: key',
    { hostname: 'web', procid: '77', facility },
  ])
  t.strictSame(summary('<35>Mar 15 07:07:08 sshd: no host'), ['ERROR', 'sshd', 'no host', { facility }])
  t.strictSame(summary('<38>2026-03-05T07:07:08+01:00 web no tag'), [
    'INFO',
    'ROOT',
    'no tag',
    { hostname: 'web', facility },
  ])
  t.strictSame(summary('<38>Note: no header'), ['INFO', 'ROOT', 'Note: no header', { facility }])
})

t.test('severities become levels, and the three gravest are marked', async (t) => {
  const { events } = readStream([0, 1, 2, 3, 4, 5, 6, 7].map((severity) => `<${severity}>m\n`).join(''))
  t.equal(
    events.map(({ level, markers }) => level + '!'.repeat(markers.length)).join(' '),
    'ERROR! ERROR! ERROR! ERROR WARN INFO INFO DEBUG',
  )
})

t.test('a time with no year is the nearest such local time, also around New Year', async (t) => {
  for (const days of [-300, -2, 0, 2]) {
    const time = new Date()
    time.setDate(time.getDate() + days)
    time.setHours(12, 30, 5, 0)
    const [, month, day] = time.toDateString().split(' ')
    t.equal(readStream(`<14>${month} ${day} 12:30:05 h a: m`).events[0].timestamp, time.getTime())
  }
})

const STREAMS = {
  counts: [counted('<14>one\n<14>still one') + counted('<14>żółw\n'), ['one\n<14>still one', 'żółw']],
  'counts and line ends': [`${counted('<14>one')}\r\n${counted('<14>two')}\n`, ['one', 'two']],
  'counts and a broken line': [`${counted('<14>one')}12 monkeys\n${counted('<14>two')}`, ['one', '12 monkeys', 'two']],
  'a last message cut short of its count': [`${counted('<14>one')}50 <14>tw`, ['one', 'tw']],
  lines: ['<14>one\r\n\n\tat a.B\n3 <14>x\n<999>y\n<14>last', ['one', '\tat a.B', '3 <14>x', '<999>y', 'last']],
  NULs: ['<14>one\0<14>two\nlines\0', ['one', 'two\nlines']],
  'a NUL in a line': ['<14>a\n<14>b\0c\n<14>d\n<14>e\n', ['a', 'b\0c', 'd', 'e']],
  'a NUL in the first line': ['<14>a\0b\0<i>\n<14>c\n<14>d\n', ['a\0b\0<i>', 'c', 'd']],
  'a NUL before each line end': ['<14>a\0\n<14>b\0\n<14>c\0\n', ['a', 'b', 'c']],
  'NULs and priorities in lines': ['<14>a\n<14>b\0<1>c\0<1>d\0<1>e\n<14>f\n<14>g\n', [...'abcdefg']],
  'one NUL and then lines': ['<14>a\0<14>b\n<14>c\n<14>d\n', [...'abcd']],
  'several lines before the first NUL': ['<11>a\n\n<b>\n c\n\0<11>d\ne\0', ['a\n\n<b>\n c', 'd\ne']],
  'NULs and a quoted priority': ['<14>a\0<14>b\0<14>c\n<9>d\0', ['a', 'b', 'c\n<9>d']],
  'bytes that are no UTF-8': [Buffer.from('<14>a\xffb\n', 'latin1'), ['a\ufffdb']],
}

for (const [name, [input, expected]] of Object.entries(STREAMS)) {
  t.test(`syslog with ${name} is read alike however it is cut`, async (t) => {
    const cuts = every(1, input)
    const readings = [cuts, ...cuts.map((cut) => [cut])].map((cuts) => readStream(input, { cuts }).messages.join('|'))
    t.strictSame([...new Set(readings)], [expected.join('|')])
  })
}

t.test('a line with no priority has the level and the logger of the message before it', async (t) => {
  const { events } = readStream('<11>1 - - shop - - - one\ntwo\n<14>three\nfour\n')
  t.strictSame(
    events.map(({ level, loggerName, message }) => `${level} ${loggerName} ${message}`),
    ['ERROR shop one', 'ERROR shop two', 'INFO ROOT three', 'INFO ROOT four'],
  )
})

t.test('a first message does not wait for a NUL beyond 64 KB', async (t) => {
  const input = `<14>first\n${'plain line\n'.repeat(20_000)}`
  for (const cuts of [[], every(1000, input)]) {
    const { messages, skipped } = readStream(input, { cuts, limits: { maxEventSize: 100_000 } })
    t.strictSame([`<14>${messages.join('\n')}\n` === input, skipped], [true, []])
  }
})

t.test('a message past the limit costs only itself', async (t) => {
  for (const frame of [counted, (text) => `${text}\n`]) {
    const input = ['one', 'x'.repeat(500_000), 'two'].map((text) => frame(`<14>${text}`)).join('')
    const { messages, skipped, peakMemory } = readStream(input, {
      limits: { maxEventSize: 10_000 },
      cuts: every(4096, input),
    })
    t.strictSame([messages, skipped.length], [['one', 'two'], 1])
    t.ok(peakMemory < 50_000, `it held ${peakMemory} bytes`)
  }
})

t.test('messages with no delimiter are kept as one, with a warning that says what to set', async (t) => {
  for (const one of ['<14>Mar  5 07:07:08 web one', '<14>1 2026-03-05T07:07:08Z web a - - - one']) {
    const input = one.repeat(3)
    for (const cuts of [[], every(1, input)]) {
      const { messages, warnings } = readStream(input, { cuts })
      t.strictSame(messages, [`one${one}${one}`])
      t.equal(warnings.length, 1)
      t.match(warnings[0], /syslog with no delimiter.*newLine="true"/)
    }
    t.strictSame(readStream(`${one}\n`.repeat(3)).warnings, [])
  }
})
