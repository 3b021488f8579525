// The three kinds of measurement: throughput, latency and start-up.
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from '../../test/support/daemon.js'
import { eventBytes, HEADER } from '../../test/support/streams.js'
import { startLoad } from './loads.js'
import { digestOf, follow, followSifted } from './output.js'
import { cpuSeconds, median, megabytes, quantile } from './processes.js'
import { pki, startServer } from './servers.js'

/** A server with its load. Each `round` gives a rate, and the server's CPU time for an event in microseconds. */
async function startSide({ clients = 1, ...options }) {
  const server = await startServer(options)
  const load = startLoad(server.port, { clients, ...options })
  const arrival = options.sender === 'keyed' ? followSifted(server.dir, options.events) : follow(server.dir)
  let rounds = 0
  return {
    async round() {
      rounds++
      load.child.stdin.write('prepare\n')
      await load.printed(new RegExp(`(?:prepared\\n){${rounds}}`))
      const [began, cpuBefore] = [performance.now(), cpuSeconds(server.pid)]
      load.child.stdin.write('send\n')
      await arrival(clients)
      const seconds = (performance.now() - began) / 1000
      return { rate: options.events / seconds, cost: ((cpuSeconds(server.pid) - cpuBefore) * 1e6) / options.events }
    },
    async finish(withDigest) {
      const memory = megabytes(server.pid, 'VmHWM')
      load.child.stdin.end()
      if ((await load.exited) !== 0) throw new Error(`the load failed: ${load.stderr}`)
      await server.stop()
      const digest = withDigest && digestOf(server.dir)
      fs.rmSync(server.dir, { recursive: true })
      return { memory, digest }
    },
  }
}

/** The sides take turns, so that a change in the machine's speed falls on all alike. The first round is a warm-up. */
export async function compare({ shared, sides, sameLines }, rounds) {
  const running = []
  for (const [name, options] of Object.entries(sides)) {
    running.push({ name, side: await startSide({ ...shared, ...options }), results: [] })
  }
  for (const { side } of running) await side.round()
  for (let turn = 0; turn < rounds; turn++) for (const { side, results } of running) results.push(await side.round())
  const rows = []
  for (const { name, side, results } of running) {
    const rates = results.map(({ rate }) => rate)
    const spread = { least: Math.min(...rates), most: Math.max(...rates) }
    rows.push({
      name,
      rate: median(rates),
      ...spread,
      cost: median(results.map(({ cost }) => cost)),
      ...(await side.finish(sameLines)),
    })
  }
  const differing =
    sameLines && rows.find(({ name, digest }) => !sides[name].writesNothing && digest !== rows[0].digest)
  if (differing) throw new Error(`${differing.name} and ${rows[0].name} wrote different lines`)
  return rows
}

/** The milliseconds from the write to the socket until the file has grown. */
export async function latency() {
  const server = await startServer({})
  const socket = (await connect(server.port, pki)).setNoDelay(true)
  // Polling would take one of the server's two cores.
  const watcher = fs.watch(path.join(server.dir, 'out.log'))
  const bytes = eventBytes(['one quiet event'])
  const times = []
  socket.write(HEADER)
  while (times.length < 1000) {
    await sleep(10)
    const began = performance.now()
    socket.write(bytes)
    await once(watcher, 'change', { signal: AbortSignal.timeout(10_000) })
    times.push(performance.now() - began)
  }
  watcher.close()
  socket.destroy()
  await server.stop()
  return { median: median(times), p99: quantile(times, 0.99) }
}

/** Each program's median of nine starts, in milliseconds. */
export async function startups(programs) {
  const times = programs.map(() => [])
  for (let turn = 0; turn < 9; turn++) {
    for (const [at, program] of programs.entries()) {
      const server = await startServer({ program })
      times[at].push(server.startup)
      await server.stop()
    }
  }
  return times.map(median)
}
