import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../../../dist/core/event/event.js'
import { freePort, ROOT, run, scratch, until } from '../../../support/basics.js'
import { openSmtp, readSmtp } from '../../../support/mail.js'

const SOUND = '<to>ops@example.test</to><layout><pattern>%msg</pattern></layout>'
const error = (message = 'm') => createEvent({ level: 'ERROR', message })
const dropped = ({ drops }, wanted) =>
  drops.reduce((sum, { count, reason }) => sum + (reason === wanted ? count : 0), 0)

t.test('mistakes in the settings are told at load', async (t) => {
  const cases = {
    '': [/needs <to>/, /needs a <layout>/],
    [`${SOUND}<to>ops at example</to>`]: [/^ERROR .*is no mail address/],
    [`${SOUND}<from>a@example.test, b@example.test</from>`]: [/^ERROR .*takes one address/],
    [`${SOUND}<SSL>true</SSL><STARTTLS>true</STARTTLS>`]: [/^ERROR .*exclude each other/],
    [`${SOUND}<STARTTLS>yes</STARTTLS>`]: [/^ERROR .*true or false/],
    [`${SOUND}<SSL>true</SSL><username>app</username>`]: [/^ERROR .*needs <password>/],
    [`${SOUND}<username>app</username><password>p</password>`]: [/^WARN .*unencrypted/],
    [`${SOUND}<sessionViaJNDI>true</sessionViaJNDI>`]: [/^ERROR .*no JNDI/],
    [`${SOUND}<asynchronousSending>false</asynchronousSending>`]: [/^INFO /],
  }
  for (const [settings, expected] of Object.entries(cases)) {
    const { problems } = readSmtp(settings)
    t.match(problems, expected)
    t.equal(problems.length, expected.length, settings)
  }
})

t.test('without nodemailer, loading names the command that installs it', async (t) => {
  const dir = scratch({ 'package.json': '{"type":"module"}' })
  for (const folder of ['dist', 'test/support'])
    fs.cpSync(path.join(ROOT, folder), path.join(dir, folder), { recursive: true })
  fs.mkdirSync(path.join(dir, 'node_modules'))
  for (const name of Object.keys(JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'))).dependencies)) {
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(dir, 'node_modules', name))
  }
  const script = `import('./test/support/mail.js').then(({ readSmtp }) => console.log(readSmtp('${SOUND}').problems))`
  const { stdout, stderr } = await run(process.execPath, ['-e', script], { cwd: dir, env: { NODE_PATH: '' } })
  t.match(stdout + stderr, /ERROR 1: SMTPAppender needs the package nodemailer; run: npm install nodemailer/)
})

t.test('a server that never answers holds up neither flush nor close, and every event is counted', async (t) => {
  const sockets = []
  const server = net
    .createServer((socket) => sockets.push(socket.resume().on('error', () => {})))
    .listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  const { appender, context } = openSmtp(server.address().port)
  for (let sent = 0; sent < 300; sent++) appender.append(error())
  await appender.flush()
  await appender.close()
  t.strictSame([dropped(context, 'queue_full'), dropped(context, 'shutdown')], [44, 256])
  await until(() => sockets[0]?.destroyed)
  t.equal(sockets.length, 1)
})

t.test('waiting mail is bounded in bytes', async (t) => {
  const { appender, context } = openSmtp(await freePort())
  for (let sent = 0; sent < 20; sent++) appender.append(error('x'.repeat(3 * 2 ** 20)))
  await appender.close()
  t.strictSame([dropped(context, 'queue_full'), dropped(context, 'shutdown')], [5, 15])
})

t.test('a mail that cannot be sent for an hour is given up', async (t) => {
  const { appender, context } = openSmtp(await freePort())
  appender.append(error())
  await until(() => appender.problem)
  context.time = Date.now() + 3_600_000
  t.match(await until(() => context.drops[0]), { count: 1, reason: 'undeliverable', cause: /ECONNREFUSED/ })
  t.equal(context.statuses.length, 1, 'the outage is reported once')
})

t.test('a mail with no recipient is counted as dropped', async (t) => {
  const { appender, context } = openSmtp(await freePort(), '<to>%X{owner}</to>')
  appender.append(error())
  t.match(context.drops, [{ count: 1, reason: 'undeliverable', cause: /no recipient/ }])
})
