import fs from 'node:fs'
import t from 'tap'
import { scratch, until } from '../../../support/basics.js'
import { fileXml, openAppender, pipeIn } from '../local.js'

t.test('an appender gives back its events from behind another one that is stuck on the same file', async (t) => {
  const file = `${scratch()}/full.log`
  fs.symlinkSync('/dev/full', file)
  const [stays, leaves] = [openAppender(fileXml(file)), openAppender(fileXml(file))]
  stays.add('kept')
  const flushed = leaves.log('one', 'two')
  await until(() => stays.appender.problem)
  const events = await leaves.appender.withdraw()
  t.strictSame(
    events.map(({ event }) => event.message),
    ['one', 'two'],
  )
  await flushed
  fs.unlinkSync(file)
  await Promise.all([stays.close(), leaves.close()])
  t.equal(fs.readFileSync(file, 'utf8'), 'kept\n')
})

t.test('a write that is only slow keeps its events, and goes on', async (t) => {
  const pipe = pipeIn(scratch(), 'slow.log')
  const out = openAppender(fileXml(pipe.path))
  const message = 'x'.repeat(200_000)
  out.add(message)
  t.strictSame(await out.appender.withdraw(), [])
  await until(() => pipe.read() === `${message}\n`)
  await out.close()
})
