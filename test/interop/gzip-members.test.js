import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { numbered, openAppender, rollingXml } from '../server/appenders/local.js'
import { needs, run, scratch } from '../support/basics.js'
import { needsJava, runJava } from '../support/java.js'

const TEXT = numbered(200_000)
const dir = scratch({ 'app.2024-01-01.log': TEXT })
const archive = path.join(dir, 'app.2024-01-01.log.gz')
await openAppender(rollingXml(dir, { pattern: 'app.%d{yyyy-MM-dd, UTC}.log.gz' }), '2024-01-05').close()

t.test('an archive has several gzip members', async (t) => {
  const bytes = fs.readFileSync(archive)
  // A gzip file ends with the length of its last member's text.
  t.ok(bytes.readUInt32LE(bytes.length - 4) < TEXT.length / 3)
})

t.test('zcat reads all of them', needs({ zcat: 'gzip' }), async (t) => {
  const { code, stdout } = await run('zcat', [archive])
  t.equal(code, 0)
  t.ok(stdout === TEXT)
})

t.test("Java's GZIPInputStream reads all of them", needsJava(), async (t) => {
  const { code, stdout } = await runJava('Gunzip', [archive])
  t.equal(code, 0)
  t.ok(stdout === TEXT)
})
