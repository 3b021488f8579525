// Outcomes, backpressure and the hand-over at a reload, with appenders that the test controls and a fake clock.
import { mock } from 'node:test'
import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { StatusLog } from '../../../dist/core/status.js'
import { QUEUED, WRITTEN } from '../../../dist/server/routing/appender.js'
import { Counters } from '../../../dist/server/routing/counters.js'
import { Pipeline } from '../../../dist/server/routing/pipeline.js'

const MB = 2 ** 20

/** An appender that writes only while it is `working`, and gives its events back unless it `hangs`. */
function destination({ name = 'OUT', guarantee = WRITTEN, ...state } = {}) {
  const flushes = []
  let held = []
  const self = {
    working: true,
    written: [],
    ...state,
    model: { name, kind: 'Fake', filters: [], fingerprint: Symbol(), plan: { guarantee, open } },
    rejectOldest: () => self.context.rejected([held.shift().receipt], 'too_large', 'it does not fit'),
    mend() {
      self.working = true
      self.written.push(...held.splice(0).map(({ event }) => event.message))
      for (const resolve of flushes.splice(0)) resolve()
    },
  }
  async function flush() {
    if (self.failure) throw self.failure
    if (self.working) self.mend()
    else if (held.length > 0) await new Promise((resolve) => flushes.push(resolve))
  }
  function open(context) {
    self.context = context
    return {
      append(event, receipt) {
        self.onAppend?.(event)
        held.push({ event, receipt })
      },
      flush,
      close: () => flush().catch(() => {}),
      async withdraw() {
        if (self.hangs) return []
        const events = held
        held = []
        for (const resolve of flushes.splice(0)) resolve()
        await self.withdrawing
        return events
      },
      get problem() {
        return self.working ? undefined : 'the disk is full'
      },
    }
  }
  return self
}

/** Each destination gets the events of the root logger, or those of the logger that it names. */
function routes(...destinations) {
  const loggers = new Map([['ROOT', { level: 'TRACE', additive: true, appenders: [] }]])
  for (const { logger = 'ROOT', model } of destinations) {
    if (!loggers.has(logger)) loggers.set(logger, { additive: true, appenders: [] })
    loggers.get(logger).appenders.push(model.name)
  }
  return { turboFilters: [], loggers, appenders: destinations.map(({ model }) => model) }
}

async function start(t, ...destinations) {
  mock.timers.enable({ apis: ['setTimeout', 'setInterval', 'Date'] })
  t.teardown(() => mock.timers.reset())
  const counters = new Counters()
  const pipeline = await Pipeline.open(routes(...destinations), new StatusLog(() => {}), counters)
  pipeline.start()
  return {
    pipeline,
    counters,
    async reload(...next) {
      await pipeline.reroute(routes(...next))
      await turn()
    },
    /** A client whose `outcomes` has the numbers of the rejected events, for each `send` that has been answered. */
    client() {
      const producer = pipeline.producer({ acknowledged: true })
      const outcomes = []
      async function send(messages, { weight = 1, loggerName = 'app' } = {}) {
        for (const message of messages) producer.accept(createEvent({ message, loggerName }), weight)
        producer.whenSettled((rejections) => outcomes.push(rejections.map(({ number }) => number)))
        await turn()
      }
      return { producer, outcomes, send }
    },
  }
}

async function pass(milliseconds) {
  for (let left = milliseconds; left > 0; left -= 250) {
    mock.timers.tick(250)
    await turn()
  }
}

t.test('a sender is answered only when every appender has written its events', async (t) => {
  const [quick, slow] = [destination({ name: 'A' }), destination({ name: 'B', working: false })]
  const client = (await start(t, quick, slow)).client()
  await client.send(['a'])
  await pass(60_000)
  t.strictSame([quick.written, client.outcomes], [['a'], []])
  slow.mend()
  await turn()
  t.strictSame(client.outcomes, [[]])
})

t.test('rejections come in the order of the events, and once however many appenders made them', async (t) => {
  const refuse = ({ message }) => {
    if (message === 'bad') throw new Error('no')
  }
  const slow = destination({ name: 'A', working: false, onAppend: refuse })
  const { client, counters } = await start(t, slow, destination({ name: 'B', onAppend: refuse }))
  const { producer, send, outcomes } = client()
  producer.accept(createEvent({ message: 'rejected late' }), 1)
  producer.reject('past a limit')
  await send(['good', 'bad'])
  slow.rejectOldest()
  slow.mend()
  await turn()
  t.strictSame(outcomes, [[1, 2, 4]])
  t.strictSame(counters.appenders.get('A'), {
    written: 1,
    filtered: 0,
    dropped: new Map([
      ['appender_failed', 1],
      ['too_large', 1],
    ]),
  })
})

t.test('a flush that fails rejects its batch, and is a problem for a while', async (t) => {
  const out = destination({ failure: new Error('the database is gone') })
  const { client, pipeline, counters } = await start(t, out)
  const [first, second] = [client(), client()]
  await Promise.all([first.send(['a', 'b']), second.send(['c'])])
  t.strictSame([first.outcomes, second.outcomes, counters.dropped], [[[1, 2]], [[1]], 3])
  t.equal(pipeline.appenders[0].appender.problem, 'the appender failed: the database is gone')
  await pass(10_000)
  t.equal(pipeline.appenders[0].appender.problem, undefined)
})

t.test(
  'a drop that names no event spoils the unwritten ones, unless the appender only promised to queue',
  async (t) => {
    for (const [guarantee, expected] of [
      [WRITTEN, [1, 2]],
      [QUEUED, []],
    ]) {
      mock.timers.reset()
      const out = destination({ guarantee, working: false })
      const { client, counters } = await start(t, out)
      const { send, outcomes } = client()
      await send(['a', 'b'])
      out.context.dropped(1, 'undeliverable', 'refused')
      out.mend()
      await turn()
      t.strictSame([outcomes, counters.dropped], [[expected], 1])
    }
  },
)

t.test('a stuck appender holds up everybody for a second, and then only its own clients', async (t) => {
  const stuck = destination({ name: 'A', logger: 'stuck', working: false })
  const { client } = await start(t, stuck, destination({ name: 'B', logger: 'app' }))
  const [blocked, other] = [client(), client()]
  await blocked.send(['large'], { weight: 5 * MB, loggerName: 'stuck' })
  const woken = []
  blocked.producer.whenUncongested(() => woken.push('blocked'))
  other.producer.whenUncongested(() => woken.push('other'))
  await pass(750)
  t.strictSame(woken, [])
  await pass(750)
  t.strictSame([woken, blocked.producer.stalled, other.producer.stalled], [['other'], true, false])
  stuck.mend()
  await pass(500)
  t.strictSame(woken, ['other', 'blocked'])
})

t.test('rejections that wait behind an unwritten event slow their sender', async (t) => {
  const { producer, send } = (await start(t, destination({ working: false }))).client()
  await send(['held'])
  for (let count = 0; count < 20_000; count++) producer.reject('past a limit')
  t.equal(producer.congested, true)
})

t.test('events follow a chain of reloads through stuck appenders, once and in order', async (t) => {
  const chain = [destination({ working: false }), destination({ working: false }), destination({ working: false })]
  const { client, reload, counters, pipeline } = await start(t, chain[0])
  const [first, second] = [client(), client()]
  const last = destination()
  for (const [step, next] of [...chain.slice(1), last].entries()) {
    await first.send([`first ${step}`])
    await second.send([`second ${step}`])
    t.strictSame(first.outcomes, [])
    await reload(next)
  }
  t.strictSame(last.written, ['first 0', 'second 0', 'first 1', 'second 1', 'first 2', 'second 2'])
  t.strictSame([first.outcomes, counters.appenders.get('OUT').written, pipeline.unwritten], [[[], [], []], 6, 0])
})

t.test('while events are being withdrawn they are not acknowledged, and none overtakes them', async (t) => {
  let finish
  const old = destination({ working: false, withdrawing: new Promise((resolve) => (finish = resolve)) })
  const next = destination()
  const { client, reload, pipeline } = await start(t, old)
  const { send, outcomes } = client()
  await send(['early'])
  await reload(next)
  await send(['late'])
  const closed = pipeline.close()
  await turn()
  t.strictSame([next.written, outcomes], [[], []])
  finish()
  await closed
  await turn()
  t.strictSame([next.written, outcomes.length], [['early', 'late'], 2])
})

t.test('a write that hung at the reload is handed over once it has failed', async (t) => {
  const [old, next] = [destination({ working: false, hangs: true }), destination()]
  const { client, reload, pipeline } = await start(t, old)
  const { send, outcomes } = client()
  await send(['hung'])
  await reload(next)
  await pass(5000)
  t.strictSame([pipeline.appenders.map(({ name }) => name), outcomes], [['OUT', 'OUT (replaced)'], []])
  old.hangs = false
  await pass(1000)
  t.strictSame([next.written, outcomes, pipeline.appenders.length], [['hung'], [[]], 1])
})

t.test('the events of an appender that was removed go to the next one of its name', async (t) => {
  const [other, next] = [destination({ name: 'OTHER' }), destination()]
  const { client, reload } = await start(t, destination({ working: false }))
  await client().send(['held'])
  await reload(other)
  await reload(other, next)
  t.strictSame([other.written, next.written], [[], ['held']])
})

t.test('events that a stop gives up on are counted, and never acknowledged', async (t) => {
  const out = destination({ working: false })
  const { client, pipeline, counters } = await start(t, out)
  const { send, outcomes } = client()
  await send(['a', 'b'])
  pipeline.close()
  await pipeline.abandon()
  out.mend()
  await turn()
  t.strictSame([counters.dropped, outcomes], [2, []])
})
