// What the composite encoder does beyond the real one, to which test/interop/logstash-encoders.test.js holds the rest.
import t from 'tap'
import { readEncoder } from '../../../dist/server/layouts/encoders.js'
import { readComponent } from '../../support/components.js'
import { event, PEER } from '../../support/layout-events.js'

const CLASS = 'net.logstash.logback.encoder.LoggingEventCompositeJsonEncoder'

const read = (settings) =>
  readComponent(readEncoder, `<appender><encoder class="${CLASS}">${settings}</encoder></appender>`)
const template = (json, more = '') => `<pattern>${more}<pattern>${json}</pattern></pattern>`

function print(providers, fields) {
  const { value, problems } = read(`<providers>${providers}</providers>`)
  if (problems.length > 0) throw new Error(problems.join('\n'))
  return value.layout.format(event(fields))
}

t.test('no key is written twice, and a client cannot take the name of a provider', async (t) => {
  const mdc = new Map([['level', 'forged']])
  const line = print(`<mdc/><logLevel/>${template('{"level":"%.-1level"}')}`, { level: 'WARN', mdc })
  t.equal(line, '{"mdc.level":"forged","level":"WARN","pattern.level":"W"}\n')
})

t.test('typed fields keep their types, and the context and the peer are those of the sender', async (t) => {
  const fields = {
    mdc: new Map([['count', '12345678901234567890']]),
    jsonKeys: new Set(['count']),
    context: { name: 'shop', birthTime: 0, properties: new Map([['HOST', 'web-1']]) },
    peer: PEER,
  }
  t.equal(
    print(`<mdc/><context><fieldName>in</fieldName></context>${template('{"from":"%peer{cn}"}')}`, fields),
    `{"count":12345678901234567890,"in":{"HOST":"web-1"},"from":"${PEER.cn}"}\n`,
  )
})

t.test("a client's JSON stays one value on one line, however deep it is", async (t) => {
  const providers = template('{"data":"#tryJson{%msg}"}', '<omitEmptyFields>true</omitEmptyFields>')
  const deep = `${'['.repeat(200_000)}1${']'.repeat(200_000)}`
  t.equal(print(providers, { message: deep }), `{"data":${deep}}\n`)
  t.equal(print(providers, { message: '{\n"a": 1\n}' }), '{"data":{"a":1}}\n')
  t.equal(print(providers, { message: '1,"level":"ERROR"' }), '{"data":"1,\\"level\\":\\"ERROR\\""}\n')
})

t.test('each event gets a UUID of its own', async (t) => {
  const [first, second] = [print('<uuid/>'), print('<uuid/>')]
  t.match(first, /^\{"uuid":"[0-9a-f-]{36}"\}\n$/)
  t.not(first, second)
})

t.test('what cannot be honoured is named', async (t) => {
  const masking = '<jsonGeneratorDecorator class="com.example.MaskingDecorator"/>'
  for (const [settings, problem] of [
    ['', /ERROR.*needs <providers>/],
    ['<providers><provider class="com.example.Tenant"/></providers>', /ERROR.*Java classes do not run here/],
    [`${masking}<providers><message/></providers>`, /ERROR.*secrets would be written/],
    [`<providers>${template('{"a":')}</providers>`, /ERROR.*must be a JSON object/],
    [`<providers>${template('{"a":["#asLung{1}"]}')}</providers>`, /ERROR.*did you mean #asLong/],
    [`<providers>${template('{"a":"%lvl"}')}</providers>`, /ERROR.*unknown conversion word %lvl/],
    ['<providers><mesage/></providers>', /WARN.*did you mean message/],
    ['<providers><stackHash/></providers>', /INFO.*<stackHash> has no effect/],
  ]) {
    t.match(read(settings).problems.join('\n'), problem)
  }
})
