// Follows the walkthrough's own commands and programs from the packed tarball. Its absolute paths move into a scratch
// folder, and the unit's variables and command stand in for systemd.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { freePort, launch, linesOf, ROOT, readText, scratch, until } from '../support/basics.js'
import { pythonWith } from '../support/builds.js'
import { launchJava, needsJava } from '../support/java.js'
import { pack, succeed } from './support/source.js'

const python = pythonWith(path.join(ROOT, 'test/interop/senders/python/requirements.txt'))
const NEEDS_ROOT = /^(?:chown|systemctl|install -D).*\n/gm

t.test('the walkthrough works from the tarball', { ...needsJava(), ...python.options }, async (t) => {
  const root = scratch({ 'etc/systemd/system/.keep': '' })
  const [port, adminPort] = [await freePort(), await freePort()]
  const relocated = (text) =>
    text
      .replace(/\/(?:etc|var)\//g, (folder) => root + folder)
      .replaceAll('logs.example.com', 'localhost')
      .replaceAll(':4560', `:${port}`)
  const guide = relocated(readText(ROOT, 'docs/guides/walkthrough.md'))
  const blocks = (language) =>
    Array.from(guide.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs')), ([, text]) => text)
  const [install, certify, configure, status, probe, variables] = blocks('sh')
  const env = {
    ...{ npm_config_prefix: root, npm_config_prefer_offline: 'true', PATH: `${root}/bin:${process.env.PATH}` },
    ...{ TLSLOGD_ADMIN: `127.0.0.1:${adminPort}`, no_proxy: '*' },
  }
  const shell = (script, more) => succeed('bash', ['-ec', script], { cwd: root, env: { ...env, ...more } })
  fs.copyFileSync(await pack(), path.join(root, 'tlslogd-0.tgz'))
  await shell(install + certify + configure.replace(NEEDS_ROOT, ''))

  const unit = relocated(readText(root, 'etc/systemd/system/tlslogd.service'))
  const settings = [
    ...unit.match(/(?<=^Environment=).*/gm).flatMap((line) => line.split(' ')),
    ...linesOf(readText(root, 'etc/tlslogd/environment')),
  ]
  const serviceEnv = { ...Object.fromEntries(settings.map((pair) => pair.split('='))), ...env }
  const daemon = launch(`${root}/bin/tlslogd`, ['serve', '--address', '127.0.0.1', '--port', port], {
    cwd: root,
    env: serviceEnv,
  })
  t.teardown(() => daemon.stop('SIGKILL'))
  await daemon.printed(/listening on/)
  t.match(await shell(status), /ready/i)
  fs.cpSync(`${root}/etc/tlslogd/certs`, `${root}/etc/certs`, { recursive: true })
  t.match(await shell(probe), 'TLSv1.3')

  const appenders = blocks('xml')[0].replace('</remoteHost>', `$&<port>${port}</port>`)
  fs.writeFileSync(`${root}/logback.xml`, `<configuration>${appenders}</configuration>`)
  const billing = launchJava('FirstSetUp', [], {
    cwd: root,
    env: { CERTS_PASSWORD: readText(root, 'etc/certs/billing.password') },
    properties: { 'logback.configurationFile': 'logback.xml' },
  })
  t.teardown(() => billing.stop('SIGKILL'))
  fs.writeFileSync(`${root}/reports.py`, blocks('python')[0])
  await shell(
    `cp lib/node_modules/tlslogd/examples/senders/otel/{env.sh,otlp_logging.py} .\n${variables}${python.program} reports.py`,
  )
  fs.symlinkSync(path.join(ROOT, 'node_modules/pino'), `${root}/lib/node_modules/pino`)
  fs.writeFileSync(`${root}/lib/shop.mjs`, blocks('js')[0].replace('remoteHost:', `port: ${port}, $&`))
  await shell('node lib/shop.mjs')
  const stored = (name) => path.join(root, 'var/log/tlslogd', name, 'current.json')
  await until(() => ['billing', 'reports', 'shop'].every((name) => readText(stored(name)).includes('X42')))

  const found = await shell(
    blocks('console')[0]
      .match(/(?<=^\$ ).*/gm)
      .join('\n'),
  )
  t.match(found, /INFO {2}billing \[http-7\] shop - paid \{requestId=X42\}/)
  t.match(found, /WARN {2}reports reports - invoice is late \{.*password=\*{4}[,}]/)
  t.match(found, /ERROR shop \[main\] shop - payment failed/)
  t.match(JSON.parse(readText(stored('reports'))), { days: 3, peer: { cn: 'reports' } })
  t.notMatch(readText(stored('reports')), 'hunter2')
  t.strictSame(
    [stored('reports'), path.dirname(stored('reports'))].map((each) => fs.statSync(each).mode & 0o777),
    [0o600, 0o700],
  )
  t.equal(await daemon.stop(), 0)
  t.notMatch(daemon.stderr, /WARN|ERROR/)
})
