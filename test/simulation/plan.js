// What a seed stands for: a setup and a list of steps. Both are plain data, and depend on nothing but the seed.
import { createHash } from 'node:crypto'
import { SIFTED_PER_CLIENT, siftedName } from './events.js'

const ROUNDS = 6

/** Each gives the steps of one round. The number is its weight. */
const TRAFFIC = [
  [4, burst],
  [1, oversized],
  [2, reload],
  [2, (dice) => ({ step: 'refusedReload', flaw: dice.pick(['syntax', 'path', 'path']) })],
]
const TIDYING = [
  [1, (dice, setup) => ({ step: 'move', log: dice.pick(liveLogs(dice, setup)) })],
  [1, (dice, setup) => ({ step: 'remove', log: dice.pick(liveLogs(dice, setup)) })],
]
const KILLS = [
  [1, (_, { workers }) => ({ step: workers > 0 ? 'killWorker' : 'killDaemon' })],
  [1, () => ({ step: 'killDaemon' })],
  [1, () => ({ step: 'killClient', client: 'spooled' })],
]
const ANYTHING = [
  ...TRAFFIC,
  ...TIDYING,
  ...KILLS,
  [1, () => ({ step: 'restartDaemon' })],
  [1, (dice, setup) => ({ step: 'restartClient', client: anyClient(dice, setup) })],
  [2, fullDisk],
  [2, unwritableLog],
  [2, spoolDamage],
]

export function planOf(seed) {
  const dice = diceOf(seed)
  const setup = {
    workers: dice.pick([0, 0, 1, 2]),
    clients: { spooled: { spool: true }, direct: { smallQueue: dice.pick([false, false, true]) } },
    rolling: { hasFile: dice.pick([true, false]), period: dice.pick(['day', 'weekday', 'second']) },
    sifting: { rolls: dice.pick([true, false]), maxAppenderCount: dice.pick([4, 512]) },
  }
  // A burst comes before each round, so that the mishap finds events under way.
  const rounds = Array.from({ length: ROUNDS }, () => [burst(dice, setup), dice.weighted(ANYTHING)(dice, setup)])
  const steps = [...rounds.flat(2), burst(dice, setup)]
  return { setup: { ...setup, events: steps.reduce((sum, { count = 0 }) => sum + count, 0) }, steps }
}

function burst(dice, setup) {
  const count = dice.pick([dice.between(1, 20), dice.between(20, 300), dice.between(300, 1200)])
  return { step: 'burst', client: anyClient(dice, setup), count, turns: dice.pick([1, 1, 10]) }
}

function oversized(dice, setup) {
  const count = dice.between(1, 100)
  const [at, limit] = [dice.between(0, count - 1), dice.pick(['size', 'length'])]
  return { step: 'burst', client: anyClient(dice, setup), count, oversized: { at, limit } }
}

/** The named appenders are replaced, and the others are taken over. */
function reload(dice) {
  return { step: 'reload', changed: ['plain', 'rolling', 'window', 'sifting'].filter(() => dice.pick([true, false])) }
}

function fullDisk(dice, setup) {
  return [
    { step: 'fillDisk', maxFileSize: dice.pick([0, 300, dice.between(1000, 20_000)]), client: 'spooled', count: 200 },
    ...some(dice, setup, [...TRAFFIC, ...TIDYING]),
    { step: dice.pick(['freeDisk', 'freeDisk', 'killDaemon', 'stopPastDeadline']) },
  ]
}

function unwritableLog(dice, setup) {
  const client = anyClient(dice, setup)
  const log = dice.pick(liveLogs(dice, setup, client))
  return [{ step: 'block', log, client, count: 30 }, ...some(dice, setup, TRAFFIC), { step: 'unblock' }]
}

function spoolDamage(dice) {
  const step = dice.pick(['damageIdleSpool', 'damageLiveSpool'])
  const damage = dice.pick(['removeSegment', 'removeSegments', 'flipByte', 'cutShort'])
  return { step, client: 'spooled', count: dice.between(10, 2000), damage, where: dice.between(0, 99) / 100 }
}

const some = (dice, setup, table) => Array.from({ length: dice.between(0, 3) }, () => dice.weighted(table)(dice, setup))

const anyClient = (dice, { clients }) => dice.pick(Object.keys(clients))

/** The logs whose file has a name that never changes. */
function liveLogs(dice, setup, client = anyClient(dice, setup)) {
  const sifted = siftedName(client, dice.between(0, SIFTED_PER_CLIENT - 1))
  return ['plain', 'window', sifted, sifted, ...(setup.rolling.hasFile ? ['rolling'] : [])]
}

function diceOf(seed) {
  let throws = 0
  const below = (bound) => createHash('sha256').update(`${seed} ${throws++}`).digest().readUInt32BE() % bound
  const pick = (choices) => choices[below(choices.length)]
  return {
    pick,
    between: (least, most) => least + below(most - least + 1),
    weighted: (table) => pick(table.flatMap(([weight, choice]) => Array(weight).fill(choice))),
  }
}
