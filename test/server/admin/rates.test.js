import t from 'tap'
import { EventRates } from '../../../dist/server/admin/rates.js'
import { Counters } from '../../../dist/server/routing/counters.js'

t.test('rates follow the last seconds, and the history is bounded', async (t) => {
  let [now, tick] = [0]
  t.capture(performance, 'now', () => now)
  t.capture(Date, 'now', () => now)
  const { restore } = t.capture(globalThis, 'setInterval', (callback) => {
    tick = callback
    return { unref() {} }
  })
  const [counters, connection] = [new Counters(), { since: 0, events: 0 }]
  const rates = new EventRates({ counters, connections: { open: new Set([connection]) } })
  restore()
  const pass = (seconds, perSecond, length = 1000) => {
    for (let second = 0; second < seconds; second++) {
      now += length
      connection.events += perSecond
      counters.received.WARN += perSecond
      tick()
    }
    return [rates.total, rates.of(connection), rates.history.at(-1).WARN]
  }
  t.strictSame(pass(2, 50), [50, 50, 50])
  t.strictSame(pass(10, 7), [7, 7, 7])
  t.strictSame(pass(10, 40, 2000), [20, 20, 20], 'a late timer makes no peak')
  t.equal(rates.of({ since: now - 2000, events: 30 }), 15, 'a new connection is measured over its own life')
  t.strictSame(pass(500, 0), [0, 0, 0])
  t.equal(rates.history.length, 180)
})
