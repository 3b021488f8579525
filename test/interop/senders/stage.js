// A server with mutual TLS for the examples in examples/senders, and what every sender is put through.
import path from 'node:path'
import { freePort, launch, ROOT, readText, scratch, until } from '../../support/basics.js'
import { numbered, startDaemon } from '../../support/daemon.js'
import { compile, QUICK_START } from '../../support/java.js'
import { makePki } from '../../support/pki.js'

export const example = (name) => path.join(ROOT, 'examples/senders', name)
export const MESSAGE = 'żółw 1 "{}"'

const WORDS = {
  time: "%d{yyyy-MM-dd'T'HH:mm:ss.SSSX, UTC}",
  peer: '%peer{cn}',
  level: '%level',
  logger: '%logger',
  thread: '%thread',
  message: '%msg',
  mdc: '%X',
  markers: '%marker',
  caller: '%class.%method:%file:%line',
  exception: '%ex',
}
export const NO_CALLER = '?.?:?:?'

function eventOf(record) {
  const values = record.split('¦')
  const event = Object.fromEntries(Object.keys(WORDS).map((name, at) => [name, values[at]]))
  const entries = event.mdc ? event.mdc.split(', ').map((entry) => entry.split(/=(.*)/s, 2)) : []
  return { ...event, mdc: Object.fromEntries(entries) }
}

/** Unsets the variables of this machine that would send an exporter to another server or through a proxy. */
function loopbackOnly() {
  const names = Object.keys(process.env).filter((name) => /^(OTEL|MANAGEMENT)_|_proxy$/i.test(name))
  return Object.fromEntries(names.map((name) => [name, undefined]))
}

export async function startStage(t) {
  const pki = makePki()
  pki.client()
  const options = { pki, dir: scratch(), port: await freePort(), pattern: `${Object.values(WORDS).join('¦')}¶%n` }
  const began = Date.now()
  let daemon = await startDaemon(options)
  let sender
  t.teardown(() => Promise.all([sender?.stop('SIGKILL'), daemon.stop('SIGKILL')]))

  const events = () => readText(options.dir, 'out.log').split('¶\n').slice(0, -1).map(eventOf)
  const wait = (condition) => until(condition, () => `${condition}\n${sender.stdout}${sender.stderr}${daemon.stderr}`)
  let seen = 0

  /** The sender is given up to 200 messages a second. No loss is promised or ruled out, so that is only reported. */
  async function restart(t, log, manner) {
    const from = events().length
    const arrived = () =>
      events()
        .slice(from)
        .map(({ message }) => message)
    let sent = 0
    let ticker
    const tick = () => log(`count ${sent++}`)
    async function fallSilent() {
      clearInterval(ticker)
      tick()
      await wait(() => arrived().includes(`count ${sent - 1}`))
    }
    t.teardown(() => clearInterval(ticker))

    ticker = setInterval(tick, 5)
    await wait(() => arrived().length >= 20)
    if (manner === 'silent') await fallSilent()
    const stopped = Date.now()
    t.equal(await daemon.stop(), 0)
    t.strictSame(arrived(), numbered('count', arrived().length), 'there is no gap up to the stop')
    daemon = await startDaemon(options)
    const [pause, first] = [Date.now() - stopped, sent]
    if (manner === 'silent') ticker = setInterval(tick, 5)
    await wait(() => arrived().some((message) => Number(message.split(' ')[1]) >= first))
    await fallSilent()

    const distinct = new Set(arrived()).size
    t.comment(
      `restart of ${pause} ms, ${manner}: ${sent - distinct} of ${sent} lost, ${arrived().length - distinct} repeated`,
    )
  }

  /**
   * Gives the sender 200 messages a second across an outage, and gives how many were lost and repeated. Before a
   * SIGKILL the server is frozen, so that it dies with a request unanswered.
   */
  async function outage(t, log, signal) {
    const prefix = `count ${signal}`
    const arrived = () => events().flatMap(({ message }) => (message.startsWith(prefix) ? message : []))
    const start = performance.now()
    let sent = 0
    const ticker = setInterval(() => {
      while (sent < (performance.now() - start) / 5) log(`${prefix} ${sent++}`)
    }, 20)
    t.teardown(() => clearInterval(ticker))
    // An exporter sends once a second, so 300 messages span at least one attempt.
    const oneAttempt = (goal = sent + 300) => until(() => sent >= goal)

    await wait(() => arrived().length > 0)
    if (signal === 'SIGKILL') {
      daemon.child.kill('SIGSTOP')
      await oneAttempt()
    }
    t.equal(await daemon.stop(signal), signal === 'SIGKILL' ? signal : 0)
    const stopped = Date.now()
    await oneAttempt()
    daemon = await startDaemon(options)
    const pause = Date.now() - stopped
    clearInterval(ticker)
    log(`${prefix} ${sent++}`)
    await wait(() => arrived().includes(`${prefix} ${sent - 1}`))

    const distinct = new Set(arrived())
    const lost = numbered(prefix, sent).filter((message) => !distinct.has(message)).length
    const repeated = arrived().length - distinct.size
    t.comment(`${signal}, away for ${pause} ms: ${lost} of ${sent} lost, ${repeated} repeated`)
    return { lost, repeated }
  }
  const toInput = (message) => sender.child.stdin.write(`${message}\n`)

  return {
    pki,
    port: options.port,

    /** The sender's zone is not the server's, so that a time that is read without its offset shows. */
    launch(program, args, more = {}) {
      const env = { CERTS: pki.dir, CERTS_PASSWORD: pki.password, LOG_PORT: options.port, TZ: 'Asia/Kolkata' }
      sender = launch(program, args, { env: { ...loopbackOnly(), ...env, ...more } })
      return sender
    },

    /** Compares the next events. In the expected `mdc`, `String` stands for a value that differs from run to run. */
    async expect(t, expected) {
      const fresh = () => events().filter(({ message }) => !message.startsWith('count '))
      await wait(() => fresh().length >= seen + expected.length)
      const found = fresh()
      for (const wanted of expected) {
        const { time, ...event } = found[seen++]
        for (const key of Object.keys(event.mdc)) if (wanted.mdc[key] === String) event.mdc[key] = String
        t.strictSame(event, { peer: 'client', markers: '', caller: NO_CALLER, exception: '', ...wanted })
        t.ok(began <= Date.parse(time) && Date.parse(time) <= Date.now(), `${time} is the time of the logging`)
      }
    },

    /** Restarts the server twice: while the sender logs, and while it is silent. `log` makes it log a message. */
    async restart(t, log = toInput) {
      await restart(t, log, 'busy')
      await restart(t, log, 'silent')
    },

    /** Kills the server and then stops it, under a sender that waits for acknowledgements. */
    async losesNothing(t, log = toInput) {
      const killed = await outage(t, log, 'SIGKILL')
      t.equal(killed.lost, 0, 'a kill loses nothing')
      t.ok(killed.repeated <= 512, 'a kill repeats at most one batch')
      t.strictSame(await outage(t, log, 'SIGTERM'), { lost: 0, repeated: 0 }, 'a stop neither loses nor repeats')
    },
  }
}

/** Compiles these classes, of this folder or by their paths, and gives the arguments of `java` that run the first. */
export function javaApp(classPath, ...names) {
  const sources = names.map((name) => path.resolve(import.meta.dirname, `${name}.java`))
  return [...QUICK_START, '-cp', `${classPath}:${compile(classPath, sources)}`, names[0]]
}

export const JAVA_TRACE = `java.lang.IllegalStateException: boom
\tat shop.Till.pay(Till.java:3)
Caused by: java.io.IOException: disk
\tat shop.Disk.put(Disk.java:5)
`

/** The two events of the Java programs. `both` changes what is expected of each, and the others of one. */
export function javaScene({ mdc, ...both } = {}, first = {}, second = {}) {
  const usual = { logger: 'shop.Checkout', thread: 'worker-1', mdc: { user: 'ann', ...mdc }, ...both }
  return [
    { ...usual, level: 'WARN', message: MESSAGE, markers: 'AUDIT', ...first },
    { ...usual, level: 'ERROR', message: 'bad', exception: JAVA_TRACE, ...second },
  ]
}

/** The arguments of `sh` that read these files of examples/senders/otel, and then run the command. */
export function withSettings(files, command) {
  const script = `${files.map(() => '. "$1"; shift; ').join('')}exec "$@"`
  return ['-c', script, 'sh', ...files.map((file) => example(`otel/${file}`)), ...command]
}
