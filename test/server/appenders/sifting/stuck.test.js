import fs from 'node:fs'
import t from 'tap'
import { createEvent } from '../../../../dist/core/event/event.js'
import { needs, readText, scratch, until } from '../../../support/basics.js'
import { BY_USER, contentsOf, fileXml, numbered, openAppender, pipeIn, rollingXml, siftingXml } from '../local.js'

const limited = (nested, count) => siftingXml(nested, `${BY_USER}<maxAppenderCount>${count}</maxAppenderCount>`)
const perUser = (dir, count) => limited(fileXml(`${dir}/\${user}.log`), count)
function send({ appender }, user, message, client = appender) {
  const event = createEvent({ message, mdc: new Map([['user', user]]) })
  const sink = appender.sinkFor(event, client)
  sink.append(event)
  return sink
}

t.test('a file that turns unwritable holds up no other value, though it has the only place', async (t) => {
  const dir = scratch()
  const out = openAppender(perUser(dir, 1))
  const bad = send(out, 'bad', 'one')
  await bad.flush()
  fs.rmSync(`${dir}/bad.log`)
  fs.mkdirSync(`${dir}/bad.log`)
  send(out, 'bad', 'two')
  await Promise.all(['ann', 'bob'].map((user) => send(out, user, 'hi').flush()))
  t.strictSame(contentsOf(dir), { 'ann.log': 'hi\n', 'bob.log': 'hi\n' })
  t.equal(send(out, 'bad', 'three'), bad)
  t.match(out.appender.problem, /bad\.log/)
  fs.rmdirSync(`${dir}/bad.log`)
  await bad.flush()
  t.equal(readText(`${dir}/bad.log`), 'two\nthree\n')
  await out.close()
})

t.test(
  'a stuck value keeps its order over a reload, and the others go on',
  needs({ mkfifo: 'coreutils' }),
  async (t) => {
    const dir = scratch()
    const pipe = pipeIn(dir, 'stuck.log')
    const [old, next] = [openAppender(perUser(dir, 4)), openAppender(perUser(dir, 4))]
    for (let number = 0; number < 20_000; number++) send(old, 'stuck', `event ${number}`)
    const closed = old.close()
    send(next, 'stuck', 'event 20000')
    await send(next, 'ann', 'hi').flush()
    t.equal(readText(`${dir}/ann.log`), 'hi\n')
    await until(() => pipe.read().length >= numbered(20_001).length)
    await Promise.all([closed, next.close()])
    t.equal(pipe.read(), numbered(20_001))
  },
)

t.test('a value that waits for a place has one sink, whose flush waits for the file', async (t) => {
  const dir = scratch()
  const out = openAppender(perUser(dir, 1))
  const sinks = ['ann', 'bob', 'bob'].map((user) => send(out, user, 'hi'))
  t.equal(sinks[1], sinks[2])
  await sinks[1].flush()
  t.equal(readText(`${dir}/bob.log`), 'hi\nhi\n')
  await out.close()
})

t.test('abandoning amid many waiting values counts exactly the events that are in no file', async (t) => {
  const dir = scratch()
  const out = openAppender(limited(rollingXml(dir, { file: '${user}.log', pattern: '${user}.%d.log.gz' }), 20))
  const sinks = Array.from({ length: 3000 }, (_, number) => send(out, `u${number % 1000}`, 'x'))
  await sinks[100].flush()
  const unwritten = await out.appender.abandon()
  await out.close()
  t.ok(unwritten > 0)
  t.strictSame([Object.values(contentsOf(dir)).join('').length / 2 + unwritten, out.context.drops], [3000, []])
})

t.test("a client's file opens at its turn, however many values another client waits for", async (t) => {
  const dir = scratch()
  const out = openAppender(perUser(dir, 2))
  const [greedy, quiet] = [{}, {}]
  for (let number = 0; number < 300; number++) send(out, `request-${number}`, 'x', greedy)
  await Promise.all([send(out, 'quiet', 'x', quiet).flush(), send(out, 'request-299', 'x', quiet).flush()])
  t.ok(fs.readdirSync(dir).length < 20)
  await out.close()
  t.equal(fs.readdirSync(dir).length, 301)
})
