// Files with lines that are foreign, damaged or huge: search gives back what it can, and warns of the rest.
import t from 'tap'
import { fileAppender, logstashEncoder, patternEncoder, stored, structuredEncoder } from '../../support/finding.js'
import { event } from '../../support/layout-events.js'

process.env.TZ = 'UTC'

const AT = '2024-03-05 10:20:30,045'
const holding = (encoder, ...lines) => stored(fileAppender(encoder), [], { 'app.log': `${lines.join('\n')}\n` })
const withFields = ({ level, message, mdc }) => [level, message, ...Array.from(mdc, (each) => each.join('='))].join(' ')

t.test("other libraries' levels are events of their own, and an unknown level is warned of", async (t) => {
  const lines = ['INFO', 'FATAL', 'FINE', 'WARNING', 'SEVERE', 'AUDIT'].map((level, at) => `${AT} ${level} m${at}`)
  const search = await holding(patternEncoder('%d %p %m%n'), ...lines)
  t.strictSame(await search({ level: 'error' }), ['m1', 'm4'])
  t.strictSame(await search({ level: 'warn' }), ['m1', 'm3', 'm4'])
  const all = await search({}, withFields)
  t.match(all.pop(), 'app.log has 1 line with an unknown level')
  t.strictSame(all, ['INFO m0', 'ERROR m1', 'DEBUG m2', 'WARN m3', 'ERROR m4', 'INFO m5 level=AUDIT'])
})

t.test('without a date, a word in capitals begins no event', async (t) => {
  const search = await holding(patternEncoder('%p %m%n'), 'INFO ran', 'SELECT 1', 'FATAL jam')
  t.strictSame(await search(), ['ran\nSELECT 1', 'jam'])
})

t.test('a malformed field costs no other field', async (t) => {
  const fields = '{"a":"x,","card":****,"b":{"c":1,"d":2},"e":"op"en","f":7}'
  const search = await holding(patternEncoder('%d %m%fields%n'), `${AT} paid\t${fields}`)
  const [found, warning] = await search({ field: ['f=7'] }, withFields)
  t.equal(found, 'INFO paid a=x, card=**** b={"c":1,"d":2} e="op"en" f=7')
  t.match(warning, 'has 1 line with a malformed field')
})

t.test('a JSON line with an unreadable date is warned of', async (t) => {
  const search = await holding(logstashEncoder(), '{"@timestamp":"soon","message":"paid"}')
  t.match(await search(), ['paid', 'has 1 line with an unreadable date'])
})

t.test('no field of a cut line becomes its peer, and neither does the peer of the line before', async (t) => {
  const peer = JSON.stringify({ address: '10.0.0.9', cn: 'billing', subject: '', san: [], fingerprint: '' })
  const search = await holding(
    logstashEncoder('<withPeer>true</withPeer>'),
    `{"message":"true","peer":${peer}}`,
    `{"message":"forged","\\u0000peer":${peer},"mdc.peer":${peer},"note":"cut he`,
  )
  const found = await search({ peer: 'billing' })
  t.match(found.pop(), 'has 1 line cut short')
  t.strictSame(found, ['true'])
})

t.test('a long thread name does not hide the start of its event', async (t) => {
  const sent = [event({ message: 'first' }), event({ threadName: 't'.repeat(70_000), level: 'ERROR' })]
  const search = await stored(fileAppender(patternEncoder('%d [%t] %p %m%n')), sent)
  t.strictSame(await search({ level: 'error' }), ['paid'])
})

t.test('an event that escapes make six times as large stays whole', async (t) => {
  const search = await stored(fileAppender(logstashEncoder()), [event({ message: '\x01'.repeat(4.5 * 2 ** 20) })])
  t.strictSame(await search({}, ({ message }) => String(message.length)), [String(4.5 * 2 ** 20)])
})

t.test('the members of an object with a huge key are found, by text and by their whole key', async (t) => {
  const key = `${'k'.repeat(500_000)}end`
  const members = Object.fromEntries(Array.from({ length: 20_000 }, (_, at) => [`m${at}`, at]))
  const line = JSON.stringify({ message: 'paid', [key]: members, user: { address: { city: 'Oslo' } } })
  const search = await holding(structuredEncoder('ecs'), line)
  t.strictSame(await search({ text: 'kend.m19999=19999' }), ['paid'])
  t.strictSame(await search({ field: ['user.address.city=Oslo'] }), ['paid'])
  t.strictSame(await search({ field: ['address.city=Oslo'] }), [])
})
