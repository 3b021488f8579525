import { X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { describeCertificate } from '../../dist/core/ssl/certificate.js'
import { loadKeyStore, loadTrustStore } from '../../dist/core/ssl/stores/load.js'
import { readText, scratch } from '../support/basics.js'
import { needsJava, runJava } from '../support/java.js'
import { makeAuthority, makePki, PASSWORD } from '../support/pki.js'
import { KEYTOOL, needsKeytool, shell } from '../support/store-tools.js'

const root = makeAuthority('root')
const app = root.intermediate('issuing').issue('app')
const subjects = (certificates) => certificates.map(({ subject }) => subject)
const importApp = (type, more = '') =>
  `${KEYTOOL} -importkeystore -srckeystore ${app.keyStore.location} -srcstorepass ${PASSWORD} -srcalias identity ` +
  `-destkeystore store -deststoretype ${type} -deststorepass changeit -destkeypass changeit ${more}`

for (const type of ['PKCS12', 'JKS', 'JCEKS']) {
  t.test(
    `a ${type} store from keytool gives its keys by alias, and its trusted certificates`,
    needsKeytool,
    async (t) => {
      const dir = scratch()
      const keytool = `${KEYTOOL} -keystore store -storetype ${type} -storepass changeit -keypass changeit`
      shell(
        dir,
        importApp(type),
        ...(type === 'JKS' ? [] : [`${keytool} -genseckey -alias secret -keyalg AES -keysize 128`]),
        `${keytool} -genkeypair -alias Second -keyalg Ed25519 -dname CN=second`,
        `${keytool} -importcert -alias root -file ${root.certFile}`,
      )
      const env = { searchPath: [dir] }
      const load = (options) => loadKeyStore({ location: 'store', ...options }, env)
      const store = load({ alias: 'identity' })
      t.match(store, { type, alias: 'identity', defaultPassword: true })
      t.strictSame(subjects(store.chain).slice(0, 2), ['CN=app', 'CN=issuing'])
      t.strictSame(subjects(load({ alias: 'Second' }).chain), ['CN=second'])
      t.throws(() => load({}), { code: 'E_STORE_CONTENT', message: /2 private keys; set alias to one of .*second/ })
      t.throws(() => load({ password: 'wrong' }), { code: 'E_STORE_PASSWORD' })
      t.strictSame(subjects(loadTrustStore({ location: 'store' }, env).certificates).sort(), [
        'CN=app',
        'CN=root',
        'CN=second',
      ])
    },
  )
}

t.test('a JKS key may have a password of its own, and both may be non-ASCII', needsKeytool, async (t) => {
  const dir = scratch()
  shell(dir, importApp('JKS').replace('changeit', 'żółwie').replace('changeit', 'gęślą-jaźń'))
  const load = (keyPassword) =>
    loadKeyStore({ location: 'store', password: 'żółwie', keyPassword }, { searchPath: [dir] })
  t.equal(load('gęślą-jaźń').chain[0].subject, 'CN=app')
  t.throws(() => load(), { code: 'E_STORE_PASSWORD', message: /set keyPassword/ })
})

for (const type of ['JKS', 'JCEKS']) {
  t.test(`a ${type} trust store needs no password, but takes no wrong one`, needsKeytool, async (t) => {
    const dir = scratch()
    shell(dir, importApp(type).replaceAll('changeit', 'unknown'))
    const env = { searchPath: [dir] }
    const store = loadTrustStore({ location: 'store' }, env)
    t.strictSame([subjects(store.certificates), store.defaultPassword], [['CN=app'], false])
    t.throws(() => loadTrustStore({ location: 'store', password: 'changeit' }, env), { code: 'E_STORE_PASSWORD' })
    t.throws(() => loadKeyStore({ location: 'store' }, env), { code: 'E_STORE_PASSWORD' })
  })
}

t.test('a PKCS#7 chain serves as a trust store, and with a key as a key store', needsKeytool, async (t) => {
  const dir = scratch()
  const bundle = `openssl crl2pkcs7 -nocrl -certfile ${app.certFile}`
  shell(dir, `${bundle} -out pem`, `${bundle} -outform DER -out der`, 'sed s/PKCS7/CERTIFICATE/ pem > microsoft')
  const env = { searchPath: [dir] }
  for (const location of ['pem', 'der', 'microsoft']) {
    t.strictSame(subjects(loadTrustStore({ location }, env).certificates).sort(), ['CN=app', 'CN=issuing'])
    t.strictSame(subjects(loadKeyStore({ location, keyLocation: app.keyFile }, env).chain), ['CN=app', 'CN=issuing'])
    t.throws(() => loadKeyStore({ location }, env), { code: 'E_STORE_CONTENT', message: /keyLocation/ })
  }
})

t.test("keytool's legacy and passwordless PKCS#12 stores load", needsKeytool, async (t) => {
  const dir = scratch()
  const unprotected = '-J-Dkeystore.pkcs12.certProtectionAlgorithm=NONE -J-Dkeystore.pkcs12.macAlgorithm=NONE'
  shell(
    dir,
    importApp('PKCS12', '-J-Dkeystore.pkcs12.legacy'),
    `${KEYTOOL} ${unprotected} -importcert -file ${root.certFile} -keystore open -storepass unused`,
  )
  t.equal(loadKeyStore({ location: 'store' }, { searchPath: [dir] }).chain[0].subject, 'CN=app')
  const open = loadTrustStore({ location: 'open' }, { searchPath: [dir] })
  t.strictSame([subjects(open.certificates), open.defaultPassword], [['CN=root'], false])
})

const handshake = async (server, client, trust) => {
  const { stdout, stderr } = await runJava('StoreCheck', ['handshake', server, client, trust, PASSWORD])
  return (stdout + stderr).trim()
}

t.test('a JVM completes mutual TLS with the stores of a folder, as they are', needsJava(), async (t) => {
  for (const keyType of ['ec', 'rsa']) {
    const { file } = makePki({ keyType })
    t.equal(
      await handshake(file('server.p12'), file('client.p12'), file('truststore.p12')),
      'CN=client met CN=localhost',
    )
  }
})

t.test('a JVM with the old trust store accepts everything that was renewed', needsJava(), async (t) => {
  const pki = makePki()
  fs.copyFileSync(pki.file('truststore.p12'), pki.file('old.p12'))
  for (const name of ['ca', 'server', 'client']) pki.renew(name)
  t.equal(await handshake(...['server.p12', 'client.p12', 'old.p12'].map(pki.file)), 'CN=client met CN=localhost')
})

t.test('a JVM accepts a self-signed server through its trust store', needsJava(), async (t) => {
  const lone = makePki({ selfSigned: true })
  lone.renew()
  t.equal(await handshake(...['server.p12', 'server.p12', 'truststore.p12'].map(lone.file)), 'nobody met CN=localhost')
})

t.test('a subject is written as Java writes it', needsJava({ openssl: 'openssl' }), async (t) => {
  const dir = scratch()
  const subject = '/DC=org/C=PL/L= Łódź /O=Smith, "Jones" <&> Co;#1=\\\\/OU=a+UID=b/emailAddress=a@b.test/CN=#app'
  shell(dir, `openssl req -x509 -newkey ed25519 -nodes -utf8 -subj '${subject}' -keyout key -out crt`)
  const { stdout } = await runJava('StoreCheck', ['subject', path.join(dir, 'crt')])
  t.equal(`${describeCertificate(new X509Certificate(readText(dir, 'crt'))).subject}\n`, stdout)
})
