// Files that earlier runs of the server have left, with another process id or another <timestamp>.
import t from 'tap'
import { scratch } from '../../support/basics.js'
import {
  byTime,
  configuration,
  find,
  folderWith,
  line,
  plain,
  searchIn,
  sifting,
  written,
} from '../../support/stored.js'
import { event } from '../../support/streams.js'

const stamp = (key, pattern) => `<timestamp key="${key}" datePattern="${pattern}"/>`
const RUN = stamp('RUN', "yyyyMMdd'T'HHmmss")
const at = (day, message) => line(`2024-03-0${day} 10:00`, message)
const found = async (...args) => {
  const { messages, warnings } = await find(...args)
  return [...messages, ...warnings]
}

t.test("the file of Spring Boot's base.xml is read, whatever process wrote it", async (t) => {
  const xml = `<configuration><property name="LOG_FILE" value="app.log"/>
    <include resource="org/springframework/boot/logging/logback/base.xml"/></configuration>`
  const dir = await written(xml, [event('fine'), event('failed', { level: 40_000 })])
  t.strictSame(await found(dir, ['--level', 'error']), ['failed'])
})

t.test('the files of every run are found where a <timestamp> names them', async (t) => {
  const dir = folderWith(RUN + byTime('app-${RUN}.log', 'app-${RUN}.%d.log'), {
    'app-20240301T090000.2024-03-01.log': at(1, 'archive of the first'),
    'app-20240301T090000.log': at(2, 'first'),
    'app-20240303T090000.2024-03-03.log': at(3, 'archive of the second'),
    'app-gc.log': at(4, 'foreign'),
  })
  t.strictSame(await found(dir), ['archive of the first', 'first', 'archive of the second'])
})

t.test('the files of every run are found where the process id names them', async (t) => {
  const dir = folderWith(byTime('v10/app-${PID}.log', 'v10/app-${PID}.%d.log'), {
    'v10/app-7.2024-03-01.log': at(1, 'archive of the first'),
    'v10/app-7.log': at(2, 'first'),
    'v10/app-40211.log': at(3, 'second'),
    'v10/app-gc.log': at(4, 'foreign'),
    'v11/app-7.log': at(4, 'of another folder'),
  })
  t.strictSame(await found(dir), ['archive of the first', 'first', 'second'])
})

t.test('archives that all runs share are read once', async (t) => {
  const dir = folderWith(RUN + byTime('app-${RUN}.log', 'app.%d.log'), {
    'app.2024-03-01.log': at(1, 'archive'),
    'app-20240301T090000.log': at(2, 'first'),
    'app-20240303T090000.log': at(3, 'second'),
  })
  t.strictSame(await found(dir), ['archive', 'first', 'second'])
})

t.test('stamps may name folders, and stand beside a sifted value', async (t) => {
  const stamps = stamp('DAY', 'yyyy/MM/dd') + stamp('CLOCK', "'at'HHmmss")
  const dir = folderWith(stamps + sifting(plain('${DAY}/USER-${CLOCK}')), {
    '2024/03/01/ann-at090000.log': at(1, 'first'),
    '2024/03/02/bob-at100000.log': at(2, 'other'),
    '2024/03/02/ann-at100000.log': at(3, 'second'),
  })
  t.strictSame(await found(dir, ['--field', 'user=ann']), ['first', 'second'])
})

t.test('the byte-order marks that each run writes hide no event', async (t) => {
  const encoder = '<encoder><charset>UTF-16</charset><pattern>%d %level %logger - %msg%n</pattern></encoder>'
  const marked = (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()
  const dir = scratch({
    'logback.xml': configuration(plain('OUT', encoder)),
    'OUT.log': Buffer.concat([marked(at(1, 'first')), marked(at(2, 'second'))]),
    'saved.json': '\ufeff{"level":"error","message":"saved"}\n',
  })
  t.strictSame(await found(dir), ['first', 'second'])
  t.equal((await searchIn(dir, ['--level', 'error', '--count', 'saved.json'])).stdout, '1\n')
})
