import { TlslogdError } from '../../../core/errors.js'
import {
  formattedMessage,
  frameText,
  markerText,
  type Peer,
  type StackFrame,
  type StringMap,
} from '../../../core/event/event.js'
import type { Level } from '../../../core/event/level.js'
import { escapeControls } from '../../../core/text/escape.js'
import { javaReplacer } from '../../../core/text/java-regexp.js'
import { suggest } from '../../../core/text/nearest.js'
import { compileDate, type DateFormat, ISO8601 } from '../../../core/time/date/format.js'
import { memoizeLast } from '../cache.js'
import type { Converter, ConverterFactory } from '../layout.js'
import { abbreviatorOf } from './abbreviator.js'
import { COLOUR_WORDS } from './colours.js'
import { fieldsText, indented } from './fields-and-indent.js'
import { propertyField, SPRING_WORDS } from './spring.js'
import { type TraceStyle, traceConverter } from './stack-trace.js'
import type { ConversionWord, NullableConverter, WordContext } from './word.js'

/** `%date{pattern, zone, locale}`. Logback formats the milliseconds only; `%micros` gives the next three digits. */
function dateConverter(use: WordContext): Converter {
  const format = dateFormat(use)
  let [latest, text] = [Number.NaN, '']
  return ({ timestamp }) => {
    // Under load many events share a millisecond, so the last text is reused.
    if (timestamp !== latest) text = format(timestamp)
    latest = timestamp
    return text
  }
}

function dateFormat({ options: [pattern = ISO8601, zone, locale], warn }: WordContext): DateFormat {
  if (zone !== undefined && /^S+\b/.test(zone)) {
    throw new TlslogdError('E_PATTERN', `a comma starts the time zone; quote the pattern: %d{"${pattern},${zone}"}`)
  }
  const fallback = compileDate(ISO8601, { zone, locale })
  try {
    return compileDate(pattern, { zone, locale })
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
    warn(error.message)
    return fallback
  }
}

const microsConverter: Converter = ({ nanoseconds }) => String(Math.floor(nanoseconds / 1000) % 1000).padStart(3, '0')

function epochConverter({ options: [unit] }: WordContext): Converter {
  const divisor = unit?.toLowerCase() === 'seconds' ? 1000 : 1
  return ({ timestamp }) => String(Math.trunc(timestamp / divisor))
}

const DEFAULT_DEPTH = '5'

/** `%caller{depth or from..to, evaluator…}`: with evaluators, it prints only for an event that one of them matches. */
function callerConverter({ options: [range = DEFAULT_DEPTH, ...names], scope, warn }: WordContext): Converter {
  const match = /^(?:(\d+)\.\.)?(\d+)$/.exec(range)
  if (!match) warn(`"${range}" is no depth; give a number or a range, as in %caller{2} or %caller{1..3}`)
  const [from, to] = [Number(match?.[1] ?? 0), Number(match?.[2] ?? DEFAULT_DEPTH)]
  const evaluators = names.flatMap((name) => {
    if (!scope.evaluators.has(name)) warn(`no <evaluator> is named ${name}${suggest(name, scope.evaluators.keys())}`)
    return scope.evaluators.get(name) ?? []
  })
  return (event) => {
    if (evaluators.length > 0 && !evaluators.some((matches) => matches(event))) return ''
    if (event.callerData.length <= from) return '?#?:?\n'
    return event.callerData
      .slice(from, to)
      .map((frame, index) => `Caller+${from + index}\t at ${frameText(frame)}\n`)
      .join('')
  }
}

const word = (title: string, label: ConversionWord['label'], make: ConversionWord['make']): ConversionWord => ({
  title,
  label,
  make,
})
const plain = (title: string, label: string, field: NullableConverter): ConversionWord =>
  word(title, label, () => field)
const composite = (title: string, make: ConversionWord['make']): ConversionWord => ({ title, composite: true, make })

const trace = (title: string, style: TraceStyle): ConversionWord => ({
  title,
  printsThrowable: true,
  make: (use) => traceConverter(use, style),
})

const ofCaller =
  (read: (frame: StackFrame) => string | null): NullableConverter =>
  ({ callerData: [frame] }) =>
    frame ? read(frame) : '?'

function logger(use: WordContext): NullableConverter {
  const abbreviate = abbreviatorOf(use)
  return (event) => abbreviate(event.loggerName)
}

function callerClass(use: WordContext): NullableConverter {
  const abbreviate = abbreviatorOf(use)
  return ofCaller((frame) => abbreviate(frame.className))
}

const mdcKey = ([option]: readonly string[]) => option?.split(':-')[0]

function mdc({ options }: WordContext): NullableConverter {
  const key = mdcKey(options)
  if (key === undefined) {
    const all = memoizeLast((map: StringMap) => Array.from(map, ([name, value]) => `${name}=${value}`).join(', '))
    return (event) => all(event.mdc)
  }
  const fallback = options[0]?.slice(key.length + ':-'.length) ?? ''
  return (event) => event.mdc.get(key) ?? fallback
}

function property({ options: [name], scope, warn }: WordContext): NullableConverter | string {
  if (name !== undefined) return propertyField(name, scope)
  warn('%property needs a name, as in %property{HOSTNAME}')
  return 'Property_HAS_NO_KEY'
}

/** `%lsn`. Logback starts counting at the current time, so that the numbers keep rising after a restart. */
function localSequence(): NullableConverter {
  let next = Date.now()
  return () => String(next++)
}

const PEER_FIELDS = new Map<string, (peer: Peer) => string>([
  ['cn', (peer) => peer.cn],
  ['subject', (peer) => peer.subject],
  ['san', (peer) => peer.san.join(',')],
  ['fingerprint', (peer) => peer.fingerprint],
  ['address', (peer) => peer.address],
])

function peer({ options: [option] }: WordContext): NullableConverter {
  if (option === undefined) return (event) => event.peer?.cn || event.peer?.address || ''
  const [, name = '', fallback = ''] = /^(.*?)(?::-(.*))?$/s.exec(option) ?? []
  const read = PEER_FIELDS.get(name.toLowerCase())
  if (!read) throw new TlslogdError('E_PATTERN', `a peer has no "${name}"${suggest(name, PEER_FIELDS.keys())}`)
  return (event) => (event.peer && read(event.peer)) || fallback
}

function replace({ options: [source, replacement], inner }: WordContext): NullableConverter {
  if (source === undefined || replacement === undefined) {
    throw new TlslogdError('E_PATTERN', "%replace needs two options, as in %replace(%msg){'\\d{16}', '****'}")
  }
  const rewrite = javaReplacer(source, replacement)
  return (event) => rewrite(inner(event))
}

const prefix =
  ({ parts }: WordContext): NullableConverter =>
  (event) =>
    parts.map(({ label, field }) => (label === undefined ? '' : `${label}=`) + field(event)).join('')

/** Each key lists a word and its aliases. */
const TABLE: Readonly<Record<string, ConversionWord>> = {
  'date d': word('Date', 'date', dateConverter),
  'micros ms': plain('Microsecond', 'micros', microsConverter),
  'epoch ep': word('Epoch', 'epoch', epochConverter),
  'relative r': plain('RelativeTime', 'relative', (event) => String(event.timestamp - event.context.birthTime)),
  'level le p': plain('Level', 'level', (event) => event.level),
  'thread t': plain('Thread', 'thread', (event) => event.threadName),
  'logger lo c': word('Logger', 'logger', logger),
  'message msg m': plain('Message', 'message', formattedMessage),
  'class C': word('ClassOfCaller', 'class', callerClass),
  'method M': word('MethodOfCaller', 'method', () => ofCaller((frame) => frame.methodName)),
  'line L': word('LineOfCaller', 'line', () => ofCaller((frame) => String(frame.lineNumber))),
  'file F': word('FileOfCaller', 'file', () => ofCaller((frame) => frame.fileName)),
  caller: word('CallerData', 'caller', callerConverter),
  'mdc X': { title: ([option]) => option ?? 'MDC', label: mdcKey, make: mdc },
  marker: plain('Marker', 'marker', (event) => event.markers.map(markerText).join(' ')),
  'contextName cn': plain('ContextName', 'contextName', (event) => event.context.name),
  property: word('Property', ([name]) => name, property),
  'sequenceNumber sn': plain('SequenceNumber', 'sequenceNumber', (event) => String(event.sequenceNumber)),
  lsn: { ...word('LocalSequenceNumber', 'lsn', localSequence), hasState: true },
  // Java cannot serialize a key-value pair, so no event that arrives has one.
  kvp: word('KeyValuePair', 'kvp', () => ''),
  maskedKvp: word('MaskedKeyValuePair', 'maskedKvp', () => ''),
  n: word('LineSeparator', undefined, () => '\n'),
  'exception ex throwable': trace('ThrowableProxy', {}),
  'xException xEx xThrowable': trace('ExtendedThrowableProxy', { packaging: true }),
  'rootException rEx': trace('RootCauseFirstThrowableProxy', { packaging: true, rootFirst: true }),
  'nopexception nopex': { title: 'NopThrowableInformation', printsThrowable: true, make: () => '' },
  replace: composite('ReplacingComposite', replace),
  prefix: composite('PrefixComposite', prefix),
  escape: composite('Escape', (use) => (event) => escapeControls(use.inner(event))),
  indent: composite('Indent', (use) => (event) => indented(use.inner(event))),
  fields: plain('Fields', 'fields', fieldsText),
  peer: word('Peer', 'peer', peer),
  ...COLOUR_WORDS,
  ...SPRING_WORDS,
}

export const WORDS: ReadonlyMap<string, ConversionWord> = new Map(
  Object.entries(TABLE).flatMap(([names, entry]) => names.split(' ').map((name) => [name, entry] as const)),
)

/** The composite words that logback lacks. A % right after their closing parenthesis starts a conversion. */
export const EXTENSION_WORDS = ['escape', 'indent']

/** `%(…)`, which only gives its content a common width. */
export const GROUP_WORD: ConversionWord = composite('IdentityComposite', (use) => use.inner)

// The converter classes that a `<conversionRule>` may name: logback's, Spring Boot's and Play's.

const PLAY_COLOURS: Readonly<Record<Level, number>> = { TRACE: 34, DEBUG: 36, INFO: 37, WARN: 33, ERROR: 31 }

const COLORED_LEVEL: ConversionWord = {
  title: 'ColoredLevel',
  make({ scope }) {
    if (scope.systemProperties.get('sbt.log.noformat') === 'true') return ({ level }) => `[${level.toLowerCase()}]`
    return ({ level }) => `[\x1b[${PLAY_COLOURS[level]}m${level.toLowerCase()}\x1b[0m]`
  },
}

/** The simple name of a word's converter class, which is the word's title followed by "Converter". */
const classOf = ({ title }: ConversionWord): string => `${typeof title === 'function' ? title([]) : title}Converter`

export function wordOfClass(className: string): ConversionWord | undefined {
  const among = (words: Iterable<ConversionWord>) => [...words].find((word) => className.endsWith(`.${classOf(word)}`))
  if (/^ch\.qos\.logback\.(classic|core)\.pattern\./.test(className)) return among([...WORDS.values(), GROUP_WORD])
  if (className.startsWith('org.springframework.boot.logging.logback.')) return among(Object.values(SPRING_WORDS))
  return /^play\.api\.(libs\.logback\.|Logger\$)ColoredLevel$/.test(className) ? COLORED_LEVEL : undefined
}

/** The name of the built-in word that a `<conversionRule>` stands for, or undefined for a plug-in. */
export const builtInName = (rule: ConversionWord | ConverterFactory): string | undefined =>
  rule === COLORED_LEVEL
    ? 'coloredLevel'
    : ([...WORDS, ...Object.entries(SPRING_WORDS)].find(([, word]) => word === rule)?.[0] ??
      (rule === GROUP_WORD ? '' : undefined))
