import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { firstDifference, numbered } from '../../support/daemon.js'
import {
  byTime,
  byWindow,
  configuration,
  find,
  folderWith,
  line,
  plain,
  sifting,
  written,
} from '../../support/stored.js'
import { event, map } from '../../support/streams.js'

const from = (user, message) => event(message, { mdcPropertyMap: map([['user', user]]) })

for (const [kind, appender, archives] of [
  ['a plain file', plain('OUT'), undefined],
  ['archives by size and time', byTime('app.log', 'app.%d.%i.log', '4KB'), /\.1\.log$/],
  ['gzipped archives in dated folders', byTime('app.log', '%d{yyyy/MM,aux}/a (b)+.%d.%i.gz', '4KB'), /\.1\.gz$/],
  ['zipped archives with no <file>', byTime('', '%d{yyyy/MM/dd}/%i.zip', '4KB'), /1\.zip$/],
  ['a fixed window', byWindow('app.log', 'app.%i.log.gz', '4KB'), /\.11\.log\.gz$/],
]) {
  t.test(`events of one millisecond come back from ${kind} in the order of writing`, async (t) => {
    const sent = numbered('event', 1200)
    const dir = await written(configuration(appender), sent)
    if (archives) t.match(fs.readdirSync(dir, { recursive: true }).join('\n'), new RegExp(archives, 'm'))
    const { messages, warnings } = await find(dir)
    t.equal(firstDifference(messages, sent), undefined)
    t.strictSame(warnings, [])
  })
}

t.test('events are ordered by their own time, and files of other names are left alone', async (t) => {
  const dir = folderWith(byTime('app.log', 'app.%d.log.gz'), {
    'app.2024-01-01.log.gz': gzipSync(line('2024-01-01 10:00', 'second') + line('2031-01-01 10:00', 'last')),
    'app.2024-01-02.log': line('2024-01-02 10:00', 'third'),
    'app.log': line('2023-01-01 10:00', 'first'),
    'app.old.log.gz': gzipSync(line('2024-01-01 10:00', 'foreign')),
  })
  t.strictSame((await find(dir)).messages, ['first', 'second', 'third', 'last'])
})

t.test('an archive that is being compressed is read once, and an older one of its name is read too', async (t) => {
  const [one, two, three] = ['one', 'two', 'three'].map((text, at) => line(`2024-01-01 1${at}:00`, text))
  const dir = folderWith(byTime('app.log', '%d.log.gz'), {
    '2024-01-01.log': one,
    '2024-01-01.log.gz': gzipSync(one).subarray(0, 20),
    '2024-01-02.log.gz': gzipSync(two),
    '2024-01-02.log': three,
  })
  fs.utimesSync(`${dir}/2024-01-02.log.gz`, 1000, 1000)
  const { messages, warnings } = await find(dir)
  t.strictSame({ messages, warnings }, { messages: ['one', 'two', 'three'], warnings: [] })
})

t.test('a cut archive, a half line and an unreadable file give what they hold, and are named', async (t) => {
  const dir = folderWith(byTime('app.log', '%d.log.gz'), {
    '2024-01-01.log.gz': gzipSync(line('2024-01-01 10:00', 'before the cut')).subarray(0, -6),
    'app.log': line('2024-01-03 10:00', 'whole') + line('2024-01-03 11:00', 'half of it').slice(0, -7),
  })
  // Permissions would not stop root.
  fs.symlinkSync('2024-01-02.log.gz', `${dir}/2024-01-02.log.gz`)
  const { code, messages, warnings } = await find(dir)
  t.strictSame([code, messages, warnings.length], [0, ['before the cut', 'whole', 'half'], 3])
  for (const warning of [/01-01\.log\.gz is cut/, /cannot read \S+01-02\.log\.gz/, /app\.log ends in the middle/])
    t.match(warnings.join('\n'), warning)
})

t.test('an appender with no file yet says where it looked', async (t) => {
  const { code, messages, warnings } = await find(folderWith(plain('OUT')))
  t.strictSame([code, messages], [0, []])
  t.match(warnings, [/OUT has no file yet at \S+OUT\.log/])
})

t.test("a sifted file's name gives its key, whatever the value", async (t) => {
  const users = ['ann', 'anne', '../up', 'a+b (c)', '$& %d ~41', 'Ёж', '\ue000', '', 'x'.repeat(300)]
  const events = users.map((user, at) => from(user, `of ${at}`))
  const dir = await written(configuration(sifting(byWindow('by/USER/now.log', 'by/USER/USER.%i.gz', '1KB'))), events)
  const { messages } = await find(dir, ['--pattern', '%msg %X{user}%n'])
  t.strictSame(
    messages.sort().slice(0, -1),
    users.slice(0, -1).map((user, at) => `of ${at} ${user}`),
  )
  for (const at of [0, 2, 4, 8])
    t.strictSame((await find(dir, ['--field', `user=${users[at]}`])).messages, [`of ${at}`], users[at])
})

t.test("a sifting appender does not take another appender's file for its own", async (t) => {
  const xml = configuration(sifting(byWindow('USER.log', 'USER.%i.gz', '1KB')) + plain('ALL'), ['OUT', 'ALL'])
  const dir = await written(xml, [from('ann', 'once')])
  t.strictSame((await find(dir, ['--appender', 'OUT'])).messages, ['once'])
})

t.test("a sifted value whose file looks like another's archive is told by the other files", async (t) => {
  const at = (message) => line('2024-01-01 10:00', message)
  const dir = folderWith(sifting(byWindow('USER.log', 'USER.%i.log.gz', '1KB')), {
    '10.0.0.1.log': at('alone'),
    'web.log': at('web now'),
    'web.1.log': at('web before'),
    'web.7.log': at('seven now'),
    'web.7.1.log.gz': gzipSync(at('seven before')),
  })
  t.strictSame((await find(dir, ['--pattern', '%X{user}: %msg%n'])).messages.sort(), [
    '10.0.0.1: alone',
    'web.7: seven before',
    'web.7: seven now',
    'web: web before',
    'web: web now',
  ])
})

t.test('dated archives keep their sifted value when its live file is gone', async (t) => {
  const dir = folderWith(sifting(byTime('USER.log', 'USER.%d.log')), {
    'ann.2024-01-01.log': line('2024-01-01 10:00', 'old'),
  })
  t.strictSame((await find(dir, ['--field', 'user=ann'])).messages, ['old'])
})
