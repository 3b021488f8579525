import t from 'tap'
import { linesOf } from '../../support/basics.js'
import { startStoring } from '../../support/history.js'
import { find, folderWith, line, plain, searchIn } from '../../support/stored.js'
import { event } from '../../support/streams.js'

const TEN = Date.parse('2024-03-05T10:00:00Z')
const BY_PEER = '<encoder><pattern>%d{ISO8601} %level [%peer] %logger - %msg%n</pattern></encoder>'

t.test("the context is the sender's nearest events, however far away or close they are", async (t) => {
  const gaps = [0, 0, 0, 1, 700, 5000, 0, 4e6, 0, 20, 9e7]
  let time = TEN
  const events = Array.from({ length: 6000 }, (_, n) => {
    time += gaps[(n * n + (n >> 3)) % gaps.length]
    const peer = n % 997 === 5 ? 'rare' : ['shop', 'billing'][(n >> 1) % 2]
    return { time, peer, level: n % 401 < 2 || n === 1999 || n === 5999 ? 'ERROR' : 'INFO', message: `n${n}` }
  })
  const date = (time) => new Date(time).toISOString().replace('T', ' ').replace('.', ',').slice(0, -1)
  const text = events.map(({ time, level, peer, message }) => `${date(time)} ${level} [${peer}] test - ${message}\n`)
  const dir = folderWith(plain('OUT', BY_PEER), { 'OUT.log': text.join('') })
  const errors = events.filter(({ level }) => level === 'ERROR')
  function around(matches, count) {
    const kept = matches.flatMap((match) => {
      const own = events.filter(({ peer }) => peer === match.peer)
      return own.slice(Math.max(0, own.indexOf(match) - count), own.indexOf(match) + count + 1)
    })
    return events.filter((each) => kept.includes(each)).map(({ message }) => message)
  }
  const found = async (...args) => (await find(dir, ['--level', 'error', ...args])).messages
  t.strictSame(await found('--context', '3'), around(errors, 3))
  t.strictSame(await found('--context', '3'), around(errors, 3), 'again, when there may be an index')
  t.strictSame(await found('--context', '2', '--last', '2'), around(errors.slice(-2), 2))
})

t.test('the default output marks the matches, and the other forms have the same events', async (t) => {
  const text = ['a', 'b', 'hit', 'c', 'd'].map((message, at) => line(`2024-03-05 10:0${at}`, message)).join('')
  const dir = folderWith(plain('OUT'), { 'OUT.log': text })
  const args = ['--query', 'hit', '--context', '1', '--since', '2024-03-05 10:02']
  const print = async (...more) =>
    linesOf((await searchIn(dir, [...args, ...more], { TLSLOGD_CONFIG: 'logback.xml' })).stdout)
  t.strictSame(await print(), [
    '  2024-03-05 10:01:00.000 INFO  test - b',
    '> 2024-03-05 10:02:00.000 INFO  test - hit',
    '  2024-03-05 10:03:00.000 INFO  test - c',
  ])
  t.strictSame(
    (await print('--csv', 'message')).map((row) => row.trim()),
    ['message', 'b', 'hit', 'c'],
  )
})

t.test('/api/search adds context to a page of matches', async (t) => {
  const admin = await startStoring(t)
  await admin.store(['a', 'hit 1', 'b', 'c', 'd', 'hit 2', 'e'].map((text) => event(text, { timeStamp: TEN })))
  const page = async (query) =>
    (await admin.search(query)).entries.map(({ message, isMatch }) => (isMatch ? `>${message}` : message))
  t.strictSame(await page('query=hit&context=1&limit=1'), ['d', '>hit 2', 'e'])
  t.strictSame(await page('query=hit&context=1&skip=1'), ['a', '>hit 1', 'b'])
  t.match(await admin.search('context=21'), { status: 400, reason: /from 0 to 20/ })
  t.match(await admin.search('context=1&kinds'), { status: 400, reason: /leave context out/ })
})
