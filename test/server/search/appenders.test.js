import fs from 'node:fs'
import t from 'tap'
import {
  configuration,
  find,
  JSON_ENCODER,
  PATTERN,
  plain,
  references,
  sifting,
  written,
} from '../../support/stored.js'
import { event, throwable } from '../../support/streams.js'

const [WARN, ERROR] = [30_000, 40_000]
const NOON = 1_700_000_000_000

const atLeast = (level) =>
  `<filter class="ch.qos.logback.classic.filter.ThresholdFilter"><level>${level}</level></filter>`
const only = (level) =>
  `<filter class="ch.qos.logback.classic.filter.LevelFilter"><level>${level}</level><onMismatch>DENY</onMismatch></filter>`
const wrapper = (name, inner, filter = '') =>
  `<appender name="${name}" class="ch.qos.logback.classic.AsyncAppender">${filter}${references(inner)}</appender>`
const encoder = (pattern) => `<encoder><pattern>${pattern}</pattern></encoder>`

const EVENTS = [event('one'), event('two', { level: ERROR }), event('three', { loggerName: 'audit.Trail' })]

for (const [title, body, names, note] of [
  ['JSON is preferred', plain('A') + plain('B', JSON_ENCODER), ['A', 'B'], /reading B, and not A,/],
  [
    'one without a filter is preferred',
    plain('A', atLeast('ERROR') + JSON_ENCODER) + plain('B'),
    ['A', 'B'],
    /reading B, and not A,/,
  ],
  [
    "a wrapper's filter counts",
    plain('A', JSON_ENCODER) + wrapper('W', 'A', atLeast('ERROR')) + plain('B') + wrapper('V', 'B'),
    ['W', 'V'],
    /reading B, and not A,/,
  ],
  [
    'a filter within <sift> counts',
    sifting(plain('by-USER', atLeast('ERROR') + JSON_ENCODER), 'A') + plain('B'),
    ['A', 'B'],
    /reading B, and not A,/,
  ],
  [
    "an additive logger's is left out",
    `${plain('A', JSON_ENCODER)}${plain('B')}<logger name="audit">${references('A')}</logger>`,
    ['B'],
    /reading B, and not A,/,
  ],
  [
    "another logger's is read too",
    `${plain('A')}${plain('B')}<logger name="audit" additivity="false">${references('B')}</logger>`,
    ['A'],
    /reading A, B$/m,
  ],
  [
    'two with filters are merged',
    plain('A', atLeast('INFO') + PATTERN) + plain('B', atLeast('ERROR') + JSON_ENCODER),
    ['A', 'B'],
    /reading B, A$/m,
  ],
]) {
  t.test(`of appenders with the same events ${title}, and each event shows once`, async (t) => {
    const { messages, stderr } = await find(await written(configuration(body, names), EVENTS))
    t.strictSame(messages.sort(), ['one', 'three', 'two'])
    t.match(stderr, note)
  })
}

t.test('events that are only alike are not taken for copies', async (t) => {
  const xml = configuration(plain('A', only('INFO') + PATTERN) + plain('B', only('WARN') + PATTERN), ['A', 'B'])
  const dir = await written(xml, [event('same'), event('same', { level: WARN }), event('same')])
  t.strictSame((await find(dir)).messages, ['same', 'same', 'same'])

  const lines = (...texts) => texts.map((text) => `2024-01-01 10:00:00,${text}\n`).join('')
  fs.writeFileSync(`${dir}/A.log`, lines('001 INFO a - да', '002 INFO a - tick', '004 INFO a - done'))
  fs.writeFileSync(`${dir}/B.log`, lines('001 INFO a - нет', '003 INFO a - tick', '004 INFO b - done'))
  t.strictSame((await find(dir)).messages, ['да', 'нет', 'tick', 'tick', 'done', 'done'])
})

t.test('copies are told although the layouts differ, also with --last', async (t) => {
  const coarse = encoder('%d{yyyy-MM-dd HH:mm:ss} %logger{5} %escape(%msg)%n')
  const xml = configuration(plain('A', JSON_ENCODER) + plain('B', coarse), ['A', 'B'])
  const events = ['again', 'again', 'tab\there', 'é'].map((text, at) =>
    event(text, { timeStamp: NOON + 333 * at + 7, loggerName: 'com.example.Pay' }),
  )
  const [dir, both] = [await written(xml, events), ['--appender', 'A', '--appender', 'B']]
  t.equal((await find(dir, both)).messages.length, 4)
  t.strictSame((await find(dir, [...both, '--last', '1'])).messages, ['é'])
})

t.test('the appender that can answer is chosen, and --appender overrides the choice', async (t) => {
  const xml = configuration(plain('BARE', encoder('%msg%n')) + plain('ERRORS', atLeast('ERROR') + PATTERN), [
    'BARE',
    'ERRORS',
  ])
  const dir = await written(xml, EVENTS)
  t.strictSame((await find(dir, ['--appender', 'ERRORS'])).messages, ['two'])
  const partial = await find(dir, ['--level', 'info'])
  t.strictSame(partial.messages, ['two'])
  t.match(partial.warnings, [/not all events are searched, since the files of BARE do not tell the level/])
  t.match(await find(dir, ['--level', 'info', '--appender', 'BARE']), { code: 64, stderr: /add %level/ })
  t.match(await find(dir, ['--appender', 'EROR']), { code: 64, stderr: /no appender named EROR.*ERRORS/ })
})

t.test('a text is looked for where the stack traces are', async (t) => {
  const traceless = JSON_ENCODER.replace('/>', '><withThrowable>false</withThrowable></encoder>')
  const xml = configuration(plain('A', traceless) + plain('B'), ['A', 'B'])
  const dir = await written(xml, [event('failed', { throwableProxy: throwable('duplicate key') })])
  t.match((await find(dir, ['--text', 'duplicate'])).messages.join(), /^failed/)
})

t.test('a copy whose time is cut to the minute shows once, and one with no date earns a warning', async (t) => {
  async function besideJson(date) {
    const body = plain('A', atLeast('INFO') + encoder(`${date} %level %logger - %msg%n`))
    const xml = configuration(body + plain('B', atLeast('WARN') + JSON_ENCODER), ['A', 'B'])
    return find(await written(xml, [event('once', { level: ERROR })]))
  }
  t.strictSame((await besideJson('%d{yyyy-MM-dd HH:mm}')).messages, ['once'])
  t.match((await besideJson('%d{HH:mm:ss}')).warnings.join(), /A tells no date, so an event may show twice/)
})
