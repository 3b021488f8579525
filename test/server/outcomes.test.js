// What a real client is told by a real server when its events are not written.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { ACKNOWLEDGED_PROTOCOL, ReplyReader } from '../../dist/core/formats/java/replies.js'
import { startAdmin } from '../support/admin.js'
import { scratch, tlslogd, until } from '../support/basics.js'
import { clientOptions, openAppender } from '../support/client.js'
import { fileAppender, MODES, numbered, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { stream } from '../support/streams.js'

const pki = makePki()

t.test('events for a sifted file that cannot be opened wait, and the server is not ready until then', async (t) => {
  const appender = `<appender name="OUT" class="SiftingAppender">
    <discriminator><key>k</key><defaultValue>blocked</defaultValue></discriminator>
    <sift>${fileAppender('FILE', '${k}.log')}</sift></appender>`
  const daemon = await startAdmin(t, { pki, appender, dir: scratch({ 'blocked.log/in-the-way': '' }) })
  const client = openAppender(t, clientOptions(pki, daemon.port))
  client.appendAll(numbered('event', 100))
  await daemon.printed(/the file for "blocked" \(.*blocked\.log\): it is a folder/)
  t.strictSame([await client.flush(200), (await daemon.get('/readyz')).status], [false, 503])
  fs.rmSync(path.join(daemon.dir, 'blocked.log'), { recursive: true })
  t.strictSame([await client.flush(), client.dropped], [true, 0])
  t.strictSame(daemon.lines('blocked.log'), numbered('event', 100))
  t.equal((await daemon.get('/readyz')).status, 200)
})

t.test('a plug-in whose flush fails costs its events on both sides, and fails send', async (t) => {
  const plugIn = `export default () => ({ append() {}, flush: () => Promise.reject(new Error('key 123')), close() {} })`
  const dir = scratch({ 'failing.mjs': plugIn })
  const daemon = await startAdmin(t, { pki, dir, appender: '<appender name="OUT" class="./failing.mjs"/>' })
  const { certFile, keyFile } = pki.client()
  const stores = ['--trust-store', pki.file('ca.crt'), '--key-store', certFile, '--key', keyFile]
  const { code, stderr } = await tlslogd(['send', `127.0.0.1:${daemon.port}`, ...stores], { input: 'one\n' })
  t.equal(code, 1)
  t.match(stderr, /dropped 1 event.*the appender OUT dropped it/)
  t.notMatch(stderr, 'key 123')
  await daemon.printed(/dropped 1 event, 1 in all: the appender failed: key 123/)
  t.equal((await daemon.get('/readyz')).status, 503)
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a client that is slow to read its replies still gets every one, ${mode}`, async (t) => {
    const count = 100_000
    const daemon = await startDaemon({ pki, args, more: '<limits><maxEventSize>1 KB</maxEventSize></limits>' })
    const socket = await daemon.connect(pki.client(), { ALPNProtocols: [ACKNOWLEDGED_PROTOCOL] })
    const skipped = []
    let acknowledged = 0
    const reader = new ReplyReader({
      acknowledged: (upTo) => (acknowledged = upTo),
      skipped: (number) => skipped.push(number),
    })
    socket.pause().write(stream(Array(count).fill('x'.repeat(1100))))
    // The replies are ten megabytes, which the sockets cannot hold, so the server has to stop reading.
    let [unsent, polls] = [-1, 0]
    await until(() => {
      polls = socket.writableLength === unsent ? polls + 1 : 0
      unsent = socket.writableLength
      return polls > 50
    })
    socket.on('data', (chunk) => reader.push(chunk)).resume()
    await until(() => acknowledged === count)
    t.strictSame([skipped.length, skipped.every((number, at) => number === at + 1)], [count, true])
    socket.destroy()
    await daemon.stop()
  })
}
