import t from 'tap'
import { anonymousPeer, createEvent, NO_CONTEXT } from '../../../../dist/core/event/event.js'
import { StatusLog } from '../../../../dist/core/status.js'
import { Counters } from '../../../../dist/server/routing/counters.js'
import { Pipeline } from '../../../../dist/server/routing/pipeline.js'
import { needs, scratch, until } from '../../../support/basics.js'
import {
  appenderXml,
  BY_USER,
  contentsOf,
  filesIn,
  fileXml,
  launchWriter,
  openAppender,
  openIn,
  readAppender,
  rollingXml,
  siftingXml,
} from '../local.js'

const PROC = needs({ '/proc/self/fd': 'Linux' })
const from = (user) => ({ mdc: new Map([['user', user]]) })
const perUser = (dir, more = '', nested = '') => siftingXml(fileXml(`${dir}/\${user}.log`, nested), BY_USER + more)

/** What write-events.js, or a loop like it, leaves in the file of each user. */
function expected(count, users) {
  const files = {}
  for (let number = 0; number < count; number++) {
    files[`u${number % users}.log`] = `${files[`u${number % users}.log`] ?? ''}event ${number}\n`
  }
  return files
}

t.test('events go to the file of their MDC value, or of the default, by the time the flush resolves', async (t) => {
  const dir = scratch()
  const out = openAppender(perUser(dir))
  t.strictSame(filesIn(dir), [])
  for (const [number, user] of ['ann', 'Jürgen K', null, 'ann'].entries()) out.add(`${number}`, from(user))
  await out.log('4')
  out.add('5', from('ann'))
  out.log()
  await out.log()
  t.strictSame(contentsOf(dir), { 'ann.log': '0\n3\n5\n', 'Jürgen K.log': '1\n', 'unknown.log': '2\n4\n' })
  await out.close()
})

t.test('each value has its own count in %lsn, and its own pattern if that names the value', async (t) => {
  async function written(pattern) {
    const dir = scratch()
    const encoder = `<encoder><pattern>${pattern}</pattern></encoder>`
    const out = openAppender(siftingXml(appenderXml('FileAppender', `<file>${dir}/\${user}</file>${encoder}`)))
    for (const user of ['ann', 'bob', 'bob', 'ann']) {
      out.add('m', from(user))
      await out.log()
    }
    await out.close()
    return contentsOf(dir)
  }
  t.strictSame(await written('${user} %msg,'), { ann: 'ann m,ann m,', bob: 'bob m,bob m,' })
  const [first, second] = (await written('%replace(%lsn){a,b},')).ann.split(',')
  t.equal(second - first, 1)
})

t.test('the context name and the verified peer discriminate too', async (t) => {
  const peer = { ...anonymousPeer('192.0.2.1'), cn: 'billing' }
  for (const [discriminator, key, fields, name] of [
    [
      'ch.qos.logback.classic.sift.ContextBasedDiscriminator">',
      'contextName',
      { context: { ...NO_CONTEXT, name: 'shop' } },
      'shop',
    ],
    ['tlslogd.PeerDiscriminator">', 'peer', { peer }, 'billing'],
    ['tlslogd.PeerDiscriminator"><key>ip</key><field>address</field>', 'ip', { peer }, '192.0.2.1'],
  ]) {
    const dir = scratch()
    const out = openAppender(
      siftingXml(fileXml(`${dir}/\${${key}}`), `<discriminator class="${discriminator}</discriminator>`),
    )
    out.add('with', fields)
    out.add('without')
    await out.close()
    t.strictSame(contentsOf(dir), { [name]: 'with\n', unknown: 'without\n' })
  }
})

t.test("a client's value never leaves the folder, and is no variable or pattern", async (t) => {
  const values = ['..', '.', '', '../x', '/etc/x', 'a\\b', '${user}', '%d', '%i', 'a\0', '\ud800', 'é'.repeat(999)]
  const dir = scratch()
  const nested = rollingXml(`${dir}/logs`, { file: null, pattern: '${user}/%d{yyyy, UTC}.log' })
  const out = openAppender(siftingXml(nested), '2024-06-01')
  for (const value of values) out.add('x', from(value))
  await out.close()
  t.strictSame(out.context.drops, [])
  t.equal(filesIn(dir).filter((name) => /^logs\/[^/]+\/2024\.log$/.test(name)).length, values.length)
})

t.test('the nested appender is checked once, at load, with the default value', async (t) => {
  const claimed = []
  const xml = siftingXml(fileXml('/logs/${user}.log', '<apend>true</apend><sync>${nope}</sync>'))
  const { problems } = readAppender(xml, { claimFile: (_, name) => claimed.push(name) })
  t.strictSame(claimed, ['/logs/unknown.log'])
  t.match(problems.join('\n'), /variable nope is not defined.*did you mean append/s)
  t.match(readAppender(siftingXml('', '')).problems, [/needs a <discriminator>/, /exactly one <appender>/])
})

t.test('open files stay within maxAppenderCount, and a reopened one is not emptied', PROC, async (t) => {
  const dir = scratch()
  const out = openAppender(perUser(dir, '<maxAppenderCount>8</maxAppenderCount>', '<append>false</append>'))
  let most = 0
  const watcher = setInterval(() => {
    most = Math.max(most, openIn(dir).length)
  }, 1)
  for (let number = 0; number < 3000; number++) {
    out.add(`event ${number}`, from(`u${number % 200}`))
    if (number % 1000 === 999) await out.log()
  }
  clearInterval(watcher)
  t.strictSame(contentsOf(dir), expected(3000, 200))
  t.ok(most > 0 && most <= 8, `${most} at most`)
  await out.close()
  t.strictSame(openIn(dir), [])
})

t.test('after a reload no event overtakes the backlog of the old appender', async (t) => {
  const dir = scratch()
  const routes = (fingerprint) => {
    const plan = readAppender(perUser(dir, '<maxAppenderCount>2</maxAppenderCount>')).value
    const loggers = new Map([['ROOT', { level: 'INFO', appenders: ['A'] }]])
    return { turboFilters: [], loggers, appenders: [{ name: 'A', filters: [], plan, fingerprint }] }
  }
  const pipeline = await Pipeline.open(routes('old'), new StatusLog(() => {}), new Counters())
  pipeline.start()
  const producer = pipeline.producer()
  const add = (number) => producer.accept(createEvent({ message: `event ${number}`, ...from(`u${number % 50}`) }), 1)
  for (let number = 0; number < 50; number++) add(number)
  await pipeline.reroute(routes('next'))
  for (let number = 99; number >= 50; number--) add(number)
  await pipeline.close()
  t.strictSame(contentsOf(dir), expected(100, 50))
})

t.test('a file is closed after the timeout, and sooner after FINALIZE_SESSION', PROC, async (t) => {
  const dir = scratch()
  const out = openAppender(perUser(dir, '<timeout>5 minutes</timeout>'), '2024-01-01T00:00Z')
  out.add('bye', { ...from('left'), markers: [{ name: 'FINALIZE_SESSION', references: [] }] })
  out.add('hi', from('idle'))
  await out.log()
  out.at('2024-01-01T00:00:10Z')
  await until(() => !openIn(dir).includes('left.log'))
  t.strictSame(openIn(dir), ['idle.log'])
  out.at('2024-01-01T00:05Z')
  await until(() => openIn(dir).length === 0)
  await out.close()
})

t.test('events for a name that the system refuses are counted, and cost the others nothing', async (t) => {
  const dir = scratch()
  const out = openAppender(siftingXml(fileXml(`${dir}/${'_'.repeat(240)}\${user}.log`)))
  for (const user of ['much-too-long-a-name', 'good', 'much-too-long-a-name']) out.add('x', from(user))
  await out.log()
  t.match(out.context.drops, [{ count: 2, reason: 'undeliverable', cause: /the name is too long/ }])
  t.strictSame(Object.values(contentsOf(dir)), ['x\n'])
  await out.close()
})

t.test('running out of descriptors loses nothing', needs({ prlimit: 'util-linux' }), async (t) => {
  const dir = scratch()
  const writer = launchWriter(perUser(dir), 3000, { users: 400, limits: ['--nofile=128'] })
  t.equal(await writer.exited, 0)
  t.match(writer.stderr, 'done: dropped 0')
  t.strictSame(contentsOf(dir), expected(3000, 400))
})
