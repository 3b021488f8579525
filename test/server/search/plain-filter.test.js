// Search gives exactly what a plain filter over the sent events gives. The filter here shares no code with it.
import fs from 'node:fs'
import path from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { ROOT } from '../../support/basics.js'
import {
  fileAppender,
  jsonEncoder,
  logstashEncoder,
  patternEncoder,
  stored,
  structuredEncoder,
} from '../../support/finding.js'
import { fuzzOptions } from '../../support/fuzz.js'
import { event, frame, PEER, thrown } from '../../support/layout-events.js'

process.env.TZ = 'America/St_Johns'

const oneOf = fc.constantFrom
const sometimes = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, arbitrary)

const LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR']
/** The words of a row differ only in case. */
const SPELLINGS = [
  ['strasse', 'Straße', 'STRASSE', 'STRAẞE'],
  ['istanbul', 'İstanbul', 'ıstanbul', 'ISTANBUL'],
  ['οδοσ', 'οδος', 'ΟΔΟΣ'],
  ['ошибка', 'ОШИБКА'],
  ['kelvin', '\u212aelvin'],
]
const WORDS = [
  ...SPELLINGS.flat(),
  'Paid',
  'timeout',
  'warned',
  '支付',
  '😀',
  'a/b',
  '"quoted"',
  'C:\\Users',
  '(.*',
  'x - y',
]
const VALUES = ['X42', 'x42', 'X421', '7', 'a/b', 'say "hi"', 'C:\\Users', 'Straße', '支付']
const CONTROLLED = ['two\nlines', 'tab\tbed', 'bell\u0007rung', 'line\u2028break']
const TYPED = ['7', '1.50', 'true', '{"paid":[1,"a"]}', '12345678901234567890']
const KEYS = ['id', 'user', 'level', 'peer', 'app', 'request', 'process', 'user.id']
const CLASSES = ['Cart', 'Straße', 'Ledger']
const PEERS = [PEER, { ...PEER, cn: 'Billing', address: '198.51.100.9' }, { ...PEER, cn: 'İstanbul' }, null]

const NOON = Date.parse('2024-03-05T12:00:00Z')
const near = (time, spread) => fc.integer({ min: 0, max: spread / 500 }).map((step) => time + 499 * step)
const times = fc.oneof(
  { arbitrary: near(NOON, 600_000), weight: 6 },
  near(NOON - 86_400_000, 600_000),
  near(Date.parse('2024-07-01T00:00:00Z'), 600_000),
  near(-300_000, 600_000),
  near(NOON * 1000, 3_600_000),
)
const phrases = fc.array(oneOf(...WORDS), { minLength: 1, maxLength: 3 }).map((words) => words.join(' '))
const texts = fc.oneof(
  phrases,
  fc.tuple(phrases, oneOf('\n', '\n\n', '\n  ', '\t', '\u2028'), phrases).map((parts) => parts.join('')),
)

const samples = (values) =>
  fc.record({
    time: times,
    level: oneOf(...LEVELS),
    thread: oneOf('main', 'pool 1', '[ACTIVE] Cart worker'),
    logger: oneOf(...CLASSES.flatMap((name) => [`com.shop.${name}`, `org.example.billing.internal.storage.${name}`])),
    peer: oneOf(...PEERS),
    text: texts,
    parameter: sometimes(phrases),
    failures: fc.oneof(fc.constant([]), fc.array(texts, { maxLength: 3 })),
    mdc: fc.uniqueArray(
      fc.tuple(oneOf(...KEYS), oneOf(...values.map((value) => [value, false]), ...TYPED.map((json) => [json, true]))),
      { selector: ([key]) => key, maxLength: 3 },
    ),
    marker: sometimes(oneOf('AUDIT')),
  })

const failureOf = ([message, ...causes]) =>
  message === undefined
    ? null
    : thrown(message, { className: 'shop.PayException', frames: [frame('charge')], cause: failureOf(causes) })

const eventOf = ({ time, level, thread, logger, peer, text, parameter, failures, mdc, marker }, number) =>
  event({
    timestamp: time,
    nanoseconds: undefined,
    level,
    threadName: thread,
    loggerName: logger,
    peer,
    context: { name: 'shop', birthTime: 0, properties: new Map([['APPLICATION_NAME', 'till']]) },
    message: `#${number} ${text}${parameter ? ' pre{}' : ''}`,
    arguments: parameter ? [parameter] : null,
    throwable: failureOf(failures),
    mdc: new Map(mdc.map(([key, [value]]) => [key, value])),
    jsonKeys: new Set(mdc.filter(([, [, isJson]]) => isJson).map(([key]) => key)),
    markers: marker ? [{ name: marker, references: [] }] : [],
  })

const folded = (text) =>
  SPELLINGS.reduce((so, [first, ...others]) => so.replace(new RegExp(others.join('|'), 'g'), first), text).toLowerCase()
const holds = (text, wanted = '') => folded(text).includes(folded(wanted))
const messageOf = ({ text, parameter }, number) => `#${number} ${text}${parameter ? ` pre${parameter}` : ''}`

function passes(sample, number, { since = -Infinity, until = Infinity, level = 'TRACE', ...asked }, keys) {
  const entries = sample.mdc.filter(([key]) => keys.includes(key)).map(([key, [value]]) => `${key}=${value}`)
  const trace = sample.failures.map((message) => `shop.PayException: ${message}\n\tat shop.Cart.charge(Cart.java:7)\n`)
  return (
    sample.time >= since &&
    sample.time < until &&
    LEVELS.indexOf(sample.level) >= LEVELS.indexOf(level) &&
    holds(sample.logger, asked.logger) &&
    [sample.peer?.cn ?? '', sample.peer?.address ?? ''].some((name) => holds(name, asked.peer)) &&
    (asked.field ?? []).every((entry) => entries.includes(entry)) &&
    [messageOf(sample, number), trace.join('Caused by: '), ...entries].some((text) => holds(text, asked.text))
  )
}

const TEXTS = [...WORDS, ...CONTROLLED, 'prePaid', 'Paid\ntimeout', 'caused BY', 'Cart.charge(', 'id=x4', 'absent']

function questions(sent, keys, flags) {
  const entries = sent.flatMap(({ mdc }) => mdc.filter(([key]) => keys.includes(key)))
  const fields = oneOf(...entries.map(([key, [value]]) => `${key}=${value}`), 'id=absent')
  const moments = fc.tuple(oneOf(...sent.map(({ time }) => time)), oneOf(0, 1)).map(([time, more]) => time + more)
  const all = {
    since: moments,
    until: moments,
    level: oneOf(...LEVELS),
    logger: oneOf('cart', 'STRASSE', 'Ledger', 'absent'),
    peer: oneOf('shop', 'BILL', 'istanbul', '198.51.100.9'),
    text: oneOf(...TEXTS),
    field: fc.oneof(fc.tuple(fields), fc.array(fields, { maxLength: 2 })),
    last: oneOf(1, 3, 20),
    count: fc.boolean(),
  }
  const told = Object.entries(all).map(([flag, values]) => [
    flag,
    flags[flag] === false ? oneOf(undefined) : sometimes(values),
  ])
  return fc.record(Object.fromEntries(told)).filter(({ since = -Infinity, until = Infinity }) => since < until)
}

const EXAMPLE = /<pattern>(.*)<\/pattern>/.exec(fs.readFileSync(path.join(ROOT, 'examples/server.xml'), 'utf8'))[1]
const SPRING = '<include resource="org/springframework/boot/logging/logback/defaults.xml"/>'
const NO_PEER = { peer: false }
const NO_MDC = { keys: [], flags: { peer: false, field: false } }
const WITH_PEER = '<withPeer>true</withPeer>'

/** `keys` are those of the MDC that the layout writes, and `flags` has those questions false that it cannot answer. */
const LAYOUTS = {
  JsonEncoder: { encoder: jsonEncoder(WITH_PEER) },
  'JsonEncoder with only the formatted message': {
    encoder: jsonEncoder(`<withSequenceNumber>false</withSequenceNumber><withMessage>false</withMessage>
      <withArguments>false</withArguments><withFormattedMessage>true</withFormattedMessage>`),
    flags: NO_PEER,
  },
  'JsonEncoder without the MDC': {
    encoder: jsonEncoder('<withMDC>false</withMDC><withContext>false</withContext>'),
    ...NO_MDC,
  },
  LogstashEncoder: { encoder: logstashEncoder(`${WITH_PEER}<customFields>{"app":"till"}</customFields>`) },
  'LogstashEncoder with other names': {
    encoder: logstashEncoder(`<fieldNames><timestamp>når</timestamp><message>msg</message><level>severity</level>
      </fieldNames><timeZone>Asia/Kathmandu</timeZone><mdcKeyFieldName>id=request_id</mdcKeyFieldName>`),
    flags: NO_PEER,
  },
  'LogstashEncoder with a date pattern and chosen keys': {
    encoder:
      logstashEncoder(`<timestampPattern>dd MMM yyyy hh:mm:ss.SSS a</timestampPattern><timeZone>Asia/Tokyo</timeZone>
      <includeMdcKeyName>id</includeMdcKeyName><includeMdcKeyName>level</includeMdcKeyName>`),
    keys: ['id', 'level'],
    flags: NO_PEER,
  },
  "Spring Boot's ECS": { encoder: structuredEncoder('ecs'), flags: NO_PEER },
  "Spring Boot's logstash format": { encoder: structuredEncoder('logstash'), flags: NO_PEER },
  'the pattern of examples/server.xml': { encoder: patternEncoder(EXAMPLE), flags: NO_PEER },
  '%fields after a message of several lines': {
    encoder: patternEncoder('%d %highlight(%-5level) %peer{cn}@%peer{address} [%thread] %logger - %msg%fields%n'),
  },
  "logback's usual pattern": { encoder: patternEncoder('%d [%thread] %-5level %logger{36} -%kvp- %msg%n'), ...NO_MDC },
  'a pattern with a key of the MDC': {
    encoder: patternEncoder('%.-1p %d{dd/MM/yyyy HH:mm:ss.SSS Z} [%t] %c{0} <%X{id:-none}> %m%n%xEx'),
    keys: ['id'],
    values: VALUES,
    flags: NO_PEER,
  },
  "Spring Boot's pattern": { before: SPRING, encoder: patternEncoder(`\${FILE_LOG_PATTERN}`), ...NO_MDC },
}

/** The flags take no year of five digits, so a moment that late stands for one between all others and those. */
const askable = (time) => time && Math.min(time, Date.parse('9999-01-01'))
const written = (time) => (time === undefined ? undefined : new Date(time).toISOString())
const summary = (time, level, logger, message) =>
  `${time} ${level} ${logger.replace(/^\S*\./, '')} ${/^#\d+/.exec(message)}`

for (const [name, layout] of Object.entries(LAYOUTS)) {
  t.test(`search agrees with a plain filter on ${name}`, async (t) => {
    const { before = '', encoder, keys = KEYS, values = [...VALUES, ...CONTROLLED], flags = {} } = layout
    const { seed, numRuns } = fuzzOptions(100)
    const sent = fc.sample(samples(values), { seed, numRuns: 200 })
    const search = await stored(before + fileAppender(encoder), sent.map(eventOf))
    let answered = 0
    for (const drawn of fc.sample(questions(sent, keys, flags), { seed, numRuns })) {
      const asked = { ...drawn, since: askable(drawn.since), until: askable(drawn.until) }
      if (asked.since >= asked.until) continue
      const wanted = sent
        .map((sample, number) => ({ ...sample, number }))
        .filter((sample) => passes(sample, sample.number, asked, keys))
        .sort((one, other) => one.time - other.time)
        .slice(-(asked.last ?? Infinity))
        .map(({ time, level, logger, number }) => summary(time, level, logger, `#${number}`))
      const found = await search({ ...asked, since: written(asked.since), until: written(asked.until) }, (each) =>
        summary(each.timestamp, each.level, each.loggerName, each.message),
      )
      if (wanted.length > 0) answered++
      const answer = asked.count ? wanted.length : wanted
      if (!isDeepStrictEqual(found, answer)) return t.strictSame(found, answer, JSON.stringify(asked))
    }
    t.ok(answered > numRuns / 3, `all agree, and ${answered} of the questions find events`)
  })
}

// The times of a long file span nearly every range, so only short ones show that none is passed over wrongly.
for (const [name, { before = '', encoder }] of Object.entries(LAYOUTS)) {
  t.test(`each event of a short file is found by its own millisecond, with ${name}`, async (t) => {
    const moments = [NOON - 1, NOON + 1, NOON + 59_999, NOON + 90_000, NOON - 3_600_001]
    const sent = moments.map((timestamp) => event({ timestamp, nanoseconds: undefined, message: String(timestamp) }))
    const search = await stored(before + fileAppender(encoder), sent)
    for (const time of moments) {
      t.strictSame(await search({ since: written(time), until: written(time + 1) }), [String(time)])
    }
  })
}
