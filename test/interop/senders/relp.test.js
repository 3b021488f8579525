// Debian's rsyslog with the examples for RELP, over mutual TLS.
import dgram from 'node:dgram'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { freePort, launch, needs, readText, scratch, until } from '../../support/basics.js'
import { fileAppender, firstDifference, MODES, numbered, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { freeUdpPort } from '../../support/syslog.js'
import { example, MESSAGE } from './stage.js'

const RSYSLOGD = '/usr/sbin/rsyslogd'
const options = needs({ [RSYSLOGD]: 'rsyslog', '/usr/share/doc/rsyslog-relp': 'rsyslog-relp' })
/** How many messages omrelp leaves unanswered at most. */
const WINDOW = 128
const pki = makePki()
pki.client()

/** Starts a daemon, and an rsyslog that sends it the lines given to `log`. `adapt` changes rsyslog's configuration. */
async function start(t, server = {}, { files, adapt = (text) => text } = {}) {
  const settings = { pki, dir: scratch(), port: await freePort(), ...server }
  const dir = scratch({ 'in.txt': '', ...files })
  // Rsyslog has no defaults for variables, so the examples name their folders and ports outright.
  const forwarding = readText(example('rsyslog-relp.conf'))
    .replaceAll('/etc/certs', pki.dir)
    .replace('"4560"', `"${settings.port}"`)
  const configuration = `global(workDirectory="${dir}") module(load="imfile")
    input(type="imfile" file="${dir}/in.txt" tag="sshd[77]:" facility="auth" severity="warning")
    if $programname == "rsyslogd" then { action(type="omfile" file="${dir}/own.log") stop }
    ${forwarding}`
  fs.writeFileSync(path.join(dir, 'conf'), adapt(configuration, dir))
  const scene = {
    daemon: await startDaemon(settings),
    rsyslog: launch(RSYSLOGD, ['-n', '-f', path.join(dir, 'conf'), '-i', path.join(dir, 'pid')]),
    said: () => scene.rsyslog.stderr + readText(dir, 'own.log'),
    log: (messages) => fs.appendFileSync(path.join(dir, 'in.txt'), `${messages.join('\n')}\n`),
    wait: (condition) => until(condition, () => `${condition}\n${scene.said()}${scene.daemon.stderr}`),
    arrived: (message) => scene.wait(() => readText(settings.dir, 'out.log').includes(`${message}\n`)),
    async restart(signal) {
      await scene.daemon.stop(signal)
      scene.daemon = await startDaemon(settings)
    },
  }
  t.teardown(() => Promise.all([scene.rsyslog.stop('SIGKILL'), scene.daemon.stop()]))
  return scene
}

t.test("the examples deliver a host's messages, datagrams and the output of containers", options, async (t) => {
  const udpPort = await freeUdpPort()
  const docker = (log, attrs) => `${JSON.stringify({ log: `${log}\n`, stream: 'stdout', attrs })}\n`
  const files = {
    'docker/a1/a1-json.log': [docker(MESSAGE, { tag: 'shop' }), docker('no tag'), 'no JSON\n'].join(''),
    'pods/default_till-5d_0f/till/0.log': `2026-03-05T06:07:08.123456789Z stderr F ${MESSAGE}\nno prefix\n`,
  }
  const adapt = (text, dir) =>
    text +
    readText(example('rsyslog-udp.conf')).replace('"514"', `"${udpPort}"`) +
    readText(example('rsyslog-containers.conf'))
      .replace('module(load="imfile")', '')
      .replace('/var/lib/docker/containers', `${dir}/docker`)
      .replace('/var/log/pods', `${dir}/pods`)
  const scene = await start(t, { pattern: '%peer{cn} %level %logger %X{facility} %X{procid} %msg%n' }, { files, adapt })
  scene.log([MESSAGE])
  await scene.arrived(`77 ${MESSAGE}`)
  const device = dgram.createSocket('udp4')
  device.send('<187>Mar  5 06:07:08 switch1 ifmgr[9]: port 3 is down', udpPort, '127.0.0.1', () => device.close())
  await scene.wait(() => scene.daemon.lines().length >= 7)
  t.strictSame(scene.daemon.lines().sort(), [
    'client ERROR ifmgr local7 9 port 3 is down',
    'client INFO docker local0  no JSON',
    'client INFO docker local0  no tag',
    `client INFO shop local0  ${MESSAGE}`,
    'client INFO till local0  no prefix',
    `client INFO till local0  ${MESSAGE}`,
    `client WARN sshd auth 77 ${MESSAGE}`,
  ])
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`restarts in a burst, ${mode}`, options, async (t) => {
    const scene = await start(t, { args })
    for (const [signal, mostRepeats] of Object.entries({ SIGTERM: 0, SIGKILL: WINDOW })) {
      const messages = numbered(signal, 30_000)
      const arrived = () => scene.daemon.lines().filter((line) => line.startsWith(signal))
      // The second half is held back, so that the restart cannot come after the last message.
      scene.log(messages.slice(0, 15_000))
      await scene.arrived(messages[100])
      await scene.restart(signal)
      scene.log(messages.slice(15_000))
      await scene.arrived(messages.at(-1))
      const distinct = new Set(arrived())
      const [lost, repeated] = [messages.filter((each) => !distinct.has(each)).length, arrived().length - distinct.size]
      t.comment(`${signal}: ${lost} of ${messages.length} lost, ${repeated} repeated`)
      t.equal(lost, 0, `${signal} loses nothing`)
      t.ok(repeated <= mostRepeats, `${signal} repeats at most ${mostRepeats}`)
    }
  })
}

t.test('rejected messages are not sent again, and nor are those around them', options, async (t) => {
  const scene = await start(t, { more: '<limits><maxEventSize>1 KB</maxEventSize></limits>' })
  const isLarge = (n) => [50, 500, 501].includes(n)
  const messages = numbered('event', 1000).map((message, n) => (isLarge(n) ? message.padEnd(2000, '.') : message))
  scene.log(messages)
  await scene.arrived(messages.at(-1))
  const small = messages.filter((_, n) => !isLarge(n))
  t.equal(firstDifference(scene.daemon.lines(), small), undefined)
  const errors = () => scene.said().match(/peer sent error response/g)?.length
  await scene.wait(() => errors() >= 3)
  t.equal(errors(), 3)
})

t.test('timeouts while a file is blocked repeat a message only once', options, async (t) => {
  const appender = `<appender name="OUT" class="SiftingAppender">
    <discriminator><key>k</key><defaultValue>out</defaultValue></discriminator>
    <sift>${fileAppender('FILE', '${k}.log')}</sift></appender>`
  const adapt = (text) => text.replace('type="omrelp"', '$& timeout="2"')
  const scene = await start(t, { appender, dir: scratch({ 'out.log/in-the-way': '' }) }, { adapt })
  const messages = numbered('event', 300)
  scene.log(messages)
  await scene.wait(() => scene.said().match(/error opening connection/g)?.length >= 2)
  fs.rmSync(path.join(scene.daemon.dir, 'out.log'), { recursive: true })
  await scene.arrived(messages.at(-1))
  t.equal(firstDifference(scene.daemon.lines(), [...messages.slice(0, WINDOW), ...messages]), undefined)
})
