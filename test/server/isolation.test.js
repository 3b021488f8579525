import t from 'tap'
import { ReplyReader, waitingFrame } from '../../dist/core/formats/java/replies.js'
import { linesOf, until } from '../support/basics.js'
import { CONSOLE, fileAppender, firstDifference, flood, MODES, numbered, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { eventBytes, stream } from '../support/streams.js'

const pki = makePki()
const ACKNOWLEDGED = { ALPNProtocols: ['tlslogd/1'] }

const only = (word) => `<filter class="ch.qos.logback.core.filter.EvaluatorFilter">
  <evaluator><expression>message.contains("${word}")</expression></evaluator><onMismatch>DENY</onMismatch></filter>`

/** Events that say "stuck" go to standard output, which nobody reads. Those that say "healthy" go to a file. */
async function halfBlocked(args) {
  const daemon = await startDaemon({
    pki,
    args,
    appender: CONSOLE.replace('</appender>', `${only('stuck')}</appender>`),
    more: `${fileAppender('FILE', 'out.log', '%msg%n', only('healthy'))}<root><appender-ref ref="FILE"/></root>`,
  })
  daemon.child.stdout.pause()
  return daemon
}

function countAcknowledged(socket) {
  const seen = { count: 0 }
  const replies = new ReplyReader({ acknowledged: (count) => (seen.count = count), refused: t.fail })
  socket.on('data', (chunk) => replies.push(chunk))
  return seen
}

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a stuck appender holds up only the clients whose events go to it, ${mode}`, async (t) => {
    const daemon = await halfBlocked(args)
    const stuck = flood(await daemon.connect(), 'stuck', 300_000)
    await stuck.stalled()

    const socket = await daemon.connect(undefined, ACKNOWLEDGED)
    const acknowledged = countAcknowledged(socket)
    const healthy = flood(socket, 'healthy', 21_000)
    await socket.ended
    t.equal(acknowledged.count, 21_000)
    t.equal(firstDifference(daemon.lines(), healthy.expected()), undefined)
    t.ok(stuck.sent < 75_000, `the stuck client has got rid of ${stuck.sent} KB`)

    daemon.child.stdout.resume()
    await stuck.stop()
    t.equal(await daemon.stop(), 0)
    t.equal(firstDifference(linesOf(daemon.stdout), stuck.expected()), undefined)
  })
}

t.test('a client is not acknowledged past an event that is stuck, though its later ones are written', async (t) => {
  const daemon = await halfBlocked([])
  const socket = await daemon.connect(undefined, ACKNOWLEDGED)
  const acknowledged = countAcknowledged(socket)
  socket.write(stream(['healthy 0']))
  await until(() => acknowledged.count === 1)
  let received = ''
  socket.on('data', (chunk) => (received += chunk.toString('latin1')))
  socket.write(eventBytes([`stuck ${'.'.repeat(2 ** 20)}`, 'healthy 1']))
  t.strictSame(await daemon.written(2), numbered('healthy', 2))
  await until(() => received.includes(waitingFrame().toString('latin1')))
  t.equal(acknowledged.count, 1)
  daemon.child.stdout.resume()
  await until(() => acknowledged.count === 3)
  t.equal(await daemon.stop(), 0)
})
