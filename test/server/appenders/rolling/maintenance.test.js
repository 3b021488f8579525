import { createHook } from 'node:async_hooks'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import t from 'tap'
import { scratch, until } from '../../../support/basics.js'
import { BY_USER, contentsOf, filesIn, LINES, launchWriter, openAppender, rollingXml, siftingXml } from '../local.js'
import { hangCompression, replace } from './disk.js'

const DAY = '2024-01-05T12:00Z'
const SIZE = '<maxFileSize>2</maxFileSize>'
const BY_SIZE = { kind: 'SizeAndTimeBased', pattern: '%d{yyyy}.%2i.gz', policy: SIZE }
const WINDOW = {
  kind: 'FixedWindow',
  pattern: '%i.gz',
  more: `${LINES}<triggeringPolicy class="SizeBasedTriggeringPolicy">${SIZE}</triggeringPolicy>`,
}
const LETTERS = [...'abcdefghijklmnopqrst']
const range = (count) => Array.from({ length: count }, (_, number) => number)

t.test('events wait when compression is far behind', async (t) => {
  const dir = scratch()
  let mostWaiting = 0
  replace(t, fs.promises, 'open', async (open, path, ...rest) => {
    if (path.endsWith('.00.gz.part')) await until(() => fs.existsSync(`${dir}/2024.08`))
    mostWaiting = Math.max(mostWaiting, fs.readdirSync(dir).filter((name) => /^2024\.\d+$/.test(name)).length)
    return open(path, ...rest)
  })
  const out = openAppender(rollingXml(dir, BY_SIZE), DAY)
  await out.log(...LETTERS, ...LETTERS)
  await out.close()
  t.equal(mostWaiting, 9)
  t.equal(Object.values(contentsOf(dir)).join(''), `${[...LETTERS, ...LETTERS].join('\n')}\n`)
})

t.test('a compression that hangs holds up neither the rollovers nor the closing of other appenders', async (t) => {
  const dead = scratch({ '2020.00': 'old\n' })
  const hang = hangCompression(t, dead)
  const stuck = openAppender(rollingXml(dead, BY_SIZE), DAY)
  await hang.reached
  const [bySize, window] = [scratch(), scratch()]
  for (const xml of [rollingXml(bySize, BY_SIZE), rollingXml(window, WINDOW)]) {
    const out = openAppender(xml, DAY)
    await out.log(...LETTERS)
    await out.appender.close()
    t.match(out.context.statuses[0], `WARN no archive is compressed or deleted while the work on ${dead}/2020.00 hangs`)
  }
  t.strictSame([filesIn(bySize).length, filesIn(window).length], [20, 8])
  hang.release()
  await stuck.close()
  const plain = [...filesIn(bySize), ...filesIn(window)].filter((name) => !name.endsWith('.gz'))
  t.strictSame(plain, ['app.log', 'app.log'], 'the chores catch up')
})

t.test('a rollover into a dead mount is reported, and waits where hanging does no harm', async (t) => {
  const dir = scratch()
  const out = openAppender(rollingXml(dir, { ...BY_SIZE, pattern: 'dead/%d{yyyy}.%i' }), DAY)
  let revive
  replace(t, fs, 'stat', (stat, path, done) => {
    if (path.includes('/dead/')) revive = () => stat(path, done)
    else stat(path, done)
  })
  const logged = out.log('a', 'b')
  await until(() => out.context.statuses.length > 0)
  t.match(out.context.statuses[0], `ERROR a rollover is waiting for ${dir}/dead/`)
  t.strictSame(filesIn(dir), ['app.log'])
  revive()
  await logged
  await out.close()
  t.strictSame(contentsOf(dir), { 'app.log': 'b\n', 'dead/2024.0': 'a\n' })
})

t.test('the chores of all appenders have one file operation under way at a time', async (t) => {
  // The periodic check for deleted files is no chore, and its calls must not be counted.
  replace(t, globalThis, 'setInterval', (setInterval, check) => setInterval(check, 2 ** 30))
  const dirs = range(3).map(() => scratch({ '2020.00': randomBytes(2 ** 20), '2023.00': randomBytes(2 ** 20) }))
  const hang = hangCompression(t, '/')
  const policy = `${SIZE}<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>`
  const outs = dirs.map((dir) => openAppender(rollingXml(dir, { ...BY_SIZE, policy }), DAY))
  await Promise.all([hang.reached, ...outs.map((out) => out.log('a'))])
  const underway = new Set()
  let most = 0
  const hook = createHook({
    init(id, type) {
      if (type === 'FSREQPROMISE' || type === 'FSREQCALLBACK') most = Math.max(most, underway.add(id).size)
    },
    before: (id) => underway.delete(id),
  }).enable()
  hang.release()
  await until(() => dirs.every((dir) => fs.readdirSync(dir).sort().join() === '2023.00.gz,app.log'))
  hook.disable()
  await Promise.all(outs.map((out) => out.close()))
  t.equal(most, 1)
})

for (const file of ['${user}.log', null]) {
  for (const index of ['', '.%i']) {
    t.test(`reopened sifted files read their folder once: ${file ?? 'no <file>'}, %d${index}`, async (t) => {
      const suffix = index && '.0'
      const dir = scratch({
        [`u7.2023${suffix}`]: 'left\n',
        [`u7.2023${suffix}.gz.part`]: '',
        [`u9.2020${suffix}.gz`]: '',
      })
      let reads = 0
      const count = (read, ...args) => {
        reads++
        return read(...args)
      }
      replace(t, fs, 'readdirSync', count)
      replace(t, fs.promises, 'readdir', count)
      const nested = rollingXml(dir, {
        kind: index ? 'SizeAndTimeBased' : 'TimeBased',
        file,
        pattern: `\${user}.%d{yyyy}${index}.gz`,
        policy: `${index && SIZE}<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>`,
      })
      const out = openAppender(siftingXml(nested, `${BY_USER}<maxAppenderCount>2</maxAppenderCount>`), DAY)
      for (const round of range(2)) {
        for (const user of range(12)) out.add(String(round), { mdc: new Map([['user', `u${user}`]]) })
        await out.log()
      }
      await out.close()
      t.equal(reads, 1)
      const archivedFor = (user) =>
        Object.entries(contentsOf(dir)).flatMap(([name, text]) => (name.startsWith(`${user}.`) ? [text] : []))
      t.equal(archivedFor('u7').join(''), 'left\n0\n1\n')
      t.strictSame(
        filesIn(dir).filter((name) => /202[03]/.test(name)),
        [`u7.2023${suffix}.gz`],
      )
    })
  }
}

t.test('a process ends without working off a long queue of chores, and the next start does them', async (t) => {
  const users = range(40)
  const dir = scratch(Object.fromEntries(users.map((user) => [`u${user}.2020`, `old ${user}\n`])))
  // This one would take minutes. It is a hole, and so takes no room.
  fs.truncateSync(`${dir}/u0.2020`, 2 ** 37)
  const xml = siftingXml(rollingXml(dir, { file: '${user}.log', pattern: '${user}.%d{yyyy}.gz' }))
  const writer = launchWriter(xml, users.length, { users: users.length })
  t.teardown(() => writer.stop('SIGKILL'))
  t.equal(await writer.exited, 0)
  t.ok(fs.existsSync(`${dir}/u0.2020`))

  fs.writeFileSync(`${dir}/u0.2020`, 'old 0\n')
  const out = openAppender(xml)
  for (const user of users) out.add('new', { mdc: new Map([['user', `u${user}`]]) })
  await out.close()
  t.strictSame(filesIn(dir), users.flatMap((user) => [`u${user}.2020.gz`, `u${user}.log`]).sort())
})
