import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { DailyQuota } from '../../../dist/server/protection/quota.js'
import { startAdmin } from '../../support/admin.js'
import { scratch } from '../../support/basics.js'
import { clientOptions, openAppender } from '../../support/client.js'
import { numbered } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const limits = (size) => `<limits><maxBytesPerDay>${size}</maxBytesPerDay></limits>`
const PADDING = '.'.repeat(1000)
const anonymous = (address) => ({ address, cn: '', san: [], subject: '' })

t.test('a client past its quota is rejected through reconnects, reloads and restarts, and no other is', async (t) => {
  const dir = scratch()
  const options = { dir, pki, more: limits('100 KB'), env: { STATE_DIRECTORY: path.join(dir, 'state') } }
  let daemon = await startAdmin(t, options)
  /** Sends over a new connection, and gives how many events were written. The rest must be reported as dropped. */
  async function send(name, count) {
    const stored = () => daemon.lines().filter((line) => line.startsWith(PADDING)).length
    const before = stored()
    const appender = openAppender(t, clientOptions(pki, daemon.port, pki.client(name)))
    appender.appendAll(numbered(PADDING, count))
    await appender.close()
    const written = stored() - before
    t.equal(appender.dropped, count - written, 'exactly the written events are acknowledged')
    return written
  }

  t.equal(await send('noisy', 30), 30)
  t.notMatch(daemon.stderr, /80%/)
  const written = 30 + (await send('noisy', 100))
  t.ok(written > 70 && written <= 102, `${written} events of about 1 KB were written`)
  await daemon.printed(/noisy has sent 80% of its <maxBytesPerDay>.*noisy has used up its 100 KB/s)
  t.equal(daemon.stderr.match(/80%/g).length, 1)
  t.ok((await daemon.metrics()).tlslogd_events_over_limit_total >= 130 - written)
  t.equal(await send('noisy', 5), 0)
  t.equal(await send('quiet', 5), 5)

  await daemon.reload()
  t.equal(await send('noisy', 5), 0)
  t.equal(await daemon.stop(), 0)
  daemon = await startAdmin(t, options)
  t.equal(await send('noisy', 5), 0)
  t.equal(await send('quiet', 5), 5)

  for (const [more, expected] of [
    ['', 5],
    [limits('100 KB'), 0],
    [limits('1 MB'), 5],
  ]) {
    daemon.configure({ more })
    await daemon.reload()
    t.equal(await send('noisy', 5), expected, more || 'without the limit')
  }
})

t.test('a client without a verified name is counted by its address, and only for today', async (t) => {
  const file = path.join(scratch(), 'quota.json')
  const warnings = []
  const status = { warn: (text) => warnings.push(text), error() {} }
  const first = new DailyQuota(100, file, status)
  t.equal(first.charge(anonymous('10.0.0.1'), 60), undefined)
  t.match(first.charge(anonymous('10.0.0.1'), 60), /^10\.0\.0\.1 has used up/)
  t.equal(first.charge(anonymous('10.0.0.2'), 60), undefined)
  await first.close()

  const saved = JSON.parse(fs.readFileSync(file, 'utf8'))
  fs.writeFileSync(file, JSON.stringify({ ...saved, day: saved.day - 1 }))
  const next = new DailyQuota(100, file, status)
  t.equal(next.charge(anonymous('10.0.0.1'), 60), undefined)
  await next.close()

  fs.writeFileSync(file, '{')
  await new DailyQuota(100, file, status).close()
  t.match(warnings, [/counts begin at 0, since .*quota\.json cannot be read/])
})
