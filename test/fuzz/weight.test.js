// The multiples that "Limits" in docs/reference/delivery.md states, for every decoder and layout.
import fc from 'fast-check'
import t from 'tap'
import { run } from '../support/basics.js'
import { fuzzOptions } from '../support/fuzz.js'
import { PRINTERS, SHAPES, weighed } from '../support/heavy-events.js'

const OUTPUT_MULTIPLE = 32
const HEAP_MULTIPLE = 64
/** What Node and the modules need before any event comes. */
const IDLE_HEAP_MB = 12
const MB = 2 ** 20

const piece = fc
  .array(fc.constantFrom(...'a./"\\<&\n\r\t \x01\x9b\u202e€😀', '\ud800', '{}', ']]>'), { minLength: 1, maxLength: 2 })
  .map((characters) => characters.join(''))

t.test('an event is accepted or reported, and prints as a bounded multiple of its weight', async (t) => {
  const seen = new Set()
  const sizes = [fc.noBias(fc.integer({ min: 1, max: 20_000 })), fc.constantFrom(8192, MB)]
  fc.assert(
    fc.property(fc.constantFrom(...Object.keys(SHAPES)), piece, ...sizes, (shape, text, count, maxEventSize) => {
      const { events, skipped } = weighed(SHAPES[shape](text, count), { maxEventSize })
      if (events.length + skipped.length !== 1) throw new Error(`${events.length} events and ${skipped.length} reports`)
      for (const { event, weight } of events) {
        seen.add(shape)
        if (weight > maxEventSize + 128) throw new Error(`it weighs ${weight}`)
        for (const [name, print] of PRINTERS) {
          const { length } = print(event)
          if (length > OUTPUT_MULTIPLE * weight) throw new Error(`${name} prints ${length} bytes for ${weight}`)
        }
      }
    }),
    fuzzOptions(),
  )
  t.equal(seen.size, Object.keys(SHAPES).length, 'every shape was accepted at some size')
})

/** Runs a script that has the shapes at hand, in a process that dies if it needs a larger heap. */
function withHeap(megabytes, script) {
  const support = new URL('../support/heavy-events.js', import.meta.url)
  const source = `import { PRINTERS, SHAPES, weighed } from '${support}'\n${script}`
  return run(process.execPath, [`--max-old-space-size=${megabytes}`, '--input-type=module', '--eval', source])
}

t.test('reading and printing an event fits in a heap that is a bounded multiple of its weight', async (t) => {
  const maxEventSize = MB / 2
  const { code, stdout, stderr } = await withHeap(
    IDLE_HEAP_MB + (HEAP_MULTIPLE * maxEventSize) / MB,
    String.raw`for (const [shape, make] of Object.entries(SHAPES)) {
      let events = []
      for (let n = ${maxEventSize - 1000}; events.length === 0; n *= 0.8) {
        events = weighed(make('\x9b', n), { maxEventSize: ${maxEventSize} }).events
      }
      for (const [, print] of PRINTERS) print(events[0].event)
      console.log(shape)
    }`,
  )
  t.equal(code, 0, stderr.slice(0, 500))
  t.strictSame(stdout.trimEnd().split('\n'), Object.keys(SHAPES))
})

t.test('escaping takes little more heap than its output', async (t) => {
  // The longest output is 8 MB, and is held twice while its pieces are joined.
  const { code, stderr } = await withHeap(
    IDLE_HEAP_MB + 32,
    String.raw`const [{ event }] = weighed(SHAPES['a syslog message']('\x01/&\n\x1b"\x02\x03', 2 ** 18)).events
    for (const [name, print] of PRINTERS) if (/^(?:logback|pattern|terminal|escaped|logstash|html|xml)$/.test(name)) print(event)`,
  )
  t.equal(code, 0, stderr.slice(0, 500))
})

t.test('an event that expands far past the limit is refused before it is built', async (t) => {
  const { code, stdout } = await withHeap(
    48,
    String.raw`const stepArray = Array(1024).fill({ className: 'C' })
    const suppressed = Array(20_000).fill({ className: 'S', commonFramesCount: 1024 })
    const errors = Array(50).fill({ message: '', errors: Array(10_000).fill(0) })
    const lines = [{ loggerName: 'a', threadName: 't', message: 'm', throwable: { className: 'E', stepArray, suppressed } }, { err: { message: '', errors } }]
    const bytes = lines.map((line) => JSON.stringify(line) + '\n').join('')
    console.log(weighed({ bytes }, { maxEventSize: 2 ** 21 }).skipped.length)`,
  )
  t.strictSame([code, stdout], [0, '2\n'])
})
