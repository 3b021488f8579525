// Everything that an expression can call or read. A name is only ever compared with these tables, never used as a key
// into a JavaScript object.

import {
  formattedMessage,
  frameText,
  type Marker,
  markerContains,
  markerText,
  type Throwable,
} from '../../core/event/event.js'
import { RANK, type Threshold } from '../../core/event/level.js'
import { type Compiled, constant, type JavaType, javaThrow, type Method, methodOf } from './types.js'

const method = methodOf('String')
const character = String.fromCharCode

/** Java folds case a character at a time, so ß is not SS. */
function foldCase(text: string): string {
  return Array.from(text, (letter) => {
    const upper = letter.toUpperCase()
    return String.fromCodePoint(
      (upper.length === letter.length ? upper : letter).toLowerCase().codePointAt(0) as number,
    )
  }).join('')
}

function compare(a: string, b: string): number {
  for (let at = 0; at < a.length && at < b.length; at++) {
    if (a[at] !== b[at]) return a.charCodeAt(at) - b.charCodeAt(at)
  }
  return a.length - b.length
}

/** Java trims controls and spaces, and no other white space. */
function trim(text: string): string {
  let start = 0
  let end = text.length
  while (start < end && text.charCodeAt(start) <= 0x20) start++
  while (start < end && text.charCodeAt(end - 1) <= 0x20) end--
  return text.slice(start, end)
}

const substring = (text: string, start: number, end = text.length): string =>
  start < 0 || start > end || end > text.length ? javaThrow() : text.slice(start, end)

const STRING_METHODS: readonly Method[] = [
  method('charAt', ['int'], 'char', (text, at) => substring(text, at, at + 1).charCodeAt(0)),
  method('compareTo', ['String'], 'int', compare),
  method('concat', ['String'], 'String', (text, more) => text + more),
  method('contains', ['String'], 'boolean', (text, part) => text.includes(part)),
  method('endsWith', ['String'], 'boolean', (text, part) => text.endsWith(part)),
  method('equals', ['Object'], 'boolean', (text, other) => text === other),
  method(
    'equalsIgnoreCase',
    ['Object'],
    'boolean',
    (text, other) => typeof other === 'string' && text.length === other.length && foldCase(text) === foldCase(other),
  ),
  method('indexOf', ['String'], 'int', (text, part) => text.indexOf(part)),
  method('indexOf', ['char'], 'int', (text, code) => text.indexOf(character(code))),
  method('indexOf', ['String', 'int'], 'int', (text, part, from) => text.indexOf(part, from)),
  method('indexOf', ['char', 'int'], 'int', (text, code, from) => text.indexOf(character(code), from)),
  method(
    'isBlank',
    [],
    'boolean',
    (text) => !/[^\t-\r\x1c- \u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000]/.test(text),
  ),
  method('isEmpty', [], 'boolean', (text) => text === ''),
  method('lastIndexOf', ['String'], 'int', (text, part) => text.lastIndexOf(part)),
  method('lastIndexOf', ['char'], 'int', (text, code) => text.lastIndexOf(character(code))),
  method('length', [], 'int', (text) => text.length),
  method('matches', ['regex'], 'boolean', (text, pattern) => text.search(pattern) === 0),
  method('replace', ['String', 'String'], 'String', (text, part, by) => text.replaceAll(part, () => by)),
  method('replace', ['char', 'char'], 'String', (text, code, by) => text.split(character(code)).join(character(by))),
  method('startsWith', ['String'], 'boolean', (text, part) => text.startsWith(part)),
  method('substring', ['int'], 'String', substring),
  method('substring', ['int', 'int'], 'String', substring),
  method('toLowerCase', [], 'String', (text) => text.toLowerCase()),
  method('toString', [], 'String', (text) => text),
  method('toUpperCase', [], 'String', (text) => text.toUpperCase()),
  method('trim', [], 'String', trim),
]

const event = methodOf('ILoggingEvent')
const context = methodOf('LoggerContextVO')
const level = methodOf('Level')
const map = methodOf('Map')
const marker = methodOf('Marker')
const markers = methodOf('MarkerList')
const throwable = methodOf('Throwable')
const javaClass = methodOf('Class')
const frame = methodOf('StackTraceElement')
const configuration = methodOf('Configuration')
const staticMethod = methodOf('null')

const throwableText = ({ overridingMessage, className, message }: Throwable): string =>
  overridingMessage ?? (message === null ? className : `${className}: ${message}`)

const anyContains = (list: readonly Marker[], name: string): boolean => list.some((one) => markerContains(one, name))

export const METHODS: Partial<Record<JavaType, readonly Method[]>> = {
  String: STRING_METHODS,
  ILoggingEvent: [
    event('getArgumentArray', [], 'String[]', (it) => it.arguments),
    event('getCallerData', [], 'StackTraceElement[]', (it) => it.callerData),
    event('getFormattedMessage', [], 'String', formattedMessage),
    event('getLevel', [], 'Level', (it) => it.level),
    event('getLoggerContextVO', [], 'LoggerContextVO', (it) => it.context),
    event('getLoggerName', [], 'String', (it) => it.loggerName),
    event('getMarker', [], 'Marker', (it) => it.markers[0] ?? null),
    event('getMarkerList', [], 'MarkerList', (it) => (it.markers.length > 0 ? it.markers : null)),
    event('getMdc', [], 'Map', (it) => it.mdc),
    event('getMDCPropertyMap', [], 'Map', (it) => it.mdc),
    event('getMessage', [], 'String', (it) => it.message),
    event('getNanoseconds', [], 'int', (it) => it.nanoseconds),
    event('getSequenceNumber', [], 'long', (it) => it.sequenceNumber),
    event('getThreadName', [], 'String', (it) => it.threadName),
    event('getThrowableProxy', [], 'Throwable', (it) => it.throwable),
    event('getTimeStamp', [], 'long', (it) => it.timestamp),
    event('hasCallerData', [], 'boolean', (it) => it.callerData.length > 0),
  ],
  LoggerContextVO: [
    context('getBirthTime', [], 'long', (it) => it.birthTime),
    context('getName', [], 'String', (it) => it.name),
    context('getPropertyMap', [], 'Map', (it) => it.properties),
  ],
  Level: [
    level('equals', ['Level'], 'boolean', (it, other) => it === other),
    level('isGreaterOrEqual', ['Level'], 'boolean', (it, other) => RANK[it] >= RANK[other]),
    level('toInt', [], 'int', (it) => RANK[it]),
    level('toInteger', [], 'int', (it) => RANK[it]),
    level('toString', [], 'String', (it) => it),
  ],
  Map: [
    map('containsKey', ['Object'], 'boolean', (it, key) => it.has(key as string)),
    map('containsValue', ['Object'], 'boolean', (it, value) => [...it.values()].includes(value as string)),
    map('get', ['Object'], 'String', (it, key) => it.get(key as string) ?? null),
    map('getOrDefault', ['Object', 'String'], 'String', (it, key, fallback) =>
      it.has(key as string) ? (it.get(key as string) ?? null) : fallback,
    ),
    map('isEmpty', [], 'boolean', (it) => it.size === 0),
    map('size', [], 'int', (it) => it.size),
  ],
  Marker: [
    marker('contains', ['String'], 'boolean', markerContains),
    marker('contains', ['Marker'], 'boolean', (it, other) => markerContains(it, other.name)),
    marker('getName', [], 'String', (it) => it.name),
    marker('hasChildren', [], 'boolean', (it) => it.references.length > 0),
    marker('hasReferences', [], 'boolean', (it) => it.references.length > 0),
    marker('toString', [], 'String', markerText),
  ],
  MarkerList: [
    markers('contains', ['String'], 'boolean', anyContains),
    markers('contains', ['Marker'], 'boolean', (it, other) => anyContains(it, other.name)),
    markers('get', ['int'], 'Marker', (it, index) => it[index] ?? javaThrow()),
    markers('getFirstMarker', [], 'Marker', (it) => it[0] ?? null),
    markers('isEmpty', [], 'boolean', (it) => it.length === 0),
    markers('size', [], 'int', (it) => it.length),
  ],
  Throwable: [
    throwable('getCause', [], 'Throwable', (it) => it.cause),
    throwable('getClass', [], 'Class', (it) => it.className),
    throwable('getClassName', [], 'String', (it) => it.className),
    throwable('getCommonFrames', [], 'int', (it) => it.commonFrames),
    throwable('getLocalizedMessage', [], 'String', (it) => it.message),
    throwable('getMessage', [], 'String', (it) => it.message),
    throwable('getStackTrace', [], 'StackTraceElement[]', (it) => it.frames),
    throwable('toString', [], 'String', throwableText),
  ],
  Class: [
    javaClass('getName', [], 'String', (name) => name),
    javaClass('getSimpleName', [], 'String', (name) => name.split(/[.$]/).at(-1) as string),
  ],
  StackTraceElement: [
    frame('getClassName', [], 'String', (it) => it.className),
    frame('getFileName', [], 'String', (it) => it.fileName),
    frame('getLineNumber', [], 'int', (it) => it.lineNumber),
    frame('getMethodName', [], 'String', (it) => it.methodName),
    frame('toString', [], 'String', frameText),
  ],
  Matcher: [methodOf('Matcher')('matches', ['String'], 'boolean', (pattern, text) => text.search(pattern) >= 0)],
  Configuration: [
    configuration('isDefined', ['String'], 'boolean', (it, name) => it.variable(name) !== undefined),
    configuration('isNull', ['String'], 'boolean', (it, name) => it.variable(name) === undefined),
    configuration('p', ['String'], 'String', (it, name) => it.variable(name) ?? ''),
    configuration('property', ['String'], 'String', (it, name) => it.variable(name) ?? ''),
    configuration(
      'propertyContains',
      ['String', 'String'],
      'boolean',
      (it, name, part) => it.variable(name)?.includes(part) ?? false,
    ),
    configuration('propertyEquals', ['String', 'String'], 'boolean', (it, name, value) => it.variable(name) === value),
    // These methods are static in Java. They are listed here so that a condition can call them and a filter cannot.
    configuration('Boolean.getBoolean', ['String'], 'boolean', (it, name) => isTrue(it.systemProperty(name))),
    configuration('System.getenv', ['String'], 'String', (_, name) =>
      Object.hasOwn(process.env, name) ? (process.env[name] ?? null) : null,
    ),
    configuration('System.getProperty', ['String'], 'String', (it, name) => it.systemProperty(name) ?? null),
    configuration(
      'System.getProperty',
      ['String', 'String'],
      'String',
      (it, name, fallback) => it.systemProperty(name) ?? fallback,
    ),
  ],
}

const length = methodOf('String[]')('length', [], 'int', (array) => array.length)

export const FIELDS: Partial<Record<JavaType, readonly Method[]>> = {
  Level: [level('levelInt', [], 'int', (it) => RANK[it]), level('levelStr', [], 'String', (it) => it)],
  'String[]': [length],
  'StackTraceElement[]': [length],
}

function parseSigned(text: string, bits: number): number {
  const value = /^[+-]?\d+$/.test(text) ? Number(text) + 0 : javaThrow()
  return value >= -(2 ** (bits - 1)) && value < 2 ** (bits - 1) ? value : javaThrow()
}

const parseDouble = (text: string): number =>
  /^[+-]?(?:NaN|Infinity|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[dDfF]?)$/.test(text.trim())
    ? Number.parseFloat(text)
    : javaThrow()

const isTrue = (text: unknown): boolean => typeof text === 'string' && text.toLowerCase() === 'true'

/** The static methods, named by class and method without the package. */
export const STATIC_METHODS: readonly Method[] = [
  staticMethod('Boolean.parseBoolean', ['Object'], 'boolean', (_, text) => isTrue(text)),
  staticMethod('Boolean.valueOf', ['String'], 'boolean', (_, text) => isTrue(text)),
  staticMethod('Double.parseDouble', ['String'], 'double', (_, text) => parseDouble(text)),
  staticMethod('Integer.parseInt', ['String'], 'int', (_, text) => parseSigned(text, 32)),
  staticMethod('Integer.valueOf', ['String'], 'int', (_, text) => parseSigned(text, 32)),
  staticMethod('Long.parseLong', ['String'], 'long', (_, text) => parseSigned(text, 64)),
  staticMethod('Long.valueOf', ['String'], 'long', (_, text) => parseSigned(text, 64)),
  staticMethod('MarkerFactory.getMarker', ['String'], 'Marker', (_, name) => ({ name, references: [] })),
  staticMethod('System.currentTimeMillis', [], 'long', () => Date.now()),
]

export const STATIC_FIELDS: ReadonlyMap<string, Compiled> = new Map(
  Object.entries(RANK).flatMap(([name, rank]) => [
    [`Level.${name}`, constant('Level', name as Threshold)],
    [`Level.${name}_INT`, constant('int', rank)],
    [`Level.${name}_INTEGER`, constant('int', rank)],
  ]),
)

export const withoutPackage = (name: string): string =>
  name.replace(/^(?:java\.lang|java\.util|org\.slf4j|ch\.qos\.logback\.classic(?:\.spi)?)\.(?=[A-Z])/, '')
