// `npm run bench:jetstream -- [EVENTS]` measures the rate through the installation in examples/scaling, all on this machine.
// It needs nats-server and haproxy.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { jetstreamManager } from '@nats-io/jetstream'
import { connect as connectNats } from '@nats-io/transport-node'
import { until } from '../../test/support/basics.js'
import { startCluster } from '../../test/support/cluster.js'
import { connect } from '../../test/support/daemon.js'
import { event, eventBytes, HEADER, map } from '../../test/support/streams.js'

const CLIENTS = 4
const BLOCK = 700
const RUNS = 3
const RUN_LIMIT_MS = 60_000
const TICK_MICROSECONDS = 10_000

const blocks = Math.ceil(Number(process.argv[2] ?? 280_000) / CLIENTS / BLOCK)
const events = blocks * CLIENTS * BLOCK
if (!(events > 0)) {
  console.error('usage: npm run bench:jetstream -- [EVENTS]')
  process.exit(64)
}

const order = (n) =>
  event('order {} of customer {} was accepted', {
    loggerName: 'com.example.shop.OrderService',
    args: [`${100_000 + n}`, `c${200_000 + n}`],
    mdcPropertyMap: map([['requestId', `r${300_000 + n}`]]),
  })
const block = eventBytes(Array.from({ length: BLOCK }, (_, n) => order(n)))

/** User and system time, in microseconds. */
function cpuOf(programs) {
  const ticks = programs.flatMap(({ child }) =>
    fs.readFileSync(`/proc/${child.pid}/stat`, 'latin1').split(') ')[1].split(' ').slice(11, 13),
  )
  return ticks.reduce((sum, count) => sum + Number(count), 0) * TICK_MICROSECONDS
}

const cluster = await startCluster()
try {
  const [archive, ...edges] = await Promise.all([cluster.startArchive(), cluster.startEdge(), cluster.startEdge()])
  const port = await cluster.startProxy(edges)
  const parts = { edges, 'NATS nodes': cluster.nodes, archive: [archive] }
  const clients = []
  while (clients.length < CLIENTS) clients.push(await connect(port, cluster.pki, cluster.pki.client()))

  // Every line has the same length, so the file's size counts the events.
  const file = path.join(cluster.dir, 'logs/all.log')
  const size = () => fs.statSync(file).size
  for (const client of clients) client.write(Buffer.concat([HEADER, eventBytes([order(0)])]))
  await until(() => fs.readFileSync(file, 'latin1').split('\n').length > CLIENTS, undefined, RUN_LIMIT_MS)
  const lineLength = size() / CLIENTS

  async function measure() {
    const before = Object.values(parts).map(cpuOf)
    const [goal, start] = [size() + events * lineLength, performance.now()]
    for (const client of clients) for (let sent = 0; sent < blocks; sent++) client.write(block)
    await until(
      () => size() >= goal,
      () => `${events} events; ask for fewer`,
      RUN_LIMIT_MS,
    )
    const rate = Math.round((1000 * events) / (performance.now() - start))
    const cpu = Object.entries(parts).map(
      ([name, of], at) => `${name} ${((cpuOf(of) - before[at]) / events).toFixed(1)}`,
    )
    return { rate, cpu: cpu.join(', ') }
  }

  const load = os.loadavg()[0].toFixed(1)
  await measure()
  const runs = []
  while (runs.length < RUNS) runs.push(await measure())
  runs.sort((one, other) => one.rate - other.rate)
  const median = runs[RUNS >> 1]

  const nats = await connectNats({ servers: `127.0.0.1:${cluster.nodes[0].port}`, ...cluster.login })
  const { state } = await (await jetstreamManager(nats)).streams.info('LOGS')
  await nats.close()

  console.log(`${median.rate} events/s (runs: ${runs.map(({ rate }) => rate).join(', ')})
CPU per event in µs: ${median.cpu}
stored per event and replica: ${Math.round(state.bytes / ((RUNS + 1) * events + CLIENTS))} bytes

method: ${CLIENTS} TLS connections send ${events} events, encoded beforehand and in full TLS records, through HAProxy,
two edges and a stream of three replicas to the archive. The time runs from the first byte sent to the last line in
the archive's file. The figure is the median of ${RUNS} runs after one to warm up.
machine: ${os.availableParallelism()} cores of ${os.cpus()[0].model} for all of it, load ${load} beforehand; \
Node ${process.version}; ${execFileSync('nats-server', ['-v'], { encoding: 'utf8' }).trim()}`)
  for (const client of clients) client.destroy()
} finally {
  await cluster.stop()
}
