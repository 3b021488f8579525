// The parameters of /api/search that choose a page, a zone for the histogram, or a file to download.
import { text } from 'node:stream/consumers'
import t from 'tap'
import { numbered } from '../../support/daemon.js'
import { startStoring } from '../../support/history.js'
import { event } from '../../support/streams.js'

const TEN = Date.parse('2024-03-05T10:00:00Z')
const HOUR = 3_600_000
const messagesOf = ({ entries }) => entries.map(({ message }) => message)
const countsOf = ({ bars }) => bars.map(({ INFO }) => INFO)

const admin = await startStoring(t)
const store = (loggerName, messages, timeAt) =>
  admin.store(messages.map((message, at) => event(message, { loggerName, timeStamp: timeAt(at) })))

await t.test('pages by position hold each event once, whatever arrives meanwhile', async (t) => {
  const sent = numbered('event', 700)
  await store('paged', sent, (at) => TEN + Math.floor(at / 300))
  const page = (more) => admin.search(`logger=paged&limit=130&${more}`)
  let answer = await page('')
  const backwards = messagesOf(answer)
  while (answer.earlier > 0) {
    sent.push(`late ${sent.length}`)
    await store('paged', sent.slice(-1), () => TEN + 2)
    answer = await page(`before=${answer.start}`)
    backwards.unshift(...messagesOf(answer))
  }
  t.strictSame(backwards, sent.slice(0, 700))

  const forwards = []
  for (; answer.entries.length > 0; answer = await page(`after=${answer.end}`)) {
    t.equal(answer.earlier, forwards.length)
    forwards.push(...messagesOf(answer))
  }
  t.strictSame(forwards, sent)
  t.match(answer, { total: 705, earlier: 705, start: /^$/, end: /^$/ })

  const around = await admin.search(`logger=paged&after=${TEN}.299&limit=2&context=1`)
  t.strictSame(messagesOf(around), numbered('event', 4, 298))
})

await t.test("day bars begin at the zone's midnight", async (t) => {
  await store('zoned', ['morning', 'evening'], (at) => TEN + at * 10 * HOUR)
  const days = async (zone) => {
    const { histogram } = await admin.search(
      `logger=zoned&since=2024-03-05T06:00Z&until=2024-05-01T00:00Z&zone=${zone}`,
    )
    return [new Date(histogram.start).toISOString(), histogram.step / HOUR, ...countsOf(histogram).slice(0, 2)]
  }
  t.strictSame(await days(''), ['2024-03-05T00:00:00.000Z', 24, 2, 0])
  t.strictSame(await days(330), ['2024-03-04T18:30:00.000Z', 24, 1, 1])
  t.strictSame(await days(-300), ['2024-03-05T05:00:00.000Z', 24, 2, 0])
})

await t.test('an event from the far future is counted beside the bars, unless the range asks for it', async (t) => {
  const times = [Date.now() - 60_000, Date.now() + 600_000, Date.parse('2099-01-01')]
  await store('clocks', ['right', 'fast', 'wrong'], (at) => times[at])
  const { total, histogram } = await admin.search('logger=clocks&since=1h')
  t.strictSame([total, histogram.step, countsOf(histogram).filter(Boolean), histogram.later], [3, 60_000, [1, 1], 1])
  t.equal((await admin.search('logger=clocks&since=1h&until=2100-01-01')).histogram.later, 0)
})

await t.test('a download has the latest 10,000 events, unclipped', async (t) => {
  const long = `=1+1, ${'x'.repeat(9000)}`
  await store('saved', [...numbered('event', 10_000), long], (at) => TEN + at)
  async function download(format) {
    const response = await admin.open(`/api/search?logger=saved&format=${format}`)
    return [response.headers['content-type'], ...(await text(response)).trimEnd().split(/\r?\n/)]
  }
  const [csvType, head, ...rows] = await download('csv')
  t.match(csvType, /^text\/csv/)
  t.equal(head, 'time,level,peer,logger,thread,message,exception,fields')
  t.equal(rows.length, 10_000)
  t.match(rows[0], /^2024-03-05T10:00:00.001Z,INFO,.*,event 1,/)
  t.ok(rows.at(-1).includes(`"'${long}"`), 'a spreadsheet does not run the message')

  const [jsonType, ...lines] = await download('json')
  t.match(jsonType, /^application\/x-ndjson/)
  t.strictSame([lines.length, JSON.parse(lines.at(-1)).formattedMessage], [10_000, long])
})

await t.test('a parameter that is not understood is refused with the reason', async (t) => {
  const reasons = {
    'before=yesterday': /before must be the start or the end of an earlier answer/,
    'after=5': /after must be the start or the end/,
    'after=5.0&before=6.0': /leave before and skip out/,
    'after=5.0&skip=1': /leave before and skip out/,
    'zone=Asia/Kolkata': /zone must be a whole number from -1080 to 1080/,
    'format=xml': /format must be csv or json/,
    'format=csv&kinds': /a summary cannot be downloaded/,
    'format=csv&before=5.0': /a download has no pages/,
    'kinds&after=5.0': /a summary has no positions/,
  }
  for (const [query, reason] of Object.entries(reasons)) t.match(await admin.search(query), { status: 400, reason })
})
