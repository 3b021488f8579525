// Has a server store and index events, and then times an operator's questions beside ripgrep over the same files.
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { DAY_MS, HOUR_MS } from '../../dist/core/time/units.js'
import { INDEX_FOLDER } from '../../dist/server/files/index-folder.js'
import { CLI, freePort, linesOf, run, scratch, until } from '../../test/support/basics.js'
import { startDaemon } from '../../test/support/daemon.js'
import { cpuSeconds, median } from './processes.js'
import { sampleEvent } from './sample.js'

const [EVENTS, BATCH, SPAN, TOKEN] = [2_000_000, 20_000, 3 * DAY_MS, 'a-token-for-the-benchmark']
const FIRST_TIME = Math.floor(Date.now() / DAY_MS - 4) * DAY_MS
/** Events are numbered from here, so that an event's number is a word of no other event. */
const FIRST_NUMBER = 10_000_000

const APPENDER = `<appender name="OUT" class="ch.qos.logback.core.rolling.RollingFileAppender"><file>logs/app.json</file>
  <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
    <fileNamePattern>logs/app.%d.%i.json.gz</fileNamePattern><maxFileSize>100MB</maxFileSize>
  </rollingPolicy>
  <encoder class="net.logstash.logback.encoder.LogstashEncoder"/>
</appender>`

/** Loaded into the command, so that it tells its peak memory as it ends. */
const REPORT_PEAK = `process.on('exit', () => console.error(require('fs').readFileSync('/proc/self/status', 'utf8')))`

const timeOf = (n) => FIRST_TIME + (n / EVENTS) * SPAN
const eventOf = (n) => ({
  ...sampleEvent(FIRST_NUMBER + n, timeOf(n)),
  duration: n % 997 ? n % 499 : 2000 + (n % 3000),
})

/** Each gives, for an event's number, the parameters of a search and the arguments that make ripgrep find the same. */
const QUESTIONS = {
  'one trace': (n) => [{ field: `requestId=${eventOf(n).requestId}` }, ['-F', `"requestId":"${eventOf(n).requestId}"`]],
  'one word': (n) => [{ query: `${FIRST_NUMBER + n}` }, ['-F', '-w', `${FIRST_NUMBER + n}`]],
  "an hour's errors"(n) {
    const hour = Math.floor(timeOf(n) / HOUR_MS) * HOUR_MS
    const [since, end] = [hour, hour + HOUR_MS].map((time) => new Date(time).toISOString())
    return [{ level: 'error', since, until: end }, [`^\\{"@timestamp":"${since.slice(0, 13)}.*"level":"ERROR"`]]
  },
  'slow requests': (n) => [{ query: `duration:>=${2 + (n % 3)}000` }, [`"duration":[${2 + (n % 3)}-9]\\d{3}\\b`]],
  'part of a word': (n) => [{ text: eventOf(n).requestId.slice(1) }, ['-F', '-i', eventOf(n).requestId.slice(1)]],
}

/** Sends events, and waits until each file has an index and the server's processes have been idle for three seconds. */
async function store(daemon, from, to) {
  const socket = await daemon.connect()
  for (let first = from; first < to; first += BATCH) {
    const lines = Array.from({ length: BATCH }, (_, n) => `${JSON.stringify(eventOf(first + n))}\n`)
    if (!socket.write(lines.join(''))) await once(socket, 'drain')
  }
  await socket.end().ended
  const count = (...folder) => fs.readdirSync(path.join(daemon.dir, 'logs', ...folder)).length
  const isIndexed = () =>
    fs.existsSync(path.join(daemon.dir, 'logs', INDEX_FOLDER)) && count(INDEX_FOLDER) >= count() - 1
  await until(isIndexed, () => 'an index for each file', 600_000)
  for (let before = -1; Math.abs(cpuSeconds(daemon.child.pid) - before) > 0.05; await sleep(3000)) {
    before = cpuSeconds(daemon.child.pid)
  }
}

async function timed(ask) {
  const began = performance.now()
  return { ...(await ask()), ms: performance.now() - began }
}

/** The three ways to ask. Each resolves to the number of events found. */
function sidesOf({ dir }, adminPort) {
  async function printed(program, args) {
    const { code, stdout, stderr } = await run(program, args, { cwd: dir })
    if (code !== 0) throw new Error(`${program} failed: ${stderr}`)
    return { found: linesOf(stdout).length, megabytes: Number(/VmHWM:\s*(\d+)/.exec(stderr)?.[1]) / 1024 }
  }
  return {
    ripgrep: (args) => printed('rg', ['-z', '-N', '-o', ...args, 'logs']),
    command(parameters) {
      const flags = Object.entries(parameters).flatMap(([name, value]) => [`--${name}`, value])
      const search = ['search', '-c', 'server.xml', '--pattern', '%level%n%nopex', ...flags]
      return printed(process.execPath, ['--require', './peak.cjs', CLI, ...search])
    },
    async route(parameters) {
      const url = `http://127.0.0.1:${adminPort}/api/search?${new URLSearchParams(parameters)}`
      const response = await fetch(url, { headers: { authorization: `Bearer ${TOKEN}` } })
      if (!response.ok) throw new Error(`/api/search failed: ${await response.text()}`)
      return { found: (await response.json()).total }
    },
  }
}

/** The results of some rounds, each about another of the first `events` events. */
async function inRounds(rounds, events, ask) {
  const results = []
  for (let round = 0; round < rounds; round++) results.push(await ask(Math.floor((events * (round + 0.6)) / rounds)))
  return results
}

const medianMs = (results) => median(results.map(({ ms }) => ms))
const shown = (ms) => `${Math.round(ms).toLocaleString('en')} ms`

function megabytesIn(folder, suffix) {
  const names = fs.readdirSync(folder).filter((name) => name.endsWith(suffix))
  return names.reduce((sum, name) => sum + fs.statSync(path.join(folder, name)).size, 0) / 2 ** 20
}

export async function searchFigures(rounds) {
  const [dir, adminPort] = [scratch({ 'peak.cjs': REPORT_PEAK }), await freePort()]
  const daemon = await startDaemon({ dir, appender: APPENDER, args: ['--admin', adminPort, '--admin-token', TOKEN] })
  const { ripgrep, command, route } = sidesOf(daemon, adminPort)
  const lookUp = async (events) =>
    medianMs(await inRounds(5 * rounds, events, (n) => timed(() => route(QUESTIONS['one trace'](n)[0]))))
  try {
    await store(daemon, 0, EVENTS / 10)
    const amongFew = await lookUp(EVENTS / 10)
    await store(daemon, EVENTS / 10, EVENTS)
    const amongAll = await lookUp(EVENTS)
    const [rows, peaks] = [[], []]
    for (const [name, question] of Object.entries(QUESTIONS)) {
      const turns = await inRounds(rounds, EVENTS, async (n) => {
        const [parameters, args] = question(n)
        const turn = []
        for (const ask of [() => ripgrep(args), () => command(parameters), () => route(parameters)])
          turn.push(await timed(ask))
        if (new Set(turn.map(({ found }) => found)).size > 1) throw new Error(`the answers to ${name} differ`)
        peaks.push(turn[1].megabytes)
        return turn
      })
      const [peer, ...own] = [0, 1, 2].map((side) => medianMs(turns.map((turn) => turn[side])))
      rows.push(
        `| ${name} | ${shown(peer)} | ${own.map((ms) => `${shown(ms)}, ${(peer / ms).toFixed(1)}×`).join(' | ')} |`,
      )
    }
    const views = await inRounds(rounds, EVENTS, () => timed(() => route({})))
    if (views.some(({ found }) => found !== EVENTS)) throw new Error('the first view does not count every event')
    const logs = path.join(dir, 'logs')
    const [archives, index] = [megabytesIn(logs, '.gz'), megabytesIn(path.join(logs, INDEX_FOLDER), '.index')]
    return [
      '| | `rg -z` | `search` | `/api/search` |',
      '| --- | --: | --: | --: |',
      ...rows,
      '',
      `- The page's first view, the latest events with a histogram of all, takes ${shown(medianMs(views))}.`,
      `- The index takes ${index.toFixed(1)} MB, which is ${Math.round((100 * index) / archives)}% of the ${archives.toFixed(1)} MB of archives. It also covers a live file of ${megabytesIn(logs, '.json').toFixed(0)} MB.`,
      `- The highest peak memory of any \`search\` above is ${Math.max(...peaks).toFixed(0)} MB.`,
      `- One trace through \`/api/search\` takes ${shown(amongFew)} among a tenth of the events, and ${shown(amongAll)} among all.`,
    ].join('\n')
  } finally {
    await daemon.stop()
  }
}
