import { createPrivateKey } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { keyStoreBytes } from '../../../../dist/core/ssl/issue/pkcs12.js'
import { childrenOf, readElement } from '../../../../dist/core/ssl/stores/der.js'
import { loadKeyStore, loadTrustStore } from '../../../../dist/core/ssl/stores/load.js'
import { scratch } from '../../../support/basics.js'
import { makeAuthority } from '../../../support/pki.js'

const root = makeAuthority('root')
const issuing = root.intermediate('issuing')
const app = issuing.issue('app')
const other = root.issue('other')
const key = createPrivateKey(app.key)

const pkcs12 = (password) =>
  keyStoreBytes('app', key, [app.certificate, root.certificate, issuing.certificate], password)
const names = (certificates) => certificates.map(({ subject }) => subject.slice('CN='.length))
const loader =
  (load) =>
  (content, options = {}, { files, askPassword } = {}) =>
    load({ location: 'store', ...options }, { searchPath: [scratch({ store: content, ...files })], askPassword })
const keyStore = loader(loadKeyStore)
const trustStore = loader(loadTrustStore)

t.test('the chain runs from the key upwards, whatever the order in the file', async (t) => {
  t.strictSame(names(keyStore(pkcs12('changeit')).chain), ['app', 'issuing', 'root'])
  t.strictSame(names(keyStore(root.cert + app.key + issuing.certificate + app.cert).chain), ['app', 'issuing', 'root'])
})

t.test('a stray certificate in a PEM file is kept, for the audit to find', async (t) => {
  t.strictSame(names(keyStore(other.cert + app.cert + app.key).chain), ['app', 'issuing', 'other'])
})

t.test('the format is told from the content, not from the declared type', async (t) => {
  t.equal(keyStore(pkcs12('changeit'), { type: 'JKS' }).type, 'PKCS12')
  t.equal(keyStore(`0 is how DER begins too\n${app.cert}${app.key}`, { type: 'PKCS12' }).type, 'PEM')
})

t.test('PEM loads after Windows, YAML, JSON or a shell have had it', async (t) => {
  const text = app.cert + app.key
  for (const content of [
    `\ufeff${text.replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    JSON.stringify(text),
    JSON.stringify(JSON.stringify(text.replaceAll('\n', '\r\n'))),
    text.replaceAll('\n', '\r'),
    text.replaceAll('\n', ' '),
    text.replace(/^/gm, '    '),
    text.replaceAll('-----\n-----', '----------'),
  ]) {
    t.ok(keyStore(content).key.equals(key))
  }
})

t.test('PKCS#12 loads with indefinite lengths and split strings, as BER allows', async (t) => {
  const indefinite = (tag, parts) => Buffer.concat([Buffer.of(tag, 0x80), ...parts, Buffer.of(0, 0)])
  const toBer = (element) => {
    if (element.tag & 0x20) return indefinite(element.tag, childrenOf(element).map(toBer))
    if (element.tag !== 4) return element.raw
    return indefinite(
      0x24,
      [...element.content].map((byte) => Buffer.of(4, 1, byte)),
    )
  }
  t.ok(keyStore(toBer(readElement(pkcs12('changeit')))).key.equals(key))
})

t.test('a key in a file of its own is watched, and is the secret one', async (t) => {
  const store = keyStore(app.cert, { keyLocation: 'key' }, { files: { key: app.key } })
  t.strictSame(names(store.chain), ['app', 'issuing'])
  t.strictSame(
    store.files.map((file) => path.basename(file)),
    ['store', 'key'],
  )
  t.strictSame(store.secretFiles, [store.files[1]])
})

t.test('an encrypted PEM key opens with the password or the key password', async (t) => {
  for (const type of ['pkcs8', 'sec1']) {
    const content = app.cert + key.export({ type, format: 'pem', cipher: 'aes-128-cbc', passphrase: 'żółw' })
    t.ok(keyStore(content, { password: 'żółw' }).key.equals(key))
    t.ok(keyStore(content, { password: 'unused', keyPassword: 'żółw' }).key.equals(key))
    t.ok(keyStore(content, {}, { askPassword: () => 'żółw' }).key.equals(key))
    t.throws(() => keyStore(content, { password: 'wrong' }), { code: 'E_STORE_PASSWORD' })
  }
})

t.test('a password file gives its first line, and is watched', async (t) => {
  const store = keyStore(
    pkcs12(' pass word '),
    { passwordFile: 'secret' },
    { files: { secret: '\ufeff pass word \r\nmore' } },
  )
  t.strictSame(
    store.files.map((file) => path.basename(file)),
    ['store', 'secret'],
  )
  t.strictSame(store.secretFiles, store.files)
  t.throws(() => keyStore(pkcs12('x'), { passwordFile: 'absent' }), {
    code: 'E_STORE_MISSING',
    message: /password file/,
  })
})

t.test('a password file may be UTF-16, and may end in a bare CR', async (t) => {
  const store = pkcs12('żółw')
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  for (const secret of [utf16('\ufeffżółw\r\n'), utf16('\ufeffżółw').swap16(), 'żółw\r']) {
    t.ok(keyStore(store, { passwordFile: 'secret' }, { files: { secret } }).key.equals(key))
  }
  for (const secret of [utf16('plain\n'), utf16('plain\n').swap16()]) {
    t.ok(keyStore(pkcs12('plain'), { passwordFile: 'secret' }, { files: { secret } }).key.equals(key))
  }
})

t.test('stray spaces are named where they are all that is wrong with a password', async (t) => {
  const open = (secret) => () => keyStore(pkcs12('right'), { passwordFile: 'secret' }, { files: { secret } })
  t.throws(open('right \r\n'), { code: 'E_STORE_PASSWORD', message: /stray spaces/ })
  t.throws(open('wrong \r\n'), { code: 'E_STORE_PASSWORD', message: /^wrong password/ })
  t.throws(() => keyStore(pkcs12('changeit'), { keyPassword: ' changeit' }), { message: /private key.*stray spaces/ })
})

t.test('a password file that is empty or in a legacy code page is named as such', async (t) => {
  const open = (secret) => () => keyStore(pkcs12('clé'), { passwordFile: 'secret' }, { files: { secret } })
  t.throws(open('\nclé'), { code: 'E_STORE_PASSWORD', message: /it is empty/ })
  t.throws(open(Buffer.from('clé\n', 'latin1')), { code: 'E_STORE_PASSWORD', message: /save it as UTF-8/ })
})

t.test('a BCFKS store is named, with the command that converts it', async (t) => {
  const encryptedByPbes2 = Buffer.from('3014' + '3010' + '300b06092a864886f70d01050d' + '040100' + '3000', 'hex')
  t.throws(() => trustStore(encryptedByPbes2), { code: 'E_STORE_FORMAT', message: /BCFKS.*keytool -importkeystore/ })
})

t.test('changeit is reported only where it guards something', async (t) => {
  t.equal(keyStore(pkcs12('changeit')).defaultPassword, true)
  t.equal(trustStore(pkcs12('changeit'), { password: 'changeit' }).defaultPassword, true)
  t.equal(keyStore(pkcs12('other'), { password: 'other' }).defaultPassword, false)
  t.equal(keyStore(app.cert + app.key, { password: 'changeit' }).defaultPassword, false)
  t.equal(trustStore(root.cert).defaultPassword, false)
})

t.test('a person is asked once, and only when there is no password and the default fails', async (t) => {
  const questions = []
  const askPassword = (question) => questions.push(question) && 'typed'
  keyStore(pkcs12('changeit'), {}, { askPassword })
  keyStore(app.cert + app.key, {}, { askPassword })
  t.throws(() => keyStore(pkcs12('typed'), { password: 'wrong' }, { askPassword }), { code: 'E_STORE_PASSWORD' })
  t.strictSame(questions, [])
  const store = keyStore(pkcs12('typed'), {}, { askPassword })
  t.strictSame(questions, [`Password for the key store ${store.path}: `])
})

t.test('each mistake has its own code and advice, and no message shows a password', async (t) => {
  const mistakes = [
    [pkcs12('right'), { password: 'hunter2' }, 'E_STORE_PASSWORD', /^(?!.*hunter2)wrong password for the key store/],
    [pkcs12('right'), {}, 'E_STORE_PASSWORD', /needs a password/],
    [pkcs12('changeit'), { keyPassword: 'hunter2' }, 'E_STORE_PASSWORD', /^(?!.*hunter2).*correct keyPassword/],
    [pkcs12('changeit'), { alias: 'apq' }, 'E_STORE_CONTENT', /did you mean app/],
    [pkcs12('changeit').subarray(0, 900), {}, 'E_STORE_FORMAT', /ends too early/],
    [
      fs.readFileSync(root.trustStore.location),
      { password: root.trustStore.password },
      'E_STORE_CONTENT',
      /no private key/,
    ],
    [app.cert, {}, 'E_STORE_CONTENT', /no private key.*keyLocation/],
    [app.cert + other.key, {}, 'E_STORE_CONTENT', /no certificate for its private key/],
    [app.cert + app.key + other.key, {}, 'E_STORE_CONTENT', /2 private keys/],
    [app.key + app.cert.slice(0, -40), {}, 'E_STORE_FORMAT', /no END line/],
    ['', {}, 'E_STORE_FORMAT', /is empty/],
    ['<html>', {}, 'E_STORE_FORMAT', /not PKCS#12, JKS/],
    [Buffer.alloc(100_000, '3080', 'hex'), {}, 'E_STORE_FORMAT', /nested too deeply/],
  ]
  for (const [content, options, code, message] of mistakes)
    t.throws(() => keyStore(content, options), { code, message })
})

t.test('an altered PKCS#12 store is refused', async (t) => {
  const bytes = pkcs12('changeit')
  bytes[bytes.indexOf(root.certificate.raw) + root.certificate.raw.length - 1] ^= 1
  t.throws(() => trustStore(bytes, { password: 'changeit' }), { code: 'E_STORE_PASSWORD', message: /altered/ })
})

t.test('a store cannot ask for endless work', async (t) => {
  const bytes = pkcs12('changeit')
  const costly = Buffer.concat([bytes.subarray(0, -4), Buffer.from('02047fffffff', 'hex')])
  costly.writeUInt16BE(bytes.readUInt16BE(2) + 2, 2)
  costly[bytes.length - childrenOf(readElement(bytes))[2].raw.length + 1] += 2
  t.throws(() => keyStore(costly), { code: 'E_STORE_FORMAT', message: /2147483647 iterations/ })
})

t.test('a trust store may be PEM or one DER certificate, and keeps the original bytes', async (t) => {
  t.strictSame(names(trustStore(root.cert + app.cert + root.cert).certificates), ['root', 'app', 'issuing'])
  t.strictSame(trustStore(root.certificate.raw).certificates[0].raw, root.certificate.raw)
  t.throws(() => trustStore(app.key), { code: 'E_STORE_CONTENT', message: /no certificate/ })
})

t.test('a certificate that quotes another is not mistaken for it', async (t) => {
  const { certificate } = root.issue(`\n${root.cert}`)
  t.strictSame(trustStore(certificate.raw).certificates[0].raw, certificate.raw)
})

t.test("a key store used as a trust store trusts its own certificate, and not that one's CAs", async (t) => {
  t.strictSame(names(trustStore(pkcs12('changeit')).certificates), ['app'])
})
