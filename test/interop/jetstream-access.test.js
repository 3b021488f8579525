import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { nkeys } from '@nats-io/transport-node'
import t from 'tap'
import { CLI, ROOT, run, scratch, until } from '../support/basics.js'
import { problemsOf } from '../support/configuration.js'
import { numbered, serverXml, startDaemon, storeXml } from '../support/daemon.js'
import { needsNats, startArchive, startNats, streamAppender } from '../support/nats.js'
import { makeAuthority, makePki } from '../support/pki.js'
import { stream } from '../support/streams.js'

const pki = makePki()
const sslXml = (more = '', trustStore = pki.trustStore) =>
  `<ssl>${storeXml('keyStore', pki.client().keyStore)}${storeXml('trustStore', trustStore)}${more}</ssl>`
const tlsOf = ({ certFile, keyFile }) =>
  `tls { cert_file: "${certFile}", key_file: "${keyFile}", ca_file: "${pki.file('ca.crt')}", verify: true, timeout: 30 }`

/** What a daemon with these settings says first about the stream. */
async function verdict(port, settings) {
  const daemon = await startDaemon({ appender: streamAppender(port, settings) })
  const [text] = await daemon.printed(/created the stream|cannot publish.*\n/)
  await daemon.stop()
  return text
}

t.test('the TLS policy holds towards NATS', needsNats(), async (t) => {
  const { port } = await startNats(t, { more: tlsOf(pki.server()) })
  const suite =
    '<parameters><includedCipherSuites>TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256</includedCipherSuites></parameters>'
  t.match(await verdict(port, sslXml(suite)), /cannot publish.*handshake failure/)
  t.match(await verdict(port, sslXml('', makeAuthority('Another CA').trustStore)), /cannot publish.*certificate/)
  t.match(await verdict(port, sslXml()), /created/)
})

t.test('a revoked NATS server is refused', needsNats(), async (t) => {
  const authority = pki.intermediate()
  const server = authority.issue('localhost', { role: 'server', hosts: ['127.0.0.1'] })
  const { port } = await startNats(t, { more: tlsOf(server) })
  const crl = path.join(scratch({ 'list.crl': authority.crl(server) }), 'list.crl')
  t.match(await verdict(port, sslXml(`<crl>${crl}</crl>`, authority.trustStore)), /is revoked/)
  t.match(await verdict(port, sslXml('', authority.trustStore)), /created/)
})

t.test("the server's name is checked, unless that is turned off", needsNats(), async (t) => {
  const { port } = await startNats(t, { more: tlsOf(pki.server({ hosts: ['localhost'] })) })
  t.match(await verdict(port, sslXml()), /not for 127.0.0.1/)
  const lax = '<parameters><hostnameVerification>false</hostnameVerification></parameters>'
  t.match(await verdict(port, sslXml(lax)), /created/)
})

t.test('with <ssl>, a server that offers no TLS is not used', needsNats(), async (t) => {
  const { port } = await startNats(t)
  t.match(await verdict(port, sslXml()), /enable TLS on the NATS server/)
})

t.test('a reload that corrects the password frees the events, and no status shows it', needsNats(), async (t) => {
  const { port } = await startNats(t, { more: 'authorization { user: edge, password: "right-secret", timeout: 30 }' })
  const login = (password) => `<username>edge</username><password>${password}</password>`
  const edge = await startDaemon({ appender: streamAppender(port, login('wrong-secret')) })
  const client = await edge.connect()
  client.end(stream(numbered('event', 100)))
  await Promise.all([client.ended, edge.printed(/Authorization Violation; check <username>/)])
  edge.configure({ appender: streamAppender(port, login('right-secret')) })
  await edge.reload()
  const archive = await startArchive(t, port, { more: login('right-secret') })
  t.strictSame(await archive.written(100), numbered('event', 100))
  t.equal(await edge.stop(), 0)
  t.notMatch(edge.stderr + archive.stderr, /-secret/)
})

t.test('a reload that corrects the subject frees the events', needsNats(), async (t) => {
  const { port } = await startNats(t)
  const subject = (text) => ({ appender: streamAppender(port, `<subject>${text}</subject>`) })
  const edge = await startDaemon(subject('logs.edge'))
  await edge.printed(/created the stream/)
  edge.configure(subject('logs.typo'))
  await edge.reload()
  const client = await edge.connect()
  await Promise.all([client.end(stream(numbered('event', 100))).ended, edge.printed(/does not take the subject/)])
  edge.configure(subject('logs.edge'))
  await edge.reload()
  t.strictSame(await (await startArchive(t, port)).written(100), numbered('event', 100))
  t.equal(await edge.stop(), 0)
})

t.test('events that NATS never took are counted at shutdown', needsNats(), async (t) => {
  const server = await startNats(t)
  const more = '<limits><stopTimeout>500</stopTimeout></limits>'
  const edge = await startDaemon({ appender: streamAppender(server.port), more })
  await edge.printed(/created the stream/)
  await server.stop()
  const client = await edge.connect()
  await client.end(stream(numbered('event', 7))).ended
  await edge.printed(/cannot publish/)
  t.equal(await edge.stop(), 1)
  t.match(edge.stderr, /dropped 7 events.*cannot publish/)
})

t.test('a server that accepts and never speaks does not pile up connections', async (t) => {
  const sockets = []
  const mute = net.createServer((socket) => sockets.push(socket.on('error', () => {}).resume()))
  await once(mute.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => mute.close())
  const edge = await startDaemon({ appender: streamAppender(mute.address().port) })
  await until(() => sockets[1]?.destroyed)
  t.match(edge.stderr, /cannot publish.*there is no answer/)
  t.equal(await edge.stop(), 0)
})

t.test('a credentials file signs the challenge', needsNats(), async (t) => {
  const user = nkeys.createUser()
  const { port } = await startNats(t, { more: `authorization { users: [{ nkey: ${user.getPublicKey()} }] }` })
  const part = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`
  const fileWith = (seed) => {
    const dir = scratch({ 'edge.creds': part('NATS USER JWT', 'a.b.c') + part('USER NKEY SEED', Buffer.from(seed)) })
    return `<credentialsFile>${dir}/edge.creds</credentialsFile>`
  }
  t.match(await verdict(port, fileWith(nkeys.createUser().getSeed())), /Authorization Violation/)
  t.match(await verdict(port, fileWith(user.getSeed())), /created/)
})

t.test('wrong settings are errors at load, which quote no secret', async (t) => {
  const errorsOf = async (settings) => {
    const appender = `<appender name="OUT" class="tlslogd.JetStreamAppender">${settings}</appender>`
    return (await problemsOf(serverXml({ appender }))).filter((problem) => problem.startsWith('ERROR')).join('\n')
  }
  const good = '<servers>nats://127.0.0.1:1, [::1]:1</servers><stream>LOGS</stream>'
  t.equal(await errorsOf(good), '')
  t.match(await errorsOf(''), /needs <servers>.*\n.*needs <stream>/)
  t.match(await errorsOf('<servers>,</servers><stream>A</stream>'), /<servers> must list/)
  t.match(await errorsOf('<servers>127.0.0.1:1</servers><stream>a.b</stream>'), /<stream> must be made of/)
  t.match(await errorsOf(`${good}<subject>logs.*</subject>`), /no wildcard/)
  t.match(await errorsOf(`${good}<token>a</token><username>b</username><password>c</password>`), /exclude each other/)
  t.match(await errorsOf(`${good}<credentialsFile>absent.creds</credentialsFile>`), /absent.creds was not found/)
  const inUrl = await errorsOf('<servers>nats://me:secret@127.0.0.1:1</servers><stream>A</stream>')
  t.match(inUrl, /takes no credentials/)
  t.notMatch(inUrl, /secret/)
})

t.test('without the optional packages, the error names the install command', async (t) => {
  const pino = '<appender name="PINO" class="tlslogd.PinoTransportAppender"><target>pino/file</target></appender>'
  const more = `${pino}<logger name="a"><appender-ref ref="PINO"/></logger>`
  const dir = scratch({ 'server.xml': serverXml({ appender: streamAppender(1), more }) })
  for (const name of ['package.json', 'dist'])
    fs.cpSync(path.join(ROOT, name), path.join(dir, name), { recursive: true })
  fs.mkdirSync(path.join(dir, 'node_modules'))
  for (const name of Object.keys(JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'))).dependencies))
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(dir, 'node_modules', name))
  const args = [path.relative(ROOT, CLI), 'check', '--config', 'server.xml']
  const { code, stdout, stderr } = await run(process.execPath, args, { cwd: dir, env: { NODE_PATH: '' } })
  t.equal(code, 78)
  t.match(stdout + stderr, 'run: npm install @nats-io/transport-node@3.3 @nats-io/jetstream@3.3')
  t.match(stdout + stderr, 'run: npm install pino')
})
