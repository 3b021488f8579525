import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { StatusLog } from '../../dist/core/status.js'
import { readJetStreamAppender } from '../../dist/server/jetstream/appender.js'
import { StreamPosition } from '../../dist/server/jetstream/position.js'
import { Counters } from '../../dist/server/routing/counters.js'
import { scratch, until } from '../support/basics.js'
import { readComponent, recordingContext } from '../support/components.js'
import { numbered, startDaemon } from '../support/daemon.js'
import { manage, needsNats, publishTo, startArchive, startNats, startStream, streamAppender } from '../support/nats.js'

async function publishSingly(manager, messages) {
  for (const message of messages) await publishTo(manager, [message])
}

for (const [what, part, count] of [
  ['is behind', '', 3],
  ['has overtaken the receiver', '', 12],
  ['is behind its own consumer', 'jetstream/$G/streams/LOGS/msgs', 3],
])
  t.test(`new events are written when a restored stream ${what}`, needsNats(), async (t) => {
    const { server, port, manager, consumer } = await startStream(t)
    const archive = await startArchive(t, port)
    await publishSingly(manager, numbered('old', 2))
    await until(async () => (await consumer()).ack_floor.stream_seq === 2)
    await server.stop('SIGINT')
    const [live, backup] = [path.join(server.store, part), scratch()]
    fs.cpSync(live, backup, { recursive: true })
    const second = await server.again()
    const later = await manage(t, port)
    await publishSingly(later, numbered('old', 6, 2))
    await until(async () => (await later.consumers.info('LOGS', 'archive')).ack_floor.stream_seq === 8)
    await second.stop('SIGINT')
    fs.rmSync(live, { recursive: true })
    fs.cpSync(backup, live, { recursive: true })
    // On another port, the stream takes new messages before the receiver sees it.
    const aside = await startNats(t, { store: server.store })
    await publishSingly(await manage(t, aside.port), numbered('new', count))
    await aside.stop('SIGINT')
    await server.again()
    t.strictSame(await archive.written(8 + count), [...numbered('old', 8), ...numbered('new', count)])
    await archive.printed(/WARN.*gone back from message 8.*reading on from message 3/)
  })

t.test('what a full stream discarded unread is reported, and its policy is warned of', needsNats(), async (t) => {
  const { port, manager } = await startStream(t, { max_msgs: 3 })
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'all' })
  await publishSingly(manager, numbered('event', 10))
  const archive = await startArchive(t, port)
  t.strictSame(await archive.written(3), numbered('event', 3, 7))
  await archive.printed(/discarded 7 messages \(1 to 7\) unread.*E_DROPPED/)
  t.match(archive.stderr, /WARN.*set its discard policy to "new"/)
})

t.test('a loss is still reported after NATS has restarted', needsNats(), async (t) => {
  const { server, port, manager } = await startStream(t, { max_msgs: 3 })
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'all' })
  await publishSingly(manager, ['read'])
  const reader = await manager.jetstream().consumers.get('LOGS', 'archive')
  await (await reader.next()).ackAck()
  await publishSingly(manager, numbered('event', 10))
  await server.stop('SIGINT')
  await server.again()
  const archive = await startArchive(t, port)
  t.match((await archive.printed(/discarded .*\n/))[0], /7 messages \(2 to 8\).*E_DROPPED/)
})

t.test('messages that expired unread are reported though none follows', needsNats(), async (t) => {
  const { port, manager } = await startStream(t, { max_age: 2e8 })
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'all' })
  await publishSingly(manager, numbered('event', 4))
  await until(async () => (await manager.streams.info('LOGS')).state.messages === 0)
  const archive = await startArchive(t, port)
  t.match((await archive.printed(/discarded .*\n/))[0], /4 messages \(1 to 4\).*E_DROPPED/)
})

t.test('a gap is filled from the stream, and only what is gone from it is reported', needsNats(), async (t) => {
  const { port, manager } = await startStream(t)
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'explicit', ack_wait: 3600e9 })
  await publishSingly(manager, numbered('event', 6))
  const reader = await manager.jetstream().consumers.get('LOGS', 'archive')
  await (await reader.next()).ackAck()
  for await (const _ of await reader.fetch({ max_messages: 3 }));
  await manager.streams.deleteMessage('LOGS', 3)
  const archive = await startArchive(t, port)
  t.strictSame(await archive.written(4), ['event 1', 'event 3', 'event 4', 'event 5'])
  await archive.printed(/E_DROPPED/)
  t.strictSame(archive.stderr.match(/discarded .* unread/g), ['discarded 1 message (3) unread'])
})

t.test('each lost message is counted once', async (t) => {
  const counters = new Counters()
  const position = new StreamPosition('LOGS', new StatusLog(() => {}).reporter('test'), counters)
  position.advanceTo({ seq: 4, time: new Date() })
  position.skipLostTo(6)
  position.skipLostTo(6)
  position.advanceTo({ seq: 7, time: new Date() })
  t.equal(counters.lostUpstream, 5)
})

t.test('an edge warns of a stream that can lose what it acknowledges', needsNats(), async (t) => {
  const config = { retention: 'interest', storage: 'memory', max_bytes: 20_000, max_msgs_per_subject: 5 }
  const { port } = await startStream(t, config)
  const edge = await startDaemon({ appender: streamAppender(port, '<subject>logs</subject>') })
  await edge.printed(/kept in memory/)
  t.match(edge.stderr, /discard policy.*\n.*max_msgs_per_subject.*\n.*no consumer, and it has none now/)
  await edge.stop()
})

t.test('a reply with sequence 0, or from no stream, is no acknowledgement', needsNats(), async (t) => {
  // The test answers in JetStream's place, as a server does that has seen an id and lost its message.
  const { port } = await startNats(t, { jetStream: false })
  const connection = (await manage(t, port)).jetstream().nc
  const answer = (subject, replyTo) =>
    connection.subscribe(subject, { callback: (_, message) => message.respond(JSON.stringify(replyTo(message))) })
  const ids = []
  answer('$JS.API.STREAM.INFO.LOGS', () => ({ config: { name: 'LOGS', subjects: ['tlslogd.LOGS'] }, state: {} }))
  answer('tlslogd.LOGS', ({ headers }) => {
    if (ids.push(headers.get('Nats-Msg-Id')) === 1) return {}
    return ids.at(-1) === ids[0] ? { stream: 'LOGS', seq: 0, duplicate: true } : { stream: 'LOGS', seq: 1 }
  })
  await connection.flush()
  const appender = readComponent(readJetStreamAppender, streamAppender(port)).value.open(recordingContext())
  appender.start()
  appender.append(createEvent({ message: 'paid' }))
  await appender.close()
  t.strictSame(
    ids.map((id) => id === ids[0]),
    [true, true, true, true, true, true, false],
  )
})
