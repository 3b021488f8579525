// Takes the README's picture of the status page, from a real server whose made-up clients have an incident.
// Usage: node scripts/build.js && node scripts/screenshot.js [FILE]
import path from 'node:path'
import { startAdmin } from '../test/support/admin.js'
import { ROOT } from '../test/support/basics.js'
import { launchBrowser } from '../test/support/browser.js'
import { makePki } from '../test/support/pki.js'

const [file = path.join(ROOT, 'docs/operations/status-page.png')] = process.argv.slice(2)
const SECONDS = 7200
const INCIDENT_SECONDS = 780
const CLIENTS = ['checkout', 'billing', 'billing-worker', 'inventory']
const APPENDER = `<appender name="OUT" class="ch.qos.logback.core.FileAppender">
  <file>out.log</file><encoder class="ch.qos.logback.classic.encoder.JsonEncoder"><withPeer>true</withPeer></encoder>
</appender>`

const POOL_TIMEOUT = `java.sql.SQLTransientConnectionException: ledger - Connection is not available, request timed out after 3000ms
\tat com.zaxxer.hikari.pool.HikariPool.getConnection(HikariPool.java:181)
\tat shop.billing.Ledger.post(Ledger.java:88)`
const GATEWAY_TIMEOUT = `java.net.http.HttpTimeoutException: request timed out
\tat shop.checkout.BillingClient.charge(BillingClient.java:57)`
const DECLINED = `shop.billing.CardDeclinedException: insufficient funds
\tat shop.billing.Cards.authorise(Cards.java:41)`

/** A fixed sequence, so that each run draws the same histogram. */
let seed = 7
function random(below) {
  seed = (seed * 48_271) % 2_147_483_647
  return seed % below
}

/** The events of one order, each as its client, level, logger, message, status and stack trace. */
function eventsOf(order, isFailing) {
  if (isFailing)
    return [
      [
        'billing-worker',
        'WARN',
        'billing.Settlement',
        `Settlement batch has held its connection for ${30 + random(60)} s`,
      ],
      ['checkout', 'ERROR', 'checkout.Orders', `Order ${order} failed: billing did not answer`, 504, GATEWAY_TIMEOUT],
      ['billing', 'ERROR', 'billing.Ledger', `Could not post the charge for order ${order}`, 503, POOL_TIMEOUT],
    ].slice(random(3))
  if (random(60) === 0)
    return [['billing', 'ERROR', 'billing.Cards', `Card declined for order ${order}`, 402, DECLINED]]
  if (random(20) === 0) return [['inventory', 'WARN', 'inventory.Stock', `Only ${1 + random(5)} left of an item`]]
  return [
    ['billing', 'INFO', 'billing.Ledger', `Charged order ${order} in ${20 + random(90)} ms`, 200],
    ['checkout', 'INFO', 'checkout.Orders', `Order ${order} confirmed`, 200],
  ]
}

/** Sends the events of the last two hours, and gives their number. */
function sendEvents(sockets) {
  let count = 0
  for (let age = SECONDS, order = 48_000; age > 0; age -= 1 + random(3), order++) {
    const events = eventsOf(order, age < INCIDENT_SECONDS && random(10) < 7)
    const time = Date.now() - age * 1000 + random(700)
    for (const [client, level, logger, message, status, stack_trace] of events) {
      const origin = { logger_name: `shop.${logger}`, thread_name: `http-${1 + random(2)}` }
      const event = { '@timestamp': new Date(time + (count++ % 100)), level, ...origin, message, stack_trace }
      sockets[CLIENTS.indexOf(client)].write(`${JSON.stringify({ ...event, status, order })}\n`)
    }
  }
  return count
}

const pki = makePki()
const admin = await startAdmin({ teardown() {} }, { pki, appender: APPENDER })
const browser = await launchBrowser()
try {
  await admin.written(sendEvents(await Promise.all(CLIENTS.map((name) => admin.connect(pki.client(name))))))
  const page = await browser.newPage({ viewport: { width: 1360, height: 860 } })
  await page.goto(`${admin.origin}/?view=history&since=1h&query=peer:billing*+OR+status:>=500#token=${admin.token}`)
  await page.locator('#kinds li').first().waitFor()
  await page.locator('#found summary', { hasText: 'Could not post' }).last().click()
  await page.mouse.move(0, 0)
  await page.screenshot({ path: file })
} finally {
  await browser.close()
  await admin.stop()
}
