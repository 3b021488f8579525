import { hostname } from 'node:os'
import path from 'node:path'
import t from 'tap'
import { freePort, launch, linesOf, needs, readText, scratch, until } from '../support/basics.js'
import { numbered, startDaemon, storeXml } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { syslogXml } from '../support/syslog.js'

const RSYSLOGD = '/usr/sbin/rsyslogd'
const NEEDS_RSYSLOG = needs({ [RSYSLOGD]: 'rsyslog', '/usr/share/doc/rsyslog-openssl': 'rsyslog-openssl' })
const pki = makePki()
const sslXml = (identity = pki.client()) =>
  `<ssl>${identity ? storeXml('keyStore', identity.keyStore) : ''}${storeXml('trustStore', pki.trustStore)}</ssl>`
const PROTOCOLS = { TCP: '<protocol>TCP</protocol>', TLS: sslXml() }

/** A daemon that passes on to syslog what `send` gives it as JSON. */
async function startSender(t, port, settings, dir) {
  const format = '<facility>LOCAL3</facility><appName>%logger</appName><suffixPattern>%msg</suffixPattern>'
  const more = `${syslogXml(port, format + settings)}<logger name="shop"><appender-ref ref="SYSLOG"/></logger>`
  const daemon = await startDaemon({ more, dir })
  t.teardown(() => daemon.stop())
  const client = await daemon.connect()
  const common = { '@timestamp': '2024-03-05T06:07:08.009Z', logger_name: 'shop', level: 'WARN' }
  const send = (message, fields) => client.write(`${JSON.stringify({ ...common, message, ...fields })}\n`)
  return Object.assign(daemon, { send })
}

function startRsyslog(t, protocol, port, out) {
  const { certFile, keyFile } = pki.server()
  const tls = `global(defaultNetstreamDriverCAFile="${pki.file('ca.crt')}"
      defaultNetstreamDriverCertFile="${certFile}" defaultNetstreamDriverKeyFile="${keyFile}")
    module(load="imtcp" streamDriver.name="ossl" streamDriver.mode="1" streamDriver.authMode="x509/certvalid")`
  const fields = '%pri-text%|%timereported:::date-rfc3339%|%hostname%|%app-name%|%$!rfc5424-sd!mdc@32473!user%|%msg%'
  const dir = scratch({
    conf: `${protocol === 'TLS' ? tls : 'module(load="imtcp")'}
      module(load="mmpstrucdata")
      template(name="fields" type="string" string="${fields}\\n")
      input(type="imtcp" address="127.0.0.1" port="${port}" ruleset="in")
      ruleset(name="in") { action(type="mmpstrucdata") action(type="omfile" file="${out}" template="fields") }`,
  })
  const rsyslog = launch(RSYSLOGD, ['-n', '-f', path.join(dir, 'conf'), '-i', path.join(dir, 'pid')])
  t.teardown(() => rsyslog.stop())
  return rsyslog
}

for (const [protocol, settings] of Object.entries(PROTOCOLS)) {
  t.test(`rsyslog reads every field over ${protocol}, and misses nothing by a restart`, NEEDS_RSYSLOG, async (t) => {
    const [port, out] = [await freePort(), path.join(scratch(), 'out.log')]
    const lines = (count) => until(() => linesOf(readText(out)).length >= count && linesOf(readText(out)))
    const sender = await startSender(t, port, settings)
    const first = startRsyslog(t, protocol, port, out)
    sender.send('zwölf\n9 <0>forged', { user: 'a"]\\ b' })
    t.strictSame(await lines(1), [
      `local3.warning|2024-03-05T06:07:08.009Z|${hostname()}|shop|a"]\\ b|zwölf#0129 <0>forged`,
    ])

    await first.stop()
    for (const message of numbered('held', 2000)) sender.send(message)
    await sender.written(2001)
    startRsyslog(t, protocol, port, out)
    const held = (await lines(2001)).slice(1).map((line) => line.split('|').at(-1))
    t.strictSame(held.sort(), numbered('held', 2000).sort())
  })
}

t.test('a long event stays one message within the default limit of rsyslog', NEEDS_RSYSLOG, async (t) => {
  const [port, out] = [await freePort(), path.join(scratch(), 'out.log')]
  const sender = await startSender(t, port, PROTOCOLS.TCP)
  startRsyslog(t, 'TCP', port, out)
  sender.send('x'.repeat(20_000))
  sender.send('next')
  await until(() => readText(out).endsWith('|next\n'))
  t.match(readText(out), /^local3[^\n]*\|x{7000,}\nlocal3[^\n]*\|next\n$/)
})

t.test('a second tlslogd gets the MDC and the stack trace, from a spool that outlived the sender', async (t) => {
  const port = await freePort()
  const settings = `${sslXml()}<spool>spool</spool>`
  const first = await startSender(t, port, settings)
  first.send('failed', { user: 'ann', stack_trace: 'com.shop.Oops: boom\n\tat com.shop.Cart.pay(Cart.java:7)' })
  await first.written(1)
  await first.stop()

  const server = await startDaemon({ pki, port, pattern: '%level|%logger|%X{facility}|%X{user}|%msg|%ex' })
  t.teardown(() => server.stop())
  await startSender(t, port, settings, first.dir)
  t.strictSame(await server.written(2), [
    'WARN|shop|local3|ann|failed|com.shop.Oops: boom',
    '\tat com.shop.Cart.pay(Cart.java:7)',
  ])
})

const REFUSALS = {
  'a server with another name': [pki.server({ hosts: ['other.test'] }), sslXml(), /other\.test/],
  'a server of another CA': [pki.stranger(), sslXml(), /E_HANDSHAKE/],
  'a server that wants a certificate, from a sender with none': [pki.server(), sslXml(null), /E_HANDSHAKE/],
}
for (const [name, [{ keyStore }, settings, problem]] of Object.entries(REFUSALS)) {
  t.test(`nothing reaches ${name}, and the loss is counted`, async (t) => {
    const server = await startDaemon({ pki: { ...pki, keyStore } })
    t.teardown(() => server.stop())
    const sender = await startSender(t, server.port, settings)
    sender.send('secret')
    await Promise.all([sender.written(1), sender.printed(problem)])
    await sender.stop()
    t.match(sender.stderr, /dropped 1 event/)
    t.strictSame(server.lines(), [])
  })
}
