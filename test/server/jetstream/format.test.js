import { deepStrictEqual } from 'node:assert/strict'
import fs from 'node:fs'
import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { DEFAULT_STREAM_LIMITS } from '../../../dist/core/formats/limits.js'
import { readMessage } from '../../../dist/server/jetstream/format/read.js'
import { storedEvent, storedMessage } from '../../../dist/server/jetstream/format/write.js'
import { EVENTS, throwable } from './events.js'

// Streams hold this for years. The file is never recorded again: a new version gets a file of its own.
const RECORDED = fs.readFileSync(new URL('fixtures/version-1.message', import.meta.url))
const LEAST = { timestamp: 5, level: 'WARN', loggerName: 'a' }

const read = (text, limits) => readMessage(Buffer.from(text), { ...DEFAULT_STREAM_LIMITS, ...limits })
const eventsOf = ({ events }) => events.map(({ event }) => event)
const message = (...events) => JSON.stringify({ version: 1, events })

t.test('a recorded message of version 1 gives its events whole, with their maps in order', async (t) => {
  const events = eventsOf(read(RECORDED))
  t.doesNotThrow(() => deepStrictEqual(events, EVENTS))
  t.strictSame([...events[2].mdc.keys()], ['user', '10', '2', '__proto__'])
  t.strictSame([...events[2].context.properties.keys()], ['zone', '1'])
})

t.test('every field of the recorded message is still written as it was', async (t) => {
  t.hasStrict(JSON.parse(storedMessage(EVENTS.map(storedEvent))), JSON.parse(RECORDED))
})

t.test('three fields make an event, and unknown ones are ignored', async (t) => {
  const expected = createEvent(LEAST)
  t.strictSame(eventsOf(read(message({ ...LEAST, addedLater: [1] }))), [expected])
})

t.test('a message that is not in the format gives one fault, which quotes none of it', async (t) => {
  for (const text of ['', 'secret', 'null', '[]', '{"version":1}', '{"version":"1","events":[]}', Buffer.of(0xff)]) {
    const { events, faults } = read(text)
    t.strictSame([events.length, faults.map(({ code }) => code)], [0, ['E_STREAM_CORRUPT']])
    t.notMatch(faults[0].message, /secret/)
  }
  t.match(read('{"version":2,"events":[]}').faults[0].message, /version 2 .* newer tlslogd/)
})

t.test('an event with a wrong value is left out, and its neighbours are read', async (t) => {
  const wrong = [{ level: 'LOUD' }, { message: 7 }, { mdc: { a: {} } }, { markers: ['A'] }, { nanoseconds: 1e9 }]
  for (const fields of [...wrong, { peer: { address: ['::1'] } }, { timestamp: '5' }, { arguments: 'a' }]) {
    const { events, faults } = read(message(LEAST, { ...LEAST, ...fields }, LEAST))
    t.strictSame([events.length, faults.length], [2, 1], JSON.stringify(fields))
  }
})

t.test('any number of events past a limit cost no other in their message', async (t) => {
  const large = Array(1500).fill({ ...LEAST, message: 'x'.repeat(300) })
  const { events, faults } = read(message(...large, LEAST), { maxEventSize: 300 })
  t.strictSame([events.length, faults.length], [1, 1500])
})

t.test("the daemon's limits hold for each event", async (t) => {
  const faultOf = (fields, limits) => read(storedMessage([storedEvent(createEvent(fields))]), limits).faults[0]?.message
  const chain = throwable('a', { cause: throwable('b', { cause: throwable('c') }) })
  t.match(faultOf({ message: 'x'.repeat(1000) }, { maxEventSize: 1000 }), /<maxEventSize>/)
  t.match(faultOf({ arguments: ['a', 'b', 'c'] }, { maxCollectionLength: 2 }), /<maxCollectionLength>/)
  t.match(faultOf({ throwable: chain }, { maxDepth: 2 }), /<maxDepth>/)
  t.equal(faultOf({ throwable: chain }, { maxDepth: 3 }), undefined)
  const abyss = `${'[{"name":"m","references":'.repeat(30_000)}[]${'}]'.repeat(30_000)}`
  const deep = message({ ...LEAST, markers: 'ABYSS' }).replace('"ABYSS"', abyss)
  t.match(read(deep, { maxDepth: 1000 }).faults[0].message, /<maxDepth>/)
})
