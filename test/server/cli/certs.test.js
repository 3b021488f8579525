import { X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { listClients } from '../../../dist/core/ssl/issue/folder.js'
import { CLI, launch, needs, ROOT, readText, run, scratch, tlslogd } from '../../support/basics.js'
import { DAY, makePki } from '../../support/pki.js'

const certsIn = (cwd) => (line, env) => tlslogd(['certs', ...line.split(' ')], { cwd, env })

t.test('each step in the life of a certificate names the next, and none shows the password', async (t) => {
  const cwd = scratch()
  const steps = {
    'init --host a.test --host 192.0.2.1': /DNS:a\.test, IP:192\.0\.2\.1.*tlslogd serve .*tlslogd certs client NAME\n/s,
    'client billing': /wrote certs\/billing\.p12.*tlslogd certs revoke billing\n/s,
    'renew --host b.test': /tlslogd certs inspect certs\/server\.p12\n/,
    'inspect certs/server.p12': /PKCS12.*private key "server".*DNS:a\.test.*DNS:b\.test.*certificate 2 of 2/s,
    'revoke billing': /CN=billing.*tlslogd certs inspect certs\/ca\.crl\n/s,
    'inspect certs/ca.crl': /with 1 revoked/,
  }
  for (const [line, expected] of Object.entries(steps)) {
    const { code, stdout, stderr } = await certsIn(cwd)(line)
    t.strictSame([code, stderr], [0, ''], line)
    t.match(stdout, expected)
    t.notMatch(stdout, readText(cwd, 'certs/password'))
  }
})

t.test('the password may come from a flag, a file or the environment, and is then not stored', async (t) => {
  const cwd = scratch({ secret: 'hunter2\n' })
  const certs = certsIn(cwd)
  t.match(await certs('init --password hunter2'), { code: 0, stdout: /^(?!.*hunter2)/s })
  t.notOk(fs.existsSync(path.join(cwd, 'certs/password')))
  t.match(await certs('renew --password-file secret'), { code: 0 })
  t.match(await certs('renew', { TLSLOGD_CERTS_PASSWORD: 'hunter2' }), { code: 0 })
  t.match(await certs('renew'), { code: 78, stderr: /needs a password/ })
})

t.test('on a terminal a missing password is asked for', needs({ script: 'bsdutils' }), async (t) => {
  const pki = makePki()
  const command = `'${process.execPath}' '${CLI}' certs inspect truststore.p12`
  const terminal = launch('script', ['-qec', command, '/dev/null'], { cwd: pki.dir })
  await terminal.printed(/Password for .*truststore\.p12: /)
  terminal.child.stdin.write(`${pki.password}\r`)
  t.equal(await terminal.exited, 0)
  t.match(terminal.stdout, /certificate "ca"/)
  t.notMatch(terminal.stdout, pki.password)
})

t.test('inspect reads PEM and DER, marks what has expired, and can print JSON', async (t) => {
  const expired = makePki().expired('old\x1b[2J')
  const crl = Buffer.from(readText(makePki().crl).replace(/-----.*/g, ''), 'base64')
  const certs = certsIn(scratch({ pem: expired.cert + expired.key, der: expired.certificate.raw, crl }))
  t.match((await certs('inspect pem')).stdout, /private key\n.*CN=old\\u001b\[2J.*\(expired\)/s)
  t.match((await certs('inspect crl')).stdout, /CRL\n.*with 0 revoked/s)
  t.match(JSON.parse((await certs('inspect der --json')).stdout), {
    certificates: [{ certificate: { cn: 'old\x1b[2J' } }],
  })
})

t.test('a mistake earns its exit status and no stack trace', async (t) => {
  const certs = certsIn(makePki().dir)
  const mistakes = {
    'init --dir .': 1,
    'client app': 1,
    'client ../app --dir .': 64,
    'init --days soon': 64,
    'inspect absent': 78,
  }
  for (const [line, code] of Object.entries(mistakes))
    t.match(await certs(line), { code, stderr: /^(?!.*\n +at )./s }, line)
})

t.test('generate-certs runs init, or the subcommand that it is given', async (t) => {
  const cwd = scratch()
  const script = (...args) => run(path.join(ROOT, 'scripts/generate-certs'), args, { cwd })
  t.match(await script('--host', 'a.test'), { code: 0, stdout: /DNS:a\.test/ })
  t.match(await script('client', 'app'), { code: 0, stdout: /app\.p12/ })
  t.match(await script(), { code: 1, stderr: /already holds/ })
})

t.test('list shows the expiry and revocation of every client, with no secret at hand', async (t) => {
  const pki = makePki()
  pki.client('billing', { days: 3 })
  pki.renew('billing', { days: 10 })
  const gone = pki.client('gone').certificate
  pki.revoke('gone')
  fs.rmSync(pki.file('ca.key'))
  const certs = certsIn(pki.dir)
  t.match(
    (await certs('list --dir .')).stdout,
    /^NAME.*\nbilling .* replaced, 2 days left .*\nbilling .* valid, 9 days left .*\nclient .*\ngone .* revoked on \d{4}-/,
  )
  const { revokedAt, ...last } = JSON.parse((await certs('list --dir . --json')).stdout).at(-1)
  t.strictSame(last, { name: 'gone', serial: gone.serialNumber, notAfter: Date.parse(gone.validTo), state: 'revoked' })
  t.type(revokedAt, 'number')
  t.strictSame(
    listClients(pki.dir, Date.now() + 5 * DAY).map(({ state }) => state),
    ['expired', 'valid', 'valid', 'revoked'],
  )
  t.match(await certs('list'), { code: 1, stderr: /holds no certificate authority/ })
})

t.test("a client's own password does not open the server's key, and stays its own", async (t) => {
  const cwd = scratch()
  const certs = certsIn(cwd)
  await certs('init')
  const shared = { TLSLOGD_CERTS_PASSWORD: readText(cwd, 'certs/password') }
  t.match(await certs('client billing --own-password', shared), { code: 0, stdout: /billing\.password.*ca\.p12/s })
  const opens = async (store, file) => (await certs(`inspect certs/${store} --password-file certs/${file}`)).code === 0
  t.notOk(await opens('server.p12', 'billing.password'))
  t.match(await certs('renew billing', shared), { code: 0 })
  t.ok(await opens('billing.p12', 'billing.password'))
  await certs('client billing --force')
  t.notOk(await opens('billing.p12', 'password'))

  await certs('renew ca')
  const { fingerprint256 } = new X509Certificate(readText(cwd, 'certs/ca.crt'))
  t.match((await certs('inspect certs/ca.p12', shared)).stdout, fingerprint256)
  await certs('init --force')
  t.notOk(fs.existsSync(path.join(cwd, 'certs/ca.p12')), 'no trust store of a discarded CA is left')
})
