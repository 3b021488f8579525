import fs from 'node:fs'
import t from 'tap'
import { ArchiveNameParser } from '../../../../dist/server/appenders/rolling/name-parser.js'
import { parseFileNamePattern } from '../../../../dist/server/appenders/rolling/pattern.js'
import { scratch } from '../../../support/basics.js'
import { BY_USER, contentsOf, filesIn, fileXml, LINES, openAppender, rollingXml, siftingXml, touch } from '../local.js'
import { hangCompression } from './disk.js'

const DAY = '2024-01-05T12:00Z'
const CLEANING = '<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>'
const ONE_OPEN = `${BY_USER}<maxAppenderCount>1</maxAppenderCount>`
const read = (pattern, name) => new ArchiveNameParser(parseFileNamePattern(`/logs/${pattern}`)).read(`/logs/${name}`)
const windowOf = (pattern, maxIndex, file = 'app.log') => ({
  kind: 'FixedWindow',
  file,
  pattern,
  policy: `<maxIndex>${maxIndex}</maxIndex>`,
  more: `${LINES}<triggeringPolicy class="SizeBasedTriggeringPolicy"><maxFileSize>2</maxFileSize></triggeringPolicy>`,
})

async function logAs(out, user, ...messages) {
  for (const message of messages) out.add(message, { mdc: new Map([['user', user]]) })
  await out.log()
}

t.test('a name is an archive only if some time and index give it', async (t) => {
  for (const [pattern, own, strangers] of [
    ['app.%d{EEE}.log', ['app.Mon.log'], ['app.gc.log', 'app.mon.log', 'app.Monday.log']],
    ['%d{MMM-dd}', ['Feb-29'], ['Feb-30', 'old-01']],
    ['%d{HH}', ['00', '23'], ['24', '7']],
    ['%d{HH-a}', ['13-PM'], ['13-AM']],
    ['%d{yyyy-MM-dd_EEE}', ['2024-01-05_Fri'], ['2024-01-05_Sat', '2023-02-29_Wed']],
    ['%d{yyyyMd}', ['2024131', '20241231'], ['2024000']],
    ['%d{yyyy-MM-dd_z, Europe/Berlin}', ['2024-07-01_CEST'], ['2024-07-01_CET', '2024-07-01_copy']],
    ['%d{yyyy/MM, aux}/%d', ['2024/01/2024-01-05'], ['2023/01/2024-01-05', '2024/13/2024-01-05']],
    ['%d{MMMM, aux}/%d', ['January/2024-01-05'], ['keep/2024-01-05', 'March/2024-01-05']],
    ['%d.%d{HH, aux}', ['2024-01-05.17'], ['2024-01-05.71']],
    ['%d{ISO8601}', ['2024-01-05 10:11:12,999'], ['2024-01-05']],
    ['%d{yyyy}.%2i', ['2024.07', '2024.123'], ['2024.7', '2024.007', `2024.${'9'.repeat(18)}`]],
    ['%i-%i', ['1-1'], ['1-2']],
    ['%d{yyyy}.gz', ['2024.dup1', '2024.dup12.gz'], ['2024.dup0', '2024.dup01', '2024.zip', '2024.gz.part']],
  ]) {
    t.strictSame(
      [...own, ...strangers].filter((name) => read(pattern, name)),
      own,
      pattern,
    )
  }
})

t.test('a name that comes round within its year is aged by its last write', async (t) => {
  const dir = scratch({ '2024-04': 'new\n', '2024-20': 'old\n' })
  touch(`${dir}/2024-04`, '2024-06-04T12:00Z')
  touch(`${dir}/2024-20`, '2024-05-20T12:00Z')
  await openAppender(rollingXml(dir, { pattern: '%d{yyyy-dd, UTC}', policy: CLEANING }), '2024-06-05').close()
  t.strictSame(filesIn(dir), ['2024-04', 'app.log'])
})

t.test('strangers, links and folders are neither compressed nor deleted', async (t) => {
  const dir = scratch({ 'app.gc.log': 'gc\n', 'app.Mon.log': 'own\n', 'app.Tue.log/inner': 'inner\n' })
  fs.symlinkSync('app.gc.log', `${dir}/app.Wed.log`)
  for (const name of ['app.gc.log', 'app.Mon.log', 'app.Tue.log']) touch(`${dir}/${name}`, '2020-01-01')
  await openAppender(rollingXml(dir, { pattern: 'app.%d{EEE}.log.gz', policy: CLEANING }), DAY).close()
  t.strictSame(filesIn(dir), ['app.Tue.log/inner', 'app.Wed.log', 'app.gc.log', 'app.log'])
})

t.test("another appender's open file is left alone, although the pattern gives its name", async (t) => {
  const dir = scratch({ '2020.log': 'old\n', '2021.log': 'old\n' })
  const others = ['2020.log', '2021.log.gz.part'].map((name) => openAppender(fileXml(`${dir}/${name}`)))
  await Promise.all(others.map((other) => other.log('live')))
  await openAppender(rollingXml(dir, { pattern: '%d{yyyy}.log.gz', policy: CLEANING }), DAY).close()
  for (const other of others) await other.close()
  t.strictSame(contentsOf(dir), { '2020.log': 'old\nlive\n', '2021.log.gz.part': 'live\n', 'app.log': '' })
})

t.test('a file that an appender opens while it is being compressed stays', async (t) => {
  const dir = scratch({ '2020.log': 'old\n' })
  const hang = hangCompression(t, dir)
  const out = openAppender(rollingXml(dir, { pattern: '%d{yyyy}.log.gz' }), DAY)
  await hang.reached
  const other = openAppender(fileXml(`${dir}/2020.log`))
  await other.log('live')
  hang.release()
  await out.close()
  await other.close()
  t.strictSame(contentsOf(dir), { '2020.log': 'old\nlive\n', 'app.log': '' })
})

t.test('a fixed window steps over an open file, and ignores numbers outside it', async (t) => {
  const dir = scratch({ 'app.0': 'below\n', 'app.2024': 'above\n', 'app.1.dup1': 'copy\n' })
  const other = openAppender(fileXml(`${dir}/app.2`))
  await other.log('live')
  const out = openAppender(rollingXml(dir, windowOf('app.%i.gz', 3)), DAY)
  await out.log(...'abcd')
  await out.close()
  await other.close()
  t.strictSame(contentsOf(dir), {
    'app.0': 'below\n',
    'app.1.dup1': 'copy\n',
    'app.1.gz': 'c\n',
    'app.2': 'live\n',
    'app.2024': 'above\n',
    'app.3.gz': 'b\n',
    'app.log': 'd\n',
  })
})

t.test("a closed sifted file is not taken for its sibling's archive", async (t) => {
  for (const [options, sibling, archive] of [
    [{ file: '${user}.log', pattern: '${user}.%d{yyyy, UTC}.log.gz', policy: CLEANING }, 'web.2020', {}],
    [windowOf('${user}.%i.log.gz', 2, '${user}.log'), 'web.1', { 'web.2.log.gz': 'a\n' }],
  ]) {
    const dir = scratch()
    const out = openAppender(siftingXml(rollingXml(dir, options), ONE_OPEN), DAY)
    await logAs(out, sibling, 'live')
    await logAs(out, 'web', 'a', 'b')
    await out.close()
    const own = { ...archive, 'web.log': options.kind ? 'b\n' : 'a\nb\n' }
    t.strictSame(contentsOf(dir), { [`${sibling}.log`]: 'live\n', ...own })
  }
})

t.test("a closed sifted file that does not roll is not taken for another appender's archive", async (t) => {
  const dir = scratch()
  const sifted = openAppender(siftingXml(fileXml(`${dir}/\${user}.log`), ONE_OPEN), DAY)
  await logAs(sifted, '2020', 'kept')
  await logAs(sifted, 'web', 'open')
  await sifted.close()
  await openAppender(rollingXml(dir, { pattern: '%d{yyyy}.log.gz', policy: CLEANING }), DAY).close()
  t.strictSame(contentsOf(dir), { '2020.log': 'kept\n', 'app.log': '', 'web.log': 'open\n' })
})

t.test("a sibling's archive is left to it where both patterns give the name", async (t) => {
  const dir = scratch()
  const out = openAppender(siftingXml(rollingXml(dir, windowOf('${user}%i', 11, '${user}.log')), ONE_OPEN), DAY)
  await logAs(out, 'web1', 'sibling', 'live')
  await logAs(out, 'web', ...'abcdefghijklmn')
  await out.close()
  t.equal(contentsOf(dir).web11, 'sibling\n')
})

t.test('without a <file>, the file of a closed sifted appender is not compressed', async (t) => {
  const dir = scratch({ 'a.2023.0': 'old\n' })
  const hang = hangCompression(t, dir)
  const policy = '<maxFileSize>2</maxFileSize>'
  const nested = rollingXml(dir, { kind: 'SizeAndTimeBased', file: null, pattern: '${user}.%d{yyyy}.%i.gz', policy })
  const first = openAppender(siftingXml(nested), DAY)
  await logAs(first, 'a', '1', '2')
  await hang.reached
  const second = openAppender(siftingXml(nested), DAY)
  await logAs(second, 'a', '3')
  const closed = [first.close(), second.close()]
  hang.release()
  await Promise.all(closed)
  t.strictSame(filesIn(dir), ['a.2023.0.gz', 'a.2024.0.gz', 'a.2024.1.gz', 'a.2024.2'])
})

t.test('an appender that is opened and closed again does not make the live file an archive', async (t) => {
  const dir = scratch()
  const options = { kind: 'SizeAndTimeBased', pattern: '%d{yyyy}.%i.gz', policy: '<maxFileSize>4</maxFileSize>' }
  const out = openAppender(rollingXml(dir, { ...options, file: null }), DAY)
  await out.log('a')
  await openAppender(rollingXml(dir, { ...options, file: 'refused.log' }), DAY).close()
  await out.log('b', 'c')
  await out.close()
  t.strictSame(contentsOf(dir), { '2024.0.gz': 'a\nb\n', 2024.1: 'c\n', 'refused.log': '' })
})
