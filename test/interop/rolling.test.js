import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { contentsOf, filesIn, LINES, numbered, openAppender, rollingXml } from '../server/appenders/local.js'
import { scratch } from '../support/basics.js'
import { needsJava, runJava } from '../support/java.js'

const SIZE = '<maxFileSize>1KB</maxFileSize>'
const TRIGGER = `<triggeringPolicy class="ch.qos.logback.core.rolling.SizeBasedTriggeringPolicy">${SIZE}</triggeringPolicy>`

// A zone in which it is about noon, so that the day does not change while the test runs.
const ahead = 12 - new Date().getUTCHours()
const zone = `GMT${ahead < 0 ? '-' : '+'}${String(Math.abs(ahead)).padStart(2, '0')}:00`
const today = new Date(Date.now() + ahead * 3_600_000).toISOString().slice(0, 10)
const bySize = (file, suffix) => ({
  options: { kind: 'SizeAndTimeBased', file, pattern: `%d{yyyy-MM-dd, ${zone}}.%i.log${suffix}`, policy: SIZE },
  awaited: `${today}.1.log${suffix}`,
  order: 1,
})

const CASES = {
  'by size and time': bySize('app.log', '.gz'),
  'by size and time, with no <file>': bySize(null, ''),
  'in a fixed window': {
    options: {
      kind: 'FixedWindow',
      pattern: 'app.%i.log.gz',
      policy: '<maxIndex>20</maxIndex>',
      more: LINES + TRIGGER,
    },
    awaited: 'app.2.log.gz',
    order: -1,
  },
}

for (const [name, { options, awaited, order }] of Object.entries(CASES)) {
  t.test(`tlslogd carries on from the files that logback rolled ${name}`, needsJava(), async (t) => {
    const dir = scratch()
    const xml = rollingXml(dir, options)
    const config = path.join(scratch(), 'logback.xml')
    fs.writeFileSync(config, `<configuration>${xml}<root><appender-ref ref="A"/></root></configuration>`)
    const properties = { 'logback.configurationFile': config }
    const count = Number((await runJava('RollFiles', [path.join(dir, awaited)], { properties })).stdout)
    const left = filesIn(dir)
    t.ok(left.includes(awaited))

    const out = openAppender(xml)
    for (let number = count; number < count + 400; number++) out.add(`event ${number}`)
    await out.close()

    const { 'app.log': active = '', ...archives } = contentsOf(dir)
    const indexOf = (archive) => Number(/\.(\d+)\.log/.exec(archive)[1])
    const oldestFirst = Object.keys(archives).sort((a, b) => order * (indexOf(a) - indexOf(b)))
    t.ok(filesIn(dir).length >= left.length + 3)
    t.equal(oldestFirst.map((archive) => archives[archive]).join('') + active, numbered(count + 400))
    t.strictSame(out.context.statuses, [])
  })
}
