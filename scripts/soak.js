// Many clients for a long time, with reloads and rollovers: every event must arrive once and in order, in memory
// that does not grow. Usage: npm run soak -- [--clients N] [--events N] [--workers N]
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { createInterface } from 'node:readline'
import { parseArgs } from 'node:util'
import { createGunzip } from 'node:zlib'
import { startDaemon } from '../test/support/daemon.js'
import { makePki } from '../test/support/pki.js'
import { event, eventBytes, HEADER, map } from '../test/support/streams.js'
import { median, megabytes } from './bench/processes.js'

const number = (fallback) => ({ type: 'string', default: String(fallback) })
const { values } = parseArgs({ options: { clients: number(1000), events: number(10_000_000), workers: number(0) } })
const clients = Number(values.clients)
const BATCH = 50
const perClient = Math.ceil(Number(values.events) / clients / BATCH) * BATCH
const MAX_MEGABYTES = 250
const MAX_GROWTH = 1.1
const RELOAD_MS = 2000

const appender = (generation) => `<appender name="OUT" class="ch.qos.logback.core.rolling.RollingFileAppender">
  <file>out.log</file>
  <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
    <fileNamePattern>out.%d.%i.gz</fileNamePattern><maxFileSize>20MB</maxFileSize>
  </rollingPolicy>
  <encoder><pattern>%msg %d %logger{20} %X ${generation}%n</pattern></encoder>
</appender>`

// One batch is serialized once; each client overwrites the digits in a copy of it.
const BLANK = '0000000'
const template = eventBytes(
  Array.from({ length: BATCH }, (_, index) => {
    const own = (name) => `${name}${String(index).padStart(BLANK.length, '0')}`
    const mdcPropertyMap = map([['request', own('r')]])
    return event('{} {} was handled', {
      args: ['c#######', own('n')],
      loggerName: 'com.example.Handler',
      mdcPropertyMap,
    })
  }),
)
const clientAt = template.indexOf('c#######') + 1
const numberAt = Array.from({ length: BATCH }, (_, index) => template.indexOf(`n${String(index).padStart(7, '0')}`) + 1)

async function send(socket, client) {
  socket.write(HEADER)
  for (let first = 0; first < perClient; first += BATCH) {
    const bytes = Buffer.from(template)
    bytes.write(String(client).padStart(BLANK.length, '0'), clientAt)
    for (const [index, at] of numberAt.entries()) bytes.write(String(first + index).padStart(BLANK.length, '0'), at)
    await new Promise((resolve) => socket.write(bytes, () => setImmediate(resolve)))
  }
  const fault = await socket.end().ended
  if (fault) throw new Error(`client ${client} was cut off: ${fault}`)
}

async function verify(dir) {
  const order = (name) => name.replace(/\.(\d+)\.gz/, (_, index) => index.padStart(9, '0'))
  const archives = fs.readdirSync(dir).filter((name) => name.endsWith('.gz'))
  const next = new Array(clients).fill(0)
  for (const name of [...archives.sort((a, b) => order(a).localeCompare(order(b))), 'out.log']) {
    const bytes = fs.createReadStream(path.join(dir, name))
    const lines = createInterface({ input: name.endsWith('.gz') ? bytes.pipe(createGunzip()) : bytes })
    lines.on('line', (line) => {
      if (Number(line.slice(10, 17)) !== next[Number(line.slice(1, 8))]++) throw new Error(`out of turn: ${line}`)
    })
    await once(lines, 'close')
  }
  if (next.some((count) => count !== perClient)) throw new Error('the last events of a client are missing')
  return archives.length
}

const pki = makePki()
const daemon = await startDaemon({ pki, appender: appender(0), args: ['--workers', values.workers] })
const { pid } = daemon.child
const identity = pki.client()
const sockets = []
while (sockets.length < clients) sockets.push(await daemon.connect(identity))

const samples = []
let reloads = 0
const timers = [
  setInterval(() => samples.push(megabytes(pid, 'VmRSS')), 200),
  setInterval(() => {
    daemon.configure({ appender: appender(++reloads) })
    daemon.child.kill('SIGHUP')
  }, RELOAD_MS),
]
const began = performance.now()
await Promise.all(sockets.map(send))
const seconds = (performance.now() - began) / 1000
timers.forEach(clearInterval)
const peak = megabytes(pid, 'VmHWM')
const status = await daemon.stop()
const complaints = daemon.stderr.match(/.*\|-(WARN|ERROR).*/g)
if (status !== 0 || complaints) throw new Error(`the daemon exited with ${status}:\n${complaints?.join('\n')}`)
const archives = await verify(daemon.dir)

const quarters = [0, 1, 2, 3].map((n) =>
  median(samples.slice((n * samples.length) / 4, ((n + 1) * samples.length) / 4)),
)
console.log(`${clients * perClient} events from ${clients} clients in ${seconds.toFixed(0)} s, each once and in order`)
console.log(`${reloads} reloads, ${archives} rollovers`)
console.log(`${peak.toFixed(0)} MB at the peak; by quarter of the run ${quarters.map(Math.round).join(', ')} MB`)
const allowed = MAX_MEGABYTES * (1 + Number(values.workers))
if (peak > allowed || quarters[3] > MAX_GROWTH * quarters[1]) throw new Error(`memory is over ${allowed} MB, or grows`)
