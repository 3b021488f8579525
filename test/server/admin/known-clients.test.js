import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import tls from 'node:tls'
import t from 'tap'
import { KnownClients, MAX_KNOWN_CLIENTS } from '../../../dist/server/routing/known-clients.js'
import { startAdmin } from '../../support/admin.js'
import { scratch, tlslogd, until } from '../../support/basics.js'
import { MODES, storeXml } from '../../support/daemon.js'
import { http1, http2Client } from '../../support/http.js'
import { exportRequest, logRecord } from '../../support/otlp.js'
import { DAY, makePki } from '../../support/pki.js'
import { frame, OPEN } from '../../support/relp.js'
import { event, eventBytes, HEADER } from '../../support/streams.js'

const pki = makePki()
const JSON_TYPE = { 'content-type': 'application/json' }
const READER_TOKEN = 'the-token-of-the-billing-team'
const java = (...events) => Buffer.concat([HEADER, eventBytes(events)])
const countsIn = ({ knownClients }) =>
  Object.fromEntries(knownClients.map(({ name, events }) => [name, [events.INFO, events.ERROR]]))

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`every way in is counted by name, past the connection's end and a reload, ${mode}`, async (t) => {
    const { cert, key } = pki.server()
    const application = tls.createServer({ cert, key }, (socket) => socket.on('error', () => {}).write(java('dialled')))
    await once(application.listen(0, '127.0.0.1'), 'listening')
    t.teardown(() => application.close())
    const more = `<receiver class="ch.qos.logback.classic.net.SSLSocketReceiver"><remoteHost>127.0.0.1</remoteHost>
      <port>${application.address().port}</port><ssl>${storeXml('trustStore', pki.trustStore)}</ssl></receiver>`
    const admin = await startAdmin(t, { pki, args, more })
    const before = Date.now()
    const streams = {
      java: java('a', event('b', { level: 40_000, timeStamp: 0 })),
      json: '{"message":"c","level":"ERROR"}\n',
      syslog: '<14>1 - - app - - - d\n',
    }
    for (const [name, bytes] of Object.entries(streams)) (await admin.connect(pki.issue(name))).end(bytes)
    const relp = await admin.connect(pki.issue('relp'))
    relp.write(OPEN)
    relp.write(frame(2, 'syslog', '<14>1 - - app - - - e'))
    await http1(t, admin, pki, { identity: pki.issue('http') }).post('/events', '{"message":"f"}', JSON_TYPE)
    const otlp = http2Client(t, admin, pki, { identity: pki.issue('otlp') })
    await otlp.post('/v1/logs', JSON.stringify(exportRequest([logRecord('g')])), JSON_TYPE)
    await admin.written(8)
    await admin.reload()
    ;(await admin.connect(pki.issue('java'))).end(java('with a renewed certificate'))
    await admin.written(9)
    const report = await until(async () => {
      const report = await admin.report()
      return report.clients.every(({ name }) => name !== 'java') && report
    })
    const info = [1, 0]
    t.strictSame(countsIn(report), {
      http: info,
      java: [2, 1],
      json: [0, 1],
      localhost: info,
      otlp: info,
      relp: info,
      syslog: info,
    })
    const [gone, connected] = ['java', 'relp'].map((name) => report.knownClients.find((each) => each.name === name))
    t.strictSame([gone.connections, connected.connections], [0, 1])
    t.ok(gone.lastEventTime >= before && gone.lastEventTime <= report.time, "the time is the server's")
    t.match(
      (await tlslogd(['status', admin.link])).stdout,
      /Known clients\n.*\n.*\n +(now|\d+ s ago) +0 +3 +0 +1 +java\n/,
    )
  })
}

t.test('names go only to a caller with a token, and a reader gets only its own', async (t) => {
  const more =
    '<reader name="team"><tokenFile>token</tokenFile><peer>billing*</peer><peer>DNS:ours.test</peer></reader>'
  const admin = await startAdmin(t, {
    pki,
    more,
    dir: scratch({ token: READER_TOKEN }),
    parameters: '<wantClientAuth>true</wantClientAuth>',
  })
  const withHost = (name, host) => pki.issue(name, { hosts: [host] })
  const senders = [pki.issue('billing'), pki.issue('shop'), withHost('app', 'ours.test'), null]
  senders.push(withHost('twin', 'ours.test'), withHost('twin', 'theirs.test'))
  for (const identity of senders) (await admin.connect(identity)).end(java('one'))
  await admin.written(senders.length)
  const scrape = (authorization) => admin.get('/metrics', { headers: authorization ? { authorization } : {} })
  const namesFor = async (authorization) => {
    const { status, body } = await scrape(authorization)
    return [status, ...new Set(body.match(/(?<=client=")\w+/g)?.sort())]
  }
  t.strictSame(await namesFor(), [200])
  t.strictSame(await namesFor('Basic cHJveHk6cHJveHk='), [200])
  t.strictSame(await namesFor(`Bearer ${admin.token}`), [200, 'app', 'billing', 'shop', 'twin'])
  t.strictSame(await namesFor(`Bearer ${READER_TOKEN}`), [200, 'app', 'billing'], "twin's counts hold others' events")
  t.notMatch(admin.stderr, 'wrong token')
  for (const wrong of ['Bearer wrong', 'Bearer', admin.token]) t.strictSame(await namesFor(wrong), [200])
  await admin.printed(/refused a wrong token/)

  const readersStatus = async (...flags) =>
    (await tlslogd(['status', `${admin.origin}/#token=${READER_TOKEN}`, ...flags])).stdout
  admin.configure({ receiver: '<port>many</port>' })
  await admin.reload()
  const report = JSON.parse(await readersStatus('--json'))
  t.strictSame([countsIn(report), report.failedReloads], [{ app: [1, 0], billing: [1, 0] }, []])
  t.notMatch(await readersStatus(), /shop|twin|Appenders|reload/)

  admin.configure({ more: '' })
  await admin.reload()
  t.strictSame(await namesFor(`Bearer ${READER_TOKEN}`), [200], 'a reader that has been removed')
})

t.test('a failed reload is reported until the configuration is read again, whatever the certificates do', async (t) => {
  const dir = scratch()
  const keyStore = { ...pki.keyStore, location: path.join(dir, 'server.p12') }
  fs.copyFileSync(pki.keyStore.location, keyStore.location)
  const admin = await startAdmin(t, { pki: { ...pki, keyStore }, dir })
  admin.configure({ port: 'many' })
  await admin.reload()
  await admin.reload(() => fs.copyFileSync(pki.server().keyStore.location, keyStore.location))
  t.match(admin.stderr, /reloaded the certificates/)
  t.match((await tlslogd(['status', admin.link])).stdout, /reload failed +of the configuration, .*server\.xml.*many/)
  admin.configure()
  await admin.reload()
  t.strictSame((await admin.report()).failedReloads, [])
})

t.test('a full list says so once, counts what it leaves out, and forgets only after a day of silence', async (t) => {
  let now = 0
  t.capture(Date, 'now', () => now)
  const clients = new KnownClients()
  let warnings = 0
  clients.onFull = () => warnings++
  const peer = (cn) => ({ cn, san: [], subject: `CN=${cn}` })
  const first = peer('0')
  for (let number = 0; number < MAX_KNOWN_CLIENTS + 2; number++) clients.count(peer(`${number}`), 'INFO')
  now = DAY - 60_000
  clients.count(peer('late'), 'INFO')
  clients.count(first, 'INFO')
  t.strictSame([clients.all.length, clients.unlistedEvents, warnings], [MAX_KNOWN_CLIENTS, 3, 1])
  await Promise.resolve()
  now = DAY
  clients.count(first, 'INFO')
  clients.count(peer('late'), 'INFO')
  t.strictSame(
    clients.all.map(({ name, events, lastEventTime }) => [name, events.INFO, lastEventTime]),
    [
      ['0', 3, DAY],
      ['late', 1, DAY],
    ],
  )
})
