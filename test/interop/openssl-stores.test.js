import { X509Certificate } from 'node:crypto'
import t from 'tap'
import { describeCertificate } from '../../dist/core/ssl/certificate.js'
import { isRevoked, loadCrl } from '../../dist/core/ssl/crl.js'
import { initCertificates, issueClient, renewCertificate } from '../../dist/core/ssl/issue/folder.js'
import { loadKeyStore, loadTrustStore } from '../../dist/core/ssl/stores/load.js'
import { readText, scratch } from '../support/basics.js'
import { makePki } from '../support/pki.js'
import { needsOpenssl, shell } from '../support/store-tools.js'

const KEYS = {
  'RSA 2048': 'rsa:2048',
  'EC P-384': 'ec -pkeyopt ec_paramgen_curve:P-384',
  Ed25519: 'ed25519',
  'RSA-PSS 2048': 'rsa-pss -pkeyopt rsa_keygen_bits:2048',
}
const selfSigned = (key, name = 'a') =>
  `openssl req -x509 -newkey ${key} -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`
const EXPORT = 'openssl pkcs12 -export -in a.crt -inkey a.key -out store'
const certificateIn = (dir, name) => new X509Certificate(readText(dir, name))

t.test('every kind of key loads from PKCS#12, and is described', needsOpenssl, async (t) => {
  for (const [text, key] of Object.entries(KEYS)) {
    const dir = scratch()
    shell(dir, selfSigned(key), `${EXPORT} -name Mine -passout pass:changeit`)
    const { chain, alias } = loadKeyStore({ location: 'store', alias: 'mine' }, { searchPath: [dir] })
    t.strictSame(
      [chain[0].raw, alias, describeCertificate(chain[0]).key],
      [certificateIn(dir, 'a.crt').raw, 'Mine', text],
    )
  }
})

t.test('PKCS#12 loads under each protection and password', needsOpenssl, async (t) => {
  const dir = scratch()
  shell(dir, selfSigned(KEYS['EC P-384']))
  const load = (password) => loadKeyStore({ location: 'store', password }, { searchPath: [dir] })
  for (const protection of [
    '',
    '-legacy',
    '-legacy -certpbe PBE-SHA1-RC2-128 -keypbe PBE-SHA1-2DES',
    '-certpbe AES-128-CBC -keypbe DES-EDE3-CBC -macalg sha512',
    '-nomac -certpbe AES-192-CBC',
    '-certpbe NONE -keypbe NONE -nomaciter',
  ]) {
    for (const password of ['żółw🐢', 'long'.repeat(20), '']) {
      shell(dir, `${EXPORT} ${protection} -passout pass:${password}`)
      t.equal(load(password || undefined).chain[0].subject, 'CN=a', `${protection} with "${password}"`)
      t.throws(() => load('wrong'), { code: 'E_STORE_PASSWORD' })
    }
  }
})

t.test('an unsupported cipher is named, and not taken for a wrong password', needsOpenssl, async (t) => {
  const dir = scratch()
  shell(dir, selfSigned('ed25519'), `${EXPORT} -legacy -keypbe PBE-SHA1-RC4-128 -passout pass:changeit`)
  const load = () => loadKeyStore({ location: 'store' }, { searchPath: [dir] })
  t.throws(load, { code: 'E_STORE_FORMAT', message: /1\.2\.840\.113549\.1\.12\.1\.1, which is not supported/ })
})

t.test('a PEM key loads under each protection', needsOpenssl, async (t) => {
  const dir = scratch()
  shell(dir, selfSigned('rsa:2048'))
  const load = (password) => loadKeyStore({ location: 'a.crt', keyLocation: 'key', password }, { searchPath: [dir] })
  for (const command of [
    'pkcs8 -topk8',
    'pkcs8 -topk8 -scrypt',
    'pkcs8 -topk8 -v2 aes128 -v2prf hmacWithSHA1',
    'pkcs8 -topk8 -v1 PBE-SHA1-3DES',
    'pkcs8 -topk8 -v1 PBE-MD5-DES -provider legacy -provider default',
    'rsa -traditional -des3',
  ]) {
    shell(dir, `openssl ${command} -in a.key -out key -passout pass:secret`)
    t.equal(load('secret').key.asymmetricKeyType, 'rsa', command)
    t.throws(() => load('wrong'), { code: 'E_STORE_PASSWORD' })
  }
})

t.test('a trust store from openssl counts, except for what it marks as rejected', needsOpenssl, async (t) => {
  const dir = scratch()
  shell(
    dir,
    selfSigned('ed25519', 'a'),
    selfSigned('ed25519', 'b'),
    'openssl pkcs12 -export -nokeys -in a.crt -certfile b.crt -passout pass: -out trust.p12',
    'openssl x509 -in a.crt -addtrust clientAuth > trust.pem',
    'openssl x509 -in b.crt -addreject clientAuth >> trust.pem',
  )
  const trusted = (location) =>
    loadTrustStore({ location }, { searchPath: [dir] }).certificates.map(({ subject }) => subject)
  t.strictSame(trusted('trust.p12'), ['CN=a', 'CN=b'])
  t.strictSame(trusted('trust.pem'), ['CN=a'])
})

const caConfig = (more = '') =>
  `[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=default\ndefault_crl_days=7\n${more}`
const CA = 'openssl ca -config config -cert a.crt -keyfile a.key'

t.test('a CRL from openssl is verified under each kind of signature', needsOpenssl, async (t) => {
  for (const key of Object.values(KEYS)) {
    const dir = scratch({ config: caConfig(), index: '' })
    shell(
      dir,
      selfSigned(key),
      ...[128, 129].map((serial) => `${selfSigned('ed25519', serial)} -CA a.crt -CAkey a.key -set_serial ${serial}`),
      `${CA} -revoke 128.crt -crl_reason keyCompromise`,
      `${CA} -gencrl | openssl crl -outform DER -out list`,
    )
    const lists = loadCrl('list', { searchPath: [dir] }, [certificateIn(dir, 'a.crt')])
    const chain = [certificateIn(dir, '129.crt'), certificateIn(dir, '128.crt')]
    t.equal(isRevoked(chain, lists), chain[1], key)
  }
})

t.test('a delta CRL is refused, since it would pass for the whole list', needsOpenssl, async (t) => {
  const dir = scratch({ config: caConfig('crl_extensions=delta\n[delta]\n2.5.29.27=critical,DER:020101'), index: '' })
  shell(dir, selfSigned('ed25519'), `${CA} -gencrl -out list`)
  const load = () => loadCrl('list', { searchPath: [dir] }, [certificateIn(dir, 'a.crt')])
  t.throws(load, { code: 'E_CRL', message: /critical extension 2\.5\.29\.27/ })
})

t.test('openssl strictly accepts what a folder holds, each for its own purpose', needsOpenssl, async (t) => {
  for (const keyType of ['ec', 'rsa']) {
    const pki = makePki({ keyType, hosts: ['2001:db8::1', 'bücher.example'] })
    pki.client('gone')
    pki.revoke('gone')
    pki.renew('ca', { days: 20_000 })
    shell(pki.dir, `openssl pkcs12 -in server.p12 -passin pass:${pki.password} -nodes -out server.pem`)
    const verify = (rest) =>
      shell(pki.dir, `openssl verify -x509_strict -crl_check -CRLfile ca.crl -CAfile ca.crt ${rest} 2>&1 || true`)
    t.match(
      verify('-purpose sslserver -verify_ip 2001:db8::1 -verify_hostname xn--bcher-kva.example server.pem'),
      /: OK/,
    )
    t.match(verify('-purpose sslclient client.crt'), /: OK/)
    t.match(verify('-purpose sslserver client.crt'), /certificate purpose/)
    t.match(verify('-purpose sslclient server.pem'), /certificate purpose/)
    t.match(verify('gone.crt'), /certificate revoked/)
  }
})

t.test('a CA made by openssl can issue clients, but is not renewed under another name', needsOpenssl, async (t) => {
  const dir = scratch()
  initCertificates({ dir })
  shell(dir, 'openssl req -x509 -newkey ed25519 -nodes -subj /O=Example/CN=ca -keyout ca.key -out ca.crt')
  issueClient({ dir, name: 'app' })
  t.match(shell(dir, 'openssl verify -CAfile ca.crt app.crt'), /: OK/)
  t.throws(() => renewCertificate({ dir, name: 'ca' }), { code: 'E_CERTS', message: /not made by certs init/ })
})
