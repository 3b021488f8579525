import path from 'node:path'
import t from 'tap'
import { needs, readText, scratch, until } from '../../support/basics.js'
import { load, problemsOf } from '../../support/configuration.js'
import { connect, firstDifference, MODES, numbered, startDaemon } from '../../support/daemon.js'
import { makePki } from '../../support/pki.js'
import { event, eventBytes, HEADER, map, stream, throwable } from '../../support/streams.js'

const pki = makePki()
const limited = (limits, options) => {
  const elements = Object.entries(limits).map(([name, value]) => `<${name}>${value}</${name}>`)
  return startDaemon({ pki, more: `<limits>${elements.join('')}</limits>`, ...options })
}
const begun = (size) => eventBytes(['x'.repeat(size)]).subarray(0, -100)

const BREACHES = {
  maxEventSize: ['100 KB', eventBytes(['x'.repeat(200_000)])],
  maxDepth: [
    5,
    eventBytes([event('', { throwableProxy: [1, 2, 3, 4, 5].reduce((cause) => throwable('', { cause }), null) })]),
  ],
  maxCollectionLength: [
    10,
    eventBytes([event('', { mdcPropertyMap: map(numbered('key', 12).map((key) => [key, ''])) })]),
  ],
  maxRetainedSize: ['100 KB', eventBytes([event('', { args: numbered('argument', 1000) })])],
  maxTotalMemory: ['1 MB', eventBytes(['x'.repeat(2 ** 20 - 1000)])],
}

const FATAL_BREACHES = {
  maxEventSize: ['100 KB', begun(17 * 100 * 1024)],
  eventTimeout: ['2 seconds', begun(1000)],
}

t.test('sizes that contradict each other are an error that names both', async (t) => {
  const problems = await problemsOf(
    '<configuration><limits><maxEventSize>8 MB</maxEventSize><maxTotalMemory>4 MB</maxTotalMemory></limits></configuration>',
  )
  t.match(
    JSON.stringify(problems),
    /<maxEventSize> of 8 MB cannot fit in <maxTotalMemory> of 4 MB; lower <maxEventSize>/,
  )
})

t.test('the sizes that are not set follow the one that is', async (t) => {
  const sizesWith = async (name, size) => {
    const dir = scratch({ 'a.xml': `<configuration><limits><${name}>${size} MB</${name}></limits></configuration>` })
    const { limits } = await load(path.join(dir, 'a.xml'), { receivers: 'none' })
    return [limits.maxEventSize, limits.maxRetainedSize, limits.maxTotalMemory].map((bytes) => bytes / 2 ** 20)
  }
  t.strictSame(await sizesWith('maxTotalMemory', 8), [8, 8, 8])
  t.strictSame(await sizesWith('maxTotalMemory', 64), [16, 64, 64])
  t.strictSame(await sizesWith('maxRetainedSize', 1024), [16, 1024, 1024])
  t.strictSame(await sizesWith('maxEventSize', 1), [1, 256, 512])
})

for (const [mode, args] of Object.entries(MODES)) {
  for (const [limit, [value, bytes]] of Object.entries(BREACHES)) {
    t.test(`an event past ${limit} is dropped and reported, and its connection goes on, ${mode}`, async (t) => {
      const daemon = await limited({ [limit]: value }, { args })
      const socket = await daemon.connect(pki.client('offender'))
      await socket.end(Buffer.concat([stream(['before']), bytes, eventBytes(['after'])])).ended
      await daemon.stop()
      t.strictSame(daemon.lines(), ['before', 'after'])
      t.match(
        daemon.stderr,
        new RegExp(`dropped an event from 127\\.0\\.0\\.1 \\(CN=offender\\).*<${limit}> \\[E_LIMIT\\]`),
      )
    })
  }

  for (const [limit, [value, bytes]] of Object.entries(FATAL_BREACHES)) {
    t.test(`far past ${limit} that one connection is closed, and its earlier events are kept, ${mode}`, async (t) => {
      const daemon = await limited({ [limit]: value }, { args })
      const [bystander, offender] = [await daemon.connect(), await daemon.connect(pki.client('offender'))]
      bystander.write(stream(['idle']))
      await daemon.written(1)
      offender.write(Buffer.concat([stream(['kept']), bytes]))
      await offender.ended
      await daemon.printed(new RegExp(`WARN.*127\\.0\\.0\\.1 \\(CN=offender\\).*<${limit}> \\[E_LIMIT\\]`))
      bystander.end(eventBytes(['still served']))
      await bystander.ended
      t.equal(await daemon.stop(), 0)
      t.strictSame(daemon.lines(), ['idle', 'kept', 'still served'])
    })
  }

  t.test(`the limits on connections refuse the surplus, and free their places, ${mode}`, async (t) => {
    const daemon = await limited({ maxConnections: 3, maxConnectionsPerAddress: 2 }, { args })
    const from = (localAddress) => daemon.connect(undefined, { localAddress })
    const [first] = [await from('127.0.0.1'), await from('127.0.0.1')]
    await (await from('127.0.0.1')).ended
    await daemon.printed(/refused 127\.0\.0\.1 .*<maxConnectionsPerAddress>/)
    await from('127.0.0.2')
    await (await from('127.0.0.3')).ended
    await daemon.printed(/refused 127\.0\.0\.3 .*<maxConnections>/)
    await first.end().ended
    const again = await until(async () => [await from('127.0.0.1')].find(({ authorized }) => authorized))
    again.write(stream(['admitted']))
    t.strictSame(await daemon.written(1), ['admitted'])
    await daemon.stop()
  })

  t.test(`a handshake that stalls is ended, ${mode}`, async (t) => {
    const daemon = await limited({ handshakeTimeout: '200 ms' }, { args })
    const socket = await connect(daemon.port)
    socket.write(Buffer.from('1603010200', 'hex'))
    await socket.ended
    t.ok(await daemon.printed(/127\.0\.0\.1.*handshakeTimeout/))
    await daemon.stop()
  })

  t.test(`renegotiation ends the connection, ${mode}`, async (t) => {
    const daemon = await startDaemon({ pki, args })
    const socket = await daemon.connect(undefined, { maxVersion: 'TLSv1.2' })
    socket.write(stream(['before']))
    await daemon.written(1)
    socket.renegotiate({}, (error) => error || t.fail('it renegotiated'))
    await socket.ended
    t.equal(await daemon.stop(), 0)
  })

  for (const [how, env] of Object.entries({ 'one buffer': {}, "'data' events": { TLSLOGD_PLAIN_READS: '1' } })) {
    t.test(`two clients that send a byte at a time do not mix, reading by ${how}, ${mode}`, async (t) => {
      const daemon = await startDaemon({ pki, args, env })
      const send = async (name) => {
        const socket = await daemon.connect()
        for (const byte of stream(numbered(name, 100))) await new Promise((sent) => socket.write(Buffer.of(byte), sent))
        await socket.end(eventBytes(numbered(name, 2000, 100))).ended
      }
      await Promise.all(['a', 'b'].map(send))
      await daemon.stop()
      for (const name of ['a', 'b']) {
        t.equal(
          firstDifference(
            daemon.lines().filter((line) => line.startsWith(name)),
            numbered(name, 2100),
          ),
          undefined,
        )
      }
    })
  }
}

t.test('a rate slows its client alone, drops nothing, and is lifted by a reload', async (t) => {
  const daemon = await limited({ maxEventsPerSecond: 5, eventTimeout: '100 ms' })
  ;(await daemon.connect(pki.client('busy'))).write(stream(numbered('busy', 3000)))
  await daemon.written(7)
  ;(await daemon.connect()).write(stream(['other']))
  await until(() => daemon.lines().includes('other'))
  t.ok(daemon.lines().length < 3000)
  daemon.configure({ more: '' })
  await daemon.reload()
  const lines = await daemon.written(3001)
  t.equal(
    firstDifference(
      lines.filter((line) => line !== 'other'),
      numbered('busy', 3000),
    ),
    undefined,
  )
  await daemon.stop()
})

t.test('an idle connection is probed by TCP keep-alive', async (t) => {
  const daemon = await startDaemon({ pki })
  const socket = await daemon.connect()
  socket.write(HEADER)
  const hex = (port) => port.toString(16).toUpperCase().padStart(4, '0')
  // In the kernel's table, timer 02 is the keep-alive.
  const row = new RegExp(`:${hex(daemon.port)} \\w+:${hex(socket.localPort)} 01 \\S+ 02:`)
  t.ok(await until(() => row.test(readText('/proc/net/tcp'))))
  await daemon.stop()
})

t.test('clients cannot take the descriptors that a reload needs', needs({ prlimit: 'util-linux' }), async (t) => {
  const daemon = await startDaemon({ pki, wrapper: ['prlimit', '--nofile=100'] })
  const early = await daemon.connect()
  const crowd = await Promise.all(Array.from({ length: 150 }, () => connect(daemon.port)))
  await daemon.printed(/50 connections are open; raise <maxConnections>, and the limit on open files/)
  daemon.configure({ pattern: 'new %msg%n' })
  await daemon.reload()
  early.write(stream(['event']))
  t.strictSame(await daemon.written(1), ['new event'])
  for (const socket of crowd) socket.destroy()
  t.equal(await daemon.stop(), 0)
})

t.test("a client's text cannot forge a status or reach the terminal", async (t) => {
  const daemon = await startDaemon({ pki })
  const type = { name: 'a\n00:00:00,000 |-INFO in forged \x1b[2J', fields: {} }
  await (await daemon.connect()).end(stream([event('', { type })])).ended
  await daemon.stop()
  t.match(daemon.stderr, 'a\\n00:00:00,000 |-INFO in forged \\u001b[2J is no LoggingEventVO')
})

t.test('endless distinct logger names, threads and MDC keys fill no cache', async (t) => {
  const json = '<encoder class="ch.qos.logback.classic.encoder.JsonEncoder"/>'
  const more = `<appender name="JSON" class="ch.qos.logback.core.FileAppender"><file>/dev/null</file>${json}</appender>
    <logger name="some" level="INFO"/><root><appender-ref ref="JSON"/></root>`
  // The names add up to several times this heap.
  const wrapper = ['env', 'NODE_OPTIONS=--max-old-space-size=64']
  const daemon = await startDaemon({ pki, more, wrapper, pattern: '%.1(%c{5} %t %X){}%n' })
  const socket = await daemon.connect()
  socket.write(HEADER)
  for (let first = 0; first < 60_000; first += 500) {
    const events = numbered('a.b'.repeat(300), 500, first).map((name) =>
      event('', { loggerName: name, threadName: `${name}!`, mdcPropertyMap: map([[`${name}?`, 'v']]) }),
    )
    await new Promise((resolve) => socket.write(eventBytes(events), resolve))
  }
  await socket.end().ended
  t.equal(await daemon.stop(), 0)
  t.equal(daemon.lines().length, 60_000)
})
