import t from 'tap'
import { freePort, until } from '../support/basics.js'
import { fileAppender, firstDifference, MODES, numbered, startDaemon, storeXml } from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'
import { startSender } from '../support/sender.js'

t.test('a plain SocketAppender reaches a ServerSocketReceiver', needsJava(), async (t) => {
  const daemon = await startDaemon({})
  const sender = await startSender({ port: daemon.port })
  await sender.send('plain', 200)
  t.strictSame(await daemon.written(200), numbered('plain', 200))
  await Promise.all([sender.exit(), daemon.stop()])
})

for (const prefix of ['SSL', '']) {
  t.test(`${prefix}SocketReceiver dials an application, and again after its restart`, needsJava(), async (t) => {
    const pki = makePki()
    const port = await freePort()
    const ssl = (keyStore, more = '') =>
      prefix && `<ssl>${storeXml('keyStore', keyStore)}${storeXml('trustStore', pki.trustStore)}${more}</ssl>`
    const daemon = await startDaemon({
      ready: /cannot connect to/,
      xml: `<configuration>${fileAppender('OUT', 'out.log', '%peer{cn}|%msg%n')}<root><appender-ref ref="OUT"/></root>
        <receiver class="ch.qos.logback.classic.net.${prefix}SocketReceiver">
          <remoteHost>127.0.0.1</remoteHost><port>${port}</port><reconnectionDelay>100</reconnectionDelay>
          ${ssl(pki.client().keyStore)}
        </receiver></configuration>`,
    })
    const settings = `<address>127.0.0.1</address>${ssl(pki.keyStore, '<parameters><needClientAuth>true</needClientAuth></parameters>')}`
    for (const life of ['first', 'second']) {
      const application = await startSender({ port, kind: `server.${prefix}ServerSocketAppender`, settings })
      // The appender keeps nothing for a receiver that has yet to connect.
      await until(async () => {
        await application.send(life, 1)
        return daemon.lines().some((line) => line.includes(life))
      })
      await application.exit()
    }
    t.equal(await daemon.stop(), 0)
    const peer = prefix && 'localhost'
    t.strictSame([...new Set(daemon.lines())], [`${peer}|first 0`, `${peer}|second 0`])
  })
}

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`the certificate rotates under load with no event lost, ${mode}`, needsJava(), async (t) => {
    const pki = makePki()
    const daemon = await startDaemon({ pki, args })
    const sender = await startSender({ port: daemon.port, pki, identity: pki.client() })
    const serials = new Set()
    for (let round = 0; round < 3; round++) {
      const sent = sender.send('event', 10_000, { first: round * 10_000 })
      await daemon.written(round * 10_000 + 1)
      await daemon.reload(() => {
        pki.renew()
        daemon.child.kill('SIGHUP')
      })
      const fresh = await daemon.connect()
      serials.add(fresh.getPeerCertificate().serialNumber)
      fresh.end()
      await sent
    }
    await sender.exit()
    await daemon.stop()
    t.equal(serials.size, 3)
    t.equal(firstDifference(daemon.lines(), numbered('event', 30_000)), undefined)
    t.equal(sender.stdout.match(/connection established/g).length, 1)
  })
}
