import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { needs, readText, run, scratch, until } from '../../../support/basics.js'
import {
  appenderXml,
  contentsOf,
  fileXml,
  launchWriter,
  numbered,
  openAppender,
  openUnstarted,
  readAppender,
} from '../local.js'

const PRLIMIT = needs({ prlimit: 'util-linux' })
const logIn = (files) => path.join(scratch(files), 'app.log')
const withEncoder = (file, encoder) => appenderXml('FileAppender', `<file>${file}</file><encoder>${encoder}</encoder>`)
const withHeader = (file, pattern) =>
  withEncoder(file, `<pattern>${pattern}</pattern><outputPatternAsHeader>true</outputPatternAsHeader>`)

t.test('reading the settings claims the file and touches nothing; opening makes the folders', async (t) => {
  const dir = scratch()
  const file = path.join(dir, 'a/b/app.log')
  const claimed = []
  t.strictSame(readAppender(fileXml(file), { claimFile: (_, name) => claimed.push(name) }).problems, [])
  t.strictSame([claimed, fs.readdirSync(dir)], [[file], []])
  const out = openAppender(fileXml(file, '<sync>true</sync>'))
  await out.log('one', 'zwölf')
  t.equal(readText(file), 'one\nzwölf\n')
  await out.close()
})

t.test('a path that cannot be opened is a coded error with cause and fix', async (t) => {
  for (const [file, message] of [
    [scratch(), /it is a folder; name a file/],
    [`${logIn({ 'app.log': '' })}/x`, /not a folder/],
  ]) {
    const appender = openUnstarted(fileXml(file))
    await t.rejects(appender.ready, { code: 'E_WRITE', message })
    await appender.close()
  }
})

t.test('a flush covers what an earlier, pending flush is still writing', async (t) => {
  const file = logIn()
  const out = openAppender(fileXml(file))
  out.log('one')
  await out.log()
  t.equal(readText(file), 'one\n')
  await out.close()
})

t.test('append=false empties the file once, not at a reload or when it is opened again', async (t) => {
  const file = logIn({ 'app.log': 'last run\n' })
  const xml = fileXml(file, '<append>false</append>')
  const first = openAppender(xml)
  await first.log('one')
  const second = openAppender(xml)
  await Promise.all([first.close(), second.log('two'), second.close()])
  const third = openAppender(xml)
  await third.log('three')
  await third.close()
  t.equal(readText(file), 'one\ntwo\nthree\n')
})

t.test('order holds over many reloads, none of which waits for the one before', async (t) => {
  const file = logIn()
  const closing = []
  let out = openAppender(fileXml(file))
  for (let number = 0; number < 5000; number++) {
    out.add(`event ${number}`)
    if (number % 700 === 0) await new Promise(setImmediate)
    if (number % 50 > 0) continue
    const old = out
    out = openAppender(fileXml(file))
    closing.push(old.close())
  }
  await Promise.all([...closing, out.close()])
  t.equal(readText(file), numbered(5000))
})

t.test('a file that is moved, deleted or cut short is begun again, with its header', async (t) => {
  const header = '#logback.classic pattern: %msg%n\n'
  const dir = path.join(scratch(), 'logs')
  const file = path.join(dir, 'app.log')
  const out = openAppender(withHeader(file, '%msg%n'))
  await out.log('one')
  fs.renameSync(file, `${file}.1`)
  await out.log('two')
  t.strictSame(contentsOf(dir), { 'app.log': `${header}two\n`, 'app.log.1': `${header}one\n` })
  fs.rmSync(dir, { recursive: true })
  await out.log('three')
  t.equal(readText(file), `${header}three\n`)
  fs.truncateSync(file)
  await out.log('four')
  t.equal(readText(file), `${header}four\n`)
  await out.close()
})

t.test('at a reload the old footer comes before the new header', async (t) => {
  const file = logIn()
  const layout = '<layout class="ch.qos.logback.classic.html.HTMLLayout"><pattern>%msg</pattern></layout>'
  const xml = appenderXml('FileAppender', `<file>${file}</file>${layout}`)
  const old = openAppender(xml)
  old.add('EVENT1')
  const next = openAppender(xml)
  next.add('EVENT2')
  await Promise.all([old.close(), next.close()])
  t.equal(
    readText(file)
      .match(/<\/?html|EVENT\d/g)
      .join(' '),
    '<html EVENT1 </html <html EVENT2 </html',
  )
})

t.test('half a line from an earlier run is ended, in any character set, if the layout writes lines', async (t) => {
  for (const [before, pattern, after] of [
    ['whole\nhal', '%msg%n', 'whole\nhal\nnew\n'],
    ['whole\n', '%msg%n', 'whole\nnew\n'],
    ['old;', '%msg;%nopex', 'old;new;'],
  ]) {
    for (const charset of ['UTF-8', 'UTF-16LE']) {
      const file = logIn({ 'app.log': Buffer.from(before, charset) })
      const out = openAppender(withEncoder(file, `<pattern>${pattern}</pattern><charset>${charset}</charset>`))
      await out.log('new')
      await out.close()
      t.equal(fs.readFileSync(file, charset), after)
    }
  }
})

t.test('a device is written like a file', async (t) => {
  const out = openAppender(fileXml('/dev/null', '<sync>true</sync><append>false</append>'))
  await out.log('one')
  await out.close()
  t.strictSame([out.context.statuses, out.context.drops], [[], []])
})

t.test('on a full disk it says so once, and goes on with no gap or repeat when there is room', PRLIMIT, async (t) => {
  const file = logIn()
  const writer = launchWriter(fileXml(file), 5000, { limits: ['--fsize=12345:unlimited'] })
  await writer.printed(/(?:tick: flushed 1000, problem cannot write to .*EFBIG.*\n){10}/)
  t.equal(fs.statSync(file).size, 12345)
  spawnSync('prlimit', [`--pid=${writer.child.pid}`, '--fsize=unlimited'])
  t.equal(await writer.exited, 0)
  t.equal(readText(file), numbered(5000))
  t.strictSame(writer.stderr.match(/^[A-Z]+/gm), ['ERROR', 'INFO'])
  t.match(writer.stderr, 'done: dropped 0 , problem undefined')
})

t.test('when the full file is moved away, the line that was cut goes whole into the new one', PRLIMIT, async (t) => {
  const file = logIn()
  const writer = launchWriter(fileXml(file), 2000, { limits: ['--fsize=12345'] })
  await writer.printed(/ERROR/)
  fs.renameSync(file, `${file}.1`)
  t.equal(await writer.exited, 0)
  t.not(readText(`${file}.1`).at(-1), '\n')
  t.equal(readText(`${file}.1`).replace(/.*$/, '') + readText(file), numbered(2000))
})

t.test('after SIGKILL in the middle of a line, the next run begins on a line of its own', PRLIMIT, async (t) => {
  const file = logIn()
  const killed = launchWriter(fileXml(file), 2000, { limits: ['--fsize=12345'] })
  await until(() => readText(file).length === 12345)
  await killed.stop('SIGKILL')
  await launchWriter(fileXml(file), 2).exited
  t.equal(readText(file), `${numbered(2000).slice(0, 12345)}\n${numbered(2)}`)
})

t.test('with <sync>, a batch whose fsync fails is written again, once, before the flush resolves', async (t) => {
  const file = logIn()
  const script = `import fs from 'node:fs'
    const { fsync } = fs
    let calls = 0
    fs.fsync = (fd, done) => (++calls === 1 ? done(Object.assign(new Error(), { code: 'ENOSPC' })) : fsync(fd, done))
    const { openAppender } = await import(${JSON.stringify(path.join(import.meta.dirname, '../local.js'))})
    const out = openAppender(${JSON.stringify(fileXml(file, '<sync>true</sync>'))})
    await out.log('one', 'two')
    console.log(calls, out.context.statuses.length)`
  t.equal(
    (await run(process.execPath, ['--input-type=module', '-e', script])).stdout,
    '3 2\n',
    'the file twice, and its folder',
  )
  t.equal(readText(file), 'one\ntwo\n')
})
