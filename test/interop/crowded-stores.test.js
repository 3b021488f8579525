// Trust stores that a handshake cannot handle alone: too many authorities to name, or two with one subject.
import { X509Certificate } from 'node:crypto'
import path from 'node:path'
import tls from 'node:tls'
import t from 'tap'
import { connectTls } from '../../dist/core/ssl/connect.js'
import { issueCertificate, newKey } from '../../dist/core/ssl/issue/sign.js'
import { readText, scratch } from '../support/basics.js'
import { MODES, startDaemon } from '../support/daemon.js'
import { acceptingServer, clientSsl, dial, listening } from '../support/handshakes.js'
import { launchJava, needsJava } from '../support/java.js'
import { DAY, makeAuthority, makePki, PASSWORD } from '../support/pki.js'
import { needsOpenssl, shell } from '../support/store-tools.js'

const pki = makePki()
const fileOf = (...parts) => path.join(scratch({ file: parts.join('') }), 'file')
const key = newKey()
const crowd = Array.from({ length: 600 }, (_, n) => {
  const commonName = `Example Corporation Holding, Issuing Authority Number ${n}`
  return issueCertificate({ role: 'ca', commonName, key, notAfter: Date.now() + 365 * DAY }).certificate
}).join('')

const mutual = (anchors, more) => ({
  keyStore: pki.keyStore,
  trustStore: { location: fileOf(...anchors) },
  parameters: { needClientAuth: true },
  ...more,
})

/** For each client, `admitted` or the cause of its refusal, which must be the same over TLS 1.3 and 1.2. */
async function assertVerdicts(t, options, cases) {
  const server = await acceptingServer(t, options)
  for (const maxVersion of ['TLSv1.3', 'TLSv1.2']) {
    for (const [name, [{ cert, key }, expected]] of Object.entries(cases)) {
      dial(server, { cert, key, maxVersion, ciphers: 'DEFAULT:@SECLEVEL=0' })
      const { socket, refusal } = await server.next()
      t.equal(socket ? 'admitted' : refusal.cause, expected, `${name} over ${maxVersion}`)
    }
  }
}

/** Authorities of one subject with no key identifiers, and their clients, as plain openssl commands make them. */
function makeTwins() {
  const dir = scratch({
    'ca.cnf': '[req]\ndistinguished_name=dn\n[dn]\n[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n',
    index: '',
  })
  const ec = 'ec -pkeyopt ec_paramgen_curve:P-256'
  let serial = 0
  const issue = (name, issuer, { subject = name, days = 90, extension = 'CA:FALSE', keyType = ec } = {}) => {
    const signer = issuer ? `-CA ${issuer}.crt -CAkey ${issuer}.key` : `-key ${name}.key`
    const extensions = `subjectKeyIdentifier=none\nauthorityKeyIdentifier=none\nbasicConstraints=${extension}`
    shell(
      dir,
      `echo '${extensions}' > extensions`,
      `openssl req -config ca.cnf -new -newkey ${keyType} -nodes -subj /CN=${subject} -keyout ${name}.key -out request`,
      `openssl x509 -req -in request ${signer} -set_serial ${++serial} -days ${days} -extfile extensions -out ${name}.crt`,
      `openssl pkcs12 -export -in ${name}.crt -inkey ${name}.key -passout pass:${PASSWORD} -out ${name}.p12`,
    )
    const keyStore = { location: path.join(dir, `${name}.p12`), password: PASSWORD }
    return { cert: readText(dir, `${name}.crt`), key: readText(dir, `${name}.key`), keyStore }
  }
  const [first, second] = ['first', 'second', 'untrusted'].map((name) =>
    issue(name, undefined, { subject: 'Twin', extension: 'CA:TRUE' }),
  )
  const revoke = (name, issuer) => {
    const ca = `openssl ca -config ca.cnf -cert ${issuer}.crt -keyfile ${issuer}.key`
    return fileOf(shell(dir, `${ca} -revoke ${name}.crt`, `${ca} -gencrl -crldays 9`))
  }
  return { anchors: [first.cert, second.cert], issue, revoke }
}

t.test('a store of 600 authorities admits and refuses as a small one does', async (t) => {
  const root = makeAuthority('root')
  const [issuing, retired, lone] = [root.intermediate('a'), root.intermediate('b'), pki.intermediate()]
  const [leaver, pinned] = [root.issue('leaver'), pki.issue('pinned')]
  const alone = ({ certificate, key }) => ({ cert: String(certificate), key })
  const anchors = [root, retired, lone, pinned].map(({ certificate }) => certificate)
  const cases = {
    'a client': [root.issue('app'), 'admitted'],
    'a client with its issuer': [issuing.issue('app'), 'admitted'],
    'a client of a trusted intermediate': [alone(lone.issue('app')), 'admitted'],
    'a pinned client': [pinned, 'admitted'],
    'no certificate': [{}, 'certificate_required'],
    'a stranger': [pki.stranger(), 'certificate_unknown'],
    "a namesake's client": [makeAuthority('root').issue('app'), 'certificate_unknown'],
    'an expired client': [root.issue('old', { notBefore: 0, notAfter: Date.now() - DAY }), 'certificate_expired'],
    'a revoked client': [leaver, 'certificate_revoked'],
    'a client of a revoked anchor': [alone(retired.issue('app')), 'certificate_revoked'],
  }
  const crl = fileOf(root.crl(leaver, retired))
  for (const more of ['', crowd]) await assertVerdicts(t, mutual([more, ...anchors], { crl }), cases)
})

t.test('two authorities of one subject both count, and no check is lost', needsOpenssl, async (t) => {
  const { anchors, issue, revoke } = makeTwins()
  const cases = { 'a stranger': [issue('stranger', 'untrusted'), 'certificate_unknown'] }
  const clients = {
    good: [{}, 'admitted'],
    expired: [{ days: -1 }, 'certificate_expired'],
    revoked: [{}, 'certificate_revoked'],
    weak: [{ keyType: 'rsa:1024' }, 'unsupported_certificate'],
    server: [{ extension: 'CA:FALSE\nextendedKeyUsage=serverAuth' }, 'unsupported_certificate'],
  }
  for (const [name, [request, verdict]] of Object.entries(clients))
    cases[name] = [issue(name, 'second', request), verdict]
  const child = issue('child', 'good')
  cases['a client of a client'] = [{ ...child, cert: child.cert + cases.good[0].cert }, 'unsupported_certificate']
  cases['a client of the other'] = [issue('other', 'first'), 'admitted']
  const crl = revoke('revoked', 'second')
  for (const store of [anchors, anchors.toReversed(), [crowd, ...anchors]]) {
    await assertVerdicts(t, mutual(store, { crl }), cases)
  }
})

t.test('a large store works with each kind of server key, and with TLS 1.3 alone', needsOpenssl, async (t) => {
  const { issue } = makeTwins()
  const parameters = { needClientAuth: true, includedProtocols: 'TLSv1.3' }
  for (const keyType of ['rsa:2048', 'rsa-pss', 'ed25519', 'ec -pkeyopt ec_paramgen_curve:P-521']) {
    const { keyStore } = issue('server', 'first', { keyType })
    const server = await acceptingServer(t, mutual([crowd, pki.ca], { keyStore, parameters }))
    dial(server, { cert: pki.client().cert, key: pki.client().key })
    t.equal((await server.next()).peer?.cn, 'client', keyType)
  }
})

t.test('a server with a large store still completes its chain from it', async (t) => {
  const issuing = pki.intermediate()
  const own = issuing.issue('localhost', { role: 'server', hosts: ['127.0.0.1'] })
  const keyStore = { location: fileOf(own.certificate, own.key) }
  const { port } = await acceptingServer(t, mutual([crowd, issuing.certificate], { keyStore }))
  const ssl = clientSsl({ trustStore: pki.trustStore })
  const { peer } = await connectTls({ host: '127.0.0.1', port, ssl, timeout: 60_000 })
  t.equal(peer.cn, 'localhost')
})

t.test('a client trusts the servers of two authorities of one subject', needsOpenssl, async (t) => {
  const { anchors, issue } = makeTwins()
  const ssl = clientSsl({ trustStore: { location: fileOf(...anchors) }, parameters: { hostnameVerification: false } })
  const meet = async ({ cert, key }) => {
    const port = await listening(t, tls.createServer({ cert, key }))
    return (await connectTls({ host: '127.0.0.1', port, ssl, timeout: 60_000 })).chain.at(-1).raw
  }
  for (const [at, issuer] of ['first', 'second'].entries()) {
    for (const request of [{}, { keyType: 'rsa:2048' }, { keyType: 'ed25519' }]) {
      t.strictSame(await meet(issue('server', issuer, request)), new X509Certificate(anchors[at]).raw)
    }
    await t.rejects(meet(issue('old', issuer, { days: -1 })), /certificate_expired/)
  }
  await t.rejects(meet(issue('stranger', 'untrusted')), /certificate_unknown/)
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a JVM is served from a large store with twins, ${mode}`, needsJava({ openssl: 'openssl' }), async (t) => {
    const { anchors, issue, revoke } = makeTwins()
    const [app, leaver] = [issue('app', 'second'), issue('leaver', 'second')]
    const trustStore = { location: fileOf(crowd, ...anchors), password: '' }
    const ssl = `<crl>${revoke('leaver', 'second')}</crl>`
    const daemon = await startDaemon({ pki: { ...pki, trustStore }, ssl, args })
    t.teardown(() => daemon.stop())
    for (const [client, refusal] of [
      [issue('stranger', 'untrusted'), /CN=stranger.*certificate_unknown/],
      [issue('old', 'second', { days: -1 }), /CN=old.*certificate_expired/],
      [leaver, /CN=leaver.*certificate_revoked/],
    ]) {
      await daemon.connect(client)
      await daemon.printed(refusal)
    }
    for (const [at, protocols] of ['TLSv1.3', 'TLSv1.2'].entries()) {
      const properties = {
        protocols,
        'javax.net.ssl.trustStore': pki.trustStore.location,
        'javax.net.ssl.trustStorePassword': PASSWORD,
        'javax.net.ssl.keyStore': app.keyStore.location,
        'javax.net.ssl.keyStorePassword': PASSWORD,
      }
      t.equal(await launchJava('HandshakeClient', [daemon.port, 1], { properties }).exited, 0)
      t.equal((await daemon.written(at + 1))[at], 'event #0')
    }
  })
}
