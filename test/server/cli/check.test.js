import fs from 'node:fs'
import t from 'tap'
import { scratch, tlslogd } from '../../support/basics.js'
import { fileAppender, serverXml } from '../../support/daemon.js'
import { endingIn, makePki } from '../../support/pki.js'

const pki = makePki()

async function check(options, ...args) {
  const cwd = scratch({ 'server.xml': serverXml({ pki, port: 1, ...options }) })
  return { ...(await tlslogd(['check', '--config', 'server.xml', ...args], { cwd })), files: fs.readdirSync(cwd) }
}

t.test('check audits, and writes nothing', async (t) => {
  const { code, stderr, files } = await check({}, '--strict')
  t.strictSame({ code, files }, { code: 0, files: ['server.xml'] })
  t.match(stderr, 'enabled cipher suite: TLS_AES_128_GCM_SHA256')
  t.match(stderr, 'valid, with no warnings')
})

t.test('check says what each appender promises, and what it does when full', async (t) => {
  const appender = `<appender name="OUT" class="AsyncAppender">
      <neverBlock>true</neverBlock><appender-ref ref="FILE"/></appender>
    ${fileAppender('FILE', 'out.log', '%msg%n', '<sync>true</sync>')}`
  const { stderr } = await check({ appender })
  t.match(stderr, 'FileAppender[FILE] - events are acknowledged once on the disk; when full, it slows the senders')
  t.match(stderr, 'AsyncAppender[OUT] - events are acknowledged once queued in memory; when full, it drops new events')
  t.strictSame(JSON.parse((await check({ appender }, '--json')).stdout).appenders, [
    { name: 'FILE', class: 'FileAppender', flush: 'synced', whenFull: 'hold' },
    { name: 'OUT', class: 'AsyncAppender', flush: 'queued', whenFull: 'drop' },
  ])
})

t.test('a warning fails only --strict', async (t) => {
  const expiring = { pki: { ...pki, keyStore: pki.server(endingIn(3)).keyStore } }
  t.match(await check(expiring), { code: 0, stderr: /WARN.*expires within 3 days/ })
  t.equal((await check(expiring, '--strict')).code, 78)
})

t.test('--json gives the audit as data, with no secret', async (t) => {
  const { stdout } = await check({}, '--json')
  t.hasStrict(JSON.parse(stdout), {
    ok: true,
    receivers: [{ class: 'SSLServerSocketReceiver' }],
    appenders: [{ name: 'OUT', class: 'FileAppender' }],
    ssl: [{ clientAuth: 'need', protocols: ['TLSv1.3', 'TLSv1.2'], keyStore: { type: 'PKCS12' } }],
  })
  t.notMatch(stdout, new RegExp(`${pki.password}|PRIVATE KEY`))
})

for (const [kind, options, message] of [
  ['a misspelt setting', { parameters: '<needClientAut>true</needClientAut>' }, /did you mean needClientAuth\?/],
  ['a value that is no boolean', { parameters: '<needClientAuth>yes</needClientAuth>' }, /must be true or false/],
  ['a setting at the wrong depth', { ssl: '<needClientAuth>true</needClientAuth>' }, /<ssl> has no <needClientAuth>/],
  [
    'a setting as an attribute',
    { receiver: '<allowedAddress except="10.0.0.1">10.0.0.0/8</allowedAddress>' },
    /no attribute except/,
  ],
  [
    'an unknown element in the receiver',
    { receiver: '<allowedPeers>app</allowedPeers>' },
    /did you mean allowedPeer\?/,
  ],
  ['an empty list of addresses', { receiver: '<allowedAddress/>' }, /no IP address/],
  ['a setting given twice', { ssl: '<parameters/>' }, /given again/],
]) {
  t.test(`${kind} in a receiver is an error with file and line`, async (t) => {
    const { code, stdout } = await check(options, '--json')
    t.equal(code, 78)
    t.match(JSON.parse(stdout), { ok: false, problems: [{ level: 'ERROR', origin: /^server\.xml:\d+$/, message }] })
  })
}

t.test('an error about the SSL settings names the flag that caused it', async (t) => {
  const { keyStore, trustStore, password } = pki
  const good = {
    '--key-store': keyStore.location,
    '--key-store-password': password,
    '--trust-store': trustStore.location,
    '--trust-store-password': password,
  }
  for (const [flag, value] of [
    ['--key-store', 'absent.p12'],
    ['--trust-store', 'absent.p12'],
    ['--key-store-password', 'mistaken'],
    ['--key-alias', 'nobody'],
    ['--crl', 'absent.crl'],
    ['--ssl-protocol', 'SSLv2'],
    ['--included-cipher-suites', 'NOTHING'],
  ]) {
    const flags = Object.entries({ ...good, [flag]: value }).flat()
    const { stdout } = await tlslogd(['check', '--json', '--need-client-auth', ...flags], { cwd: scratch() })
    t.strictSame(
      JSON.parse(stdout).problems.map(({ origin }) => origin),
      [flag],
    )
  }
})
