import t from 'tap'
import { escapeForTerminal, replaceEach } from '../../../dist/core/text/escape.js'

t.test('a text of any length is replaced as String.replace would', async (t) => {
  const bracketed = (match) => `[${match}]`
  for (const pattern of [/\r(?!\n)/g, /]]>|a+/g, /[^\0-\x7f]/gu, /\n(?!$)/g, /absent/g]) {
    for (const count of [0, 1, 700, 20_000]) {
      const text = 'aa\r\n\r]]]>😀\ud800\n'.repeat(count)
      t.ok(replaceEach(text, pattern, bracketed) === text.replace(pattern, bracketed), `${pattern} ${count} times`)
    }
  }
})

t.test('a terminal gets CR LF as it is and a lone CR escaped, in a long text too', async (t) => {
  t.ok(escapeForTerminal('\r\r\n\t\x1b'.repeat(10_000)) === '\\r\r\n\t\\u001b'.repeat(10_000))
})
