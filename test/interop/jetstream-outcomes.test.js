import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import t from 'tap'
import { scratch, until } from '../support/basics.js'
import { numbered, startDaemon } from '../support/daemon.js'
import { manage, needsNats, startArchive, startNats, startStream, streamAppender } from '../support/nats.js'
import { stream } from '../support/streams.js'

t.test('a message with a rejected event is terminated, and a held one is not answered', needsNats(), async (t) => {
  const { port, manager, publish } = await startStream(t)
  const answers = []
  const connection = manager.jetstream().nc
  connection.subscribe('$JS.ACK.LOGS.archive.>', { callback: (_, message) => answers.push(message.string()) })
  const dir = scratch({
    'picky.mjs': `import fs from 'node:fs'
      import { setTimeout as sleep } from 'node:timers/promises'
      let held = false
      export default () => ({
        append({ message }) { if (message === 'bad') throw new Error('no'); held = message === 'held' },
        async flush() { while (held && !fs.existsSync('go')) await sleep(20) },
        async close() {},
      })`,
  })
  await manager.consumers.add('LOGS', { durable_name: 'archive', ack_policy: 'all', ack_wait: 2e9 })
  await startArchive(t, port, { dir, appender: '<appender name="OUT" class="./picky.mjs"/>' })
  const final = () => answers.filter((answer) => answer !== '+WPI')
  await publish(['good', 'bad'])
  await until(() => final().length === 1)
  await publish(['held'])
  await until(() => answers.at(-1) === '+WPI')
  t.strictSame(final(), ['+TERM'])
  fs.writeFileSync(path.join(dir, 'go'), '')
  await until(() => final().length === 2)
  t.strictSame(final(), ['+TERM', '+ACK'])
})

t.test('a message in doubt is stored once through a chain of reloads', needsNats(), async (t) => {
  const { port } = await startNats(t)
  let lost = 0
  const lossy = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1').on('error', () => {})
    near.on('error', () => {}).on('close', () => far.destroy())
    near.pipe(far).on('data', (chunk) => (chunk.includes('"seq":') && ++lost ? near.destroy() : near.write(chunk)))
  })
  await once(lossy.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => lossy.close())
  const edge = await startDaemon({ appender: streamAppender(lossy.address().port) })
  t.teardown(() => edge.stop('SIGKILL'))
  await (await edge.connect()).end(stream(numbered('event', 5))).ended
  await until(() => lost > 0)
  await (await edge.connect()).end(stream(numbered('event', 5, 5))).ended
  for (const appender of [streamAppender(lossy.address().port, '<maxAge>1 day</maxAge>'), streamAppender(port)]) {
    edge.configure({ appender })
    await edge.reload()
  }
  t.equal(await edge.stop(), 0)
  const manager = await manage(t, port)
  const stored = []
  for (let seq = 1; seq <= (await manager.streams.info('LOGS')).state.last_seq; seq++) {
    stored.push(...(await manager.streams.getMessage('LOGS', { seq })).json().events.map((e) => e.formattedMessage))
  }
  t.strictSame(stored, numbered('event', 10))
})
