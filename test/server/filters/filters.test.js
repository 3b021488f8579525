import v8 from 'node:v8'
import vm from 'node:vm'
import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { readEvaluator } from '../../../dist/server/filters/evaluators.js'
import { readFilter, readTurboFilter } from '../../../dist/server/filters/filters.js'
import { readComponent } from '../../support/components.js'

const turbo = (name, body = '') => readComponent(readTurboFilter, `<turboFilter class="${name}">${body}</turboFilter>`)

t.test('a filter that lacks what it needs is an error that shows what to write', async (t) => {
  const cases = [
    [readFilter, '<filter class="ThresholdFilter"/>', /needs <level>, as in/],
    [readFilter, '<filter class="LevelFilter"><level>WRAN</level></filter>', /did you mean WARN/],
    [readFilter, '<filter class="EvaluatorFilter"/>', /needs <evaluator>/],
    [readFilter, '<filter class="ch.qos.logback.classic.filter.LevlFilter"/>', /did you mean LevelFilter/],
    [readTurboFilter, '<turboFilter class="MarkerFilter"/>', /needs <marker>/],
    [readEvaluator, '<evaluator/>', /needs <expression>/],
    [readEvaluator, '<evaluator>\n\n<expression>levl > 1</expression></evaluator>', /^ERROR 3: column 1/],
    [
      readEvaluator,
      '<evaluator><matcher><name>level</name><regex>a</regex></matcher><expression>true</expression></evaluator>',
      /is taken/,
    ],
    [
      readEvaluator,
      '<evaluator><matcher><name>m</name><regex>(</regex></matcher><expression>m.matches("")</expression></evaluator>',
      /^ERROR 1/,
    ],
  ]
  for (const [read, xml, problem] of cases) {
    const { value, problems } = readComponent(read, xml)
    t.strictSame([value, problems.length], [undefined, 1], xml)
    t.match(problems[0], problem)
  }
})

t.test('a null dereference is no match, leaves a filter neutral, and never stops the evaluator', async (t) => {
  const evaluator = '<evaluator><expression>!marker.contains("AUDIT")</expression></evaluator>'
  const { value: matches } = readComponent(readEvaluator, evaluator)
  const { value: filter } = readComponent(
    readFilter,
    `<filter class="EvaluatorFilter">${evaluator}<onMismatch>DENY</onMismatch></filter>`,
  )
  const unmarked = Array.from({ length: 10 }, () => createEvent({}))
  t.strictSame(new Set(unmarked.map(matches)), new Set([false]))
  t.strictSame(new Set(unmarked.map(filter)), new Set(['NEUTRAL']))
  t.equal(filter(createEvent({ markers: [{ name: 'AUDIT', references: [] }] })), 'DENY')
})

t.test('ExceptionMatchEvaluator matches the outermost class, in any letter case', async (t) => {
  const xml =
    '<evaluator class="ExceptionMatchEvaluator"><exceptionClass>java.io.ioexception</exceptionClass></evaluator>'
  const { value: matches } = readComponent(readEvaluator, xml)
  const throwable = { className: 'java.io.IOException', cause: null }
  const throwables = [throwable, { className: 'java.lang.Error', cause: throwable }, null]
  t.strictSame(
    throwables.map((throwable) => matches(createEvent({ throwable }))),
    [true, false, false],
  )
})

t.test('a value with two levels in a DynamicThresholdFilter is an error', async (t) => {
  const pair = '<MDCValueLevelPair><value>a</value><level>INFO</level></MDCValueLevelPair>'
  t.match(turbo('DynamicThresholdFilter', `<key>user</key>${pair}${pair}`).problems, [/already has a level/])
})

t.test('ReconfigureOnChangeFilter is accepted with a note', async (t) => {
  const { value: filter, problems } = turbo('ReconfigureOnChangeFilter', '<refreshPeriod>5</refreshPeriod>')
  t.equal(filter(createEvent({})), 'NEUTRAL')
  t.strictSame(
    problems.map((problem) => problem.split(' ')[0]),
    ['INFO'],
  )
})

t.test('DuplicateMessageFilter tells huge messages apart without keeping them', async (t) => {
  v8.setFlagsFromString('--expose-gc')
  const collect = vm.runInNewContext('gc')
  const heapUsed = () => collect() ?? process.memoryUsage().heapUsed
  const { value: filter } = turbo('DuplicateMessageFilter', '<allowedRepetitions>0</allowedRepetitions>')
  const decide = (n) => filter(createEvent({ message: Buffer.from(String(n).padStart(500_000)).toString() }))
  const before = heapUsed()
  t.strictSame(new Set(Array.from({ length: 100 }, (_, n) => decide(n))), new Set(['NEUTRAL']))
  t.ok(heapUsed() - before < 10e6, 'far less than the 50 MB of the messages is held')
  t.equal(decide(0), 'DENY')
})
