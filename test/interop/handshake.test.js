// Logback's own appenders against acceptTls.
import { X509Certificate } from 'node:crypto'
import t from 'tap'
import { until } from '../support/basics.js'
import { acceptingServer } from '../support/handshakes.js'
import { launchJava, needsJava } from '../support/java.js'
import { DAY, makeAuthority, makePki } from '../support/pki.js'

const pki = makePki()
const open = { keyStore: pki.keyStore }
const mutual = { ...open, trustStore: pki.trustStore, crl: pki.crl, parameters: { needClientAuth: true } }

const storeProperties = (kind, { location, password }) => ({
  [`javax.net.ssl.${kind}`]: location,
  [`javax.net.ssl.${kind}Password`]: password,
})
const trusting = storeProperties('trustStore', pki.trustStore)
const showing = ({ keyStore }) => ({ ...trusting, ...storeProperties('keyStore', keyStore) })

for (const [name, options, properties] of [
  ['TLS 1.3', open, trusting],
  ['TLS 1.3 and a certificate', mutual, showing(pki.client())],
  ['TLS 1.2', mutual, { ...showing(pki.client()), protocols: 'TLSv1.2' }],
]) {
  t.test(`a JVM with ${name} that exits while nothing is read loses no event`, needsJava(), async (t) => {
    const server = await acceptingServer(t, options, { paused: true })
    t.equal(await launchJava('HandshakeClient', [server.port, 3000], { properties }).exited, 0)
    const connection = await server.next()
    connection.socket.resume()
    await until(() => connection.socket.closed)
    t.equal(connection.text.split('event #').length - 1, 3000)
  })
}

const leaver = pki.client('leaver')
pki.revoke('leaver')
const expiredServer = pki.server({ notBefore: Date.now() - 2 * DAY, notAfter: Date.now() - DAY })
const namesake = makeAuthority(new X509Certificate(pki.ca).subject.replace('CN=', ''))
const only = (parameters) => ({ ...open, parameters })
const TLS_12 = { protocols: 'TLSv1.2' }

const REFUSALS = {
  'no certificate': [mutual, trusting, /certificate_required/],
  'no certificate over TLS 1.2': [mutual, { ...trusting, ...TLS_12 }, /certificate_required/],
  'a certificate from another CA': [mutual, showing(pki.stranger()), /certificate_required.*issuer/],
  'a certificate from a namesake of the CA': [mutual, showing(namesake.issue('client')), /certificate_unknown/],
  'an expired certificate': [mutual, showing(pki.expired()), /CN=expired.*certificate_expired/],
  'an expired certificate over TLS 1.2': [mutual, { ...showing(pki.expired()), ...TLS_12 }, /certificate_expired/],
  'a revoked certificate': [mutual, showing(leaver), /CN=leaver.*certificate_revoked/],
  'a name that is not allowed': [mutual, showing(pki.client('intern')), /CN=intern.*access_denied/],
  'no trust in the server': [open, {}, /bad_certificate.*certificate_unknown.*client's <trustStore>/],
  'no trust in the server over TLS 1.2': [open, TLS_12, /bad_certificate.*client's <trustStore>/],
  'an expired server': [{ keyStore: expiredServer.keyStore }, trusting, /bad_certificate.*has expired/],
  'no common protocol': [only({ includedProtocols: 'TLSv1.3' }), { ...trusting, ...TLS_12 }, /protocol_version/],
  'no common suite': [
    only({ includedCipherSuites: 'TLS_AES_256_GCM_SHA384' }),
    { ...trusting, suites: 'TLS_AES_128_GCM_SHA256' },
    /no cipher suite in common/,
  ],
  'a plain SocketAppender': [open, { plain: true }, /plain SocketAppender/],
}

for (const [name, [options, properties, explanation]] of Object.entries(REFUSALS)) {
  t.test(`a JVM with ${name} is explained`, needsJava(), async (t) => {
    const server = await acceptingServer(t, options, { allowedPeers: options === mutual ? ['client'] : [] })
    const client = launchJava('HandshakeClient', [server.port, 0], { properties })
    t.teardown(() => client.stop())
    const { refusal } = await server.next()
    t.match(refusal.text, explanation)
  })
}
