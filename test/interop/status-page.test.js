import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { needs, until } from '../support/basics.js'
import { launchBrowser, openPage } from '../support/browser.js'
import { fileAppender, numbered } from '../support/daemon.js'
import { endingIn, makePki } from '../support/pki.js'
import { event, eventBytes, frame, HEADER, map, throwable } from '../support/streams.js'

const HOSTILE = '<img src=x onerror=alert(1)>'

t.test('the status page', needs({ chromium: 'chromium' }), async (t) => {
  const pki = makePki()
  const browser = await launchBrowser()
  t.teardown(() => browser.close())

  async function visit(t, admin, url = admin.link) {
    const opened = await openPage(t, browser, url)
    if (url === admin.link) await admin.measures('tlslogd_tail_viewers', 1)
    return opened
  }

  async function sender(admin, identity) {
    const socket = await admin.connect(identity)
    socket.write(HEADER)
    return (...events) => socket.write(eventBytes(events.flat()))
  }

  await t.test('is right when empty, and then shows who came, who was refused and what was written', async (t) => {
    const admin = await startAdmin(t, { pki })
    const { page, complaints, shows } = await visit(t, admin)
    await shows('#state', /^Ready$/)
    await shows('#clients-empty', new RegExp(`No client is connected.*127.0.0.1:${admin.port}`))
    await shows('#audits', /mutual TLS.*CN=localhost\d+ days/)
    t.equal(page.url(), `${admin.origin}/`, 'the token has left the address')
    await page.getByText('Full audit').click()

    ;(await sender(admin, pki.client('billing')))('one', event('two', { level: 40_000 }))
    await admin.connect(pki.expired('legacy'))
    await shows('#clients td', /^billing\|127.0.0.1\|java\|TLSv1.3 AES\w+\|[\d.]+\|2\|(now|.* ago)$/)
    await shows('#refusals', /certificate_expired.*CN=legacy/)
    await shows('#appenders', /OUT.*OK2 written/)
    await until(async () => /V\d\d?\.\dh1/.test(await page.locator('#chart .ERROR').getAttribute('d')))
    t.ok(await page.getByText('enabled protocol: TLSv1.3').isVisible(), 'a fold stays open through updates')
    t.strictSame(complaints, [])
  })

  await t.test('shows hostile and long text as text, in a wide window and a narrow one, light and dark', async (t) => {
    const admin = await startAdmin(t, { pki })
    const { page, complaints, shows } = await visit(t, admin)
    const send = await sender(admin, pki.issue(HOSTILE))
    await admin.connect(pki.stranger(HOSTILE))
    const parts = { threadName: HOSTILE, loggerName: HOSTILE, mdcPropertyMap: map([[HOSTILE, HOSTILE]]) }
    send(
      event(`${HOSTILE}\u202e\n${'W'.repeat(5000)}`, { ...parts, throwableProxy: throwable(HOSTILE), timeStamp: 9e18 }),
    )
    await shows('.entry .message', /^<img src=x onerror=alert\(1\)>\\u202e\\nW+$/)
    await page.locator('.entry summary').click()
    await shows('.entry dd', /Failure: <img/)
    await shows('#clients td', /^<img/)
    await shows('#refusals', /onerror/)
    t.equal(await page.locator('img').count(), 0)
    for (const width of [1400, 800, 340]) {
      await page.setViewportSize({ width, height: 800 })
      const overflowing = () =>
        [...document.querySelectorAll('html, .panel, .scroll, #entries')].filter(
          (box) => box.scrollWidth > box.clientWidth,
        ).length
      t.equal(await page.evaluate(overflowing), 0, `nothing overflows at ${width} px`)
    }
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
    const light = await background()
    await page.emulateMedia({ colorScheme: 'dark' })
    t.not(await background(), light)
    t.strictSame(complaints, [])
  })

  await t.test('has a tail that filters, pauses and unfolds, by keyboard alone', async (t) => {
    const admin = await startAdmin(t, { pki })
    const { page, complaints, texts, shows } = await visit(t, admin)
    const send = await sender(admin)
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key)
    }
    const throwableProxy = throwable('why', { stackTraceElementProxyArray: [frame('shop.Pay')] })
    send('pear', event('apple', { level: 40_000, loggerName: 'shop.Pay', throwableProxy }))
    await shows('.message', /^pear\|apple$/)

    await press('p')
    send('plum')
    await shows('#tail-note', /^Paused: 1 new$/)
    t.strictSame(await texts('.message'), ['pear', 'apple'])
    await press('p')
    await shows('.message', /^pear\|apple\|plum$/)

    const refiltered = page.waitForResponse(/api\/tail.*text=app/)
    await press('/', 'a', 'p', 'p')
    await refiltered
    send('fig', 'pineapple')
    await shows('.message', /^apple\|pineapple$/)
    await admin.measures('tlslogd_tail_viewers', 1)

    await press('Tab', 'ArrowUp', 'ArrowUp', 'Enter')
    await shows('.entry[open] dd', /Failure: why\n\tat shop.Pay.run/)
    await shows('#pause', /Resume/)
    await press('Enter')
    t.notOk(await page.getByText('at shop.Pay.run').isVisible())

    await page.getByLabel('Lowest level').selectOption('WARN')
    await shows('.message', /^apple$/)
    for (const label of ['Peer', 'Logger']) {
      await page.getByLabel(label).fill('nobody')
      await shows('.message', /^$/)
      await page.getByLabel(label).fill(label === 'Peer' ? 'client' : 'shop')
      await shows('.message', /^apple$/)
    }
    t.strictSame(complaints, [])
  })

  await t.test('stays bounded with 1,000 clients and a flood, and says what it leaves out', async (t) => {
    const admin = await startAdmin(t, { args: ['--max-connections', '2000', '--max-connections-per-address', '2000'] })
    const senders = []
    for (let count = 0; count < 1000; count++) senders.push(await sender(admin))
    const { page, texts, shows } = await visit(t, admin)
    await shows('#clients-note', /^200 of 1,000$/)
    // A viewer's budget is renewed each second, and then covers more short events than the page has rows. It covers
    // only about a hundred long ones, so ending with those leaves a gap in view wherever the renewal falls.
    senders[700](numbered('flood', 29_600), numbered('long '.repeat(1600), 400))
    await shows('.gap', /skipped [\d,]+ events/)
    t.equal((await texts('#entries > *')).length, 500)
    const gapBelow = () =>
      page.locator('#entries').evaluate((list) => list.scrollHeight - list.clientHeight - list.scrollTop)
    for (const height of [1600, 700]) {
      await page.setViewportSize({ width: 1280, height })
      await until(async () => (await gapBelow()) < 1)
    }
    t.strictSame(await texts('#pause'), ['Pause'], 'it follows the stream through a change of size')
    await page.locator('#entries').evaluate((list) => list.scrollBy(0, -200))
    await shows('#pause', /Resume/)
    await page.getByRole('button', { name: 'Events', exact: true }).press('Enter')
    await shows('#clients tr:first-child .total', /^30,000$/)
    await page.getByLabel('Find a client').fill('nobody')
    await shows('#clients-empty', /No client matches/)
  })

  await t.test('asks for the token, raises what is wrong, and tells when the server has gone', async (t) => {
    const { keyStore } = pki.server(endingIn(3.5))
    const admin = await startAdmin(t, { pki: { ...pki, keyStore }, appender: fileAppender('OUT', '/dev/full') })
    const { page, shows } = await visit(t, admin, `${admin.origin}/#token=wrong`)
    await shows('#refused-token', /refused/)
    t.notOk(await page.locator('#board').isVisible())
    await page.keyboard.type(`${admin.token}\n`)
    ;(await sender(admin))('held')
    await shows('#alerts li', /Appender OUT: .*disk is full.*\|A certificate has 3 days left: CN=localhost/)
    await admin.connect(pki.issue('soon', endingIn(2)))
    await shows('#alerts li', /A client's certificate has 1 day left: CN=soon/)
    await page.reload()
    await shows('#state', /^Not ready/)
    await admin.stop('SIGKILL')
    await shows('#state', /^No answer$/)
  })
})
