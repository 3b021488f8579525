// The built command as a running server, and TLS clients for it.
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import tls from 'node:tls'
import { CLI, launch, linesOf, readText, scratch, until } from './basics.js'
import { eventBytes, HEADER } from './streams.js'

/** The delivery tests run once with each. */
export const MODES = { 'in one process': [], 'with workers': ['--workers', '2'] }

export const storeXml = (tag, { location, password }) =>
  `<${tag}><location>file:${location}</location><password>${password}</password></${tag}>`

export const fileAppender = (name, file, pattern = '%msg%n', more = '') =>
  `<appender name="${name}" class="ch.qos.logback.core.FileAppender">
    <file>${file}</file><encoder><pattern>${pattern}</pattern></encoder>${more}
  </appender>`

/**
 * A configuration with one loopback receiver: mutual TLS with `pki`, plain without. `receiver`, `ssl` and `more` add
 * XML to the receiver, its `<ssl>` and the top level. `appender` is one named OUT, in place of the file `out.log`.
 */
export function serverXml({ pki, port = 0, address = '127.0.0.1', pattern, appender, ...xml }) {
  const {
    parameters = '<needClientAuth>true</needClientAuth>',
    receiver = '',
    ssl = '',
    more = '',
    attributes = '',
  } = xml
  const stores = pki && storeXml('keyStore', pki.keyStore) + storeXml('trustStore', pki.trustStore)
  return `<configuration ${attributes}>
  ${appender ?? fileAppender('OUT', 'out.log', pattern)}
  <root level="TRACE"><appender-ref ref="OUT"/></root>
  <receiver class="ch.qos.logback.classic.net.server.${pki ? 'SSL' : ''}ServerSocketReceiver">
    <address>${address}</address><port>${port}</port>${receiver}
    ${pki ? `<ssl>${stores}<parameters>${parameters}</parameters>${ssl}</ssl>` : ''}
  </receiver>
  ${more}
</configuration>`
}

/**
 * Runs `serve` in `dir` and waits until it listens. The options are those of `serverXml`, or else a whole `xml`;
 * `args` are further flags, `wrapper` is a command to run it through, and `ready` is what to wait for instead.
 */
export async function startDaemon(options) {
  const { dir = scratch(), args = [], wrapper = [], env, stdio, ready = /listening on \S+:(\d+)/ } = options
  const configure = (changes = {}) =>
    fs.writeFileSync(path.join(dir, 'server.xml'), changes.xml ?? options.xml ?? serverXml({ ...options, ...changes }))
  configure()
  const [program, ...rest] = [...wrapper, process.execPath, CLI, 'serve', '--config', 'server.xml', ...args]
  const daemon = launch(program, rest, { cwd: dir, env, stdio })
  const port = Number((await daemon.printed(ready))[1])
  const lines = (file = 'out.log') => linesOf(readText(dir, file))
  const reloads = () => daemon.stderr.match(/reloaded the|could not be reloaded/g)?.length ?? 0
  return Object.assign(daemon, {
    dir,
    port,
    lines,
    /** Writes the file anew, with these options changed. */
    configure,
    /** Waits until the file has at least so many lines, and gives them. */
    written: (count, file) =>
      until(
        () => lines(file).length >= count && lines(file),
        () => `${count} lines, of which ${lines(file).length} came; the daemon said:\n${daemon.stderr.slice(-2000)}`,
      ),
    /** Does `cause`, by default a SIGHUP, and waits for the reload to succeed or fail. */
    async reload(cause = () => daemon.child.kill('SIGHUP')) {
      const before = reloads()
      await cause()
      await until(() => reloads() > before)
    },
    /** A connection as the client `identity`: by default the folder's first, and with null, none. */
    connect: (identity = options.pki?.client(), more = {}) => connect(port, options.pki, identity, more),
  })
}

/** The socket's `ended` resolves when the connection has ended, to the code of the error that ended it, if any. */
export async function connect(port, pki, identity, more = {}) {
  const options = { host: '127.0.0.1', port, ...more }
  const socket = pki
    ? tls.connect({ ca: pki.ca, cert: identity?.cert, key: identity?.key, ...options })
    : net.connect(options)
  let code
  socket.on('error', (error) => {
    code = error.code
  })
  const ended = new Promise((resolve) => socket.on('close', () => resolve(code)))
  await Promise.race([once(socket, pki ? 'secureConnect' : 'connect').catch(() => {}), ended])
  return Object.assign(socket.resume(), { ended })
}

/** `["PREFIX 0", "PREFIX 1", …]`, as the senders number their events. */
export const numbered = (prefix, count, first = 0) => Array.from({ length: count }, (_, n) => `${prefix} ${first + n}`)

/** Describes the first difference between two long lists, or gives undefined. A full diff would take minutes. */
export function firstDifference(actual, expected) {
  const at = Array.from({ length: Math.max(actual.length, expected.length) }).findIndex(
    (_, n) => actual[n] !== expected[n],
  )
  return at < 0 ? undefined : `line ${at} of ${actual.length} is ${actual[at]}, and should be ${expected[at]}`
}

export const CONSOLE = `<appender name="OUT" class="ch.qos.logback.core.ConsoleAppender">
  <encoder><pattern>%msg%n</pattern></encoder>
</appender>`

/** The ids of a process's children. */
export const childrenOf = (pid) => allChildrenOf(pid).filter((child) => !isIndexer(child))

/** The indexer comes and goes by itself, so `childrenOf` leaves it out. */
export const indexerOf = (pid) => allChildrenOf(pid).find(isIndexer)

const allChildrenOf = (pid) => readText(`/proc/${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number)

function isIndexer(pid) {
  try {
    return readText(`/proc/${pid}/cmdline`).includes('search/index/main.js')
  } catch {
    return false
  }
}

/** Whether a process has ended, even if nobody has collected its status. */
export const hasEnded = (pid) => !/^State:\s+[^Z]/m.test(readText(`/proc/${pid}/status`))

/**
 * Sends numbered events of about 1 KB for as long as the daemon takes them, up to `most`. `sent` counts those that the
 * socket has taken, `stalled()` waits until that stands still, and `stop()` ends the connection and gives the total.
 */
export function flood(socket, prefix, most) {
  const padding = '.'.repeat(1000)
  let wanted = true
  const state = {
    sent: 0,
    expected: () => numbered(`${padding} ${prefix}`, state.sent),
    async stalled() {
      let [last, polls] = [-1, 0]
      await until(() => {
        polls = state.sent === last ? polls + 1 : 0
        last = state.sent
        return polls > 30
      })
    },
    stop() {
      wanted = false
      return done
    },
  }
  const done = (async () => {
    socket.write(HEADER)
    while (wanted && state.sent < most && !socket.destroyed) {
      const bytes = eventBytes(numbered(`${padding} ${prefix}`, 70, state.sent))
      await new Promise((resolve) => socket.write(bytes, () => setImmediate(resolve)))
      state.sent += 70
    }
    socket.end()
    return state.sent
  })()
  return state
}
