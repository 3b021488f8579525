// Named groups against openssl, a JVM and Node. Each test asserts what is right for this Node's OpenSSL.
import tls from 'node:tls'
import t from 'tap'
import { auditLines } from '../../dist/core/ssl/audit.js'
import { connectTls } from '../../dist/core/ssl/connect.js'
import { run, scratch, tlslogd, until } from '../support/basics.js'
import { startDaemon } from '../support/daemon.js'
import {
  acceptingServer,
  clientSsl,
  dial,
  HAS_POST_QUANTUM,
  listening,
  probed,
  serverSsl,
} from '../support/handshakes.js'
import { launchJava, needsJava } from '../support/java.js'
import { makeAuthority, makePki } from '../support/pki.js'
import { needsOpenssl } from '../support/store-tools.js'

const pki = makePki()
const { keyStore, trustStore } = pki
const audit = (parameters) => serverSsl({ keyStore, parameters }).audit
const only = (includedNamedGroups, more) => ({ keyStore, parameters: { includedNamedGroups, ...more } })
const client = (includedNamedGroups, more) => ({ trustStore, parameters: { includedNamedGroups, ...more } })
const TLS_12 = { includedProtocols: 'TLSv1.2' }

const CURVES = ['x25519', 'secp256r1', 'x448', 'secp384r1', 'secp521r1']
const CLASSICAL = [...CURVES, 'ffdhe2048', 'ffdhe3072', 'ffdhe4096', 'ffdhe6144', 'ffdhe8192']
const HYBRIDS = ['X25519MLKEM768', 'SecP256r1MLKEM768', 'SecP384r1MLKEM1024']
const POST_QUANTUM = HAS_POST_QUANTUM ? [...HYBRIDS, 'MLKEM768', 'MLKEM1024', 'MLKEM512'] : []

const opensslConnects = async ({ port }, ...args) =>
  (await run('openssl', ['s_client', '-connect', `127.0.0.1:${port}`, ...args])).code === 0

async function nodeConnects(server, options) {
  const socket = dial(server, options)
  return (await socket.once('secureConnect', () => socket.end()).ended) === undefined
}

t.test('the audited groups are the ones that can be negotiated', needsOpenssl, async (t) => {
  for (const parameters of [{}, { includedNamedGroups: '.*', excludedNamedGroups: 'P-256,ffdhe[3-8].*' }]) {
    const server = await acceptingServer(t, { keyStore, parameters })
    const negotiated = []
    for (const group of POST_QUANTUM) if (await nodeConnects(server, { ecdhCurve: group })) negotiated.push(group)
    for (const group of CLASSICAL)
      if (await opensslConnects(server, '-tls1_3', '-groups', group)) negotiated.push(group)
    t.strictSame(server.ssl.audit.namedGroups, negotiated)
  }
})

t.test('the audit says whether the key exchange is post-quantum', async (t) => {
  const verdict = (parameters) => auditLines(audit(parameters)).at(-1)
  t.match(verdict(), HAS_POST_QUANTUM ? /^post-quantum key exchange: available/ : /: none .*Node 22.20, 24.5/)
  t.match(verdict({ excludedNamedGroups: 'X25519MLKEM768' }), /: none/)
  t.match(verdict(TLS_12), /: none/)
  t.strictSame(audit(TLS_12).namedGroups, CURVES)
  t.strictSame(audit({ includedNamedGroups: 'ffdhe2048' }).protocols, ['TLSv1.3'])
  t.match(audit({ ...TLS_12, includedNamedGroups: 'P-256,ffdhe2048' }).findings.join(), /ffdhe2048 is included but not/)
})

t.test("groups go by Java's names and OpenSSL's, and anything else is an error", async (t) => {
  const groups = (includedNamedGroups) => audit({ includedNamedGroups }).namedGroups
  t.strictSame(groups('P-384, X25519, prime256v1, SECP521R1'), ['x25519', 'secp256r1', 'secp384r1', 'secp521r1'])
  t.notMatch(groups('(?!secp256r1).*').join(), /secp256r1/)
  const fails = (parameters, message) => t.throws(() => audit(parameters), { code: 'E_SSL_POLICY', message })
  fails({ includedNamedGroups: 'x25519,secp348r1' }, /secp348r1 in includedNamedGroups .* did you mean secp384r1/)
  fails({ excludedNamedGroups: 'x2519' }, /x2519 in excludedNamedGroups .* did you mean x25519/)
  fails({ includedNamedGroups: 'X25519:P-256' }, /separate the names with commas/)
  fails({ includedNamedGroups: '' }, /no named group is left/)
  fails({ excludedNamedGroups: '.*' }, /no named group is left/)
  fails({ ...TLS_12, includedNamedGroups: 'ffdhe2048' }, /no named group is left that works with TLSv1.2/)
})

t.test('a post-quantum group can be required, on a Node that has one', needsOpenssl, async (t) => {
  if (!HAS_POST_QUANTUM) {
    const message = /X25519MLKEM768 in includedNamedGroups needs OpenSSL 3.5, which comes with Node 22.20, 24.5/
    return t.throws(() => serverSsl(only('x25519,X25519MLKEM768')), { code: 'E_SSL_POLICY', message })
  }
  const server = await acceptingServer(t, only('X25519MLKEM768'))
  t.match(server.ssl.audit, { postQuantum: 'required', protocols: { length: 1 } })
  t.notOk(await opensslConnects(server, '-groups', 'x25519'))
  t.match((await server.next()).refusal.text, /offers x25519 and the server enables X25519MLKEM768/)
  t.notOk(await opensslConnects(server, '-tls1_2'))
  t.match((await server.next()).refusal.text, /no other protocol works with the server's named groups/)
  t.match(await probed(server.port, client()), /^named group: X25519MLKEM768 \(post-quantum\)$/m)
})

t.test('probe names the group that it got', async (t) => {
  const { port } = await acceptingServer(t, { keyStore })
  t.match(await probed(port, client()), HAS_POST_QUANTUM ? /group: X25519MLKEM768 \(post/ : /group: x25519 \(not post/)
  for (const group of [...CURVES, 'ffdhe2048']) {
    t.match(await probed(port, client(group)), `named group: ${group} (not post-quantum)`)
  }
  t.match(await probed(port, client('P-256', TLS_12)), 'named group: secp256r1 (not')
})

t.test('both ends explain a refusal for want of a common group', async (t) => {
  for (const more of [{}, TLS_12]) {
    const server = await acceptingServer(t, only('secp384r1', more))
    const message = /no named group in common: the client enables x25519, secp256r1, .* chooses secp384r1/
    await t.rejects(probed(server.port, client('x25519,P-256')), { code: 'E_HANDSHAKE', message })
    t.match((await server.next()).refusal.text, /no named group in common.* x25519, secp256r1 and .* enables secp384r1/)
  }
})

t.test("in TLS 1.2 the groups also limit a certificate's curve, which is explained", async (t) => {
  const server = await acceptingServer(t, { ...only('x25519', { needClientAuth: true }), trustStore })
  t.match(server.ssl.audit.findings.join(), /over TLSv1.2, a peer whose certificate has a secp256r1 key/)
  const { cert, key } = pki.client()
  await dial(server, { cert, key, maxVersion: 'TLSv1.2' }).ended
  t.match((await server.next()).refusal.text, /curve of the client's key is not among the server's named groups/)

  const open = await acceptingServer(t, { keyStore })
  await t.rejects(probed(open.port, client('x25519', TLS_12)), { message: /TLSv1.2 also needs secp256r1/ })
  t.match((await open.next()).refusal.text, /client's named groups lack secp256r1/)
})

t.test('a chain is checked against namesake anchors with groups that TLS 1.2 lacks', async (t) => {
  const [old, renewed] = [makeAuthority('CA'), makeAuthority('CA')]
  const both = { location: `${scratch({ pem: old.cert + renewed.cert })}/pem` }
  const server = await acceptingServer(t, { ...only('ffdhe2048', { needClientAuth: true }), trustStore: both })
  for (const authority of [old, renewed]) {
    t.match(await probed(server.port, { trustStore, keyStore: authority.issue('app').keyStore }), /admits this client/)
  }
})

t.test("a client keeps to its groups against another program's server", async (t) => {
  const port = await listening(t, tls.createServer({ ...pki.server(), ecdhCurve: 'X25519' }))
  const ssl = clientSsl({ trustStore, parameters: { excludedNamedGroups: 'x25519' } })
  await t.rejects(connectTls({ host: '127.0.0.1', port, ssl, timeout: 60_000 }), { message: /or else no named group/ })
})

t.test('a JVM gets in with a common group, and is explained without one', needsJava(), async (t) => {
  const server = await acceptingServer(t, only('secp384r1'))
  const outcomeWith = (groups, more) => {
    const properties = {
      'javax.net.ssl.trustStore': trustStore.location,
      'javax.net.ssl.trustStorePassword': trustStore.password,
      'jdk.tls.namedGroups': groups,
      ...more,
    }
    const jvm = launchJava('HandshakeClient', [server.port, 0], { properties })
    return server.next().finally(() => jvm.stop())
  }
  t.match(await outcomeWith('x25519,secp384r1'), { protocol: 'TLSv1.3' })
  t.match((await outcomeWith('x25519')).refusal.text, /client offers x25519 and the server enables secp384r1/)
  t.match((await outcomeWith('secp256r1', { protocols: 'TLSv1.2' })).refusal.text, /no named group in common that/)
})

t.test('the groups follow a reload and flags, and a misspelt one changes nothing', needsOpenssl, async (t) => {
  const including = (groups) => ({ parameters: `<includedNamedGroups>${groups}</includedNamedGroups>` })
  const args = ['--workers', '1', '--excluded-named-groups', 'X448']
  const daemon = await startDaemon({ pki, args, ...including('secp384r1,x448') })
  t.teardown(() => daemon.stop())
  const accepted = async () => {
    const groups = []
    for (const group of CURVES) if (await opensslConnects(daemon, '-groups', group)) groups.push(group)
    return groups
  }
  t.strictSame(await accepted(), ['secp384r1'])
  t.match(daemon.stderr, /enabled named group: secp384r1/)
  await until(() => /no named group in common: the client offers x25519/.test(daemon.stderr))
  for (const groups of ['X25519', 'secp348r1']) {
    daemon.configure(including(groups))
    await daemon.reload()
    t.strictSame(await accepted(), ['x25519'])
  }
  t.match(daemon.stderr, /did you mean secp384r1/)
  const flags = ['--trust-store', pki.file('ca.crt'), '--included-named-groups', 'P-521']
  t.match(await tlslogd(['probe', `localhost:${daemon.port}`, ...flags]), { code: 1, stderr: /server chooses x25519/ })
})
