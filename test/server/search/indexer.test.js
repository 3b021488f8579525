import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { FileIndex } from '../../../dist/server/search/index/format.js'
import { launch, ROOT, scratch, tlslogd, until } from '../../support/basics.js'
import { fileAppender, hasEnded, indexerOf, numbered, serverXml, startDaemon } from '../../support/daemon.js'

const HIDDEN = '.tlslogd-index'
const MESSAGES = numbered('.'.repeat(100), 5000)
const TEXT = `${MESSAGES.join('\n')}\n`
const EVENTS = MESSAGES.map((message) => `${JSON.stringify({ message })}\n`).join('')

const rolling = (archives, { pattern = '%msg%n', more = '' } = {}) =>
  `<appender name="OUT" class="ch.qos.logback.core.rolling.RollingFileAppender">
    <file>logs/out.log</file><encoder><pattern>${pattern}</pattern></encoder>
    <rollingPolicy class="ch.qos.logback.core.rolling.TimeBasedRollingPolicy">
      <fileNamePattern>logs/${archives}</fileNamePattern>${more}
    </rollingPolicy>
  </appender>`

const namesIn = (folder) => (fs.existsSync(folder) ? fs.readdirSync(folder) : [])

function indexesOf(file) {
  const folder = path.join(path.dirname(file), HIDDEN)
  const isOwn = (name) => name.startsWith(`${fs.statSync(file).ino}.`) && name.endsWith('.index')
  return namesIn(folder).flatMap((name) => (isOwn(name) ? path.join(folder, name) : []))
}

function indexedBytes(file) {
  const [name] = indexesOf(file)
  const index = name && new FileIndex(fs.openSync(name, 'r'))
  index?.close()
  return index?.end ?? 0
}

function write(dir, name, bytes, age = 0) {
  const file = path.join(dir, name)
  fs.mkdirSync(path.dirname(file), { recursive: true })
  fs.writeFileSync(file, bytes, { mode: 0o640 })
  fs.utimesSync(file, new Date(), new Date(Date.now() - age))
  return file
}

async function start(t, dir, appender) {
  const daemon = await startDaemon({ dir, appender, env: { CACHE_DIRECTORY: path.join(dir, 'cache') } })
  t.teardown(() => daemon.stop())
  return daemon
}

const HOUR = 3_600_000
const MAYBE = { throwIfNoEntry: false }

// Each test mostly waits for its daemon's timers.
t.jobs = 5

t.test('older archives are indexed newest first, and indexes go with their files and layouts', async (t) => {
  const dir = scratch()
  const archive = (day, age) => write(dir, `logs/2020-01-0${day}/out.log.gz`, gzipSync(TEXT), age)
  const [older, newer] = [archive(1, 2 * HOUR), archive(2, HOUR)]
  const leftovers = [
    write(dir, `logs/${HIDDEN}/1.abc.index.77.part`, '', HOUR),
    write(dir, 'cache/0123456789ab/1.abc.index', 'of another version'),
  ]
  const kept = [write(dir, `logs/${HIDDEN}/1.abc.index.78.part`, '', -HOUR), write(dir, 'cache/notes/1.abc.index', '')]
  const daemon = await start(t, dir, rolling('%d/out.log.gz'))
  await until(() => indexedBytes(older) === TEXT.length)
  const [first, second] = [newer, older].map((file) => fs.statSync(indexesOf(file)[0]))
  t.ok(first.mtimeMs <= second.mtimeMs)
  t.equal(first.mode & 0o777, 0o640)
  t.strictSame([...leftovers, ...kept].filter(fs.existsSync), kept)

  const [ofOldLayout] = indexesOf(newer)
  fs.rmSync(older)
  daemon.configure({ appender: rolling('%d/out.log.gz', { pattern: '%msg%n%nopex%X{a}' }) })
  await daemon.reload()
  await until(() => indexesOf(newer).some((name) => name !== ofOldLayout))
  t.notOk(fs.existsSync(ofOldLayout))
  t.strictSame(namesIn(path.dirname(older)), [])
})

t.test('a growing file is indexed by a process of low priority, which is replaced and ends when idle', async (t) => {
  const daemon = await start(t, scratch(), rolling('%d.log.gz'))
  const [file, socket] = [path.join(daemon.dir, 'logs/out.log'), await daemon.connect()]
  socket.write(EVENTS)
  const first = await until(() => indexerOf(daemon.child.pid))
  process.kill(first, 'SIGKILL')
  await until(() => indexedBytes(file) > 0)
  const second = await until(() => indexerOf(daemon.child.pid))
  t.not(second, first)
  t.equal(os.getPriority(second), os.constants.priority.PRIORITY_LOW)
  socket.end(EVENTS)
  await until(() => indexedBytes(file) > TEXT.length)
  await until(() => hasEnded(second))
  t.notMatch(daemon.stderr, /indexer/)
})

for (const signal of ['SIGTERM', 'SIGKILL']) {
  t.test(`the indexer ends with a daemon that gets ${signal}`, async (t) => {
    const dir = scratch()
    write(dir, 'logs/out.log', TEXT)
    const { child } = await start(t, dir, rolling('%d.log.gz'))
    const indexer = await until(() => indexerOf(child.pid))
    // A stopped process stands for one that is stuck on a disk.
    if (signal === 'SIGTERM') process.kill(indexer, 'SIGSTOP')
    child.kill(signal)
    await until(() => hasEnded(indexer) && (child.exitCode !== null || child.signalCode))
    t.equal(child.exitCode, signal === 'SIGTERM' ? 0 : null)
  })
}

t.test('retention removes a date folder that holds nothing but indexes', async (t) => {
  const dir = scratch()
  for (const day of [1, 2]) {
    const { ino } = fs.statSync(write(dir, `logs/2020/01/0${day}/out.log.gz`, gzipSync('old\n')))
    write(dir, `logs/2020/01/0${day}/${HIDDEN}/${ino}.abc.index`, '')
  }
  write(dir, 'logs/2020/01/02/notes.txt', '')
  const more = '<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>'
  await start(t, dir, rolling('%d{yyyy/MM/dd}/out.log.gz', { more }))
  const list = () => fs.readdirSync(path.join(dir, 'logs/2020/01'))
  await until(() => list().length === 1 && namesIn(path.join(dir, 'logs/2020/01/02')).length === 1)
  t.strictSame(namesIn(path.join(dir, 'logs/2020/01/02')), ['notes.txt'])
})

t.test('small files start no process, and many rollovers start one, which leaves no index behind', async (t) => {
  const small = await start(t, scratch({ 'logs/2020-01-01.log.gz': gzipSync('old\n') }), rolling('%d.log.gz'))
  const busy = await start(t, scratch(), rolling('%d{yyyyMMddHHmmss}.log.gz', { more: '<maxHistory>3</maxHistory>' }))
  const [logs, socket, indexers] = [path.join(busy.dir, 'logs'), await busy.connect(), new Set()]
  const sending = setInterval(() => socket.write(EVENTS.slice(0, 1000 * EVENTS.indexOf('\n')).replace(/.*$/, '')), 200)
  const indexed = new Set()
  await until(() => {
    indexers.add(indexerOf(busy.child.pid)).add(indexerOf(small.child.pid) && 'of the small files')
    for (const name of namesIn(path.join(logs, HIDDEN)))
      if (name.endsWith('.index')) indexed.add(`${name} ${fs.statSync(path.join(logs, HIDDEN, name), MAYBE)?.mtimeMs}`)
    return indexed.size >= 8
  }).finally(() => clearInterval(sending))
  socket.end()
  indexers.delete(undefined)
  t.strictSame([...indexers], [indexerOf(busy.child.pid)])
  await until(() => {
    const inodes = namesIn(logs).map((name) => fs.statSync(path.join(logs, name), MAYBE)?.ino)
    return namesIn(path.join(logs, HIDDEN)).every((name) => inodes.includes(Number.parseInt(name, 10)))
  })
})

t.test('the folder of the indexes is no sifted value, for a client or for a search', async (t) => {
  const appender = `<appender name="OUT" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator><key>app</key><defaultValue>none</defaultValue></discriminator>
    <sift>${fileAppender('FILE', `logs/.\${app}/out.log`)}</sift>
  </appender>`
  const daemon = await start(t, scratch({ [`logs/${HIDDEN}/out.log`]: 'not a log\n' }), appender)
  const socket = await daemon.connect()
  socket.end(`${JSON.stringify({ message: 'sifted', app: HIDDEN.slice(1) })}\n`)
  t.strictSame(await daemon.written(1, 'logs/.tlslogd~2Dindex/out.log'), ['sifted'])
  const { stdout } = await tlslogd(['search', '--config', 'server.xml'], { cwd: daemon.dir })
  t.match(stdout, 'sifted')
  t.notMatch(stdout, 'not a log')
})

t.test('an index that cannot lie beside its log goes to the cache, and one with no place is reported', async (t) => {
  const blocked = { 'logs/out.log': TEXT, [`logs/${HIDDEN}`]: 'a file in the way' }
  const [cached, homeless] = await Promise.all(
    [blocked, { ...blocked, cache: '' }].map((files) => start(t, scratch(files), rolling('%d.log.gz'))),
  )
  const cache = path.join(cached.dir, 'cache')
  await until(() => namesIn(cache).some((folder) => namesIn(path.join(cache, folder))[0]?.endsWith('.index')))
  fs.rmSync(path.join(cached.dir, 'logs/out.log'))
  await cached.reload()
  await until(() => namesIn(cache).length === 0)
  await homeless.printed(/the index of \S+out\.log cannot be stored/)
  t.notMatch(cached.stderr, 'cannot be stored')
})

t.test('an embedded server indexes, and its program can end after closing it', async (t) => {
  const dir = scratch({ 'logs/out.log': TEXT, 'server.xml': serverXml({ appender: rolling('%d.log.gz') }) })
  const script = `import { serve } from ${JSON.stringify(path.join(ROOT, 'dist/server/index.js'))}
    const server = await serve({ config: 'server.xml' })
    process.stdin.resume().on('end', () => server.close())`
  const program = launch(process.execPath, ['--input-type=module', '-e', script], { cwd: dir })
  await until(() => indexedBytes(path.join(dir, 'logs/out.log')) > 0)
  program.child.stdin.end()
  t.equal(await program.exited, 0)
})
