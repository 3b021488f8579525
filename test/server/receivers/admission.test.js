import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { scratch, tlslogd, until } from '../../support/basics.js'
import { connect, MODES, serverXml, startDaemon, storeXml } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { event, eventBytes, map, stream } from '../../support/streams.js'

const serialOf = (socket) => socket.getPeerCertificate().serialNumber

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`only allowed peers get in, and no client can forge who it is, ${mode}`, async (t) => {
    const pki = makePki()
    const receiver = '<allowedPeer>app-*</allowedPeer>'
    const daemon = await startDaemon({ pki, args, receiver, pattern: '%peer{cn} %peer{address} %msg%n' })
    const forged = stream([
      event('hello', {
        mdcPropertyMap: map([
          ['peer', 'admin'],
          ['cn', 'admin'],
        ]),
      }),
    ])
    for (const identity of [
      pki.client('other'),
      pki.stranger('app-0'),
      pki.expired('app-0'),
      null,
      pki.client('app-1'),
    ]) {
      await (await daemon.connect(identity)).end(forged).ended
    }
    await daemon.stop()
    t.strictSame(daemon.lines(), ['app-1 127.0.0.1 hello'])
    t.equal(daemon.stderr.match(/WARN.*127\.0\.0\.1.*\[E_HANDSHAKE\]/g).length, 4)
  })

  t.test(`a revocation closes that client's open connection and no other, ${mode}`, async (t) => {
    const pki = makePki()
    const daemon = await startDaemon({ pki, args, ssl: `<crl>${pki.crl}</crl>` })
    const [good, bad] = [await daemon.connect(pki.client('good')), await daemon.connect(pki.client('bad'))]
    for (const socket of [good, bad]) socket.write(stream(['before']))
    await daemon.written(2)
    await daemon.reload(() => pki.revoke('bad'))
    await bad.ended
    await (await daemon.connect(pki.client('bad'))).end(stream(['revoked'])).ended
    good.write(eventBytes(['after']))
    t.strictSame(await daemon.written(3), ['before', 'before', 'after'])
    t.match(daemon.stderr, /closed the connection of 127\.0\.0\.1 \(CN=bad\).*certificate_revoked/)
    await daemon.stop()
  })
}

t.test('a connection whose name or address is no longer allowed is closed on reload', async (t) => {
  const pki = makePki()
  const daemon = await startDaemon({ pki })
  const sockets = [
    await daemon.connect(pki.client('gone')),
    await daemon.connect(undefined, { localAddress: '127.0.0.2' }),
  ]
  const kept = await daemon.connect()
  daemon.configure({ receiver: '<allowedPeer>client</allowedPeer><allowedAddress>127.0.0.1, ::1/128</allowedAddress>' })
  await daemon.reload()
  await Promise.all(sockets.map(({ ended }) => ended))
  kept.write(stream(['kept']))
  t.strictSame(await daemon.written(1), ['kept'])
  await daemon.stop()
})

t.test("Kubernetes' swap of a link rotates the certificate, and a broken store leaves the old one", async (t) => {
  const pki = makePki()
  const [first, second] = [pki.server(), pki.server()]
  const secret = (identity) => fs.readFileSync(identity.keyStore.location)
  const dir = scratch({ 'v1/server.p12': secret(first), 'v2/server.p12': secret(second), 'v3/server.p12': 'rubbish' })
  const swap = (version) => {
    fs.symlinkSync(version, path.join(dir, '..data_tmp'))
    fs.renameSync(path.join(dir, '..data_tmp'), path.join(dir, '..data'))
  }
  swap('v1')
  fs.symlinkSync('..data/server.p12', path.join(dir, 'server.p12'))
  const daemon = await startDaemon({ dir, pki: { ...pki, keyStore: { ...first.keyStore, location: 'server.p12' } } })
  t.equal(serialOf(await daemon.connect()), first.certificate.serialNumber)
  // An edit that is half done must not stand in the way of a certificate.
  daemon.configure({ xml: '<configuration>' })
  await daemon.reload(() => swap('v2'))
  t.equal(serialOf(await daemon.connect()), second.certificate.serialNumber)
  await daemon.reload(() => swap('v3'))
  t.match(daemon.stderr, /ERROR.*\[E_STORE_FORMAT\]\n.*earlier settings stay in force/)
  t.equal(serialOf(await daemon.connect()), second.certificate.serialNumber)
  await daemon.reload(() => swap('v1'))
  t.equal(serialOf(await daemon.connect()), first.certificate.serialNumber)
  await daemon.stop()
})

t.test('a TCP health check is silent, and a client that retries is summarised', async (t) => {
  const pki = makePki()
  const daemon = await startDaemon({ pki })
  const said = daemon.stderr.length
  await (await connect(daemon.port)).end().ended
  for (let attempt = 0; attempt < 20; attempt++) await (await daemon.connect(null)).ended
  await daemon.stop()
  const warnings = daemon.stderr.slice(said).match(/WARN.*/g)
  t.equal(warnings.length, 2)
  t.match(warnings[1], /certificate_required.*\(19 more like this\)/)
})

t.test('several receivers share a file: the older <server>, and a plain one on IPv6', async (t) => {
  const pki = makePki()
  const more = `<server class="ch.qos.logback.classic.net.server.SSLSocketServer">
    <address>127.0.0.1</address><port>0</port><ssl>${storeXml('keyStore', pki.keyStore)}</ssl></server>`
  const daemon = await startDaemon({ xml: serverXml({ address: '::1', more, pattern: '%peer{address} %msg%n' }) })
  const [, secure] = await daemon.printed(/SSLSocketServer - listening on 127\.0\.0\.1:(\d+)/)
  await (await connect(daemon.port, undefined, undefined, { host: '::1' })).end(stream(['plain'])).ended
  await (await connect(Number(secure), pki)).end(stream(['secure'])).ended
  t.strictSame(await daemon.written(2), ['::1 plain', '127.0.0.1 secure'])
  t.match(daemon.stderr, /WARN.*ServerSocketReceiver carries events in the clear/)
  await daemon.stop()
})

t.test('probe explains a refusal from the side of the client, and reports an admission', async (t) => {
  const pki = makePki()
  const daemon = await startDaemon({ pki })
  const probe = (...args) =>
    tlslogd(['probe', `localhost:${daemon.port}`, '--trust-store', pki.file('ca.crt'), ...args])
  t.match(await probe(), { code: 1, stderr: /certificate_required/ })
  t.match(await probe('--key-store', pki.file('client.crt'), '--key', pki.file('client.key')), {
    code: 0,
    stdout: /TLSv1\.3/,
  })
  await until(() => daemon.stderr.includes('(CN=client) connected'))
  await daemon.stop()
})
