import { X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { isRevoked, loadCrl } from '../../../../dist/core/ssl/crl.js'
import {
  initCertificates,
  isEmptyFolder,
  issueClient,
  renewCertificate,
  revokeClient,
} from '../../../../dist/core/ssl/issue/folder.js'
import { loadKeyStore, loadTrustStore } from '../../../../dist/core/ssl/stores/load.js'
import { readText, scratch } from '../../../support/basics.js'
import { DAY } from '../../../support/pki.js'

function folder(options) {
  const dir = scratch()
  initCertificates({ dir, ...options })
  return dir
}

const modeOf = (dir, name) => (fs.statSync(path.join(dir, name)).mode & 0o777).toString(8)
const eachFile = (dir, read) => Object.fromEntries(fs.readdirSync(dir).map((name) => [name, read(dir, name)]))
const certificateIn = (dir, name) => new X509Certificate(readText(dir, name))
const open = (dir, location, options = { passwordFile: 'password' }) =>
  loadKeyStore({ location, ...options }, { searchPath: [dir] })
const revokedIn = (dir, certificate) =>
  isRevoked([certificate], loadCrl('ca.crl', { searchPath: [dir] }, [certificateIn(dir, 'ca.crt')])) !== undefined

t.test('init writes the documented files, and only their owner can read the secrets', async (t) => {
  process.umask(0)
  const dir = folder()
  process.umask(0o022)
  const [publicFiles, secrets] = [
    ['ca.crt', 'ca.crl', 'client.crt', 'issued.pem'],
    ['ca.key', 'server.p12', 'truststore.p12', 'client.p12', 'client.key', 'password'],
  ]
  t.strictSame(
    eachFile(dir, modeOf),
    Object.fromEntries([...publicFiles.map((name) => [name, '644']), ...secrets.map((name) => [name, '600'])]),
  )
  t.not(readText(dir, 'password'), readText(folder(), 'password'))
  t.equal(revokedIn(dir, certificateIn(dir, 'client.crt')), false)
})

t.test('the server is named for this machine and for each host', async (t) => {
  const [server] = open(
    folder({ hosts: ['Logs.Example.com.', '*.example.org', '[::ffff:192.0.2.1]', '1::'] }),
    'server.p12',
  ).chain
  t.equal(server.subject, 'CN=logs.example.com')
  for (const name of ['localhost', 'logs.example.com', 'any.example.org']) t.ok(server.checkHost(name), name)
  for (const address of ['127.0.0.1', '::1', '::ffff:192.0.2.1', '1::']) t.ok(server.checkIP(address), address)
})

t.test('a mistaken option is refused before anything is written', async (t) => {
  const dir = path.join(scratch(), 'new')
  const hosts = ['logs:4560', 'https://logs', 'a b', '', 'a..b', 'fe80::1%eth0'].map((host) => ({ hosts: [host] }))
  for (const options of [
    ...hosts,
    { password: '' },
    { password: 'żółw' },
    { days: 0 },
    { days: Number.NaN },
    { days: 1e9 },
  ]) {
    t.throws(() => initCertificates({ dir, ...options }), { code: 'E_USAGE' }, JSON.stringify(options))
  }
  t.notOk(fs.existsSync(dir))
})

t.test('a folder with only a README is empty', async (t) => {
  const dir = scratch({ 'README.md': '' })
  t.strictSame([isEmptyFolder(path.join(dir, 'absent')), isEmptyFolder(dir)], [true, true])
  initCertificates({ dir })
  t.equal(isEmptyFolder(dir), false)
})

t.test('nothing is overwritten without force', async (t) => {
  const dir = folder()
  const before = eachFile(dir, readText)
  t.throws(() => initCertificates({ dir }), { code: 'E_CERTS', message: /--force/ })
  t.throws(() => issueClient({ dir, name: 'client' }), { code: 'E_CERTS', message: /--force/ })
  t.strictSame(eachFile(dir, readText), before)
})

t.test('force leaves nothing of the old CA, nor a password that no longer applies', async (t) => {
  const dir = folder()
  initCertificates({ dir, force: true, selfSigned: true, password: 'given' })
  t.strictSame(fs.readdirSync(dir).sort(), ['server.crt', 'server.p12', 'truststore.p12'])
  const { certificates } = loadTrustStore({ location: 'truststore.p12', password: 'given' }, { searchPath: [dir] })
  t.strictSame(certificates[0].raw, open(dir, 'server.p12', { password: 'given' }).chain[0].raw)
  t.throws(() => issueClient({ dir, name: 'app' }), { code: 'E_CERTS', message: /--self-signed/ })
})

t.test("a client's store has the given password, or the folder's, or else one of its own", async (t) => {
  const dir = folder()
  issueClient({ dir, name: 'shared' })
  t.ok(open(dir, 'shared.p12').chain[0].verify(certificateIn(dir, 'ca.crt').publicKey))
  issueClient({ dir, name: 'given', password: 'own' })
  t.equal(open(dir, 'given.p12', { password: 'own' }).alias, 'given')
  fs.rmSync(path.join(dir, 'password'))
  const { passwordFile } = issueClient({ dir, name: 'lone' })
  t.equal(modeOf(dir, 'lone.password'), '600')
  renewCertificate({ dir, name: 'lone' })
  t.equal(open(dir, 'lone.p12', { passwordFile }).alias, 'lone')
})

t.test("a client's name can neither leave the folder nor replace its files", async (t) => {
  const dir = folder()
  for (const name of [
    '../up',
    'a/b',
    'a\\b',
    '.hidden',
    '-x',
    '',
    'a\n',
    'x'.repeat(65),
    'ca',
    'Server',
    'truststore',
    'NUL',
  ]) {
    t.throws(() => issueClient({ dir, name, force: true }), { code: 'E_USAGE' }, JSON.stringify(name))
  }
})

t.test('revoking a client covers every certificate it ever had, even with its files gone', async (t) => {
  const dir = folder()
  issueClient({ dir, name: 'app' })
  const first = certificateIn(dir, 'app.crt')
  renewCertificate({ dir, name: 'app' })
  const second = certificateIn(dir, 'app.crt')
  t.equal(revokedIn(dir, first), false, 'renewal alone revokes nothing')
  for (const extension of ['crt', 'key', 'p12']) fs.rmSync(path.join(dir, `app.${extension}`))
  t.equal(revokeClient({ dir, name: 'app' }).revoked.length, 2)
  t.strictSame(
    [first, second, certificateIn(dir, 'client.crt')].map((one) => revokedIn(dir, one)),
    [true, true, false],
  )
  t.strictSame(revokeClient({ dir, name: 'app' }).revoked, [])
  t.throws(() => revokeClient({ dir, name: 'apq' }), { code: 'E_CERTS', message: /did you mean app/ })
})

t.test('a revocation outlasts later ones, a new certificate of that name, and renewal of the CA', async (t) => {
  const dir = folder()
  const old = certificateIn(dir, 'client.crt')
  revokeClient({ dir, name: 'client' })
  t.throws(() => renewCertificate({ dir, name: 'client' }), { code: 'E_CERTS', message: /is revoked/ })
  issueClient({ dir, name: 'client', force: true })
  issueClient({ dir, name: 'other' })
  revokeClient({ dir, name: 'other' })
  renewCertificate({ dir, name: 'ca' })
  t.strictSame([revokedIn(dir, old), revokedIn(dir, certificateIn(dir, 'client.crt'))], [true, false])
})

t.test('a lost CRL is not replaced by an empty one', async (t) => {
  const dir = folder()
  fs.rmSync(path.join(dir, 'ca.crl'))
  t.throws(() => revokeClient({ dir, name: 'client' }), { code: 'E_STORE_MISSING', message: /ca\.crl/ })
})

t.test('renewing the server keeps its names and its file mode, and changes its key', async (t) => {
  const dir = folder({ hosts: ['old.test'], days: 1 })
  const before = open(dir, 'server.p12')
  fs.chmodSync(before.path, 0o640)
  const { files, certificate } = renewCertificate({ dir, hosts: ['new.test'] })
  t.strictSame(files, [before.path])
  t.match(certificate.san.join(), /^DNS:old\.test,.*IP:::1,.*DNS:new\.test$/)
  t.ok(certificate.notAfter > Date.now() + 800 * DAY)
  t.notOk(open(dir, 'server.p12').key.equals(before.key))
  t.equal(modeOf(dir, 'server.p12'), '640')
})

t.test('a mistyped password does not become the new one', async (t) => {
  const dir = folder({ password: 'right' })
  for (const name of ['server', 'client', 'ca']) {
    t.throws(() => renewCertificate({ dir, name, password: 'wrong' }), { code: 'E_STORE_PASSWORD' })
  }
  renewCertificate({ dir, askPassword: () => 'right' })
  t.equal(open(dir, 'server.p12', { password: 'right' }).alias, 'server')
})

t.test('no certificate outlives its CA, and an expired CA can be renewed', async (t) => {
  const dir = folder()
  const end = Date.parse(certificateIn(dir, 'ca.crt').validTo)
  t.equal(issueClient({ dir, name: 'long', days: 9000 }).certificate.notAfter, end)
  t.capture(Date, 'now', () => end + DAY)
  t.throws(() => renewCertificate({ dir }), { code: 'E_CERTS', message: /certs renew ca/ })
  renewCertificate({ dir, name: 'ca' })
  t.ok(renewCertificate({ dir }).certificate.notAfter > end + 800 * DAY)
})

t.test('two commands do not change a folder at once', async (t) => {
  const dir = folder()
  fs.mkdirSync(path.join(dir, '.pending'))
  t.throws(() => revokeClient({ dir, name: 'client' }), { code: 'E_CERTS', message: /another command.*\.pending/ })
  t.ok(fs.existsSync(path.join(dir, '.pending')))
})

t.test('a folder that cannot be made is reported with a code', async (t) => {
  const dir = path.join(scratch({ file: '' }), 'file', 'certs')
  t.throws(() => initCertificates({ dir }), { code: 'E_CERTS', message: /cannot write to/ })
})

t.test('a renewal that would replace a key it should not is refused, and changes nothing', async (t) => {
  const dir = folder()
  const keys = () => ['ca.key', 'server.p12'].map((name) => fs.readFileSync(path.join(dir, name)))
  const before = keys()
  t.throws(() => renewCertificate({ dir, name: 'ca', keyType: 'rsa' }), { code: 'E_USAGE', message: /keeps its key/ })
  fs.rmSync(path.join(dir, 'ca.crt'))
  t.throws(() => renewCertificate({ dir }), { code: 'E_CERTS', message: /was not issued from this folder/ })
  t.strictSame(keys(), before)
})
