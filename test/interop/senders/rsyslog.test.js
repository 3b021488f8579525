import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { launch, needs, readText, scratch, until } from '../../support/basics.js'
import { example, MESSAGE, startStage } from './stage.js'

const RSYSLOGD = '/usr/sbin/rsyslogd'
const options = needs({
  [RSYSLOGD]: 'rsyslog',
  '/usr/share/doc/rsyslog-openssl': 'rsyslog-openssl',
  '/usr/share/doc/rsyslog-relp': 'rsyslog-relp',
  logger: 'bsdutils',
})

async function tryExample(t, name) {
  const stage = await startStage(t)
  const dir = scratch()
  const [socket, configuration, pidFile] = ['log', 'conf', 'pid'].map((name) => path.join(dir, name))
  // Rsyslog has no defaults for variables, so the example names its folder and port outright.
  const forwarding = readText(example(name))
    .replaceAll('/etc/certs', stage.pki.dir)
    .replace('"4560"', `"${stage.port}"`)
  fs.writeFileSync(
    configuration,
    `global(workDirectory="${dir}") module(load="imuxsock" sysSock.name="${socket}")\nif $programname != "sshd" then stop\n${forwarding}`,
  )
  stage.launch(RSYSLOGD, ['-n', '-f', configuration, '-i', pidFile])
  await until(() => fs.existsSync(socket))
  const logger = launch('logger', ['--socket', socket, '--tag', 'sshd', '--id=77', '--priority', 'auth.warning'])
  t.teardown(() => logger.stop())
  const log = (message) => logger.child.stdin.write(`${message}\n`)

  log(MESSAGE)
  const mdc = { hostname: String, facility: 'auth', procid: '77' }
  await t.test('delivers every part of a message', (t) =>
    stage.expect(t, [{ level: 'WARN', logger: 'sshd', thread: '', message: MESSAGE, mdc }]),
  )
  await t.test('goes on after a restart', (t) => stage.restart(t, log))
}

for (const name of ['rsyslog.conf', 'rsyslog-relp.conf'])
  t.test(`the example ${name}`, options, (t) => tryExample(t, name))
