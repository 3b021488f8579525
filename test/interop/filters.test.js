import fc from 'fast-check'
import t from 'tap'
import { SUPERCLASS } from '../../dist/server/expressions/exception-classes.js'
import { evaluateCondition } from '../../dist/server/expressions/expressions.js'
import { readFilter, readTurboFilter } from '../../dist/server/filters/filters.js'
import { linesOf } from '../support/basics.js'
import { readComponent } from '../support/components.js'
import { fuzzOptions } from '../support/fuzz.js'
import { needsJava, runJava } from '../support/java.js'
import { conditions, routeInLogback } from '../support/routing.js'

const CLASSIC = 'ch.qos.logback.classic'
const REPLIES = '<onMatch>ACCEPT</onMatch><onMismatch>DENY</onMismatch>'

const evaluatorFilter = (evaluator) =>
  `<filter class="ch.qos.logback.core.filter.EvaluatorFilter">${evaluator}${REPLIES}</filter>`

const expressionFilter = (source, matchers = '') =>
  evaluatorFilter(`<evaluator>${matchers}<expression><![CDATA[${source}]]></expression></evaluator>`)

/** Compares each filter's decision on each event, and whether the filter loads at all. */
async function decidesAsLogback(t, filters, read = readFilter) {
  const inAppender = `<appender name="FILTERS" class="ch.qos.logback.core.read.ListAppender">${filters.join('')}</appender>
    <root><appender-ref ref="FILTERS"/></root>`
  const { events, lines } = await routeInLogback(read === readFilter ? inAppender : filters.join(''))
  const theirs = lines.filter((line) => /^(?:!|[AND]+)$/.test(line))
  const ours = filters.map((xml) => {
    const { value: filter } = readComponent(read, xml)
    return filter ? events.map((event) => filter(event)[0]).join('') : '!'
  })
  const differences = filters.map((xml, at) => ({ xml, ours: ours[at], theirs: theirs[at] }))
  t.strictSame(
    differences.filter(({ ours, theirs }) => ours !== theirs),
    [],
  )
  return theirs
}

t.test('filters and evaluators decide as in logback', needsJava(), async (t) => {
  const matcher = (regex, more = '') => `<matcher><Name>m</Name><regex>${regex}</regex>${more}</matcher>`
  const decisions = await decidesAsLogback(t, [
    `<filter class="${CLASSIC}.filter.LevelFilter"><level>WARN</level>${REPLIES}</filter>`,
    `<filter class="${CLASSIC}.filter.LevelFilter"><level>info</level><onMatch>DENY</onMatch></filter>`,
    ...['ALL', 'INFO', 'OFF'].map(
      (level) => `<filter class="${CLASSIC}.filter.ThresholdFilter"><level>${level}</level></filter>`,
    ),
    evaluatorFilter(`<evaluator class="${CLASSIC}.boolex.OnErrorEvaluator"/>`),
    evaluatorFilter(
      `<evaluator class="${CLASSIC}.boolex.OnMarkerEvaluator"><marker>AUDIT</marker><marker>OTHER</marker></evaluator>`,
    ),
    expressionFilter('m.matches(formattedMessage)', matcher('ment [13579]')),
    expressionFilter('m.matches(formattedMessage)', matcher('STRAßE|É', '<caseSensitive>false</caseSensitive>')),
    expressionFilter('m.matches(formattedMessage)', matcher('É', '<caseSensitive>false</caseSensitive>')),
    expressionFilter(
      'm.matches(formattedMessage)',
      matcher('É', '<caseSensitive>false</caseSensitive><unicodeCase>true</unicodeCase>'),
    ),
  ])
  t.notOk(decisions.includes('!'))
})

t.test('turbo filters decide as in logback', needsJava(), async (t) => {
  const turbo = (name, body) => `<turboFilter class="${CLASSIC}.turbo.${name}">${body}</turboFilter>`
  const pair = (value, level) => `<MDCValueLevelPair><value>${value}</value><level>${level}</level></MDCValueLevelPair>`
  const filters = [
    turbo('MDCFilter', `<MDCKey>user</MDCKey><Value>alice</Value>${REPLIES}`),
    turbo('MarkerFilter', `<Marker>AUDIT</Marker>${REPLIES}`),
    turbo('DuplicateMessageFilter', '<allowedRepetitions>1</allowedRepetitions>'),
    turbo('DuplicateMessageFilter', '<allowedRepetitions>0</allowedRepetitions><cacheSize>2</cacheSize>'),
    turbo('DynamicThresholdFilter', `<key>user</key>${pair('alice', 'DEBUG')}${pair('bob', 'WARN')}`),
    turbo(
      'DynamicThresholdFilter',
      '<key>user</key><defaultThreshold>INFO</defaultThreshold><onHigherOrEqual>ACCEPT</onHigherOrEqual>',
    ),
  ]
  await decidesAsLogback(t, filters, readTurboFilter)
})

const EXPRESSIONS = String.raw`
  return level >= WARN || ("alice".equals(mdc.get("user")) && !formattedMessage.contains("null"));
  marker.contains("AUDIT")
  marker != null && marker.hasReferences() && marker.toString().equals("PAYMENT [ AUDIT ]")
  marker.contains(org.slf4j.MarkerFactory.getMarker("AUDIT"))
  event.getLevel() == Level.ERROR || event.getLevel().levelInt < Level.INFO_INT
  event.getLevel().isGreaterOrEqual(ch.qos.logback.classic.Level.WARN) && Level.WARN.toInt() == level
  "WARN".equals(event.getLevel()) || event.getLevel().toString().equals("INFO")
  event.getThreadName().endsWith("-3") | event.getMDCPropertyMap().isEmpty()
  event.getArgumentArray().length == 2 && event.getArgumentArray()[1] == null
  event.hasCallerData() && event.getCallerData()[0].getLineNumber() > 2
  event.getCallerData()[0].toString().equals("security.Login.run(Main.java:0)")
  loggerContext.getName().equals("shop") && loggerContext.getPropertyMap().containsKey("region")
  mdc.containsValue("slow") || mdc.size() == 1 && mdc.get("user") == null
  mdc.get("user") instanceof String && ((String) mdc.get("user")).matches("(?i)b\\w+")
  Integer.parseInt((String) mdc.get("ms")) > 100
  Long.parseLong((String) mdc.get("ms")) / 7 * 7 > -1L
  Double.parseDouble((String) mdc.get("ms")) / 4 >= 62.5
  (int) (timeStamp / 1000 % 60) == 59 || (int) timeStamp < 0 || (long) 2.9 == 3
  (int) 1e20 == 2147483647 && (char) (level / 400) == 'd' && 010 + 0xF == 23 && 'a' + 1 == 98
  (level) - 5000 == 0 || (double) level / 7 > 5000
  message.charAt(0) == 's' || message.indexOf('e', 5) > 0
  message.trim().toUpperCase().startsWith("STRASSE \u20ac") || message.isEmpty()
  message.trim().substring(0, 6).equalsIgnoreCase("STRAßE") || message.contains("\n\t\101")
  message.replace("{}", "$&").replace('t', 'T').concat("!").equals("sTaTemenT $& of $&!")
  (message + marker + 1 + 2).endsWith("null12") && (1 + 2 + message).startsWith("3s")
  logger.matches("com\\.shop|x") /* the whole name */ || logger.contains(message)
  throwableProxy.getCause().getClassName().endsWith("NotFoundException")
  throwableProxy != null && throwableProxy.getMessage().length() > 4 && throwableProxy.getCommonFrames() == 0
  if (level == ERROR) return true; else if (logger.startsWith("org")) { return false; } return marker != null;
  String user = (String) mdc.get("user"); boolean known = false; if (user != null) { int n = user.length(); known = n > 3; } return known;
  import org.slf4j.Marker; final Marker m = event.getMarker(); Object o = mdc.get("user"); return m == null && o != null;
`

t.test('expressions as people write them give what Janino gives', needsJava(), async (t) => {
  const decisions = await decidesAsLogback(
    t,
    EXPRESSIONS.trim()
      .split('\n')
      .map((source) => expressionFilter(source)),
  )
  t.notOk(decisions.includes('!'))
})

t.test('generated expressions give what Janino gives', needsJava(), async (t) => {
  const decisions = await decidesAsLogback(
    t,
    fc.sample(conditions, fuzzOptions(200)).map((source) => expressionFilter(source)),
  )
  t.ok(new Set(decisions).size > 20, 'the expressions tell the events apart')
})

t.test('what Janino refuses is refused', needsJava(), async (t) => {
  const sources = [
    'level',
    'level == Level.WARN',
    'message.length',
    'message.contains(1)',
    "logger.equals('ab')",
    'level > 3000000000',
    'if (level > 0) return true;',
    'message.matches("\\d")',
    'int n = 1L; return true;',
    '!level',
    'message instanceof java.io.IOException',
  ]
  t.strictSame(
    new Set(
      await decidesAsLogback(
        t,
        sources.map((source) => expressionFilter(source)),
      ),
    ),
    new Set(['!']),
  )
})

t.test('conditions of <if> give what Janino gives', needsJava(), async (t) => {
  const sources = [
    'property("env").equals("prod-eu")',
    'p("env").contains("dev")',
    'isDefined("env") && isNull("absent")',
    'isDefined("absent")',
    'property("absent").isEmpty()',
    'Integer.parseInt(p("count")) > 11',
    'p("env").toUpperCase().matches("PROD-..")',
    'Boolean.parseBoolean(p("env")) || !"12".equalsIgnoreCase(p("count"))',
  ]
  const properties = { env: 'prod-eu', count: '12' }
  const { stdout } = await runJava('Conditions', sources, { properties })
  t.strictSame(
    sources.map((source) => String(evaluateCondition(source, (name) => properties[name]))),
    linesOf(stdout),
  )
})

t.test("the ancestry that instanceof knows is the JDK's", needsJava(), async (t) => {
  const { stdout } = await runJava('Superclasses', [...SUPERCLASS.keys()])
  t.strictSame([...SUPERCLASS.values()], linesOf(stdout))
})
