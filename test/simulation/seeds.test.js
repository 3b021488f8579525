// A few fixed seeds. `npm run simulate` runs hundreds.
import t from 'tap'
import { needs } from '../support/basics.js'
import { makePki } from '../support/pki.js'
import { planOf } from './plan.js'
import { simulate } from './simulate.js'
import { STEPS } from './steps.js'

const SEEDS = [3, 15, 21, 28, 69, 83]
const pki = makePki()

t.test('a seed always gives the same plan', async (t) => {
  t.strictSame(SEEDS.map(planOf), SEEDS.map(planOf))
})

t.test('together the seeds take every kind of step, with and without workers', async (t) => {
  const plans = SEEDS.map(planOf)
  const taken = plans.flatMap(({ steps }) => steps.map(({ step }) => step))
  t.strictSame([...new Set(taken)].sort(), Object.keys(STEPS).sort())
  t.strictSame([...new Set(plans.map(({ setup }) => setup.workers > 0))].sort(), [false, true])
})

for (const seed of SEEDS) {
  t.test(
    `every event is accounted for after the faults of seed ${seed}`,
    needs({ prlimit: 'util-linux' }),
    async (t) => {
      t.equal(await simulate(seed, pki), undefined)
    },
  )
}
