// The test runner, and what a test file leaves behind when it is stopped.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { launch, ROOT, readText, run, scratch, until } from './support/basics.js'
import { hasEnded } from './support/daemon.js'

const RUNNER = path.join(ROOT, 'test/run.js')
const importOf = (names, specifier) => `import ${names} from '${import.meta.resolve(specifier)}'\n`
const TAP = importOf('t', 'tap')

/** Starts a daemon, and a program that is no direct child. Then writes what it started to a file, and hangs. */
const HANGING = `${TAP}${importOf('fs', 'node:fs')}
  ${importOf('{ launch }', './support/basics.js')}${importOf('{ startDaemon }', './support/daemon.js')}
  t.test('hangs', async () => {
    const { child, dir } = await startDaemon({})
    const [, grandchild] = await launch('sh', ['-c', 'sleep 300 & echo $!; wait']).printed(/(\\d+)\\n/)
    process.on('SIGUSR2', () => t.setTimeout(1))
    fs.writeFileSync('started', JSON.stringify({ pids: [process.pid, child.pid, grandchild], dir }))
    await new Promise(() => {})
  })`

const STOPS = [
  ['SIGTERM', [], 'SIGTERM'],
  ['SIGINT', [], 'SIGINT'],
  ['SIGKILL', [], 'SIGKILL'],
  ["tap's timeout", [], 'SIGUSR2'],
  ['a SIGTERM to the runner', [RUNNER], 'SIGTERM'],
]

for (const [cause, runner, signal] of STOPS) {
  t.test(`a test file that is stopped by ${cause} leaves no program and no folder`, async (t) => {
    const cwd = scratch({ 'hanging.mjs': HANGING })
    const test = launch(process.execPath, [...runner, 'hanging.mjs'], { cwd })
    const { pids, dir } = JSON.parse(await until(() => readText(cwd, 'started')))
    t.strictSame(pids.filter(hasEnded), [])
    t.not(await test.stop(signal), 0)
    await until(() => pids.every(hasEnded) && !fs.existsSync(dir))
  })
}

t.test('the runner fails each file that does not pass, and shows why', async (t) => {
  const files = {
    'passes.mjs': `${TAP}t.pass()`,
    'fails.mjs': `${TAP}t.equal(1, 2, 'one is two')`,
    'skips.mjs': `${TAP}t.test('optional', { skip: 'needs a JVM' }, () => {})`,
    'throws.mjs': `throw new Error('cannot load')`,
    'empty.mjs': '',
  }
  const cwd = scratch(files)
  const runner = (names, TAP_FAIL_SKIP) => run(process.execPath, [RUNNER, ...names], { cwd, env: { TAP_FAIL_SKIP } })
  const strict = await runner(Object.keys(files), '1')
  t.equal(strict.code, 1)
  t.strictSame(strict.stdout.match(/(?<=^# failed: )\w+/gm).sort(), ['empty', 'fails', 'skips', 'throws'])
  t.match(strict.stdout, 'not ok 1 - one is two')
  t.match(strict.stdout, 'Error: cannot load')
  t.match(await runner(['passes.mjs', 'skips.mjs']), { code: 0, stdout: /SKIP needs a JVM.*2 of 2 files passed/s })
})
