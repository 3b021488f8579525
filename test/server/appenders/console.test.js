import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { launch, needs, readText, run, scratch } from '../../support/basics.js'
import { appenderXml, LINES, launchWriter, numbered, readAppender } from './local.js'

const CONSOLE = appenderXml('ConsoleAppender', LINES)

t.test('events go to standard output, in order', async (t) => {
  const writer = launchWriter(CONSOLE, 5000)
  t.equal(await writer.exited, 0)
  t.equal(writer.stdout, numbered(5000))
})

t.test('the target can be standard error', async (t) => {
  const writer = launchWriter(appenderXml('ConsoleAppender', `<target>system.err</target>${LINES}`), 2)
  await writer.exited
  t.match(writer.stderr, numbered(2))
  t.equal(writer.stdout, '')
})

t.test('a reader that stalls holds the flush up, but not the event loop, and then gets everything', async (t) => {
  const writer = launchWriter(CONSOLE, 300_000)
  writer.child.stdout.pause()
  const [, flushed] = await writer.printed(/(?<=\n)tick: flushed (\d+),.*\n(?:tick: flushed \1,.*\n){10}/)
  t.ok(Number(flushed) < 300_000)
  writer.child.stdout.resume()
  t.equal(await writer.exited, 0)
  t.ok(writer.stdout === numbered(300_000))
})

t.test('a closed standard output is no crash, and its events are counted', async (t) => {
  const writer = launchWriter(CONSOLE, 3000)
  writer.child.stdout.destroy()
  t.equal(await writer.exited, 0)
  t.match(writer.stderr, 'done: dropped 3000 output_closed, problem standard output is closed')
})

t.test('standard output on a full disk goes on when there is room', needs({ prlimit: 'util-linux' }), async (t) => {
  const file = path.join(scratch(), 'out')
  const stdio = ['ignore', fs.openSync(file, 'w'), 'pipe']
  const writer = launchWriter(CONSOLE, 3000, { limits: ['--fsize=12345:unlimited'], stdio })
  await writer.printed(/problem cannot write to standard output/)
  spawnSync('prlimit', [`--pid=${writer.child.pid}`, '--fsize=unlimited'])
  t.equal(await writer.exited, 0)
  t.equal(readText(file), numbered(3000))
})

t.test("a client's control sequences reach a pipe, but not a terminal", needs({ script: 'bsdutils' }), async (t) => {
  const local = JSON.stringify(path.join(import.meta.dirname, 'local.js'))
  const dir = scratch({
    'log.mjs': `import { openAppender } from ${local}
      await openAppender(${JSON.stringify(CONSOLE)}).log('a\\x1b[2Jb')`,
  })
  const command = `'${process.execPath}' log.mjs`
  t.equal((await run('sh', ['-c', command], { cwd: dir })).stdout, 'a\x1b[2Jb\n')
  const terminal = launch('script', ['-qec', command, '/dev/null'], { cwd: dir })
  await terminal.exited
  t.match(terminal.stdout, 'a\\u001b[2Jb')
})

t.test("logback's other settings are accepted with a note", async (t) => {
  const more = '<withJansi>true</withJansi><immediateFlush>false</immediateFlush>'
  t.match(readAppender(appenderXml('ConsoleAppender', LINES + more)).problems, [
    /^INFO .*immediateFlush/,
    /^INFO .*Jansi/,
  ])
})
