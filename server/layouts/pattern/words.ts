import { TlslogdError } from '../../../core/errors.js'
import type { Peer, StackFrame, StringMap } from '../../../core/event/event.js'
import { formattedMessage, markerText } from '../../../core/event/event.js'
import { escapeControls } from '../../../core/text/escape.js'
import { javaReplacer } from '../../../core/text/java-regexp.js'
import { suggest } from '../../../core/text/nearest.js'
import { byIdentity } from '../cache.js'
import { callerConverter } from './caller.js'
import { COLOUR_WORDS } from './colours.js'
import { fieldsText, indented } from './lines.js'
import { abbreviatorOf } from './names.js'
import { propertyField, SPRING_WORDS } from './spring.js'
import { type TraceStyle, traceConverter } from './stack-trace.js'
import { dateConverter, epochConverter, microsConverter } from './time.js'
import type { Field, Use, Word } from './word.js'

const word = (title: string, label: Word['label'], make: Word['make']): Word => ({ title, label, make })
const plain = (title: string, label: string, field: Field): Word => word(title, label, () => field)
const composite = (title: string, make: Word['make']): Word => ({ title, composite: true, make })

const trace = (title: string, style: TraceStyle): Word => ({
  title,
  printsThrowable: true,
  make: (use) => traceConverter(use, style),
})

const ofCaller =
  (read: (frame: StackFrame) => string | null): Field =>
  ({ callerData: [frame] }) =>
    frame ? read(frame) : '?'

function logger(use: Use): Field {
  const abbreviate = abbreviatorOf(use)
  return (event) => abbreviate(event.loggerName)
}

function callerClass(use: Use): Field {
  const abbreviate = abbreviatorOf(use)
  return ofCaller((frame) => abbreviate(frame.className))
}

const mdcKey = ([option]: readonly string[]) => option?.split(':-')[0]

function mdc({ options }: Use): Field {
  const key = mdcKey(options)
  if (key === undefined) {
    const all = byIdentity((map: StringMap) => Array.from(map, ([name, value]) => `${name}=${value}`).join(', '))
    return (event) => all(event.mdc)
  }
  const fallback = options[0]?.slice(key.length + ':-'.length) ?? ''
  return (event) => event.mdc.get(key) ?? fallback
}

function property({ options: [name], scope, warn }: Use): Field | string {
  if (name !== undefined) return propertyField(name, scope)
  warn('%property needs a name, as in %property{HOSTNAME}')
  return 'Property_HAS_NO_KEY'
}

/** Logback starts at the clock, so that the numbers go on rising after a restart. */
function localSequence(): Field {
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

function peer({ options: [option] }: Use): Field {
  if (option === undefined) return (event) => event.peer?.cn || event.peer?.address || ''
  const [, name = '', fallback = ''] = /^(.*?)(?::-(.*))?$/s.exec(option) ?? []
  const read = PEER_FIELDS.get(name.toLowerCase())
  if (!read) throw new TlslogdError('E_PATTERN', `a peer has no "${name}"${suggest(name, PEER_FIELDS.keys())}`)
  return (event) => (event.peer && read(event.peer)) || fallback
}

function replace({ options: [source, replacement], inner }: Use): Field {
  if (source === undefined || replacement === undefined) {
    throw new TlslogdError('E_PATTERN', "%replace needs two options, as in %replace(%msg){'\\d{16}', '****'}")
  }
  const rewrite = javaReplacer(source, replacement)
  return (event) => rewrite(inner(event))
}

const prefix =
  ({ parts }: Use): Field =>
  (event) =>
    parts.map(({ label, field }) => (label === undefined ? '' : `${label}=`) + field(event)).join('')

/** Each key lists a word and its aliases. */
const TABLE: Readonly<Record<string, Word>> = {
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

export const WORDS: ReadonlyMap<string, Word> = new Map(
  Object.entries(TABLE).flatMap(([names, entry]) => names.split(' ').map((name) => [name, entry] as const)),
)

/** The words with parentheses that logback lacks, and in which its quirks therefore need no copying. */
export const OWN_WORDS = ['escape', 'indent']

/** `%(…)`, which only gives its content a common width. */
export const GROUP: Word = composite('IdentityComposite', (use) => use.inner)
