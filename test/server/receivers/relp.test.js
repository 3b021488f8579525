// The RELP session, frame by frame. rsyslog itself is in test/interop/senders/relp.test.js.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { scratch, until } from '../../support/basics.js'
import { fileAppender, numbered, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { frame, relpClient, syslogFrames } from '../../support/relp.js'

const pki = makePki()
const ok = (...numbers) => numbers.map((number) => `${number} rsp 6 200 OK`)
const SERVER_CLOSE = '0 serverclose 0'

t.test('a session', async (t) => {
  const more = '<limits><maxEventSize>1 KB</maxEventSize></limits>'
  const daemon = await startDaemon({ pki, more, pattern: '%peer{cn} %level %logger %msg%n' })
  const exchange = async (frames) => {
    const before = daemon.lines().length
    const client = await relpClient(t, daemon, pki, pki.client('billing'))
    t.equal(client.greeting, '1 rsp 59 200 OK\nrelp_version=0\nrelp_software=tlslogd\ncommands=syslog\n')
    client.socket.write(frames)
    await client.closed
    return [client.responses(), daemon.lines().slice(before)]
  }
  t.strictSame(
    await exchange(syslogFrames(['a', 'żółw']) + frame(4, 'close') + syslogFrames(['late'], 5)),
    [ok(2, 3, 4), ['billing WARN app a', 'billing WARN app żółw']],
    'answers each message, and then the close',
  )
  const refusal = '500 an event is larger than 1 KB; log less in one event, or raise <maxEventSize>'
  t.strictSame(
    await exchange(syslogFrames(['a', 'x'.repeat(100_000), 'to be sent again'])),
    [[...ok(2), `3 rsp ${refusal.length} ${refusal}`, SERVER_CLOSE], ['billing WARN app a']],
    'takes nothing after a rejected message',
  )
  t.strictSame(
    await exchange(`${syslogFrames(['a'])}3 syslog 1 ab\n`),
    [[...ok(2), SERVER_CLOSE], ['billing WARN app a']],
    'answers what came before a malformed frame',
  )
  await daemon.stop()
})

t.test('a message that waits for its file is not answered, nor are those after it', async (t) => {
  const appender = `<appender name="OUT" class="SiftingAppender">
    <discriminator><key>k</key><defaultValue>out</defaultValue></discriminator>
    <sift>${fileAppender('FILE', '${k}.log')}</sift></appender>`
  const daemon = await startDaemon({ pki, appender, dir: scratch({ 'blocked.log/in-the-way': '' }) })
  const [client, other] = [await relpClient(t, daemon, pki), await relpClient(t, daemon, pki, pki.client('other'))]
  client.socket.write(frame(2, 'syslog', '<14>1 - host app - - [mdc k="blocked"] a') + syslogFrames(['b'], 3))
  await until(() => daemon.lines().includes('b'))
  other.socket.write(syslogFrames(['c']))
  await until(() => other.responses().length === 1)
  t.strictSame(client.responses(), [])
  fs.rmSync(path.join(daemon.dir, 'blocked.log'), { recursive: true })
  await until(() => client.responses().length === 2)
  t.strictSame(client.responses(), ok(2, 3))
  t.equal(fs.readFileSync(path.join(daemon.dir, 'blocked.log'), 'utf8'), 'a\n')
  await daemon.stop()
})

t.test('an error that shows late comes after the responses to all that was taken meanwhile', async (t) => {
  const plugIn = `export default () => {
    let failFirstFlush
    return {
      append() {},
      close() {},
      async flush() {
        if (failFirstFlush) return failFirstFlush(new Error('disk on fire'))
        console.error('flushing')
        await new Promise((_, reject) => { failFirstFlush = reject })
      },
    }
  }`
  const daemon = await startDaemon({
    pki,
    appender: '<appender name="OUT" class="./late.mjs"/>',
    dir: scratch({ 'late.mjs': plugIn }),
  })
  const client = await relpClient(t, daemon, pki)
  client.socket.write(syslogFrames(['bad']))
  await daemon.printed(/flushing/)
  client.socket.write(syslogFrames(['good'], 3))
  await client.closed
  t.match(client.responses(), [/^3 rsp 6 200 OK$/, /^2 rsp \d+ 500 the appender OUT dropped it/, SERVER_CLOSE])
  await daemon.stop()
})

t.test('a stop in a burst answers exactly the messages that it wrote', async (t) => {
  const daemon = await startDaemon({ pki })
  const client = await relpClient(t, daemon, pki)
  const messages = numbered('event', 200_000)
  client.socket.write(syslogFrames(messages))
  await until(() => client.responses().length > 0)
  await daemon.stop()
  await client.closed
  const written = daemon.lines()
  t.equal(written.join(), messages.slice(0, written.length).join())
  t.equal(client.responses().join(), [...written.flatMap((_, index) => ok(index + 2)), SERVER_CLOSE].join())
})
