// Measures tlslogd beside Debian's logback, and writes the table in docs/performance.md. Usage: npm run bench
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import { latency, startup, throughput } from './measure.js'

const PAGE = new URL('../../docs/performance.md', import.meta.url)
const HEAD = ['| case | events/s | CPU µs/event | peak MB | result | target |', '| --- | --: | --: | --: | --- | --- |']
const rows = []

const atLeast = (value, bound, what) => ({ value, what, target: `≥ ${bound}`, met: value >= bound })
const atMost = (value, bound, what) => ({ value, what, target: `≤ ${bound}`, met: value <= bound })

function report(name, run, ...checks) {
  const rate = run && (Math.round(run.rate / 100) * 100).toLocaleString('en')
  const figures = run ? [rate, run.cost.toFixed(1), run.memory.toFixed(0)] : ['', '', '']
  const results = checks.map(({ value, what }) => `${value.toFixed(2)}${what}`).join('<br>')
  const targets = checks.map(({ target, met }) => `${target}${met ? '' : ', **missed**'}`).join('<br>')
  rows.push(`| ${[name, ...figures, results, targets].join(' | ')} |`)
  console.log(rows.at(-1))
}

async function besideLogback(name, load, args) {
  const theirs = await throughput({ ...load, program: 'logback', compared: true })
  report(`logback, ${name}`, theirs)
  const ours = await throughput({ ...load, args, compared: true })
  if (ours.digest !== theirs.digest) throw new Error(`with ${name}, the two servers wrote different lines`)
  return [theirs, ours]
}

console.log(HEAD.join('\n'))
const [logback, one] = await besideLogback('1 Java client', {})
report(
  '**tlslogd, 1 Java client**',
  one,
  atLeast(one.rate / logback.rate, 5, "× logback's rate"),
  atMost(one.cost / logback.cost, 0.2, '× its CPU'),
  atMost(one.memory / logback.memory, 0.33, '× its memory'),
)
report(
  'logback, 1 Java client, `immediateFlush=false`',
  await throughput({ program: 'logback', appender: 'unflushed' }),
)

const [logback16, workers] = await besideLogback('16 Java clients', { clients: 16 }, ['--workers', '2'])
report(
  '**tlslogd, 16 Java clients, `--workers 2`**',
  workers,
  atLeast(workers.rate / logback16.rate, 4.5, "× logback's rate"),
)
const sixteen = await throughput({ clients: 16 })
report('tlslogd, 16 Java clients', sixteen)

const node = await throughput({ sender: 'node', events: 300_000 })
report('**Node client, acknowledged**', node, atLeast(node.rate / logback.rate, 15, "× logback's rate with 1 client"))

for (const [appender, name] of Object.entries({ json: '`JsonEncoder`', rolling: 'rolling file' })) {
  const run = await throughput({ appender })
  report(name, run, atLeast(run.rate / one.rate, 0.8, '× the rate with a pattern and a plain file'))
}

const long = await throughput({ events: 1_000_000, rounds: 2 })
report('1,000,000 events', long, atMost(long.cost / one.cost, 1.3, '× the CPU per event of 100,000'))
const crowd = await throughput({ clients: 160 })
report('160 Java clients', crowd, atMost(crowd.cost / sixteen.cost, 1.3, '× the CPU per event of 16'))
const small = await throughput({ events: 50_000, padding: 1000 })
report('events of 1 KB', small)
const large = await throughput({ events: 20_000, padding: 10_000 })
report('events of 10 KB', large, atMost(large.cost / 10 / small.cost, 1.3, '× the CPU per byte of 1 KB'))

report('one event on a quiet daemon, socket to file', undefined, atMost(await latency(), 5, ' ms at p99'))
const [ourStart, theirStart] = [await startup('tlslogd'), await startup('logback')]
const times = `${ourStart.toFixed(0)} ms against ${theirStart.toFixed(0)} ms`
report('start to listening', undefined, atMost(ourStart / theirStart, 0.4, `× logback's time: ${times}`))

const machine = [
  `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}`,
  `${Math.round(os.totalmem() / 2 ** 30)} GB`,
  `Node ${process.versions.node}`,
  `Java ${/"(.*?)"/.exec(spawnSync('java', ['-version']).stderr)[1]}`,
  `logback ${/[\d.]{5,}/.exec(execFileSync('dpkg-query', ['-W', 'liblogback-java']))[0]}`,
]
const table = [`Measured on ${machine.join(', ')}.`, '', ...HEAD, ...rows].join('\n')
const page = fs.readFileSync(PAGE, 'utf8')
fs.writeFileSync(
  PAGE,
  page.replace(/(?<=<!-- table -->\n).*(?=<!-- end of table -->)/s, () => `${table}\n`),
)
