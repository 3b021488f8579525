import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { StatusLog } from '../../../../dist/core/status.js'
import { scratch } from '../../../support/basics.js'
import { recordingContext } from '../../../support/components.js'
import { contentsOf, filesIn, LINES, openAppender, rollingXml } from '../local.js'
import { fillDisk } from './disk.js'

const DAY = '2024-01-05T12:00Z'
const HISTORY = { '20240103.000.gz': gzipSync('history\n') }
const FULL_FILE = 'x'.repeat(10_000)
const capped = (dir, cap, more = '') =>
  rollingXml(dir, {
    kind: 'SizeAndTimeBased',
    pattern: '%d{yyyyMMdd, UTC}.%3i.gz',
    policy: `<maxFileSize>10000</maxFileSize><maxHistory>9</maxHistory><totalSizeCap>${cap}</totalSizeCap>${more}`,
  })
const ON_START = '<cleanHistoryOnStart>true</cleanHistoryOnStart>'

t.test('totalSizeCap spares a burst that fits it once it is compressed', async (t) => {
  const dir = scratch(HISTORY)
  const out = openAppender(capped(dir, 5000), DAY)
  await out.log(...Array(40).fill(FULL_FILE))
  await out.close()
  t.ok(Object.values(contentsOf(dir)).join('') === `history\n${`${FULL_FILE}\n`.repeat(40)}`)
  t.strictSame(out.context.statuses, [])
})

t.test('a full disk during compression is called that, and costs no archive', async (t) => {
  const dir = scratch(HISTORY)
  fillDisk(t)
  const out = openAppender(capped(dir, 5000), DAY)
  await out.log(FULL_FILE, FULL_FILE, FULL_FILE)
  await out.close()
  t.strictSame(filesIn(dir), ['20240103.000.gz', '20240105.000', '20240105.001', 'app.log'])
  t.match(out.context.statuses[0], /^ERROR cannot compress .*20240105.000: the disk is full; make room/)
})

t.test('each deletion has a status with its reason', async (t) => {
  const names = ['20230101.000.gz', '20240103.000.gz', '20240104.000.gz']
  const dir = scratch(Object.fromEntries(names.map((name) => [name, '0123456789'])))
  const out = openAppender(capped(dir, 15, ON_START), DAY)
  await out.close()
  t.strictSame(filesIn(dir), ['20240104.000.gz', 'app.log'])
  t.strictSame(out.context.statuses, [
    `INFO deleted ${dir}/20230101.000.gz: it is older than <maxHistory> (9) allows`,
    `INFO deleted ${dir}/20240103.000.gz: the archives take 20 bytes, more than <totalSizeCap> (15)`,
  ])
})

t.test('a fixed window reports each deletion, although they all read the same', async (t) => {
  const dir = scratch()
  const shown = []
  const status = new StatusLog(({ text }) => shown.push(text)).reporter('A')
  const more = `${LINES}<triggeringPolicy class="SizeBasedTriggeringPolicy"><maxFileSize>2</maxFileSize></triggeringPolicy>`
  const xml = rollingXml(dir, { kind: 'FixedWindow', pattern: 'app.%i', policy: '<maxIndex>2</maxIndex>', more })
  const out = openAppender(xml, DAY, Object.assign(recordingContext(), { status }))
  await out.log(...'abcdef')
  await out.close()
  const text = `deleted ${dir}/app.2: it is the oldest of a window that ends at <maxIndex> (2)`
  t.strictSame(shown, [text, text, text])
})

for (const [suffix, left] of [
  ['xz', ['20240104.xz', 'app.log']],
  ['gz', ['20230101.xz', '20240104.xz', 'app.log']],
]) {
  t.test(`logback's .xz archives expire only under a pattern that names them: .${suffix}`, async (t) => {
    const dir = scratch({ '20230101.xz': 'old', '20230102.gz': 'old', '20240104.xz': 'recent' })
    const policy = `<maxHistory>9</maxHistory>${ON_START}`
    await openAppender(
      rollingXml(dir, { kind: 'TimeBased', pattern: `%d{yyyyMMdd, UTC}.${suffix}`, policy }),
      DAY,
    ).close()
    t.strictSame(filesIn(dir), left)
  })
}

t.test("a fixed window shifts and deletes logback's .xz archives", async (t) => {
  const dir = scratch({ 'app.1.xz': 'newer', 'app.2.xz': 'older' })
  const more = `${LINES}<triggeringPolicy class="SizeBasedTriggeringPolicy"><maxFileSize>2</maxFileSize></triggeringPolicy>`
  const xml = rollingXml(dir, { kind: 'FixedWindow', pattern: 'app.%i.xz', policy: '<maxIndex>2</maxIndex>', more })
  const out = openAppender(xml, DAY)
  await out.log('a', 'b')
  await out.close()
  t.strictSame(filesIn(dir), ['app.1.gz', 'app.2.xz', 'app.log'])
  t.equal(fs.readFileSync(`${dir}/app.2.xz`, 'utf8'), 'newer')
})
