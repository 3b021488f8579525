import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { ReplyReader } from '../../../dist/core/formats/java/replies.js'
import { recheckPeer } from '../../../dist/core/ssl/accept.js'
import { scratch, until } from '../../support/basics.js'
import { acceptingServer, dial, listening, serverSsl } from '../../support/handshakes.js'
import { DAY, makeAuthority, makePki } from '../../support/pki.js'

const pki = makePki()
const open = { keyStore: pki.keyStore }
const mutual = { ...open, trustStore: pki.trustStore, parameters: { needClientAuth: true } }
const app = pki.issue('app', { hosts: ['app.example.test', '192.0.2.1'] })
const crlFile = (pem) => path.join(scratch({ 'list.crl': pem }), 'list.crl')

/** The cause of the refusal, or 'admitted' once what the client wrote has arrived. */
async function verdict(server, client) {
  dial(server, client).write('hello')
  const outcome = await server.next()
  if (!outcome.socket) return outcome.refusal.cause
  return until(() => outcome.text === 'hello' && 'admitted')
}

for (const maxVersion of ['TLSv1.3', 'TLSv1.2']) {
  t.test(`a trusted client is admitted under its name over ${maxVersion}`, async (t) => {
    const server = await acceptingServer(t, mutual)
    dial(server, { ...app, maxVersion }).end('hello')
    const outcome = await server.next()
    t.strictSame(outcome.peer, {
      address: '127.0.0.1',
      cn: 'app',
      subject: 'CN=app',
      san: ['DNS:app.example.test', 'IP:192.0.2.1'],
      fingerprint: app.certificate.fingerprint256,
    })
    t.hasStrict(outcome, { protocol: maxVersion, alpn: undefined })
    await until(() => outcome.socket.closed)
    t.equal(outcome.text, 'hello')
    t.equal(server.outcomes.length, 1)
  })

  t.test(`each bad certificate is refused with its cause and fix over ${maxVersion}`, async (t) => {
    const leaver = pki.client(`leaver-${maxVersion}`)
    pki.revoke(`leaver-${maxVersion}`)
    const server = await acceptingServer(t, { ...mutual, crl: pki.crl })
    const cases = [
      [{}, 'certificate_required', /give the client a <keyStore>/],
      [pki.stranger(), 'certificate_unknown', /\(CN=stranger\).*issued by CN=Another CA.*server's <trustStore>/],
      [pki.expired(), 'certificate_expired', /\(CN=expired\).*expired on \d{4}.*client's <keyStore>/],
      [pki.issue('early', { notBefore: Date.now() + DAY }), 'certificate_expired', /not valid before.*clocks/],
      [leaver, 'certificate_revoked', /\(CN=leaver.*serial [0-9A-F]+/],
      [pki.server(), 'unsupported_certificate', /extended key usage clientAuth/],
    ]
    for (const [client, cause, text] of cases) {
      const socket = dial(server, { ...client, maxVersion })
      const { refusal } = await server.next()
      t.equal(refusal.cause, cause)
      t.match(refusal.text, new RegExp(`^TLS with 127\\.0\\.0\\.1 .*${cause}`))
      t.match(refusal.text, text)
      t.ok(await socket.ended, 'the client sees an error')
    }
    t.equal(server.outcomes.length, cases.length)
  })

  t.test(`a session is not resumed over ${maxVersion}`, async (t) => {
    const server = await acceptingServer(t, mutual)
    const client = { maxVersion, ALPNProtocols: ['tlslogd/1'] }
    const [session] = await once(dial(server, { ...client, ...app }), 'session')
    await server.next()
    t.equal(await verdict(server, { ...client, session }), 'certificate_required')
  })
}

t.test('wantClientAuth admits a client with no certificate, but not one with a bad one', async (t) => {
  const server = await acceptingServer(t, { ...mutual, parameters: { wantClientAuth: true } })
  t.equal(await verdict(server, {}), 'admitted')
  t.equal(await verdict(server, app), 'admitted')
  t.equal(await verdict(server, pki.stranger()), 'certificate_unknown')
})

t.test('an intermediate or a single certificate is an anchor', async (t) => {
  const issuing = pki.intermediate()
  const below = await acceptingServer(t, { ...mutual, trustStore: issuing.trustStore })
  t.equal(await verdict(below, issuing.issue('below')), 'admitted')
  t.equal(await verdict(below, app), 'certificate_unknown')
  const pinned = await acceptingServer(t, { ...mutual, trustStore: app.trustStore })
  t.equal(await verdict(pinned, app), 'admitted')
  t.equal(await verdict(pinned, pki.issue('app')), 'certificate_unknown')
})

t.test('a revoked intermediate shuts out its clients', async (t) => {
  const root = makeAuthority('Root')
  const [good, bad] = [root.intermediate('Good'), root.intermediate('Bad')]
  const server = await acceptingServer(t, { ...mutual, trustStore: root.trustStore, crl: crlFile(root.crl(bad)) })
  t.equal(await verdict(server, good.issue('a')), 'admitted')
  t.equal(await verdict(server, bad.issue('b')), 'certificate_revoked')
})

t.test('allowedPeer matches whole names', async (t) => {
  const admits = (pattern) =>
    !recheckPeer([app.certificate], { ssl: serverSsl(mutual), allowedPeers: ['other', pattern], address: '::1' })
  const matching = ['app', 'a*', '*', '*.EXAMPLE.test', 'a*.*.t*t', 'DNS:app.*', '192.0.2.*', 'IP:192.0.2.1']
  const others = ['ap', 'pp', 'App', 'a.p', 'app*p', 'example.test', '*.example', 'DNS:app', 'IP:app.*', '']
  t.strictSame([...matching, ...others].filter(admits), matching)

  const server = await acceptingServer(
    t,
    { ...mutual, parameters: { wantClientAuth: true } },
    { allowedPeers: ['app'] },
  )
  t.equal(await verdict(server, app), 'admitted')
  t.equal(await verdict(server, pki.issue('app-2')), 'access_denied')
  t.equal(await verdict(server, {}), 'certificate_required')
})

t.test('new settings object to an open connection that they would not admit', async (t) => {
  const root = makeAuthority('Root')
  const issuing = root.intermediate('Issuing')
  const trusting = { ...mutual, trustStore: root.trustStore }
  const server = await acceptingServer(t, trusting)
  dial(server, issuing.issue('app'))
  const { chain } = await server.next()
  const cause = (options, allowedPeers = [], shown = chain) =>
    recheckPeer(shown, { ssl: JSON.parse(JSON.stringify(serverSsl(options))), allowedPeers, address: '::1' })?.cause

  t.equal(cause(trusting), undefined)
  t.equal(cause({ ...mutual, trustStore: issuing.trustStore }), undefined)
  t.equal(cause(open), undefined)
  t.equal(cause({ ...mutual, trustStore: makeAuthority('Root').trustStore }), 'certificate_unknown')
  t.equal(cause({ ...trusting, crl: crlFile(root.crl(issuing)) }), 'certificate_revoked')
  t.equal(cause(trusting, ['other']), 'access_denied')
  t.equal(cause(trusting, [], []), 'certificate_required')
  const lookAlike = new X509Certificate(root.intermediate('Issuing').cert)
  t.equal(cause(trusting, [], [chain[0], lookAlike]), 'certificate_unknown')
})

t.test('a refused client that speaks our protocol is told why, and nothing of the settings', async (t) => {
  const server = await acceptingServer(t, mutual, { allowedPeers: ['secret-name'] })
  for (const [client, cause] of [
    [{}, /^certificate_required/],
    [app, /^access_denied/],
  ]) {
    const told = []
    const reader = new ReplyReader({ refused: (text) => told.push(text), acknowledged: () => told.push('in') })
    const socket = dial(server, { ...client, ALPNProtocols: ['tlslogd/1'] }).on('data', (chunk) => reader.push(chunk))
    socket.write('events')
    await socket.ended
    t.match(told.join(), cause)
    t.notMatch(told.join(), new RegExp(`secret-name|${pki.dir}`))
  }
})

t.test('a client is served whatever it offers by ALPN', async (t) => {
  const server = await acceptingServer(t, open)
  for (const ALPNProtocols of [['h2'], ['h2', 'tlslogd/1']])
    t.equal(await verdict(server, { ALPNProtocols }), 'admitted')
  t.strictSame(
    server.outcomes.map(({ alpn }) => alpn),
    [undefined, 'tlslogd/1'],
  )
})

t.test('a TLS 1.3 client that does not speak our protocol is sent nothing after the handshake', async (t) => {
  for (const options of [open, mutual]) {
    const server = await acceptingServer(t, options)
    let tickets = 0
    const socket = dial(server, app).on('session', () => tickets++)
    await server.next()
    await socket.end().ended
    t.equal(tickets, 0)
  }
})

t.test('a client that starts a renegotiation is disconnected', async (t) => {
  const server = await acceptingServer(t, open)
  const socket = dial(server, { maxVersion: 'TLSv1.2' })
  await once(socket, 'secureConnect')
  const { socket: ours } = await server.next()
  socket.renegotiate({}, () => {})
  const [error] = await once(ours, 'error')
  t.equal(error.code, 'ERR_TLS_RENEGOTIATION_DISABLED')
  t.ok(ours.destroyed)
})

t.test('a mismatch of protocols or suites names what each side has', async (t) => {
  const server = await acceptingServer(t, { ...open, parameters: { includedCipherSuites: 'TLS_AES_256_GCM_SHA384' } })
  dial(server, { maxVersion: 'TLSv1.2' })
  t.match((await server.next()).refusal, { cause: 'protocol_version', text: /offers TLSv1.2 and .* enables TLSv1.3;/ })
  dial(server, { ciphers: 'TLS_AES_128_GCM_SHA256' })
  t.match((await server.next()).refusal, {
    cause: 'handshake_failure',
    text: /offers TLS_AES_128_GCM_SHA256 and .* enables TLS_AES_256_GCM_SHA384;/,
  })
})

t.test('a client that sends nothing is not reported, and one that sends no TLS is', async (t) => {
  const server = await acceptingServer(t, open)
  const after = async (act) => {
    const socket = net.connect(server.port, '127.0.0.1').on('error', () => {})
    await once(socket.resume(), 'connect')
    act(socket)
    const { refusal, raw } = await server.next()
    t.ok(raw.destroyed)
    return refusal?.text
  }
  const sending = (text) => after((socket) => socket.end(text, 'latin1'))
  t.equal(await sending(''), undefined)
  t.equal(await after((socket) => socket.resetAndDestroy()), undefined)
  t.match(await sending('\xac\xed\0\x05'), /unexpected_message.*plain SocketAppender/)
  t.match(await sending('PROXY TCP4 '), /<proxyProtocol>/)
  t.match(await sending('GET / HTTP/1.1\r\n'), /plain HTTP/)
  t.match(await sending('<13>syslog'), /does not speak TLS/)
  t.match(await sending('\x16\x03\x01\0\x04\x01\0\0\0'), /handshake_failure/)
  t.match(await sending('\x16\x03\x01\0\x04\x01\0\x01\0'), /user_canceled/)
  t.match(await sending('\x16\x03'), /user_canceled/)
})

t.test('a handshake that stalls is ended', async (t) => {
  const server = await acceptingServer(t, open, { timeout: 50, prepare: (raw, go) => raw.once('readable', go) })
  const socket = net.connect(server.port, '127.0.0.1').resume()
  socket.write(Buffer.of(0x16))
  t.equal((await server.next()).refusal.cause, 'handshake_timeout')
  await until(() => socket.closed)
})

t.test('a hello is understood when it comes in pieces behind a header that was read before', async (t) => {
  const skipHeader = (raw, go) =>
    raw.once('data', (chunk) => {
      raw.pause().unshift(chunk.subarray('HEADER'.length))
      setImmediate(go)
    })
  const server = await acceptingServer(t, open, { prepare: skipHeader })
  const proxy = net.createServer(async (client) => {
    const upstream = net.connect(server.port, '127.0.0.1').on('error', () => {})
    const [hello] = await once(client, 'data')
    upstream.setNoDelay().write(Buffer.concat([Buffer.from('HEADER'), hello.subarray(0, 3)]))
    for (const byte of hello.subarray(3))
      await new Promise((next) => upstream.write(Buffer.of(byte), () => setImmediate(next)))
    client.pipe(upstream).pipe(client)
  })
  t.equal(await verdict({ ...server, port: await listening(t, proxy) }, { ALPNProtocols: ['tlslogd/1'] }), 'admitted')
  t.equal(server.outcomes[0].alpn, 'tlslogd/1')
})

t.test('an admitted connection can be closed with a reset', async (t) => {
  const server = await acceptingServer(t, open)
  const client = dial(server)
  const { raw, socket } = await server.next()
  raw.resetAndDestroy()
  t.equal((await client.ended).code, 'ECONNRESET')
  await until(() => socket.closed)
})
