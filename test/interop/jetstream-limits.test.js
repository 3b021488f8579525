import t from 'tap'
import { until } from '../support/basics.js'
import { numbered } from '../support/daemon.js'
import { needsNats, startArchive, startStream } from '../support/nats.js'

for (const subject of ['$JS.API.CONSUMER.MSG.NEXT', '$JS.ACK'])
  t.test(`a receiver that may not publish to ${subject} says so`, needsNats(), async (t) => {
    const more = `no_auth_user: test
      authorization { timeout: 30, users: [
        { user: test, password: test }
        { user: bound, password: secret, permissions: { publish: { deny: "${subject}.>" } } }
      ] }`
    const { server, port, publish } = await startStream(t, {}, { more })
    await publish(['event'])
    const archive = await startArchive(t, port, { more: '<username>bound</username><password>secret</password>' })
    const [text] = await archive.printed(/cannot read the stream.*\n/)
    t.match(text, `Permissions Violation for Publish to "${subject}.LOGS.archive`)
    t.match(text, 'allow this user that subject')
    await until(() => server.stderr.match(/Publish Violation/g)?.length >= 4)
    t.notMatch(archive.stderr, /can read the stream/, 'the problem stands from one attempt to the next')
  })

t.test('a work queue is read and emptied', needsNats(), async (t) => {
  const { port, manager, publish } = await startStream(t, { retention: 'workqueue' })
  for (const message of numbered('event', 5)) await publish([message])
  const archive = await startArchive(t, port)
  t.strictSame(await archive.written(5), numbered('event', 5))
  await until(async () => (await manager.streams.info('LOGS')).state.messages === 0)
  t.notMatch(archive.stderr, /WARN|ERROR/)
})

t.test("a work queue's second consumer is told the cause", needsNats(), async (t) => {
  const { port, manager } = await startStream(t, { retention: 'workqueue' })
  await manager.consumers.add('LOGS', { durable_name: 'other', ack_policy: 'explicit' })
  const archive = await startArchive(t, port, { ready: /cannot read.*\n/ })
  t.match(archive.stderr, 'a work queue has one consumer')
})

t.test("a consumer's limits on a fetch are respected", needsNats(), async (t) => {
  const { port, manager, publish } = await startStream(t)
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'all', max_batch: 2, max_expires: 1e9 })
  for (const message of numbered('event', 5)) await publish([message])
  const archive = await startArchive(t, port)
  t.strictSame(await archive.written(5), numbered('event', 5))
  t.notMatch(archive.stderr, /WARN|ERROR/)
})

t.test('a backlog of large messages does not get the receiver cut off', needsNats(), async (t) => {
  const { server, port, publish } = await startStream(t, {}, { more: 'max_payload: 8MB' })
  for (const message of numbered('event', 30)) await publish([message.padEnd(2_000_000)])
  const archive = await startArchive(t, port, { pattern: '%.-8msg%n' })
  t.strictSame(
    (await archive.written(30)).map((line) => line.trim()),
    numbered('event', 30),
  )
  t.notMatch(server.stderr, /Slow Consumer/)
})
