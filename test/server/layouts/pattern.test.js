// What logback 1.2 has too is compared with it in test/interop/layouts.test.js.
import t from 'tap'
import { anonymousPeer } from '../../../dist/core/event/event.js'
import { EMPTY_SCOPE, patternLayout } from '../../../dist/server/layouts/pattern/compile.js'
import { WORDS, wordOfClass } from '../../../dist/server/layouts/pattern/words.js'
import { event, eventFullOf, frame, PEER, thrown } from '../../support/layout-events.js'

const layout = (pattern, { scope, ...options } = {}) => patternLayout(pattern, { ...EMPTY_SCOPE, ...scope }, options)
const print = (pattern, fields, options) => layout(pattern, options).format(event(fields))
const mapOf = (object) => new Map(Object.entries(object))

const TRACE = 'shop.Failure: no\n\tat shop.Cart.pay(Cart.java:7)\n'
const FAILED = { throwable: thrown('no') }

t.test('the words of newer releases print as they do there', async (t) => {
  t.equal(print('%ms %micros %ep %epoch{SECONDS}'), '006 006 1709634030045 1709634030')
  t.equal(print('%d{STRICT, UTC} %d{ss.SSSSSS}'), '2024-03-05T10:20:30,045 30.045000')
  t.equal(print('%sn %sequenceNumber|%kvp{NONE}|%maskedKvp{card}|', { sequenceNumber: 9 }), '9 9|||')
  t.equal(print('%marker', { markers: ['A', 'B'].map((name) => ({ name, references: [] })) }), 'A B')
  t.equal(print('%logger{16} %logger{17}'), 'c.example.Shop com.example.Shop')
  const counter = layout('%lsn')
  t.equal(-counter.format(event()) + Number(counter.format(event())), 1)
})

t.test('a first line of its own, and a cycle, show in the stack trace', async (t) => {
  const cause = thrown('no', { frames: [], cyclic: true })
  t.equal(
    print('%ex', { throwable: thrown('no', { overridingMessage: 'Declined', frames: [], cause }) }),
    'Declined\nCaused by: [CIRCULAR REFERENCE: shop.Failure: no]\n',
  )
})

t.test('the stack trace is added only where the pattern does not deal with it', async (t) => {
  t.equal(print('%m%n', FAILED), `paid\n${TRACE}`)
  t.equal(print('%(%(%ex))', FAILED), TRACE)
  t.equal(print('%m', FAILED, { implicitThrowable: false }), 'paid')
  const frames = [frame('pay', { packaging: { codeLocation: 'shop.jar', version: '1', exact: false } })]
  t.match(print('%m', { throwable: thrown('no', { frames }) }, { scope: { packagingData: true } }), ' ~[shop.jar:1]\n')
})

t.test('an evaluator turns %caller on and %ex off', async (t) => {
  const options = { scope: { evaluators: mapOf({ WARNING: ({ level }) => level === 'WARN' }) } }
  const at = (level) =>
    print('%caller{1, WARNING}%ex{full, WARNING}', { ...FAILED, level, callerData: [frame('add')] }, options)
  t.equal(at('WARN'), 'Caller+0\t at shop.Cart.add(Cart.java:7)\n')
  t.equal(at('INFO'), TRACE)
})

t.test("%property prefers the sender's property to a system property", async (t) => {
  const scope = { systemProperties: mapOf({ HOST: 'server', site: 'north' }) }
  t.equal(print('%property{HOST} %property{site} %property{none}', {}, { scope }), 'app-1 north null')
})

t.test('%peer prints the verified peer, which the MDC cannot forge', async (t) => {
  const pattern = '%peer|%peer{cn}|%peer{subject}|%peer{san}|%peer{fingerprint}|%peer{address}|%peer{cn:-nobody}'
  const mdc = mapOf({ cn: 'admin', peer: 'admin' })
  t.equal(
    print(pattern, { mdc, peer: PEER }),
    'shop|shop|CN=shop,O=Example|DNS:shop.example.test,IP:192.0.2.7|AB:CD|192.0.2.7|shop',
  )
  t.equal(print(pattern, { mdc, peer: anonymousPeer('::1') }), '::1|||||::1|nobody')
  t.equal(print(pattern, { mdc }), '||||||nobody')
})

t.test('%escape keeps an event, stack trace and all, on one line', async (t) => {
  t.equal(
    print('%escape(%m %ex){}%n', { ...FAILED, message: 'a\r\n\x1b[2J' }),
    'a\\r\\n\\u001b[2J shop.Failure: no\\n\\tat shop.Cart.pay(Cart.java:7)\\n\n',
  )
})

t.test('%fields prints the MDC as compact JSON on one line, with the types that can be trusted', async (t) => {
  t.equal(print('%fields', { mdc: new Map(), markers: [] }), '')
  const mdc = mapOf({
    'a\n': '\t\x85\u2028"',
    id: '12345678901234567890',
    cart: '{ "a \\" b":\t[1, 2] }',
    lie: '1,"x":2',
    no: null,
  })
  t.equal(
    print('%fields', { mdc, jsonKeys: new Set(['id', 'cart', 'lie']), markers: [] }),
    `\t${String.raw`{"a\n":"\t\u0085\u2028\"","id":12345678901234567890,"cart":{"a \" b":[1,2]},"lie":"1,\"x\":2","no":null}`}`,
  )
})

t.test('%fields keeps the markers under a key that the MDC cannot take', async (t) => {
  const markers = [{ name: 'PAY', references: [{ name: 'AUDIT', references: [] }] }]
  t.equal(print('%fields', { mdc: new Map(), markers }), '\t{"@markers":["PAY","AUDIT"]}')
  t.equal(print('%fields', { mdc: mapOf({ '@markers': 'x' }), markers: [] }), '\t{"@@markers":"x"}')
})

t.test('%indent keeps every line off the margin, and stands for the stack trace within it', async (t) => {
  t.equal(print('%indent(%m)%n', { message: 'a\r\n\n\tb\u2028c' }), '\ta\\r\n\t\n\t\tb\\u2028c\n')
  t.equal(print('%indent(%ex)'), '')
  t.equal(print('%indent(%ex)', FAILED), '\tshop.Failure: no\n\t\tat shop.Cart.pay(Cart.java:7)\n')
  t.equal(print('%indent(%ex)', { throwable: thrown('no', { text: 'a\nb' }) }), '\ta\n\tb\n')
})

t.test("on a terminal the pattern's colours pass, and no control sequence of a client does", async (t) => {
  t.equal(print('%red(%m)', { message: '\x1b[2J\n' }, { terminal: true }), '\x1b[31m\\u001b[2J\n\x1b[0;39m')
  t.equal(print('%.-2m|', { message: 'a\r\nb' }, { terminal: true }), 'a\n|')
  const everyWord = [...WORDS]
    .filter(([, word]) => !word.composite)
    .map(([name]) => (name === 'property' ? '%property{id}' : `%${name}`))
  const pattern = `${everyWord.join(' ')} %peer{subject} %peer{san} %esb{id} %correlationId{id(1)} %mine`
  const scope = { converters: mapOf({ mine: () => (each) => each.arguments[0] }) }
  const hostile = eventFullOf('\x1b]0;x\x07\x9b\r\u202e')
  t.match(layout(pattern, { scope }).format(hostile), '\x1b]0')
  t.notMatch(layout(pattern, { scope, terminal: true }).format(hostile), /[\x1b\x07\x9b\r\u202e]/)
})

t.test("a user's word gets its options and content, and wins over a built-in one", async (t) => {
  const converters = mapOf({
    m: (options, inner) => (each) => `${options.join('+')}:${inner?.(each)}`,
    broken() {
      throw new Error('no key')
    },
  })
  t.equal(print('%m{a, "b,c"} %8m(%p){}', {}, { scope: { converters } }), 'a+b,c:undefined    :INFO')
  t.throws(() => layout('%broken', { scope: { converters } }), { code: 'E_PATTERN', message: /%broken failed: no key/ })
})

t.test("Spring Boot's words work, built in or through conversion rules", async (t) => {
  const rule = (name) => wordOfClass(`org.springframework.boot.logging.logback.${name}Converter`)
  const converters = mapOf({ colour: rule('Color'), trace: rule('ExtendedWhitespaceThrowableProxy') })
  const ansi = (mode) => ({ systemProperties: mapOf({ 'spring.output.ansi.enabled': mode }) })
  t.equal(print('%clr(%p){} %clr(a){faint}'), 'INFO a')
  t.equal(
    print('%colour(%p){} %clr(a){faint}', {}, { terminal: true, scope: { converters } }),
    '\x1b[32mINFO\x1b[0;39m \x1b[2ma\x1b[0;39m',
  )
  t.equal(print('%clr(a){cyan}', {}, { scope: ansi('ALWAYS') }), '\x1b[36ma\x1b[0;39m')
  t.equal(print('%clr(a){cyan}', {}, { terminal: true, scope: ansi('never') }), 'a')
  t.equal(print('%m%n%trace', FAILED, { scope: { converters } }), `paid\n\n${TRACE}\n`)
  t.equal(print('%m%wex%wEx'), 'paid')
  t.equal(print('%esb(){HOST}%esb{none}%esb(%t){}%applicationName'), '[app-1] [main] ')
  t.equal(print('%correlationId{a(3), b(2)}', { mdc: mapOf({ a: '1' }) }), '[1  -  ] ')
  t.equal(print('%correlationId'), `[${' '.repeat(49)}] `)
})

t.test('a mistake is reported with its column and the fix', async (t) => {
  for (const [pattern, message] of [
    ['%d %mesage', /^column 4 .*did you mean %message\?/],
    ['%red(a %constructor)', /^column 8 .*unknown conversion word/],
    ['(%file:%line) %m', /^column 13 .*write \\\)/],
    ['%M() %m', /^column 1 .*write \\\( and \\\)/],
    ['ab%red(%m', /^column 7 .*never closed/],
    ["%X{'id}", /^column 3 .*never closed/],
    ['100% sure', /^column 4 .*write \\%/],
    ['C:\\logs', /^column 3 .*\\l is no escape/],
    ['%d{HH:mm:ss,SSS}', /%d\{"HH:mm:ss,SSS"\}/],
    ['%d{HH, Mars/Olympus}', /unknown time zone/],
    ['%peer{subjekt}', /did you mean subject\?/],
    ['%replace(%m){a}', /needs two options/],
    ['%replace(%m){a, $1}', /has no group 1/],
    ['%999999999m', /10000 at most/],
    ['%('.repeat(5000), /nest too deeply/],
    ['', /is empty/],
  ]) {
    t.throws(() => layout(pattern), { code: 'E_PATTERN', message }, pattern.slice(0, 30))
  }
})

t.test('a mistake that logback carries on from is a warning, with the output that logback gives', async (t) => {
  const warnings = []
  const text = print('%c{1.} %d{hh aa, UTC} %property %ex{all}', FAILED, { warn: (each) => warnings.push(each) })
  t.equal(text, `com.example.Shop 2024-03-05 10:20:30,045 Property_HAS_NO_KEY ${TRACE}`)
  t.match(warnings, [/^column 1 .*no length/, /^column 8 .*no field aa/, /needs a name/, /no depth/])
  t.throws(() => layout('%c{1.}'), { code: 'E_PATTERN' })
})
