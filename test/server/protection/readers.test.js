// What a `<reader>`'s token opens in a running server, and the record of who read what.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { get, open, startAdmin } from '../../support/admin.js'
import { freePort, readText, scratch, tlslogd, until } from '../../support/basics.js'
import { connect, fileAppender, serverXml } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const TOKEN = 'the-token-of-the-billing-team'
const WITH_PEER = `<appender name="OUT" class="FileAppender"><file>out.log</file>
  <encoder class="LogstashEncoder"><withPeer>true</withPeer></encoder></appender>`
const PATTERN = '%d %peer{cn} %msg%n'
const OPTIONAL = '<wantClientAuth>true</wantClientAuth>'

const reader = (peer = 'billing*') =>
  `<reader name="team"><tokenFile>team.token</tokenFile><peer>${peer}</peer></reader>`
const sifted = (file) => `<appender name="OUT" class="SiftingAppender">
  <discriminator class="tlslogd.PeerDiscriminator"/><sift>${fileAppender('ONE', file, PATTERN)}</sift></appender>`

async function start(t, options) {
  const dir = scratch({ 'team.token': `${TOKEN}\n` })
  const admin = await startAdmin(t, { pki, dir, parameters: OPTIONAL, more: reader(), ...options })
  const bearing = (token = TOKEN) => ({ headers: { authorization: `Bearer ${token}` } })
  const ask = (path, token) => get(admin.origin + path, bearing(token))
  return Object.assign(admin, {
    ask,
    search: async (query = '', token = TOKEN) => JSON.parse((await ask(`/api/search?${query}`, token)).body),
    /** The connection stays open. A client without a name shows no certificate. */
    async send(name, ...events) {
      const socket = await connect(options.port ?? admin.port, pki, name ? pki.client(name) : null)
      t.teardown(() => socket.destroy())
      socket.write(events.map((event) => `${JSON.stringify(event)}\n`).join(''))
    },
    async tail(query = '') {
      const response = await open(`${admin.origin}/api/tail?${query}`, bearing())
      const tail = { text: '', ended: new Promise((resolve) => response.on('close', resolve)) }
      response.on('error', () => {}).on('data', (chunk) => (tail.text += chunk))
      return tail
    },
  })
}

const messagesOf = ({ entries }) => entries.map(({ message }) => message).sort()

t.test('a reader sees its own clients alone', async (t) => {
  const admin = await start(t, { appender: WITH_PEER, args: ['--quiet'], ready: /page is at/, port: await freePort() })
  const tail = await admin.tail('query=paid OR NOT paid')
  await admin.send('shop', { message: 'shop paid', peer: { cn: 'billing-eu' } })
  await admin.send(null, { message: 'shop without a name paid' })
  await admin.written(2)
  await admin.send('billing-eu', { message: 'before' }, { message: 'paid' })
  await admin.written(4)

  await t.test('in the tail', async (t) => {
    await until(() => tail.text.includes('"paid"'))
    t.notMatch(tail.text, 'shop')
  })

  await t.test('in a search and its histogram, whatever the query', async (t) => {
    for (const query of ['', 'query=peer:shop OR NOT peer:shop', 'text=paid&context=5']) {
      t.strictSame(messagesOf(await admin.search(query)), ['before', 'paid'], query)
    }
    t.strictSame(messagesOf(await admin.search('peer=shop')), [])
    const counted = async (token) => {
      const { total, histogram } = await admin.search('', token)
      return [total, histogram.bars.reduce((sum, bar) => sum + bar.INFO, 0)]
    }
    t.strictSame(
      [await counted(TOKEN), await counted(admin.token)],
      [
        [2, 2],
        [4, 4],
      ],
    )
  })

  await t.test('in summaries', async (t) => {
    for (const query of ['count-by=peer', 'kinds', 'kinds&new-since=1h']) {
      t.match(JSON.stringify((await admin.search(query, admin.token)).rows), 'shop', query)
      const { rows } = await admin.search(query)
      t.ok(rows.length > 0 && !JSON.stringify(rows).includes('shop'), query)
    }
  })

  await t.test('in the status, and /metrics names no client at all', async (t) => {
    const { body } = await admin.ask('/api/status')
    t.match(JSON.parse(body), { reader: 'team', clients: { length: 1, 0: { name: 'billing-eu' } } })
    t.notMatch(body, /shop|out\.log/)
    const status = await tlslogd(['status', `${admin.origin}/#token=${TOKEN}`])
    t.match(status, { code: 0, stdout: /reader +team.*billing-eu/s })
    t.notMatch(status.stdout, /shop|received|Appenders/)
    t.notMatch((await admin.get('/metrics')).body, /shop|billing/)
  })

  await t.test("another client's burst neither displaces its events nor shows as skipped", async (t) => {
    await admin.send('shop', ...Array(300).fill({ message: 'shop'.padEnd(20_000) }))
    await until(async () => (await admin.report()).received.INFO === 304)
    await admin.send('billing-eu', { message: 'after the burst' })
    await until(() => /after the burst|skipped/.test(tail.text))
    t.notMatch(tail.text, /skipped|shop/)
  })

  await t.test('a reload keeps its tail, unless the reader is changed or removed', async (t) => {
    const reload = async (more) => {
      const before = (await admin.report()).reloads.succeeded
      admin.configure({ more })
      admin.child.kill('SIGHUP')
      await until(async () => (await admin.report()).reloads.succeeded > before)
    }
    await reload(reader())
    await admin.send('billing-eu', { message: 'still watched' })
    await until(() => tail.text.includes('still watched'))
    await reload(reader('billing-us'))
    await tail.ended
    const second = await admin.tail()
    await reload('')
    await second.ended
    for (const path of ['/api/status', '/api/tail', '/api/search']) t.equal((await admin.ask(path)).status, 401)
  })

  await t.test('each search and tail is on record even under --quiet, and refused tokens are summed up', async (t) => {
    await admin.stop()
    t.match(admin.stderr, 'in access - tail by team from 127.0.0.1: query="paid OR NOT paid"')
    t.equal(admin.stderr.match(/search by team from 127.0.0.1: all events\n/g).length, 2)
    t.match(admin.stderr, 'search by the operator from 127.0.0.1: count-by="peer"')
    t.strictSame(admin.stderr.match(/refused a wrong token.*/g), [
      'refused a wrong token from 127.0.0.1 [E_NOT_ALLOWED]',
      'refused a wrong token from 127.0.0.1 (2 more like this) [E_NOT_ALLOWED]',
    ])
    t.notMatch(admin.stderr, TOKEN)
  })
})

t.test("in files sifted by client, the file's name counts and not what a line claims", async (t) => {
  const admin = await start(t, { appender: sifted('${peer}.log') })
  const forged = `\n${new Date().toISOString().slice(0, 10)} 00:00:00,000 billing-eu forged`
  await admin.send('shop', { message: `shop${forged}` })
  await admin.send(null, { message: `nameless${forged}` })
  await admin.send('billing-eu', { message: 'own' })
  await Promise.all([admin.written(2, 'shop.log'), admin.written(2, 'unknown.log'), admin.written(1, 'billing-eu.log')])
  t.strictSame(messagesOf(await admin.search()), ['own'])
  admin.configure({ more: reader('*') })
  await admin.reload()
  t.strictSame(messagesOf(await admin.search()), ['forged', 'own', 'shop'], 'the default file belongs to no reader')
})

t.test('files that cannot tell a verified sender are closed, and check says so', async (t) => {
  const admin = await start(t, { pattern: PATTERN })
  await admin.send('billing-eu', { message: 'own' })
  await admin.written(1)
  t.match(await admin.ask('/api/search'), { status: 400, body: /closed to readers/ })
  for (const [appender, isClosed] of [
    [undefined, true],
    [WITH_PEER.replace('true', 'false'), true],
    [sifted('all.log'), true],
    [sifted('${peer}.log'), false],
  ]) {
    fs.writeFileSync(path.join(admin.dir, 'other.xml'), serverXml({ pki, appender, pattern: PATTERN, more: reader() }))
    const { stdout, stderr } = await tlslogd(['check', '--config', 'other.xml'], { cwd: admin.dir })
    t.equal(/closed to readers/.test(stdout + stderr), isClosed, appender)
  }
})

t.test('token makes a private file, and never replaces one', async (t) => {
  const cwd = scratch()
  const made = await tlslogd(['token', 'a.token'], { cwd })
  const token = readText(cwd, 'a.token')
  t.match(token, /^[\w-]{32}\n$/)
  t.notMatch(made.stdout + made.stderr, token.trim())
  t.equal(fs.statSync(path.join(cwd, 'a.token')).mode & 0o777, 0o600)
  t.match(await tlslogd(['token', 'a.token'], { cwd }), { code: 1, stderr: /it exists/ })
  t.equal(readText(cwd, 'a.token'), token)
})

t.test('a faulty reader stops the start', async (t) => {
  const dir = scratch({ 'team.token': TOKEN, 'short.token': 'short' })
  const good = reader()
  for (const [xml, problem] of [
    [good.replace('</reader>', '<peers>a</peers></reader>'), /has no <peers>/],
    [good.replace('billing*', ''), /needs a <peer>/],
    [good.replace(' name="team"', ''), /needs a name/],
    [good.replace('team.token', 'short.token'), /16 or more/],
    [good.replace('team.token', 'absent.token'), /cannot read.*tlslogd token/],
    [good + good.replace('"team"', '"other"'), /same name or token/],
    [good.replaceAll('reader', 'raeder'), /did you mean reader/],
  ]) {
    fs.writeFileSync(path.join(dir, 'server.xml'), serverXml({ more: xml }))
    t.match(await tlslogd(['check', '--config', 'server.xml'], { cwd: dir }), { code: 78, stderr: problem }, xml)
  }
})
