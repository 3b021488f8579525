import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import t from 'tap'
import { freePort, run, scratch, tlslogd, until } from '../support/basics.js'
import {
  CONSOLE,
  childrenOf,
  connect,
  fileAppender,
  firstDifference,
  flood,
  hasEnded,
  MODES,
  numbered,
  startDaemon,
} from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { stream } from '../support/streams.js'

const pki = makePki()

/** A daemon whose standard output nobody reads, and that has as many events waiting as it will take. */
async function blocked(args) {
  const daemon = await startDaemon({ pki, args, appender: CONSOLE })
  daemon.child.stdout.pause()
  await flood(await daemon.connect(), 'event', 200_000).stalled()
  return daemon
}

/** A process does not count as closed while its output is unread. */
async function exitOf({ child, exited }) {
  await once(child, 'exit')
  child.stdout.resume()
  return exited
}

for (const [mode, args] of Object.entries(MODES)) {
  for (const signal of ['SIGTERM', 'SIGINT']) {
    t.test(`${signal} to the whole group writes what is in flight, then resets, ${mode}`, async (t) => {
      const daemon = await startDaemon({ pki, args: [...args, '--stop-timeout', '60s'] })
      const socket = await daemon.connect()
      await daemon.printed(/connected/)
      const bytes = stream(numbered('event', 30_000))
      const group = [daemon.child.pid, ...childrenOf(daemon.child.pid)]
      await new Promise((resolve) => socket.write(bytes, resolve))
      for (const pid of group) process.kill(pid, signal)
      t.equal(await daemon.exited, 0)
      t.equal(await socket.ended, 'ECONNRESET')
      t.equal(firstDifference(daemon.lines(), numbered('event', 30_000)), undefined)
      t.ok(group.every(hasEnded))
    })
  }

  t.test(`a handshake that is under way at a stop is not failed, ${mode}`, async (t) => {
    const daemon = await startDaemon({ pki, args: [...args, '--stop-timeout', '60s'] })
    const raw = await connect(daemon.port)
    // Connections are accepted in order, so once this one has delivered, the first is the daemon's too.
    await (await daemon.connect()).end(stream(['later'])).ended
    daemon.child.kill('SIGTERM')
    await daemon.printed(/stopping/)
    const late = await daemon.connect(undefined, { socket: raw })
    t.equal(late.authorized, true)
    t.equal(await daemon.exited, 0)
  })

  t.test(`at the deadline the daemon exits, and says how much it could not write, ${mode}`, async (t) => {
    const daemon = await blocked([...args, '--stop-timeout', '400ms'])
    daemon.child.kill('SIGTERM')
    t.equal(await exitOf(daemon), 1)
    t.match(daemon.stderr, /ERROR in ConsoleAppender\[OUT\] - dropped \d+ events.*<stopTimeout> \[E_DROPPED\]/)
    t.match(daemon.stderr, /WARN.*127\.0\.0\.1.*was still sending/)
  })

  t.test(`a second signal ends it at once, and nothing outlives it, ${mode}`, async (t) => {
    const daemon = await blocked([...args, '--stop-timeout', '1 hour'])
    const workers = childrenOf(daemon.child.pid)
    t.equal(workers.length, Number(args[1] ?? 0))
    daemon.child.kill('SIGTERM')
    await daemon.printed(/stopping/)
    daemon.child.kill('SIGINT')
    t.equal(await exitOf(daemon), 'SIGINT')
    await until(() => workers.every(hasEnded))
  })
}

t.test('a worker that dies is replaced, and the clients of the other go on', async (t) => {
  const daemon = await startDaemon({ pki, args: ['--workers', '2'] })
  const sockets = [await daemon.connect(), await daemon.connect()]
  const [victim] = childrenOf(daemon.child.pid)
  process.kill(victim, 'SIGKILL')
  await Promise.race(sockets.map(({ ended }) => ended))
  await daemon.printed(new RegExp(`ERROR.*worker ${victim} ended with SIGKILL`))
  await until(() => childrenOf(daemon.child.pid).length === 2)
  const survivors = sockets.filter(({ destroyed }) => !destroyed)
  for (const socket of [...survivors, await daemon.connect()]) socket.write(stream(['event']))
  t.equal(survivors.length, 1)
  t.strictSame(await daemon.written(2), ['event', 'event'])
  t.equal(await daemon.stop(), 0)
})

t.test('a log file that is a pipe which nobody reads does not hold up the end', async (t) => {
  const dir = scratch()
  execFileSync('mkfifo', ['out.log'], { cwd: dir })
  const daemon = await startDaemon({ pki, dir, args: ['--stop-timeout', '400ms'] })
  await flood(await daemon.connect(), 'event', 200_000).stalled()
  t.equal(await daemon.stop(), 1)
  t.match(daemon.stderr, /dropped \d+ events/)
})

t.test('a write that hangs in the kernel does not hold up the end', async (t) => {
  const dir = scratch()
  execFileSync('mkfifo', ['pipe'], { cwd: dir })
  // The daemon opens pipes so that they never block. This one does, as a file on a dead mount would.
  const script = `import fs from 'node:fs'
    import { exitSoon } from '${new URL('../../dist/server/cli/program.js', import.meta.url)}'
    fs.write(fs.openSync('pipe', 'r+'), Buffer.alloc(2 ** 22), () => {})
    exitSoon(1)`
  const { code } = await run(process.execPath, ['--input-type=module', '-e', script], { cwd: dir })
  t.equal(code, 'SIGKILL')
})

t.test("a second server on the same port leaves the first one's file alone", async (t) => {
  const appender = fileAppender('OUT', 'out.log', '%msg%n', '<append>false</append>')
  const daemon = await startDaemon({ pki, appender, port: await freePort() })
  ;(await daemon.connect()).write(stream(['kept']))
  await daemon.written(1)
  t.match(await tlslogd(['serve', '--config', 'server.xml'], { cwd: daemon.dir }), { code: 1, stderr: /E_LISTEN/ })
  t.strictSame(daemon.lines(), ['kept'])
  await daemon.stop()
})
