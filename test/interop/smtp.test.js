import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { freePort, scratch, until } from '../support/basics.js'
import { NEEDS_MAIL_SERVER, openSmtp, startMailServer } from '../support/mail.js'
import { makeAuthority } from '../support/pki.js'

const test = (name, body) => t.test(name, NEEDS_MAIL_SERVER, body)
const event = (level, message, mdc = {}, more = {}) =>
  createEvent({ level, message, mdc: new Map(Object.entries(mdc)), ...more })

function append({ appender }, ...events) {
  for (const each of events) appender.append(each)
}

const authority = makeAuthority('Mail CA')
const identity = authority.issue('mail', { role: 'server', hosts: ['127.0.0.1'] })
const serving = (tls, { certFile, keyFile } = identity) => ({ tls, certFile, keyFile, login: ['app', 's3cret'] })
const TRUST = {
  'javax.net.ssl.trustStore': authority.trustStore.location,
  'javax.net.ssl.trustStorePassword': authority.trustStore.password,
}
const login = (password = 's3cret') => `<username>app</username><password>${password}</password>`

test('an error mails the latest events, and empties the buffer', async (t) => {
  const server = await startMailServer(t)
  const smtp = openSmtp(
    server.port,
    `<to>Ops &lt;ops@example.test>, "Doe, Jo" &lt;jo@example.test></to><to>dev@example.test</to><from>logs@example.test</from>
    <localhost>logs.example.test</localhost><cyclicBufferTracker><bufferSize>3</bufferSize></cyclicBufferTracker>`,
  )
  const loggerName = 'com.example.shop.checkout.Cart'
  const quiet = ['one', 'two', '.'].map((message) => event('INFO', message))
  append(
    smtp,
    ...quiet,
    event('ERROR', 'zwölf €', {}, { loggerName }),
    event('ERROR', 'again'),
    event('WARN', 'unsent'),
  )
  const [first, second] = await server.received(2)
  await smtp.appender.close()
  t.match(first, { sender: 'logs@example.test', greeting: 'logs.example.test' })
  t.strictSame(first.recipients, ['ops@example.test', 'jo@example.test', 'dev@example.test'])
  t.equal(first.headers.to, 'Ops <ops@example.test>, "Doe, Jo" <jo@example.test>, dev@example.test')
  t.equal(first.headers.subject, 'c.e.s.checkout.Cart - zwölf €')
  t.strictSame([first.body, second.body], ['two\n.\nzwölf €\n', 'again\n'])
  t.strictSame([smtp.context.drops, smtp.context.statuses], [[], []])
})

test('an evaluator sets the mail off, and a discriminator keeps users apart', async (t) => {
  const server = await startMailServer(t)
  const smtp = openSmtp(
    server.port,
    `<to>%X{user}@example.test</to><evaluator><expression>message.equals("done")</expression></evaluator>
    <discriminator class="ch.qos.logback.classic.sift.MDCBasedDiscriminator"><key>user</key><defaultValue>-</defaultValue></discriminator>`,
  )
  append(smtp, event('ERROR', 'a', { user: 'ann' }), event('INFO', 'b', { user: 'bob' }))
  append(smtp, event('INFO', 'done', { user: 'bob' }), event('INFO', 'done', { user: 'ann' }))
  t.strictSame(
    (await server.received(2)).map(({ recipients, body }) => [recipients, body]),
    [
      [['bob@example.test'], 'b\ndone\n'],
      [['ann@example.test'], 'a\ndone\n'],
    ],
  )
})

test('HTMLLayout makes an HTML mail, in the character set asked for', async (t) => {
  const server = await startMailServer(t)
  const settings =
    '<layout class="ch.qos.logback.classic.html.HTMLLayout"/><charsetEncoding>ISO-8859-1</charsetEncoding>'
  append(openSmtp(server.port, settings), event('ERROR', '<b>zwölf</b>'))
  const [{ headers, body }] = await server.received(1)
  t.match(headers['content-type'], /^text\/html; charset="?ISO-8859-1/i)
  t.match(body, /<html.*&lt;b&gt;zwölf&lt;\/b&gt;.*<\/html>/s)
})

test("a client's text adds no header and no recipient", async (t) => {
  const server = await startMailServer(t)
  const smtp = openSmtp(
    server.port,
    '<to>%X{text} &lt;ops@example.test></to><to>%X{text}</to><to>%X{text}@example.test</to><from>%X{text}</from><subject>%X{text}</subject>',
  )
  const texts = [
    'a@example.test, b@example.test',
    'x\r\nBcc: b@example.test',
    'x\rBcc: b@example.test\r\rbody',
    'x <b@example.test>, y',
    'group: a@example.test;',
    '" <b@example.test>, "',
    'b%other.test',
    `${'x'.repeat(5000)}\0`,
  ]
  append(smtp, ...texts.map((text) => event('ERROR', 'm', { text })))
  const expected = [
    'content-transfer-encoding',
    'content-type',
    'date',
    'from',
    'message-id',
    'mime-version',
    'subject',
    'to',
  ]
  for (const { recipients, sender, headers, body } of await server.received(texts.length)) {
    t.strictSame([recipients, Object.keys(headers).sort(), body], [['ops@example.test'], expected, 'm\n'])
    t.match(sender, /^tlslogd@/)
  }
})

for (const mode of ['STARTTLS', 'SSL']) {
  const secured = `<${mode}>true</${mode}>`

  test(`${mode} encrypts the login and the mail`, async (t) => {
    const server = await startMailServer(t, serving(mode))
    append(openSmtp(server.port, secured + login(), TRUST), event('ERROR', 'm'))
    t.match(await server.received(1), [{ encrypted: true, authenticated: true, body: 'm\n' }])
  })

  test(`${mode} sends nothing to a server that is plain, untrusted or misnamed`, async (t) => {
    const cases = [
      [{}, /STARTTLS|SSL/],
      [serving(mode, makeAuthority('Other CA').issue('mail', { role: 'server', hosts: ['127.0.0.1'] })), /certificate/],
      [serving(mode, authority.issue('mail', { role: 'server', hosts: ['other.test'] })), /other\.test, not for 127/],
    ]
    for (const [options, problem] of cases) {
      const server = await startMailServer(t, options)
      const smtp = openSmtp(server.port, secured + login(), TRUST)
      append(smtp, event('ERROR', 'm'))
      t.match(await until(() => smtp.appender.problem), problem)
      await smtp.appender.close()
      t.match(smtp.context.drops, [{ count: 1, reason: 'shutdown' }])
      t.strictSame(server.mails(), [])
    }
  })
}

test('an <ssl> element gives the trust store, and its revocation list counts', async (t) => {
  const server = await startMailServer(t, serving('STARTTLS'))
  const { location, password } = authority.trustStore
  const settings = (more) =>
    `<STARTTLS>true</STARTTLS><ssl><trustStore><location>${location}</location><password>${password}</password></trustStore>${more}</ssl>`
  append(openSmtp(server.port, settings('')), event('ERROR', 'm'))
  t.match(await server.received(1), [{ encrypted: true }])

  const crl = path.join(scratch({ 'ca.crl': authority.crl(identity) }), 'ca.crl')
  const smtp = openSmtp(server.port, settings(`<crl>${crl}</crl>`))
  append(smtp, event('ERROR', 'm'))
  t.match(await until(() => smtp.appender.problem), /is revoked/)
  await smtp.appender.close()
})

test('STARTTLS is not used unless it is asked for', async (t) => {
  const server = await startMailServer(t, serving('STARTTLS'))
  append(openSmtp(server.port), event('ERROR', 'm'))
  t.match(await server.received(1), [{ encrypted: false }])
})

test('a wrong password drops the mail, and is not printed', async (t) => {
  const server = await startMailServer(t, serving('STARTTLS'))
  const smtp = openSmtp(server.port, `<STARTTLS>true</STARTTLS>${login('hunter2')}`, TRUST)
  append(smtp, event('INFO', 'a'), event('ERROR', 'b'))
  t.match(await until(() => smtp.context.drops[0]), { count: 2, reason: 'undeliverable', cause: /check <username>/ })
  t.notMatch(JSON.stringify(smtp.context), /hunter2/)
})

test('mail waits for a server that is down', async (t) => {
  const port = await freePort()
  const smtp = openSmtp(port)
  append(smtp, event('ERROR', 'one'), event('ERROR', 'two'))
  t.match(await until(() => smtp.appender.problem), /ECONNREFUSED/)
  const server = await startMailServer(t, { port })
  t.strictSame(
    (await server.received(2)).map(({ body }) => body),
    ['one\n', 'two\n'],
  )
  t.equal(smtp.appender.problem, undefined)
})

test('a refused or deferred recipient does not hold up other mail', async (t) => {
  const server = await startMailServer(t)
  const smtp = openSmtp(server.port, '<to>%msg@example.test</to>')
  append(smtp, event('ERROR', 'nobody'), event('ERROR', 'greylisted'), event('ERROR', 'ops'))
  t.strictSame(
    (await server.received(2)).map(({ body }) => body),
    ['ops\n', 'greylisted\n'],
  )
  t.match(smtp.context.drops, [{ count: 1, reason: 'undeliverable', cause: /550 no such user/ }])
})

test('closing delivers what is waiting', async (t) => {
  const server = await startMailServer(t)
  const smtp = openSmtp(server.port)
  append(smtp, event('ERROR', 'last words'))
  await smtp.appender.close()
  t.strictSame(smtp.context.drops, [])
  t.match(await server.received(1), [{ body: 'last words\n' }])
})

test('a deferred recipient is tried again, and the others get no second copy', async (t) => {
  const server = await startMailServer(t)
  const to = 'ops@example.test, greylisted@example.test, nobody@example.test'
  const smtp = openSmtp(server.port, `<to>${to}</to>`)
  append(smtp, event('ERROR', 'm'))
  await server.received(2)
  await smtp.appender.close()
  t.strictSame(
    server.mails().map(({ recipients, headers }) => [recipients, headers.to]),
    [
      [['ops@example.test'], to],
      [['greylisted@example.test'], to],
    ],
  )
  t.match(smtp.context.statuses, [/refused nobody@example.test: 550/, /deferred greylisted@example.test: 451/])
  t.strictSame([smtp.context.drops, smtp.appender.problem], [[], undefined])
})

test('a mailbox that stays full holds up nobody else, and is given up after an hour', async (t) => {
  const server = await startMailServer(t)
  const smtp = openSmtp(server.port, '<to>ops@example.test, full@example.test</to>')
  const bodies = Array.from({ length: 10 }, (_, number) => `${number}\n`)
  append(smtp, ...bodies.map((body) => event('ERROR', body.trim())))
  await server.received(10)
  smtp.context.time = Date.now() + 3_600_000
  await until(() => smtp.context.drops.length === 10)
  t.match(smtp.context.drops[0], { count: 1, reason: 'undeliverable', cause: /full@example.test: 452/ })
  t.strictSame(
    server.mails().map(({ body }) => body),
    bodies,
  )
})

test('mail that is set off while the server restarts arrives once', async (t) => {
  const first = await startMailServer(t, serving('STARTTLS'))
  const smtp = openSmtp(first.port, `<STARTTLS>true</STARTTLS>${login()}`, TRUST)
  await first.stop()
  append(smtp, event('ERROR', 'during'))
  await until(() => smtp.appender.problem)
  const second = await startMailServer(t, { ...serving('STARTTLS'), port: first.port })
  await second.received(1)
  await smtp.appender.close()
  t.strictSame([second.mails().map(({ body }) => body), smtp.context.drops], [['during\n'], []])
})
