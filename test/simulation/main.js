// npm run simulate -- [COUNT [FIRST_SEED [JOBS]]]
import { availableParallelism } from 'node:os'
import { makePki } from '../support/pki.js'
import { simulate } from './simulate.js'

const numbers = process.argv.slice(2).map(Number)
if (numbers.length > 3 || !numbers.every((number) => Number.isSafeInteger(number) && number > 0)) {
  console.error('Usage: npm run simulate -- [COUNT [FIRST_SEED [JOBS]]], each a whole number above 0')
  process.exit(64)
}
const [count = 300, first = 1, jobs = availableParallelism()] = numbers

// An exit ends the programs that are running, which a signal's default effect would not.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

const pki = makePki()
const seeds = Array.from({ length: count }, (_, at) => first + at).values()
const failed = []

async function work() {
  for (const seed of seeds) {
    const failure = await simulate(seed, pki)
    if (failure) failed.push(seed)
    console.log(failure ?? `Seed ${seed} passed.`)
  }
}

await Promise.all(Array.from({ length: jobs }, work))
console.log(`${count - failed.length} of ${count} seeds passed.`)
if (failed.length > 0) console.log(`These failed: ${failed.sort((one, other) => one - other).join(', ')}`)
process.exitCode = failed.length > 0 ? 1 : 0
