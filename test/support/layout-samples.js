// Generated events and patterns, for comparing layouts with logback's and for fuzzing them.
import fc from 'fast-check'
import { createEvent } from '../../dist/core/event/event.js'
import { LEVELS } from '../../dist/core/event/level.js'

export const joined = (piece, maxLength, separator = '') =>
  fc.array(piece, { minLength: 1, maxLength }).map((pieces) => pieces.join(separator))

const oneOf = fc.constantFrom
const orNull = (value) => fc.option(value, { freq: 6 })
const mapOf = (keys) =>
  fc
    .uniqueArray(fc.tuple(keys, orNull(text)), { maxLength: 3, selector: ([key]) => key })
    .map((entries) => new Map(entries))

const text = joined(
  oneOf(
    ...['', ' ', 'order', '4111111111111111', '{}', '{}', '\\', '.', '$1', '%n', '/', '<b>&"\'', '\n', '\r\n', '\t'],
    ...['é', '€', '日本', '😀', '\ud83d', '\ufffd', '\0', '\x1b[31m', '\x9b', '\u202e'],
  ),
  6,
)

// Releases differ on a name of just the length that is asked for.
const LENGTHS = [0, 5, 17, 26, 36]
const segment = oneOf('a', 'com', 'example', 'shop', 'reflect', 'Order$1', 'CheckoutController')
const className = joined(segment, 6, '.').filter((name) => !LENGTHS.includes(name.length))

const frame = fc.record({
  origin: oneOf('', 'java.base/'),
  className,
  methodName: oneOf('run', '<init>', 'lambda$main$0'),
  fileName: orNull(oneOf('Main.java', 'Order.kt')),
  lineNumber: oneOf(-2, -1, 0, 7, 1234),
  packaging: fc.option(
    fc.record({ codeLocation: oneOf('shop.jar', 'na'), version: orNull(oneOf('1.0')), exact: fc.boolean() }),
  ),
})

const throwable = (depth) =>
  fc
    .record({
      className,
      message: orNull(text),
      frames: fc.array(frame, { maxLength: 6 }),
      shared: fc.nat(6),
      cause: depth > 0 ? fc.option(throwable(depth - 1), { freq: 3 }) : fc.constant(null),
      suppressed: depth > 0 ? fc.array(throwable(depth - 1), { maxLength: 2 }) : fc.constant([]),
    })
    .map(({ shared, ...fields }) => ({
      ...fields,
      commonFrames: shared % (fields.frames.length + 1),
      overridingMessage: null,
      cyclic: false,
    }))

const leafMarker = fc.record({ name: oneOf('AUDIT', 'P\x1bCI'), references: fc.constant([]) })
const marker = fc.record({ name: oneOf('PAYMENT', 'a/"b"'), references: fc.array(leafMarker, { maxLength: 1 }) })

/** Evenly spread, where `fc.integer` would favour the ends of the range. */
export const timesBetween = (from, to) => fc.noBias(fc.integer({ min: Date.UTC(from, 0), max: Date.UTC(to, 0) }))

export const events = fc
  .record({
    timestamp: timesBetween(1990, 2024),
    level: oneOf(...LEVELS),
    threadName: orNull(text),
    loggerName: className,
    context: fc.record({
      name: oneOf('shop'),
      birthTime: timesBetween(1990, 2024),
      properties: mapOf(oneOf('HOST', 'app')),
    }),
    markers: fc.array(marker, { maxLength: 1 }),
    mdc: mapOf(oneOf('id', 'user', '__proto__', 'a<b')),
    message: orNull(text),
    arguments: fc.option(fc.array(orNull(text), { minLength: 1, maxLength: 3 })),
    callerData: fc.array(frame, { maxLength: 7 }),
    throwable: fc.option(throwable(2), { freq: 2 }),
  })
  .map(createEvent)

const call = (names, ...options) => fc.tuple(oneOf(...names.split(' ')), oneOf('', '{}', ...options))
const lengths = [...LENGTHS.map((length) => `{${length}}`), '{ 1 }', '{-1}']
const depths = ['{short}', '{FULL}', '{0}', '{2}', '{5}', '{full, reflect}', '{2, shop, "<init>"}']

// Only what logback 1.2 and later releases agree on. 1.2 formats dates with SimpleDateFormat, for one.
const simpleWord = fc.oneof(
  call(
    'level le p thread t message msg m method M line L file F marker contextName cn relative r n nopex nopexception',
  ),
  call('level le p thread t message msg m'),
  call('logger lo c class C', ...lengths),
  call(
    'date d',
    '{ISO8601}',
    '{"HH:mm:ss,SSS"}',
    "{yyyy-MM-dd'T'HH:mm:ss.SSSXXX, Asia/Kolkata}",
    '{EEE MMMM d yy D h a Z, America/New_York}',
    '{dd MMM kk:mm, GMT+8}',
  ),
  call('mdc X', '{id}', '{user:-nobody}', '{__proto__}', '{absent:-a b}', "{'a<b'}"),
  fc.tuple(oneOf('property'), oneOf('{HOST}', '{absent}')),
  call('caller', '{1}', '{3}', '{1..3}', '{4..9}'),
  call('exception ex throwable xException xEx xThrowable rootException rEx', ...depths),
)

const COLOURS =
  'black red green yellow blue magenta cyan white gray boldRed boldGreen boldYellow boldBlue boldMagenta boldCyan boldWhite highlight'
const replacements = oneOf(
  String.raw`{'\d{12}(\d{4})', '****$1'}`,
  String.raw`{"\s+", ""}`,
  String.raw`{'(?i)ORDER|\.', '[$0\$]'}`,
  '{o, 0}',
)
const width = oneOf('', '', '', '', '5', '-5', '20', '-20', '.3', '.-3', '8.8', '-8.-12', '10.4', '.0')
const literal = oneOf(
  ' ',
  ' - ',
  '[',
  ']',
  '|',
  'x',
  '\\(',
  '\\)',
  '(',
  '\\%',
  '\\_',
  '\\t',
  '\\n',
  '\\\\',
  ' é€',
  ' {a}',
)

export const { patterns } = fc.letrec((tie) => ({
  // The leading blank keeps a literal from running into the word or parenthesis before it.
  patterns: joined(
    fc.oneof(
      literal.map((each) => ` ${each}`),
      tie('conversion'),
      tie('conversion'),
    ),
    6,
  ),
  conversion: fc
    .tuple(width, fc.oneof({ maxDepth: 2 }, { arbitrary: simpleWord, weight: 3 }, tie('composite')))
    .map((pieces) => `%${pieces.flat().join('')}`),
  group: tie('patterns').map((inner) => `(${inner})`),
  composite: fc.oneof(
    fc.tuple(oneOf('', 'prefix'), tie('group'), oneOf('{}', ' ')),
    fc.tuple(oneOf(...COLOURS.split(' ')), tie('group'), oneOf('{}', ' ')),
    fc.tuple(oneOf('replace'), tie('group'), replacements),
  ),
}))
