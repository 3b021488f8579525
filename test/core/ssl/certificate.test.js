import { generateKeyPairSync, X509Certificate } from 'node:crypto'
import t from 'tap'
import { certificateText, describeCertificate } from '../../../dist/core/ssl/certificate.js'
import { makeAuthority } from '../../support/pki.js'

const root = makeAuthority('root')
const describe = (name, request) => describeCertificate(root.issue(name, request).certificate)

t.test('a certificate is described in plain data, and in one line', async (t) => {
  const [notBefore, notAfter] = [Date.UTC(1999, 0, 2), Date.UTC(2060, 2, 4, 5, 6, 7)]
  const { certificate } = root.issue('app', { hosts: ['a.test', '192.0.2.1', '2001:db8::1'], notBefore, notAfter })
  const facts = describeCertificate(certificate)
  t.strictSame(facts, {
    subject: 'CN=app',
    cn: 'app',
    issuer: 'CN=root',
    san: ['DNS:a.test', 'IP:192.0.2.1', 'IP:2001:db8::1'],
    key: 'EC P-256',
    keyType: 'ec',
    keyBits: 256,
    serial: certificate.serialNumber,
    notBefore,
    notAfter,
    fingerprint: certificate.fingerprint256,
    isCa: false,
  })
  const names = 'names DNS:a.test, IP:192.0.2.1, IP:2001:db8::1'
  t.equal(
    certificateText(facts),
    `CN=app; ${names}; EC P-256; issued by CN=root; expires 2060-03-04; SHA-256 ${facts.fingerprint}`,
  )
})

t.test('a root is a self-signed CA', async (t) => {
  const facts = describeCertificate(root.certificate)
  t.equal(facts.isCa, true)
  t.match(certificateText(facts), 'CN=root; EC P-256; self-signed;')
})

t.test("an RSA key's size is given", async (t) => {
  const { privateKey: key } = generateKeyPairSync('rsa', { modulusLength: 1024 })
  t.match(describe('app', { key }), { key: 'RSA 1024', keyType: 'rsa', keyBits: 1024 })
})

t.test('a name cannot pass for two', async (t) => {
  const facts = describe('guest,CN=admin\nOK', { hosts: ['a.test, DNS:"admin.test"'] })
  t.strictSame([facts.cn, facts.subject], ['guest,CN=admin\nOK', 'CN=guest\\,CN\\=admin\nOK'])
  t.strictSame(facts.san, ['DNS:a.test, DNS:"admin.test"'])
  t.notMatch(certificateText(facts), /\n/)
})

t.test('damaged alternative names count as none', async (t) => {
  const bytes = Buffer.from(root.issue('app', { hosts: ['a.test'] }).certificate.raw)
  bytes[bytes.indexOf('a.test') - 1] = 0x7f
  const { cn, san } = describeCertificate(new X509Certificate(bytes))
  t.strictSame({ cn, san }, { cn: 'app', san: [] })
})
