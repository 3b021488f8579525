// A receiver whose NATS user is allowed its consumer, and may not look into the stream.
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { until } from '../support/basics.js'
import { accessXml, manage, needsNats, publishTo, startNats } from '../support/nats.js'

const UP = 'tlslogd_receiver_up{receiver="read the stream LOGS as archive"}'
const OWNER = { user: 'owner', pass: 'secret' }
const RECEIVER = '<consumer>archive</consumer><username>reader</username><password>secret</password>'

for (const denied of ['$JS.API.STREAM.>', '$JS.API.STREAM.MSG.GET.LOGS']) {
  t.test(`a user that is denied ${denied} reads on across restarts, with one warning`, needsNats(), async (t) => {
    const reader = `{ user: reader, password: secret, permissions: { publish: { deny: ["${denied}"] } } }`
    const more = `authorization { timeout: 30, users: [{ user: owner, password: secret }, ${reader}] }`
    let server = await startNats(t, { more })
    const manager = await manage(t, server.port, OWNER)
    await manager.streams.add({ name: 'LOGS', subjects: ['logs'] })
    await publishTo(manager, ['before'])
    const receiver = `<receiver class="tlslogd.JetStreamReceiver">${accessXml(server.port)}${RECEIVER}</receiver>`
    const archive = await startAdmin(t, { more: receiver })
    await archive.written(1)
    await until(async () => (await manager.consumers.info('LOGS', 'archive')).ack_floor.stream_seq === 1)
    t.equal((await archive.metrics())[UP], 1)

    // NATS gives a consumer another time of creation at its first restart, so only the second finds the same one.
    for (const count of [2, 3]) {
      await server.stop()
      await archive.measures(UP, 0)
      server = await server.again()
      await archive.measures(UP, 1)
      await publishTo(await manage(t, server.port, OWNER), [`event ${count}`])
      await until(() => archive.lines().includes(`event ${count}`))
    }
    t.strictSame([...new Set(archive.lines())], ['before', 'event 2', 'event 3'])
    t.equal(archive.stderr.match(/WARN.*a restore of the stream LOGS from a backup cannot be noticed/g)?.length, 1)
    t.notMatch(archive.stderr, /permissions violation/i)
  })
}
