import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { scratch } from '../../../support/basics.js'
import { contentsOf, LINES, numbered, openAppender, rollingXml } from '../local.js'

const DAY = '2024-01-01T12:00Z'
const bySize = (size, more) => ({
  kind: 'SizeAndTimeBased',
  pattern: '%d{yyyyMMdd, UTC}.%i.log',
  policy: `<maxFileSize>${size}</maxFileSize>`,
  ...more,
})
const windowOf = (pattern, policy) => ({
  kind: 'FixedWindow',
  pattern,
  policy,
  more: `${LINES}<triggeringPolicy class="SizeBasedTriggeringPolicy"><maxFileSize>2</maxFileSize></triggeringPolicy>`,
})

async function log(dir, options, ...messages) {
  const out = openAppender(rollingXml(dir, options), DAY)
  await out.log(...messages)
  await out.close()
  return contentsOf(dir)
}

t.test('a file rolls over before the first event that finds it full, counted in bytes', async (t) => {
  t.strictSame(await log(scratch(), bySize(6), 'aa', 'bb', 'c', 'too long by far', '€€', 'd'), {
    '20240101.0.log': 'aa\nbb\n',
    '20240101.1.log': 'c\ntoo long by far\n',
    '20240101.2.log': '€€\n',
    'app.log': 'd\n',
  })
})

t.test('the index starts again in each period, also with the older SizeAndTimeBasedFNATP', async (t) => {
  const dir = scratch()
  const policy = `<timeBasedFileNamingAndTriggeringPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedFNATP">
    <maxFileSize>2</maxFileSize></timeBasedFileNamingAndTriggeringPolicy>`
  const out = openAppender(rollingXml(dir, { pattern: '%d{yyyyMMdd, UTC}-%3i', policy }), DAY)
  await out.log('a', 'b')
  await out.at('2024-01-02').log('c', 'd')
  await out.close()
  t.strictSame(contentsOf(dir), {
    '20240101-000': 'a\n',
    '20240101-001': 'b\n',
    '20240102-000': 'c\n',
    'app.log': 'd\n',
  })
})

t.test('a restart goes on after the highest index, not into a gap', async (t) => {
  const before = { '20240101.9.log': 'x\n', '20240101.10.log': 'y\n', '20231231.50.log': 'z\n' }
  t.strictSame(await log(scratch(before), bySize(2), 'a', 'b'), {
    ...before,
    '20240101.11.log': 'a\n',
    'app.log': 'b\n',
  })
})

t.test('without a <file>, a restart fills up the last file and compresses it in its turn', async (t) => {
  const dir = scratch()
  const options = bySize(4, { file: null, pattern: '%d{yyyyMMdd, UTC}.%i.log.gz' })
  await log(dir, options, 'a', 'b', 'c')
  t.strictSame(await log(dir, options, 'd', 'e'), {
    '20240101.0.log.gz': 'a\nb\n',
    '20240101.1.log.gz': 'c\nd\n',
    '20240101.2.log': 'e\n',
  })
})

for (const file of ['app.log', null]) {
  t.test(`every event is there once and in order over reloads and rollovers, ${file ?? 'no <file>'}`, async (t) => {
    const dir = scratch()
    const xml = rollingXml(dir, bySize(1000, { file, pattern: '%d{yyyyMMdd, UTC}.%3i.log.gz' }))
    const closing = []
    let out = openAppender(xml, DAY)
    for (let number = 0; number < 6000; number++) {
      out.add(`event ${number}`)
      if (number % 250 > 0) continue
      if (number % 1000 === 0) await out.log()
      closing.push(out.close())
      if (number % 2000 === 0) await out.log()
      out = openAppender(xml, DAY)
    }
    await Promise.all([...closing, out.close()])
    t.equal(Object.values(contentsOf(dir)).join(''), numbered(6000))
  })
}

for (const suffix of ['', '.gz']) {
  t.test(`a fixed window keeps the newest archive at the lowest index: app.%i${suffix}`, async (t) => {
    const options = windowOf(`app.%i${suffix}`, '<minIndex>2</minIndex><maxIndex>4</maxIndex>')
    t.strictSame(await log(scratch(), options, ...'abcdef'), {
      [`app.2${suffix}`]: 'e\n',
      [`app.3${suffix}`]: 'd\n',
      [`app.4${suffix}`]: 'c\n',
      'app.log': 'f\n',
    })
  })
}

t.test('a fixed window with a gap fills it, and loses no archive', async (t) => {
  const dir = scratch({ 'app.1': 'newer\n', 'app.3': 'older\n', 'app.4': 'beyond\n' })
  t.strictSame(await log(dir, windowOf('app.%i', '<maxIndex>3</maxIndex>'), 'a', 'b'), {
    'app.1': 'a\n',
    'app.2': 'newer\n',
    'app.3': 'older\n',
    'app.4': 'beyond\n',
    'app.log': 'b\n',
  })
})

const OTHER_DISK = '/dev/shm'
const hasOtherDisk = fs.existsSync(OTHER_DISK) && fs.statSync(OTHER_DISK).dev !== fs.statSync(scratch()).dev

t.test('archives may be on another file system', { skip: !hasOtherDisk && `needs ${OTHER_DISK}` }, async (t) => {
  const dir = scratch()
  const far = fs.mkdtempSync(path.join(OTHER_DISK, 'tlslogd-test-'))
  t.teardown(() => fs.rmSync(far, { recursive: true }))
  fs.symlinkSync(far, path.join(dir, 'far'))
  const out = openAppender(rollingXml(dir, windowOf('far/app.%i')), DAY)
  await out.log('a', 'b', 'c')
  await out.close()
  t.strictSame(contentsOf(far), { 'app.1': 'b\n', 'app.2': 'a\n' })
  t.equal(fs.readFileSync(path.join(dir, 'app.log'), 'utf8'), 'c\n')
})
