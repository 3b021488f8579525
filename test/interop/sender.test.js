import t from 'tap'
import { firstDifference, MODES, numbered, startDaemon } from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'
import { startSender } from '../support/sender.js'

const pki = makePki()

for (const [mode, args] of Object.entries(MODES)) {
  for (const protocol of ['TLSv1.2', 'TLSv1.3']) {
    const parameters = `<includedProtocols>${protocol}</includedProtocols>`

    t.test(`100,000 events of a stock appender arrive in order over ${protocol}, ${mode}`, needsJava(), async (t) => {
      const daemon = await startDaemon({ pki, args, pattern: '%peer{cn} %msg%n' })
      const sender = await startSender({ port: daemon.port, pki, identity: pki.client(), parameters })
      await sender.send('event', 100_000)
      await sender.exit()
      t.equal(await daemon.stop(), 0)
      t.equal(firstDifference(daemon.lines(), numbered('client event', 100_000)), undefined)
      t.match(daemon.stderr, `connected over ${protocol}`)
    })

    t.test(`a JVM with no certificate gets nothing in over ${protocol}, ${mode}`, needsJava(), async (t) => {
      const daemon = await startDaemon({ pki, args })
      const sender = await startSender({ port: daemon.port, pki, parameters })
      sender.child.stdin.write('stranger 0 50 1\n')
      await daemon.printed(/127\.0\.0\.1.*certificate_required/)
      await sender.stop()
      t.equal(await daemon.stop(), 0)
      t.strictSame(daemon.lines(), [])
    })
  }
}
