import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { CLI, launch, linesOf, needs, ROOT, run, scratch, tlslogd } from '../../support/basics.js'
import { numbered } from '../../support/daemon.js'
import { cacheIn, configuration, find, JSON_ENCODER, plain, searchIn, written } from '../../support/stored.js'
import { event, frame, map, stream, throwable } from '../../support/streams.js'

const XML = configuration(plain('OUT', JSON_ENCODER))
const withUser = (user) => ({ mdcPropertyMap: map([['user', user]]) })
const throwableProxy = throwable('why', { stackTraceElementProxyArray: [frame('Pay')] })

const few = await written(XML, [
  event('{} left', { args: ['3'], ...withUser('ann') }),
  event('Card \x1b[2J declined\nfor good', { level: 40_000, throwableProxy }),
])
const MANY = numbered('line', 5000)
const many = await written(
  XML,
  MANY.map((text, at) => event(text, { timeStamp: 1_700_000_000_000 + 100 * at })).reverse(),
)

t.test('in a pipe events are plain and whole, and the note goes to standard error', async (t) => {
  const { code, stdout, stderr } = await searchIn(few, ['-c', 'logback.xml', '--text', 'e'])
  t.equal(code, 0)
  t.strictSame(linesOf(stdout), [
    '2023-11-14 22:13:20.000 INFO  [main] test - 3 left {user=ann}',
    '2023-11-14 22:13:20.000 ERROR [main] test - Card \x1b[2J declined',
    '    for good',
    '    Failure: why',
    '    \tat Pay.run(A.java:1)',
  ])
  t.match(stderr, /reading OUT/)
})

t.test(
  'a terminal gets colours and marked matches, and no control of a client',
  needs({ script: 'bsdutils' }),
  async (t) => {
    const command = `'${process.execPath}' '${CLI}' search -c logback.xml --text CARD`
    const env = { ...cacheIn(few), SHELL: '/bin/sh', TERM: 'xterm', NO_COLOR: undefined, FORCE_COLOR: undefined }
    const { stdout } = await run('script', ['-qec', command, '/dev/null'], { cwd: few, env })
    t.match(stdout, '\x1b[31mERROR\x1b[0m')
    t.match(stdout, '\x1b[7mCard\x1b[27m \\u001b[2J declined\r\n    for good\r\n    Failure: why')
    t.notMatch(stdout, '\x1b[2J')
  },
)

t.test(
  'a long search shows its progress on a terminal only, and wipes it before the answer',
  needs({ script: 'bsdutils' }),
  async (t) => {
    const dir = scratch({ 'slow.mjs': 'let now = 0\nperformance.now = () => (now += 1000)' })
    const args = ['--import', `${dir}/slow.mjs`, CLI, 'search', '-c', 'logback.xml', '--count']
    const command = [process.execPath, ...args].map((word) => `'${word}'`).join(' ')
    const options = { cwd: many, env: { ...cacheIn(many), SHELL: '/bin/sh' } }
    const shown = (await run('script', ['-qec', command, '/dev/null'], options)).stdout.split('\r\x1b[K')
    t.match(shown.at(-2), /^searched 100% of [\d.]+ ?\w+$/)
    t.equal(shown.at(-1), '5000\r\n')
    const piped = await run(process.execPath, args, options)
    t.strictSame([piped.stdout, piped.stderr.includes('searched')], ['5000\n', false])
  },
)

t.test('--json has the shape of replay --json', async (t) => {
  const replayed = JSON.parse(linesOf((await tlslogd(['replay', '--json', 'events.ser'], { cwd: few })).stdout)[0])
  const found = JSON.parse((await searchIn(few, ['-c', 'logback.xml', '--json', '--field', 'user=ann'])).stdout)
  t.strictSame(Object.keys(found), Object.keys(replayed))
  for (const key of ['timestamp', 'level', 'loggerName', 'mdc', 'message', 'arguments', 'formattedMessage'])
    t.strictSame(found[key], replayed[key], key)
})

t.test('--last gives the latest events, oldest first', async (t) => {
  for (const count of [0, 3, 5001])
    t.strictSame((await find(many, ['--last', count])).messages.join(), MANY.slice(Math.max(0, 5000 - count)).join())
})

t.test('--count counts, and finding nothing is no error', async (t) => {
  const printed = async (...args) => {
    const { code, stdout } = await searchIn(many, ['-c', 'logback.xml', ...args])
    return [code, stdout]
  }
  t.strictSame(await printed('--count'), [0, '5000\n'])
  t.strictSame(await printed('--count', '--last', '7'), [0, '7\n'])
  t.strictSame(await printed('--count', '--text', 'absent'), [0, '0\n'])
  t.strictSame(await printed('--text', 'absent'), [0, ''])
})

t.test('a reader that leaves early is no error', async (t) => {
  const script = `"$0" "$1" search --pattern '%msg%n%100thread%n' OUT.log | head -1; exit \${PIPESTATUS[0]}`
  t.strictSame(await run('bash', ['-c', script, process.execPath, CLI], { cwd: many, env: cacheIn(many) }), {
    code: 0,
    stdout: 'line 0\n',
    stderr: '',
  })
})

t.test('JSON files may be named outright, and each is read once', async (t) => {
  const dir = scratch({
    'a [1]%d.json': '{"timestamp":1700000000000,"level":"INFO","message":"later"}\n',
    'b\\c.gz': gzipSync('{"@timestamp":"2020-01-01T00:00:00Z","level":"INFO","message":"earlier"}\n'),
  })
  const { stdout, stderr } = await searchIn(dir, ['--pattern', '%msg%n', 'a [1]%d.json', 'b\\c.gz', './a [1]%d.json'])
  t.strictSame([stdout, stderr], ['earlier\nlater\n', ''])
})

t.test('a mistake is named, with its fix', async (t) => {
  for (const [args, code, stderr] of [
    [[], 64, /say where to search/],
    [['-c', 'logback.xml', 'declined'], 64, /a text to find follows --text/],
    [['OUT.log', '--appender', 'OUT'], 64, /leave it out/],
    [['OUT.log', '--last', 'few'], 64, /whole number/],
    [['OUT.log', '--count', '--json'], 64, /cannot be used with/],
    [['absent.json'], 1, /absent\.json is no file/],
    [['OUT.log/below'], 1, /below is no file/],
  ]) {
    t.match(await searchIn(few, args), { code, stderr }, args.join(' '))
  }
})

t.test("the example server's files are searched without its key stores", async (t) => {
  const dir = scratch({
    'logs/billing/current.log': '2024-01-02 10:00:00,000 ERROR [main] Pay - declined\t{"id":"7"}\n',
    'logs/billing/2024-01-01.0.log.gz': gzipSync('2024-01-01 10:00:00,000 INFO  [main] Pay - paid\n'),
    'logs/shop/current.log': '2024-01-02 10:00:00,000 INFO  [main] Cart - filled\n',
  })
  const options = { config: `${ROOT}/examples/server.xml` }
  const { messages, warnings } = await find(dir, ['--peer', 'billing'], options)
  t.strictSame([messages, warnings], [['paid', 'declined'], []])
  t.strictSame((await find(dir, ['--field', 'id=7'], options)).messages, ['declined'])
  t.strictSame(fs.readdirSync(`${dir}/logs`), ['billing', 'shop'])
})

t.test('tail --field passes only events with just that entry', async (t) => {
  const admin = await startAdmin(t)
  const tail = launch(process.execPath, [CLI, 'tail', admin.link, '--json', '--field', 'user=a=b&c'])
  t.teardown(() => tail.stop())
  await tail.printed(/watching http/)
  const events = [event('none'), event('longer', withUser('a=b&cd')), event('wanted', withUser('a=b&c'))]
  ;(await admin.connect()).end(stream(events))
  await tail.printed(/wanted.*\n/)
  t.strictSame(
    linesOf(tail.stdout).map((text) => JSON.parse(text).message),
    ['wanted'],
  )
})

t.test('in a named file, a dotted key is found within the objects that ECS makes of it', async (t) => {
  const ecs = (id) => `{"log":{"level":"INFO"},"message":"by ${id}","user":{"id":${id}},"ecs":{"version":"8.11"}}\n`
  const dir = scratch({ 'ecs.json': ecs(42) + ecs(421) })
  t.equal((await searchIn(dir, ['--field', 'user.id=42', '--pattern', '%msg%n', 'ecs.json'])).stdout, 'by 42\n')
})
