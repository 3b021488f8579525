import { fork } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { ROOT, until } from '../support/basics.js'
import { childrenOf, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

/** Holds the worker's own code back until its channel is closed, as a busy machine may. */
const LOAD_LATE = `data:text/javascript,if (process.connected) await new Promise((go) => process.once('disconnect', go))`

t.test('a worker that holds a connection ends if its daemon went before it was loaded', async (t) => {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const client = net.connect(server.address().port, '127.0.0.1').on('error', () => {})
  const [connection] = await once(server, 'connection')
  const worker = fork(path.join(ROOT, 'dist/server/net/workers/main.js'), {
    execArgv: ['--import', LOAD_LATE],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc', 'pipe'],
  })
  t.teardown(() => {
    worker.kill('SIGKILL')
    client.destroy()
    server.close()
  })

  worker.send({ do: 'pause', id: 1 }, connection, () => worker.disconnect())
  await until(() => worker.exitCode !== null)
  t.equal(worker.exitCode, 0)
})

t.test('a connection is closed if its worker dies before it has taken it', async (t) => {
  const daemon = await startDaemon({ pki: makePki(), args: ['--workers', 1] })
  t.teardown(() => daemon.stop('SIGKILL'))
  const folder = `/proc/${daemon.child.pid}/fd`
  const isSocket = (name) => fs.statSync(path.join(folder, name), { throwIfNoEntry: false })?.isSocket()
  const sockets = () => fs.readdirSync(folder).filter(isSocket).length
  const [[worker], before] = [childrenOf(daemon.child.pid), sockets()]

  process.kill(worker, 'SIGSTOP')
  // The second one waits in the daemon until the worker has taken the first.
  const clients = [0, 1].map(() => net.connect(daemon.port, '127.0.0.1').on('error', () => {}))
  await until(() => sockets() === before + clients.length)
  process.kill(worker, 'SIGKILL')

  await t.resolves(until(() => clients.every((client) => client.resume().closed)))
})
