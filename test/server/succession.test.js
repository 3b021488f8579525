// A reload that replaces an appender which cannot write.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { CLI, launch, needs, scratch } from '../support/basics.js'
import { fileAppender, firstDifference, numbered, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { stream } from '../support/streams.js'

const pki = makePki()
const { certFile, keyFile } = pki.client()
const STORES = ['--trust-store', pki.file('ca.crt'), '--key-store', certFile, '--key', keyFile]

const plain = (file, pattern) => fileAppender('OUT', `${file}.log`, pattern)
const rolling = (file) => `<appender name="OUT" class="RollingFileAppender">
  <file>${file}.log</file><encoder><pattern>%msg%n</pattern></encoder>
  <rollingPolicy class="TimeBasedRollingPolicy"><fileNamePattern>${file}.%d{yyyy}.log</fileNamePattern></rollingPolicy>
</appender>`
const sifted = (file) => `<appender name="OUT" class="SiftingAppender">
  <discriminator><key>suffix</key><defaultValue>log</defaultValue></discriminator>
  <sift>${fileAppender('FILE', `${file}.\${suffix}`)}</sift>
</appender>`

/** A folder in which the files `full.log` and `also-full.log` are on a disk with no room. */
function withFullDisk() {
  const dir = scratch()
  for (const name of ['full.log', 'also-full.log']) fs.symlinkSync('/dev/full', path.join(dir, name))
  return dir
}

/** A sender that is acknowledged. `say` gives it lines, and it ends well once they are all written. */
function sender({ port }) {
  const program = launch(process.execPath, [CLI, 'send', `127.0.0.1:${port}`, ...STORES])
  return Object.assign(program, { say: (lines) => program.child.stdin.write(`${lines.join('\n')}\n`) })
}

const lines = numbered('größe', 20_000)
for (const [title, first, ...later] of [
  ['a file', plain('full'), plain('out')],
  ['a file that becomes a rolling one', plain('full'), rolling('out')],
  ['a file that becomes a sifted one', plain('full'), sifted('out')],
  ['a file that goes there and back', plain('full'), plain('also-full'), plain('full'), plain('out')],
  ['a rolling file', rolling('full'), rolling('out')],
  ['a sifted file', sifted('full'), sifted('out')],
  ['a file that an earlier reload left in place', plain('full'), plain('full', '%m%n'), plain('out')],
  ['a file that first goes to another full disk', plain('full'), plain('also-full'), plain('out')],
]) {
  t.test(`moving ${title} off a full disk frees its sender, and keeps each event once and in order`, async (t) => {
    const daemon = await startDaemon({ pki, dir: withFullDisk(), appender: first })
    const client = sender(daemon)
    client.say(lines.slice(0, 10_000))
    await daemon.printed(/the disk is full/)
    for (const appender of later) {
      daemon.configure({ appender })
      await daemon.reload()
      if (appender.includes('also-full')) await daemon.printed(/also-full\.log: the disk is full/)
    }
    client.say(lines.slice(10_000))
    client.child.stdin.end()
    t.equal(firstDifference(await daemon.written(lines.length), lines), undefined)
    t.equal(await client.exited, 0)
    t.equal(await daemon.stop(), 0)
    t.equal(daemon.lines().length, lines.length)
  })
}

t.test('of a batch that is half written, only the rest moves', needs({ prlimit: 'util-linux' }), async (t) => {
  // The limit is high because it also holds for the file in which Node records coverage.
  const limit = 64 * 2 ** 20
  const dir = scratch({ 'old.log': '' })
  fs.truncateSync(path.join(dir, 'old.log'), limit - 1000)
  const daemon = await startDaemon({ dir, wrapper: ['prlimit', `--fsize=${limit}`], appender: plain('old') })
  const sent = lines.slice(0, 500)
  await (await daemon.connect()).end(stream(sent)).ended
  await daemon.printed(/limit on file size/)
  daemon.configure({ appender: plain('out') })
  await daemon.reload()
  t.equal(await daemon.stop(), 0)
  const whole = fs.readFileSync(path.join(dir, 'old.log')).subarray(-1000).toString().split('\n').slice(1, -1)
  t.not(whole.length, 0)
  t.equal(firstDifference([...whole, ...daemon.lines()], sent), undefined)
})

t.test('a half-written event is cut off, in any charset', needs({ prlimit: 'util-linux' }), async (t) => {
  const limit = 64 * 2 ** 20
  const wide = (file) => plain(file).replace('</encoder>', '<charset>UTF-16LE</charset></encoder>')
  const dir = scratch({ 'old.log': '' })
  const start = limit - 1001
  fs.truncateSync(path.join(dir, 'old.log'), start)
  const daemon = await startDaemon({ dir, wrapper: ['prlimit', `--fsize=${limit}`], appender: wide('old') })
  const sent = lines.slice(0, 500)
  await (await daemon.connect()).end(stream(sent)).ended
  await daemon.printed(/limit on file size/)
  daemon.configure({ appender: wide('out') })
  await daemon.reload()
  t.equal(await daemon.stop(), 0)
  const read = (name, from) => fs.readFileSync(path.join(dir, name)).toString('utf16le', from)
  t.equal(read('old.log', start) + read('out.log'), `\n${sent.join('\n')}\n`)
})

t.test('events that are taken over and still cannot be written are counted once at a stop', async (t) => {
  const more = '<limits><stopTimeout>500</stopTimeout></limits>'
  const daemon = await startDaemon({ dir: withFullDisk(), appender: plain('full'), more })
  await (await daemon.connect()).end(stream(numbered('event', 7))).ended
  await daemon.printed(/the disk is full/)
  daemon.configure({ appender: plain('also-full') })
  await daemon.reload()
  await daemon.printed(/also-full\.log: the disk is full/)
  t.equal(await daemon.stop(), 1)
  const counts = Array.from(daemon.stderr.matchAll(/dropped (\d+) event/g), ([, count]) => Number(count))
  t.equal(
    counts.reduce((sum, count) => sum + count, 0),
    7,
  )
})

t.test('a replaced appender whose events nobody can take stays in sight until they are written', async (t) => {
  const daemon = await startAdmin(t, { dir: withFullDisk(), appender: plain('full') })
  await (await daemon.connect()).end(stream(['held'])).ended
  await daemon.printed(/the disk is full/)
  const xml = fs.readFileSync(path.join(daemon.dir, 'server.xml'), 'utf8')
  daemon.configure({ xml: xml.replaceAll('"OUT"', '"OTHER"').replace('full.log', 'out.log') })
  await daemon.reload()
  await daemon.printed(/a reload has replaced it, but it still holds 1 event: .*the disk is full/)
  t.equal((await daemon.get('/readyz')).status, 503)
  t.equal((await daemon.metrics())['tlslogd_appender_up{appender="OUT (replaced)"}'], 0)
  fs.unlinkSync(path.join(daemon.dir, 'full.log'))
  t.strictSame(await daemon.written(1, 'full.log'), ['held'])
  await daemon.measures('tlslogd_ready', 1)
})

t.test('a reload of the certificates alone keeps the file that a <timestamp> names', async (t) => {
  const own = makePki()
  const appender = `<timestamp key="RUN" datePattern="HHmmssSSS"/>${plain('run-${RUN}')}`
  const daemon = await startDaemon({ pki: own, appender })
  await daemon.reload(() => {
    const { location } = own.keyStore
    fs.copyFileSync(location, `${location}.new`)
    fs.renameSync(`${location}.new`, location)
  })
  await daemon.stop()
  t.match(daemon.stderr, /reloaded the certificates/)
  t.equal(fs.readdirSync(daemon.dir).filter((name) => name.startsWith('run-')).length, 1)
})
