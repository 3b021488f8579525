import { execFileSync } from 'node:child_process'
import t from 'tap'
import { ReplyReader } from '../../dist/core/formats/java/replies.js'
import { linesOf, needs, scratch, until } from '../support/basics.js'
import { CONSOLE, fileAppender, firstDifference, flood, MODES, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { event, eventBytes, stream } from '../support/streams.js'

const pki = makePki()
const MOST = 300_000
const prlimit = () => needs({ prlimit: 'util-linux' })
const SMALL_DISK = ['prlimit', '--fsize=100000:unlimited']
const makeRoom = ({ child }) => execFileSync('prlimit', ['--pid', String(child.pid), '--fsize=unlimited'])
const ALSO_TO_FILE = `${fileAppender('OTHER', 'other.log')}<root><appender-ref ref="OTHER"/></root>`

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a blocked standard output pauses reading, and costs nothing, ${mode}`, async (t) => {
    const daemon = await startDaemon({ pki, args: [...args, '--event-timeout', '20s'], appender: CONSOLE })
    daemon.child.stdout.pause()
    const sender = flood(await daemon.connect(), 'event', MOST)
    await sender.stalled()
    t.ok(sender.sent < MOST / 4, `the daemon and the sockets took ${sender.sent} KB`)
    daemon.child.stdout.resume()
    await sender.stop()
    t.equal(await daemon.stop(), 0)
    t.equal(firstDifference(linesOf(daemon.stdout), sender.expected()), undefined)
  })

  t.test(
    `a full disk is told once, acknowledges nothing, and leaves no gap or repeat, ${mode}`,
    prlimit(),
    async (t) => {
      const daemon = await startDaemon({ pki, args, wrapper: SMALL_DISK })
      const socket = await daemon.connect(undefined, { ALPNProtocols: ['tlslogd/1'] })
      let acknowledged = 0
      const replies = new ReplyReader({ acknowledged: (count) => (acknowledged = count), refused: t.fail })
      socket.on('data', (chunk) => replies.push(chunk))
      const sender = flood(socket, 'event', MOST)
      await daemon.printed(/E_WRITE/)
      await sender.stalled()
      t.ok(acknowledged <= daemon.lines().length, `${acknowledged} acknowledged`)
      makeRoom(daemon)
      await sender.stop()
      await socket.ended
      t.equal(acknowledged, sender.sent)
      t.equal(await daemon.stop(), 0)
      t.equal(firstDifference(daemon.lines(), sender.expected()), undefined)
      t.equal(daemon.stderr.match(/E_WRITE/g).length, 1)
    },
  )

  t.test(`a flooding client does not starve a quiet one, ${mode}`, async (t) => {
    const dir = scratch({
      'slow.mjs': `import { setTimeout } from 'node:timers/promises'
        export default () => ({
          append: ({ message }) => message === 'quiet' && console.log(message),
          flush: () => setTimeout(200),
          async close() {},
        })`,
    })
    const daemon = await startDaemon({ pki, args, dir, appender: '<appender name="OUT" class="./slow.mjs"/>' })
    const sender = flood(await daemon.connect(), 'event', MOST)
    await until(() => sender.sent > 20_000)
    ;(await daemon.connect()).write(stream(['quiet']))
    await daemon.printed(/^quiet$/m)
    t.ok(sender.sent < MOST, 'the flood was still going on')
    await sender.stop()
    await daemon.stop()
  })
}

t.test('a closed standard output is no crash: its events are counted, and the file gets them all', async (t) => {
  const daemon = await startDaemon({ pki, appender: CONSOLE, more: ALSO_TO_FILE })
  daemon.child.stdout.destroy()
  ;(await daemon.connect()).write(stream(['a', 'b']))
  await daemon.printed(/dropped 2 events, 2 in all: standard output is closed/)
  t.strictSame(await daemon.written(2, 'other.log'), ['a', 'b'])
  t.equal(await daemon.stop(), 0)
})

t.test('behind neverBlock, a blocked appender drops and counts, and holds up no other', async (t) => {
  const appender = `${CONSOLE.replace('OUT', 'SLOW')}<appender name="OUT" class="ch.qos.logback.classic.AsyncAppender">
    <neverBlock>true</neverBlock><appender-ref ref="SLOW"/></appender>`
  const daemon = await startDaemon({ pki, appender, more: ALSO_TO_FILE })
  daemon.child.stdout.pause()
  const message = 'x'.repeat(100_000)
  await (await daemon.connect()).end(stream(Array(500).fill(message))).ended
  await daemon.written(500, 'other.log')
  daemon.child.stdout.resume()
  await daemon.stop()
  const dropped = Number(daemon.stderr.match(/\d+(?= in all: the appender is far behind)/g).at(-1))
  t.equal(linesOf(daemon.stdout).length + dropped, 500)
})

t.test('small events that each print a megabyte are paced like any others', async (t) => {
  const daemon = await startDaemon({ pki, appender: CONSOLE, more: ALSO_TO_FILE.replace('%msg', '.') })
  daemon.child.stdout.pause()
  const message = 'x'.repeat(2 ** 20)
  const socket = await daemon.connect()
  await new Promise((resolve) => socket.write(stream(Array.from({ length: 60 }, () => event(message))), resolve))
  t.ok((await daemon.written(4, 'other.log')).length < 20, 'most are still undecoded')
  daemon.child.stdout.removeAllListeners('data').resume()
  t.equal((await daemon.written(60, 'other.log')).length, 60)
  await daemon.stop()
})

t.test(
  'moving a log to an appender of another name lets events flow again, while the old file keeps its own',
  prlimit(),
  async (t) => {
    const dir = scratch({ 'out.log': `${'x'.repeat(99_999)}\n` })
    const daemon = await startDaemon({ pki, dir, wrapper: SMALL_DISK })
    const socket = await daemon.connect()
    socket.write(stream(['x'.repeat(5 * 2 ** 20)]))
    await daemon.printed(/E_WRITE/)
    socket.write(eventBytes(['flowing']))
    const wrapper = '<appender name="OUT" class="AsyncAppender"><appender-ref ref="NEW"/></appender>'
    daemon.configure({ appender: fileAppender('NEW', 'new.log') + wrapper })
    await daemon.reload()
    t.strictSame(await daemon.written(1, 'new.log'), ['flowing'])
    const acknowledged = await daemon.connect(undefined, { ALPNProtocols: ['tlslogd/1'] })
    let count = 0
    const replies = new ReplyReader({ acknowledged: (total) => (count = total), refused: t.fail })
    await acknowledged.on('data', (chunk) => replies.push(chunk)).end(stream(['acknowledged'])).ended
    t.equal(count, 1)
    makeRoom(daemon)
    t.equal((await daemon.written(2))[1].length, 5 * 2 ** 20)
    t.equal(await daemon.stop(), 0)
  },
)
