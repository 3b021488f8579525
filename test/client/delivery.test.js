import fs from 'node:fs'
import t from 'tap'
import { freePort, readText, scratch, until } from '../support/basics.js'
import { clientOptions, launchApp, openAppender } from '../support/client.js'
import { firstDifference, MODES, numbered, startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()

for (const [mode, args] of Object.entries(MODES)) {
  async function start(t, options) {
    const daemon = await startDaemon({ pki, args, ...options })
    t.teardown(() => daemon.stop())
    return daemon
  }

  t.test(
    `50,000 lines followed at once by process.exit(0) arrive, or are reported as out of time, ${mode}`,
    async (t) => {
      const daemon = await start(t)
      const app = launchApp(
        { ...clientOptions(pki, daemon.port), closeTimeout: 8000 },
        `const log = pino(pino.transport({ target: 'tlslogd/pino', options }))
      for (let n = 0; n < 50_000; n++) log.info('line %d', n)
      process.exit(0)`,
      )
      t.equal(await app.exited, 0)
      // Pino allows no longer than this closeTimeout, and how much fits into it depends on the machine.
      const late = Number(/dropped (\d+) events?.*no server took them in time/.exec(app.stderr)?.[1] ?? 0)
      const lines = daemon.lines()
      t.ok(lines.length > 0 && lines.length + late >= 50_000, `${lines.length} arrived, and ${late} were reported`)
      t.equal(firstDifference(lines, numbered('line', lines.length)), undefined)
    },
  )

  t.test(`nothing is missing after the daemon is killed several times in mid-stream, ${mode}`, async (t) => {
    const place = { dir: scratch(), port: await freePort(), pattern: '%sequenceNumber %msg.%n' }
    const app = launchApp(
      clientOptions(pki, place.port),
      `const appender = new SSLSocketAppender(options)
      let [n, wanted] = [0, true]
      process.stdin.resume().on('end', () => { wanted = false })
      // Logging at a fixed rate would overflow the queue when a daemon is slow to start.
      while (wanted) {
        for (let i = 0; i < 5000; i++) appender.append({ message: 'event ' + n++ })
        await appender.flush()
      }
      console.log(await appender.close(), n)`,
    )
    const size = () => readText(place.dir, 'out.log').length
    for (let kills = 0; kills < 3; kills++) {
      const before = size()
      const daemon = await start(t, place)
      await until(() => size() > before + 100_000)
      await daemon.stop('SIGKILL')
    }
    const daemon = await start(t, place)
    app.child.stdin.end()
    const [, count] = await app.printed(/true (\d+)/)
    // A kill may cut a line short. A repeat has the sequence number of its original.
    const firsts = [...new Set(daemon.lines().filter((line) => line.endsWith('.')))]
    const expected = Array.from({ length: Number(count) }, (_, n) => `${n + 1} event ${n}.`)
    t.equal(firstDifference(firsts, expected), undefined)
  })

  t.test(`a restart in mid-stream repeats nothing, and one while idle loses nothing, ${mode}`, async (t) => {
    const place = { dir: scratch(), port: await freePort() }
    const appender = openAppender(t, clientOptions(pki, place.port))
    const events = numbered('event', 100_000)
    appender.appendAll(events)
    for (const more of [1, 30_000]) {
      const daemon = await start(t, place)
      await daemon.written(more)
      await daemon.stop()
    }
    const idle = await start(t, place)
    t.ok(await appender.flush())
    await idle.stop()
    const daemon = await start(t, place)
    appender.append({ message: 'first after' })
    t.ok(await appender.flush())
    t.equal(firstDifference(daemon.lines(), [...events, 'first after']), undefined)
  })

  t.test(`spooled events arrive after the application restarts, however it ended, ${mode}`, async (t) => {
    const port = await freePort()
    const options = { ...clientOptions(pki, port), spool: scratch() }
    const logging = (prefix, ending) =>
      launchApp(
        options,
        `const appender = new SSLSocketAppender(options)
        for (let n = 0; n < 2000; n++) appender.append({ message: '${prefix} ' + n })
        ${ending}`,
      ).exited
    t.equal(await logging('returned', ''), 0)
    t.equal(await logging('exited', 'process.exit(3)'), 3)
    t.equal(await logging('killed', "setImmediate(() => process.kill(process.pid, 'SIGKILL'))"), 'SIGKILL')
    const daemon = await start(t, { port })
    t.equal(await logging('live', ''), 0)
    const expected = ['returned', 'exited', 'killed', 'live'].flatMap((prefix) => numbered(prefix, 2000))
    t.equal(firstDifference(daemon.lines(), expected), undefined)
    t.strictSame(fs.readdirSync(options.spool), ['cursor'])
  })
}
