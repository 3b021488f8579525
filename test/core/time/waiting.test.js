import t from 'tap'
import { Backoff, withTimeout } from '../../../dist/core/time/waiting.js'

t.test('pauses double up to their limit, and start again after a success', async (t) => {
  const backoff = new Backoff(100, 500)
  t.strictSame(
    Array.from({ length: 5 }, () => backoff.next()),
    [100, 200, 400, 500, 500],
  )
  backoff.reset()
  t.equal(backoff.next(), 100)
  t.equal(new Backoff(100, 30).next(), 30)
})

t.test('a deadline gives the outcome of the work, or undefined once it has passed', async (t) => {
  t.equal(await withTimeout(600_000, Promise.resolve('done')), 'done')
  await t.rejects(withTimeout(600_000, Promise.reject(new Error('failed'))), { message: 'failed' })
  t.equal(await withTimeout(1, new Promise(() => {})), undefined)
})
