// Times `tlslogd search` beside ripgrep, over ten days of gzipped JSON.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { DAY_MS } from '../../dist/core/time/units.js'
import { CLI } from '../../test/support/basics.js'
import { median } from './processes.js'
import { sampleEvent } from './sample.js'

const [DAYS, EVENTS_A_DAY, FIRST_DAY] = [10, 300_000, Date.UTC(2026, 2, 1)]
const REQUEST = sampleEvent(4.5 * EVENTS_A_DAY).requestId

/** Each has the flags for `search`, and the expression with which ripgrep finds the same lines. */
const QUESTIONS = {
  'one request': [['--field', `requestId=${REQUEST}`], `"requestId":"${REQUEST}"`],
  'a text, in any case': [['--text', 'Baskets/1350000/'], '(?i)Baskets/1350000/'],
  'the errors of five minutes': [
    ['--level', 'error', '--since', '2026-03-05T10:00Z', '--until', '2026-03-05T10:05Z'],
    '"2026-03-05T10:0[0-4].*"level":"ERROR"',
  ],
}

const CONFIGURATION = `<configuration>
  <appender name="DAYS" class="ch.qos.logback.core.rolling.RollingFileAppender">
    <rollingPolicy class="ch.qos.logback.core.rolling.TimeBasedRollingPolicy">
      <fileNamePattern>days/%d.json.gz</fileNamePattern>
    </rollingPolicy>
    <encoder class="net.logstash.logback.encoder.LogstashEncoder"/>
  </appender>
  <root><appender-ref ref="DAYS"/></root>
</configuration>`

const archiveOf = (dir, day) =>
  path.join(dir, 'days', `${new Date(FIRST_DAY + day * DAY_MS).toISOString().slice(0, 10)}.json.gz`)

function writeArchives(dir) {
  fs.mkdirSync(path.join(dir, 'days'))
  fs.writeFileSync(path.join(dir, 'logback.xml'), CONFIGURATION)
  for (let day = 0; day < DAYS; day++) {
    let text = ''
    for (let n = day * EVENTS_A_DAY; n < (day + 1) * EVENTS_A_DAY; n++) {
      text += `${JSON.stringify(sampleEvent(n, FIRST_DAY + (n * DAY_MS) / EVENTS_A_DAY))}\n`
    }
    fs.writeFileSync(archiveOf(dir, day), gzipSync(text))
  }
}

function timed(dir, program, args) {
  const began = performance.now()
  const env = { ...process.env, XDG_CACHE_HOME: path.join(dir, 'cache') }
  const { status, stdout, stderr } = spawnSync(program, args, { cwd: dir, env, encoding: 'utf8' })
  if (status !== 0) throw new Error(`${program} failed: ${stderr}`)
  return { seconds: (performance.now() - began) / 1000, lines: stdout.split('\n').length - 1 }
}

/** The sides take turns. `search` runs once with nothing remembered, and then again. */
export function searchTable(rounds) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'tlslogd-bench-'))
  try {
    writeArchives(dir)
    const rows = Object.entries(QUESTIONS).map(([name, [flags, expression]]) => {
      const search = () => timed(dir, process.execPath, [CLI, 'search', '-c', 'logback.xml', '--json', ...flags])
      const turns = Array.from({ length: rounds }, () => {
        fs.rmSync(path.join(dir, 'cache'), { recursive: true, force: true })
        return [timed(dir, 'rg', ['-z', expression, 'days']), search(), search()]
      })
      if (new Set(turns.flat().map(({ lines }) => lines)).size > 1) throw new Error(`the answers to ${name} differ`)
      const [peer, ...own] = [0, 1, 2].map((side) => median(turns.map((turn) => turn[side].seconds)))
      const cells = own.map((seconds) => `${seconds.toFixed(2)} s, ${(peer / seconds).toFixed(1)}×`)
      return `| ${name} | ${peer.toFixed(2)} s | ${cells.join(' | ')} |`
    })
    return ['| | `rg -z` | `search`, the first time | `search`, again |', '| --- | --: | --: | --: |', ...rows].join(
      '\n',
    )
  } finally {
    fs.rmSync(dir, { recursive: true })
  }
}
