import fs from 'node:fs'
import path from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { formattedMessage, frameText, markerText } from '../../dist/core/event/event.js'
import { scratch } from '../support/basics.js'
import { decode } from '../support/decode.js'
import { fuzzOptions } from '../support/fuzz.js'
import { needsJava, runJava } from '../support/java.js'

async function record(scenario) {
  const file = path.join(scratch(), 'events.ser')
  const { code, stderr } = await runJava('Record', [scenario, file])
  if (code !== 0) throw new Error(stderr)
  return fs.readFileSync(file)
}

t.test('every part of an event that logback wrote is read', needsJava(), async (t) => {
  const { events, warnings, error } = decode(await record('ordinary'))
  const [plain, marked, failed] = events
  t.strictSame({ warnings, error }, { warnings: [], error: undefined })
  t.hasStrict(plain, {
    timestamp: 1_700_000_000_123,
    nanoseconds: 123e6,
    level: 'WARN',
    threadName: 'main',
    loggerName: 'a.B',
  })
  t.equal(plain.context.name, 'shop')
  t.equal(plain.context.properties.get('region'), 'eu')
  t.equal(formattedMessage(plain), '\0żółw 🐢 and null and {} and 7')
  t.strictSame(marked.markers.map(markerText), ['PAYMENT [ PCI ]'])
  t.hasStrict(marked.callerData[0], { className: 'Record', methodName: 'ordinary', fileName: 'Record.java' })
  const { throwable } = failed
  t.equal(`[${throwable.frames.map(frameText).join(', ')}]`, failed.message, 'frames print as Java prints them')
  t.hasStrict(throwable.cause, {
    className: 'java.io.IOException',
    message: 'inner',
    commonFrames: throwable.frames.length,
  })
  t.hasStrict(throwable.suppressed, [{ className: 'java.io.EOFException', message: null }])
  t.type(throwable.frames[0].packaging.codeLocation, 'string')
})

t.test('a 1 MB message, 200 arguments, 40 causes and 1,024 frames are within the limits', needsJava(), async (t) => {
  const { events, error } = decode(await record('large'), { sizes: [1400] })
  t.equal(error, undefined)
  t.ok(events[0].message === 'é'.repeat(2 ** 20))
  t.equal(events[1].arguments.length, 200)
  const depths = []
  for (let cause = events[2].throwable; cause; cause = cause.cause) depths.push(cause.frames.length)
  t.strictSame(depths, Array(41).fill(1024))
})

t.test("the MDC may be any of the JDK's maps, or a subclass", needsJava(), async (t) => {
  const { events, warnings } = decode(await record('maps'))
  t.equal(events.length, 14)
  for (const { message, mdc } of events) t.strictSame([...mdc], [['k', 'v']], message)
  t.strictSame(warnings, [])
})

t.test("a HashMap's entries are in the order that a Java receiver has", needsJava(), async (t) => {
  const { events } = decode(await record('order'))
  t.equal(events.length, 38)
  t.strictSame(
    events.map(({ mdc }) => [...mdc.keys()].join()),
    events.map(({ message }) => message),
  )
})

t.test('an unknown map costs that field and one warning, whatever it holds', needsJava(), async (t) => {
  const { events, warnings, error } = decode(await record('strange'))
  t.equal(error, undefined)
  t.strictSame(
    events.map(({ message, mdc }) => `${message} ${mdc.size}`),
    ['first 0', 'second 0', 'third 1'],
  )
  t.equal(warnings.length, 1)
  t.match(warnings[0], 'Record$StrangeMap')
})

t.test('a sender that aborts is explained, and its earlier events are kept', needsJava(), async (t) => {
  const { events, error } = decode(await record('aborted'))
  t.strictSame(
    events.map(({ message }) => message),
    ['before'],
  )
  t.match(error, { code: 'E_STREAM_ABORTED', message: /java\.util\.WeakHashMap is not serializable; make that class/ })
})

t.test('any split of a stream gives the same events', needsJava(), async (t) => {
  for (const scenario of ['ordinary', 'maps', 'strange', 'aborted']) {
    const bytes = await record(scenario)
    const summary = (sizes) => {
      const { error, ...rest } = decode(bytes, { sizes })
      return { ...rest, error: error?.message }
    }
    const whole = summary([bytes.length])
    const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 })
    const same = fc.property(sizes, (split) => isDeepStrictEqual(summary(split), whole))
    t.doesNotThrow(() => fc.assert(same, { ...fuzzOptions(200), examples: [[[1]]] }), scenario)
  }
})
