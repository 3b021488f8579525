import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { createEvent, formattedMessage } from '../../../dist/core/event/event.js'
import { launch, ROOT, run, scratch } from '../../support/basics.js'
import { numbered } from '../../support/daemon.js'
import { emptySpool, fillSpool, openBacklog, segmentsOf } from '../../support/spool.js'

const RECORDS = [numbered('a', 3), numbered('b', 3), numbered('c', 3)]
const messagesOf = (events) => events.map(({ message }) => message)

function filled(records = RECORDS, maxSize = undefined) {
  const dir = scratch()
  fillSpool(dir, records, maxSize)
  return dir
}

function change(file, edit) {
  const bytes = fs.readFileSync(file)
  edit(bytes)
  fs.writeFileSync(file, bytes)
}

const script = (body) => [
  '--input-type=module',
  '-e',
  `import { openBacklog } from '${ROOT}/test/support/spool.js'; ${body}`,
]

t.test('a recorded spool of version 1 opens, and goes on at its cursor', async (t) => {
  const dir = scratch()
  fs.cpSync(path.join(import.meta.dirname, 'spool-v1'), dir, { recursive: true })
  const { events, lost } = emptySpool(dir)
  t.strictSame(events.map(formattedMessage), numbered('größe', 5, 1))
  t.match(events[0], { timestamp: 1_700_000_000_001, sequenceNumber: 2, level: 'WARN', loggerName: 'shop' })
  t.strictSame([...events[0].mdc], [['user', 'ann']])
  t.equal(lost, 0)
})

t.test('events come out once and in order over several owners, and then take no room', async (t) => {
  const dir = filled()
  const second = openBacklog(dir)
  second.backlog.next(true)
  second.backlog.confirm(2)
  second.add(['d'])
  second.close()
  t.strictSame(emptySpool(dir).messages, [...RECORDS.flat().slice(2), 'd'])
  t.strictSame(fs.readdirSync(dir), ['cursor'])
  fillSpool(dir, [['e']])
  t.strictSame(emptySpool(dir), { ...emptySpool(filled([['e']])), lost: 0 })
})

t.test('a torn tail costs only the event that is cut, which is counted', async (t) => {
  const dir = filled()
  const [segment] = segmentsOf(dir)
  fs.truncateSync(segment, fs.statSync(segment).size - 5)
  fillSpool(dir, [['later']])
  const { messages, lost } = emptySpool(dir)
  t.strictSame(messages, [...RECORDS.flat().slice(0, -1), 'later'])
  t.equal(lost, 1)
})

t.test('a segment that was cut before its first record does not stand in the way', async (t) => {
  const dir = filled()
  fs.truncateSync(segmentsOf(dir)[0], 7)
  fillSpool(dir, [['later']])
  t.strictSame(emptySpool(dir).messages, ['later'])
})

t.test('a changed byte costs its record, be it in the events or in the header', async (t) => {
  for (const find of [(bytes) => bytes.indexOf('b 1'), (bytes) => bytes.indexOf('REC', 40) + 16]) {
    const dir = filled()
    change(segmentsOf(dir)[0], (bytes) => bytes[find(bytes)]++)
    const { messages, lost } = emptySpool(dir)
    t.strictSame(messages, [...RECORDS[0], ...RECORDS[2]])
    t.equal(lost, 3)
  }
})

t.test('a damaged cursor repeats events, and loses none', async (t) => {
  const dir = filled()
  const { backlog, close } = openBacklog(dir)
  backlog.confirm(backlog.next(true).count)
  close()
  change(path.join(dir, 'cursor'), (bytes) => bytes[7]++)
  t.strictSame(emptySpool(dir).messages, RECORDS.flat())
})

t.test('a segment that is deleted under its owner is counted, and the rest is delivered', async (t) => {
  const dir = filled(RECORDS, 6000)
  const { drain, observer, close } = openBacklog(dir)
  fs.rmSync(segmentsOf(dir)[1])
  t.strictSame(messagesOf(drain()), [...RECORDS[0], ...RECORDS[2]])
  t.match(observer.drops, [{ count: 3 }])
  close()
})

t.test('the files stay within the cap, and what does not fit follows from memory in order', async (t) => {
  const dir = scratch()
  const { add, drain, backlog, close } = openBacklog(dir, 20_000)
  const messages = numbered('event', 100)
  for (const message of messages) add([message])
  const size = segmentsOf(dir).reduce((sum, file) => sum + fs.statSync(file).size, 0)
  t.ok(size > 18_000 && size <= 20_000, `${size} bytes`)
  t.notOk(backlog.saved)
  t.strictSame(messagesOf(drain()), messages)
  close()
})

t.test('when the disk takes no more, that is said once and events wait in memory', async (t) => {
  const body = `const { add, drain, observer } = openBacklog(process.argv[1])
    for (let n = 0; n < 50; n++) add(['event ' + n])
    console.log(JSON.stringify([observer.statuses.slice(), drain().map((event) => event.message)]))`
  const limited = ['-c', 'ulimit -f 16; exec "$@"', 'sh', process.execPath, ...script(body), scratch()]
  const [statuses, messages] = JSON.parse((await run('sh', limited)).stdout)
  t.equal(statuses.length, 1)
  t.match(statuses[0], /cannot use the spool .*EFBIG/)
  t.strictSame(messages, numbered('event', 50))
})

t.test('a spool has one owner at a time, and a killed owner leaves it free', async (t) => {
  const dir = scratch()
  const body = `openBacklog(process.argv[1]).add(['kept']); console.log('open'); process.stdin.resume()`
  const owner = launch(process.execPath, [...script(body), dir])
  await owner.printed(/open/)
  t.throws(() => openBacklog(dir), { code: 'E_WRITE', message: new RegExp(`in use by process ${owner.child.pid}`) })
  await owner.stop('SIGKILL')
  t.strictSame(emptySpool(dir).messages, ['kept'])
})

t.test('an owner on another host holds the spool for as long as it shows signs of life', async (t) => {
  const name = 'owner.1.5.0123abcd.elsewhere'
  const dir = scratch({ [name]: '' })
  t.throws(() => openBacklog(dir), /in use by process 1 on elsewhere/)
  fs.utimesSync(path.join(dir, name), 0, 0)
  t.doesNotThrow(() => emptySpool(dir))
})

t.test('a spool of a later version is refused, and left as it is', async (t) => {
  const dir = filled()
  change(segmentsOf(dir)[0], (bytes) => bytes[15]++)
  const before = fs.readdirSync(dir)
  t.throws(() => openBacklog(dir), { code: 'E_READ', message: /version 2 of the spool format/ })
  t.strictSame(fs.readdirSync(dir), before)
})

t.test('an event that fails half way through its encoding spoils none around it', async (t) => {
  const { backlog, add, drain, close } = openBacklog(scratch())
  t.teardown(close)
  backlog.append(createEvent({ message: 'before' }))
  const broken = Object.defineProperty(createEvent({ message: 'broken' }), 'threadName', {
    get() {
      throw new Error('no name')
    },
  })
  t.throws(() => backlog.append(broken), { message: 'no name' })
  add(['after'])
  t.strictSame(messagesOf(drain()), ['before', 'after'])
})

t.test('a spool that cannot be made is refused with the fix', async (t) => {
  const dir = path.join(scratch({ file: '' }), 'file/spool')
  t.throws(() => openBacklog(dir), { code: 'E_WRITE', message: /cannot open the spool .*choose a directory/ })
})
