import t from 'tap'
import { isRevoked, loadCrl } from '../../../dist/core/ssl/crl.js'
import { scratch } from '../../support/basics.js'
import { DAY, makeAuthority } from '../../support/pki.js'

const root = makeAuthority('root')
const issuing = root.intermediate('issuing')
const [good, bad] = [issuing.issue('good'), issuing.issue('bad')]

const certificates = (...identities) => identities.map(({ certificate }) => certificate)
const load = (list, ...issuers) => loadCrl('list', { searchPath: [scratch({ list })] }, certificates(...issuers))
const derOf = (pem) => Buffer.from(pem.replace(/-----.*/g, ''), 'base64')

t.test('a revoked certificate is found, from PEM or DER, also after a trip through JSON', async (t) => {
  for (const content of [issuing.crl(bad), derOf(issuing.crl(bad))]) {
    const lists = JSON.parse(JSON.stringify(load(content, root, issuing)))
    t.match(lists, [{ issuer: 'CN=issuing', nextUpdate: Date.parse(issuing.certificate.validTo) }])
    t.equal(isRevoked(certificates(bad, issuing, root), lists), bad.certificate)
    t.equal(isRevoked(certificates(good, issuing, root), lists), undefined)
  }
})

t.test('one file may hold several lists, and a revoked CA takes its clients with it', async (t) => {
  const lists = load(issuing.crl() + root.crl(issuing), root, issuing)
  t.equal(isRevoked(certificates(good, issuing, root), lists), issuing.certificate)
})

t.test('a serial number counts only under its own issuer', async (t) => {
  t.equal(isRevoked(certificates(bad), load(root.crl(bad), root)), undefined)
})

t.test('an overdue list still revokes', async (t) => {
  const old = makeAuthority('old', { notBefore: Date.now() - 2 * DAY, notAfter: Date.now() - DAY })
  const client = old.issue('client')
  t.equal(isRevoked(certificates(client), load(old.crl(client), old)), client.certificate)
})

t.test('a list that no trusted CA signed is refused', async (t) => {
  t.throws(() => load(issuing.crl(), root), {
    code: 'E_CRL',
    message: /from CN=issuing, which is not in the trust store/,
  })
  t.throws(() => load(root.crl() + makeAuthority('root').crl(), root), { code: 'E_CRL', message: /signature/ })
  const altered = derOf(issuing.crl(bad))
  altered[altered.indexOf(bad.certificate.serialNumber, 0, 'hex') + 4] ^= 1
  t.throws(() => load(altered, issuing), { code: 'E_CRL', message: /signature/ })
})

t.test('a file that is empty, cut short or something else is not taken for an empty list', async (t) => {
  for (const content of ['', root.cert, root.certificate.raw, root.crl() + root.crl().slice(0, 100)]) {
    t.throws(() => load(content, root), { code: 'E_CRL', message: /cannot read the CRL/ })
  }
})
