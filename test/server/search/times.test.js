import t from 'tap'
import { compileDate } from '../../../dist/core/time/date/format.js'
import { compileDateReader } from '../../../dist/core/time/date/reader.js'
import { readSearchQuery } from '../../../dist/server/search/query.js'

process.env.TZ = 'Europe/Berlin'

/** Half past midnight in Berlin, on the day after its clocks went forward. */
const NOW = Date.parse('2024-03-31T22:30:00Z')

t.test('--since and --until take dates, times, zones and ages', async (t) => {
  for (const [text, moment] of Object.entries({
    '2024-03-05': '2024-03-04T23:00Z',
    '2024-07-05 10:05': '2024-07-05T08:05Z',
    '2024-03-05T10:05:06,789123': '2024-03-05T09:05:06.789Z',
    '2024-03-05T10:05:00Z': '2024-03-05T10:05Z',
    '2024-03-05 10:05 UTC': '2024-03-05T10:05Z',
    '2024-03-05T10:05+05:45': '2024-03-05T04:20Z',
    '2024-03-05T10:05-0330': '2024-03-05T13:35Z',
    '2024-03-05 24:00': '2024-03-05T23:00Z',
    '2024-03-31 02:30': '2024-03-31T01:30Z',
    '2024-10-27 02:30': '2024-10-27T00:30Z',
    '0:05': '2024-03-31T22:05Z',
    '22:05Z': '2024-03-31T22:05Z',
    today: '2024-03-31T22:00Z',
    Yesterday: '2024-03-30T23:00Z',
    'yesterday 10:05': '2024-03-31T08:05Z',
    now: '2024-03-31T22:30Z',
    '1.5h': '2024-03-31T21:00Z',
    '10 minutes ago': '2024-03-31T22:20Z',
    '1d': '2024-03-30T22:30Z',
  })) {
    const [{ since }, { until }] = [{ since: text }, { until: text }].map((asked) => readSearchQuery(asked, NOW))
    t.strictSame([since, until], [Date.parse(moment), Date.parse(moment)], text)
  }
})

t.test('a time that does not exist, or an empty range, is an error', async (t) => {
  for (const since of ['2023-02-29', '2024-13-01', '24:30', '10:60', '10:05+25:00', '10:05+01:60', '5ms', '7', 'utc']) {
    t.throws(() => readSearchQuery({ since }, NOW), { code: 'E_USAGE', message: 'is no time; write it as' }, since)
  }
  t.throws(() => readSearchQuery({ since: '1h', until: '2h' }, NOW), { code: 'E_USAGE', message: 'is empty' })
})

t.test('a date pattern reads back what it printed', async (t) => {
  const times = ['1970-01-02T00:00:00.001Z', '2021-01-01T12:00:00.5Z', '2024-02-29T23:59:59.999Z', '2024-12-30T11:00Z']
  for (const [pattern, locale] of [
    ['ISO8601'],
    ["yyyy-MM-dd'T'HH:mm:ss.SSSXXX"],
    ['yyyyMMddHHmmssSSS'],
    ['YYYY-MM-dd HH:mm:ss.SSS'],
    ["d/M/yy h 'o''clock' m:s.SSSSSS a"],
    ['yyyy.DDD kk:mm:ss.SSS O'],
    ['EEEE, d. MMMM yyyy HH:mm:ss.SSS z', 'de-DE'],
  ]) {
    for (const zone of ['UTC', 'America/St_Johns', 'Asia/Kathmandu']) {
      const [format, { read, isWhole }] = [compileDate, compileDateReader].map((make) =>
        make(pattern, { zone, locale }),
      )
      const sent = times.map(Date.parse)
      t.strictSame([isWhole, sent.map((time) => read(format(time), NOW))], [true, sent], `${pattern} in ${zone}`)
    }
  }
})

t.test('the hour that comes twice is the earlier one, unless the offset is printed', async (t) => {
  const read = (pattern, text) => compileDateReader(pattern).read(text, NOW)
  t.equal(read('yyyy-MM-dd HH:mm', '2024-10-27 02:30'), Date.parse('2024-10-27T00:30Z'))
  t.equal(read('yyyy-MM-dd HH:mm', '2024-10-27 03:00'), Date.parse('2024-10-27T02:00Z'))
  t.equal(read('yyyy-MM-dd HH:mm', '2024-03-31 03:00'), Date.parse('2024-03-31T01:00Z'))
  t.equal(read('yyyy-MM-dd HH:mmXXX', '2024-10-27 02:30+01:00'), Date.parse('2024-10-27T01:30Z'))
})

t.test('a date without its day or year is the latest one before the file was written', async (t) => {
  t.equal(compileDateReader('HH:mm').read('00:10', NOW), Date.parse('2024-03-31T22:10Z'))
  t.equal(compileDateReader('HH:mm').read('23:50', NOW), Date.parse('2024-03-31T21:50Z'))
  t.equal(compileDateReader('MMM d HH:mm').read('Dec 24 18:00', NOW), Date.parse('2023-12-24T17:00Z'))
  t.ok(Number.isNaN(compileDateReader('HH:mm').read('noon', NOW)))
})

t.test("a zone's name tells the repeated hour apart, and UTC is UTC wherever it is read", async (t) => {
  const { read } = compileDateReader('yyyy-MM-dd HH:mm z')
  t.strictSame(
    ['CEST', 'CET', 'UTC', 'GMT+08:00'].map((name) => new Date(read(`2024-10-27 02:30 ${name}`, NOW)).toISOString()),
    ['27T00', '27T01', '27T02', '26T18'].map((hour) => `2024-10-${hour}:30:00.000Z`),
  )
})
