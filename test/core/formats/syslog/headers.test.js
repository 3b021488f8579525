import { deepStrictEqual, ok } from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { fuzzOptions } from '../../../support/fuzz.js'
import { fieldsOf, readStream } from '../../../support/text-streams.js'

process.env.TZ = 'Asia/Kolkata'
const UTC = Date.UTC(2021, 2, 5, 6, 7, 8)
const LOCAL = UTC - 5.5 * 3_600_000
const hours = (count) => UTC - count * 3_600_000
const read = (...texts) => readStream(texts.map((text) => `${Buffer.byteLength(text) + 4} <11>${text}`).join(''))
const box = { hostname: 'box' }

/** The text after the priority, and the time, logger, message and fields that it gives. No time means the clock's. */
const HEADERS = [
  ['41: Mar  5 2021 06:07:08.250: %LINK-3-UP: m', LOCAL + 250, '%LINK-3-UP', 'm', { sequenceId: '41' }],
  [
    '41: 007: box: *Mar  5 2021 06:07:08 UTC: %A-3-B: m',
    UTC,
    '%A-3-B',
    'm',
    { ...box, sequenceId: '41 007', isSynced: '0', timezone: 'UTC' },
  ],
  [': 2021 Mar  5 06:07:08 CET: %A-3-B: m', hours(1), '%A-3-B', 'm', { timezone: 'CET' }],
  [
    '9: RP/0/CPU0:Mar  5 2021 06:07:08 : ifmgr[3]: m',
    LOCAL,
    'ifmgr',
    'm',
    { sequenceId: '9', hostname: 'RP/0/CPU0', procid: '3' },
  ],
  ['82: 00:20:10: %SYS-5-X: m', undefined, 'ROOT', '82: 00:20:10: %SYS-5-X: m', {}],
  [' Mar 5 2021 06:07:08 box app: m', LOCAL, 'app', 'm', box],
  ['Mar  5 06:07:08 2021 box app: m', LOCAL, 'app', 'm', box],
  ['Fri Mar  5 06:07:08 PST 2021 box app: m', hours(-8), 'app', 'm', { ...box, timezone: 'PST' }],
  ['MAR 05 2021 06:07:08 +0200 box app: m', hours(2), 'app', 'm', box],
  ['Mar  5 2021 06:07:08 GMT-3 box app: m', hours(-3), 'app', 'm', box],
  ['Mar  5 2021 06:07:08 NAS app: m', LOCAL, 'app', 'm', { hostname: 'NAS' }],
  ['Mar  5 2021 06:07:08 ESTATE app: m', LOCAL, 'app', 'm', { hostname: 'ESTATE' }],
  ['2021-03-05 06:07:08 box app: m', LOCAL, 'app', 'm', box],
  ['2021/03/05 06:07:08Z box app: m', UTC, 'app', 'm', box],
  ['2021-03-05 06:07:08,123 ERROR db: m', LOCAL + 123, 'ROOT', 'ERROR db: m', {}],
  ['2021-03-05T06:07:08-05:30 box image:1.2[1]: m', hours(-5.5), 'image:1.2', 'm', { ...box, procid: '1' }],
  ['2021-03-05T06:07:08Z image:1.2[1]:m', UTC, 'image:1.2', 'm', { procid: '1' }],
  ['2021-03-05T06:07:08Z box app[1 ]: m', UTC, 'app', 'm', { ...box, procid: '1' }],
  ['2021-03-05T06:07:08Z Message forwarded from box: app: m', UTC, 'app', 'm', box],
  ['2021-03-05T06:07:08Z last message repeated 2 times', UTC, 'ROOT', 'last message repeated 2 times', {}],
  ['2021-03-05T06:07:08Z box {"a": 1}', UTC, 'ROOT', '{"a": 1}', box],
  ['2021-03-05T06:07:08Z a=1 b=2', UTC, 'ROOT', 'a=1 b=2', {}],
  ['2021-03-05T06:07:08Z box Restarting:', UTC, 'ROOT', 'Restarting:', box],
  ['backup: Mar  5 06:07:08 was skipped', undefined, 'ROOT', 'backup: Mar  5 06:07:08 was skipped', {}],
  ['1 2021-03-05T06:07:08Z box app: m', UTC, 'app', 'm', box],
  ['1 2021-03-05 06:07:08Z box app - - - m', UTC, 'app', 'm', box],
  ['1 - box app - - [worker] m', undefined, 'app', '[worker] m', box],
  ['1 - box app - - [a@1 k="v" ][worker] m', undefined, 'app', '[worker] m', { ...box, k: 'v' }],
  ['1 - box app - - [user k="v"] m', undefined, 'app', 'm', { ...box, k: 'v', sdid: 'user' }],
  ['1 - box app - - -5 degrees', undefined, 'app', '-5 degrees', box],
]

t.test("devices' headers give their time, logger and fields, with no warning", async (t) => {
  for (const [text, time, ...rest] of HEADERS) {
    const before = Date.now()
    const { events, warnings } = read(text, text)
    for (const event of events) {
      const { facility, ...fields } = fieldsOf(event)
      const dated = event.timestamp < before ? event.timestamp : undefined
      t.strictSame([dated, event.loggerName, event.message, fields, warnings], [time, ...rest, []], text)
    }
  }
})

t.test('a time that cannot be read stays in the message, with one warning', async (t) => {
  for (const text of [
    'Feb 30 06:07:08 box a: m',
    'Mar  5 25:07:08 box a: m',
    'Okt  5 06:07:08 m',
    '1 noon box a - - - m',
  ]) {
    const { messages, warnings } = read(text, text)
    t.strictSame([messages, warnings.length], [[text, text], 1], text)
    t.match(warnings[0], /time .* was not understood/)
  }
})

t.test("an ambiguous or unknown zone is taken as the server's, with one warning", async (t) => {
  const { events, warnings } = read('Mar  5 2021 06:07:08 CST box a: m', 'Mar  5 2021 06:07:08 MESZ: %A-3-B: m')
  t.strictSame(
    events.map(({ timestamp, mdc }) => [timestamp, mdc.get('timezone')]),
    [
      [LOCAL, 'CST'],
      [LOCAL, 'MESZ'],
    ],
  )
  t.equal(warnings.length, 1)
  t.match(warnings[0], /unknown or ambiguous/)
})

const PIECES = [
  ...' :[]"=-*.\\\n',
  ...['1 ', '- ', '1 - @ @ @ @ ', '1 - - - - - ', 'Mar  5 06:07:08 ', 'Mar  5 2021 06:07:08', '2021-03-05 06:07:08 '],
  ...['2021-03-05T06:07:08Z ', 'UTC ', '2021 ', '@', '@ ', '@: ', '#: ', '@[#]:', '@[# ]: ', '@:@[@]: ', '[@]', '[@] '],
  ...['[@ @="@"]', '[@ k="@" k="@" ]', '[origin hostname="@" sd.hostname="@" facility="@"]'],
]
const texts = fc.array(fc.constantFrom(...PIECES), { maxLength: 10, size: 'max' }).map((pieces) => pieces.join(''))

t.test('every word of a message is in its event, whatever the header', async () => {
  const property = fc.property(texts, (template) => {
    const words = []
    const text = template.replace(/[@#]/g, (kind) => {
      words.push(kind === '@' ? `w${words.length}x` : `77${words.length}77`)
      return words.at(-1)
    })
    const [{ level, loggerName, message, mdc }] = read(`${text} end`).events
    const kept = [loggerName, message, ...[...mdc].flat()].join(' ')
    deepStrictEqual([level, words.filter((word) => !kept.includes(word))], ['ERROR', []])
    ok(message.endsWith('end'))
  })
  fc.assert(property, fuzzOptions(5000))
})

t.test('any text after a whole header is the message, byte for byte', async () => {
  const header = fc.constantFrom(
    '1 - box app - - - ',
    '1 - box app 1 - [a@1 k="v"] ',
    'Mar  5 06:07:08 box app: ',
    '4: Mar  5 06:07:08 UTC: %A-3-B: ',
    'app[1]: ',
  )
  const body = fc.oneof(texts, fc.string({ unit: 'binary' })).filter((text) => !/^\ufeff|[\r\n\0]$/.test(text))
  fc.assert(
    fc.property(header, body, (header, body) => deepStrictEqual(read(header + body).messages, [body])),
    fuzzOptions(2000),
  )
})

t.test('a message is read alike whatever came before it', async () => {
  const text = fc.tuple(
    fc.constantFrom('Mar  5 06:07:08 ', '1 - h a - - [a@1 k="v" n="', '1 - h a - - [a@1 k="v" n="w"]'),
    texts,
  )
  const last = (...all) => {
    const before = Date.now()
    const event = read(...all).events.at(-1)
    const isClock = event.timestamp >= before && event.timestamp <= Date.now()
    return isClock ? { ...event, timestamp: 0, nanoseconds: 0 } : event
  }
  const property = fc.property(text, ([start, rest]) => {
    const usual = start.startsWith('1') ? '1 - h a - - [a@1 k="v" n="w"] m' : `${start}box app: m`
    deepStrictEqual(last(...Array(70).fill(usual), start + rest), last(start + rest))
  })
  fc.assert(property, fuzzOptions(500))
})
