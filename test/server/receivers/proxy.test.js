import { once } from 'node:events'
import { Duplex } from 'node:stream'
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { problemsOf } from '../../support/configuration.js'
import { connect, firstDifference, MODES, numbered, serverXml, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { LOCAL, v1, v2, v2From } from '../../support/proxy.js'
import { eventBytes, stream } from '../../support/streams.js'

const pki = makePki()
const PROXIED = '<proxyProtocol>127.0.0.1</proxyProtocol>'
const pattern = '%peer{address} %msg%n'
const V6 = [0x20, 1, 0xd, 0xb8, ...Array(11).fill(0), 7]

/** Sends these bytes as they are. */
async function raw(daemon, ...parts) {
  const socket = await connect(daemon.port)
  socket.write(Buffer.concat(parts))
  return socket
}

/** A TLS client behind a proxy. With `joined`, the header and the hello share one segment. */
async function through(daemon, header, joined = true) {
  const tcp = await connect(daemon.port)
  let pending = joined ? header : Buffer.alloc(0)
  if (!joined)
    for (const byte of header) await new Promise((resolve) => tcp.setNoDelay().write(Buffer.of(byte), resolve))
  const socket = new Duplex({
    read() {},
    write(chunk, _, done) {
      tcp.write(Buffer.concat([pending, chunk]), done)
      pending = Buffer.alloc(0)
    },
    final: (done) => tcp.end(done),
  })
  tcp.on('data', (chunk) => socket.push(chunk)).on('close', () => socket.destroy())
  return daemon.connect(undefined, { socket })
}

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`both versions give the client's address to a TLS receiver, ${mode}`, async (t) => {
    const daemon = await startDaemon({ pki, args, receiver: PROXIED, pattern: `%peer{cn} ${pattern}` })
    const cases = [
      [v1('192.0.2.1'), '192.0.2.1'],
      [v1('2001:0DB8:0:0::7'), '2001:db8::7'],
      [v1('::ffff:192.0.2.2'), '192.0.2.2'],
      [v2From([192, 0, 2, 3], [4, 0, 1, 0]), '192.0.2.3'],
      [v2From(V6), '2001:db8::7'],
      [Buffer.from('PROXY UNKNOWN\r\n'), '127.0.0.1'],
    ]
    let count = 0
    for (const [header, address] of cases) {
      for (const joined of [true, false]) {
        const client = await through(daemon, header, joined)
        client.end(stream(['hello']))
        t.equal((await daemon.written(++count)).at(-1), `client ${address} hello`)
      }
    }
    t.equal(await daemon.stop(), 0)
  })

  t.test(`addresses are judged, counted and judged again by the client's own, ${mode}`, async (t) => {
    const allowing = (range, proxies = PROXIED) => ({ receiver: `${proxies}<allowedAddress>${range}</allowedAddress>` })
    const more = '<limits><maxConnectionsPerAddress>1</maxConnectionsPerAddress></limits>'
    const daemon = await startDaemon({ pki, args, pattern, more, ...allowing('192.0.2.0/24') })
    const [one, two] = [await through(daemon, v1('192.0.2.1')), await through(daemon, v1('192.0.2.2'))]
    for (const client of [one, two]) client.write(stream(['in']))
    await daemon.written(2)
    await through(daemon, v1('192.0.2.1'))
    await daemon.printed(/refused 192.0.2.1 \(address_limit\)/)
    await through(daemon, v1('198.51.100.1'))
    await daemon.printed(/refused 198.51.100.1 \(address_not_allowed\)/)
    await raw(daemon, v1('192.0.2.9'), Buffer.from('GET / HTTP/1.1\r\n\r\n'))
    await daemon.printed(/192.0.2.9.*HTTP/)

    daemon.configure(allowing('192.0.2.2'))
    await Promise.all([daemon.reload(), one.ended])
    two.write(eventBytes(['still']))
    t.equal((await daemon.written(3)).at(-1), '192.0.2.2 still')
    daemon.configure(allowing('192.0.2.2', ''))
    await Promise.all([daemon.reload(), two.ended])
    await daemon.printed(/192.0.2.2.*the proxy 127.0.0.1 is no longer in <proxyProtocol>/)
    await daemon.stop()
  })
}

t.test('a plain receiver gets every byte that comes with the header and after it', async (t) => {
  const daemon = await startDaemon({ receiver: PROXIED, pattern })
  let total = 0
  for (const count of [1, 20_000]) {
    const client = await raw(daemon, v2From([192, 0, 2, 1]), stream(numbered('event', count)))
    await client.end().ended
    const lines = (await daemon.written(total + count)).slice(total)
    t.equal(firstDifference(lines, numbered('192.0.2.1 event', count)), undefined)
    total += count
  }
  await daemon.stop()
})

t.test('an address that is not listed is a direct client, whose header is not believed', async (t) => {
  const daemon = await startDaemon({ receiver: '<proxyProtocol>192.0.2.0/24</proxyProtocol>', pattern })
  await (await raw(daemon, v1('192.0.2.1'), stream(['forged']))).ended
  await daemon.printed(/127.0.0.1.*E_STREAM_CORRUPT/)
  await raw(daemon, stream(['direct']))
  t.strictSame(await daemon.written(1), ['127.0.0.1 direct'])
  await daemon.stop()
})

t.test('a listed proxy must send a sound header, and in time', async (t) => {
  const more = '<limits><handshakeTimeout>1 second</handshakeTimeout></limits>'
  const daemon = await startDaemon({ receiver: PROXIED, more })
  const cases = [
    [stream(['bare']), 'it sent no PROXY header'],
    [v1('192.0.2.256'), 'no valid addresses'],
    [Buffer.from('PROXY '.padEnd(200)), 'longer than 107 bytes'],
    [v2(0x21, 0x11, Buffer.alloc(5000)).subarray(0, 16), 'longer than 4096 bytes'],
    [v2(0x21, 0x11, Buffer.alloc(11)), 'too short'],
    [v2(0x21, 0x12, Buffer.alloc(12)), 'not for TCP'],
    [v2(0x31, 0x11, Buffer.alloc(12)), 'unknown version'],
    [Buffer.from('PROXY TCP4 192.'), 'took more than 1 s'],
  ]
  for (const [bytes, reason] of cases) {
    await (await raw(daemon, bytes)).ended
    t.ok(await daemon.printed(new RegExp(`refused 127.0.0.1 \\(proxy_header\\): .*${reason}`)), reason)
  }
  await daemon.stop()
  t.strictSame(daemon.lines(), [])
})

t.test('health checks are silent, though the server is full and the proxy is no allowed client', async (t) => {
  const receiver = `${PROXIED}<allowedAddress>192.0.2.0/24</allowedAddress>`
  const daemon = await startDaemon({ pki, receiver, more: '<limits><maxConnections>1</maxConnections></limits>' })
  ;(await through(daemon, v1('192.0.2.1'))).write(stream(['in']))
  await daemon.written(1)
  await daemon.printed(/connected over.*\n/)
  const before = daemon.stderr
  for (const header of [Buffer.alloc(0), LOCAL, v1('127.0.0.1'), v2From([127, 0, 0, 1])]) {
    await (await raw(daemon, header)).end().ended
    // Frozen, the daemon accepts the connection only after its reset, when it has no address any more.
    daemon.child.kill('SIGSTOP')
    await once((await raw(daemon, header)).resetAndDestroy(), 'close')
    daemon.child.kill('SIGCONT')
  }
  const check = await through(daemon, LOCAL)
  t.ok(check.authorized, 'a check that shakes hands succeeds')
  await check.end().ended
  await through(daemon, v1('192.0.2.2'))
  await daemon.printed(/connection_limit.*\n/)
  t.match(daemon.stderr.slice(before.length), /^.*refused 192.0.2.2 \(connection_limit\).*\n$/)
  ;(await through(daemon, LOCAL)).write(stream(['no check after all']))
  await daemon.printed(/refused 127.0.0.1 \(connection_limit\)/)
  await daemon.stop()
  t.strictSame(daemon.lines(), ['in'])
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a client that a proxy announces as LOCAL is served at the proxy's address, ${mode}`, async (t) => {
    const admin = await startAdmin(t, { pki, args, pattern, receiver: PROXIED })
    const before = admin.stderr
    await (await through(admin, LOCAL)).end().ended
    const tcp = await raw(admin, LOCAL)
    await (await connect(admin.port, pki, null, { socket: tcp.pause() })).end().ended
    await (await through(admin, LOCAL)).end(stream(['over a Unix socket'])).ended
    t.strictSame(await admin.written(1), ['127.0.0.1 over a Unix socket'])
    t.hasStrict((await admin.report()).connections, { admitted: 1, refused: 0 }, 'the two checks do not count')
    await admin.printed(/connected over.*\n/)
    t.match(admin.stderr.slice(before.length), /^.*client 127.0.0.1 \(CN=client\) connected.*\n$/)
    t.equal((await admin.metrics())['tlslogd_connections_refused_total{cause="proxy_header"}'], 0)
  })
}

t.test('<proxyProtocol> must name the proxies', async (t) => {
  const problems = (text) => problemsOf(serverXml({ pki, receiver: `<proxyProtocol>${text}</proxyProtocol>` }))
  t.match(await problems('true'), [/ERROR.*lists the proxies/])
  t.match(await problems('lb.example.test'), [/ERROR.*no IP address/])
  t.match(await problems('0.0.0.0/0'), [/WARN.*any client can claim any address/])
})
