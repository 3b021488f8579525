import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { scratch } from '../../support/basics.js'
import { numbered } from '../../support/daemon.js'
import { emptySpool, fillSpool, openBacklog, segmentsOf } from '../../support/spool.js'

const RECORDS = [numbered('a', 2), numbered('b', 3), numbered('c', 4)]
/** With this cap, each record has a segment of its own. */
const SMALL = 6000

const messagesOf = (events) => events.map(({ message }) => message)
const lostBy = ({ drops }) => drops.reduce((sum, { count }) => sum + count, 0)
const eachSegment = (harm) => (dir) => segmentsOf(dir).map((file) => harm(file))
const removeSegments = eachSegment(fs.rmSync)
const removeFolder = (dir) => fs.rmSync(dir, { recursive: true })

const MISHAPS = {
  'its segments are removed': removeSegments,
  'its folder is removed': removeFolder,
  'its folder is moved away': (dir) => fs.renameSync(dir, `${dir}.old`),
  'its segments are emptied': eachSegment((file) => fs.truncateSync(file)),
  'its segments are cut inside a record': eachSegment((file) => fs.truncateSync(file, 60)),
  'its segments are overwritten': eachSegment((file) => fs.writeFileSync(file, Buffer.alloc(fs.statSync(file).size))),
}

for (const [mishap, harm] of Object.entries(MISHAPS)) {
  t.test(`when ${mishap}, an open spool keeps every new event and counts the old ones`, async (t) => {
    const dir = scratch()
    const { add, drain, observer, close } = openBacklog(dir)
    add(RECORDS[0])
    harm(dir)
    add(RECORDS[1])
    add(RECORDS[2])
    t.throws(() => openBacklog(dir), /is in use/)
    const copy = scratch()
    fs.cpSync(dir, copy, { recursive: true, filter: (file) => !file.includes('owner.') })
    const { messages, lost } = emptySpool(copy)
    t.strictSame([messages, lost], [RECORDS.slice(1).flat(), 2], 'in the next run')
    t.strictSame([messagesOf(drain()), lostBy(observer)], [RECORDS.slice(1).flat(), 2], 'in this run')
    close()
  })
}

for (const [which, gone] of Object.entries({ first: [0], middle: [1], last: [2], every: [0, 1, 2] })) {
  t.test(
    `the loss of ${which === 'every' ? which : `the ${which}`} segment between runs is counted once`,
    async (t) => {
      const dir = scratch()
      fillSpool(dir, RECORDS, SMALL)
      const segments = segmentsOf(dir)
      for (const at of gone) fs.rmSync(segments[at])
      const { messages, lost } = emptySpool(dir)
      t.strictSame(messages, RECORDS.filter((_, at) => !gone.includes(at)).flat())
      t.equal(lost, gone.flatMap((at) => RECORDS[at]).length)
      t.equal(emptySpool(dir).lost, 0)
    },
  )
}

t.test('a loss that cannot be counted, because the cursor is gone too, is reported', async (t) => {
  const dir = scratch()
  fillSpool(dir, RECORDS, SMALL)
  for (const file of [segmentsOf(dir)[0], path.join(dir, 'cursor')]) fs.rmSync(file)
  const { observer, close } = openBacklog(dir)
  t.match(observer.statuses, [/^WARN the cursor .* is missing or damaged.*first 2 cannot be counted/])
  close()
})

t.test('a notice is not counted when it is lost between runs, or left over at the end', async (t) => {
  const dir = scratch()
  const { add, backlog, close } = openBacklog(dir)
  backlog.appendNotice(createEvent({ message: 'notice' }))
  add(['event'])
  backlog.spool.maxSize = 1
  backlog.appendNotice(createEvent({ message: 'notice' }))
  add(['event'])
  t.equal(backlog.abandon().lost, 1)
  close()
  removeSegments(dir)
  t.equal(emptySpool(dir).lost, 1)
})

t.test('events that bypassed a full spool and were given up are not counted again by the next run', async (t) => {
  const dir = scratch()
  const { add, backlog, close } = openBacklog(dir, 1)
  add(['in memory'])
  backlog.next(true)
  backlog.spool.maxSize = SMALL
  add(['on disk'])
  t.strictSame(backlog.abandon(), { lost: 1, kept: 1 })
  close()
  const { messages, lost } = emptySpool(dir)
  t.strictSame([messages, lost], [['on disk'], 0])
})

t.test('a sender whose removed folder another has taken goes on in memory, and leaves that spool alone', async (t) => {
  const dir = scratch()
  const first = openBacklog(dir)
  first.add(['old'])
  removeFolder(dir)
  const second = openBacklog(dir)
  second.add(['theirs'])
  first.add(['new'])
  t.strictSame(messagesOf(first.drain()), ['old', 'new'])
  t.match(first.observer.statuses, [/is in use/])
  first.close()
  second.close()
  t.strictSame(emptySpool(dir).messages, ['theirs'])
})
