import t from 'tap'
import { createEvent } from '../../../dist/core/event/event.js'
import { compileEventExpression, evaluateCondition } from '../../../dist/server/expressions/expressions.js'

const evaluate = (source, fields = {}) => compileEventExpression(source)(createEvent(fields))
const thrown = (className, cause = null) => ({ className, message: 'boom', overridingMessage: null, frames: [], cause })

t.test('a mistake is told at load, with its place and a way out', async (t) => {
  const mistakes = {
    'level > INFO && mesage.isEmpty()':
      /^column 17 of the expression, at `mesage.isEmpty\(\)`: .*did you mean message\?/,
    'message.contians("x")': /column 9 .*did you mean contains\?/,
    'event.loggerName.isEmpty()': /did you mean getLoggerName\(\)\?/,
    'level == Level.WARN': /does not apply to int and Level; compare numbers/,
    'level > Level.WRAN_INT': /did you mean Level.WARN_INT\?/,
    'mdc.get("user") == "alice"': /use a.equals\(b\)/,
    'mdc["user"] != null': /use get\("key"\)/,
    'return level > 1 && level = 2;': /did you mean ==\?/,
    "message.contains('abc')": /put a string in double quotes/,
    'message.matches("\\d+")': /column 18 .*write \\\\d/,
    'message.matches("(")': /column 17 /,
    'logger.matches(message)': /one string literal/,
    'message.substring("a").isEmpty()': /substring takes \(int\) or \(int, int\), not \(String\)/,
    'throwable instanceof IOException': /with its package/,
    'new java.io.File("x").exists()': /new is outside the supported subset/,
    'System.getenv("HOME") != null': /System.getenv is not supported/,
    'if (level > 1) {\n  return true;\n}': /^line 3, column 2 .*add return false;/,
    'if (true) { int n = 1; } return n > 0;': /no variable n/,
    'message.length()': /gives int where boolean is needed/,
    '(level > 1': /at its end: expected "\)"/,
  }
  for (const [source, message] of Object.entries(mistakes)) {
    t.throws(() => compileEventExpression(source), { code: 'E_EXPRESSION', message }, source)
  }
})

t.test('nothing of JavaScript can be named', async (t) => {
  for (const name of ['constructor', '__proto__', 'prototype', 'valueOf', 'hasOwnProperty', 'process', 'globalThis']) {
    for (const use of [
      name,
      `${name}()`,
      `event.${name}`,
      `message.${name}()`,
      `Level.${name}`,
      `((${name}) message)`,
    ]) {
      t.throws(() => compileEventExpression(`${use} != null`), { code: 'E_EXPRESSION' }, use)
    }
    t.equal(evaluate(`mdc.get("${name}") == null`), true)
  }
})

t.test('instanceof knows the class itself and the ancestry of the JDK', async (t) => {
  const is = (className, ancestor) => evaluate(`throwable instanceof ${ancestor}`, { throwable: thrown(className) })
  t.equal(is('com.shop.Stock$Empty', 'com.shop.Stock.Empty'), true)
  t.equal(is('java.net.ConnectException', 'java.io.IOException'), true)
  t.equal(is('java.io.IOException', 'java.net.ConnectException'), false)
  t.equal(is('java.lang.NumberFormatException', 'RuntimeException'), true)
  t.equal(is('com.shop.Oops', 'Exception'), true)
  t.equal(is('com.shop.Oops', 'RuntimeException'), false)
  t.equal(is('com.shop.FatalError', 'Exception'), false)
  t.equal(is('com.shop.FatalError', 'Throwable'), true)
  t.equal(evaluate('throwable instanceof Throwable'), false)
})

t.test('an exception can be tested through an import, its class, a cast or its cause', async (t) => {
  const throwable = thrown('com.shop.Oops', thrown('java.io.EOFException'))
  t.equal(evaluate('import com.shop.Oops; return throwable instanceof Oops;', { throwable }), true)
  t.equal(evaluate('java.io.IOException.class.isInstance(throwable.getCause())', { throwable }), true)
  t.equal(evaluate('throwable.getClass().getSimpleName().equals("Oops")', { throwable }), true)
  t.equal(evaluate('((com.shop.Oops) throwable).toString().equals("com.shop.Oops: boom")', { throwable }), true)
  t.equal(evaluate('((java.io.IOException) throwable).getMessage() != null', { throwable }), undefined)
})

t.test('markerList sees every marker, and marker the first', async (t) => {
  const markers = ['A', 'B'].map((name) => ({ name, references: [] }))
  t.equal(evaluate('markerList.contains("B") && !marker.contains("B") && markerList.size() == 2', { markers }), true)
  t.equal(evaluate('markerList.contains("B")'), false)
})

t.test('a list of 300 alternatives loads', async (t) => {
  const source = Array.from({ length: 300 }, (_, n) => `logger.equals("l${n}")`).join(' || ')
  t.equal(evaluate(source, { loggerName: 'l299' }), true)
})

t.test('a condition that cannot be decided is an error, not a silent no', async (t) => {
  const variable = (name) => (name === 'port' ? 'secret' : undefined)
  t.throws(() => evaluateCondition('Integer.parseInt(p("port")) > 0', variable), { code: 'E_EXPRESSION' })
  t.throws(() => evaluateCondition('isDefind("port")', variable), /did you mean isDefined\?/)
  t.throws(() => evaluateCondition('level > 0', variable), /no variable level/)
})
