import { generateKeyPairSync } from 'node:crypto'
import fs from 'node:fs'
import t from 'tap'
import { auditLines, auditWarnings, expiryWarnings } from '../../../dist/core/ssl/audit.js'
import { scratch } from '../../support/basics.js'
import { clientSsl, serverSsl } from '../../support/handshakes.js'
import { DAY, endingIn, makeAuthority, makePki, PASSWORD } from '../../support/pki.js'

const pki = makePki()
const { keyStore, trustStore, crl } = pki
const mutual = { keyStore, trustStore, crl, parameters: { needClientAuth: true, wantClientAuth: true } }

function warningsWith(store, more) {
  fs.chmodSync(store.location, 0o640)
  return auditWarnings(serverSsl({ keyStore: store, ...more }).audit, Date.now())
}

t.test('the audit names stores, certificates, client authentication and what replaces Java', async (t) => {
  const { audit, files } = serverSsl({ ...mutual, provider: 'BCJSSE', secureRandom: { algorithm: 'SHA1PRNG' } })
  const text = auditLines(audit).join('\n')
  t.match(text, `key store of type 'PKCS12': ${keyStore.location}`)
  t.match(text, `trust store of type 'PKCS12': ${trustStore.location}`)
  t.match(text, /^server certificate: CN=.*DNS:localhost.*EC P-256.*expires .*SHA-256 [0-9A-F:]{95}$/m)
  t.match(text, /^trusted certificate: /m)
  t.match(text, /^client authentication: required/m)
  t.match(text, /^provider 'BCJSSE': OpenSSL .* serves in its place\nsecureRandom 'SHA1PRNG': /m)
  t.match(text, /^enabled protocol: TLSv1.3\nenabled protocol: TLSv1.2\nenabled cipher suite: TLS_AES_128/m)
  t.strictSame(files, [keyStore.location, trustStore.location, crl])
  t.notMatch(JSON.stringify(audit), new RegExp(`${PASSWORD}|PRIVATE KEY`))
  t.strictSame(auditWarnings(audit, Date.now()), [])
})

t.test('only a client falls back on the public roots', async (t) => {
  t.strictSame(serverSsl({ keyStore }).contextOptions.ca, [])
  t.match(auditLines(clientSsl({}).audit).join(), "Node's public roots are trusted")
})

t.test('expiry is announced from 30 days before', async (t) => {
  const identity = pki.server(endingIn(40))
  const { audit } = serverSsl({ keyStore: identity.keyStore })
  const end = Date.parse(identity.certificate.validTo)
  t.strictSame(expiryWarnings(audit, end - 30 * DAY - 1), [])
  t.match(expiryWarnings(audit, end - 30 * DAY), [/CN=localhost expires within 30 days/])
  t.match(expiryWarnings(audit, end + 1), [/CN=localhost expired on/])
  t.match(expiryWarnings(audit, 0), [/is not valid before/])
  t.match(expiryWarnings(serverSsl(mutual).audit, Date.now() + 36_500 * DAY).at(-1), /revocation list .* was due/)
})

t.test('a check by the minute warns when the notice begins, at the expiry, and then daily', async (t) => {
  const audit = { certificates: [{ subject: 'CN=a', notBefore: 0, notAfter: DAY }], revocationLists: [] }
  const minutes = Array.from({ length: 60 * 50 }, (_, index) => index + 1)
  t.strictSame(
    minutes.filter((minute) => expiryWarnings(audit, minute * 60_000, (minute - 1) * 60_000).length > 0),
    [18 * 60, 24 * 60 + 1, 48 * 60 + 1],
  )
})

t.test('a trust store under changeit earns a server a warning, and a client none', async (t) => {
  const open = makePki({ password: 'changeit' }).trustStore
  t.match(serverSsl({ ...mutual, trustStore: open }).audit.findings.join(), /trust store .* password changeit/)
  t.strictSame(clientSsl({ trustStore: open }).audit.findings, [])
})

t.test('each flaw of a key store earns its warning', async (t) => {
  const shortKey = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey
  t.match(warningsWith(pki.server({ hosts: [] }).keyStore), [/no subject alternative names/])
  t.match(warningsWith(pki.server({ key: shortKey }).keyStore), [/weak key \(RSA 1024\)/])
  t.match(warningsWith(pki.server({ role: 'client' }).keyStore), [/lacks the extended key usage serverAuth/])
  t.match(warningsWith(makePki({ password: 'changeit' }).keyStore), [/password changeit/])
  t.match(warningsWith(keyStore, { trustStore, crl }), [/<crl> has no effect/])

  const { key, cert } = pki.server()
  const location = `${scratch({ pem: key + cert + makeAuthority('Unrelated').cert })}/pem`
  t.match(warningsWith({ location }), [/chain .* is broken: CN=localhost was not issued by CN=Unrelated/])
  fs.chmodSync(location, 0o644)
  t.match(serverSsl({ keyStore: { location } }).audit.findings, [/others can read it/])
})

t.test('a client is warned when it does not verify the host name', async (t) => {
  t.match(clientSsl({ parameters: { hostnameVerification: false } }).audit.findings, [/hostnameVerification is off/])
})
