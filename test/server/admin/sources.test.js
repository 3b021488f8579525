import { once } from 'node:events'
import net from 'node:net'
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { freePort, tlslogd } from '../../support/basics.js'
import { childrenOf } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const statusOf = async ({ link }) => (await tlslogd(['status', link])).stdout

t.test('a receiver that dials is down until it is connected, and status says why', async (t) => {
  const port = await freePort()
  const more = `<receiver class="ch.qos.logback.classic.net.SocketReceiver">
    <remoteHost>127.0.0.1</remoteHost><port>${port}</port><reconnectionDelay>50</reconnectionDelay></receiver>`
  const admin = await startAdmin(t, { pki, more })
  const series = `tlslogd_receiver_up{receiver="connect to 127.0.0.1:${port}"}`
  await admin.printed(/E_CONNECT/)
  t.equal((await admin.metrics())[series], 0)
  t.match(await statusOf(admin), /receiver +connect to 127\.0\.0\.1:\d+: cannot connect .*ECONNREFUSED/)
  const application = net.createServer().listen(port, '127.0.0.1')
  const [socket] = await once(application, 'connection')
  await admin.measures(series, 1)
  application.close()
  socket.destroy()
  await admin.measures(series, 0)
})

t.test('workers appear in status and the metrics, and so does the death of one', async (t) => {
  const admin = await startAdmin(t, { pki, args: ['--workers', '2'] })
  t.hasStrict(await admin.metrics(), {
    tlslogd_workers_configured: 2,
    tlslogd_workers_running: 2,
    tlslogd_worker_exits_total: 0,
  })
  process.kill(childrenOf(admin.child.pid)[0], 'SIGKILL')
  await admin.measures('tlslogd_worker_exits_total', 1)
  await admin.measures('tlslogd_workers_running', 2)
  const { running } = (await admin.report()).workers
  t.strictSame(running.map(({ pid }) => pid).sort(), childrenOf(admin.child.pid).sort())
  t.match(await statusOf(admin), /workers +2 of 2 running \(\d+ with 0 connections, .*\), 1 replaced/)
})
