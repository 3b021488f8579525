// What StructuredLogEncoder does beyond the real one, to which test/interop/spring-boot.test.js holds the rest.
import t from 'tap'
import { readEncoder } from '../../../dist/server/layouts/encoders.js'
import { readComponent } from '../../support/components.js'
import { event } from '../../support/layout-events.js'

const CLASS = 'org.springframework.boot.logging.logback.StructuredLogEncoder'

const read = (settings, properties = {}) =>
  readComponent(readEncoder, `<appender><encoder class="${CLASS}">${settings}</encoder></appender>`, {
    systemProperties: new Map(Object.entries(properties)),
  })

function print(format, mdc, fields) {
  const { value, problems } = read(`<format>${format}</format>`)
  if (problems.length > 0) throw new Error(problems.join('\n'))
  return value.layout.format(event({ level: 'WARN', message: 'own', mdc: new Map(Object.entries(mdc)), ...fields }))
}

const parsed = (...args) => JSON.parse(print(...args))

t.test("a field cannot take the name of one of the event's own, and is kept under another", async (t) => {
  const ecs = parsed('ecs', { message: 'a', log: 'b', 'log.level': 'c', 'message.text': 'd', 'mdc.log': 'e' })
  t.strictSame([ecs.message, ecs.log.level], ['own', 'WARN'])
  t.strictSame(
    [ecs['mdc.message'], ecs['mdc.log'], ecs['mdc.log.level'], ecs['mdc.message.text'], ecs.mdc],
    ['a', 'b', 'c', 'd', { log: 'e' }],
  )

  const gelf = parsed('gelf', { level_name: 'a' })
  t.strictSame([gelf._level_name, gelf['_mdc.level_name']], ['WARN', 'a'])

  const logstash = parsed('logstash', { level: 'a', 'mdc.level': 'b' })
  t.strictSame([logstash.level, logstash['mdc.level'], logstash['mdc.level.2']], ['WARN', 'b', 'a'])
})

t.test('a field whose name GELF forbids is renamed, not dropped', async (t) => {
  const gelf = parsed('gelf', { id: '1', 'user name': '2', 'user/name': '3' })
  t.strictSame([gelf['_mdc.id'], gelf._user_name, gelf['_mdc.user_name']], ['1', '2', '3'])
})

t.test('a name with thousands of dots is one member in ECS', async (t) => {
  const name = 'a.'.repeat(100_000)
  t.equal(parsed('ecs', { [name]: 'deep' })[name], 'deep')
})

t.test('typed fields keep their types and their digits', async (t) => {
  for (const format of ['ecs', 'gelf', 'logstash']) {
    const line = print(format, { count: '12345678901234567890' }, { jsonKeys: new Set(['count']) })
    t.match(line, /"_?count":12345678901234567890[,}]/, format)
  }
})

t.test('a format that is missing or unknown is an error', async (t) => {
  t.match(read('').problems.join('\n'), /^ERROR 1: .*<format>/)
  t.match(read('<format>com.example.Own</format>').problems.join('\n'), /^ERROR 1: .*ecs, gelf,? (or )?logstash/)
})

t.test('a property that would leave members out is an error, since a secret might be written', async (t) => {
  const { problems } = read('<format>ecs</format>', { 'logging.structured.json.exclude': 'password' })
  t.match(problems.join('\n'), /^ERROR 1: .*logging\.structured\.json\.exclude is not supported/)
})
