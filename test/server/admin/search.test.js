import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { until } from '../../support/basics.js'
import { CONSOLE, fileAppender, hasEnded, MODES } from '../../support/daemon.js'
import { startStoring } from '../../support/history.js'
import { makePki } from '../../support/pki.js'
import { event, map } from '../../support/streams.js'

const TEN = Date.parse('2024-03-05T10:00:00Z')
const at = (seconds, message, more) => event(message, { timeStamp: TEN + seconds * 1000, ...more })
const request = (id) => ({ mdcPropertyMap: map([['request', id]]) })
const messagesOf = ({ entries }) => entries.map(({ message }) => message)

for (const [mode, args] of Object.entries(MODES)) {
  await t.test(`a search filters, pages and counts what was stored, ${mode}`, async (t) => {
    const pki = makePki()
    const admin = await startStoring(t, { pki, args })
    await admin.store([at(0, 'asked', request('7')), at(30, 'other', request('70'))], pki.client('shop'))
    await admin.store([at(10, 'failed', { level: 40_000, loggerName: 'pay', ...request('7') })], pki.client('billing'))
    const expected = {
      '': ['asked', 'failed', 'other'],
      'field=request%3D7': ['asked', 'failed'],
      'field=request%3D7&field=user%3Dann': [],
      'peer=shop&text=ASK': ['asked'],
      'level=warn&logger=pay': ['failed'],
      'since=2024-03-05T10:00:10Z&until=2024-03-05T10:00:30Z': ['failed'],
      'skip=1&limit=1': ['failed'],
      'skip=3': [],
    }
    for (const [query, messages] of Object.entries(expected))
      t.strictSame(messagesOf(await admin.search(query)), messages, query)

    const { total, histogram } = await admin.search('since=2024-03-05T10:00Z&until=2024-03-05T10:01Z&limit=0')
    const counts = histogram.bars.flatMap((bar, index) =>
      Object.entries(bar).flatMap(([level, count]) => (count > 0 ? `${index} ${level} ${count}` : [])),
    )
    t.strictSame([total, histogram.start, histogram.step, histogram.bars.length], [3, TEN, 1000, 60])
    t.strictSame(counts, ['0 INFO 1', '10 ERROR 1', '30 INFO 1'])
  })
}

await t.test('a search needs the token, takes no path, and says what is wrong with a question', async (t) => {
  const admin = await startStoring(t, { appender: fileAppender('OUT', 'out.log', '%level %msg%n') })
  await admin.store(['stored'])
  t.equal((await admin.get('/api/search')).status, 401)
  t.equal((await admin.get(`/api/search?token=${admin.token}`)).status, 401)

  const other = path.join(admin.dir, 'other.log')
  fs.writeFileSync(other, 'INFO private\n')
  const names = ['file', 'files', 'path', 'config', 'appender', 'sources'].map((name) => [name, other])
  t.strictSame(messagesOf(await admin.search(new URLSearchParams(names))), ['stored'])

  const reasons = {
    'since=1h': /do not tell the date; add %d/,
    'field=request%3D7': /do not tell the field request; add %/,
    'field=request': /is no field/,
    'since=soon': /"soon" is no time/,
    'since=1h&until=2h': /is empty/,
    'limit=501': /limit must be a whole number/,
    'skip=-1': /skip must be a whole number/,
  }
  for (const [query, reason] of Object.entries(reasons)) t.match(await admin.search(query), { status: 400, reason })
})

await t.test('searches are limited in number, hold up no event, and end when their caller leaves', async (t) => {
  const admin = await startStoring(t)
  const leaving = new AbortController()
  admin.hold()
  const left = t.rejects(admin.open('/api/search', { signal: leaving.signal }), { name: 'AbortError' })
  const first = await until(() => admin.children()[0])
  const stayed = admin.search()
  await until(() => admin.children().length === 2)
  t.match(await admin.search(), { status: 429, reason: /2 searches are running/ })
  await admin.store(['meanwhile'])

  leaving.abort()
  await left
  await until(() => hasEnded(first))
  const next = admin.search()
  await until(() => admin.children().length === 2)
  admin.release()
  t.strictSame((await Promise.all([stayed, next])).map(messagesOf), [['meanwhile'], ['meanwhile']])
})

await t.test('a search that dies is an error, and one that runs does not outlast the server', async (t) => {
  const admin = await startStoring(t)
  admin.hold()
  const killed = admin.search()
  process.kill(await until(() => admin.children()[0]), 'SIGKILL')
  t.match(await killed, { status: 500, reason: /ended with SIGKILL/ })

  admin.search().catch(() => {})
  const running = await until(() => admin.children()[0])
  await admin.stop()
  await until(() => hasEnded(running))
})

await t.test('after a reload, a search reads the files of the new configuration', async (t) => {
  const admin = await startStoring(t)
  await admin.store(['before'])
  admin.configure({ appender: fileAppender('OUT', 'new.log', '%level: %msg%n') })
  await admin.reload()
  await admin.store(['after'], undefined, 'new.log')
  t.strictSame(messagesOf(await admin.search()), ['after'])

  admin.configure({ appender: CONSOLE })
  await admin.reload()
  t.match(await admin.search(), { status: 400, reason: /no appender of this configuration writes files/ })
})

for (const encoder of ['ch.qos.logback.classic.encoder.JsonEncoder', 'net.logstash.logback.encoder.LogstashEncoder']) {
  await t.test(`a search reads sifted, rolling files of ${encoder}, whatever the senders' clocks say`, async (t) => {
    const appender = `<appender name="OUT" class="ch.qos.logback.classic.sift.SiftingAppender">
      <discriminator><key>request</key><defaultValue>none</defaultValue></discriminator>
      <sift><appender name="EACH" class="ch.qos.logback.core.rolling.RollingFileAppender">
        <file>\${request}.log</file><encoder class="${encoder}"/>
        <rollingPolicy class="ch.qos.logback.core.rolling.TimeBasedRollingPolicy">
          <fileNamePattern>\${request}.%d.log.gz</fileNamePattern>
        </rollingPolicy>
      </appender></sift>
    </appender>`
    const admin = await startStoring(t, { appender })
    await admin.store([at(1, 'tagged', request('7'))], undefined, '7.log')
    await admin.store([event('late', { timeStamp: 7e13 }), event('early', { timeStamp: 0 })], undefined, 'none.log')
    const all = await admin.search()
    t.strictSame(messagesOf(all), ['early', 'tagged', 'late'])
    t.strictSame(
      [all.histogram.bars.map(({ INFO }) => INFO).reduce((sum, count) => sum + count), all.histogram.later],
      [2, 1],
      'the event from the far future is counted beside the bars',
    )
    t.strictSame(messagesOf(await admin.search('field=request%3D7')), ['tagged'])
  })
}
