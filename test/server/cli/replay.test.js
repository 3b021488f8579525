import { gzipSync } from 'node:zlib'
import t from 'tap'
import { CLI, linesOf, run, scratch, tlslogd } from '../../support/basics.js'
import { numbered } from '../../support/daemon.js'
import { event, map, stream } from '../../support/streams.js'

const cwd = scratch({
  'one.ser': stream([event('{} left', { args: ['3'], mdcPropertyMap: map([['user', 'ann']]) })]),
  'cut.ser': stream(['whole', 'half']).subarray(0, -5),
  'large.ser': stream(['before', 'x'.repeat(17 * 2 ** 20), 'after']),
  'many.ser': stream(numbered('line', 20_000)),
})

t.test('no line of a trace that came as text stands where an event would', async (t) => {
  const stack_trace = 'INFO paid\nshop.PayException: no\n\tat A.b(A.java:1)\nCaused by: x\nINFO refunded'
  const cwd = scratch({ 'one.json': `${JSON.stringify({ '@version': '1', message: 'm', stack_trace })}\n` })
  for (const command of ['replay', 'search']) {
    const { stdout } = await tlslogd([command, '--pattern', '%level %msg%n', 'one.json'], { cwd })
    t.equal(stdout, 'INFO m\n\tINFO paid\nshop.PayException: no\n\tat A.b(A.java:1)\nCaused by: x\n\tINFO refunded\n')
  }
})

t.test('--json prints whole events', async (t) => {
  const { stdout } = await tlslogd(['replay', '--json', 'one.ser'], { cwd })
  t.hasStrict(JSON.parse(stdout), {
    level: 'INFO',
    arguments: ['3'],
    formattedMessage: '3 left',
    mdc: { user: 'ann' },
    throwable: null,
  })
})

t.test('a faulty stream is named, and costs neither its earlier events nor the other streams', async (t) => {
  const args = ['replay', '--pattern', '%msg%n', 'cut.ser', 'absent.ser', '-']
  const { code, stdout, stderr } = await tlslogd(args, { cwd, input: stream(['piped']) })
  t.strictSame({ code, lines: linesOf(stdout) }, { code: 1, lines: ['whole', 'piped'] })
  t.match(linesOf(stderr), [/in cut\.ser .*\[E_STREAM_TRUNCATED\]/, /in absent\.ser .*\[E_READ\]/])
})

t.test('an event past a limit is reported, and costs no other', async (t) => {
  const { code, stdout, stderr } = await tlslogd(['replay', '--pattern', '%msg%n', 'large.ser'], { cwd })
  t.strictSame({ code, lines: linesOf(stdout) }, { code: 1, lines: ['before', 'after'] })
  t.match(stderr, /in large\.ser .*dropped an event: .*<maxEventSize> \[E_LIMIT\]/)
})

t.test('a reader that leaves early is no error', async (t) => {
  const script = `"$0" "$1" replay --pattern %msg%n many.ser | head -1; exit \${PIPESTATUS[0]}`
  t.strictSame(await run('bash', ['-c', script, process.execPath, CLI], { cwd }), {
    code: 0,
    stdout: 'line 0\n',
    stderr: '',
  })
})

t.test('exactly one way to replay must be given', async (t) => {
  t.equal((await tlslogd(['replay', 'one.ser'], { cwd })).code, 64)
  t.equal((await tlslogd(['replay', '--json', '--pattern', '%m', 'one.ser'], { cwd })).code, 64)
})

t.test("a % after ) is text, with a warning, after logback's words only", async (t) => {
  const { stdout, stderr } = await tlslogd(['replay', '--pattern', '%escape(%msg)%n%(a)%n', 'one.ser'], { cwd })
  t.equal(stdout, '3 left\na%n')
  t.match(linesOf(stderr), [/WARN.*column 16.*put \{\} between them/])
})

t.test('JSON and syslog are read, gzipped or not, up to a last line with no end', async (t) => {
  const json = '{"log.level":"WARN","message":"one"}\nplain'
  const cwd = scratch({ 'a.json.gz': gzipSync(json), 'b.log': '<11>1 - host app - - - two' })
  const args = ['replay', '--pattern', '%level %msg%n', 'a.json.gz', 'b.log', '-']
  t.strictSame(await tlslogd(args, { cwd, input: gzipSync(stream(['three'])) }), {
    code: 0,
    stdout: 'WARN one\nINFO plain\nERROR two\nINFO three\n',
    stderr: '',
  })
})

t.test('a JSON file may begin with plain text, but a file of another kind is named', async (t) => {
  const cwd = scratch({
    'app.json': 'Picked up JAVA_TOOL_OPTIONS\n{"level":"WARN","message":"one"}\n',
    'app.xml': '<log4j:event logger="app"/>\n',
  })
  const { code, stdout, stderr } = await tlslogd(['replay', '--pattern', '%level %msg%n', 'app.json', 'app.xml'], {
    cwd,
  })
  t.strictSame({ code, stdout }, { code: 1, stdout: 'INFO Picked up JAVA_TOOL_OPTIONS\nWARN one\n' })
  t.match(stderr, /^[^\n]* in app\.xml .*seems to be XML.*\n$/)
})

t.test('an archive that is cut short is reported', async (t) => {
  const input = gzipSync('{"message":"one"}\n').subarray(0, -4)
  const { code, stderr } = await tlslogd(['replay', '--json', '-'], { input })
  t.equal(code, 1)
  t.match(stderr, /cannot unpack the input .*\[E_READ\]/)
})

t.test('a first line that looks like HTTP is text, and a small number under "time" is no date', async (t) => {
  const input = 'GET /health 200\n{"level":"warn","message":"done","time":120}\n'
  const { stdout } = await tlslogd(['replay', '--pattern', '%level %msg [%X]%n', '-'], { input })
  t.equal(stdout, 'INFO GET /health 200 []\nWARN done [time=120]\n')
})
