import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { needs, scratch, until } from '../support/basics.js'
import { launchBrowser, openPage } from '../support/browser.js'
import { hasEnded, numbered } from '../support/daemon.js'
import { startStoring } from '../support/history.js'
import { makePki } from '../support/pki.js'
import { event, frame, map, throwable } from '../support/streams.js'

const HOSTILE = '<img src=x onerror=alert(1)>'
const TEN = Date.parse('2024-03-05T10:00:00Z')
/** The server is in UTC, where this is the minute from ten o'clock. */
const MINUTE = 'view=history&since=2024-03-05+15:30&until=2024-03-05+15:31'
const DESKTOP = { timezoneId: 'Asia/Kolkata', viewport: { width: 1280, height: 1000 } }
const NEW_YORK = { ...DESKTOP, timezoneId: 'America/New_York' }
const PHONE = { ...DESKTOP, viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true }

const at = (seconds, message, more) => event(message, { timeStamp: TEN + seconds * 1000, ...more })
const eachSecond = () => numbered('event', 60).map((message, second) => at(second, message))
const request = (id) => ({ mdcPropertyMap: map([['request', id]]) })
const exactly = (messages) => new RegExp(`^${messages.join('\\|')}$`)

const press = (within, name) => within.getByRole('button', { name, exact: true }).click()
const parameterOf = (page, name) => new URL(page.url()).searchParams.get(name)
const clipboardOf = (page) => page.evaluate(() => navigator.clipboard.readText())

async function ask(page, query) {
  await page.locator('#query').fill(query)
  await page.keyboard.press('Enter')
}

async function drag(page, from, to) {
  await page.mouse.move(from.x, from.y)
  await page.mouse.down()
  await page.mouse.move(to.x, to.y)
  await page.mouse.up()
}

/** The middle of one of the histogram's 60 bars. */
async function barAt(page, bar) {
  await page.locator('#histogram').scrollIntoViewIfNeeded()
  const { x, y, width, height } = await page.locator('#histogram').boundingBox()
  return { x: x + ((bar + 0.5) * width) / 60, y: y + height / 2 }
}

t.test("the status page's history", needs({ chromium: 'chromium' }), async (t) => {
  const pki = makePki()
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const visit = (t, admin, question, device = DESKTOP) =>
    openPage(t, browser, `${admin.origin}/?${question}#token=${admin.token}`, device)

  const minute = await startStoring(t)
  await minute.store(eachSecond())

  await t.test("narrows its range by mouse and by keyboard, in the reader's zone, and goes back", async (t) => {
    const { page, complaints, shows } = await visit(t, minute, MINUTE)
    await shows('#found .time', /^2024-03-05 15:30:00.000\|/)
    await drag(page, await barAt(page, 12), await barAt(page, 10))
    await shows('#found .message', exactly(numbered('event', 3, 10)))
    t.equal(parameterOf(page, 'since'), '2024-03-05 15:30:10+05:30')

    await page.mouse.move(0, 0)
    await page.goBack()
    await shows('#history-note', /^60 events$/)
    for (const key of ['Home', 'ArrowRight', 'Shift+ArrowRight', 'Enter']) await page.locator('#histogram').press(key)
    await shows('#found .message', exactly(numbered('event', 2, 1)))
    await page.reload()
    await shows('#found .message', exactly(numbered('event', 2, 1)))
    t.notMatch(page.url(), minute.token)

    await page.goto(`${minute.origin}/?view=history&since=2024-03-05+15:30:00.500&until=2024-03-05+15:30:59.500`)
    await shows('#history-note', /^59 events$/)
    await drag(page, await barAt(page, 0), await barAt(page, 59))
    await shows('#history-note', /^59 events$/)
    await shows('#history-range', /from 2024-03-05 15:30:00.500 until 2024-03-05 15:30:59.500 /)
    t.strictSame(complaints, [])
  })

  await t.test('shares absolute times, names the zone, and words an empty range in it', async (t) => {
    const first = await visit(t, minute, 'view=history')
    await first.page.getByLabel('Since').fill('2024-03-05 15:30:58')
    await first.page.keyboard.press('Enter')
    await first.shows('#found .message', /^event 58\|event 59$/)
    await first.shows('#history-range', /^Events from 2024-03-05 15:30:58 \(Asia\/\w+, UTC\+05:30\)$/)

    const { page, shows } = await visit(t, minute, new URL(first.page.url()).searchParams, NEW_YORK)
    await shows('#found .time', /^2024-03-05 05:00:58.000\|2024-03-05 05:00:59.000$/)
    await shows('#history-range', /^Events from 2024-03-05 05:00:58 \(America\/New_York, UTC-05:00\)$/)
    await page.getByLabel('Until').fill('2024-03-05 04:00')
    await page.keyboard.press('Enter')
    await shows('#history-problems li', /05:00:58 until 2024-03-05 04:00 \(America\/New_York, UTC-05:00\) is empty/)

    // The events are from 10:00 UTC, which is the evening before in Pago Pago.
    const days = 'view=history&since=2024-03-04&until=2024-05-03'
    const samoa = await visit(t, minute, days, { ...DESKTOP, timezoneId: 'Pacific/Pago_Pago' })
    await samoa.shows('#histogram-times span', /^2024-03-04\|2024-04-03\|2024-05-03$/)
    await samoa.page.locator('#histogram').press('Home')
    await samoa.shows('#histogram-legend li', /^2024-03-04 to 2024-03-05\|.*INFO 60/)
  })

  await t.test('opens the addresses of earlier releases', async (t) => {
    const { page, shows } = await visit(t, minute, `${MINUTE}&level=info&logger=tes&text=event+4&skip=9`)
    await shows('#found .message', /^event 4\|event 40$/)
    await shows('#chips span', /^logger has tes\|text has event 4$/)
    await press(page, 'Newer')
    await shows('#found .message', exactly(numbered('event', 9, 41)))
    await press(page, 'Remove the filter text has event 4')
    await shows('#history-note', /^60 events$/)
  })

  await t.test('has pages that new events do not shift', async (t) => {
    const admin = await startStoring(t)
    await admin.store(numbered('event', 250).map((message, second) => at(second, message)))
    const { page, shows } = await visit(t, admin, 'view=history')
    await shows('#history-note', /^151–250 of 250 events$/)
    await admin.store([at(300, 'later')])
    for (const [button, count, first] of [
      ['Older', 100, 50],
      ['Older', 50, 0],
      ['Newer', 100, 50],
      ['Newer', 100, 150],
    ]) {
      await page.getByRole('button', { name: button }).click()
      await shows('#found .message', exactly(numbered('event', count, first)))
      t.equal(await page.locator('#older').isDisabled(), first === 0)
    }
    await page.getByRole('button', { name: 'All', exact: true }).click()
    await shows('#history-note', /of 251 events$/)
  })

  await t.test('neither repeats nor skips an event in one millisecond, or behind a fast clock', async (t) => {
    const admin = await startStoring(t)
    const now = Date.now()
    const [burst, fast, late] = [numbered('burst', 230), numbered('fast', 30), numbered('late', 30)]
    const store = (messages, timeStamp) => admin.store(messages.map((message) => event(message, { timeStamp })))
    await store(burst, now - 60_000)
    await store(fast, now + 600_000)
    await store(['2099'], Date.parse('2099-01-01'))
    const { page, complaints, shows } = await visit(t, admin, 'view=history&since=1h')
    await shows('#found .message', exactly([...burst.slice(161), ...fast, '2099']))
    await shows('#history-problems li', /^the histogram leaves out 1 event dated in the future$/)
    await shows('#histogram-legend li', /INFO 260/)

    await store(late, now)
    const all = [...burst, ...late, ...fast, '2099']
    for (const [button, from, to] of [
      ['Older', 61, 161],
      ['Older', 0, 61],
      ['Newer', 61, 161],
      ['Newer', 161, 261],
      ['Newer', 261, 291],
    ]) {
      await press(page, button)
      await shows('#found .message', exactly(all.slice(from, to)))
      if (from === 0) await page.reload()
    }
    t.ok(await page.locator('#newer').isDisabled())
    t.strictSame(complaints, [])
  })

  await t.test('in an incident', async (t) => {
    const dir = scratch()
    const readerToken = 'the-token-of-the-billing-team'
    fs.writeFileSync(path.join(dir, 'token'), readerToken)
    const more = `<reader name="team"><tokenFile>${dir}/token</tokenFile><peer>billing</peer></reader>`
    const appender = `<appender name="OUT" class="ch.qos.logback.core.FileAppender"><file>out.log</file>
      <encoder class="ch.qos.logback.classic.encoder.JsonEncoder"><withPeer>true</withPeer></encoder></appender>`
    const admin = await startStoring(t, { pki, appender, more })
    const store = (name, events) => admin.store(events, pki.client(name))
    const declined = (second) =>
      at(second, `Card ${Math.abs(Math.trunc(second))} declined`, { level: 40_000, loggerName: 'cards' })
    const throwableProxy = throwable(HOSTILE, {
      className: 'shop.Timeout',
      stackTraceElementProxyArray: [frame('shop.Pay')],
    })
    await store('billing', [
      at(-7200, 'ordered', request('7')),
      declined(-60),
      ...eachSecond(),
      declined(5.5),
      declined(6.5),
    ])
    await store('billing-worker', [at(30.5, '=gave up, at last', { level: 40_000, throwableProxy, ...request('7') })])
    const { page, complaints, shows } = await visit(t, admin, MINUTE)
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write'])
    const [found, sidebar] = [page.locator('#found'), page.locator('#sidebar')]
    const row = (text) => found.locator('summary', { hasText: text })
    async function goBack() {
      await page.goBack()
      await shows('#history-note', /^63 events$/)
    }

    await t.test('lists the kinds of error with the new ones first, and finds their events', async () => {
      await shows('#kinds .line', /^newTimeout1\|Card 5 declined2$/)
      await press(sidebar, 'Timeout')
      await shows('#found .message', /^=gave up, at last$/)
      await goBack()
      await sidebar.getByRole('button', { name: 'declined' }).click()
      await shows('#found .message', /^Card 5 declined\|Card 6 declined$/)
      await goBack()
    })

    await t.test('includes and excludes just a value', async () => {
      await shows('#values li:first-child .line', /^peer\|billing62\+−\|billing-worker1\+−$/)
      await press(sidebar, 'Only peer billing')
      await shows('#history-note', /^62 events$/)
      await press(sidebar, 'Without logger test')
      await shows('#found .message', /^Card 5 declined\|Card 6 declined$/)
      await page.goBack()
      await goBack()
      await press(sidebar, 'Without peer billing')
      await shows('#found .peer', /^billing-worker$/)
      await goBack()
    })

    await t.test('lets text be selected', async (t) => {
      const address = page.url()
      await row('gave up').scrollIntoViewIfNeeded()
      const { x, y } = await row('gave up').locator('.message').boundingBox()
      await drag(page, { x: x + 1, y: y + 10 }, { x: x + 200, y: y + 10 })
      t.equal(await page.evaluate(() => String(getSelection())), '=gave up, at last')
      t.equal(await found.locator('[open]').count(), 0)
      await row('gave up').locator('.time').click()
      await found.locator('.value', { hasText: /^7$/ }).dblclick()
      t.equal(await page.evaluate(() => String(getSelection())), '7')
      t.equal(page.url(), address)
    })

    await t.test('follows a request across all time, and Back restores the place', async (t) => {
      const scrollTop = () => found.evaluate((list) => list.scrollTop)
      await found.evaluate((list) => list.scrollTo(0, 300))
      await found.getByTitle('All stored events with request 7').click()
      await shows('#found .message', /^ordered\|=gave up, at last$/)
      await store('shop', [at(0.5, 'late')])
      await page.goBack()
      await shows('#history-note', /^64 events$/)
      await shows('#found [open] .message', /^=gave up, at last$/)
      t.equal(await scrollTop(), 300)
    })

    await t.test('copies an event and its link by keyboard, and shows the events around one', async (t) => {
      await page.keyboard.press('c')
      await shows('#notice', /^Copied the event$/)
      t.match(
        await clipboardOf(page),
        /^2024-03-05 15:30:30.500\+05:30 ERROR billing-worker .* {request=7}\nshop.Timeout: <img/,
      )
      await found.getByRole('button', { name: 'Copy link' }).press('Enter')
      await shows('#notice', /^Copied a link/)
      const linked = await visit(t, admin, new URL(await clipboardOf(page)).searchParams, NEW_YORK)
      await linked.shows('#found .message', /^=gave up, at last$/)
      await linked.shows('#found [open] dd', /shop.Timeout: <img src/)

      await row('event 35').click()
      await press(found.locator('.entry', { hasText: 'event 35' }), 'Events around')
      await shows('#found .message', exactly(numbered('event', 41, 15)))
      await shows('#found .match .message', /^event 35$/)
      await page.goBack()
    })

    await t.test('downloads the matches', async (t) => {
      await ask(page, 'level:error')
      await shows('#history-note', /^3 events$/)
      async function download(name) {
        const [file] = await Promise.all([page.waitForEvent('download'), press(page, name)])
        return [
          file.suggestedFilename(),
          ...fs
            .readFileSync(await file.path(), 'utf8')
            .trim()
            .split(/\r?\n/),
        ]
      }
      t.match(await download('CSV'), ['events.csv', /^time,level/, /Card 5/, /Card 6/, /"'=gave up, at last"/])
      const [name, ...lines] = await download('JSON')
      t.strictSame(
        [name, ...lines.map((line) => JSON.parse(line).timestamp - TEN)],
        ['events.ndjson', 5500, 6500, 30_500],
      )
    })

    await t.test('has a help whose examples are all queries', async (t) => {
      await press(page, 'Help')
      t.ok(await page.locator('#help').isVisible())
      for (const query of (await page.locator('#help dt').allTextContents()).slice(0, -1))
        t.match(await admin.search(new URLSearchParams({ query })), { status: 200 }, query)
      await page.keyboard.press('Escape')
      t.notOk(await page.locator('#help').isVisible())
    })

    await t.test("shows a reader only the reader's clients", async (t) => {
      const reader = await visit(t, { origin: admin.origin, token: readerToken }, MINUTE)
      await reader.shows('#history-note', /^62 events$/)
      await reader.shows('#kinds .line', /^Card 5 declined2$/)
      await reader.shows('#values li:first-child .value', /^billing$/)
      t.strictSame(reader.complaints, [])
    })
    t.equal(await page.locator('img').count(), 0)
    t.strictSame(complaints, [])
  })

  await t.test("follows a field's value across all clients, and so does the tail", async (t) => {
    const admin = await startStoring(t, { pki })
    const { page, complaints, shows } = await visit(t, admin, 'peer=shop')
    await admin.measures('tlslogd_tail_viewers', 1)
    await admin.store([at(0, 'asked', request('a&b=7')), at(1, 'other', request('8'))], pki.client('shop'))
    await admin.store([at(2, 'paid', request('a&b=7'))], pki.client('billing'))
    await page.getByText('asked').click()
    await page.getByTitle('All stored events with request a&b=7').click()
    await shows('#found .peer', /^shop\|billing$/)
    t.equal(parameterOf(page, 'query'), 'request:"a&b=7"')
    await admin.measures('tlslogd_tail_viewers', 0)

    await page.getByRole('button', { name: 'Live' }).click()
    await press(page, 'Resume')
    await admin.measures('tlslogd_tail_viewers', 1)
    await admin.store([at(3, 'unrelated'), at(4, 'sent', request('a&b=7'))], pki.client('mail'))
    await shows('#entries .message', /(^|\|)sent$/)
    t.notMatch(await page.locator('#entries').textContent(), 'unrelated')
    await page.locator('#query').fill('')
    t.equal(page.url(), `${admin.origin}/`)
    t.strictSame(complaints, [])
  })

  await t.test("has one query for the history and the tail, and shows the server's error beside it", async (t) => {
    const admin = await startStoring(t)
    await admin.store([at(0, 'asked', request('7')), at(1, 'paid', request('70'))])
    const { page, shows } = await visit(t, admin, 'view=history&query=request:>7')
    const box = page.getByLabel('Query', { exact: true })
    await shows('#found .message', /^paid$/)
    t.equal(await box.inputValue(), 'request:>7')
    await ask(page, 'request>7')
    await shows('#query-problem', /write request:>7/)
    await shows('#found .message', /^$/)
    await page.getByRole('button', { name: 'Live' }).click()
    await shows('#tail-note', /^Stopped until the query is corrected$/)
    await shows('#query-problem', /write request:>7/)

    await ask(page, 'request:>7 OR refund*')
    await admin.measures('tlslogd_tail_viewers', 1)
    await admin.store([at(2, 'refunded'), at(3, 'other', request('1')), at(4, 'sent', request('8'))])
    await shows('#entries .message', /^refunded\|sent$/)
    await shows('#query-problem', /^$/)
    t.equal(parameterOf(page, 'query'), 'request:>7 OR refund*')
  })

  await t.test('keeps a shared question through either way of signing in', async (t) => {
    for (const signIn of [(page) => page.keyboard.type(`${minute.token}\n`), (page) => page.goto(minute.link)]) {
      const { page, shows } = await openPage(t, browser, `${minute.origin}/?${MINUTE}&text=event+42`, DESKTOP)
      await page.locator('#token').waitFor()
      await signIn(page)
      await shows('#found .message', /^event 42$/)
    }
  })

  await t.test('drops a search for a newer one, and shows errors and warnings', async (t) => {
    const admin = await startStoring(t)
    await admin.store(eachSecond())
    fs.appendFileSync(path.join(admin.dir, 'out.log'), 'half a li')
    admin.hold()
    const { page, shows } = await visit(t, admin, MINUTE)
    const first = await until(() => admin.children()[0])
    await ask(page, '"event 42"')
    await until(() => hasEnded(first))
    admin.release()
    await shows('#found .message', /^event 42$/)
    await shows('#history-problems .warn', /out.log ends in the middle of a line/)
    await page.getByLabel('Since').fill(HOSTILE)
    await page.keyboard.press('Enter')
    await shows('#history-problems li', /^"<img.*" is no time/)
    await shows('#found .message', /^$/)
  })

  await t.test('on a phone narrows by touch, and shows the sender and hostile text as text', async (t) => {
    const admin = await startStoring(t, { pki })
    await admin.store(eachSecond())
    await admin.store([at(21, HOSTILE + 'W'.repeat(2000), request(HOSTILE))], pki.issue(HOSTILE))
    const { page, complaints, shows } = await visit(t, admin, MINUTE, PHONE)
    await shows('#history-note', /^61 events$/)
    const screen = await page.context().newCDPSession(page)
    const touch = (type, ...touchPoints) => screen.send('Input.dispatchTouchEvent', { type, touchPoints })
    await touch('touchStart', await barAt(page, 20))
    await touch('touchMove', await barAt(page, 29))
    await touch('touchEnd')
    await shows('#history-note', /^11 events$/)

    await page.locator('#found .message', { hasText: HOSTILE }).click()
    await press(page.locator('#found'), `Only request ${HOSTILE}`)
    await shows('#found .peer', /^<img src=x onerror=alert\(1\)>$/)
    t.equal(await page.locator('#query').inputValue(), `request:"${HOSTILE}"`)
    t.ok(await page.locator('#found .peer').isVisible())
    t.equal(await page.locator('img').count(), 0)
    const overflowing = (boxes) => boxes.filter((box) => box.scrollWidth > box.clientWidth).length
    t.equal(await page.locator('html, .panel, #found, #found .peer').evaluateAll(overflowing), 0)
    t.strictSame(complaints, [])
  })
})
