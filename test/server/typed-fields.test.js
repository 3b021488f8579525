import { deepStrictEqual } from 'node:assert/strict'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { eventJson } from '../../dist/core/event/json.js'
import { DetectingDecoder } from '../../dist/core/formats/detect.js'
import { HEADER_BYTES, JavaEncoder } from '../../dist/core/formats/java/encoder.js'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'
import { entryOf } from '../../dist/server/admin/tail/entry.js'
import { pinoLine } from '../../dist/server/appenders/pino/record.js'
import { readMessage } from '../../dist/server/jetstream/format/read.js'
import { storedEvent, storedMessage } from '../../dist/server/jetstream/format/write.js'
import { readEncoder } from '../../dist/server/layouts/encoders.js'
import { readComponent } from '../support/components.js'
import { decode } from '../support/decode.js'
import { frame, thrown } from '../support/layout-events.js'

const FIELDS = '"id":18446744073709551617,"ok":true,"none":null,"cart":{"items":[1.50,"a"]},"code":"7"'
const TRACE = 'Traceback (most recent call last):\n  File "<stdin>", line 1\nKeyError: 7'
const LINE = `{"@timestamp":"2026-03-05T07:07:08Z","message":"paid","stack_trace":${JSON.stringify(TRACE)},${FIELDS}}`

function read(line) {
  const decoder = new DetectingDecoder()
  decoder.push(Buffer.from(`${line}\n`))
  return decoder.next()
}

function javaStream(...events) {
  const encoder = new JavaEncoder()
  for (const event of events) encoder.write(event)
  return Buffer.concat([HEADER_BYTES, encoder.take().bytes])
}

const layout = (xml) => readComponent(readEncoder, `<appender>${xml}</appender>`).value.layout
const logstash = (settings = '') => layout(`<encoder class="LogstashEncoder">${settings}</encoder>`)
const mapOf = (object) => new Map(Object.entries(object))
const PLAIN = createEvent({ message: 'plain', throwable: thrown('a') })

const WAYS = {
  "Java's stream": (event) => decode(javaStream(PLAIN, event, PLAIN)).events[1],
  JetStream: (event) =>
    readMessage(Buffer.from(storedMessage([storedEvent(event)])), DEFAULT_STREAM_LIMITS).events[0].event,
  'replay --json': (event) => read(JSON.stringify(eventJson(event))),
}

for (const [name, pass] of Object.entries(WAYS)) {
  t.test(`types, digits and a trace's text reach LogstashEncoder and pino through ${name}`, async (t) => {
    const event = pass(read(LINE))
    for (const line of [logstash().format(event), pinoLine(event)]) {
      for (const member of FIELDS.split(/,(?="\w+":)/)) t.ok(line.includes(`,${member}`), member)
    }
    t.equal(JSON.parse(logstash().format(event)).stack_trace, TRACE)
    t.equal(JSON.parse(pinoLine(event)).err.stack, TRACE)
  })
}

t.test('an event from Java reads back from replay --json as it was', async (t) => {
  const packaging = { codeLocation: 'shop.jar', version: '1', exact: true }
  const event = createEvent({
    mdc: mapOf({ none: null, count: '1' }),
    throwable: thrown('a', { frames: [frame('pay', { packaging })] }),
  })
  t.doesNotThrow(() => deepStrictEqual(createEvent(WAYS['replay --json'](event)), event))
})

t.test("only the events that need them have further fields in Java's stream, and those are weighed", async (t) => {
  t.notMatch(javaStream(PLAIN).toString('latin1'), /jsonKeyList|stackTraceText/)
  // Each text is on the wire once, and is referred to once more.
  const long = 'x'.repeat(6000)
  const keyed = createEvent({ mdc: mapOf({ [long]: '1' }) })
  const texted = createEvent({ throwable: thrown(long) })
  const skips = (event) => decode(javaStream(event), { limits: { maxEventSize: 10_000 } }).skipped.length
  const further = [
    { ...keyed, jsonKeys: new Set([long]) },
    { ...texted, throwable: { ...texted.throwable, text: long } },
  ]
  t.strictSame([keyed, texted, ...further].map(skips), [0, 0, 1, 1])
})

t.test('a value that claims a type and is not one JSON value on one line stays text', async (t) => {
  for (const value of ['1,"level":"ERROR"', '[1,\n2]', '1\r', '1\n', '', '01', 'NaN', '{}}']) {
    const event = createEvent({ mdc: mapOf({ value }), jsonKeys: new Set(['value']) })
    t.strictSame([JSON.parse(logstash().format(event)).value, JSON.parse(pinoLine(event)).value], [value, value])
  }
})

t.test("JsonEncoder's mdc stays text, and each layout shows a trace that came as text", async (t) => {
  const event = read(LINE)
  const { mdc, throwable } = JSON.parse(layout('<encoder class="JsonEncoder"/>').format(event))
  t.strictSame([mdc.id, mdc.ok, throwable.text], ['18446744073709551617', 'true', TRACE])
  t.ok(layout('<layout class="XMLLayout"/>').format(event).includes(TRACE))
  t.equal(entryOf(event).trace, TRACE)
  t.match(
    layout('<layout class="HTMLLayout"/>').format(event),
    /"6">Traceback.*\n.*&lt;stdin&gt;.*\n<br \/>KeyError: 7/,
  )
})

t.test('LogstashEncoder keeps a field that clashes under another name', async (t) => {
  const encoder = logstash(`<customFields>{"app":"custom","level":"custom"}</customFields>
    <mdcKeyFieldName>id=request</mdcKeyFieldName><fieldNames><logger>log</logger></fieldNames>`)
  const event = createEvent({
    context: { name: null, birthTime: 0, properties: mapOf({ HOST: 'context', app: 'context' }) },
    mdc: mapOf({ level: 'a', 'mdc.level': 'b', HOST: 'c', app: 'd', request: 'e', id: 'f', log: 'g', tags: 'h' }),
  })
  const rest = (fields) => encoder.format({ ...event, ...fields }).replace(/.*"level_value":20000,/, '')
  const expected = (tags) =>
    '"HOST":"context","context.app":"context","mdc.level.2":"a","mdc.level":"b","mdc.HOST":"c","mdc.app":"d",' +
    `"mdc.request":"e","request":"f","mdc.log":"g","${tags}":"h"`
  const custom = '"app":"custom","custom.level":"custom"'
  t.equal(rest({}), `${expected('tags')},${custom}}\n`)
  t.equal(rest({ markers: [{ name: 'M', references: [] }] }), `${expected('mdc.tags')},"tags":["M"],${custom}}\n`)
})
