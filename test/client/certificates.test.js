import fs from 'node:fs'
import t from 'tap'
import { until } from '../support/basics.js'
import { clientOptions, openAppender, silentServer } from '../support/client.js'
import { makePki } from '../support/pki.js'

const MISHAPS = {
  'half written': (file) => fs.truncateSync(file, 100),
  missing: (file) => fs.rmSync(file),
}

for (const [state, spoil] of Object.entries(MISHAPS)) {
  t.test(`while its key store is ${state}, a client keeps its certificate, and then takes the new one`, async (t) => {
    const pki = makePki()
    const [old, renewed] = [pki.issue('old'), pki.issue('renewed')]
    const server = await silentServer(t, pki, { requestCert: true, ca: pki.ca })
    const appender = openAppender(t, clientOptions(pki, server.port, old))
    const nameOn = async (connection) => (await until(() => server.sockets[connection])).getPeerCertificate().subject.CN
    appender.append({ message: 'first' })
    await server.received(1)

    spoil(old.keyStore.location)
    server.sockets[0].end()
    await appender.said(/the earlier certificates stay in use: .*identity\.p12/)
    t.equal(await nameOn(1), 'old')

    fs.copyFileSync(renewed.keyStore.location, old.keyStore.location)
    server.sockets[1].end()
    t.equal(await nameOn(2), 'renewed')
  })
}
