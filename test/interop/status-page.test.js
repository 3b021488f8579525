import { once } from 'node:events'
import net from 'node:net'
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { needs, scratch, until } from '../support/basics.js'
import { launchBrowser, openPage } from '../support/browser.js'
import { fileAppender, numbered } from '../support/daemon.js'
import { startStoring } from '../support/history.js'
import { endingIn, makePki } from '../support/pki.js'
import { event, eventBytes, frame, HEADER, map, throwable } from '../support/streams.js'

const HOSTILE = '<img src=x onerror=alert(1)>'
const LAPTOP = { viewport: { width: 1366, height: 640 }, permissions: ['clipboard-read', 'clipboard-write'] }
const PHONE = { viewport: { width: 360, height: 640 }, hasTouch: true, isMobile: true }

const view = (page, name) => page.locator('#views').getByText(name).click()
const follows = ({ shows }) => shows('#tail-note', /^Following$/)

/** Whether the whole of the last element that matches is inside the window. */
const isInSight = (page, selector) =>
  page.evaluate((selector) => {
    const { top, bottom, height } = [...document.querySelectorAll(selector)].at(-1).getBoundingClientRect()
    return height > 0 && top >= 0 && bottom <= innerHeight
  }, selector)

/** Headless Chromium shows every tab, so this tells a page what a browser would. */
const setHidden = (page, value) =>
  page.evaluate((value) => {
    Object.defineProperty(document, 'hidden', { value, configurable: true })
    document.dispatchEvent(new Event('visibilitychange'))
  }, value)

/** A fixed address for whichever server is its `target`. `cutTails` silences the open tails without closing them. */
async function startRelay(t, target) {
  const tails = []
  const relay = { target, cutTails: () => tails.splice(0).map((upstream) => upstream.unpipe()) }
  const server = net.createServer((client) => {
    const upstream = net.connect(new URL(relay.target.origin).port, '127.0.0.1')
    client.on('data', (request) => request.includes('/api/tail') && tails.push(upstream))
    client.on('error', () => {}).on('close', () => upstream.destroy())
    upstream.on('error', () => {}).on('close', () => client.destroy())
    client.pipe(upstream).pipe(client)
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  t.teardown(() => void server.close())
  return Object.assign(relay, { origin: `http://127.0.0.1:${server.address().port}` })
}

t.test('the status page', needs({ chromium: 'chromium' }), async (t) => {
  const pki = makePki()
  const browser = await launchBrowser()
  t.teardown(() => browser.close())

  async function visit(t, admin, url = admin.link, device = LAPTOP) {
    const opened = await openPage(t, browser, url, device)
    if (url === admin.link) await follows(opened)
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
    t.equal(page.url(), `${admin.origin}/`, 'the token has left the address')
    await page.locator('#state').click()
    await shows('#clients-empty', new RegExp(`No client is connected.*127.0.0.1:${admin.port}`))
    await shows('#audits', /mutual TLS.*CN=localhost\d+ days/)
    await page.getByText('Full audit').click()

    ;(await sender(admin, pki.client('billing')))('one', event('two', { level: 40_000 }))
    await admin.connect(pki.expired('legacy'))
    await shows('#clients td', /^billing\|127.0.0.1\|java\|TLSv1.3 AES\w+\|[\d.]+\|2\|(now|.* ago)$/)
    await shows('#refusals', /certificate_expired.*CN=legacy/)
    await shows('#appenders', /OUT.*OK2 written/)
    await until(async () => /V\d\d?\.\dh1/.test(await page.locator('#chart .ERROR').getAttribute('d')))
    t.ok(await page.getByText('enabled protocol: TLSv1.3').isVisible(), 'a fold stays open through updates')
    await view(page, 'Live')
    await shows('#entries > *', /^[^|]*one\|[^|]*two$/)
    await shows('#values .value', /^billing\|test\|main$/)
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
    await shows('#values', /<img src=x/)
    await shows('#clients td', /^<img/)
    await shows('#refusals', /onerror/)
    t.equal(await page.locator('img').count(), 0)
    for (const width of [1400, 800, 340]) {
      await page.setViewportSize({ width, height: 800 })
      const overflowing = () =>
        [...document.querySelectorAll('html, .panel, .scroll, #entries')]
          .filter((box) => box.scrollWidth > box.clientWidth)
          .map((box) => box.id || box.className || box.tagName)
      for (const name of ['Server', 'Live']) {
        await view(page, name)
        t.strictSame(await page.evaluate(overflowing), [], `nothing in ${name} overflows at ${width} px`)
      }
    }
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
    const light = await background()
    await page.emulateMedia({ colorScheme: 'dark' })
    t.not(await background(), light)
    t.strictSame(complaints, [])
  })

  await t.test('has a tail that filters, pauses, unfolds and copies, by keyboard alone', async (t) => {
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

    const ask = async (query) => {
      await press('/', 'ControlOrMeta+a')
      await page.keyboard.type(`${query}\n`)
      await press('Tab', 'Tab')
    }
    await ask('(app')
    await shows('#query-problem', /at character \d+ of the query/)
    await shows('#tail-note', /^Stopped until the query is corrected$/)
    t.strictSame(await texts('.message'), ['pear', 'apple', 'plum'], 'a refused query takes no row away')

    await press('p')
    await ask('*app*')
    await shows('#entries > *', /^[^|]*the filter changed[^|]*$/)
    await shows('#query-problem', /^$/)
    send('fig', event('apple', { level: 40_000, loggerName: 'shop.Pay', throwableProxy }), 'pineapple')
    await shows('#tail-note', /^Paused: 2 new$/)
    await press('p')
    await shows('.message', /^apple\|pineapple$/)
    await admin.measures('tlslogd_tail_viewers', 1)

    // The tab key passes Help, Pause and Clear on its way to the rows.
    await press('Tab', 'Tab', 'Tab', 'Tab', 'ArrowUp', 'ArrowUp', 'Enter')
    await shows('.entry[open] dd', /Failure: why\n\tat shop.Pay.run/)
    await shows('#pause', /Resume/)
    await press('c')
    await shows('#notice', /^Copied the event$/)
    const copied = await page.evaluate(() => navigator.clipboard.readText())
    t.match(copied, /ERROR client \[main\] shop.Pay - apple\nFailure: why\n\tat shop.Pay.run/)
    await press('Enter')
    t.notOk(await page.getByText('at shop.Pay.run').isVisible())

    await page.getByLabel('Lowest level').selectOption('WARN')
    await shows('.message', /^apple$/)
    await page.locator('#values').getByLabel('Without logger shop.Pay').press('Enter')
    await shows('.message', /^$/)
    await shows('#tail-note', /^Paused: 0 new$/)
    t.equal(await page.locator('#query').inputValue(), '*app* -logger:"shop.Pay"')
    t.match(complaints.join('\n'), /^.*status of 400.*$/, 'the browser notes only the refused query')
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
      t.ok(await isInSight(page, '#entries'), `the rows end within a window of ${height} px`)
    }
    t.strictSame(await texts('#pause'), ['Pause'], 'it follows the stream through a change of size')
    await page.locator('#entries').evaluate((list) => list.scrollBy(0, -200))
    await shows('#pause', /Resume/)
    await view(page, 'Server')
    await page.getByRole('button', { name: 'Events', exact: true }).press('Enter')
    await shows('#clients tr:first-child .total', /^30,000$/)
    await page.getByLabel('Find a client').fill('nobody')
    await shows('#clients-empty', /No client matches/)
  })

  await t.test('keeps the newest row and both states in sight on a phone, with controls for fingers', async (t) => {
    const admin = await startAdmin(t, { pki })
    const { page, complaints, shows } = await visit(t, admin, admin.link, PHONE)
    ;(await sender(admin))(numbered('event', 40))
    await shows('.message', /event 39$/)
    for (const selector of ['.entry', '#tail-note', '#state']) t.ok(await isInSight(page, selector), selector)
    await page.getByLabel('Lowest level').selectOption('INFO')
    await shows('.gap', /the filter changed/)
    await page.locator('.entry summary').last().tap()
    await shows('#tail-note', /^Paused: 0 new$/)
    const tooLow = () =>
      [...document.querySelectorAll('button, input, select, summary')]
        .filter((control) => control.checkVisibility() && control.getBoundingClientRect().height < 44)
        .map((control) => control.outerHTML)
    t.strictSame(await page.evaluate(tooLow), [])
    const place = () => page.locator('#entries').evaluate((list) => list.scrollTop)
    await page.locator('#entries').evaluate((list) => list.scrollTo(0, 300))
    await view(page, 'Server')
    await view(page, 'Live')
    t.equal(await place(), 300, 'a paused tail keeps its place behind another view')
    await page.locator('#values button').last().scrollIntoViewIfNeeded()
    for (const selector of ['#values button', '#state']) t.ok(await isInSight(page, selector), selector)
    t.strictSame(complaints, [])
  })

  await t.test('works in eight tabs, of which the visible ones share four tails', async (t) => {
    const admin = await startAdmin(t)
    const context = await browser.newContext()
    t.teardown(() => context.close())
    const tabs = []
    for (let count = 0; count < 8; count++) {
      const tab = await openPage(t, context, admin.link)
      await tab.shows('#state', /^Ready$/)
      await tab.shows('#tail-note', count < 4 ? /^Following$/ : /^Waiting: 4 other windows/)
      tabs.push(tab)
    }
    const [first, later] = [tabs.slice(0, 4), tabs.slice(4)]
    for (const { page } of first) await setHidden(page, true)
    for (const tab of later) await follows(tab)
    const send = await sender(admin)
    send('for the later tabs')
    for (const { shows } of later) await shows('#entries > *', /other windows were watching.*\|.*for the later tabs$/)
    await setHidden(later[0].page, true)
    await setHidden(first[0].page, false)
    await first[0].shows('#entries > *', /^[^|]*this tab was hidden[^|]*$/)
    t.strictSame(
      tabs.flatMap(({ complaints }) => complaints),
      [],
    )
  })

  await t.test('marks a network cut and a restart, and says that the server is back with a new token', async (t) => {
    const admin = await startStoring(t)
    const relay = await startRelay(t, admin)
    const tab = await openPage(t, browser, `${relay.origin}/#token=${admin.token}`)
    const { page, shows } = tab
    await page.clock.install()
    await page.reload()
    await follows(tab)
    await admin.store(['before'])
    await shows('.message', /^before$/)
    relay.cutTails()
    await admin.store([event('during the cut', { timeStamp: await page.evaluate(() => Date.now()) })])
    await until(async () => {
      await page.clock.fastForward(10_000)
      return (await page.locator('.gap').count()) > 0
    })
    await shows('#entries > *', /^[^|]*before\|[^|]*the tail was disconnected[^|]*$/)
    await page.getByText('Show in history').click()
    await shows('#found .message', /^during the cut$/)
    await view(page, 'Live')
    await follows(tab)
    await admin.store(['last words'])
    await shows('#entries .message', /last words$/)

    await admin.stop()
    await shows('#state', /^No answer$/)
    await shows('#tail-note', /^Disconnected/)
    relay.target = await startAdmin(t)
    await shows('#refused-token', /^The server is back/)
    t.equal(await page.title(), 'tlslogd')
    await page.keyboard.type(`the status page is at ${relay.target.link}\n`)
    await follows(tab)
    ;(await sender(relay.target))('after')
    await shows('#entries > *', /last words\|[^|]*the tail was disconnected[^|]*\|[^|]*after$/)
  })

  await t.test("shows a reader only its own clients' events, until its token is withdrawn", async (t) => {
    const token = 'the-token-of-the-billing-team'
    const more = '<reader name="billing-team"><tokenFile>team.token</tokenFile><peer>billing</peer></reader>'
    const admin = await startAdmin(t, { pki, more, dir: scratch({ 'team.token': token }) })
    const tab = await visit(t, admin)
    const { page, shows } = tab
    const [billing, payroll] = [await sender(admin, pki.client('billing')), await sender(admin, pki.client('payroll'))]
    payroll('for the operator')
    await shows('.message', /^for the operator$/)

    await page.goto(`${admin.origin}/#token=${token}`)
    await shows('#identity', /billing-team/)
    await follows(tab)
    payroll('not for the reader')
    await admin.written(2)
    billing('for the reader')
    await shows('.message', /^for the reader$/)

    admin.configure({ more: '' })
    await admin.reload()
    await shows('#refused-token', /^The server is running, but no longer takes this token/)
    t.notOk(await page.locator('#board').isVisible())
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
