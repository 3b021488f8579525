// What a seed stands for: a setup and a list of steps. Both are plain data, and depend on nothing but the seed.
import { createHash } from 'node:crypto'
import { APPENDERS, appenderOf, SIFTED_PER_CLIENT, siftedName } from './events.js'

const ROUNDS = 6
const STREAMS = ['java', 'json', 'syslog']
const ANSWERED = ['post', 'otlp', 'grpc', 'relp']
/** The folders through which reloads move a log that starts in the folder a. */
const ROUTES = ['b', 'ba', 'bc', 'bab', 'bac', 'bca'].map((route) => [...route])

/** Each gives the steps of one round. The number is its weight. */
const TRAFFIC = [
  [4, burst],
  [2, flawedBurst],
  [2, reload],
  [2, (random) => ({ step: 'refusedReload', flaw: random.pick(['syntax', 'path', 'path']) })],
]
const TIDYING = [
  [1, (random, setup) => ({ step: 'move', log: random.pick(liveLogs(random, setup)) })],
  [1, (random, setup) => ({ step: 'remove', log: random.pick(liveLogs(random, setup)) })],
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
  [1, (random, setup) => ({ step: 'restartClient', client: anyClient(random, setup) })],
  [2, fullDisk],
  [2, unwritableLog],
  [2, spoolDamage],
  [4, handOverFromBlockedFile],
  [2, handOverOnFullDisk],
  [2, (random) => ({ step: 'stopWithEventsInFlight', sender: random.pick([...STREAMS, ...ANSWERED]), count: 1000 })],
]

export function planOf(seed) {
  const random = randomOf(seed)
  const setup = {
    workers: random.pick([0, 0, 1, 2]),
    clients: { spooled: { spool: true }, direct: { smallQueue: random.pick([false, false, true]) } },
    hasLimits: seed % 3 === 0,
    streams: STREAMS,
    answered: ANSWERED,
    rolling: { hasFile: random.pick([true, false]), period: random.pick(['day', 'weekday', 'second']) },
    sifting: { rolls: random.pick([true, false]), maxAppenderCount: random.pick([4, 512]) },
  }
  // A burst comes before each round, so that the fault finds events under way.
  const rounds = Array.from({ length: ROUNDS }, () => [burst(random, setup), random.weighted(ANYTHING)(random, setup)])
  const steps = [...rounds.flat(2), burst(random, setup), ...(setup.hasLimits ? reachLimits(random, setup) : [])]
  return { setup: { ...setup, events: steps.reduce((sum, { count = 0 }) => sum + count, 0) }, steps }
}

function burst(random, setup) {
  const count = random.pick([random.between(1, 20), random.between(20, 300), random.between(300, 1200)])
  return { step: 'burst', client: anySender(random, setup), count, turns: random.pick([1, 1, 10]) }
}

function flawedBurst(random, setup) {
  const count = random.between(1, 100)
  const [at, flaw] = [random.between(0, count - 1), random.pick(['size', 'length', 'rejected', 'rejected'])]
  return { step: 'burst', client: anySender(random, setup), count, flawed: { at, flaw } }
}

/** The named appenders are replaced, and the others are taken over. */
function reload(random) {
  return { step: 'reload', changed: APPENDERS.filter(() => random.pick([true, false])) }
}

const fillDisk = (random) => ({
  step: 'fillDisk',
  maxFileSize: random.pick([0, 300, random.between(1000, 20_000)]),
  client: 'spooled',
  count: 200,
})

function fullDisk(random, setup) {
  return [
    fillDisk(random),
    ...some(random, setup, [...TRAFFIC, ...TIDYING]),
    { step: random.pick(['freeDisk', 'freeDisk', 'killDaemon', 'stopPastDeadline']) },
  ]
}

function block(random, setup) {
  const client = anyClient(random, setup)
  const log = random.pick(liveLogs(random, setup, client))
  return { step: 'block', log, obstacle: random.pick(obstaclesFor(log, setup)), client, count: 30 }
}

/** A rollover would make an archive of the device. */
function obstaclesFor(log, { sifting }) {
  const rolls = appenderOf(log) === 'sifting' ? sifting.rolls : log !== 'plain'
  return rolls ? ['folder'] : ['folder', 'fullDevice']
}

function unwritableLog(random, setup) {
  return [block(random, setup), ...some(random, setup, TRAFFIC), { step: 'unblock' }]
}

/** Every folder on the route but the last is blocked too. The events must be acknowledged before any is mended. */
function handOverFromBlockedFile(random, setup) {
  const blocking = block(random, setup)
  const appender = appenderOf(blocking.log)
  // A reload is refused if it cannot open a file, but a sifted file is opened only by an event.
  const obstacles = obstaclesFor(blocking.log, setup).filter((each) => appender === 'sifting' || each !== 'folder')
  const route = obstacles.length > 0 ? random.pick(ROUTES) : ['b']
  const hops = route.flatMap((folder, at) => [
    { step: 'relocate', appender, folder, obstacle: at < route.length - 1 ? random.pick(obstacles) : undefined },
    burst(random, setup),
  ])
  return [blocking, ...hops, { step: 'settle' }, { step: 'unblockAll' }, { step: 'relocate', appender, folder: 'a' }]
}

/** The limit on file size fills each new file in its turn. */
function handOverOnFullDisk(random, setup) {
  const appender = random.pick(APPENDERS)
  const hops = random.pick(ROUTES).flatMap((folder) => [{ step: 'relocate', appender, folder }, burst(random, setup)])
  return [fillDisk(random), ...hops, { step: 'freeDisk' }, { step: 'relocate', appender, folder: 'a' }]
}

function reachLimits(random, setup) {
  return [
    { step: 'useUpQuota', client: 'spooled', count: random.between(1, 100) },
    { step: 'useUpDiskBudget', client: 'spooled', count: random.between(2, 300) },
    burst(random, setup),
    random.weighted([
      [2, reload],
      [1, () => ({ step: 'killDaemon' })],
    ])(random),
    burst(random, setup),
  ]
}

function spoolDamage(random) {
  const step = random.pick(['damageIdleSpool', 'damageLiveSpool'])
  const damage = random.pick(['removeSegment', 'removeSegments', 'flipByte', 'cutShort'])
  return { step, client: 'spooled', count: random.between(10, 2000), damage, where: random.between(0, 99) / 100 }
}

const some = (random, setup, table) =>
  Array.from({ length: random.between(0, 3) }, () => random.weighted(table)(random, setup))

const anyClient = (random, { clients }) => random.pick(Object.keys(clients))

/** A Node client is twice as likely as any other sender. */
const anySender = (random, { clients, streams, answered }) =>
  random.pick([...Object.keys(clients), ...Object.keys(clients), ...streams, ...answered])

/** The logs whose file has a name that never changes. */
function liveLogs(random, setup, client = anySender(random, setup)) {
  const sifted = siftedName(client, random.between(0, SIFTED_PER_CLIENT - 1))
  return ['plain', 'window', sifted, sifted, ...(setup.rolling.hasFile ? ['rolling'] : [])]
}

function randomOf(seed) {
  let draws = 0
  const below = (bound) => createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() % bound
  const pick = (choices) => choices[below(choices.length)]
  return {
    pick,
    between: (least, most) => least + below(most - least + 1),
    weighted: (table) => pick(table.flatMap(([weight, choice]) => Array(weight).fill(choice))),
  }
}
