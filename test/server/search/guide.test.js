// Runs the eight commands with which the search guide begins.
import { spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { CLI, linesOf, ROOT, tlslogd, until } from '../../support/basics.js'
import { logstashEncoder } from '../../support/finding.js'
import { cacheIn, folderWith, plain } from '../../support/stored.js'

const guide = fs.readFileSync(path.join(ROOT, 'docs/guides/search.md'), 'utf8')
const commands = linesOf(/```sh\n(.*?)```/s.exec(guide)[1])
  .filter((text) => !text.startsWith('#'))
  .map((text) => Array.from(text.matchAll(/'(.*?)'|\S+/g), ([word, quoted]) => quoted ?? word).slice(1))
const [trace, newErrors, most5xx, slow, besidesHealth, around, follow, exported] = commands

const NOW = Date.now()
function line(minutesAgo, level, cn, message, fields) {
  const time = new Date(NOW - 60_000 * minutesAgo).toISOString()
  const peer = { cn, address: '192.0.2.1', san: [] }
  return `${JSON.stringify({ '@timestamp': time, message, logger_name: 'shop', level, peer, ...fields })}\n`
}
const cwd = folderWith(plain('OUT', logstashEncoder('<withPeer>true</withPeer>')), {
  'OUT.log': [
    line(3000, 'ERROR', 'web', 'cart 1 lost', { status: 500, duration: 9000 }),
    line(30, 'ERROR', 'web', 'cart 2 lost', { status: 503, traceId: '4bf92f3577b34da6' }),
    line(12, 'INFO', 'billing', 'charging', { status: 200, duration: 2000, traceId: '4bf92f3577b34da6' }),
    line(5, 'ERROR', 'billing', 'refund 7 failed', { status: 502, duration: 30 }),
    line(2, 'INFO', 'web', 'alive', { path: '/healthz' }),
  ].join(''),
})
/** In this zone it is about noon, so that the last hour is a part of today. */
const hoursWest = new Date(NOW).getUTCHours() - 12
const TZ = `Etc/GMT${hoursWest < 0 ? '' : '+'}${hoursWest}`
const env = { ...cacheIn(cwd), TLSLOGD_CONFIG: 'logback.xml', TZ }
const printed = async (args) => linesOf((await tlslogd(args, { cwd, env })).stdout)
const messagesIn = (lines) => lines.map((text) => / shop - (.*?)(?: \{|$)/.exec(text)?.[1])

t.test("each of the guide's first commands answers its question", async (t) => {
  t.equal(commands.length, 8)
  t.strictSame(messagesIn(await printed(trace)), ['cart 2 lost', 'charging'])
  t.match((await printed(newErrors)).join('\n'), /^count .*\n +1 .* billing +shop - refund 7 failed$/)
  t.strictSame(await printed(most5xx), ['count  peer', '    2  web', '    1  billing'])
  t.strictSame(messagesIn(await printed(slow)), ['charging'])
  t.strictSame(messagesIn(await printed(besidesHealth)), ['charging', 'refund 7 failed'])
  t.strictSame(messagesIn(await printed(around)), ['charging', 'refund 7 failed'])
  const rows = (await printed(exported)).map((row) => row.split(',')[5])
  t.strictSame(rows, ['message', 'cart 2 lost', 'refund 7 failed'])

  const child = spawn(process.execPath, [CLI, ...follow], { cwd, env: { ...process.env, ...env } })
  t.teardown(() => child.kill())
  let output = ''
  child.stdout.on('data', (piece) => {
    output += piece
  })
  await until(() => output.includes('alive'))
  fs.appendFileSync(path.join(cwd, 'OUT.log'), line(0, 'INFO', 'web', 'next'))
  await until(() => output.includes('next'))
  t.strictSame(messagesIn(linesOf(output)), ['refund 7 failed', 'alive', 'next'])
})

t.test('a query in the place of a file or a link points to --query', async (t) => {
  for (const args of [['search', '-q'], ['search', '-c', 'logback.xml'], ['tail']]) {
    const { code, stderr } = await tlslogd([...args, 'status:>=500'], { cwd, env })
    t.ok(code > 0)
    t.match(stderr, /a query follows --query/)
  }
})
