import t from 'tap'
import { isRenewalUrgent, timeLeftText, validityProblem } from '../../../dist/core/ssl/expiry.js'

const HOUR = 3_600_000
const DAY = 24 * HOUR

t.test('the warning begins with a quarter of the life left, and at most 30 days', async (t) => {
  for (const [life, notice, text] of [
    [HOUR, HOUR / 4, '15 minutes'],
    [DAY, 6 * HOUR, '6 hours'],
    [90 * DAY, 22.5 * DAY, '23 days'],
    [825 * DAY, 30 * DAY, '30 days'],
  ]) {
    const validity = { notBefore: 0, notAfter: life }
    t.equal(validityProblem(validity, life - notice - 1), undefined)
    t.match(validityProblem(validity, life - notice), `expires within ${text},`)
    t.strictSame(
      [-1, 0].map((offset) => isRenewalUrgent(validity, life - notice / 4 + offset)),
      [false, true],
    )
  }
})

t.test('the time left is given in the largest whole unit', async (t) => {
  t.strictSame(
    [1.9 * DAY, 5.5 * HOUR, HOUR - 1, -1].map((left) => timeLeftText(left, 0)),
    ['1 day', '5 hours', '59 minutes', 'expired'],
  )
})
