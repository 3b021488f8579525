import t from 'tap'
import { freePort, launch, ROOT, readText, run } from '../support/basics.js'
import { needsJava } from '../support/java.js'
import { copySource } from './support/source.js'

t.test("the README's commands work in a fresh clone", needsJava(), async (t) => {
  const cwd = copySource()
  const port = String(await freePort())
  // Only the port differs from the README, as the usual one may be taken.
  const env = { TLSLOGD_PORT: port, LOG_PORT: port, TLSLOGD_ADMIN: '0', npm_config_prefer_offline: 'true' }
  const blocks = [...readText(ROOT, 'README.md').matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block)
  const [start, java, pipe, search, own] = blocks.map((block) =>
    block.replace('send localhost', `send localhost:${port}`),
  )
  t.equal(blocks.length, 5)

  const server = launch('bash', ['-c', `exec ${start}`], { cwd, env })
  // Installing and building may outlast the patience of `printed`.
  await new Promise((resolve) =>
    server.child.stderr.on('data', () => /Made a CA/.test(server.stderr) && resolve()).on('end', resolve),
  )
  await server.printed(/status page: +http/)
  t.match(server.stderr, 'client authentication: required')
  t.match(server.stderr, new RegExp(`listening on 127.0.0.1:${port}.*SSLSocketAppender.*<port>${port}</port>`, 's'))
  t.notMatch(server.stderr, readText(cwd, 'certs/password'))

  for (const [block, event] of [
    [java, /INFO {2}Hello - Hello from Java, 1 of 5/],
    [pipe, /INFO .* - Hello from a pipe/],
  ]) {
    const { code, stderr } = await run('bash', ['-e', '-c', block], { cwd, env })
    t.equal(code, 0, block, { stderr })
    await server.printed(event)
  }
  t.equal(await server.stop(), 0)
  const found = await run('bash', ['-e', '-c', search], { cwd, env })
  t.match(found.stdout, /Hello from Java, 1 of 5.*Hello from a pipe\n$/s)

  const loopback = { ...env, TLSLOGD_ADDRESS: '127.0.0.1' }
  const second = launch('bash', ['-e', '-c', own], { cwd, env: loopback, detached: true })
  t.teardown(() => process.kill(-second.child.pid))
  await second.printed(/configuration is valid, with no warnings.*listening on/s)
})
