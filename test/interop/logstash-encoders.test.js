// Holds our Logstash encoders to the bytes of the real logstash-logback-encoder.
import fc from 'fast-check'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { readEncoder } from '../../dist/server/layouts/encoders.js'
import { escapeSurrogates } from '../../dist/server/layouts/json/text.js'
import { readComponent } from '../support/components.js'
import { fuzzOptions } from '../support/fuzz.js'
import { JAVA } from '../support/java.js'
import { events } from '../support/layout-samples.js'
import { LOGBACK, LOGSTASH_ENCODER, mavenJars } from '../support/maven.js'
import { render } from '../support/render.js'

process.env.TZ = 'UTC'

const { options, classPath } = mavenJars([LOGSTASH_ENCODER.older, LOGBACK.older], JAVA)
const newer = mavenJars([LOGSTASH_ENCODER.newer, LOGBACK.newer], JAVA)
const EVENTS = fc.sample(events, { ...fuzzOptions(), numRuns: 40 })

const encoder = (kind, settings) => `<encoder class="net.logstash.logback.encoder.${kind}">${settings}</encoder>`
const composite = (providers) => encoder('LoggingEventCompositeJsonEncoder', `<providers>${providers}</providers>`)
const template = (object, more = '') =>
  composite(`<pattern>${more}<pattern><![CDATA[${JSON.stringify(object, null, 1)}]]></pattern></pattern>`)

function wellFormed(value) {
  if (typeof value === 'string') return value.toWellFormed()
  if (Array.isArray(value)) return value.map(wellFormed)
  if (value instanceof Map) return new Map(wellFormed([...value]))
  return value && typeof value === 'object' ? Object.fromEntries(wellFormed(Object.entries(value))) : value
}

function differenceOf(ours, theirs) {
  const at = Math.max(0, `${theirs}\n`.split('').findIndex((unit, offset) => unit !== ours[offset]) - 40)
  return { ours: ours.slice(at, at + 80), theirs: theirs.slice(at, at + 80) }
}

async function compare(t, encoders, samples = EVENTS) {
  const requests = encoders.map((xml) => ['encode', xml])
  const answers = await render(requests, samples, classPath)
  for (const [index, xml] of encoders.entries()) {
    const { value, problems } = readComponent(readEncoder, `<appender>${xml}</appender>`)
    const ours = value.bytes(samples.map(value.layout.format).join('')).toString().split('\n')
    const theirs = answers[index]?.toString().split('\n') ?? ['refused']
    const differences = theirs.flatMap((line, at) => (line === ours[at] ? [] : differenceOf(ours[at] ?? '', line)))
    t.strictSame(
      [...problems.filter((problem) => !problem.includes('<lineSeparator> has no effect')), ...differences.slice(0, 2)],
      [],
      xml.replace(/\s+/g, ' ').slice(-80),
    )
  }
}

// The real encoder writes the properties of the server's context, and ours those of the sender's.
t.test('LogstashEncoder writes the same lines', options, (t) =>
  compare(
    t,
    [
      '',
      '<includeCallerData>true</includeCallerData><shortenedLoggerNameLength>12</shortenedLoggerNameLength>',
      '<timeZone>Asia/Kolkata</timeZone><version>2</version><writeVersionAsInteger>true</writeVersionAsInteger>',
      '<customFields>{"app":"shop","ports":[1, 2]}</customFields><mdcKeyFieldName>id=request</mdcKeyFieldName>',
      '<customFields>{"app":"shop"}</customFields><includeCallerData>true</includeCallerData>',
      '<includeCallerData>true</includeCallerData><customFields>{"app":"shop"}</customFields>',
      '<fieldNames><message>text</message><version>[ignore]</version></fieldNames><includeMdc>false</includeMdc>',
    ].map((settings) => encoder('LogstashEncoder', `<includeContext>false</includeContext>${settings}`)),
  ),
)

t.test('the classes of <fieldNames> give the same names', options, (t) => {
  const names = (kind, more = '') => `<fieldNames class="net.logstash.logback.fieldnames.${kind}">${more}</fieldNames>`
  const settings = '<includeContext>false</includeContext><includeCallerData>true</includeCallerData>'
  return compare(
    t,
    [
      names('ShortenedFieldNames'),
      names('ShortenedFieldNames', '<logger>log</logger><callerFile>[ignore]</callerFile>'),
      names('LogstashFieldNames', '<caller>from</caller>'),
    ].map((fieldNames) => encoder('LogstashEncoder', settings + fieldNames)),
  )
})

t.test("each constant of Java's DateTimeFormatter gives the same time", options, (t) => {
  const constants = `ISO_INSTANT ISO_OFFSET_DATE_TIME ISO_LOCAL_DATE_TIME ISO_ZONED_DATE_TIME ISO_DATE_TIME ISO_DATE
    ISO_LOCAL_DATE ISO_OFFSET_DATE BASIC_ISO_DATE ISO_ORDINAL_DATE ISO_WEEK_DATE ISO_TIME ISO_LOCAL_TIME ISO_OFFSET_TIME
    RFC_1123_DATE_TIME`.split(/\s+/)
  const times = ['2021-01-03T12:00:00Z', '2024-12-30T23:59:59.120Z', '2026-07-05T01:02:03.004Z']
  const timestamp = (constant, zone) =>
    `<timestamp><fieldName>${constant}</fieldName><pattern>[${constant}]</pattern><timeZone>${zone}</timeZone></timestamp>`
  return compare(
    t,
    ['[DEFAULT]', 'UTC', 'GMT+8', 'Europe/London', 'America/St_Johns'].map((zone) =>
      composite(constants.map((constant) => timestamp(constant, zone)).join('')),
    ),
    times.map((time) => createEvent({ message: '', timestamp: Date.parse(time) })),
  )
})

t.test('the providers of a composite encoder write the same members', options, (t) =>
  compare(
    t,
    [
      '<timestamp/><version/><message/><rawMessage/><loggerName/><threadName/><logLevel/><logLevelValue/><sequence/>',
      '<contextName/><tags/><stackTrace/><callerData/><mdc/><arguments/>',
      '<throwableClassName/><throwableMessage/><throwableRootCauseClassName/><throwableRootCauseMessage/>',
      '<throwableClassName><useSimpleClassName>false</useSimpleClassName></throwableClassName>',
      '<timestamp><fieldName>at</fieldName><pattern>yy-MM-dd HH:mm</pattern><timeZone>GMT+8</timeZone></timestamp>',
      '<timestamp><pattern>[UNIX_TIMESTAMP_AS_NUMBER]</pattern></timestamp><message><fieldName>[ignore]</fieldName></message>',
      '<version><version>3</version><writeAsInteger>true</writeAsInteger></version>',
      '<loggerName><shortenedLoggerNameLength>0</shortenedLoggerNameLength></loggerName>',
      '<mdc><fieldName>in</fieldName><excludeMdcKeyName>user</excludeMdcKeyName><mdcKeyFieldName>id=no</mdcKeyFieldName></mdc>',
      '<callerData><fieldName>from</fieldName><lineFieldName>line</lineFieldName></callerData>',
      '<arguments><fieldName>with</fieldName><includeNonStructuredArguments>true</includeNonStructuredArguments></arguments>',
      '<nestedField><providers><logLevel/><nestedField><fieldName>in</fieldName><providers><mdc/></providers></nestedField></providers></nestedField>',
      '<globalCustomFields><customFields>{"app":"shop","big":12345678901234567890}</customFields></globalCustomFields>',
    ].map(composite),
  ),
)

t.test('the layouts write what their encoders do', options, (t) => {
  const wrapped = (kind, settings) => `<encoder class="ch.qos.logback.core.encoder.LayoutWrappingEncoder">
    <layout class="net.logstash.logback.layout.${kind}">${settings}<lineSeparator>UNIX</lineSeparator></layout></encoder>`
  const layouts = [
    wrapped('LogstashLayout', '<includeContext>false</includeContext>'),
    wrapped('LoggingEventCompositeJsonLayout', '<providers><message/><mdc/></providers>'),
  ]
  return compare(t, layouts)
})

t.test('a pattern provider fills in its template alike', options, (t) => {
  const object = {
    level: '%-5level',
    text: '%msg',
    empty: '',
    escaped: '\\#asLong{1}',
    trace: '%ex{2}',
    host: '%property{HOST}|%property{absent}|%property{absent:-none}',
    '%key': { id: '%X{id}', '%level': ['%X{user}', 1, null, [], { line: '#asLong{%line}' }], flag: false },
  }
  return compare(t, [template(object), template(object, '<omitEmptyFields>true</omitEmptyFields>')])
})

t.test('its operations convert the same texts to the same values', options, (t) => {
  const numbers = '0 -0 +7 007 -12 1.5 .5 5. 2f 1e7 9999999 0.001 1e-4 -1.25E30 9223372036854775807 9223372036854775808'
  const texts = ['', ' ', 'text', 'TRUE', 'y', 'no', '{"a":', '1 2', 'null', '"a\\/\\u00e9\\u001f"', 'true', '12']
  const structures = ['{ "a": [1, "", {"b": null}],\n "c": {} }', '[[], [[2]]]']
  const samplesOf = (messages) => messages.map((message) => createEvent({ message }))
  const operations = (...names) => Object.fromEntries(names.map((name) => [name, `#${name}{%msg}`]))
  const parsing = operations('asJson', 'tryJson')
  return Promise.all([
    compare(
      t,
      [template(operations('asLong', 'asDouble', 'asBoolean', 'asNullIfEmpty'))],
      samplesOf([...numbers.split(' '), ...texts]),
    ),
    compare(
      t,
      [template(parsing), template(parsing, '<omitEmptyFields>true</omitEmptyFields>')],
      samplesOf([...texts, ...structures]),
    ),
  ])
})

const masking = (rules, tag = 'jsonGeneratorDecorator') =>
  `<${tag} class="net.logstash.logback.mask.MaskingJsonGeneratorDecorator">${rules}</${tag}>`
const NESTED = '{"a":{"b":"x1","c":[{"b":2},{"b":[{"d":"]"},"y,"]},"z3",{}],"e/f~":null},"b":{"b":true},"n":41}'
const masked = (decorators) =>
  encoder(
    'LogstashEncoder',
    `<includeContext>false</includeContext><customFields>${NESTED}</customFields>${decorators}`,
  )
const MASKING_RULES = [
  '',
  ...'b /b a/b /a/c a/*/*/b c/1/b c/0 */b /*/b a/c/ * e~1f~0 B'.split(' ').map((path) => `<path>${path}</path>`),
  '<paths>message, stack_trace,,level_value,tags</paths><defaultMask>"$0"</defaultMask><value>o</value>',
  '<path>a/b</path><defaultMask>-</defaultMask><pathMask><path>b</path><mask>B</mask></pathMask><pathMask><path>n</path></pathMask>',
  String.raw`<value>\d</value>`,
  String.raw`<values>^x.$, y\,,(?i)INFO</values><valueMask><value>\*{4}</value><value>(\w)(\d)</value><mask>[$0]</mask></valueMask>`,
  String.raw`<valueMask><value>(\w)\w+(\w)</value><mask>$1\\$2</mask></valueMask><path>level</path>`,
]

t.test('MaskingJsonGeneratorDecorator masks the same paths and values', options, (t) => {
  const both = [
    masking('<value>[xB]</value>', 'decorator'),
    masking('<path>b</path><defaultMask>B</defaultMask>', 'decorator'),
  ]
  const providers = '<message/><nestedField><providers><mdc/><logLevel/></providers></nestedField>'
  return compare(t, [
    ...MASKING_RULES.map((rules) => masked(masking(rules))),
    masked(
      `<jsonGeneratorDecorator class="net.logstash.logback.decorate.CompositeJsonGeneratorDecorator">${both.join('')}</jsonGeneratorDecorator>`,
    ),
    encoder(
      'LoggingEventCompositeJsonEncoder',
      `${masking('<path>nested/*</path><value>e</value>')}<providers>${providers}</providers>`,
    ),
  ])
})

t.test('the newest release differs only in not escaping an emoji', newer.options, async (t) => {
  const encoders = [
    '',
    '<includeCallerData>true</includeCallerData><timestampPattern>[ISO_INSTANT]</timestampPattern>',
    '<includeCallerData>true</includeCallerData><fieldNames class="net.logstash.logback.fieldnames.ShortenedFieldNames"/>',
  ].map((settings) => encoder('LogstashEncoder', `<includeContext>false</includeContext>${settings}`))
  encoders.push(composite('<timestamp/><message/><tags/><stackTrace/><callerData/><mdc/>'), template({ text: '%msg' }))
  encoders.push(...MASKING_RULES.map((rules) => masked(masking(rules, 'decorator'))))
  // That release merges a lone surrogate with the character after it, so the samples must have none.
  const samples = EVENTS.map(wellFormed)
  const requests = encoders.map((xml) => ['encode', xml])
  const answers = await render(requests, samples, newer.classPath)
  for (const [index, xml] of encoders.entries()) {
    const { layout } = readComponent(readEncoder, `<appender>${xml}</appender>`).value
    const theirs = escapeSurrogates(String(answers[index]))
    t.strictSame(samples.map(layout.format).join('').split('\n'), theirs.split('\n'), xml.slice(-80))
  }
})
