// A server that stores events with their sender and MDC, and whose searches a test can hold up.
import fs from 'node:fs'
import path from 'node:path'
import { text } from 'node:stream/consumers'
import { startAdmin } from './admin.js'
import { scratch } from './basics.js'
import { childrenOf, fileAppender, hasEnded } from './daemon.js'
import { stream } from './streams.js'

const PATTERN = '%d{yyyy-MM-dd HH:mm:ss.SSS} %-5level [%peer] %logger {%mdc} - %msg%n'

/** Runs before each process of the server. A new search process waits for as long as the file `hold` is there. */
const GATE = `if (process.argv[1].endsWith('history/main.js'))
  while (require('node:fs').existsSync('hold')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)`

/** Takes the options of `startAdmin`. */
export async function startStoring(t, options = {}) {
  const dir = scratch()
  const [gate, hold] = ['gate.cjs', 'hold'].map((name) => path.join(dir, name))
  fs.writeFileSync(gate, GATE)
  const release = () => fs.rmSync(hold, { force: true })
  t.teardown(release)
  // `launch` removes NODE_OPTIONS from the environment, so a wrapper sets it.
  const wrapper = ['env', `NODE_OPTIONS=--require "${gate}"`]
  const admin = await startAdmin(t, { dir, wrapper, appender: fileAppender('OUT', 'out.log', PATTERN), ...options })
  return Object.assign(admin, {
    hold: () => fs.writeFileSync(hold, ''),
    release,
    /** The ids of the server's living children. */
    children: () => childrenOf(admin.child.pid).filter((pid) => !hasEnded(pid)),
    /** Sends the events, and waits until the file has as many more lines. */
    async store(events, identity, file) {
      const before = admin.lines(file).length
      ;(await admin.connect(identity)).end(stream(events))
      await admin.written(before + events.length, file)
    },
    /** The answer with its `status`, or else the `reason` for there being none. */
    async search(query = '') {
      const response = await admin.open(`/api/search?${query}`)
      const [status, body] = [response.statusCode, await text(response)]
      return status === 200 ? { status, ...JSON.parse(body) } : { status, reason: body.trim() }
    },
  })
}
