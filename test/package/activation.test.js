import path from 'node:path'
import t from 'tap'
import { CLI, freePort, launch, linesOf, needs, readText, scratch, until } from '../support/basics.js'
import {
  childrenOf,
  connect,
  firstDifference,
  MODES,
  numbered,
  serverXml,
  startDaemon,
  storeXml,
} from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'
import { startSender } from '../support/sender.js'
import { stream } from '../support/streams.js'

const SYSTEMD = { 'systemd-socket-activate': 'systemd' }
const pki = makePki()

t.setTimeout(300_000)

/** Keeps the socket open as systemd does, and runs the daemon on it once for each line of input. */
const MANAGER = ['sh', '-c', `while read _; do sh -c 'LISTEN_PID=$$ exec "$@"' sh "$@"; echo "exit $?"; done`, 'sh']

/** Listens on the addresses. The first connection to one of them starts the daemon. */
async function activate(addresses, xml, { args = [], wrapper = [] } = {}) {
  const cwd = scratch({ 'server.xml': xml })
  const command = [...wrapper, process.execPath, CLI, 'serve', '--config', 'server.xml', ...args]
  const sockets = addresses.map((address) => `--listen=${address}`)
  const service = launch('systemd-socket-activate', [...sockets, ...command], { cwd })
  await service.printed(new RegExp(`as ${2 + addresses.length}\\.`))
  const lines = () => linesOf(readText(cwd, 'out.log'))
  const written = (count) =>
    until(
      () => lines().length >= count && lines(),
      () => `${count} lines, of which ${lines().length} came; the daemon said:\n${service.stderr.slice(-2000)}`,
    )
  return Object.assign(service, { lines, written })
}

async function hold(t, port, args) {
  const manager = await activate([`127.0.0.1:${port}`], serverXml({ pki, port }), { args, wrapper: MANAGER })
  const signal = (name) => childrenOf(manager.child.pid).map((pid) => process.kill(pid, name))
  t.teardown(() => {
    signal('SIGKILL')
    return manager.stop()
  })
  return Object.assign(manager, {
    startService: () => manager.child.stdin.write('\n'),
    async stopService() {
      const before = linesOf(manager.stdout).length
      signal('SIGTERM')
      return until(() => linesOf(manager.stdout)[before])
    },
  })
}

const plainReceiver = (address, port) => `<receiver class="ch.qos.logback.classic.net.server.ServerSocketReceiver">
  <address>${address}</address><port>${port}</port></receiver>`

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`clients that come while the daemon is down are served by the next, ${mode}`, needs(SYSTEMD), async (t) => {
    const port = await freePort()
    const manager = await hold(t, port, args)
    const send = async (message) => (await connect(port, pki, pki.client())).end(stream([message])).ended
    manager.startService()
    await send('first')
    await manager.written(1)
    t.equal(await manager.stopService(), 'exit 0')

    const messages = numbered('waiting', 60)
    const sockets = await Promise.all(messages.map(() => connect(port)))
    t.strictSame(
      sockets.filter(({ destroyed }) => destroyed),
      [],
    )
    manager.startService()
    for (const [index, socket] of sockets.entries()) {
      connect(port, pki, pki.client(), { socket }).then((secure) => secure.end(stream([messages[index]])))
    }
    t.strictSame((await manager.written(61)).slice(1).sort(), messages.sort())
  })

  t.test(`restarts cost a Java client no event and no wait, ${mode}`, needsJava(SYSTEMD), async (t) => {
    const port = await freePort()
    const manager = await hold(t, port, args)
    manager.startService()
    // One refused connection would silence this client for good.
    const settings = `<remoteHost>127.0.0.1</remoteHost><reconnectionDelay>1 hour</reconnectionDelay>
      <eventDelayLimit>60 seconds</eventDelayLimit>
      <ssl>${storeXml('trustStore', pki.trustStore)}${storeXml('keyStore', pki.client().keyStore)}</ssl>`
    const sender = await startSender({ port, pki, settings })
    const count = (pattern) => sender.stdout.match(pattern)?.length ?? 0
    sender.child.stdin.write('event 0 100000 25\n')
    for (let restart = 1; restart <= 3; restart++) {
      await manager.written(manager.lines().length + 20)
      t.equal(await manager.stopService(), 'exit 0')
      await until(() => count(/connection closed/g) >= restart)
      manager.startService()
    }
    const lines = await manager.written(manager.lines().length + 20)
    await sender.stop()
    t.equal(firstDifference(lines, numbered('event', lines.length)), undefined)
    t.notMatch(sender.stdout, /connection refused/i)
    // The 30-second sleep after a failed handshake is the one way to close without reporting a failure.
    t.equal(count(/connection closed/g), count(/connection failed/g))
  })
}

t.test('each receiver takes the socket with its address and port, and binds if none has', needs(SYSTEMD), async (t) => {
  const [port, own] = [await freePort(), await freePort()]
  const more = plainReceiver('127.0.0.2', port) + plainReceiver('127.0.0.1', own)
  const service = await activate([`127.0.0.2:${port}`, `127.0.0.1:${port}`], serverXml({ pki, port, more }))
  const send = async (message, ...where) => (await connect(...where)).end(stream([message]))
  await send('secure', port, pki, pki.client())
  await send('plain', port, undefined, undefined, { host: '127.0.0.2' })
  await service.printed(new RegExp(`listening on 127.0.0.1:${own}`))
  await send('own', own)
  t.strictSame((await service.written(3)).sort(), ['own', 'plain', 'secure'])
  t.equal(await service.stop(), 0)
})

const needsIpv6 = /^0{31}1 /m.test(readText('/proc/net/if_inet6')) ? needs(SYSTEMD) : { skip: 'needs IPv6 on loopback' }

t.test('an IPv6 socket matches any spelling of its address, and outlives a reload', needsIpv6, async (t) => {
  const port = await freePort()
  const service = await activate([`[::1]:${port}`], serverXml({ port, address: '0:0:0:0:0:0:0:1' }))
  const send = async (message) => (await connect(port, undefined, undefined, { host: '::1' })).end(stream([message]))
  await send('before')
  await service.written(1)
  service.child.kill('SIGHUP')
  await service.printed(/reloaded the configuration/)
  await send('after')
  t.strictSame(await service.written(2), ['before', 'after'])
  t.equal(await service.stop(), 0)
})

t.test('a socket that fits no receiver stops the start, with the fix', needs(SYSTEMD), async (t) => {
  const port = await freePort()
  const unix = path.join(scratch(), 'socket')
  const cases = [
    [[], { port, address: '127.0.0.2' }, `a socket on 127.0.0.1:${port}; make ListenStream match <address>`],
    [[], { port: 0 }, `a socket on 127.0.0.1:${port}, which no receiver has; give each receiver one ListenStream`],
    [[unix], { port }, 'a descriptor that is no listening TCP socket'],
  ]
  for (const [more, receiver, message] of cases) {
    const service = await activate([`127.0.0.1:${port}`, ...more], serverXml(receiver))
    const socket = await connect(port)
    t.not(await service.exited, 0)
    t.match(service.stderr, `systemd passed ${message}`)
    socket.destroy()
  }
})

t.test('variables that were meant for another process are ignored', async (t) => {
  const daemon = await startDaemon({ env: { LISTEN_PID: String(process.pid), LISTEN_FDS: '1' } })
  const socket = await daemon.connect()
  socket.end(stream(['served']))
  t.strictSame(await daemon.written(1), ['served'])
  t.equal(await daemon.stop(), 0)
})
