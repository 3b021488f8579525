import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { needs, until } from '../support/basics.js'
import { launchBrowser, openPage } from '../support/browser.js'
import { hasEnded, numbered } from '../support/daemon.js'
import { startStoring } from '../support/history.js'
import { makePki } from '../support/pki.js'
import { event, map } from '../support/streams.js'

const HOSTILE = '<img src=x onerror=alert(1)>'
const TEN = Date.parse('2024-03-05T10:00:00Z')
/** The server is in UTC, where this is the minute from ten o'clock. */
const MINUTE = 'view=history&since=2024-03-05+15:30&until=2024-03-05+15:31'
const DESKTOP = { timezoneId: 'Asia/Kolkata', viewport: { width: 1280, height: 1000 } }
const PHONE = { ...DESKTOP, viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true }

const at = (seconds, message, more) => event(message, { timeStamp: TEN + seconds * 1000, ...more })
const eachSecond = () => numbered('event', 60).map((message, second) => at(second, message))
const request = (id) => ({ mdcPropertyMap: map([['request', id]]) })
const exactly = (messages) => new RegExp(`^${messages.join('\\|')}$`)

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

  await t.test("narrows its range by mouse and by keyboard, in the reader's zone, and goes back", async (t) => {
    const admin = await startStoring(t)
    await admin.store(eachSecond())
    const { page, complaints, shows } = await visit(t, admin, MINUTE)
    await shows('#found .time', /^2024-03-05 15:30:00.000\|/)
    for (const [bar, action] of [
      [12, 'down'],
      [10, 'up'],
    ]) {
      const { x, y } = await barAt(page, bar)
      await page.mouse.move(x, y)
      await page.mouse[action]()
    }
    await shows('#found .message', exactly(numbered('event', 3, 10)))
    t.equal(new URL(page.url()).searchParams.get('since'), '2024-03-05 15:30:10+05:30')

    await page.mouse.move(0, 0)
    await page.goBack()
    await shows('#history-note', /^60 events$/)
    for (const key of ['Home', 'ArrowRight', 'Shift+ArrowRight', 'Enter']) await page.locator('#histogram').press(key)
    await shows('#found .message', exactly(numbered('event', 2, 1)))
    await page.reload()
    await shows('#found .message', exactly(numbered('event', 2, 1)))
    t.notMatch(page.url(), admin.token)
    t.strictSame(complaints, [])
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

  await t.test("follows a field's value across all clients, and so does the tail", async (t) => {
    const admin = await startStoring(t, { pki })
    const { page, complaints, shows } = await visit(t, admin, 'peer=shop')
    await admin.measures('tlslogd_tail_viewers', 1)
    await admin.store([at(0, 'asked', request('a&b=7')), at(1, 'other', request('8'))], pki.client('shop'))
    await admin.store([at(2, 'paid', request('a&b=7'))], pki.client('billing'))
    await page.getByText('asked').click()
    await page.getByRole('button', { name: 'a&b=7' }).click()
    await shows('#found .peer', /^shop\|billing$/)
    await shows('#chips span', /^request=a&b=7$/)
    await admin.measures('tlslogd_tail_viewers', 0)

    await page.getByRole('button', { name: 'Live' }).click()
    await admin.measures('tlslogd_tail_viewers', 1)
    await admin.store([at(3, 'unrelated'), at(4, 'sent', request('a&b=7'))], pki.client('mail'))
    await shows('#entries .message', /^asked\|sent$/)
    await page.getByLabel('Remove the filter on request').click()
    await shows('#entries .message', /^asked\|other\|sent$/)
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
    await box.fill('request>7')
    await shows('#query-problem', /write request:>7/)
    await shows('#found .message', /^$/)
    await page.getByRole('button', { name: 'Live' }).click()
    await shows('#tail-note', /^Not watching$/)
    await shows('#query-problem', /write request:>7/)

    await box.fill('request:>7 OR refund*')
    await admin.measures('tlslogd_tail_viewers', 1)
    await admin.store([at(2, 'refunded'), at(3, 'other', request('1')), at(4, 'sent', request('8'))])
    await shows('#entries .message', /^refunded\|sent$/)
    await shows('#query-problem', /^$/)
    t.equal(new URL(page.url()).searchParams.get('query'), 'request:>7 OR refund*')
  })

  await t.test('keeps a shared question through either way of signing in', async (t) => {
    const admin = await startStoring(t)
    await admin.store(eachSecond())
    for (const signIn of [(page) => page.keyboard.type(`${admin.token}\n`), (page) => page.goto(admin.link)]) {
      const { page, shows } = await openPage(t, browser, `${admin.origin}/?${MINUTE}&text=event+42`, DESKTOP)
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
    await page.locator('#text').fill('event 42')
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
    await page.locator('#found .field').click()
    await shows('#found .peer', /^<img src=x onerror=alert\(1\)>$/)
    await shows('#chips span', /^request=<img/)
    t.ok(await page.locator('#found .peer').isVisible())
    t.equal(await page.locator('img').count(), 0)
    const overflowing = (boxes) => boxes.filter((box) => box.scrollWidth > box.clientWidth).length
    t.equal(await page.locator('html, .panel, #found').evaluateAll(overflowing), 0)
    t.strictSame(complaints, [])
  })
})
