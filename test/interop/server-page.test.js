import net from 'node:net'
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { freePort, needs, scratch } from '../support/basics.js'
import { launchBrowser, openPage } from '../support/browser.js'
import { makePki } from '../support/pki.js'

const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true }
const DESKTOP = { viewport: { width: 1366, height: 768 } }
const LONG = 'billing-reconciliation-worker.production.eu-west-1.replica-'
const HOSTILE = '<img src=x onerror=alert(1)>'
const READER_TOKEN = 'the-token-of-the-billing-team'

t.test("the status page's Server view", needs({ chromium: 'chromium' }), async (t) => {
  const pki = makePki()
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const port = await freePort()
  const more = `<reader name="billing-team"><tokenFile>token</tokenFile><peer>billing*</peer></reader>
    <receiver class="ch.qos.logback.classic.net.SocketReceiver">
      <remoteHost>127.0.0.1</remoteHost><port>${port}</port><reconnectionDelay>100</reconnectionDelay></receiver>`
  const admin = await startAdmin(t, { pki, more, dir: scratch({ token: READER_TOKEN }) })
  const send = async (name) => {
    const socket = await admin.connect(pki.issue(name))
    socket.write('{"message":"a"}\n{"message":"b","level":"ERROR"}\n')
    return socket
  }
  for (const name of [`${LONG}1`, `${LONG}2`, HOSTILE]) await send(name)
  ;(await send('shop')).end()
  await admin.written(8)
  admin.configure({ port: 'many' })
  await admin.reload()

  const choose = (page, view) => page.locator('#views').getByRole('button', { name: view }).click()
  async function visit(t, device, token = admin.token) {
    const opened = await openPage(t, browser, `${admin.origin}/#token=${token}`, device)
    await choose(opened.page, 'Server')
    await opened.shows('#known .name', /replica-2/)
    return opened
  }

  await t.test('on a phone, shows every value and whole names, with controls that a finger can hit', async (t) => {
    const { page, complaints, shows } = await visit(t, PHONE)
    const cut = await page
      .locator('html, #health td')
      .evaluateAll((boxes) =>
        boxes
          .filter(
            (box) => !box.clientWidth || box.scrollWidth > box.clientWidth || box.getBoundingClientRect().right > 360,
          )
          .map((box) => box.textContent.slice(0, 80)),
      )
    t.strictSame(cut, [])
    const small = await page
      .locator(':is(.masthead, #health) :is(button, input, summary)')
      .evaluateAll((controls) =>
        controls.filter((control) => control.offsetHeight < 44).map((control) => control.outerHTML),
      )
    t.strictSame(small, [])
    for (const _ of ['ascending', 'descending']) await page.getByRole('button', { name: 'Format' }).tap()
    await shows('[aria-sort=descending]', /^Format$/)
    await choose(page, 'Live')
    await shows('#alerts li:visible', /could not be reloaded.*A receiver is down/)
    t.equal(await page.evaluate(() => scrollY), 0, 'the banners are in sight')
    t.strictSame(complaints, [])
  })

  await t.test('shows a reader its own clients, and no empty panel', async (t) => {
    const { page, complaints, texts, shows } = await visit(t, DESKTOP, READER_TOKEN)
    t.strictSame(await texts('#known .name'), [`${LONG}1`, `${LONG}2`])
    t.strictSame(await texts('#health h2:visible'), ['Clients', 'Known clients'])
    await shows('#figures', /4 events in all.*Clients2.*Errors2.*Readerbilling-team/)
    t.notMatch(await page.locator('body').textContent(), /shop|onerror|server\.xml|cannot connect/)
    t.strictSame(complaints, [])
  })

  await t.test('keeps a client that has left, and has banners in every view until the fault is mended', async (t) => {
    const { page, complaints, texts, shows } = await visit(t, DESKTOP)
    await shows('#known tr:last-child td', /^shop\|0\|2\|0\|1\|(now|.* ago)$/)
    await shows('#known tr:first-child .name', /^<img src=x/)
    await page.getByLabel('Find a client').fill('SHOP')
    t.strictSame([await texts('#clients .name'), await texts('#known .name')], [[], ['shop']])
    for (const view of ['Live', 'History', 'Server']) {
      await choose(page, view)
      await shows(
        '#alerts li:visible',
        /^The configuration could not be reloaded .*server\.xml.*many.*\|A receiver is down: cannot connect to 127.*ECONNREFUSED/,
      )
    }
    admin.configure()
    await admin.reload()
    await shows('#alerts li', /^A receiver is down[^|]*$/)
    const application = net.createServer((socket) => socket.on('error', () => {}).unref()).listen(port, '127.0.0.1')
    t.teardown(() => application.close())
    await shows('#alerts li', /^$/)
    t.strictSame(complaints, [])
  })

  await t.test('marks quiet clients, and says when the list is full', async (t) => {
    const { page, shows } = await visit(t, DESKTOP)
    const report = await admin.report()
    await page.route('**/api/status', (route) =>
      route.fulfill({ json: { ...report, time: report.time + 600_000, unlistedEvents: 7 } }),
    )
    await shows('#known-note', /^4 since the start, 4 quiet$/)
    await shows('#known tr:last-child .warn', /^1\d min ago$/)
    await shows('#known-full', /full.* 7 events/)
  })
})
