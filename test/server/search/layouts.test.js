import t from 'tap'
import { anonymousPeer } from '../../../dist/core/event/event.js'
import { parseTrace } from '../../../dist/core/formats/json/trace-text.js'
import {
  fileAppender,
  jsonEncoder,
  logstashEncoder,
  patternEncoder,
  stored,
  structuredEncoder,
} from '../../support/finding.js'
import { event, PEER } from '../../support/layout-events.js'

process.env.TZ = 'UTC'

const SINCE = { since: '2024-03-05' }
const ID = { field: ['id=7'] }
const off = (setting) => jsonEncoder(`<${setting}>false</${setting}>`)
const ignoring = (name) => logstashEncoder(`<fieldNames><${name}>[ignore]</${name}></fieldNames>`)

t.test('a question that the layout cannot answer is an error that names what to add', async (t) => {
  for (const [encoder, asked, advice] of [
    [patternEncoder('%d{HH:mm:ss} %msg%n'), SINCE, 'date; add %d{ISO8601} to its pattern'],
    [patternEncoder('%d{yyyy-MM-dd hh:mm} %msg%n'), SINCE, 'date; add %d{ISO8601} to its pattern'],
    [patternEncoder('%d %msg%n'), { level: 'warn' }, 'level; add %level to its pattern'],
    [patternEncoder('%d %msg%n'), { logger: 'Shop' }, 'logger; add %logger to its pattern'],
    [patternEncoder('%d %peer{fingerprint} %msg%n'), { peer: 'shop' }, 'peer; add %peer to its pattern'],
    [patternEncoder('%d %level%n'), { text: 'paid' }, 'message; add %msg to its pattern'],
    [patternEncoder('%d %X{user} %.3X{id} %msg%n'), ID, 'field id; add %X{id} to its pattern'],
    [patternEncoder('%d %msg'), { text: 'paid' }, 'add %n to its pattern'],
    [off('withTimestamp'), SINCE, 'date; add <withTimestamp>true</withTimestamp> to its encoder'],
    [off('withLevel'), { level: 'warn' }, 'level; add <withLevel>true</withLevel>'],
    [off('withLoggerName'), { logger: 'Shop' }, 'logger; add <withLoggerName>true</withLoggerName>'],
    [off('withMessage'), { text: 'paid' }, 'message; add <withMessage>true</withMessage>'],
    [off('withMDC'), ID, 'field id; add <withMDC>true</withMDC>'],
    [jsonEncoder(), { peer: 'shop' }, 'peer; add <withPeer>true</withPeer>'],
    [logstashEncoder(), { peer: 'shop' }, 'peer; add <withPeer>true</withPeer>'],
    [structuredEncoder('ecs'), { peer: 'shop' }, 'peer; write them with a LogstashEncoder that has <withPeer>'],
    [structuredEncoder('logstash'), { peer: 'shop' }, 'peer; write them with a LogstashEncoder that has <withPeer>'],
    [structuredEncoder('gelf'), ID, 'cannot be read back; use a pattern, JsonEncoder or LogstashEncoder, or name the'],
    [ignoring('timestamp'), SINCE, 'date; add a name for <timestamp> in <fieldNames>'],
    [ignoring('message'), { text: 'paid' }, 'message; add a name for <message> in <fieldNames>'],
    [logstashEncoder('<timestampPattern>HH:mm</timestampPattern>'), SINCE, 'add the whole date to <timestampPattern>'],
    [logstashEncoder('<excludeMdcKeyName>id</excludeMdcKeyName>'), ID, 'add id to the keys of the MDC'],
    [logstashEncoder('<includeMdcKeyName>user</includeMdcKeyName>'), ID, 'add id to the keys of the MDC'],
    [logstashEncoder('<mdcKeyFieldName>order=id</mdcKeyFieldName>'), ID, 'now stands for the key order'],
  ]) {
    const search = await stored(fileAppender(encoder), [event()])
    await t.rejects(search(asked), { code: 'E_USAGE', message: advice }, advice)
  }
})

t.test('a <conversionRule> is read as the word it stands for, and a plug-in as any text', async (t) => {
  const rules = `
    <conversionRule conversionWord="severity" class="ch.qos.logback.classic.pattern.LevelConverter"/>
    <conversionRule conversionWord="coloredLevel" class="play.api.libs.logback.ColoredLevel"/>
    <conversionRule conversionWord="logger" class="./site.js"/>`
  const files = { 'site.js': "export default () => () => 'north wing'", 'package.json': '{"type":"module"}' }
  const sent = [event({ message: 'paid' }), event({ level: 'ERROR', message: 'lost' })]
  for (const word of ['%severity', '%coloredLevel']) {
    const search = await stored(rules + fileAppender(patternEncoder(`%d ${word} <%logger> %msg%n`)), sent, files)
    t.strictSame(await search({ level: 'warn' }), ['lost'])
    await t.rejects(search({ logger: 'north' }), { code: 'E_USAGE', message: 'add %logger' })
  }
})

t.test('the whole name of a logger finds it, however the pattern shortens it', async (t) => {
  const loggerName = 'com.example.billing.InvoiceReminderScheduler'
  for (const word of ['%logger{0}', '%logger{30}', '%-20.20logger{19}']) {
    const sent = [event({ loggerName }), event({ message: 'other' })]
    const search = await stored(fileAppender(patternEncoder(`%d ${word} : %msg%n`)), sent)
    t.strictSame(await search({ logger: loggerName }), ['paid'], word)
  }
})

t.test("Spring Boot's application name and correlation are not taken for the thread or the logger", async (t) => {
  const encoder = patternEncoder('%d %5p --- %esb(){HOST}%esb(){GROUP}[%t] %correlationId%-40.40logger{39} : %m%n%wEx')
  const search = await stored(fileAppender(encoder), [event({ message: 'paid [x] y : z' })])
  const found = await search({}, ({ threadName, loggerName, message }) => [threadName, loggerName, message].join('|'))
  t.strictSame(found, ['main|com.example.Shop|paid [x] y : z'])
})

t.test('the key-value pairs that logback wrote are fields', async (t) => {
  const files = { 'app.log': '2024-03-05 10:20:30,045 INFO Shop -id="7" user="Ann Lee"- paid\n' }
  const search = await stored(fileAppender(patternEncoder('%d %level %logger -%kvp- %msg%n')), [], files)
  t.strictSame(await search({ text: 'user=ann lee' }), ['paid'])
})

t.test('a file sifted by peer gives its name, and keeps the address of a client without one', async (t) => {
  const sifting = (pattern) => `<appender name="FILE" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator class="PeerDiscriminator"><key>client</key><defaultValue>unknown</defaultValue></discriminator>
    <sift>${fileAppender(patternEncoder(pattern), `\${client}`)}</sift></appender>`
  const sent = [event({ peer: PEER }), event({ peer: anonymousPeer('198.51.100.9'), message: 'nameless' })]
  t.strictSame(await (await stored(sifting('%d %msg%n'), sent))({ peer: 'shop' }), ['paid'])
  t.strictSame(await (await stored(sifting('%d %peer %msg%n'), sent))({ peer: '198.51.100.9' }), ['nameless'])
})

t.test('a value that follows the message leaves the message its words', async (t) => {
  const sent = [event({ message: 'paid in full', mdc: new Map([['id', '7']]) })]
  const search = await stored(fileAppender(patternEncoder('%d %level %msg %X{id}%n')), sent)
  t.strictSame(await search(ID), ['paid in full'])
})

t.test('after an escaped message, every further line belongs to the trace', async (t) => {
  const trace = 'Traceback (most recent call last):\n  File "a.py", line 1\nValueError: bad\n'
  const sent = [event({ message: 'failed', throwable: parseTrace(trace) })]
  const search = await stored(fileAppender(patternEncoder('%d %escape(%msg)%n%indent(%ex)')), sent)
  t.strictSame(await search({}, ({ message, throwable }) => `${message}|${throwable.text}`), [`failed|${trace}`])
})

t.test("LogstashEncoder's named timestamp formats are read back", async (t) => {
  const encoder = (name) =>
    logstashEncoder(`<timestampPattern>[${name}]</timestampPattern><timeZone>America/St_Johns</timeZone>`)
  const second = Date.parse('2024-03-05T10:20:30Z')
  const sent = [-86_400_000, 0, 120].map((after) =>
    event({ timestamp: second + after, nanoseconds: (after % 1000) * 1e6 }),
  )
  for (const [name, expected] of Object.entries({
    ISO_INSTANT: ['0', '120'],
    ISO_LOCAL_DATE_TIME: ['0', '120'],
    ISO_ZONED_DATE_TIME: ['0', '120'],
    UNIX_TIMESTAMP_AS_STRING: ['0', '120'],
    RFC_1123_DATE_TIME: ['0', '0'],
  })) {
    const search = await stored(fileAppender(encoder(name)), sent)
    t.strictSame(await search(SINCE, ({ timestamp }) => String(timestamp - second)), expected, name)
  }
  for (const name of ['ISO_DATE', 'ISO_WEEK_DATE', 'ISO_TIME']) {
    const search = await stored(fileAppender(encoder(name)), sent)
    await t.rejects(search(SINCE), { message: 'add the whole date to <timestampPattern>' }, name)
    t.strictSame(await search({ text: 'paid' }), ['paid', 'paid', 'paid'], name)
  }
})

t.test('ShortenedFieldNames are read back, in a file that also has the long names', async (t) => {
  const encoder = logstashEncoder(`<includeCallerData>true</includeCallerData>
    <fieldNames class="net.logstash.logback.fieldnames.ShortenedFieldNames"/>`)
  const older = {
    '@timestamp': '2024-03-04T10:20:30Z',
    message: 'paid',
    logger_name: 'com.example.Shop',
    thread_name: 'main',
    level: 'INFO',
    stack_trace: 'Boom: lost\n',
    logger: 'a',
    caller_class_name: 'Till',
    caller_method_name: 'pay',
    caller_line_number: 3,
  }
  const callerData = [
    { className: 'Till', methodName: 'pay', fileName: null, lineNumber: 3, origin: '', packaging: null },
  ]
  const mdc = new Map(Object.entries({ logger_name: 'b', logger: 'c' }))
  const sent = [event({ callerData, mdc, throwable: parseTrace('Boom: lost\n') })]
  const search = await stored(fileAppender(encoder), sent, { 'app.log': `${JSON.stringify(older)}\n` })
  const found = await search({ logger: 'com.example.Shop' }, (each) =>
    JSON.stringify([
      each.threadName,
      each.callerData,
      each.throwable.message,
      each.mdc.get('logger'),
      each.mdc.get('logger_name'),
    ]),
  )
  t.strictSame(
    found.map((row) => JSON.parse(row)),
    [
      ['main', callerData, 'lost', 'a', null],
      ['main', callerData, 'lost', 'c', 'b'],
    ],
  )
})
