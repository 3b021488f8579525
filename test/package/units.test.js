import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { CLI, freePort, launch, linesOf, needs, ROOT, readText, run, scratch, until } from '../support/basics.js'
import { connect } from '../support/daemon.js'
import { makePki, PASSWORD } from '../support/pki.js'
import { stream } from '../support/streams.js'
import { succeed } from './support/source.js'

const [SERVICE, SOCKET, USERS] = ['service', 'socket', 'sysusers'].map((kind) =>
  path.join(ROOT, `examples/systemd/tlslogd.${kind}`),
)
const SYSTEMD = { 'systemd-analyze': 'systemd', '/bin/kill': 'procps' }

const valuesOf = (key) => Array.from(readText(SERVICE).matchAll(new RegExp(`^${key}=(.*)`, 'gm')), ([, value]) => value)

/** Runs the unit's own commands and variables, with its folders in a scratch one and its ports free on loopback. */
async function startService(t, { wrapper = [], more } = {}) {
  const root = scratch({ 'etc/tlslogd/logback.xml': readText(ROOT, 'examples/server.xml') })
  fs.writeFileSync(path.join(root, 'tlslogd'), `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"`, { mode: 0o755 })
  const pki = makePki({ dir: path.join(root, 'etc/tlslogd/certs') })
  fs.writeFileSync(pki.file('password'), PASSWORD)
  const port = await freePort()
  const pairs = valuesOf('Environment').flatMap((line) => line.replaceAll('=/', `=${root}/`).split(' '))
  const env = {
    ...Object.fromEntries(pairs.map((pair) => pair.split('='))),
    ...{ PATH: `${root}:${process.env.PATH}`, TLSLOGD_PORT: port, TLSLOGD_ADMIN: '0', ...more },
  }
  const variables = Object.keys(env).map((name) => `--setenv=${name}`)
  const activator = ['systemd-socket-activate', `--listen=127.0.0.1:${port}`, ...variables]
  const [program, ...args] = [...wrapper, ...activator, ...valuesOf('ExecStart')[0].split(' ')]
  const service = launch(program, args, { cwd: root, env })
  t.teardown(() => service.stop('SIGKILL'))
  await service.printed(/Listening on/)
  const socket = await connect(port, pki, pki.client())
  socket.end(stream(['under systemd']))
  await until(() => readText(root, 'var/log/tlslogd/client/current.log').includes('under systemd'))
  const script = valuesOf('ExecReload').join('\n')
  const reload = () => run('sh', ['-ec', script], { cwd: root, env: { ...env, MAINPID: service.child.pid } })
  return Object.assign(service, { env, reload })
}

/** The system calls that these names and @groups stand for. */
async function expand(names) {
  const groups = names.filter((name) => name.startsWith('@'))
  if (groups.length === 0) return names
  const members = (await succeed('systemd-analyze', ['syscall-filter', ...groups])).match(/(?<=^ +)[@\w-]+$/gm)
  return [...names, ...(await expand(members))]
}

t.test('systemd finds no fault in the units', needs(SYSTEMD), async (t) => {
  const { code, stderr } = await run('systemd-analyze', ['verify', SERVICE, SOCKET])
  t.equal(code, 0)
  t.notMatch(stderr, 'tlslogd')
})

t.test('systemd rates the exposure of the service at 1.5 of 10, or less', needs(SYSTEMD), async (t) => {
  const { code, stdout } = await run('systemd-analyze', ['security', '--offline=true', '--threshold=15', SERVICE])
  t.equal(code, 0, linesOf(stdout).at(-1))
})

t.test("the sysusers file makes the service's user", needs(SYSTEMD), async (t) => {
  const root = scratch({ 'etc/passwd': '' })
  const { stderr } = await run('systemd-sysusers', ['--dry-run', '--root', root, USERS])
  t.match(stderr, new RegExp(`Creating user '?${valuesOf('User')[0]}\\b`))
})

t.test("the unit's commands serve, reload, and fail to reload a bad configuration", needs(SYSTEMD), async (t) => {
  const service = await startService(t)
  t.equal((await service.reload()).code, 0)
  await service.printed(/reloaded the configuration/)
  fs.writeFileSync(service.env.TLSLOGD_CONFIG, '<configuration>')
  t.equal((await service.reload()).code, 78)
  t.equal(await service.stop(), 0)
})

t.test('the daemon and its children keep to the filters', needs({ ...SYSTEMD, strace: 'strace' }), async (t) => {
  const trace = path.join(scratch(), 'trace')
  // With -D the daemon keeps the process id that was launched.
  const service = await startService(t, { wrapper: ['strace', '-Df', '-o', trace], more: { TLSLOGD_WORKERS: 1 } })
  const log = path.join(service.env.LOGS, 'client/current.log')
  fs.appendFileSync(log, readText(log).repeat(10_000))
  await service.reload()
  await service.printed(/reloaded the configuration/)
  const indexes = path.join(log, '../.tlslogd-index')
  await until(() => fs.existsSync(indexes) && fs.readdirSync(indexes).some((name) => name.endsWith('.index')))
  t.equal(await service.stop(), 0)
  const calls = readText(trace).slice(readText(trace).indexOf('execve("/usr/bin/env"'))
  const used = (pattern) => [...new Set(calls.match(pattern))]
  const [allowed, denied, allowedAgain] = await Promise.all(
    valuesOf('SystemCallFilter').map((list) => expand(list.replace('~', '').split(' '))),
  )
  t.ok(used(/(?<=^\d+ +)\w+(?=\()/gm).includes('accept4'))
  t.strictSame(
    used(/(?<=^\d+ +)\w+(?=\()/gm).filter(
      (call) => !allowedAgain.includes(call) && (!allowed.includes(call) || denied.includes(call)),
    ),
    [],
  )
  const families = valuesOf('RestrictAddressFamilies')[0].split(' ')
  t.strictSame(
    used(/(?<= socket(?:pair)?\()AF_\w+/g).filter((family) => !families.includes(family)),
    [],
  )
})
