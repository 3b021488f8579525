import { mock } from 'node:test'
import t from 'tap'
import { firstBatch, RetryAfterError, RetryQueue } from '../../../dist/core/delivery/retry-queue.js'

t.beforeEach(() => mock.timers.enable({ apis: ['setTimeout', 'Date'] }))
t.afterEach(() => mock.timers.reset())

/** Moves the clock in steps of 100 ms, and lets promises settle at each. */
async function pass(milliseconds) {
  await new Promise(setImmediate)
  for (let left = milliseconds; left > 0; left -= 100) {
    mock.timers.tick(100)
    await new Promise(setImmediate)
  }
}

/** A queue of one-byte items, sent two at a time to a destination that throws `far.failure` while that is set. */
function open(names, options) {
  const far = { failure: undefined, attempts: [], received: [], statuses: [] }
  const record = (text) => far.statuses.push(text)
  const queue = new RetryQueue({
    async send(items) {
      far.attempts.push(Date.now())
      if (far.failure) throw far.failure
      const batch = firstBatch(items, 2)
      far.received.push(batch.map(({ name }) => name).join(''))
      queue.remove(batch)
    },
    pauses: { first: 100, longest: 400 },
    status: () => ({ info: record, error: record }),
    recovery: () => 'back',
    ...options,
  })
  for (const name of names) queue.add({ name, bytes: 1 })
  return { queue, far }
}

t.test('an outage is retried with back-off and reported once, and holds the flush', async (t) => {
  const { queue, far } = open('abc')
  far.failure = new Error('down')
  let flushed = false
  queue.flush().then(() => {
    flushed = true
  })
  await pass(1100)
  t.strictSame([far.attempts, queue.problem, flushed], [[0, 100, 300, 700, 1100], 'down', false])
  far.failure = undefined
  await pass(400)
  t.strictSame([far.received, far.statuses, queue.problem, flushed], [['ab', 'c'], ['down', 'back'], undefined, true])
})

t.test('a queue with limits has bounded room, and its flush does not wait through an outage', async (t) => {
  const { queue, far } = open('ab', { limits: { bytes: 4, items: 3 } })
  far.failure = new Error('down')
  await queue.flush()
  t.strictSame([queue.hasRoomFor(2), queue.hasRoomFor(3)], [true, false])
  queue.add({ bytes: 1 })
  t.equal(queue.hasRoomFor(1), false)
})

t.test('a pause that the destination asks for is kept, unless the settings change', async (t) => {
  const { queue, far } = open('a')
  far.failure = new RetryAfterError('busy', 1000)
  queue.send()
  await pass(1200)
  queue.retryNow()
  await pass(0)
  t.strictSame(far.attempts, [0, 1000, 1200])
})

t.test('a deferred item holds up no other, and comes again', async (t) => {
  const { queue, far } = open('abc')
  queue.defer(queue.items[0], 500)
  queue.send()
  await pass(400)
  t.strictSame(far.received, ['bc'])
  await pass(100)
  t.strictSame(far.received, ['bc', 'a'])
})

t.test('a probe is repeated until it succeeds', async (t) => {
  const { queue, far } = open('')
  far.failure = new Error('down')
  queue.probe()
  await pass(100)
  far.failure = undefined
  await pass(2000)
  t.strictSame(far.attempts, [0, 100, 300])
})

t.test('closing makes one last attempt, and returns what is left', async (t) => {
  const { queue, far } = open('ab')
  far.failure = new Error('down')
  queue.send()
  await pass(0)
  t.strictSame([(await queue.close(1000)).length, far.attempts], [2, [0, 0]])
})

t.test('closing aborts an attempt that outlasts the deadline', async (t) => {
  const signals = []
  const { queue } = open('a', { send: (_, signal) => new Promise(() => signals.push(signal)) })
  const closed = queue.close(300)
  await pass(200)
  t.equal(signals[0].aborted, false)
  await pass(100)
  t.strictSame([(await closed).length, signals[0].aborted], [1, true])
})
