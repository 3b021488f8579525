import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import t from 'tap'
import { fsCall } from '../../../../dist/server/appenders/file/disk.js'
import { needs, readText, scratch, until } from '../../../support/basics.js'
import { fileXml, numbered, openAppender, openIn, pipeIn, rollingXml, siftingXml } from '../local.js'

const LINUX = needs({ '/proc/self/fd': 'Linux', mkfifo: 'coreutils' })
const MANY = 30_000
const linesOf = (text) => text.split('\n').length - 1

t.test('however many operations hang in the kernel, a healthy file is opened, written and closed', LINUX, async (t) => {
  const [dead, healthy] = [scratch(), scratch({ 'app.log': 'half' })]
  execFileSync('mkfifo', [`${dead}/pipe`])
  // Opening a pipe for writing alone does not return until it has a reader.
  const hang = (volume) => fsCall(volume, 'open', [`${dead}/pipe`, fs.constants.O_WRONLY])
  const hung = Array.from({ length: 200 }, (_, number) => hang(`${dead}/${number}`))
  const out = openAppender(fileXml(`${healthy}/app.log`, '<sync>true</sync>'))
  await out.log('one')
  await out.close()
  t.equal(await fs.promises.readFile(`${healthy}/app.log`, 'utf8'), 'half\none\n')
  t.ok(fs.readdirSync('/proc/self/task').length < 100, 'they do not get a thread each')
  const reader = fs.openSync(`${dead}/pipe`, 'r+')
  for (const fd of [...(await Promise.all(hung)), reader]) fs.closeSync(fd)
})

t.test('a write that gets no answer is reported, and goes on without a gap', LINUX, async (t) => {
  const pipe = pipeIn(scratch(), 'app.log')
  const out = openAppender(fileXml(pipe.path))
  for (let number = 0; number < MANY; number++) out.add(`event ${number}`)
  await until(() => out.appender.problem)
  t.match(out.appender.problem, /app\.log: it does not answer/)
  await until(() => pipe.read().length >= numbered(MANY).length)
  await out.close()
  t.equal(pipe.read(), numbered(MANY))
  t.strictSame(
    [out.context.statuses.map((status) => status.split(' ')[0]), out.appender.problem],
    [['ERROR', 'INFO'], undefined],
  )
})

t.test('abandoning a batch that is written in part counts just the rest, and writes no more', LINUX, async (t) => {
  for (const xmlFor of [
    (dir) => fileXml(`${dir}/unknown.log`),
    (dir) => rollingXml(dir, { file: 'unknown.log', pattern: '%d.log' }),
    (dir) => siftingXml(fileXml(`${dir}/\${user}.log`)),
  ]) {
    const dir = scratch()
    const pipe = pipeIn(dir, 'unknown.log')
    const out = openAppender(xmlFor(dir))
    for (let number = 0; number < MANY; number++) out.add(`zwölf ${number}`)
    await until(() => pipe.read())
    const unwritten = await out.appender.abandon()
    pipe.read()
    await out.close()
    t.ok(unwritten > 0)
    t.strictSame([linesOf(pipe.read()) + unwritten, out.context.drops], [MANY, []])
  }
})

t.test('deleted logs are let go without an event, and only an event makes one anew', LINUX, async (t) => {
  const dir = scratch()
  const out = openAppender(siftingXml(fileXml(`${dir}/\${user}.log`)))
  const users = Array.from({ length: 200 }, (_, number) => `u${number}`)
  const log = (user) => out.add('x', { mdc: new Map([['user', user]]) })
  users.forEach(log)
  await out.log()
  for (const user of users.slice(1)) fs.rmSync(`${dir}/${user}.log`)
  await until(() => openIn(dir).length === 1)
  log('u1')
  await out.close()
  t.strictSame([fs.readdirSync(dir).sort(), readText(`${dir}/u1.log`)], [['u0.log', 'u1.log'], 'x\n'])
})
