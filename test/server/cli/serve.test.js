import t from 'tap'
import { CLI, freePort, launch, scratch, tlslogd } from '../../support/basics.js'
import { connect, serverXml, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { stream } from '../../support/streams.js'

const pki = makePki()
const { keyStore, trustStore, password } = pki
const LOOPBACK = ['--address', '127.0.0.1', '--port', '0']
const STORES = ['--key-store', keyStore.location, '--key-store-password', password, '--trust-store', pki.file('ca.crt')]

async function serve(args, options) {
  const daemon = launch(process.execPath, [CLI, 'serve', ...args], options)
  return Object.assign(daemon, { port: Number((await daemon.printed(/listening on \S+:(\d+)/))[1]) })
}

async function delivers(t, daemon) {
  const socket = await connect(daemon.port, pki, pki.client())
  socket.end(stream(['hello']))
  await daemon.printed(/hello\n/)
  t.equal(await daemon.stop(), 0)
}

t.test('flags alone make a server that audits itself and prints events', async (t) => {
  const daemon = await serve([...LOOPBACK, ...STORES, '--need-client-auth'])
  await delivers(t, daemon)
  t.equal(daemon.stdout, '2023-11-14 22:13:20.000 [main] INFO  test - hello\n')
  t.match(daemon.stderr, /^\d\d:\d\d:\d\d,\d{3} \|-INFO in SSLServerSocketReceiver - enabled protocol: TLSv1\.3$/m)
  t.match(daemon.stderr, 'client authentication: required')
  t.notMatch(daemon.stderr, password)
})

t.test('a variable stands for each flag, and the flag wins', async (t) => {
  const env = {
    TLSLOGD_KEY_STORE: keyStore.location,
    TLSLOGD_KEY_STORE_PASSWORD: 'wrong',
    TLSLOGD_NEED_CLIENT_AUTH: 'false',
    TLSLOGD_STATUS_FORMAT: 'json',
    TLSLOGD_PORT: 'tcp://10.0.0.1:4560',
  }
  const { code, stderr } = await tlslogd(['check', '--key-store-password', password], { env })
  const statuses = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  t.equal(code, 0)
  t.match(
    statuses.find(({ level }) => level === 'WARN'),
    { message: /anyone who can reach port 4560/, time: /^20.*Z$/ },
  )
})

for (const prefix of ['javax.net.ssl.', '']) {
  t.test(`-D${prefix}keyStore and its siblings name the stores`, async (t) => {
    const defines = Object.entries({ keyStore, trustStore }).flatMap(([name, { location }]) => [
      `-D${prefix}${name}=${location}`,
      `-D${prefix}${name}Password=${password}`,
      `-D${prefix}${name}Type=PKCS12`,
    ])
    await delivers(t, await serve([...LOOPBACK, '--need-client-auth', ...defines]))
  })
}

t.test("SimpleSSLSocketServer's arguments give the port, the file and the allowed addresses", async (t) => {
  const port = await freePort()
  const cwd = scratch({ 'logback.xml': '<configuration/>' })
  const daemon = await serve([port, 'logback.xml', '127.0.0.0/31', '--address', '127.0.0.1', ...STORES], { cwd })
  t.equal(daemon.port, port)
  await (await connect(port, pki, null, { localAddress: '127.0.0.2' })).ended
  await daemon.printed(/refused 127\.0\.0\.2 .*<allowedAddress>/)
  await delivers(t, daemon)
})

t.test('a flag overrides the file, and the rest of the file holds', async (t) => {
  const daemon = await startDaemon({ pki, port: 1, args: ['--port', '0', '--excluded-protocols', 'TLSv1.3'] })
  t.notMatch(daemon.stderr, 'enabled protocol: TLSv1.3')
  t.match(daemon.stderr, 'client authentication: required')
  await daemon.stop()
})

t.test('--quiet and debug="false" leave out the audit, but no warning', async (t) => {
  const xml = (attributes) => serverXml({ pki, attributes, more: '<nonsense/>' })
  const quiet = await tlslogd(['check', '--quiet', '-Dlogback.configurationFile=a.xml'], {
    cwd: scratch({ 'a.xml': xml('') }),
  })
  const plain = await startDaemon({ xml: xml('debug="false"') })
  for (const { stderr } of [quiet, plain]) {
    t.notMatch(stderr, 'enabled')
    t.match(stderr, /WARN.*<nonsense>/)
  }
  await plain.stop()
})

const plain = scratch({ 'plain.xml': serverXml({}) })
for (const [args, status, message] of [
  [['--prot', '1'], 64, /unknown option '--prot'/],
  [['--keystore-password=wrong-secret'], 64, /unknown option '--keystore-password=…'/],
  [['4560'], 64, /give both PORT and FILE/],
  [['--port', 'http', ...STORES], 78, /ERROR in --port - <port> must be a whole number/],
  [['--config', 'absent.xml'], 78, /no configuration file .*absent\.xml/],
  [[], 78, /a server needs a key store/],
  [['--key-store', keyStore.location, '--key-store-password', 'wrong-secret'], 78, /password/],
  [['--config', 'plain.xml', '--need-client-auth'], 78, /--need-client-auth - no receiver/],
  [[...STORES, '--allowed-peer', 'app'], 78, /set needClientAuth/],
  [[...STORES, '--allowed-address', '10.0.0.0/33'], 78, /no IP address or range/],
  [[...STORES, '--max-event-size', '0'], 78, /--max-event-size - <maxEventSize> must be more than 0/],
]) {
  t.test(`serve ${args.filter((arg) => arg.startsWith('--')).join(' ')} exits ${status} with ${message}`, async (t) => {
    const { code, stdout, stderr } = await tlslogd(['serve', ...args], { cwd: plain })
    t.strictSame({ code, stdout }, { code: status, stdout: '' })
    t.match(stderr, message)
    t.notMatch(stderr, /^\s+at |wrong-secret/m)
  })
}

t.test('a port that is taken is explained', async (t) => {
  const first = await serve([...LOOPBACK, ...STORES])
  const { code, stderr } = await tlslogd(['serve', '--address', '127.0.0.1', '--port', first.port, ...STORES])
  t.equal(code, 1)
  t.match(stderr, /another program listens there.*\[E_LISTEN\]/)
  await first.stop()
})

t.test('no part of a password is quoted as a variable', async (t) => {
  const cwd = scratch({ 'a.xml': serverXml({ pki: { ...pki, keyStore: { ...keyStore, password: '${PW}' } } }) })
  const { stderr } = await tlslogd(['check', '--config', 'a.xml'], { cwd, env: { PW: 'a${hidden}b' } })
  t.match(stderr, 'the value of PW holds a variable')
  t.notMatch(stderr, 'hidden')
})

t.test('a signal ends a start that hangs', async (t) => {
  const cwd = scratch({
    'hangs.mjs': 'console.log("loading"); setInterval(() => {}, 1000); await new Promise(() => {})',
    'a.xml': serverXml({ more: '<turboFilter class="./hangs.mjs"/>' }),
  })
  const daemon = launch(process.execPath, [CLI, 'serve', '--config', 'a.xml'], { cwd })
  await daemon.printed(/loading/)
  t.equal(await daemon.stop(), 78)
})
