import fc from 'fast-check'
import t from 'tap'
import { createEvent, formattedMessage } from '../../../dist/core/event/event.js'
import { eventJson } from '../../../dist/core/event/json.js'
import { parseTrace } from '../../../dist/core/formats/json/trace-text.js'
import { readRedactor } from '../../../dist/server/protection/redactor.js'
import { readComponent } from '../../support/components.js'
import { problemsOf } from '../../support/configuration.js'
import { fuzzOptions } from '../../support/fuzz.js'

const RULES = String.raw`<key>password</key><key>*token*</key><key>authorization</key><pattern>sk_live_\w+</pattern>
  <builtIn>cards, bearer, jwt, url-passwords, private-keys</builtIn>`
const redactor = readComponent((settings) => readRedactor([settings]), `<redact>${RULES}</redact>`).value

t.test('each rule masks its secret, and leaves the rest', async (t) => {
  for (const [text, expected = text] of [
    ['login password=hun,ter2 ok', 'login password=**** ok'],
    ['(PASSWORD: x), /a?X-Auth-Token=b&c=d', '(PASSWORD: ****), /a?X-Auth-Token=****&c=d'],
    ['java -Dpassword=a --db.password=b', 'java -Dpassword=**** --db.password=****'],
    [String.raw`{"password":"a\"b","n":1}`, '{"password":"****","n":1}'],
    ['{"password": 12,"tokens":[{"a":"]"}],"n":1}', '{"password": "****","tokens":"****","n":1}'],
    [String.raw`"{\"password\":\"a\\\"b\",\"n\":1}"`, String.raw`"{\"password\":\"****\",\"n\":1}"`],
    ["{'password': 'a b'}", "{'password': '****'}"],
    ['{"password":"cut sho', '{"password":"****'],
    ['Authorization: Basic YTpi next', 'Authorization: **** next'],
    ['the password is weak; passwords=3 old_password=1'],
    ['2 4111 1111 1111 1111 12 and 3782-822463-10005.', '2 **** 12 and ****.'],
    ['4111111111111112 1798142664381 a4111111111111111 0.4111111111111111'],
    ['Bearer abc.def-ghi== sk_live_77', 'Bearer **** ****'],
    ['eyJhbGci.eyJzdWIi.c2ln!', '****!'],
    ['postgres://ann:p@ss@db:5432/x http://a:80/b@c', 'postgres://ann:****@db:5432/x http://a:80/b@c'],
    ['-----BEGIN EC PRIVATE KEY-----\nMHc\n-----END EC', '-----BEGIN EC PRIVATE KEY-----****-----END EC'],
    [`mysql://ann:${'p'.repeat(2000)}@db`, 'mysql://ann:****@db'],
    [String.raw`"a\nBearer abcd\neyJa.b.c\t4111111111111111`, String.raw`"a\nBearer ****\n****\t****`],
    [String.raw`\"x password=a\b\" y`, String.raw`\"x password=****\" y`],
    ['token=sk_live_1 Bearer eyJa.b.c', 'token=**** Bearer ****'],
  ]) {
    t.equal(redactor.maskText(text), expected)
  }
})

t.test('a secret that spans the message and its arguments goes from both', async (t) => {
  for (const [message, args, expected] of [
    ['password={} for {}', ['hunter2', 'ann'], ['password=**** for ann', null]],
    ['{} {}', ['4111 1111', '1111 1111'], ['****', null]],
    ['unused', ['sk_live_1', null], ['unused', ['****', null]]],
  ]) {
    const event = redactor.redact(createEvent({ message, arguments: args }))
    t.strictSame([formattedMessage(event), event.arguments], expected)
  }
})

t.test('fields, properties and exceptions are masked at any depth, and counted', async (t) => {
  const counted = []
  redactor.onMasked = (rule) => counted.push(rule)
  const cause = {
    ...parseTrace('a.B: x'),
    text: undefined,
    message: 'password=a',
    suppressed: [parseTrace('E: token=b')],
  }
  const event = redactor.redact(
    createEvent({
      mdc: new Map(
        Object.entries({ Password: '1', card: '4111111111111111', n: '7', o: '[{"pass\\u0077ord":{}},"a"]' }),
      ),
      jsonKeys: new Set(['Password', 'card', 'n', 'o']),
      context: { name: 'app', birthTime: 0, properties: new Map([['api.token', 'c']]) },
      throwable: { ...parseTrace('a.A: outer'), cause },
    }),
  )
  t.strictSame([...event.mdc.values()], ['****', '****', '7', '[{"pass\\u0077ord":"****"},"a"]'])
  t.strictSame([...event.jsonKeys], ['n', 'o'])
  t.equal(event.context.properties.get('api.token'), '****')
  t.strictSame(
    [event.throwable.cause.message, event.throwable.cause.suppressed[0].message],
    ['password=****', 'token=****'],
  )
  t.strictSame(counted, ['key', 'cards', 'key', 'key', 'key', 'key'])
})

t.test('a secret goes from names and frames too, and no field replaces another', async (t) => {
  const event = redactor.redact(
    createEvent({
      loggerName: 'sk_live_1',
      threadName: 'job sk_live_1',
      markers: [{ name: 'A', references: [{ name: 'sk_live_1', references: [] }] }],
      context: { name: 'sk_live_1', birthTime: 0, properties: new Map() },
      mdc: new Map(Object.entries({ sk_live_1: '1', sk_live_2: 'b', o: '{"sk_live_1":1}' })),
      jsonKeys: new Set(['sk_live_1', 'o']),
      throwable: { ...parseTrace('a.A: x\nCaused by: a.B: y\n\tat a.B.f(sk_live_1:3)\n') },
    }),
  )
  t.notMatch(JSON.stringify(eventJson(event)), 'sk_live')
  t.strictSame(Object.fromEntries(event.mdc), { '****': '1', '****.2': 'b', o: '{"****":1}' })
  t.strictSame([...event.jsonKeys].sort(), ['****', 'o'])
})

t.test("a value of many megabytes does not overflow a regular expression's stack", async (t) => {
  t.equal(redactor.maskText(`password=${'a'.repeat(12e6)} ok`), 'password=**** ok')
  const mdc = new Map([['o', JSON.stringify({ password: '\n'.repeat(6e6) })]])
  t.equal(redactor.redact(createEvent({ mdc, jsonKeys: new Set(['o']) })).mdc.get('o'), '{"password":"****"}')
})

t.test('an event without a secret is not copied', async (t) => {
  const event = createEvent({
    message: 'a {}',
    arguments: ['b'],
    mdc: new Map([['c', 'd']]),
    throwable: parseTrace('E'),
  })
  t.equal(redactor.redact(event), event)
})

t.test('any JSON stays valid and loses its secrets', async (t) => {
  const leaf = fc.oneof(fc.jsonValue({ maxDepth: 0 }), fc.constantFrom('x sk_live_SECRET', 'a\npassword=SECRET'))
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie('tree'), { maxLength: 3 }),
      fc.dictionary(fc.string(), tie('tree'), { maxKeys: 3 }),
      fc.record({ myToken: fc.oneof(fc.constant('SECRET'), fc.tuple(tie('tree'), fc.constant('SECRET'))) }),
    ),
  }))
  const holds = (value, indent) => {
    const mdc = new Map([['o', JSON.stringify([value], null, indent)]])
    const masked = redactor.redact(createEvent({ mdc, jsonKeys: new Set(['o']) })).mdc.get('o')
    return !JSON.stringify(JSON.parse(masked)).includes('SECRET')
  }
  t.doesNotThrow(() => fc.assert(fc.property(tree, fc.nat(1), holds), fuzzOptions(500)))
})

t.test('anything misspelt or unusable stops the start', async (t) => {
  for (const [xml, problem] of [
    ['<redact><keys>a</keys><key>b</key></redact>', /has no <keys>/],
    ['<redcat><key>a</key></redcat>', /did you mean redact/],
    ['<redact/>', /has no rule/],
    ['<redact><key>a, b</key></redact>', /is one name/],
    ['<redact><key>*</key></redact>', /is one name/],
    ['<redact><builtIn>card</builtIn></redact>', /did you mean cards/],
    ['<redact><pattern>(?=a)</pattern></redact>', /no look-around/],
    ['<redact><pattern>a*</pattern></redact>', /matches the empty text/],
  ]) {
    const errors = (await problemsOf(`<configuration>${xml}</configuration>`)).filter((text) =>
      text.startsWith('ERROR'),
    )
    t.match(errors, [problem], xml)
  }
})
