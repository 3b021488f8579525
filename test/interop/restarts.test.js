import t from 'tap'
import { freePort, scratch } from '../support/basics.js'
import { childrenOf, firstDifference, MODES, numbered, startDaemon } from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'
import { startSender } from '../support/sender.js'

const pki = makePki()

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a stock client logging 40 events a second loses none over restarts, ${mode}`, needsJava(), async (t) => {
    const options = { pki, args, dir: scratch(), port: await freePort() }
    let daemon = await startDaemon(options)
    const sender = await startSender({ port: daemon.port, pki, identity: pki.client() })
    sender.child.stdin.write('event 0 100000 25\n')
    for (let restart = 0; restart < 6; restart++) {
      await daemon.written(daemon.lines().length + 30)
      t.equal(await daemon.stop(), 0)
      daemon = await startDaemon(options)
    }
    const lines = await daemon.written(daemon.lines().length + 30)
    await Promise.all([sender.stop(), daemon.stop()])
    t.equal(firstDifference(lines, numbered('event', lines.length)), undefined)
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
    t.equal(await daemon.stop(), 0)
    t.equal(firstDifference(daemon.lines(), numbered('event', 3000)), undefined)
  })
}
