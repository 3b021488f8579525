import { SaxesParser } from 'saxes'
import t from 'tap'
import { readEncoder, readLayout } from '../../../dist/server/layouts/encoders.js'
import { readComponent } from '../../support/components.js'
import { event, eventFullOf, frame, PEER, thrown } from '../../support/layout-events.js'

process.env.TZ = 'UTC'

const read = (xml, options) =>
  readComponent((settings, scope) => readEncoder(settings, scope, options), `<appender>${xml}</appender>`)

function encoder(xml, options) {
  const { value, problems } = read(xml, options)
  if (problems.length > 0) throw new Error(problems.join('\n'))
  return value
}

const json = (settings = '') => `<encoder class="ch.qos.logback.classic.encoder.JsonEncoder">${settings}</encoder>`
const logstash = (settings = '') =>
  `<encoder class="net.logstash.logback.encoder.LogstashEncoder">${settings}</encoder>`
const HTML = '<layout class="ch.qos.logback.classic.html.HTMLLayout"/>'
const XML = '<layout class="XMLLayout"><locationInfo>true</locationInfo><properties>true</properties></layout>'
const WITH_PEER = '<withPeer>true</withPeer>'

const print = (xml, fields) => encoder(xml).layout.format(event(fields))

const RICH = {
  message: 'paid {} to a/b\x1b',
  arguments: [null],
  markers: [{ name: 'PAYMENT', references: [{ name: 'AUDIT', references: [] }] }],
  mdc: new Map([
    ['__proto__', 'x'],
    ['id', null],
  ]),
  callerData: [frame('add')],
  throwable: thrown(null),
}

t.test('JsonEncoder writes the bytes of logback', async (t) => {
  const cause = thrown('a', { frames: [frame('add', { fileName: null }), frame('pay')], commonFrames: 1 })
  const throwable = thrown(null, { frames: [], cause, suppressed: [thrown('b', { frames: [], cyclic: true })] })
  t.equal(
    print(json(), { ...RICH, throwable }),
    '{"sequenceNumber":0,"timestamp":1709634030045,"nanoseconds":45006700,"level":"INFO","threadName":"main",' +
      '"loggerName":"com.example.Shop","context":{"name":"shop","birthdate":1000,"properties":{"HOST":"app-1"}},' +
      '"markers": ["PAYMENT [ AUDIT ]"],"mdc": {"__proto__":"x","id":"null"},"message":"paid {} to a\\/b\\u001B",' +
      '"arguments": ["null"],"throwable":{"className":"shop.Failure","message":"null","stepArray":[],' +
      '"cause":{"className":"shop.Failure","message":"a","stepArray":[{"className":"shop.Cart","methodName":"add",' +
      '"fileName":"null","lineNumber":7}],"commonFramesCount":1},' +
      '"suppressed":[{"className":"shop.Failure","message":"b","cyclic":"true","stepArray":[]}]}}\n',
  )
})

t.test("each of JsonEncoder's switches gives its member, and any choice is valid JSON", async (t) => {
  const names =
    'sequenceNumber timestamp nanoseconds level threadName loggerName context markers mdc message formattedMessage arguments throwable peer'.split(
      ' ',
    )
  for (const chosen of [...names, 'kvpList']) {
    const switches = [...names, 'kvpList'].map((name) => `<with${name}>${name === chosen}</with${name}>`).join('')
    t.strictSame(
      Object.keys(JSON.parse(print(json(switches), RICH))),
      names.filter((name) => name === chosen),
      chosen,
    )
  }
})

t.test('an event gets its own context, MDC and peer, whatever came before it', async (t) => {
  const { layout } = encoder(json(WITH_PEER))
  const [first, second] = [event({ peer: PEER }), eventFullOf('x')]
  const lines = [first, second, event(), first].map((each) => JSON.parse(layout.format(each)))
  t.strictSame(
    lines.map(({ context, mdc, peer }) => [context.name, mdc.id, peer?.cn]),
    [
      ['shop', undefined, 'shop'],
      ['x', 'x', 'x'],
      ['shop', undefined, undefined],
      ['shop', undefined, 'shop'],
    ],
  )
  t.strictSame(lines[0].peer, PEER)
})

t.test("LogstashEncoder writes Logstash's default fields", async (t) => {
  t.equal(
    print(logstash(), RICH),
    '{"@timestamp":"2024-03-05T10:20:30.0450067Z","@version":"1","message":"paid null to a/b\\u001B",' +
      '"logger_name":"com.example.Shop","thread_name":"main","level":"INFO","level_value":20000,' +
      '"stack_trace":"shop.Failure: null\\n\\tat shop.Cart.pay(Cart.java:7)\\n","HOST":"app-1","__proto__":"x",' +
      '"tags":["PAYMENT","AUDIT"]}\n',
  )
  t.match(
    print(logstash('<timeZone>Asia/Kolkata</timeZone>'), { timestamp: 0, nanoseconds: 0 }),
    '"1970-01-01T05:30:00+05:30"',
  )
})

t.test("LogstashEncoder's settings choose, rename and add fields", async (t) => {
  const settings = `<fieldNames><timestamp>at</timestamp><version>[ignore]</version></fieldNames>
    <timestampPattern>[UNIX_TIMESTAMP_AS_NUMBER]</timestampPattern><shortenedLoggerNameLength>5</shortenedLoggerNameLength>
    <includeContext>false</includeContext><includeCallerData>true</includeCallerData><includeTags>false</includeTags>
    <excludeMdcKeyName>secret</excludeMdcKeyName><mdcKeyFieldName>id=request</mdcKeyFieldName>
    <customFields>{ "app": "the shop", "ids": [1, 2] }</customFields>`
  const mdc = new Map([
    ['secret', 's'],
    ['id', '7'],
  ])
  t.equal(
    print(logstash(settings), { ...RICH, message: null, throwable: null, mdc }),
    '{"at":1709634030045,"logger_name":"c.e.Shop","thread_name":"main","level":"INFO","level_value":20000,"request":"7",' +
      '"caller_class_name":"shop.Cart","caller_method_name":"add","caller_file_name":"Cart.java",' +
      '"caller_line_number":7,"app":"the shop","ids":[1,2]}\n',
  )
})

t.test("an MDC key cannot pose as LogstashEncoder's peer", async (t) => {
  const line = print(logstash(WITH_PEER), { peer: PEER, mdc: new Map([['peer', 'admin']]) })
  t.equal(JSON.parse(line)['mdc.peer'], 'admin')
  t.strictSame(JSON.parse(line).peer, PEER)
})

t.test("a client's text stays text in JSON, HTML and XML", async (t) => {
  const text = '"\\\n</td><script>]]>&\'\0'
  const hostile = eventFullOf(text)
  t.equal(JSON.parse(encoder(json(WITH_PEER)).layout.format(hostile)).loggerName, text)
  t.equal(JSON.parse(encoder(logstash(WITH_PEER)).layout.format(hostile)).logger_name, text)
  t.notMatch(encoder(HTML).layout.format(hostile), /<script|\0/)
  const parser = new SaxesParser()
  const elements = new Set()
  parser.on('opentag', ({ name }) => elements.add(name.replace('log4j:', '')))
  parser.write(encoder(XML).layout.format(hostile)).close()
  t.strictSame([...elements], ['event', 'message', 'throwable', 'locationInfo', 'properties', 'data'])
})

t.test('no encoder passes a control sequence to a terminal, and JSON keeps its meaning', async (t) => {
  const hostile = eventFullOf('\x1b[2J\x9b\x7f\u202e')
  const onTerminal = (xml) => encoder(xml, { terminal: true }).layout.format(hostile)
  const others = ['<encoder class="EchoEncoder"/>', '<layout class="TTLLLayout"/>', '<layout class="LogstashLayout"/>']
  for (const xml of [
    json(WITH_PEER),
    logstash(WITH_PEER),
    HTML,
    XML,
    '<encoder><pattern>%m</pattern></encoder>',
    ...others,
  ]) {
    t.notMatch(onTerminal(xml), /[\x1b\x9b\x7f\u202e]/, xml)
  }
  t.strictSame(JSON.parse(onTerminal(json())), JSON.parse(encoder(json()).layout.format(hostile)))
})

t.test('TTLLLayout and EchoEncoder have their fixed forms', async (t) => {
  t.equal(
    print('<layout class="ch.qos.logback.classic.layout.TTLLLayout"/>'),
    '10:20:30.045 [main] INFO com.example.Shop -- paid\n',
  )
  t.equal(
    print('<encoder class="ch.qos.logback.core.encoder.EchoEncoder"/>', { throwable: thrown('no') }),
    '[INFO] paid\n',
  )
})

t.test('HTMLLayout starts a new table after 10,000 rows', async (t) => {
  const { layout } = encoder(HTML)
  const rows = Array.from({ length: 10_002 }, () => layout.format(event()))
  t.strictSame(
    rows.flatMap((row, index) => (row.startsWith('</table>') ? [index] : [])),
    [10_000],
  )
})

t.test('UTF-16 has its byte-order mark in the header only', async (t) => {
  const { layout, bytes } = encoder('<encoder><pattern>%m</pattern><charset>UTF-16</charset></encoder>')
  t.equal(bytes(layout.header()).toString('hex'), 'feff')
  t.equal(bytes('a€').toString('hex'), '006120ac')
})

t.test('the length of a text is that of its bytes, in every character set', async (t) => {
  for (const name of ['UTF-8', 'UTF-16', 'US-ASCII', 'windows-1252', 'Shift_JIS']) {
    const { bytes, byteLength } = encoder(`<encoder><pattern>%m</pattern><charset>${name}</charset></encoder>`)
    t.equal(byteLength('aé日😀\ud83d'), bytes('aé日😀\ud83d').length, name)
  }
})

t.test('a problem is filed under its line, and the encoder can still be used', async (t) => {
  for (const [xml, problem] of [
    ['', /^ERROR 1: this appender needs an <encoder>/],
    ['<encoder/>', /^ERROR 1: <encoder> needs <pattern>/],
    ['<encoder>\n<pattern>%mesage</pattern></encoder>', /^ERROR 2: column 1 .*%message/],
    ['<encoder>\n<pattern>%c{1.}</pattern><immediateFlush>false</immediateFlush></encoder>', /^WARN 2: column 1 /],
    ['<encoder class="JsonEncodr"/>', /^ERROR 1: .*did you mean JsonEncoder\?/],
    ['<encoder class="LayoutWrappingEncoder"/>', /^ERROR 1: .*needs a <layout>/],
    ['<encoder><pattern>%m</pattern>\n<charset>base64</charset></encoder>', /^ERROR 2: <charset> must be/],
    [json('<withMDC>no</withMDC>'), /^ERROR 1: <withMDC> must be true or false/],
    [logstash('<customFields>[1]</customFields>'), /^ERROR 1: <customFields> must be a JSON object/],
    [logstash('<timeZone>Nowhere</timeZone>'), /^ERROR 1: unknown time zone/],
    [
      logstash('<timestampPattern>[ISO_INSTENT]</timestampPattern>'),
      /^ERROR 1: unknown timestamp format .*ISO_INSTANT/,
    ],
    [logstash('<fieldNames class="com.example.Names"/>'), /^ERROR 1: unknown field names class .*ShortenedFieldNames/],
  ]) {
    const { value, problems } = read(xml)
    t.match(problems, { 0: problem, length: 1 }, xml)
    t.ok(Buffer.isBuffer(value.bytes(value.layout.format(event()))))
  }
})

t.test('a layout with no pattern takes the default that its owner gives', async (t) => {
  const { value, problems } = readComponent(
    (settings, scope) => readLayout(settings, scope, { defaultPattern: '%p' }),
    '<layout class="PatternLayout"/>',
  )
  t.strictSame([value.format(event()), problems], ['INFO', []])
})
