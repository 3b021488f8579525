// certs request, sign, store and revoke, against openssl, keytool and logback.
import { X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { makeRequest, makeStore, signRequest } from '../../dist/core/ssl/issue/enrolment.js'
import { listClients } from '../../dist/core/ssl/issue/folder.js'
import { readText, scratch, tlslogd, until } from '../support/basics.js'
import { acceptingServer } from '../support/handshakes.js'
import { launchJava, needsJava } from '../support/java.js'
import { makeAuthority, makePki } from '../support/pki.js'
import { KEYTOOL, needsKeytool, needsOpenssl, shell } from '../support/store-tools.js'

const HOUR = 3_600_000
const EC = 'ec -pkeyopt ec_paramgen_curve:P-256'
const certs = (cwd, line) => tlslogd(['certs', ...line.split(' '), '--dir', '.'], { cwd })
const mutual = (pki) => ({ ...pki, parameters: { needClientAuth: true } })
const certificateOf = (pki, name) => new X509Certificate(readText(pki.file(`${name}.crt`)))
const copy = (pki, home, ...names) => {
  for (const name of names) fs.copyFileSync(pki.file(name), path.join(home, name))
}

function opensslRequest(key, more = '') {
  const dir = scratch()
  shell(dir, `openssl req -newkey ${key} -noenc -subj /CN=admin/O=Root -keyout key -out csr ${more}`)
  return path.join(dir, 'csr')
}

function ownRequest(name) {
  const home = scratch()
  return { home, file: makeRequest({ dir: home, name })[1] }
}

t.test('logback is admitted with a key that the CA never saw', needsJava({ openssl: 'openssl' }), async (t) => {
  const [pki, home] = [makePki(), scratch()]
  t.match(await certs(home, 'request billing'), { code: 0, stdout: /certs sign billing billing\.csr/ })
  t.match(shell(home, 'openssl req -verify -noout -subject -in billing.csr 2>&1'), /verify OK.*CN ?= ?billing/s)
  t.equal(fs.statSync(path.join(home, 'billing.key')).mode & 0o777, 0o600)
  t.match(await certs(home, 'request billing'), { code: 1, stderr: /already holds billing\.key/ })
  t.match(await certs(home, 'store billing'), { code: 1, stderr: /lacks billing\.crt, ca\.crt/ })
  t.match(await certs(pki.dir, `sign billing ${home}/billing.csr --hours 12`), { code: 0, stdout: /certs store/ })
  t.strictSame(
    fs.readdirSync(pki.dir).filter((name) => name.startsWith('billing')),
    ['billing.crt'],
  )
  t.match((await certs(pki.dir, 'list')).stdout, /billing .* valid, 11 hours left/)
  copy(pki, home, 'billing.crt', 'ca.crt')
  t.match(await certs(home, 'store billing'), { code: 0, stdout: /The password is in .*billing\.password/ })

  const server = await acceptingServer(t, mutual(pki))
  const properties = {
    'javax.net.ssl.keyStore': path.join(home, 'billing.p12'),
    'javax.net.ssl.keyStorePassword': readText(home, 'billing.password'),
    'javax.net.ssl.trustStore': path.join(home, 'ca.p12'),
    'javax.net.ssl.trustStorePassword': 'changeit',
  }
  t.equal(await launchJava('HandshakeClient', [server.port, 3], { properties }).exited, 0)
  const connection = await server.next()
  t.equal(connection.peer.cn, 'billing')
  await until(() => connection.text.split('event #').length === 4)
})

t.test('only the key of a request reaches the certificate', needsOpenssl, async (t) => {
  const pki = makePki()
  const wishes = ['basicConstraints=CA:TRUE', 'subjectAltName=DNS:wish.test', 'extendedKeyUsage=serverAuth']
  const kinds = [
    [EC, wishes.map((wish) => `-addext ${wish}`).join(' ')],
    ['ec -pkeyopt ec_paramgen_curve:P-384 -pkeyopt ec_param_enc:explicit', '-outform DER'],
    ['rsa:2048', '-sigopt rsa_padding_mode:pss -text'],
    ['ed25519'],
  ]
  for (const [index, kind] of kinds.entries()) {
    const name = `app${index}`
    const { certificate } = signRequest({ dir: pki.dir, name, file: opensslRequest(...kind), hosts: ['given.test'] })
    t.match(certificate, { isCa: false })
    t.strictSame([certificate.subject, certificate.san], [`CN=${name}`, ['DNS:given.test']])
    t.strictSame(certificateOf(pki, name).keyUsage, ['1.3.6.1.5.5.7.3.2'])
    t.match(shell(pki.dir, `openssl verify -x509_strict -CAfile ca.crt -purpose sslclient ${name}.crt`), /OK/)
  }
})

t.test('a weak, altered or mistaken request is refused, and nothing is written', needsOpenssl, async (t) => {
  const pki = makePki()
  const der = fs.readFileSync(opensslRequest(EC, '-outform DER'))
  const pem = readText(ownRequest('app').file)
  const fileWith = (content) => path.join(scratch({ content }), 'content')
  const refusals = [
    [opensslRequest('rsa:1024'), /its key is RSA 1024/],
    [opensslRequest('rsa:2048 -pkeyopt rsa_keygen_pubexp:3'), /exponent 3/],
    [opensslRequest('ec -pkeyopt ec_paramgen_curve:P-224'), /its key is EC P-224/],
    [opensslRequest(EC, '-sha1'), /SHA-1/],
    [fileWith(Buffer.from(der.toString('latin1').replace('admin', 'admix'), 'latin1')), /signature does not match/],
    [fileWith(der.subarray(0, 100)), /ends too early/],
    [fileWith(pem + pem), /several requests/],
    [fileWith(''), /no certificate request/],
    [fileWith(pki.client().certificate.raw), /no certificate request/],
    [pki.file('client.key'), /no certificate request/],
  ]
  for (const [file, message] of refusals) {
    t.throws(() => signRequest({ dir: pki.dir, name: 'app', file, force: true }), { code: 'E_CERTS', message })
  }
  t.strictSame(
    listClients(pki.dir).map(({ name }) => name),
    ['client'],
  )
})

t.test('keytool makes a request, and takes the result into its own store', needsKeytool, async (t) => {
  const [pki, home] = [makePki(), scratch()]
  const keytool = `${KEYTOOL} -keystore app.p12 -storepass secret -alias app`
  shell(home, `${keytool} -genkeypair -keyalg EC -dname CN=anything`, `${keytool} -certreq -file app.csr`)
  signRequest({ dir: pki.dir, name: 'app', file: path.join(home, 'app.csr') })
  copy(pki, home, 'app.crt', 'ca.crt')
  const listing = shell(home, `cat app.crt ca.crt | ${keytool} -importcert`, `${keytool} -list -v`)
  t.match(listing, /PrivateKeyEntry\nCertificate chain length: 2.*Owner: CN=app\n/s)
})

t.test('the same request renews, another key or name needs force, and a revoked key is never signed', async (t) => {
  const pki = makePki()
  const [first, second] = [ownRequest('app'), ownRequest('app')]
  const sign = (name, { file }, more) => signRequest({ dir: pki.dir, name, file, ...more })
  sign('app', first)
  const { notBefore, notAfter } = sign('app', first, { hours: 1 }).certificate
  t.ok(Math.abs(notAfter - notBefore - 1.1 * HOUR) <= 1000, 'a short life is backdated by a tenth')
  t.throws(() => sign('app', first, { hours: 0.5 }), { code: 'E_USAGE', message: /number of hours/ })
  t.match(await certs(pki.dir, `sign app ${first.file} --hours 1 --days 1`), { code: 64 })
  t.throws(() => pki.renew('app'), /certs sign app FILE/)
  t.throws(() => sign('app', second), /certificate for another key/)
  t.throws(() => sign('shop', first), /belongs to app/)
  t.equal(pki.revoke('app').revoked.length, 2)
  t.throws(() => sign('shop', first, { force: true }), /is revoked/)
  sign('app', second, { force: true })
  t.strictSame(
    listClients(pki.dir).map(({ state }) => state),
    ['revoked', 'revoked', 'valid', 'valid'],
  )
  sign('client', ownRequest('client'), { force: true })
  t.strictSame(
    fs.readdirSync(pki.dir).filter((name) => name.startsWith('client')),
    ['client.crt'],
  )
})

t.test('store keeps its password, and refuses files that do not belong together', async (t) => {
  const pki = makePki()
  const { home, file } = ownRequest('app')
  const store = (more) => makeStore({ dir: home, name: 'app', ...more })
  signRequest({ dir: pki.dir, name: 'app', file })
  copy(pki, home, 'app.crt', 'ca.crt')
  store()
  const password = readText(home, 'app.password')
  store()
  t.throws(() => store({ password: 'mistyped' }), { code: 'E_STORE_PASSWORD' })
  t.match(store({ password }).certificate, { cn: 'app' })
  fs.writeFileSync(path.join(home, 'ca.crt'), makeAuthority('Other').cert)
  t.throws(store, /not issued by the CA in ca\.crt/)
  copy(pki, home, 'ca.crt')
  makeRequest({ dir: home, name: 'app', force: true })
  t.throws(store, /no certificate for its private key/)
})

t.test("store takes an outside CA's chain and several roots", needsKeytool, async (t) => {
  const [old, root] = [makeAuthority('old'), makeAuthority('root')]
  const app = root.intermediate('issuing').issue('app')
  const dir = scratch({ 'app.key': app.key, 'app.crt': app.cert, 'ca.crt': old.cert + root.cert })
  makeStore({ dir, name: 'app', password: 'secret' })
  t.match(shell(dir, `${KEYTOOL} -list -v -keystore app.p12 -storepass secret`), /chain length: 3/)
  t.match(shell(dir, `${KEYTOOL} -list -keystore ca.p12 -storepass changeit`), /contains 2 entries/)
})

t.test("revoke takes a certificate that the CA's key signed elsewhere, and no other", needsOpenssl, async (t) => {
  const pki = makePki()
  const csr = opensslRequest(EC)
  shell(pki.dir, `openssl x509 -req -in ${csr} -subj /CN=client -CA ca.crt -CAkey ca.key -set_serial 200 -out far.crt`)
  const verify = (name) => shell(pki.dir, `openssl verify -crl_check -CRLfile ca.crl -CAfile ca.crt ${name} 2>&1 || :`)
  t.match(verify('far.crt'), /OK/)
  t.match(await certs(pki.dir, 'revoke far.crt'), { code: 0, stdout: /CN=client; serial C8/ })
  t.match(verify('far.crt'), /certificate revoked/)
  t.match(verify('client.crt'), /OK/)
  t.strictSame(pki.revoke(pki.file('far.crt')).revoked, [])
  t.strictSame(
    listClients(pki.dir).map(({ state }) => state),
    ['revoked', 'valid'],
  )

  const namesake = makeAuthority(new X509Certificate(pki.ca).subject.replace('CN=', ''))
  t.throws(() => pki.revoke(namesake.issue('client').certFile), /not signed by this CA's key/)
  t.throws(() => pki.revoke(pki.file('ca.crt')), /CA's own certificate/)
  t.throws(() => pki.revoke(pki.file('issued.pem')), /several certificates/)
})
