import tls from 'node:tls'
import t from 'tap'
import { refusalFrame } from '../../../dist/core/formats/java/replies.js'
import { acceptingServer, listening, probed as probedWith } from '../../support/handshakes.js'
import { endingIn, makePki } from '../../support/pki.js'

const pki = makePki()
const mutual = { keyStore: pki.keyStore, trustStore: pki.trustStore, parameters: { needClientAuth: true } }

const probed = (port, { keyStore } = {}) => probedWith(port, { trustStore: pki.trustStore, keyStore })

t.test('a probe that is let in describes the connection and sends nothing', async (t) => {
  const { keyStore } = pki.server(endingIn(3))
  const server = await acceptingServer(t, { ...mutual, keyStore })
  const text = await probed(server.port, pki.client())
  t.match(text, /^client certificate: CN=client/)
  t.match(
    text,
    /^protocol: TLSv1.3\ncipher suite: TLS_AES_128_GCM_SHA256\nnamed group: .*\nserver certificate: CN=localhost/m,
  )
  t.match(text, /^warning: the certificate CN=localhost expires within 3 days/m)
  t.match(text, /admits this client/)
  t.equal((await server.next()).text, '')
})

for (const protocol of ['TLSv1.3', 'TLSv1.2']) {
  t.test(`a refused probe gives the server's reason over ${protocol}`, async (t) => {
    const { port } = await acceptingServer(t, { ...mutual, protocol })
    await t.rejects(probed(port), { code: 'E_HANDSHAKE', message: /refused this client: certificate_required/ })
    await t.rejects(probed(port, pki.expired()), { message: /refused this client: certificate_expired/ })
  })
}

t.test('another kind of server is judged by whether it keeps the connection', async (t) => {
  const port = await listening(t, tls.createServer({ ...pki.server(), ca: pki.ca, requestCert: true }))
  t.match(await probed(port, pki.client()), /keeps the connection open/)
  await t.rejects(probed(port), { code: 'E_HANDSHAKE', message: /certificate_required/ })
  await t.rejects(probed(port, pki.stranger()), { code: 'E_HANDSHAKE', message: /hung up.*client's <keyStore>/ })
})

t.test("a server's words cannot steer the terminal", async (t) => {
  const refuse = (socket) => socket.end(refusalFrame('\x1b[2J\nno'))
  const port = await listening(t, tls.createServer({ ...pki.server(), ALPNProtocols: ['tlslogd/1'] }, refuse))
  await t.rejects(probed(port), { message: /: \\u001b\[2J\\nno$/ })
})
