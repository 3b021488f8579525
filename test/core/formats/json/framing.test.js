import t from 'tap'
import { TlslogdError } from '../../../../dist/core/errors.js'
import { DetectingDecoder } from '../../../../dist/core/formats/detect.js'
import { every, readStream } from '../../../support/text-streams.js'

const line = (message) => JSON.stringify({ message })
const [ONE, TWO] = [line('one'), line('two')]

const STREAMS = {
  'LF, with keep-alives': [`\n\n${ONE}\n\n \n${TWO}\n`, ['one', 'two']],
  'CRLF after a byte-order mark': [`\ufeff${ONE}\r\n${TWO}\r\n`, ['one', 'two']],
  NUL: [`${ONE}\0${TWO}\0${ONE}\n\0`, ['one', 'two', 'one']],
  'nothing between objects': [ONE + TWO + ONE, ['one', 'two', 'one']],
  'objects over many lines': [
    `{\r\n  "a" : [ {\r\n  }, {\r\n  } ],\r\n  "message" : "one"\r\n}\r\n${TWO}`,
    ['one', 'two'],
  ],
  'braces, quotes and backslashes in strings': [`${line('}"{\\')}${line('\\"}')}`, ['}"{\\', '\\"}']],
  'a line cut within a string': [`${ONE}\n{"message":"cut\n${TWO}\n`, ['one', '{"message":"cut', 'two']],
  'a line cut after a backslash': [`{"message":"cut\\\n${TWO}\n`, ['{"message":"cut\\', 'two']],
  'a line cut after a colon': [`{"message":\n${ONE}\n${TWO}\n`, ['{"message":', 'one', 'two']],
  'a cut line before plain text': [`{"a":1,\nplain\n${TWO}\n`, ['{"a":1,', 'plain', 'two']],
  'a record cut before a NUL': [`{"message":"cut\0${TWO}\0`, ['{"message":"cut', 'two']],
  'braces that hold no JSON': [`{main} started\n{bad}${TWO}{"a":01}\n`, ['{main} started', '{bad}', 'two', '{"a":01}']],
  'plain lines, with their indentation': [`${ONE}\n\tat a.B\r\n[1]\n${TWO}\n`, ['one', '\tat a.B', '[1]', 'two']],
  'a last line with no line end': [`${ONE}\nlast wor`, ['one', 'last wor']],
  'a last object that is cut': [`${ONE}\n{"message":"la`, ['one', '{"message":"la']],
  'characters of several bytes': [`${line('żółw 🐢')}\n`, ['żółw 🐢']],
  'bytes that are no UTF-8': [Buffer.from('{"message":"a\xff\xc3b"}\n', 'latin1'), ['a\ufffd\ufffdb']],
}

for (const [name, [input, expected]] of Object.entries(STREAMS)) {
  t.test(`JSON with ${name} is read alike however it is cut`, async (t) => {
    const whole = readStream(input).messages
    t.strictSame(whole, expected)
    const cuts = every(1, input)
    const differing = [cuts, ...cuts.map((cut) => [cut])].filter(
      (cuts) => readStream(input, { cuts }).messages.join('|') !== whole.join('|'),
    )
    t.strictSame(differing, [])
  })
}

t.test('an event past a limit costs only itself, however far past it is', async (t) => {
  const limits = { maxEventSize: 10_000, maxDepth: 20, maxCollectionLength: 50 }
  const wide = JSON.stringify(Object.fromEntries(Array.from({ length: 51 }, (_, n) => [n, n])))
  for (const [bad, limit] of [
    [line('x'.repeat(1_000_000)), 'maxEventSize'],
    ['y'.repeat(1_000_000), 'maxEventSize'],
    [`{"a":${'['.repeat(4000)}${']'.repeat(4000)}}`, 'maxDepth'],
    [JSON.stringify({ a: Array(51).fill(0) }), 'maxCollectionLength'],
    [wide, 'maxCollectionLength'],
  ]) {
    const input = `${ONE}\n${bad}\n${TWO}\n`
    const { messages, skipped, peakMemory } = readStream(input, { limits, cuts: every(4096, input) })
    t.strictSame(messages, ['one', 'two'])
    t.strictSame(
      skipped.map((text) => /<(\w+)>/.exec(text)[1]),
      [limit],
    )
    t.ok(peakMemory < 5 * limits.maxEventSize, `it held ${peakMemory} bytes`)
  }
})

t.test('nesting never reaches the call stack', async (t) => {
  const deep = (count) => `${'{"name":"E","parents":[],"cause":'.repeat(count)}null${'}'.repeat(count)}`
  const input = `{"loggerName":"a","thrown":${deep(200_000)}}\n{"loggerName":"a","thrown":${deep(990)}}\n`
  const { events, skipped } = readStream(input, { limits: { maxDepth: 1000 } })
  t.strictSame([skipped.length, events.length, events[0].throwable.cause.className], [1, 1, 'E'])
})

t.test('keep-alives are no unfinished event, and shedding gives up only the event that is', async (t) => {
  const skipped = []
  const decoder = new DetectingDecoder({ skipped: (cause) => skipped.push(cause.message) })
  const feed = (text) => {
    decoder.push(Buffer.from(text))
    return decoder.next()?.message
  }
  t.strictSame([feed('\n\r\n'), decoder.midEvent], [undefined, false])
  t.strictSame([feed(`${ONE}\n`), feed('\n'), decoder.midEvent], ['one', undefined, false])
  t.strictSame([feed('{"message":"lar'), decoder.midEvent], [undefined, true])
  t.strictSame([decoder.shed(new TlslogdError('E_LIMIT', 'memory')), decoder.memory], [true, 0])
  t.strictSame([feed(`ge"}\n${TWO}\n`), skipped], ['two', ['memory']])
})
