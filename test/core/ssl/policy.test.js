import { generateKeyPairSync } from 'node:crypto'
import tls from 'node:tls'
import t from 'tap'
import { acceptingServer, clientSsl, dial, serverSsl } from '../../support/handshakes.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const storeWith = (...kind) => pki.server({ key: generateKeyPairSync(...kind).privateKey }).keyStore
const keyStores = {
  EC: pki.keyStore,
  RSA: storeWith('rsa', { modulusLength: 2048 }),
  'short RSA': storeWith('rsa', { modulusLength: 1024 }),
  'RSA-PSS': storeWith('rsa-pss', { modulusLength: 2048 }),
  Ed25519: storeWith('ed25519'),
}
const audit = (parameters, more) => serverSsl({ keyStore: keyStores.RSA, parameters, ...more }).audit

/** Tries every suite that Node has under every protocol. */
async function negotiable(server) {
  const names = tls.getCiphers().filter((name) => !/psk|srp/.test(name))
  const attempts = names.flatMap((name) =>
    (name.startsWith('tls_') ? ['TLSv1.3'] : ['TLSv1.2', 'TLSv1.1', 'TLSv1']).map(async (version) => {
      const ciphers = name.startsWith('tls_') ? name.toUpperCase() : `${name.toUpperCase()}:@SECLEVEL=0`
      const socket = dial(server, { ciphers, minVersion: version, maxVersion: version })
      await socket.once('secureConnect', () => socket.end()).ended
    }),
  )
  await Promise.all(attempts)
  const seen = (field) => new Set(server.outcomes.filter(({ socket }) => socket).map((outcome) => outcome[field]))
  return { protocols: seen('protocol'), cipherSuites: seen('cipherSuite') }
}

const POLICIES = [
  {},
  { includedProtocols: '.*', includedCipherSuites: '.*' },
  { includedProtocols: 'TLSv1.3' },
  { includedCipherSuites: '.*_WITH_AES_128_GCM.*' },
]
for (const [kind, keyStore] of Object.entries(keyStores)) {
  t.test(`with an ${kind} key, what is audited is what can be negotiated`, async (t) => {
    for (const parameters of POLICIES) {
      const server = await acceptingServer(t, { keyStore, parameters })
      const { protocols, cipherSuites } = server.ssl.audit
      const audited = { protocols: new Set(protocols), cipherSuites: new Set(cipherSuites) }
      t.strictSame(await negotiable(server), audited, JSON.stringify(parameters))
    }
  })
}

t.test('the default is TLS 1.3 and 1.2 with forward-secret AEAD suites, and exclusions only narrow it', async (t) => {
  t.strictSame(audit().protocols, ['TLSv1.3', 'TLSv1.2'])
  t.strictSame(audit({ excludedProtocols: 'SSLv3, TLSv1.3', excludedCipherSuites: ['.*_256_.*'] }).cipherSuites, [
    'TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256',
    'TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256',
  ])
  t.equal(clientSsl({}).audit.cipherSuites.length, 9)
})

t.test("a pattern matches whole names, in IANA's spelling or else in OpenSSL's", async (t) => {
  const suites = (includedCipherSuites) => audit({ includedCipherSuites }).cipherSuites
  t.strictSame(suites('AES128-SHA'), ['TLS_RSA_WITH_AES_128_CBC_SHA'])
  t.strictSame(suites('ECDHE-RSA-CHA.*'), ['TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256'])
  t.notMatch(suites('(?!.*CBC).*').join(), /CBC/)
  t.throws(() => suites('GCM'), { code: 'E_SSL_POLICY' })
})

t.test('<protocol> is a ceiling', async (t) => {
  t.strictSame(audit({}, { protocol: 'TLSv1.2' }).protocols, ['TLSv1.2'])
  t.strictSame(audit({}, { protocol: 'SSL' }).protocols, ['TLSv1.3', 'TLSv1.2'])
  t.throws(() => audit({}, { protocol: 'SSLv3' }), { code: 'E_SSL_POLICY', message: /SSLv3 is not supported/ })
})

t.test('weak choices and idle patterns earn warnings', async (t) => {
  const warnings = (parameters) => audit(parameters).findings.filter((text) => !/others can read/.test(text))
  t.strictSame(warnings({ excludedProtocols: 'SSLv2Hello,SSLv3,TLSv1' }), [])
  t.match(warnings({ includedProtocols: 'TLSv1.1,TLSv1.2' }), [/TLSv1.1 is included but not enabled/])
  t.match(warnings({ excludedCipherSuites: 'TLS_AES_128_GCM_SHA265' }), [/nothing.*mean TLS_AES_128_GCM_SHA256/])
  t.match(warnings({ includedProtocols: 'TLSv1.1', includedCipherSuites: 'AES128-SHA' }), [
    /TLSv1.1 is obsolete/,
    /TLS_RSA_WITH_AES_128_CBC_SHA is weak \(no forward secrecy\)/,
  ])
})

t.test('a policy that is empty or cannot be enforced is an error', async (t) => {
  const fails = (parameters, message) => t.throws(() => audit(parameters), { code: 'E_SSL_POLICY', message })
  fails({ includedProtocols: 'SSLv3' }, /no protocol is left.*SSLv3 in includedProtocols matches nothing/)
  fails({ includedCipherSuites: '.*ECDSA.*' }, /no cipher suite is left .* this RSA key/)
  fails({ includedProtocols: 'TLSv1.2', includedCipherSuites: 'TLS_AES_.*' }, /no cipher suite is left/)
  fails({ includedProtocols: 'TLSv1,TLSv1.2', includedCipherSuites: '.*' }, /enable TLSv1.1 too/)
  fails({ excludedCipherSuites: '*RC4*' }, /excludedCipherSuites is neither a name nor a regular expression/)
  fails({ needClientAuth: true }, /needClientAuth needs a trust store/)
  fails({ wantClientAuth: true }, /wantClientAuth needs a trust store/)
})

t.test('a server needs a key that TLS can use', async (t) => {
  t.throws(() => serverSsl({}), { code: 'E_STORE_MISSING' })
  const fails = (keyStore, message) => t.throws(() => serverSsl({ keyStore }), { code: 'E_STORE_CONTENT', message })
  fails(storeWith('dsa', { modulusLength: 1024 }), /DSA key/)
  fails(storeWith('ec', { namedCurve: 'secp256k1' }), /secp256k1 key/)
  fails(storeWith('rsa', { modulusLength: 512 }), /key too small/)
})
