import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import t from 'tap'
import { connectTls } from '../../../dist/core/ssl/connect.js'
import { explainEarlyClose } from '../../../dist/core/ssl/diagnosis.js'
import { freePort, scratch, until } from '../../support/basics.js'
import { acceptingServer, clientSsl, listening } from '../../support/handshakes.js'
import { DAY, makeAuthority, makePki } from '../../support/pki.js'

const pki = makePki()
const trusting = { trustStore: pki.trustStore }
const connect = ({ port }, options = trusting, more = {}) =>
  connectTls({ host: '127.0.0.1', port, ssl: clientSsl(options), timeout: 60_000, ...more })
const serving = (t, { keyStore }, parameters) => acceptingServer(t, { keyStore, parameters })
const failure = (message) => ({ code: 'E_HANDSHAKE', message })

t.test('both ends learn who the other is', async (t) => {
  const server = await acceptingServer(t, { ...pki, crl: undefined, parameters: { needClientAuth: true } })
  const connection = await connect(server, { ...trusting, keyStore: pki.client().keyStore }, { alpn: ['tlslogd/1'] })
  t.hasStrict(connection, { protocol: 'TLSv1.3', cipherSuite: 'TLS_AES_128_GCM_SHA256', alpn: 'tlslogd/1' })
  t.ok(connection.peer.san.includes('IP:127.0.0.1'))
  t.equal((await server.next()).peer.cn, 'client')
})

t.test('a server that is untrusted, expired or revoked is refused, and is sent nothing', async (t) => {
  const server = await serving(t, pki)
  await t.rejects(connect(server, {}), failure(/certificate_unknown.*add that issuer to the client's <trustStore>/))
  t.match((await server.next()).refusal.text, /client's <trustStore>/)

  const expired = pki.server({ notBefore: Date.now() - 2 * DAY, notAfter: Date.now() - DAY })
  await t.rejects(connect(await serving(t, expired)), failure(/certificate_expired.*server's <keyStore>/))

  const root = makeAuthority('Root')
  const revoked = root.issue('server', { role: 'server', hosts: ['127.0.0.1'] })
  const crl = `${scratch({ crl: root.crl(revoked) })}/crl`
  const options = { trustStore: root.trustStore, crl }
  await t.rejects(connect(await serving(t, revoked), options), failure(/certificate_revoked/))
})

t.test('the host name is verified unless that is turned off, which leaves the trust check on', async (t) => {
  const server = await serving(t, pki.server({ hosts: ['logs.example.test'] }))
  await t.rejects(connect(server), failure(/is for DNS:logs.example.test, not for 127.0.0.1/))
  await t.rejects(connect(server, trusting, { host: 'localhost' }), failure(/not for localhost/))
  const parameters = { hostnameVerification: false }
  await t.resolves(connect(server, { ...trusting, parameters }))
  await t.rejects(connect(server, { parameters }), failure(/certificate_unknown/))
})

t.test('the common name counts where a certificate has no other', async (t) => {
  await t.resolves(connect(await serving(t, pki.server({ hosts: [] })), trusting, { host: 'localhost' }))
})

t.test("the server's own certificate is an anchor", async (t) => {
  const identity = pki.server()
  await t.resolves(connect(await serving(t, identity), { trustStore: identity.trustStore }))
})

t.test('a mismatch of protocols or suites is explained', async (t) => {
  const server = await serving(t, pki, { includedCipherSuites: 'TLS_AES_256_GCM_SHA384' })
  await t.rejects(connect(server, { ...trusting, protocol: 'TLSv1.2' }), failure(/protocol_version.*enables TLSv1.2;/))
  const parameters = { excludedCipherSuites: '.*_256_.*' }
  await t.rejects(connect(server, { ...trusting, parameters }), failure(/no cipher suite in common/))
})

t.test('a port that is closed, mute, curt or not TLS is told apart', async (t) => {
  const plain = async (onConnection) => ({ port: await listening(t, net.createServer(onConnection)) })
  await t.rejects(connect({ port: await freePort() }), { code: 'E_CONNECT', message: /ECONNREFUSED: nothing listens/ })
  await t.rejects(connect(await plain(), trusting, { timeout: 1000 }), failure(/handshake_timeout/))
  await t.rejects(connect(await plain((socket) => socket.end())), failure(/hung up/))
  await t.rejects(connect(await plain((socket) => socket.write('220 mail\r\n'))), failure(/does not speak TLS/))
})

t.test('a signal ends an attempt, but not a connection that was made', async (t) => {
  const cancelled = { code: 'E_CONNECT', message: /cancelled/ }
  const [during, after] = [new AbortController(), new AbortController()]
  const mute = net.createServer(() => during.abort())
  await t.rejects(connect({ port: await listening(t, mute) }, trusting, { signal: during.signal }), cancelled)

  const server = await serving(t, pki)
  const { socket } = await connect(server, trusting, { signal: after.signal })
  after.abort()
  socket.write('still here')
  const outcome = await server.next()
  await until(() => outcome.text === 'still here')
  await t.rejects(connect(server, trusting, { signal: after.signal }), cancelled)
})

t.test("a TLS 1.3 server's late refusal is explained", async (t) => {
  const strict = tls.createServer({ ...pki.server(), ca: pki.ca, requestCert: true })
  const target = { host: '127.0.0.1', port: await listening(t, strict), ssl: clientSsl(trusting) }
  const { socket } = await connect(target)
  const [error] = await once(socket.resume(), 'error')
  t.match(explainEarlyClose(error, target), /certificate_required.*give the client a <keyStore>/)
  t.match(explainEarlyClose(undefined, target), /hung up.*lack of a certificate/)
  t.equal(explainEarlyClose(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' }), target), undefined)
})
