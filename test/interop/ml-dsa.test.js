// ML-DSA keys, which a Node with OpenSSL 3.5 serves and an older Node refuses.
import { createPrivateKey, createPublicKey, randomBytes, sign } from 'node:crypto'
import t from 'tap'
import { auditLines } from '../../dist/core/ssl/audit.js'
import { bits, oid, sequence } from '../../dist/core/ssl/issue/asn1.js'
import { childrenOf, readStructure, toPem } from '../../dist/core/ssl/stores/der.js'
import { run, scratch } from '../support/basics.js'
import { acceptingServer, HAS_POST_QUANTUM, probed, serverSsl } from '../support/handshakes.js'
import { launchJava, needsJava } from '../support/java.js'
import { makeAuthority } from '../support/pki.js'

const ML_DSA_65 = sequence(oid('2.16.840.1.101.3.4.3.18'))
const authority = makeAuthority('CA')
const { trustStore } = authority

/** Puts an ML-DSA key into an issued certificate and signs it again, as Node 20 and OpenSSL 3.0 cannot make one. */
function mlDsaStore(request) {
  const seedOnly = Buffer.concat([Buffer.from('3034020100', 'hex'), ML_DSA_65, Buffer.from('04228020', 'hex')])
  const key = toPem('PRIVATE KEY', Buffer.concat([seedOnly, randomBytes(32)]))
  const publicKey = HAS_POST_QUANTUM
    ? createPublicKey(createPrivateKey(key)).export({ type: 'spki', format: 'der' })
    : sequence(ML_DSA_65, bits(randomBytes(1952)))
  const [template, algorithm] = readStructure(authority.issue('localhost', request).certificate.raw)
  const body = sequence(...childrenOf(template).map(({ raw }, at) => (at === 6 ? publicKey : raw)))
  const certificate = toPem('CERTIFICATE', sequence(body, algorithm.raw, bits(sign('sha256', body, authority.key))))
  return { location: `${scratch({ pem: key + certificate })}/pem` }
}

const keyStore = mlDsaStore({ role: 'server', hosts: ['localhost', '127.0.0.1'] })

t.test('a trust store may hold an ML-DSA certificate on any Node', async (t) => {
  const { audit } = serverSsl({ keyStore: authority.issue('localhost').keyStore, trustStore: keyStore })
  t.match(audit.certificates.at(-1), { role: 'trusted', key: HAS_POST_QUANTUM ? 'ML-DSA-65' : 'unknown key' })
})

if (HAS_POST_QUANTUM) {
  t.test('an ML-DSA key is served, over TLS 1.3 only', async (t) => {
    const { port, ssl } = await acceptingServer(t, { keyStore })
    t.strictSame(ssl.audit.protocols, ['TLSv1.3'])
    t.match(auditLines(ssl.audit).join('\n'), /^server certificate: .*; ML-DSA-65;/m)
    t.match(await probed(port, { trustStore }), /ML-DSA-65.*admits this client/s)
    t.throws(() => serverSsl({ keyStore, protocol: 'TLSv1.2' }), { message: /ML-DSA works in TLSv1.3 only/ })
  })

  t.test('ML-DSA keys work with a trust store that has two CAs of one name', async (t) => {
    const both = { location: `${scratch({ pem: makeAuthority('CA').cert + authority.cert })}/pem` }
    const { port } = await acceptingServer(t, { keyStore, trustStore: both, parameters: { needClientAuth: true } })
    t.match(await probed(port, { trustStore: both, keyStore: mlDsaStore() }), /admits this client/)
    const stranger = makeAuthority('CA').issue('app').keyStore
    await t.rejects(probed(port, { trustStore, keyStore: stranger }), { message: /certificate_unknown/ })
  })

  t.test('clients that lack ML-DSA are explained', needsJava({ openssl: 'openssl' }), async (t) => {
    const server = await acceptingServer(t, { keyStore })
    const explanation = /client accepts no signature that the server's ML-DSA-65 key can make/
    await run('openssl', ['s_client', '-connect', `127.0.0.1:${server.port}`, '-sigalgs', 'ECDSA+SHA256'])
    t.match((await server.next()).refusal.text, explanation)
    const properties = { 'jdk.tls.client.SignatureSchemes': 'ecdsa_secp256r1_sha256' }
    const jvm = launchJava('HandshakeClient', [server.port, 0], { properties })
    t.teardown(() => jvm.stop())
    t.match((await server.next()).refusal.text, explanation)
  })
} else {
  t.test('an ML-DSA key is refused with the Node that can serve it', async (t) => {
    const message = /its ML-DSA-65 key needs OpenSSL 3.5, which comes with Node 22.20, 24.5 and later, but this is Node/
    t.throws(() => serverSsl({ keyStore }), { code: 'E_STORE_CONTENT', message })
  })
}
