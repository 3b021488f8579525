import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { scratch } from '../../../support/basics.js'
import { contentsOf, filesIn, openAppender, rollingXml, touch } from '../local.js'

const DAILY = 'app.%d{yyyy-MM-dd, UTC}.log'

/** Logs one event at each time, all in one batch, and gives what the folder then holds. */
async function logAt(options, times, dir = scratch()) {
  const out = openAppender(rollingXml(dir, options), times[0])
  for (const [number, time] of times.entries()) out.at(time).add(String(number))
  await out.close()
  return contentsOf(dir)
}

t.test('the first event of a period rolls the file over, however long the silence was', async (t) => {
  const times = ['2024-02-28T00:00Z', '2024-02-28T23:59:59.999Z', '2024-02-29T00:00Z', '2024-07-01T10:00Z']
  t.strictSame(await logAt({ pattern: DAILY }, times), {
    'app.2024-02-28.log': '0\n1\n',
    'app.2024-02-29.log': '2\n',
    'app.log': '3\n',
  })
})

t.test('without a <file> the pattern names the active file, and only the others are compressed', async (t) => {
  const pattern = '%d{yyyy/MM, aux, UTC}/app.%d{yyyy-MM-dd, UTC}.log.gz'
  t.strictSame(await logAt({ file: null, pattern }, ['2024-01-31T12:00Z', '2024-02-01T12:00Z']), {
    '2024/01/app.2024-01-31.log.gz': '0\n',
    '2024/02/app.2024-02-01.log': '1\n',
  })
})

t.test('a period is as long as its date reads the same', async (t) => {
  for (const [date, first, last, next, name] of [
    ['yyyy-MM, UTC', '2024-02-01T00:00Z', '2024-02-29T23:59:59.999Z', '2024-03-01T00:00Z', '2024-02'],
    ['YYYY-ww, UTC', '2024-03-04T00:00Z', '2024-03-09T23:59Z', '2024-03-11T00:00Z', '2024-10'],
    ['yyyyMMddHH, Asia/Kathmandu', '2024-01-01T00:15Z', '2024-01-01T01:14Z', '2024-01-01T01:15Z', '2024010106'],
    ['yyyy-MM-dd_HH-mm, UTC', '2024-01-01T00:00Z', '2024-01-01T00:00:59Z', '2024-01-01T00:01Z', '2024-01-01_00-00'],
    // Days of 23 and of 25 hours, a day that has no midnight, and an hour that comes twice.
    ['yyyy-MM-dd, Europe/Berlin', '2024-03-30T23:00Z', '2024-03-31T21:59Z', '2024-03-31T22:00Z', '2024-03-31'],
    ['yyyy-MM-dd, Europe/Berlin', '2024-10-26T22:00Z', '2024-10-27T22:59Z', '2024-10-27T23:00Z', '2024-10-27'],
    ['yyyy-MM-dd, America/Santiago', '2024-09-07T04:00Z', '2024-09-08T03:59Z', '2024-09-08T04:00Z', '2024-09-07'],
    ['yyyy-MM-dd_HH, Europe/Berlin', '2024-10-27T00:00Z', '2024-10-27T01:59Z', '2024-10-27T02:00Z', '2024-10-27_02'],
  ]) {
    t.strictSame(
      await logAt({ pattern: `%d{${date}}` }, [first, last, next]),
      { [name]: '0\n1\n', 'app.log': '2\n' },
      date,
    )
  }
})

t.test('a minute that daylight saving repeats overwrites no archive', async (t) => {
  const times = ['2024-10-27T00:30Z', '2024-10-27T00:31Z', '2024-10-27T01:30Z', '2024-10-27T01:31Z']
  t.strictSame(await logAt({ pattern: '%d{yyyyMMdd-HHmm, Europe/Berlin}.gz' }, times), {
    '20241027-0230.gz': '0\n',
    '20241027-0231.gz': '1\n',
    '20241027-0230.dup1.gz': '2\n',
    'app.log': '3\n',
  })
})

t.test('a clock that is set back does not roll the file over', async (t) => {
  const times = ['2024-01-02T00:00:01Z', '2024-01-01T23:59Z', '2024-01-02T00:01Z']
  t.strictSame(await logAt({ pattern: DAILY }, times), { 'app.log': '0\n1\n2\n' })
})

t.test('after a restart, a file is archived under the day of its last write, with its last line ended', async (t) => {
  const dir = scratch({ 'app.log': 'old\nhal' })
  touch(path.join(dir, 'app.log'), '2024-01-05T10:00Z')
  const more = '<encoder><pattern>%msg%n</pattern><outputPatternAsHeader>true</outputPatternAsHeader></encoder>'
  await openAppender(rollingXml(dir, { pattern: DAILY, more }), '2024-01-08T10:00Z').close()
  t.strictSame(await logAt({ pattern: DAILY, more }, ['2024-01-09T10:00Z'], dir), {
    'app.2024-01-05.log': 'old\nhal\n',
    'app.log': '#logback.classic pattern: %msg%n\n0\n',
  })
})

t.test('a restart within the period carries on in the same file', async (t) => {
  const dir = scratch({ 'app.log': 'old\n' })
  touch(path.join(dir, 'app.log'), '2024-01-05T10:00Z')
  t.strictSame(await logAt({ pattern: DAILY }, ['2024-01-05T23:00Z'], dir), { 'app.log': 'old\n0\n' })
})

t.test('a reload at midnight rolls over once', async (t) => {
  const dir = scratch()
  const xml = rollingXml(dir, { pattern: DAILY })
  const old = openAppender(xml, '2024-01-01T23:59Z')
  old.add('before')
  const next = openAppender(xml, '2024-01-02T00:00Z')
  old.at('2024-01-02T00:00Z').add('old')
  next.add('new')
  await Promise.all([old.close(), next.close()])
  t.strictSame(contentsOf(dir), { 'app.2024-01-01.log': 'before\n', 'app.log': 'old\nnew\n' })
})

t.test('a rollover that fails holds no event up, and is tried again', async (t) => {
  const dir = scratch({ archive: 'a file in the way' })
  const out = openAppender(rollingXml(dir, { pattern: `archive/${DAILY}` }), '2024-01-01T12:00Z')
  await out.log('one')
  await out.at('2024-01-02T12:00Z').log('two')
  t.match(out.context.statuses, [/^ERROR cannot roll .*app.log over: a part of the path is not a folder/])
  fs.rmSync(path.join(dir, 'archive'))
  await out.at('2024-01-02T12:01Z').log('three')
  await out.close()
  t.strictSame(contentsOf(dir), { 'archive/app.2024-01-01.log': 'one\ntwo\n', 'app.log': 'three\n' })
})

t.test('maxHistory deletes its own old archives, however old, and nothing else', async (t) => {
  const strangers = ['app.2020-13-45.log', 'app.2020-01-01.log.bak', 'app.2020-01-01.log.gz', 'xapp.2020-01-01.log']
  const own = ['app.2009-01-01.log', 'app.2024-01-07.log', 'app.2024-01-08.log']
  const dir = scratch(Object.fromEntries([...strangers, ...own].map((name) => [name, ''])))
  const out = openAppender(rollingXml(dir, { pattern: DAILY, policy: '<maxHistory>2</maxHistory>' }), '2024-01-09')
  await out.log('one')
  t.equal(filesIn(dir).length, 8, 'nothing goes before a rollover')
  await out.at('2024-01-10').log('two')
  await out.close()
  t.strictSame(filesIn(dir), [...strangers, 'app.2024-01-08.log', 'app.2024-01-09.log', 'app.log'].sort())
})

t.test('cleanHistoryOnStart needs no rollover, and removes the folders that it empties', async (t) => {
  const dir = scratch({ '2023/11/app.log': '', '2023/12/app.log': '', '2023/10/notes': '', '2022/01/app.log': '' })
  const policy = '<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>'
  await openAppender(rollingXml(dir, { file: null, pattern: '%d{yyyy/MM, UTC}/app.log', policy }), '2024-01-15').close()
  t.strictSame(fs.readdirSync(dir).sort(), ['2023', '2024'])
  t.strictSame(filesIn(dir), ['2023/10/notes', '2023/12/app.log', '2024/01/app.log'])
})

t.test('totalSizeCap deletes the oldest first, and never the active file', async (t) => {
  const options = (cap) => ({
    kind: 'SizeAndTimeBased',
    file: null,
    pattern: '%d{yyyy-MM-dd, UTC}.%i',
    policy: `<maxFileSize>100</maxFileSize><maxHistory>9</maxHistory><totalSizeCap>${cap}</totalSizeCap>
      <cleanHistoryOnStart>true</cleanHistoryOnStart>`,
  })
  const names = ['2024-01-01.11', '2024-01-02.9', '2024-01-02.10', '2024-01-03.0']
  const dir = scratch(Object.fromEntries(names.map((name) => [name, '123456789\n'])))
  await openAppender(rollingXml(dir, options(25)), '2024-01-03').close()
  t.strictSame(filesIn(dir), ['2024-01-02.10', '2024-01-03.0'])
  await openAppender(rollingXml(dir, options(5)), '2024-01-03').close()
  t.strictSame(filesIn(dir), ['2024-01-03.0'])
})
