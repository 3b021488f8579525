import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { scratch } from '../support/basics.js'
import { clientOptions, openAppender } from '../support/client.js'
import { firstDifference, MODES, numbered, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()

for (const [mode, args] of Object.entries(MODES)) {
  async function start(t, options) {
    const daemon = await startDaemon({ pki, args, ...options })
    t.teardown(() => daemon.stop())
    return daemon
  }

  t.test(`an event that the server will never take is counted, and the queue moves on, ${mode}`, async (t) => {
    const daemon = await start(t)
    const appender = openAppender(t, clientOptions(pki, daemon.port))
    appender.appendAll(['before', 'x'.repeat(17 * 2 ** 20), 'after'])
    t.ok(await appender.close())
    t.strictSame(daemon.lines(), ['before', 'after', "dropped 1 event; the sender's log says why"])
    t.equal(appender.dropped, 1)
    t.match(appender.statuses.join(), /dropped 1 event.*larger than 16 MB/)
  })

  t.test(`a limit that only a whole run passes costs no event, ${mode}`, async (t) => {
    const daemon = await start(t, { more: '<limits><maxRetainedSize>200 KB</maxRetainedSize></limits>' })
    const appender = openAppender(t, clientOptions(pki, daemon.port))
    appender.appendAll(numbered('event', 1000))
    t.ok(await appender.close())
    t.equal(appender.dropped, 0)
    t.equal(firstDifference(daemon.lines(), numbered('event', 1000)), undefined)
  })

  t.test(`a revoked client is told once, keeps its queue, and goes on with a new certificate, ${mode}`, async (t) => {
    const pki = makePki()
    const { keyStore } = pki.client('app')
    const location = path.join(scratch({ 'app.p12': fs.readFileSync(keyStore.location) }), 'app.p12')
    const daemon = await start(t, { pki, ssl: `<crl>file:${pki.crl}</crl>` })
    const appender = openAppender(t, clientOptions(pki, daemon.port, { keyStore: { ...keyStore, location } }))
    appender.append({ message: 'before' })
    t.ok(await appender.flush())
    await daemon.reload(() => pki.revoke('app'))
    appender.appendAll(numbered('held', 3))
    await appender.said(/refused this client: .*revoked/)
    t.notOk(await appender.flush(500))
    t.equal(appender.statuses.filter((text) => /refused this client/.test(text)).length, 1)
    fs.copyFileSync(pki.client('successor').keyStore.location, location)
    t.ok(await appender.flush())
    t.strictSame(daemon.lines(), ['before', ...numbered('held', 3)])
  })
}
