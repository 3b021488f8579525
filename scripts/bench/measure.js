// The three kinds of measurement: throughput, latency and start-up.
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { launch, until } from '../../test/support/basics.js'
import { connect } from '../../test/support/daemon.js'
import { eventBytes, HEADER } from '../../test/support/streams.js'
import { digestOf, follow } from './output.js'
import { cpuSeconds, megabytes, quantile } from './processes.js'
import { java, pki, startServer } from './servers.js'

function startLoad(port, { sender = 'java', clients, events, padding = 0 }) {
  if (sender === 'node') {
    return launch(process.execPath, [
      path.join(import.meta.dirname, 'node-client.js'),
      port,
      events,
      pki.file('ca.crt'),
    ])
  }
  const { location, password } = pki.trustStore
  const trust = [`-Djavax.net.ssl.trustStore=${location}`, `-Djavax.net.ssl.trustStorePassword=${password}`]
  return java([...trust, 'Burst', port, clients, events / clients, padding])
}

/** The best of the rounds, after one to warm up. `cost` is the server's CPU time for an event, in microseconds. */
export async function throughput({ clients = 1, events = 100_000, rounds = 5, compared = false, ...options }) {
  const server = await startServer(options)
  const load = startLoad(server.port, { clients, events, ...options })
  const arrival = follow(server.dir)
  const results = []
  for (let round = 0; round <= rounds; round++) {
    load.child.stdin.write('prepare\n')
    await until(
      () => load.stdout.split('prepared').length > round + 1,
      () => `the load, which said: ${load.stderr}`,
    )
    const [began, cpuBefore] = [performance.now(), cpuSeconds(server.pid)]
    load.child.stdin.write('send\n')
    await arrival(clients)
    const seconds = (performance.now() - began) / 1000
    if (round > 0) results.push({ rate: events / seconds, cost: ((cpuSeconds(server.pid) - cpuBefore) * 1e6) / events })
  }
  const memory = megabytes(server.pid, 'VmHWM')
  load.child.stdin.end()
  if ((await load.exited) !== 0) throw new Error(`the load failed: ${load.stderr}`)
  const digest = compared ? digestOf(server.dir) : undefined
  await server.discard()
  return {
    rate: Math.max(...results.map(({ rate }) => rate)),
    cost: Math.min(...results.map(({ cost }) => cost)),
    memory,
    digest,
  }
}

/** The 99th percentile, in milliseconds, from the write to the socket until the file has grown. */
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
  await server.discard()
  return quantile(times, 0.99)
}

export async function startup(program) {
  const times = []
  while (times.length < 9) {
    const server = await startServer({ program })
    times.push(server.startup)
    await server.discard()
  }
  return Math.min(...times)
}
