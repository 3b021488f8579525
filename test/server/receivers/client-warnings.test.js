import t from 'tap'
import { ClientWarnings } from '../../../dist/server/receivers/client-warnings.js'
import { startAdmin } from '../../support/admin.js'
import { tlslogd } from '../../support/basics.js'
import { MODES } from '../../support/daemon.js'
import { DAY, endingIn, makePki } from '../../support/pki.js'

const METRIC = 'tlslogd_client_certificate_expiry_timestamp_seconds'
const DUE = 'tlslogd_client_certificate_renewal_due_timestamp_seconds'

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`a client's certificate near its end is warned of once, measured and reported, ${mode}`, async (t) => {
    const pki = makePki()
    const admin = await startAdmin(t, { pki, args })
    t.equal((await admin.metrics())[METRIC], Infinity)
    const soon = pki.issue('soon', endingIn(2))
    const notBefore = Date.parse(soon.certificate.validFrom)
    const notAfter = Date.parse(soon.certificate.validTo)
    const sockets = [await admin.connect(soon), await admin.connect(soon), await admin.connect()]
    for (const socket of sockets) socket.write('{"message":"a"}\n')
    await admin.written(3)
    await admin.measures(METRIC, notAfter / 1000)
    await admin.measures(DUE, (notAfter - 30 * DAY) / 1000)
    const { expiringClients, messages } = await admin.report()
    t.strictSame(expiringClients, [{ subject: 'CN=soon', notBefore, notAfter, daysLeft: 1 }])
    t.equal(messages.filter(({ text }) => /the certificate of /.test(text)).length, 1)
    await admin.printed(/WARN.*the certificate of 127\.0\.0\.1 \(CN=soon\) expires within 2 days/)
    t.match((await tlslogd(['status', admin.link])).stdout, /near their end\n +1 day +CN=soon\n/)
    for (const socket of sockets) socket.destroy()
    await admin.measures(METRIC, Infinity)
  })
}

t.test('a new one-day certificate alarms nobody', async (t) => {
  const pki = makePki({ hours: 24 })
  const admin = await startAdmin(t, { pki })
  const client = pki.client()
  await admin.connect(client)
  await admin.measures(DUE, Date.parse(client.certificate.validTo) / 1000 - (25 * 3600) / 4)
  const due = Object.entries(await admin.metrics()).filter(([name]) => /^tlslogd_certificate_renewal_due/.test(name))
  t.ok(due.length > 0 && due.every(([, time]) => time * 1000 > Date.now() + DAY / 2))
  const { expiringClients, audits } = await admin.report()
  t.strictSame(expiringClients, [])
  t.notMatch(audits[0].warnings.join(), /expires/)
  t.match((await tlslogd(['status', admin.link])).stdout, /own +23 hours +CN=localhost/)
})

t.test('a connection that stays open is warned of daily, from 30 days before its certificate ends', async (t) => {
  const notices = new ClientWarnings()
  const client = {
    name: 'app',
    handshake: { peer: { fingerprint: 'AA' } },
    validity: { notBefore: -365 * DAY, notAfter: 40 * DAY },
  }
  const warned = []
  for (const day of [5, 11, 11.5, 12]) notices.checkCertificate(client, { warn: () => warned.push(day) }, day * DAY)
  t.strictSame(warned, [11, 12])
})
