import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { get, startAdmin } from '../../support/admin.js'
import { freePort, launch, ROOT, readText, run, scratch, tlslogd, until } from '../../support/basics.js'
import { serverXml, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { stream } from '../../support/streams.js'

const TOKEN = 'a-token-that-is-long-enough'
const pki = makePki()
const cwd = scratch({ 'server.xml': serverXml({ pki }), token: `${TOKEN}\n`, empty: '\n' })
const command = (name, args, env) => tlslogd([name, '--config', 'server.xml', ...args], { cwd, env })
const keyStore = ['--admin-key-store', pki.keyStore.location, '--admin-key-store-password', pki.password]
const bearing = (token) => ({ headers: { authorization: `Bearer ${token}` } })

t.test('on a running endpoint', async (t) => {
  const admin = await startAdmin(t, { args: ['--admin-host', 'logs.example.test'] })
  const port = Number(new URL(admin.origin).port)

  await t.test('health, metrics and the empty page need no token, and all data does', async (t) => {
    for (const path of ['/healthz', '/readyz', '/metrics', '/']) t.equal((await admin.get(path)).status, 200, path)
    for (const path of ['/api/status', '/api/tail', `/api/status?token=${admin.token}`]) {
      t.equal((await admin.get(path)).status, 401, path)
      t.equal((await admin.get(path, bearing(admin.token.slice(0, -1)))).status, 401)
    }
    t.equal((await admin.get('/api/status', bearing(admin.token))).status, 200)
  })

  await t.test('the Host header must be an address or a known name, even with the token', async (t) => {
    const statusFor = async (host) =>
      (await admin.get('/api/status', { headers: { host, ...bearing(admin.token).headers } })).status
    for (const host of ['localhost:1', '192.0.2.7:4561', '[2001:db8::1]:4561', 'LOGS.example.test.']) {
      t.equal(await statusFor(host), 200, host)
    }
    for (const host of ['other.test', '127.0.0.1.other.test', 'localhost.other.test', '[other.test]', 'a:b:c']) {
      t.equal(await statusFor(host), 421, host)
    }
    t.match(await admin.get('/metrics', { headers: { host: 'other.test' } }), { status: 421, body: /--admin-host/ })
  })

  await t.test('a probe that sends no Host header is answered', async (t) => {
    const socket = net.connect(port, '127.0.0.1')
    socket.write('GET /readyz HTTP/1.0\r\n\r\n')
    t.match(await text(socket), /^HTTP\/1.1 200 /)
  })

  await t.test('nothing can be changed, and no file but those of the page is served', async (t) => {
    t.equal((await admin.get('/api/status', { method: 'POST', ...bearing(admin.token) })).status, 405)
    for (const path of ['/server/daemon.js', '/server/admin/page/../../../../package.json', '/constructor', '//']) {
      t.equal((await admin.get('', { path })).status, 404, path)
    }
  })

  await t.test('the page may load nothing from elsewhere, run no inline script, and not be framed', async (t) => {
    const policy = (await admin.get('/')).headers['content-security-policy']
    for (const part of ["default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"]) t.match(policy, part)
    t.notMatch(policy, 'unsafe')
  })

  await t.test('connections beyond the limit are refused, while events go on', async (t) => {
    const sockets = Array.from({ length: 130 }, () => net.connect(port, '127.0.0.1').on('error', () => {}))
    await admin.printed(/128 connections are open/)
    ;(await admin.connect()).end(stream(['still here']))
    t.strictSame(await admin.written(1), ['still here'])
    for (const socket of sockets) socket.destroy()
    t.match(await until(() => admin.get('/healthz').catch(() => false)), { status: 200 })
  })
})

t.test('a token made at the start is shown once, even under --quiet, and is new each time', async (t) => {
  const [one, other] = await Promise.all([startAdmin(t, { args: ['--quiet'], ready: /page is at/ }), startAdmin(t)])
  t.notMatch(JSON.stringify(await one.report()), one.token)
  await one.stop()
  t.equal(one.stderr.split(one.token).length, 2)
  t.not(one.token, other.token)
})

t.test('a given token works and is never printed', async (t) => {
  for (const options of [
    { args: ['--admin-token', TOKEN] },
    { env: { TLSLOGD_ADMIN_TOKEN: TOKEN } },
    { args: ['--admin-token-file', path.join(cwd, 'token')], env: { TLSLOGD_ADMIN_TOKEN: 'overridden' } },
  ]) {
    const admin = await startAdmin(t, { ...options, token: TOKEN })
    t.equal((await admin.report()).state, 'ready')
    t.equal(await admin.stop(), 0)
    t.notMatch(admin.stderr + admin.stdout, TOKEN)
  }
})

t.test('check tells where the endpoint would listen', async (t) => {
  const adminOf = async (args, env) => JSON.parse((await command('check', ['--json', ...args], env)).stdout).admin
  t.equal(await adminOf([]), undefined)
  t.equal(await adminOf([], { TLSLOGD_ADMIN: 'false', TLSLOGD_ADMIN_TOKEN: TOKEN }), undefined)
  t.strictSame(await adminOf(['--admin']), { address: '127.0.0.1:4561', tls: false })
  t.strictSame(await adminOf([], { TLSLOGD_ADMIN: '9000' }), { address: '127.0.0.1:9000', tls: false })
  t.strictSame(await adminOf(['--admin', '[::1]:9000']), { address: '[::1]:9000', tls: false })
  t.strictSame(await adminOf(['--admin', '0.0.0.0:9000', '--admin-insecure']), { address: '0.0.0.0:9000', tls: false })
  t.strictSame(await adminOf(['--admin', '0.0.0.0:9000', ...keyStore]), { address: '0.0.0.0:9000', tls: true })
})

t.test('check refuses a wrong or unsafe setting, and names the fix', async (t) => {
  for (const [args, code, stderr] of [
    [['--admin', '0.0.0.0:4561'], 64, /not loopback.*--admin-key-store.*--admin-insecure/],
    [['--admin', '70000'], 64, /must be a PORT or a HOST:PORT/],
    [['--admin-token', TOKEN], 64, /no effect without --admin/],
    [['--admin', '--admin-token', TOKEN, '--admin-token-file', 'token'], 64, /not both/],
    [['--admin', '--admin-token-file', 'empty'], 64, /printable ASCII/],
    [['--admin', '--admin-token-file', 'missing'], 78, /cannot read missing/],
    [['--admin', '--admin-host', 'logs:4561'], 64, /no port/],
    [['--admin', '--admin-key-store', pki.keyStore.location], 78, /E_STORE_PASSWORD/],
    [['--admin', '--admin-token', 'short', '--strict'], 78, /short enough to be guessed/],
  ]) {
    t.match(await command('check', args), { code, stderr }, args.join(' '))
  }
})

t.test('a refused setting or a taken admin port stops the start before a receiver listens', async (t) => {
  const taken = net.createServer().listen(0, '127.0.0.1')
  await once(taken, 'listening')
  t.teardown(() => taken.close())
  const unbound = await command('serve', ['--admin', taken.address().port])
  const refused = await command('serve', ['--admin', '0', '--admin-token', 'two words'])
  t.match(unbound, { code: 1, stderr: /admin endpoint cannot listen.*another port \[E_LISTEN\]/ })
  t.equal(refused.code, 64)
  t.notMatch(unbound.stderr + refused.stderr, /listening on|two words/)
  t.equal((await command('serve', ['--admin', '0', '--port', taken.address().port])).code, 1, 'and the reverse')
})

t.test('with a key store it speaks TLS, and takes up a renewed certificate', async (t) => {
  const admin = await startAdmin(t, { args: keyStore })
  const serial = async () => (await admin.open('/healthz', { ca: pki.ca })).socket.getPeerCertificate().serialNumber
  const before = await serial()
  t.match((await admin.get('/metrics', { ca: pki.ca })).body, /expiry_timestamp_seconds{owner="admin",role="own"/)
  t.match(await tlslogd(['status', admin.link, '--admin-ca', pki.file('ca.crt')]), { code: 0, stdout: /ready/ })
  t.match(await tlslogd(['status', admin.link]), { code: 1, stderr: /not trusted; give the CA with --admin-ca/ })
  pki.renew()
  await admin.printed(/the new certificate is in use/)
  t.not(await serial(), before)
})

t.test('without --admin, none of its code is loaded', async (t) => {
  const coverage = scratch()
  await (await startDaemon({ env: { NODE_V8_COVERAGE: coverage } })).stop()
  const scripts = fs.readdirSync(coverage).flatMap((file) => JSON.parse(readText(coverage, file)).result)
  const loaded = (part) => scripts.some(({ url }) => url.includes(part))
  t.strictSame([loaded('dist/server/daemon.js'), loaded('dist/server/admin/')], [true, false])
})

t.test('npm start shows the link once, after the snippet', async (t) => {
  const args = [path.join(ROOT, 'scripts/start.js'), '--port', await freePort(), '--admin=0', '--address=localhost']
  const started = launch(process.execPath, args, { cwd: scratch() })
  t.teardown(() => started.stop())
  const [, origin, token] = await started.printed(/<\/root>.*status page: +(\S+)\/#token=(\S+)\n/s)
  t.equal((await get(`${origin}/api/status`, bearing(token))).status, 200)
  t.equal(started.stderr.split(token).length, 2)
})

t.test('npm start has the endpoint on unless told otherwise', async (t) => {
  // A setting that is refused either way shows which it is, and leaves the default port free.
  const start = (env) =>
    run(process.execPath, [path.join(ROOT, 'scripts/start.js'), '--admin-host', 'a:1'], { cwd, env })
  t.match((await start()).stderr, /a name with no port/)
  t.match((await start({ TLSLOGD_ADMIN: 'false' })).stderr, /no effect without --admin/)
})
