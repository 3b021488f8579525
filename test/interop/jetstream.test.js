import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { readJetStreamAppender } from '../../dist/server/jetstream/appender.js'
import { freePort, scratch, until } from '../support/basics.js'
import { readComponent, recordingContext } from '../support/components.js'
import { firstDifference, numbered, startDaemon } from '../support/daemon.js'
import { manage, needsNats, startArchive, startNats, startStream, streamAppender } from '../support/nats.js'
import { makePki } from '../support/pki.js'
import { event, map, marker, stream, throwable } from '../support/streams.js'

function openAppender(port, more) {
  const context = recordingContext()
  const appender = readComponent(readJetStreamAppender, streamAppender(port, more)).value.open(context)
  appender.start()
  function write(messages) {
    for (const message of messages) appender.append(createEvent({ message }))
    return appender.flush()
  }
  return { appender, context, write }
}

async function storedIn(manager) {
  const { state } = await manager.streams.info('LOGS')
  const messages = []
  for (let seq = 1; seq <= state.last_seq; seq++) messages.push(await manager.streams.getMessage('LOGS', { seq }))
  return messages.flatMap((message) => message.json().events.map((event) => event.formattedMessage))
}

t.test('an event reaches the archive whole, with the peer that the edge verified', needsNats(), async (t) => {
  const { port } = await startNats(t)
  const edge = await startDaemon({ pki: makePki(), appender: streamAppender(port) })
  const archive = await startArchive(t, port, { pattern: '%peer{cn} %peer{address} %marker %mdc %msg %ex{0}%n' })
  const client = await edge.connect()
  const fields = {
    marker: marker('A', [marker('B')]),
    mdcPropertyMap: map([['k', 'v']]),
    throwableProxy: throwable('x'),
  }
  client.end(stream([event('paid {}', { args: ['12'], ...fields })]))
  t.equal((await archive.written(1))[0], 'client 127.0.0.1 A [ B ] k=v paid 12 Failure: x')
  t.strictSame(await Promise.all([edge.stop(), archive.stop()]), [0, 0])
})

t.test('an outage, at the start or later, holds up the flush and loses nothing', needsNats(), async (t) => {
  const port = await freePort()
  const { appender, context, write } = openAppender(port)
  let flushed = 0
  const flushes = [0, 10, 20].map((first) => write(numbered('event', 10, first)).then(() => flushed++))
  t.match(await until(() => appender.problem), /cannot publish to the stream LOGS at 127.0.0.1:\d+: connection refused/)
  t.equal(flushed, 0)
  const server = await startNats(t, { port })
  await Promise.all(flushes)
  await until(() => appender.problem === undefined)
  await server.stop()
  const held = write(numbered('event', 10, 30))
  await until(() => appender.problem)
  await server.again()
  await held
  await appender.close()
  t.strictSame(await storedIn(await manage(t, port)), numbered('event', 40))
  t.strictSame(context.drops, [])
})

t.test('a message whose acknowledgement is lost is stored once, and before later ones', needsNats(), async (t) => {
  const { port } = await startNats(t)
  let lost = 0
  const relay = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1').on('error', () => {})
    near.on('error', () => {}).on('close', () => far.destroy())
    near.pipe(far).on('data', (chunk) => (chunk.includes('"seq":') && ++lost <= 2 ? near.destroy() : near.write(chunk)))
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => relay.close())
  const { appender, write } = openAppender(relay.address().port)
  write(['first'])
  await until(() => lost > 0)
  await write(['second'])
  await appender.close()
  t.strictSame(await storedIn(await manage(t, port)), ['first', 'second'])
  t.equal(lost, 4)
})

t.test('batches fit the payload limit, and an event that cannot is counted', needsNats(), async (t) => {
  const { port } = await startNats(t, { more: 'max_payload: 4096' })
  const { appender, context, write } = openAppender(port)
  const sizes = Array.from({ length: 100 }, (_, n) => 'é'.repeat(870 + n))
  await write([...numbered('€', 200), ...sizes, 'last'])
  await appender.close()
  const dropped = context.drops.length
  t.ok(dropped > 0 && dropped < 100, 'the sizes lie on both sides of the limit')
  t.match(context.drops[0], { count: 1, reason: 'too_large', cause: /raise max_payload/ })
  t.strictSame(await storedIn(await manage(t, port)), [...numbered('€', 200), ...sizes.slice(0, -dropped), 'last'])
})

t.test('a stream that exists is used as it is, if it takes the subject', needsNats(), async (t) => {
  const { port } = await startNats(t)
  const manager = await manage(t, port)
  await manager.streams.add({ name: 'LOGS', subjects: ['logs.*.>'], max_msg_size: 2000 })
  const wrong = openAppender(port, '<subject>logs.edge</subject>')
  t.match(await until(() => wrong.appender.problem), /does not take the subject logs.edge/)
  await wrong.appender.close()
  const right = openAppender(port, '<subject>logs.edge.1</subject>')
  await right.write(numbered('event', 50))
  await right.appender.close()
  t.strictSame(await storedIn(manager), numbered('event', 50))
})

t.test('a message that cannot be read is reported once, and those behind it go on', needsNats(), async (t) => {
  const { port, publish, consumer } = await startStream(t)
  for (const what of [['before'], 'not JSON', '{"version":9}', ['after']]) await publish(what)
  const archive = await startArchive(t, port)
  t.strictSame(await archive.written(2), ['before', 'after'])
  await archive.printed(/set aside message 2, which stays in the stream LOGS: it is not JSON.*\n.*message 3.*version 9/)
  await until(async () => (await consumer()).ack_floor.stream_seq === 4)
  t.match(await consumer(), { num_ack_pending: 0, delivered: { consumer_seq: 4 } })
})

t.test('a restarted archive goes on where it stopped', needsNats(), async (t) => {
  const { port, publish } = await startStream(t)
  const first = await startArchive(t, port)
  for (let n = 0; n < 200; n++) await publish([`event ${n}`])
  t.equal(await first.stop(), 0)
  await publish(['event 200'])
  const second = await startArchive(t, port, { dir: first.dir })
  await until(() => second.lines().includes('event 200'))
  t.strictSame(second.lines(), numbered('event', 201))
})

t.test('messages that were delivered to a reader that died are written first, and once', needsNats(), async (t) => {
  const { port, manager, publish, consumer } = await startStream(t)
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'explicit', ack_wait: 3e9 })
  for (let n = 0; n < 5; n++) await publish([`event ${n}`])
  const reader = await manager.jetstream().consumers.get('LOGS', 'archive')
  for await (const _ of await reader.fetch({ max_messages: 3 }));
  const archive = await startArchive(t, port)
  await until(async () => (await consumer()).ack_floor.stream_seq === 5)
  t.strictSame(archive.lines(), numbered('event', 5))
})

t.test('a stream that is deleted and made again is read from its start', needsNats(), async (t) => {
  const { port, manager, create, publish } = await startStream(t)
  const archive = await startArchive(t, port)
  await publish(['old'])
  await archive.written(1)
  await manager.streams.delete('LOGS')
  await archive.printed(/stream not found; check <stream>/)
  await create()
  await publish(['new'])
  t.strictSame(await archive.written(2), ['old', 'new'])
})

t.test('while a disk stalls nothing is acknowledged or delivered again, and reading stops', needsNats(), async (t) => {
  const { port, manager, publish, consumer } = await startStream(t)
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'all', ack_wait: 2e9 })
  const dir = scratch({
    'stalled.js': `import fs from 'node:fs'
      import { setTimeout as sleep } from 'node:timers/promises'
      export default () => ({
        append: (event) => fs.appendFileSync('out.log', event.message.trim() + '\\n'),
        async flush() { while (!fs.existsSync('go')) await sleep(20) },
        async close() {},
      })`,
    'package.json': '{"type":"module"}',
  })
  for (let n = 0; n < 100; n++) await publish([`event ${n}`.padEnd(200_000)])
  const archive = await startArchive(t, port, { dir, appender: '<appender name="OUT" class="./stalled.js"/>' })
  const connection = manager.jetstream().nc
  const reminders = connection.subscribe('$JS.ACK.LOGS.archive.>', { callback() {} })
  await until(() => reminders.getReceived() > 5 * 32)
  t.match(await consumer(), { ack_floor: { stream_seq: 0 }, delivered: { consumer_seq: 32 }, num_redelivered: 0 })
  t.ok(archive.lines().length < 25, 'only 4 MB were handed on')
  fs.writeFileSync(path.join(dir, 'go'), '')
  await until(async () => (await consumer()).ack_floor.stream_seq === 100)
  t.equal(firstDifference(archive.lines(), numbered('event', 100)), undefined)
  t.equal((await consumer()).delivered.consumer_seq, 100)
})
