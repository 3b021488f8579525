import { isDeepStrictEqual } from 'node:util'
import { Command } from 'commander'
import t from 'tap'
import { adminSettingsOf } from '../../dist/server/cli/admin-flags.js'
import { define } from '../../dist/server/cli/serve.js'
import { invocationOf, workersOf } from '../../dist/server/cli/server-flags.js'
import { statusLogOf } from '../../dist/server/cli/status-log.js'
import { startAdmin } from '../support/admin.js'
import { CLI, launch, linesOf, needs, ROOT, readText, run, scratch, tlslogd } from '../support/basics.js'
import { connect } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { stream } from '../support/streams.js'

t.setTimeout(300_000)

const helpOf = async (...words) => (await tlslogd([...words, '--help'])).stdout

async function testHelp(t, words) {
  const help = await helpOf(...words)
  const name = ['tlslogd', ...words].join(' ')
  t.match(help, new RegExp(`^Examples?:\n  .*${name}\\b`), name)
  const subcommands = help.split('\nCommands:\n')[1]?.match(/(?<=^ {2})(?!help)\w+/gm) ?? []
  for (const subcommand of subcommands) await testHelp(t, [...words, subcommand])
  return subcommands
}

t.test('the help of every command and subcommand leads with an example', async (t) => {
  t.ok((await testHelp(t, [])).includes('certs'))
})

t.test("--version prints the package's version", async (t) => {
  t.strictSame(await tlslogd(['--version']), {
    code: 0,
    stdout: `${JSON.parse(readText(ROOT, 'package.json')).version}\n`,
    stderr: '',
  })
})

/** All that `serve` takes from its arguments and variables, but for where each came from. It starts nothing. */
function settingsOf(args, env = {}) {
  const command = new Command('serve').exitOverride()
  define(command)
  command.action(() => {}).parse(args, { from: 'user' })
  const printed = []
  const { write } = process.stderr
  process.stderr.write = (line) => printed.push(line.replace(/\d/g, ''))
  Object.assign(process.env, env)
  try {
    statusLogOf(command).announce('INFO', 'test', 'text')
    const { askPassword, overrides, ...invocation } = invocationOf(command)
    const set = overrides.map(({ place, ...override }) => JSON.stringify(override)).sort()
    return { invocation, set, printed, workers: workersOf(command), admin: adminSettingsOf(command) }
  } catch (error) {
    if (error.code !== 'E_USAGE' && error.code !== 'E_CONFIG') throw error
    return 'refused'
  } finally {
    process.stderr.write = write
    for (const name of Object.keys(env)) delete process.env[name]
  }
}

t.test('every flag of serve has a variable with the same effect', async (t) => {
  const flags = Array.from((await helpOf('serve')).matchAll(/^ {2}(?:-\w, )?--(?!help)(no-)?([\w-]+)(?: ([<[]\S+))?/gm))
  const samples = { '<file>': `${scratch({ file: 'content' })}/file`, '<format>': 'json', '<name=value>': 'a=b' }
  // Some flags have an effect only beside others.
  const surroundings = [[], ['--admin=1'], ['--admin=1', '--admin-key-store=a.p12'], ['--admin=0.0.0.0:1']]
  t.ok(flags.length > 40)
  for (const [, negated = '', name, placeholder] of flags) {
    const variable = `TLSLOGD_${name.toUpperCase().replaceAll('-', '_')}`
    const value = placeholder && (samples[placeholder] ?? '2')
    const flag = [`--${negated}${name}`, value ?? []].flat()
    const others = surroundings.find((args) => {
      const settings = settingsOf([...args, ...flag])
      return settings !== 'refused' && !isDeepStrictEqual(settings, settingsOf(args))
    })
    if (!others) t.fail(`${flag[0]} has no effect`)
    else t.strictSame(settingsOf(others, { [variable]: value ?? !negated }), settingsOf([...others, ...flag]), variable)
  }
})

t.test('variables alone configure a server, with its own messages in JSON, and a flag overrides one', async (t) => {
  const pki = makePki()
  const daemon = launch(process.execPath, [CLI, 'serve', '--port', 0], {
    env: {
      TLSLOGD_ADDRESS: '127.0.0.1',
      TLSLOGD_PORT: 'overridden',
      TLSLOGD_KEY_STORE: pki.keyStore.location,
      TLSLOGD_KEY_STORE_PASSWORD: pki.password,
      TLSLOGD_TRUST_STORE: pki.file('ca.crt'),
      TLSLOGD_NEED_CLIENT_AUTH: 'true',
      TLSLOGD_STATUS_FORMAT: 'json',
    },
  })
  const port = Number((await daemon.printed(/listening on 127\.0\.0\.1:(\d+)/))[1])
  await connect(port, pki, null)
  await daemon.printed(/certificate_required/)
  const socket = await connect(port, pki, pki.client())
  socket.end(stream(['by variables']))
  await daemon.printed(/by variables/)
  t.equal(await daemon.stop(), 0)
  const statuses = linesOf(daemon.stderr).map((line) => JSON.parse(line))
  t.match(
    statuses.find(({ code }) => code === 'E_HANDSHAKE'),
    { time: /^\d{4}-.*Z$/, level: 'WARN', origin: String, message: /showed no certificate/ },
  )
})

t.test(
  'a terminal gets colour unless NO_COLOR is set, and a pipe gets none',
  needs({ script: 'bsdutils' }),
  async (t) => {
    const { link } = await startAdmin(t)
    const plain = { TERM: 'xterm', NO_COLOR: '' }
    for (const args of [
      ['serve', '--config', 'missing.xml'],
      ['status', link],
    ]) {
      const line = [process.execPath, CLI, ...args].map((word) => `'${word}'`).join(' ')
      const inTerminal = async (env) => (await run('script', ['-qec', line, '/dev/null'], { env })).stdout
      t.match(await inTerminal(plain), /\x1b\[\d+m/, args[0])
      t.match(await inTerminal({ ...plain, NO_COLOR: '1' }), /^[^\x1b]{40,}$/)
      const { stdout, stderr } = await tlslogd(args, { env: plain })
      t.match(stdout + stderr, /^[^\x1b]{40,}$/)
    }
  },
)
