// Certificates for tests, made by the code behind `tlslogd certs`.
import { createPrivateKey, X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { initCertificates, issueClient, renewCertificate, revokeClient } from '../../dist/core/ssl/issue/folder.js'
import { keyStoreBytes, trustStoreBytes } from '../../dist/core/ssl/issue/pkcs12.js'
import { issueCertificate, issueCrl, newKey } from '../../dist/core/ssl/issue/sign.js'
import { scratch } from './basics.js'

export const PASSWORD = 'test-secret'
export const DAY = 86_400_000

/** The dates of a certificate that is a year old and has this many days left. */
export const endingIn = (days) => ({ notBefore: Date.now() - 365 * DAY, notAfter: Date.now() + days * DAY })

/**
 * A folder as `certs init` makes it; `options` are those of `initCertificates`, such as `keyType: 'rsa'`.
 *
 * Every identity below is `{ cert, key, keyStore, trustStore, certFile, keyFile, certificate }`: `cert` (the chain)
 * and `key` are PEM for node:tls, the stores are `{ location, password }`, and `trustStore` pins that one certificate.
 */
export function makePki(options = {}) {
  const { dir = scratch(), password = PASSWORD } = options
  initCertificates({ ...options, dir, password })
  const file = (name) => path.join(dir, name)
  const text = (name) => fs.readFileSync(file(name), 'utf8')
  const store = (name) => ({ location: file(name), password })
  const read = (name) => ({
    key: createPrivateKey(text(`${name}.key`)),
    certificate: new X509Certificate(text(`${name}.crt`)),
  })
  const signer = () => authority([read('ca')], password)

  return {
    dir,
    password,
    file,
    /** The trust anchor, in PEM. */
    ca: text(options.selfSigned ? 'server.crt' : 'ca.crt'),
    /** The server's. */
    keyStore: store('server.p12'),
    trustStore: store('truststore.p12'),
    crl: file('ca.crl'),
    /** The client of this name, issued into the folder on first use. */
    client(name = 'client', more = {}) {
      if (!fs.existsSync(file(`${name}.crt`))) issueClient({ dir, password, name, ...more })
      const inFolder = { keyStore: store(`${name}.p12`), certFile: file(`${name}.crt`), keyFile: file(`${name}.key`) }
      return { ...identity([read(name)], password), ...inFolder }
    },
    revoke: (name) => revokeClient({ dir, name }),
    renew: (name = 'server', more = {}) => renewCertificate({ dir, password, name, ...more }),
    /** Any certificate from this CA, kept outside the folder: `request` overrides role, hosts, key and dates. */
    issue: (name, request) => signer().issue(name, request),
    server: (request) =>
      signer().issue('localhost', { role: 'server', hosts: ['localhost', '127.0.0.1', '::1'], ...request }),
    expired: (name = 'expired', request = {}) =>
      signer().issue(name, { notBefore: Date.now() - 2 * DAY, notAfter: Date.now() - DAY, ...request }),
    /** A client of another CA. */
    stranger: (name = 'stranger') => makeAuthority('Another CA', { password }).issue(name),
    /** A CA below this one. Its clients send it along with their own certificate. */
    intermediate: (name = 'Issuing CA') => signer().intermediate(name),
  }
}

/** A root CA outside any folder: an identity that also has `issue`, `intermediate` and `crl`. */
export const makeAuthority = (name, { password = PASSWORD, ...request } = {}) =>
  authority([sign(name, { role: 'ca', ...request })], password)

const sign = (commonName, request, issuer) =>
  issueCertificate({ role: 'client', commonName, key: newKey(), notAfter: Date.now() + 365 * DAY, ...request }, issuer)

function authority(chain, password) {
  const [self] = chain
  const withoutRoot = chain.slice(0, -1)
  return Object.assign(identity(chain, password), {
    issue: (name, request) => identity([sign(name, request, self), ...withoutRoot], password),
    intermediate: (name) => authority([sign(name, { role: 'ca' }, self), ...chain], password),
    /** A revocation list in PEM that names these identities. */
    crl: (...revoked) =>
      issueCrl(
        self,
        1,
        revoked.map(({ certificate }) => ({ serial: certificate.serialNumber, time: Date.now() })),
      ),
  })
}

function identity(chain, password) {
  const [{ key, certificate }] = chain
  const certificates = chain.map((link) => link.certificate)
  const pem = { cert: certificates.join(''), key: key.export({ type: 'pkcs8', format: 'pem' }) }
  const dir = scratch({
    'identity.crt': pem.cert,
    'identity.key': pem.key,
    'identity.p12': keyStoreBytes('identity', key, certificates, password),
    'trust.p12': trustStoreBytes('trusted', certificate, password),
  })
  return {
    ...pem,
    certificate,
    certFile: path.join(dir, 'identity.crt'),
    keyFile: path.join(dir, 'identity.key'),
    keyStore: { location: path.join(dir, 'identity.p12'), password },
    trustStore: { location: path.join(dir, 'trust.p12'), password },
  }
}
