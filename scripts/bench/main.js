// Measures tlslogd beside logback, rsyslog and ripgrep, and writes docs/operations/performance.md and its chart.
// Usage: npm run bench -- [--rounds N] [COMPARISON...], where a comparison is a name from cases.js, "search" or "quiet".
// With --events N, the comparisons that are named are only tried out, with rounds of that size, and nothing is written.
import { execFileSync, spawnSync } from 'node:child_process'
import os from 'node:os'
import { parseArgs } from 'node:util'
import { COMPARISONS } from './cases.js'
import { compare, latency, startups } from './measure.js'
import { tableOf, writeChart, writeSection } from './page.js'
import { searchFigures } from './search.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, events: { type: 'string' } },
})
const rounds = Number(values.rounds)
const OTHERS = { search: () => searchFigures(rounds), quiet: quietFigures }
const names = [...Object.keys(COMPARISONS), ...Object.keys(OTHERS)]
const unknown = positionals.find((name) => !names.includes(name))
if (unknown) throw new Error(`there is no comparison ${unknown}; choose from ${names.join(', ')}`)

if (values.events) {
  for (const name of positionals) console.log(tableOf(await compare(withEvents(COMPARISONS[name]), rounds)))
  process.exit()
}

function withEvents({ sides, ...comparison }) {
  const resized = Object.entries(sides).map(([name, side]) => [name, { ...side, events: Number(values.events) }])
  return { ...comparison, sides: Object.fromEntries(resized) }
}

async function quietFigures() {
  const [ours, theirs] = await startups(['tlslogd', 'logback'])
  const { median, p99 } = await latency()
  return [
    `- From the launch until the port is open takes ${ours.toFixed(0)} ms, and ${theirs.toFixed(0)} ms for logback.`,
    `- One event takes ${median.toFixed(1)} ms from the socket to the file, and ${p99.toFixed(1)} ms at the 99th percentile.`,
  ].join('\n')
}

for (const name of positionals.length > 0 ? positionals : names) {
  const text = name in OTHERS ? await OTHERS[name]() : tableOf(await compare(COMPARISONS[name], rounds))
  console.log(`\n${COMPARISONS[name]?.title ?? name}\n${text}`)
  writeSection(name, text)
}

const packaged = (name) => /\d+\.[\d.]+/.exec(execFileSync('dpkg-query', ['-W', '-f${Version}', name]))[0]
const machine = [
  `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}`,
  `${Math.round(os.totalmem() / 2 ** 30)} GB`,
  `Node ${process.versions.node}`,
  `Java ${/"(.*?)"/.exec(spawnSync('java', ['-version']).stderr)[1]}`,
  `logback ${packaged('liblogback-java')}`,
  `rsyslog ${packaged('rsyslog')}`,
]
writeSection('machine', `Measured on ${machine.join(', ')}.`)
writeChart()
