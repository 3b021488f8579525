import t from 'tap'
import { freePort, scratch } from '../support/basics.js'
import { childrenOf, firstDifference, MODES, numbered, startDaemon } from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'
import { startSender } from '../support/sender.js'

const pki = makePki()

for (const [mode, args] of Object.entries(MODES)) {
  // An event that is written during the stop itself may be lost, so this client logs before and after each stop.
  t.test(`a stock client loses nothing that it logs while the daemon is down, ${mode}`, needsJava(), async (t) => {
    const options = { pki, args, dir: scratch(), port: await freePort() }
    let daemon = await startDaemon(options)
    const sender = await startSender({ port: daemon.port, pki, identity: pki.client() })
    await sender.send('event', 30)
    for (let sent = 30; sent < 150; sent += 30) {
      await daemon.written(sent)
      t.equal(await daemon.stop(), 0)
      const delivered = sender.send('event', 30, { first: sent, pause: 5 })
      daemon = await startDaemon(options)
      await delivered
    }
    await daemon.written(150)
    await Promise.all([sender.stop(), daemon.stop()])
    t.strictSame(daemon.lines(), numbered('event', 150))
  })

  t.test(`a sender that exits while the daemon is behind loses nothing, ${mode}`, needsJava(), async (t) => {
    const daemon = await startDaemon({ pki, args })
    const sender = await startSender({ port: daemon.port, pki, identity: pki.client() })
    await sender.send('event', 1)
    await daemon.written(1)
    const processes = [daemon.child.pid, ...childrenOf(daemon.child.pid)]
    for (const pid of processes) process.kill(pid, 'SIGSTOP')
    // More than the daemon's socket holds, so the rest is still in the sender's when it exits.
    await sender.send('event', 2999, { first: 1 })
    await sender.exit()
    for (const pid of processes) process.kill(pid, 'SIGCONT')
    await daemon.written(3000)
    t.equal(await daemon.stop(), 0)
    t.equal(firstDifference(daemon.lines(), numbered('event', 3000)), undefined)
  })
}
