import os from 'node:os'
import t from 'tap'
import { problemsOf, replay } from '../../support/configuration.js'
import { fileAppender } from '../../support/daemon.js'
import { event } from '../../support/streams.js'

const OUT = '<root><appender-ref ref="OUT"/></root>'

/** What a pattern prints for one event, with these elements around its appender. */
async function printed(pattern, before, { after = '', ...options } = {}) {
  const xml = `<configuration>${before}${fileAppender('OUT', 'out.log', `${pattern}%n`)}${OUT}${after}</configuration>`
  const { lines, stderr } = await replay(xml, ['hello'], options)
  return lines()[0] ?? stderr
}

t.test('a variable is looked up in the file, then in -D, then in the environment', async (t) => {
  const options = { args: ['-Da=flag', '-Db=flag'], env: { a: 'env', b: 'env', c: 'env' } }
  t.equal(await printed('${a} ${b} ${c} ${d:-${c}}', '<property name="a" value="file"/>', options), 'file flag env env')
})

t.test('definitions come in any order, and one may build on its earlier value', async (t) => {
  const before = '<property name="a" value="${late}"/><variable name="b" value="1"/><property name="b" value="${b}2"/>'
  t.equal(await printed('${a} ${b}', before, { after: '<property name="late" value="found"/>' }), 'found 12')
})

t.test('the host name, context name, time and JVM properties are variables', async (t) => {
  const before = '<contextName>shop</contextName><timestamp key="year" datePattern="yyyy"/>'
  t.equal(
    await printed('${HOSTNAME} ${CONTEXT_NAME} ${year} ${file.separator}', before),
    `${os.hostname()} shop ${new Date().getUTCFullYear()} /`,
  )
})

t.test('a properties file is read as Java reads it', async (t) => {
  const files = { 'conf/a.properties': '# note\r\na = caf\\u00e9 \\\r\n    au lait\r\nb\\:c:two\r\n! other\r\nd three' }
  t.equal(
    await printed('${a}|${b:c}|${d}', '<property resource="conf/a.properties"/>', { files }),
    'café au lait|two|three',
  )
})

t.test('an include may use a variable from further down, and may be optional', async (t) => {
  const files = { 'more.xml': '<included><property name="a" value="included"/></included>' }
  const before = '<include file="${name}.xml"/><include optional="true" file="absent.xml"/>'
  t.equal(await printed('${a}', before, { files, after: '<property name="name" value="more"/>' }), 'included')
})

t.test('conditions choose a branch, and the other is not looked at', async (t) => {
  const choose = (name, test, head = '') =>
    `${head}<if ${test}><then><property name="${name}" value="yes"/></then><else><property name="${name}" value="no"/></else></if>`
  const equality =
    '<condition class="ch.qos.logback.core.boolex.PropertyEqualityCondition"><key>k</key><value>v</value></condition>'
  const before = [
    choose('a', `condition='property("k").equals("v")'`),
    choose('b', `condition='isDefined("other")'`),
    choose('c', '', equality),
    `<if condition='isNull("k")'><then><include file="absent.xml"/></then></if>`,
    '<springProfile name="prod &amp; !test"><property name="d" value="yes"/></springProfile>',
  ].join('')
  t.equal(
    await printed('${a} ${b} ${c} ${d}', before, { args: ['-Dk=v', '-Dspring.profiles.active=prod'] }),
    'yes no yes yes',
  )
})

t.test('imports, <param> and capitalised names stand for the plain forms', async (t) => {
  const { lines } = await replay(
    `<configuration><root><level value="info"/><appender-ref ref="OUT"/></root>
      <appender name="OUT" class="FileAppender"><param name="File" value="out.log"/><Encoder><Pattern>%m%n</Pattern></Encoder></appender>
      <import class="ch.qos.logback.core.FileAppender"/></configuration>`,
    ['hello', event('hidden', { level: 10_000 })],
  )
  t.strictSame(lines(), ['hello'])
})

t.test("Spring Boot's properties and included files work", async (t) => {
  const { lines, stdout } = await replay(
    '<configuration><include resource="org/springframework/boot/logging/logback/base.xml"/></configuration>',
    ['shown', event('hidden', { loggerName: 'noisy.Thing' })],
    { args: ['-Dlogging.file.name=app.log', '-Dlogging.level.noisy=warn'] },
  )
  t.match(lines('app.log').join('\n'), /^2023-11-14T22:13:20\.000Z {2}INFO \d+ --- \[main\] test +: shown$/)
  t.match(stdout, /: shown\n$/)
})

t.test('with no appender, every level goes to the console, and to logging.file.name', async (t) => {
  const { stdout, lines } = await replay('<configuration/>', [event('fine', { level: 5000 })], {
    args: ['-Dlogging.file.name=out.log'],
  })
  t.equal(stdout, '2023-11-14 22:13:20.000 [main] TRACE test - fine\n')
  t.strictSame(lines(), [stdout.trim()])
})

t.test('all faults come at once, each with its line and a suggestion', async (t) => {
  const problems = await problemsOf(`<configuration scanPeriod="soon">
    <appender name="A" class="ch.qos.logback.core.FileApender"/>
    <appender name="B" class="ch.qos.logback.core.FileAppender"><file>\${nowhere}</file>
      <apend>true</apend><encoder><pattern>%mesg</pattern></encoder></appender>
    <logger name="a" level="FATAL" additivty="false"/>
    <root level="INFOO"><appender-ref ref="A"/><appender-ref ref="B"/><appender-ref ref="BB"/></root>
    <shutdownHook/>
    <allowedPeer>app</allowedPeer>
    <include url="https://example.test/more.xml"/>
    <include file="logback.xml"/>
    <appender name="UNUSED" class="com.example.Mine"/>
  </configuration>`)
  for (const expected of [
    /^ERROR 1: scanPeriod must be a duration/,
    /^ERROR 2: .*did you mean FileAppender\?/,
    /^ERROR 3: the variable nowhere is not defined/,
    /^WARN 4: .*did you mean append\?/,
    /^ERROR 4: .*did you mean %msg/,
    /^WARN 5: .*taken as ERROR/,
    /^WARN 5: .*did you mean additivity\?/,
    /^ERROR 6: .*did you mean INFO\?/,
    /^WARN 6: there is no appender named BB; did you mean B\?/,
    /^INFO 7: <shutdownHook> has no effect/,
    /^ERROR 8: <allowedPeer> protects nothing here/,
    /^ERROR 9: .* is not fetched/,
    /^ERROR 10: .* includes itself/,
    /^WARN 11: no logger refers to the appender UNUSED/,
  ]) {
    t.equal(problems.filter((problem) => expected.test(problem)).length, 1, String(expected), { problems })
  }
  t.equal(problems.length, 14)
})

t.test('two appenders may not write one file, nor may one refer to itself', async (t) => {
  const problems = await problemsOf(`<configuration>${fileAppender('A', 'x.log')}${fileAppender('B', './x.log')}
    <appender name="C" class="ch.qos.logback.classic.AsyncAppender"><appender-ref ref="C"/></appender>
    <root><appender-ref ref="A"/><appender-ref ref="B"/><appender-ref ref="C"/></root></configuration>`)
  t.match(problems, [/^ERROR.* is written by the appender at/, /^ERROR.* refers to itself/])
})

const yesOrNo = (name, test, head = '') =>
  `${head}<if ${test}><then><property name="${name}" value="yes"/></then><else><property name="${name}" value="no"/></else></if>`

t.test('an ExpressionPropertyCondition is decided, with a backslash as plain text', async (t) => {
  const before = [
    'propertyContains("k", "\\temp") &amp;&amp; !isNull("k")',
    'propertyEquals("k", "C:") || propertyContains("absent", "")',
  ].map((source, index) =>
    yesOrNo(
      `v${index}`,
      '',
      `<condition class="ExpressionPropertyCondition"><expression>${source}</expression></condition>`,
    ),
  )
  t.equal(await printed('${v0} ${v1}', before.join(''), { args: ['-Dk=C:\\temp'] }), 'yes no')
})

t.test('a condition tells system properties from the environment', async (t) => {
  const before = [
    '"flag".equals(System.getProperty("a")) &amp;&amp; java.lang.System.getenv("a").equals("env")',
    'System.getProperty("b") != null || System.getenv("toString") != null',
    'System.getProperty("b", "none").equals("none")',
  ].map((source, index) => yesOrNo(`v${index}`, `condition='${source}'`))
  const options = { args: ['-Da=flag'], env: { a: 'env', b: 'env' } }
  t.equal(await printed('${v0} ${v1} ${v2}', before.join(''), options), 'yes no yes')
})

t.test("a rule may name one of logback's converters, or Play's", async (t) => {
  const before = Object.entries({
    rank: 'ch.qos.logback.classic.pattern.LevelConverter',
    field: 'ch.qos.logback.classic.pattern.MDCConverter',
    swap: 'ch.qos.logback.core.pattern.ReplacingCompositeConverter',
    play: 'play.api.libs.logback.ColoredLevel',
  })
    .map(([word, name]) => `<conversionRule conversionWord="${word}" converterClass="${name}"/>`)
    .join('')
  t.equal(
    await printed('%rank %field{a:-none} %swap(%msg){l, L} %play', before),
    'INFO none heLLo [\x1b[37minfo\x1b[0m]',
  )
  t.equal(await printed('%play', before, { args: ['-Dsbt.log.noformat=true'] }), '[info]')
})

t.test('a <contextName> within a component does not rename the context', async (t) => {
  const before = '<contextName>shop</contextName><appender name="IDLE" class="a.B"><contextName/></appender>'
  t.equal(await printed('${CONTEXT_NAME}', before), 'shop')
})
