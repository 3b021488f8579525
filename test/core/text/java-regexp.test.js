// What each construct matches is compared with Java in test/interop/java-formats.test.js.
import t from 'tap'
import { javaRegExp, javaReplacer } from '../../../dist/core/text/java-regexp.js'

t.test('a whole match covers every alternative and leaves no line end over', async (t) => {
  const suites = javaRegExp('TLS_AES.*|.*CHACHA20', { whole: true })
  t.ok(suites.test('TLS_AES_128_GCM_SHA256'))
  t.notOk(suites.test('TLS_CHACHA20_POLY1305'))
  t.notOk(suites.test('TLS_CHACHA20\n'))
})

t.test('ignoring case folds ASCII only, unless Unicode is asked for', async (t) => {
  t.ok(javaRegExp('cafe', { ignoreCase: true }).test('CAFE'))
  t.notOk(javaRegExp('café', { ignoreCase: true }).test('CAFÉ'))
  t.ok(javaRegExp('café', { ignoreCase: true, unicodeCase: true }).test('CAFÉ'))
})

t.test('a global expression finds every match, with its named groups', async (t) => {
  const found = [...'a=1 b=22'.matchAll(javaRegExp('\\w++=(?<value>\\d+)', { global: true }))]
  t.strictSame(
    found.map(({ groups }) => groups.value),
    ['1', '22'],
  )
})

t.test('a line anchor never splits a surrogate pair', async (t) => {
  t.equal(javaReplacer('(?m)^|$', '|')('a😀b'), '|a😀b|')
})

t.test('what JavaScript cannot express is refused with the reason', async (t) => {
  for (const [source, message] of [
    ['\\Ga', /\\G is not supported/],
    ['\\X', /\\X is not supported/],
    ['\\p{InGreek}', /use a script, a category or a range/],
    ['(?<=a++)b', /look-behind cannot hold/],
    ['a(?i)(b)\\1', /start it with \(\?i\)/],
    ['('.repeat(5000), /nests too deeply/],
    ['['.repeat(5000), /nests too deeply/],
  ]) {
    t.throws(() => javaRegExp(source), { code: 'E_PATTERN', message }, source.slice(0, 20))
  }
})

t.test('a back-reference takes a second digit only if there is such a group', async (t) => {
  const tenGroups = '(a)(b)(c)(d)(e)(f)(g)(h)(i)(j)'
  t.ok(javaRegExp(`${tenGroups}\\10`, { whole: true }).test('abcdefghijj'))
  t.ok(javaRegExp(`${tenGroups}\\11`, { whole: true }).test('abcdefghija1'))
})
