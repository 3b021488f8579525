import t from 'tap'
import { startAdmin } from '../../support/admin.js'
import { scratch, tlslogd } from '../../support/basics.js'
import { find, folderWith, plain } from '../../support/stored.js'

t.test('an event must have every --text, and any --logger', async (t) => {
  const lines = ['Cart - red fox', 'Pay - red hen', 'Mail - blue fox']
  const dir = folderWith(plain('OUT'), {
    'OUT.log': lines.map((text) => `2024-01-01 10:00:00,000 INFO ${text}\n`).join(''),
  })
  t.strictSame((await find(dir, ['--text', 'fox', '--text', 'red'])).messages, ['red fox'])
  t.strictSame((await find(dir, ['--logger', 'cart', '--logger', 'mail'])).messages, ['red fox', 'blue fox'])
  t.strictSame((await find(dir, ['--config', 'logback.xml', '--last', 1, '--last', 1])).messages, ['blue fox'])
})

t.test('an event may come from any --peer', async (t) => {
  const dir = folderWith(plain('OUT', '<encoder><pattern>%peer %msg%n</pattern></encoder>'), {
    'OUT.log': 'ann 1\nbob 2\neve 3\n',
  })
  t.strictSame((await find(dir, ['--peer', 'ann', '--peer', 'eve'])).messages, ['1', '3'])
})

t.test('a query with two values for a flag that takes one is refused', async (t) => {
  for (const [command, flag] of [
    ['search', '--config'],
    ['tail', '--level'],
  ]) {
    const { code, stderr } = await tlslogd([command, flag, 'warn', flag, 'info'], { cwd: scratch() })
    t.equal(code, 64)
    t.match(stderr, `${flag} is repeated with another value`)
  }
})

t.test('any other command takes the last value, and warns without showing one', async (t) => {
  const flags = ['--formats', 'first-value', '--formats', 'last-value']
  const { stderr } = await tlslogd(['check', ...flags], { cwd: scratch() })
  t.match(stderr, /WARN.*--formats is repeated with another value; only the last one counts/)
  t.match(stderr, '"last-value" is no format')
  t.notMatch(stderr, 'first-value')
})

t.test('the admin routes refuse two values for a parameter that takes one', async (t) => {
  const { origin, hash } = new URL((await startAdmin(t)).link)
  const headers = { authorization: `Bearer ${hash.replace('#token=', '')}` }
  for (const path of ['tail?level=warn&level=info', 'search?limit=1&limit=2']) {
    const response = await fetch(`${origin}/api/${path}`, { headers })
    t.equal(response.status, 400)
    t.match(await response.text(), 'is repeated with another value')
  }
})
